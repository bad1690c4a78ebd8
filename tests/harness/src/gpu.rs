//! The instance, device and queues, and the verdict when they are dropped.

use crate::execution::UNSAID;
use crate::faults::{self, Faults, OWNERS};
use crate::gate::{Gate, Latch};
use crate::messages::{Inbox, Message};
use crate::{Config, Enabled, Probe, layers, lock, standalone};
use ash::ext::debug_utils;
use ash::vk;
use oracle::model::Precision;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex};
use test_layer::environment;

pub(crate) const NO_DEVICE: &str = "no Vulkan 1.1 device: run `./dev test`, or install a Vulkan loader and \
    driver (on Debian, libvulkan1 and mesa-vulkan-drivers)";

static ENTRY: LazyLock<ash::Entry> = LazyLock::new(|| {
    layers::prepare();
    // SAFETY: it is the system's loader, and stays loaded for good.
    unsafe { ash::Entry::load() }.expect(NO_DEVICE)
});

/// Loaders and drivers set up and tear down process-wide state with an instance, not all of them
/// safely beside another thread's.
static SET_UP: Mutex<()> = Mutex::new(());

/// The queue of one family.
#[derive(Clone, Copy, Debug)]
pub struct Queue {
    /// Its handle.
    pub handle: vk::Queue,
    /// Its family.
    pub family: u32,
    /// What the family can do.
    pub properties: vk::QueueFamilyProperties,
}

/// A device under both layers. It dereferences to the [`Probe`] that has its log, findings and
/// counters.
///
/// # Panics
/// When dropped, if there is a validation message or a finding that the test has not taken, or an
/// object that it has not destroyed.
pub struct RawGpu {
    /// What was asked for.
    pub config: Config,
    /// The loader.
    pub entry: ash::Entry,
    /// The instance, with `VK_EXT_debug_utils`. [`RawGpu::faults`] can fail its calls.
    pub instance: ash::Instance,
    /// The version given in `VkApplicationInfo`.
    pub api_version: u32,
    /// The physical device.
    pub physical: vk::PhysicalDevice,
    /// The device. [`RawGpu::faults`] can fail its calls.
    pub device: ash::Device,
    /// Its extensions and features.
    pub enabled: Enabled,
    /// The first queue of each family that can copy, in the order of the families.
    pub queues: Vec<Queue>,
    probe: Arc<Probe>,
    faults: Arc<Faults>,
    inbox: Arc<Inbox>,
    messenger: vk::DebugUtilsMessengerEXT,
    was_asked_if_it_executes: AtomicBool,
}

/// What a family may do that lets it copy.
const KINDS: vk::QueueFlags = vk::QueueFlags::from_raw(
    vk::QueueFlags::GRAPHICS.as_raw() | vk::QueueFlags::COMPUTE.as_raw() | vk::QueueFlags::TRANSFER.as_raw(),
);

/// The families that can copy, with their indices. Without a GPU, RADV crashes on a queue for sparse binding alone.
///
/// # Safety
/// The instance has listed the physical device.
pub unsafe fn copying_families(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
) -> Vec<(u32, vk::QueueFamilyProperties)> {
    // SAFETY: by the contract above.
    let all = unsafe { instance.get_physical_device_queue_family_properties(physical) };
    (0..).zip(all).filter(|(_, family)| family.queue_flags.intersects(KINDS)).collect()
}

/// Calls `call` with the create-info of a device that has the first queue of each family, or every queue.
fn with_create_info<T>(
    families: impl Iterator<Item = (u32, vk::QueueFamilyProperties)>,
    config: &Config,
    enabled: &Enabled,
    call: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> T,
) -> T {
    let priorities = |(family, properties): (u32, vk::QueueFamilyProperties)| {
        let count = if config.standalone.is_some() { properties.queue_count } else { 1 };
        (family, vec![1.0; count as usize])
    };
    let families = Vec::from_iter(families.map(priorities));
    let queues = families.iter().map(|(family, priorities)| {
        vk::DeviceQueueCreateInfo::default().queue_family_index(*family).queue_priorities(priorities)
    });
    enabled.with_create_info(&Vec::from_iter(queues), call)
}

impl RawGpu {
    /// A device of the environment's profile.
    #[expect(clippy::new_without_default, reason = "it creates a device, and may panic")]
    pub fn new() -> Self {
        Self::with(Config::default())
    }

    /// A device as `config` describes.
    ///
    /// # Panics
    /// With what to install, if there is no device or no validation layer.
    pub fn with(config: Config) -> Self {
        let (entry, options, layers) = match config.standalone {
            None => (ENTRY.clone(), config.options(), &environment::NAMES[..]),
            Some(machine) => {
                let layers: &[_] = if machine.validates { &[environment::VALIDATION] } else { &[] };
                (standalone::ENTRY.clone(), standalone::above_loader(config.options()), layers)
            }
        };
        let (probe, faults) = (Probe::new(options), Faults::new());
        let inbox = Arc::new(Inbox {
            messages: Mutex::default(),
            stop_invalid_calls: config.stop_invalid_calls,
            standalone: config.standalone,
        });
        let application = vk::ApplicationInfo::default().api_version(config.api_version);
        let layers = Vec::from_iter(layers.iter().map(|name| name.as_ptr()));
        let mut extensions = vec![debug_utils::NAME.as_ptr()];
        // On Vulkan 1.0, the device extensions that have features depend on it.
        let has_extensions = config.sync2 || config.dynamic_rendering || config.timeline || config.host_image_copy;
        if config.api_version < vk::API_VERSION_1_1 && (has_extensions || config.portability) {
            extensions.push(ash::khr::get_physical_device_properties2::NAME.as_ptr());
        }
        let flags = match config.standalone {
            Some(_) => standalone::list_every_driver(&entry, &mut extensions),
            None => vk::InstanceCreateFlags::empty(),
        };
        let mut early_messenger = inbox.messenger();
        let info = vk::InstanceCreateInfo::default()
            .flags(flags)
            .application_info(&application)
            .enabled_layer_names(&layers)
            .enabled_extension_names(&extensions)
            .push_next(&mut early_messenger);
        let _alone = lock(&SET_UP);
        // SAFETY: the create-infos are valid, each handle is used with its parent, and the inbox is
        // kept until the instance is destroyed.
        unsafe {
            let plain = probe.attach(|| entry.create_instance(&info, None)).expect(NO_DEVICE);
            // The loader's errors so far are about drivers that it then passed over.
            lock(&inbox.messages).retain(|message| message.id != "Loader Message");
            let messenger = debug_utils::Instance::new(&entry, &plain)
                .create_debug_utils_messenger(&inbox.messenger(), None)
                .expect("the messenger is created");
            let listed = plain.enumerate_physical_devices().expect(NO_DEVICE);
            let is_new_enough = |it: &&vk::PhysicalDevice| {
                config.vulkan_1_0 || plain.get_physical_device_properties(**it).api_version >= vk::API_VERSION_1_1
            };
            let chosen = match config.standalone {
                Some(machine) => listed.get(machine.device),
                None => listed.iter().find(is_new_enough),
            };
            let physical = *chosen.expect(NO_DEVICE);
            let families = copying_families(&plain, physical);
            let enabled = Enabled::choose(&plain, physical, &config);
            let create = |info: &vk::DeviceCreateInfo<'_>| plain.create_device(physical, info, None);
            let bare =
                with_create_info(families.iter().copied(), &config, &enabled, create).expect("the device is created");
            let queue = |(family, properties)| Queue { handle: bare.get_device_queue(family, 0), family, properties };
            let queues = families.into_iter().map(queue).collect();

            OWNERS.insert(plain.handle(), faults.clone());
            OWNERS.insert(bare.handle(), faults.clone());
            let instance = ash::Instance::load_with(
                |name| faults::wrap(&faults, name, entry.get_instance_proc_addr(plain.handle(), name.as_ptr())),
                plain.handle(),
            );
            let device = ash::Device::load(instance.fp_v1_0(), bare.handle());
            faults.device.get_or_init(|| bare);
            let api_version = config.api_version;
            Self {
                config,
                entry,
                instance,
                api_version,
                physical,
                device,
                enabled,
                queues,
                probe,
                faults,
                inbox,
                messenger,
                was_asked_if_it_executes: AtomicBool::new(false),
            }
        }
    }

    /// Calls `call` with the create-info that the device was made from.
    pub fn with_create_info<T>(&self, call: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> T) -> T {
        with_create_info(self.queues.iter().map(|it| (it.family, it.properties)), &self.config, &self.enabled, call)
    }

    /// How closely the model holds blits to the exact result. Every profile has a software driver or executes nothing.
    pub fn precision(&self) -> Precision {
        // SAFETY: the physical device is the instance's.
        let properties = unsafe { self.instance.get_physical_device_properties(self.physical) };
        match self.config.standalone.is_some() && properties.device_type != vk::PhysicalDeviceType::CPU {
            true => Precision::Hardware { sub_texel_bits: properties.limits.sub_texel_precision_bits },
            false => Precision::Software,
        }
    }

    /// The first queue that can do graphics.
    pub fn main_queue(&self) -> Queue {
        let graphics = self.queues.iter().find(|it| it.properties.queue_flags.contains(vk::QueueFlags::GRAPHICS));
        *graphics.expect("the device has a graphics queue")
    }

    /// The queue of a family that does transfers but neither graphics nor compute, if there is one.
    pub fn transfer_queue(&self) -> Option<Queue> {
        self.queues.iter().copied().find(|it| it.properties.queue_flags & KINDS == vk::QueueFlags::TRANSFER)
    }

    /// The queue of a family that does compute but no graphics, if there is one.
    pub fn compute_queue(&self) -> Option<Queue> {
        let kinds = vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE;
        self.queues.iter().copied().find(|it| it.properties.queue_flags & kinds == vk::QueueFlags::COMPUTE)
    }

    /// Removes and returns the validation layer's messages.
    pub fn take_messages(&self) -> Vec<Message> {
        std::mem::take(&mut lock(&self.inbox.messages))
    }

    /// Whether what is read back means anything. A test that asks takes on itself to ignore it if not.
    pub fn executes(&self) -> bool {
        self.was_asked_if_it_executes.store(true, Relaxed);
        self.options.executes
    }

    /// Mesa's major version, if the driver is lavapipe and the instance has Vulkan 1.2.
    pub fn lavapipe_version(&self) -> Option<u32> {
        if self.enabled.version < vk::API_VERSION_1_2 {
            return None;
        }
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
        // SAFETY: the physical device is the instance's, and both have Vulkan 1.2.
        unsafe { self.instance.get_physical_device_properties2(self.physical, &mut all) };
        if driver.driver_id != vk::DriverId::MESA_LLVMPIPE {
            return None;
        }
        // The number in `driverVersion` is 0.0.1 in Mesa 22.
        let info = driver.driver_info_as_c_str().ok()?.to_str().ok()?;
        info.strip_prefix("Mesa ")?.split('.').next()?.parse().ok()
    }

    /// Fault injection.
    pub fn faults(&self) -> &Faults {
        &self.faults
    }

    pub(crate) fn bare(&self) -> &ash::Device {
        self.faults.device.get().expect("it is set at creation")
    }

    /// A closed gate, for submissions to wait on. It needs timeline semaphores.
    pub fn gate(&self) -> Gate {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        let device = self.bare();
        let core = self.enabled.version >= vk::API_VERSION_1_2;
        // SAFETY: the create-info is valid, and the instance is the device's.
        let (semaphore, signal) = unsafe {
            let plain = ash::Instance::load(self.entry.static_fn(), self.instance.handle());
            let khr = ash::khr::timeline_semaphore::Device::new(&plain, device);
            let signal = if core { device.fp_v1_2().signal_semaphore } else { khr.fp().signal_semaphore_khr };
            (device.create_semaphore(&info, None).expect("the gate is created"), signal)
        };
        let latch = Arc::new(Latch { semaphore, closed: Mutex::new(Some((device.handle(), signal))) });
        lock(&self.faults.gates).push(latch.clone());
        Gate(latch)
    }

    /// A closed gate that holds back all that is submitted to `queue` from now on.
    ///
    /// # Safety
    /// `queue` is this device's, and no other thread uses it during the call.
    pub unsafe fn hold(&self, queue: vk::Queue) -> Gate {
        let gate = self.gate();
        let semaphores = [gate.semaphore()];
        let mut values = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&[Gate::VALUE]);
        let info = vk::SubmitInfo::default()
            .wait_semaphores(&semaphores)
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS])
            .push_next(&mut values);
        // SAFETY: the caller vouches for the queue, and the semaphore lives as long as the device.
        unsafe { self.bare().queue_submit(queue, &[info], vk::Fence::null()) }.expect("the wait is submitted");
        gate
    }
}

impl std::ops::Deref for RawGpu {
    type Target = Probe;

    fn deref(&self) -> &Probe {
        &self.probe
    }
}

impl Drop for RawGpu {
    fn drop(&mut self) {
        self.faults.drain();
        // SAFETY: the device is idle, and whoever borrowed the handles from `self` is done.
        unsafe {
            let _alone = lock(&SET_UP);
            for gate in lock(&self.faults.gates).drain(..) {
                self.device.destroy_semaphore(gate.semaphore, None);
            }
            OWNERS.remove(self.device.handle());
            OWNERS.remove(self.instance.handle());
            self.device.destroy_device(None);
            debug_utils::Instance::new(&self.entry, &self.instance).destroy_debug_utils_messenger(self.messenger, None);
            self.instance.destroy_instance(None);
        }
        let messages = self.take_messages().into_iter().map(|it| format!("validation: [{}] {}", it.id, it.text));
        let findings = self.take_findings().into_iter().map(|it| format!("checker: {it}"));
        let findings = findings.chain(self.take_too_new().into_iter().map(|it| format!("Vulkan 1.0 has no {it:?}")));
        let leaks = self.live_objects().into_iter().map(|(kind, n)| format!("leaked: {n} of {kind:?}"));
        let lines = |all: &mut dyn Iterator<Item = String>| all.take(10).map(|it| it + "\n").collect::<String>();
        let mut report = lines(&mut { messages }) + &lines(&mut { findings }) + &lines(&mut { leaks });
        if self.has_read_back_nothing() && !self.was_asked_if_it_executes.load(Relaxed) {
            report += UNSAID;
        }
        match (report.is_empty(), std::thread::panicking()) {
            (true, _) => {}
            (false, true) => eprintln!("{report}"),
            (false, false) => panic!("the device was misused:\n{report}"),
        }
    }
}
