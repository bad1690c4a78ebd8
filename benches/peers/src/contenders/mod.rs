//! What a contender implements, and the list of contenders.

mod ash_base;
mod ash_naive;
mod ash_tuned;
mod memcpy;
mod vk_graph;
mod vk_transfer;
mod vulkano;
mod vulkano_taskgraph;
mod wgpu;

use crate::Result;
use crate::job::{Job, WORKLOADS};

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
    pub create: fn(&Job) -> Created,
}

const fn entry(name: &'static str, workloads: &'static [&'static str], create: fn(&Job) -> Created) -> Entry {
    Entry { name, workloads, create }
}

/// Variants run only on the workloads where they differ from the plain contender.
pub const ENTRIES: &[Entry] = &[
    entry("ash-tuned", WORKLOADS, |job| ash_tuned::new(job, false)),
    entry("ash-batched", &["scatter", "atlas"], |job| ash_tuned::new(job, true)),
    entry("ash-naive", WORKLOADS, ash_naive::new),
    entry("vk-transfer", WORKLOADS, vk_transfer::new),
    entry("wgpu", WORKLOADS, |job| wgpu::new(job, false)),
    entry("wgpu-staged", &["textures", "atlas", "bulk"], |job| wgpu::new(job, true)),
    entry("vulkano", WORKLOADS, |job| vulkano::new(job, false)),
    entry("vulkano-batched", &["scatter", "atlas", "mips"], |job| vulkano::new(job, true)),
    entry("vk-graph", WORKLOADS, |job| vk_graph::new(job, vk_graph::Style::Plain)),
    entry("vk-graph-batched", &["scatter", "atlas"], |job| vk_graph::new(job, vk_graph::Style::Batched)),
    entry("vk-graph-raw", &["scatter", "textures", "atlas", "mips"], |job| vk_graph::new(job, vk_graph::Style::Raw)),
    entry("vulkano-taskgraph", WORKLOADS, |job| vulkano_taskgraph::new(job, true)),
    entry("vulkano-taskgraph-oneshot", WORKLOADS, |job| vulkano_taskgraph::new(job, false)),
    entry("memcpy", &["bulk"], memcpy::new),
];
