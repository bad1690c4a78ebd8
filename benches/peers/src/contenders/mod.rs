//! What a contender implements, and the list of contenders.

mod ash_base;
mod ash_device;
mod ash_naive;
mod ash_program;
mod ash_tuned;
mod memcpy;
mod renderer;
#[cfg(feature = "vk-graph")]
mod vk_graph;
mod vk_transfer;
#[cfg(feature = "vulkano")]
mod vulkano;
#[cfg(feature = "vulkano")]
mod vulkano_program;
#[cfg(feature = "vulkano-taskgraph")]
mod vulkano_taskgraph;
#[cfg(feature = "wgpu")]
mod wgpu;
#[cfg(feature = "wgpu")]
mod wgpu_program;

pub use ash_device::{DeviceChoice, RawDevice};
pub use renderer::Renderer;

use crate::Result;
use crate::job::{Job, WORKLOADS};
use renderer::vk_transfer::Uploads;

/// A library with the resources of one job. Every operation returns once the device has
/// finished, and leaves images ready for sampling.
pub trait Contender {
    /// Writes `job.contents` to the buffers. Never timed.
    fn fill_buffers(&mut self, job: &Job) -> Result;

    /// Performs `job.copies`.
    fn copy(&mut self, job: &Job) -> Result;

    /// Uploads `job.tiles`.
    fn upload(&mut self, job: &Job) -> Result;

    /// Generates every level of every image from level 0.
    fn mips(&mut self, job: &Job) -> Result;

    /// Performs `job.dispatches`.
    fn dispatch(&mut self, _: &Job) -> Result {
        Err("unsupported".into())
    }

    /// Reads all buffers, or all levels of all images, back to back into `out`.
    fn download(&mut self, job: &Job, out: &mut [u8]) -> Result;

    /// Clean-up that can wait until after an operation. Counts as CPU time but not wall time.
    fn recycle(&mut self) -> Result {
        Ok(())
    }
}

type Created = Result<Box<dyn Contender>>;

pub struct Entry {
    pub name: &'static str,
    pub workloads: &'static [&'static str],
    pub create: Create,
}

#[derive(Clone, Copy)]
pub enum Create {
    Contender(fn(&Job) -> Created),
    Renderer(fn(&Job) -> renderer::Created),
}

impl Entry {
    pub fn find(name: &str, workload: &str) -> Option<&'static Self> {
        ENTRIES.iter().find(|entry| entry.name == name && entry.workloads.contains(&workload))
    }
}

const fn entry(name: &'static str, workloads: &'static [&'static str], create: fn(&Job) -> Created) -> Entry {
    Entry { name, workloads, create: Create::Contender(create) }
}

const fn renderer(name: &'static str, create: fn(&Job) -> renderer::Created) -> Entry {
    Entry { name, workloads: RENDERERS, create: Create::Renderer(create) }
}

/// The last two workloads are the renderer's. A `Contender` runs the others.
const RENDERERS: &[&str] = WORKLOADS.split_at(WORKLOADS.len() - 2).1;
const OTHERS: &[&str] = WORKLOADS.split_at(WORKLOADS.len() - 2).0;
/// All of those but the last, `sections`, which measures a call that only vk-transfer has.
const COMMON: &[&str] = OTHERS.split_at(OTHERS.len() - 1).0;

/// Only its packets are counted, to show what the wait between two passes saves `ash-tuned`.
#[cfg(target_os = "linux")]
pub const OVERLAPPING: Entry =
    entry("ash-overlapping", &["scatter", "chain", "textures", "atlas", "bulk", "frame", "bindless"], |job| {
        ash_tuned::new(job, ash_tuned::Style::Overlapping)
    });

/// Variants run only on the workloads where they differ from the plain contender.
pub const ENTRIES: &[Entry] = &[
    entry("ash-tuned", OTHERS, |job| ash_tuned::new(job, ash_tuned::Style::Plain)),
    entry("ash-batched", &["scatter", "atlas"], |job| ash_tuned::new(job, ash_tuned::Style::Batched)),
    entry("ash-naive", COMMON, ash_naive::new),
    entry("vk-transfer", OTHERS, vk_transfer::new),
    #[cfg(feature = "wgpu")]
    entry("wgpu", COMMON, |job| wgpu::new(job, false)),
    #[cfg(feature = "wgpu")]
    entry("wgpu-staged", &["textures", "atlas", "bulk"], |job| wgpu::new(job, true)),
    #[cfg(feature = "vulkano")]
    entry("vulkano", COMMON, |job| vulkano::new(job, false)),
    #[cfg(feature = "vulkano")]
    entry("vulkano-batched", &["scatter", "atlas", "mips", "frame", "bindless"], |job| vulkano::new(job, true)),
    #[cfg(feature = "vk-graph")]
    entry("vk-graph", COMMON, |job| vk_graph::new(job, vk_graph::Style::Plain)),
    #[cfg(feature = "vk-graph")]
    entry("vk-graph-batched", &["scatter", "atlas"], |job| vk_graph::new(job, vk_graph::Style::Batched)),
    #[cfg(feature = "vk-graph")]
    entry("vk-graph-raw", &["scatter", "textures", "atlas", "mips", "frame", "bindless"], |job| {
        vk_graph::new(job, vk_graph::Style::Raw)
    }),
    #[cfg(feature = "vulkano-taskgraph")]
    entry("vulkano-taskgraph", COMMON, |job| {
        vulkano_taskgraph::new(job, vulkano_taskgraph::Style { reuse: true, batched: false })
    }),
    #[cfg(feature = "vulkano-taskgraph")]
    entry("vulkano-taskgraph-oneshot", COMMON, |job| {
        vulkano_taskgraph::new(job, vulkano_taskgraph::Style { reuse: false, batched: false })
    }),
    #[cfg(feature = "vulkano-taskgraph")]
    entry("vulkano-taskgraph-batched", &["frame", "bindless"], |job| {
        vulkano_taskgraph::new(job, vulkano_taskgraph::Style { reuse: true, batched: true })
    }),
    #[cfg(feature = "vulkano-taskgraph")]
    entry("vulkano-taskgraph-batched-oneshot", &["frame", "bindless"], |job| {
        vulkano_taskgraph::new(job, vulkano_taskgraph::Style { reuse: false, batched: true })
    }),
    entry("memcpy", &["bulk"], memcpy::new),
    renderer("ash-tuned", renderer::ash_tuned::new),
    renderer("vk-transfer", |job| renderer::vk_transfer::new(job, Uploads::Written)),
    renderer("vk-transfer-mapped", |job| renderer::vk_transfer::new(job, Uploads::Mapped)),
    #[cfg(feature = "wgpu")]
    renderer("wgpu", renderer::wgpu::new),
    #[cfg(feature = "vk-graph")]
    renderer("vk-graph", renderer::vk_graph::new),
    #[cfg(feature = "vulkano-taskgraph")]
    renderer("vulkano-taskgraph", renderer::vulkano_taskgraph::new),
];
