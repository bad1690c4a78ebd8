//! The crate's `Device` on a test device, and what most tests do with it.

use crate::{Config, RawGpu};
use ash::vk;
use std::{fmt::Debug, ops::Deref};
use vk_transfer::{
    AdoptDesc, BufferSlice, Device, Features, ImageRegion, Plan, Recorder, Result, Stats, SubmitDesc, Ticket,
};

/// A [`RawGpu`] that the crate has adopted. Declare it first, so that it is dropped last.
pub struct Gpu {
    /// What it dereferences to.
    pub device: Device,
    /// The judges, the log and the faults.
    pub raw: RawGpu,
}

/// A true description of a test device, with its transfer queue, and its compute queue if [`Config`] asks.
pub fn adopt_desc(raw: &RawGpu) -> AdoptDesc<'_> {
    // SAFETY: the device was created from this.
    let features = raw.with_create_info(|info| unsafe { Features::from_create_info(info) });
    adopt_desc_as(raw, raw.api_version, features)
}

/// Like [`adopt_desc`], but it states this version and these features.
pub fn adopt_desc_as(raw: &RawGpu, api_version: u32, features: Features) -> AdoptDesc<'_> {
    let main = raw.main_queue();
    let desc =
        AdoptDesc::new(&raw.instance, api_version, raw.physical, &raw.device, features, main.family, main.handle);
    let compute = raw.compute_queue().filter(|_| raw.config.compute_queue);
    let desc = compute.into_iter().fold(desc.debug_utils(), |desc, it| desc.compute_queue(it.family, it.handle));
    raw.transfer_queue().into_iter().fold(desc, |desc, queue| desc.transfer_queue(queue.family, queue.handle))
}

impl Gpu {
    /// In the current profile.
    #[expect(clippy::new_without_default, reason = "opening a device is no default value")]
    pub fn new() -> Self {
        Self::with(Config::default())
    }

    /// With this configuration.
    pub fn with(config: Config) -> Self {
        let raw = RawGpu::with(config);
        // SAFETY: the description is true, and `raw` is dropped last.
        Self { device: unsafe { Device::adopt(adopt_desc(&raw)) }.unwrap(), raw }
    }

    /// See [`RawGpu::executes`].
    pub fn executes(&self) -> bool {
        self.raw.executes()
    }

    /// Records, submits and waits.
    pub fn run(&self, record: impl FnOnce(&mut Recorder) -> Result) -> Stats {
        let mut recorder = self.record();
        record(&mut recorder).unwrap();
        let ticket = self.submit(recorder).unwrap();
        ticket.wait().unwrap();
        ticket.stats()
    }

    /// Submits a recording that does not start until the gate is opened or dropped.
    pub fn submit_gated(&self, recorder: Recorder) -> (Ticket, crate::Gate) {
        let gate = self.raw.gate();
        let wait = SubmitDesc::new().wait_timeline(
            gate.semaphore(),
            crate::Gate::VALUE,
            vk::PipelineStageFlags2::ALL_COMMANDS,
        );
        // SAFETY: the semaphore lives as long as the device, and the gate opens when dropped.
        (unsafe { self.submit_with(recorder, wait) }.unwrap(), gate)
    }

    /// The bytes of a buffer, in a submission of their own.
    pub fn buffer_bytes<'a>(&self, buffer: impl Into<BufferSlice<'a>>) -> Vec<u8> {
        let mut recorder = self.record();
        let readback = recorder.read_buffer(buffer).unwrap();
        self.submit(recorder).unwrap();
        readback.wait().unwrap()
    }

    /// The bytes of an image, in a submission of their own.
    pub fn image_bytes<'a>(&self, image: impl Into<ImageRegion<'a>>) -> Vec<u8> {
        let mut recorder = self.record();
        let readback = recorder.read_image(image).unwrap();
        self.submit(recorder).unwrap();
        readback.wait().unwrap()
    }
}

impl Deref for Gpu {
    type Target = Device;

    fn deref(&self) -> &Device {
        &self.device
    }
}

/// Bytes that count up, with a period that is no power of two.
pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|i| (i % 251) as u8).collect()
}

/// A semaphore and its value, for a submission that waits and signals in all stages.
#[track_caller]
pub fn point(info: vk::SemaphoreSubmitInfo) -> (vk::Semaphore, u64) {
    assert_eq!(info.stage_mask, vk::PipelineStageFlags2::ALL_COMMANDS);
    (info.semaphore, info.value)
}

/// The wave of each command of a plan, in program order.
pub fn waves(plan: &Plan) -> Vec<u32> {
    let (mut waves, mut wave) = (vec![u32::MAX; plan.stats().commands], None);
    for line in plan.to_string().lines().skip(1) {
        match (line.strip_prefix("  #"), wave) {
            (Some(command), Some(wave)) => waves[command.split(' ').next().unwrap().parse::<usize>().unwrap()] = wave,
            _ => wave = line.strip_prefix("wave ").map(|number| number.parse().unwrap()),
        }
    }
    waves
}

/// The rule that a refused call names.
#[track_caller]
pub fn vuid<T: Debug>(result: Result<T>) -> &'static str {
    let error = result.expect_err("the call should have been refused");
    error.vuid().unwrap_or_else(|| panic!("no VUID in: {error}"))
}
