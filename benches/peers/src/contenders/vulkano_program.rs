//! The pipeline and descriptor sets of a job's dispatches, for vulkano and vulkano-taskgraph.

use crate::Result;
use crate::job::{Dispatch, Job};
use std::sync::Arc;
use vulkano::buffer::Subbuffer;
use vulkano::descriptor_set::allocator::{StandardDescriptorSetAllocator, StandardDescriptorSetAllocatorCreateInfo};
use vulkano::descriptor_set::{DescriptorSet, WriteDescriptorSet};
use vulkano::device::Device;
use vulkano::image::{Image, view::ImageView};
use vulkano::pipeline::compute::ComputePipelineCreateInfo;
use vulkano::pipeline::layout::PipelineDescriptorSetLayoutCreateInfo;
use vulkano::pipeline::{ComputePipeline, PipelineLayout, PipelineShaderStageCreateInfo};
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo};

pub struct Program {
    pub layout: Arc<PipelineLayout>,
    pub pipeline: Arc<ComputePipeline>,
    /// Set 0 of each dispatch.
    pub sets: Vec<Arc<DescriptorSet>>,
    /// Set 1, with every texture.
    pub table: Option<Arc<DescriptorSet>>,
}

impl Program {
    /// There is none for a job without dispatches.
    pub fn new(
        device: &Arc<Device>,
        job: &Job,
        buffers: &[Subbuffer<[u8]>],
        images: &[Arc<Image>],
    ) -> Result<Option<Self>> {
        if job.dispatches.is_empty() {
            return Ok(None);
        }
        // SAFETY: naga has validated the shader.
        let module = unsafe { ShaderModule::new(device.clone(), ShaderModuleCreateInfo::new(job.spirv())) }?;
        let stage = PipelineShaderStageCreateInfo::new(module.entry_point("main").ok_or("no entry point")?);
        let sets = PipelineDescriptorSetLayoutCreateInfo::from_stages([&stage]);
        let layout = PipelineLayout::new(device.clone(), sets.into_pipeline_layout_create_info(device.clone())?)?;
        let info = ComputePipelineCreateInfo::stage_layout(stage, layout.clone());

        let pools = StandardDescriptorSetAllocatorCreateInfo { set_count: 1, ..Default::default() };
        let allocator = Arc::new(StandardDescriptorSetAllocator::new(device.clone(), pools));
        let create_set = |number: usize, writes: Vec<_>| -> Result<_> {
            Ok(DescriptorSet::new(allocator.clone(), layout.set_layouts()[number].clone(), writes, [])?)
        };
        let own_set = |dispatch: &Dispatch| {
            let write = |binding, buffer: usize| WriteDescriptorSet::buffer(binding, buffers[buffer].clone());
            create_set(0, vec![write(0, dispatch.src), write(1, dispatch.dst)])
        };
        let table = || {
            let views = images.iter().map(|image| Ok(ImageView::new_default(image.clone())?));
            create_set(1, vec![WriteDescriptorSet::image_view_array(0, 0, views.collect::<Result<Vec<_>>>()?)])
        };
        Ok(Some(Self {
            pipeline: ComputePipeline::new(device.clone(), None, info)?,
            sets: job.dispatches.iter().map(own_set).collect::<Result<_>>()?,
            table: job.has_table.then(table).transpose()?,
            layout,
        }))
    }
}
