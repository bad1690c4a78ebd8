//! What a contender implements for the `renderer` workload.

mod ash_plan;
mod ash_program;
pub mod ash_tuned;
#[cfg(feature = "vk-graph")]
pub mod vk_graph;
pub mod vk_transfer;
mod vulkan;
#[cfg(feature = "vulkano-taskgraph")]
mod vulkano_program;
#[cfg(feature = "vulkano-taskgraph")]
pub mod vulkano_taskgraph;
#[cfg(feature = "wgpu")]
pub mod wgpu;
#[cfg(feature = "wgpu")]
mod wgpu_program;

use crate::Result;
use crate::renderer::{Frame, Scene};
use ash::vk;

/// A library with the resources, pipelines and descriptors of one scene.
pub trait Renderer {
    /// Waits for the frame that had the same slot, and then records and submits this one.
    fn render(&mut self, frame: &Frame) -> Result;

    /// Waits for all frames.
    fn wait(&mut self) -> Result;

    /// Reads the three outputs, back to back. Never timed.
    fn read_outputs(&mut self, scene: &Scene, out: &mut [u8]) -> Result;

    /// The images whose contents outlast a frame. Only a contender whose traffic is counted needs to name them.
    fn lasting_images(&self) -> Vec<vk::Image> {
        Vec::new()
    }
}

pub type Created = Result<Box<dyn Renderer>>;
