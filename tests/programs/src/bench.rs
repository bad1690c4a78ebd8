//! A device that serves many programs, before three judges: the model, the Khronos layer and the checker.
//!
//! The checker sees each program twice. In the layer, declared accesses happen only in the
//! application's own submissions, as it may leave them out. Here, they are also written into the log
//! where their waves put them, and it is strict about ownership.

use crate::Outcome;
use crate::app::App;
use crate::door::Door;
use crate::generate::{Driver, Scope};
use crate::program::{Program, Step};
use crate::run::{Report, Run};
use crate::shaders::Shaders;
use harness::{Config, RawGpu, adopt_desc};
use oracle::Checker;
use std::panic::{AssertUnwindSafe, catch_unwind};
use vk_transfer::{Device, vk};

/// A device with the shaders and the objects of the application, on which one program runs after another.
pub struct Bench {
    /// It has seen every program so far.
    pub checker: Checker,
    /// Programs hand it on, until one tears it down.
    device: Option<Device>,
    app: App,
    shaders: Shaders,
    raw: RawGpu,
}

impl Bench {
    /// Opens a device, with its compute queue and with the log kept.
    pub fn new(config: Config) -> Self {
        let raw = RawGpu::with(Config { keep_log: true, compute_queue: true, ..config });
        let shaders = Shaders::new(&raw).unwrap();
        Self { checker: Checker::strict(), device: None, app: App::new(&raw).unwrap(), shaders, raw }
    }

    /// See [`RawGpu::executes`].
    pub fn executes(&self) -> bool {
        self.raw.executes()
    }

    /// What to generate programs for.
    pub fn driver(&self) -> Driver {
        let features = self.raw.enabled.features;
        let has_every_stage = features.geometry_shader & features.tessellation_shader == vk::TRUE;
        // SAFETY: the physical device is the instance's.
        let properties = unsafe { self.raw.instance.get_physical_device_properties(self.raw.physical) };
        let name = properties.device_name_as_c_str().unwrap().to_string_lossy();
        Driver {
            has_every_stage,
            is_lavapipe: name.contains("llvmpipe"),
            renders: self.raw.enabled.dynamic_rendering,
            is_vulkan_1_0: self.raw.enabled.version < vk::API_VERSION_1_1,
            storage_alignment: properties.limits.min_storage_buffer_offset_alignment.max(4) as u32,
        }
    }

    /// Whether the device has the formats of a program's images. Vulkan demands neither BC1 nor D32 with stencil.
    pub fn has_formats_of(&self, program: &Program) -> bool {
        program.resources.iter().filter(|spec| !spec.is_buffer()).all(|spec| {
            // SAFETY: the physical device is the instance's.
            let offered =
                unsafe { self.raw.instance.get_physical_device_format_properties(self.raw.physical, spec.format()) };
            offered.optimal_tiling_features.contains(vk::FormatFeatureFlags::SAMPLED_IMAGE)
        })
    }

    fn door(&mut self, program: &Program) -> Door {
        if let Some(host) = program.host {
            // SAFETY: they end with the program, whose host keeps their rules.
            return unsafe { Door::guests(&self.raw, host) }.unwrap();
        }
        // SAFETY: the description is true, no other `Device` is left, and `raw` is dropped last.
        let device = self.device.take().unwrap_or_else(|| unsafe { Device::adopt(adopt_desc(&self.raw)) }.unwrap());
        if !program.steps.iter().any(|step| matches!(step, Step::TearDown(..))) {
            self.device = Some(device.clone());
        }
        Door::Device(device)
    }

    /// Makes ready for the next program.
    fn settle(&mut self) -> Outcome {
        self.app.reset()?;
        self.device.iter().try_for_each(Device::wait_idle)?;
        let _lent = self.device.as_ref().map(Device::lock_queues).transpose()?;
        // SAFETY: the program has ended, the application and the crate have both waited, and the queues are lent.
        unsafe { self.app.wait_behind_gates().and_then(|()| self.shaders.reset()) }
    }

    /// Returns the first objection of any judge.
    pub fn run(&mut self, program: &Program, scope: Scope) -> Result<Report, String> {
        let door = self.door(program);
        let mut report = Report { has_results: self.executes(), ..Report::default() };
        let run = || Run::new(&self.raw, door, (&mut self.app, &self.shaders), program, scope, &mut report)?.all();
        let outcome =
            catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| Err(harness::panic_text(&*panic).into()));
        self.raw.faults().clear();
        self.settle().map_err(|error| error.to_string())?;

        report.log.extend(self.raw.take_log());
        report.log.iter().for_each(|event| self.checker.feed(event));
        let messages = self.raw.take_messages().into_iter().map(|it| format!("validation: [{}] {}", it.id, it.text));
        let findings = self.raw.take_findings().into_iter().chain(self.checker.take_findings());
        let findings = findings.map(|it| format!("checker: {it}"));
        // The layer comes last, so that its objection also says that the others have none.
        let mut objections = findings.chain(outcome.err().map(|error| error.to_string())).chain(messages);
        let (alive, own) = (self.raw.live_objects(), self.app.objects());
        let leak = (self.device.is_none() && alive != own).then(|| format!("{alive:?} is left, and not {own:?}"));
        objections.next().or(leak).map_or(Ok(report), Err)
    }
}
