//! The pipelines and descriptor sets of the renderer, for vulkano-taskgraph.

use super::vulkan;
use crate::Result;
use crate::renderer::table::{self, CONSTANTS_SIZE, Color, Depth, Draw, Pass, Resource, View};
use crate::renderer::{PerView, Scene, per_pipeline};
use std::collections::HashMap;
use std::sync::Arc;
use vulkano::buffer::Subbuffer;
use vulkano::descriptor_set::allocator::StandardDescriptorSetAllocator;
use vulkano::descriptor_set::layout::DescriptorType;
use vulkano::descriptor_set::{DescriptorBufferInfo, DescriptorImageViewInfo, DescriptorSet, WriteDescriptorSet};
use vulkano::device::Device;
use vulkano::format::Format;
use vulkano::image::view::{ImageView, ImageViewCreateInfo};
use vulkano::image::{Image, ImageLayout};
use vulkano::pipeline::compute::ComputePipelineCreateInfo;
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::{
    AttachmentBlend, BlendFactor, ColorBlendAttachmentState, ColorBlendState,
};
use vulkano::pipeline::graphics::depth_stencil::{CompareOp, DepthState, DepthStencilState};
use vulkano::pipeline::graphics::input_assembly::{InputAssemblyState, PrimitiveTopology};
use vulkano::pipeline::graphics::vertex_input::*;
use vulkano::pipeline::layout::PipelineDescriptorSetLayoutCreateInfo;
use vulkano::pipeline::{
    ComputePipeline, DynamicState, GraphicsPipeline, PipelineLayout, PipelineShaderStageCreateInfo,
};
use vulkano::render_pass::Subpass;
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo};

#[derive(Clone)]
pub enum Pipeline {
    Compute(Arc<ComputePipeline>),
    Graphics(Arc<GraphicsPipeline>),
}

#[derive(Clone)]
struct Stages {
    stages: Vec<PipelineShaderStageCreateInfo>,
    layout: Arc<PipelineLayout>,
}

pub struct Program {
    device: Arc<Device>,
    /// By `Call::id`, like `sets`.
    stages: Vec<Stages>,
    pub sets: Vec<Arc<DescriptorSet>>,
    /// By the name of the pass and, for a draw, a description of its subpass.
    pipelines: HashMap<(&'static str, String), Pipeline>,
}

/// An access covers a whole image. So where a pass reads one level and writes another, the layout must be general.
pub fn stays_general(image: table::Image) -> bool {
    image.levels() > 1
}

impl Program {
    pub fn new(
        device: &Arc<Device>,
        scene: &Scene,
        images: &[Arc<Image>],
        buffers: &[Subbuffer<[u8]>],
        ring: &Subbuffer<[u8]>,
    ) -> Result<Self> {
        let views = PerView::new(scene, |view: View| {
            let image = &images[view.image as usize];
            let info = ImageViewCreateInfo {
                view_type: vulkan::view_type(view).try_into().map_err(|()| "unknown view type")?,
                subresource_range: vulkano::image::ImageSubresourceRange {
                    mip_levels: view.levels(),
                    array_layers: view.layers(),
                    ..image.subresource_range()
                },
                ..ImageViewCreateInfo::from_image(image)
            };
            Ok(ImageView::new(image.clone(), info)?)
        })?;
        let write = |(number, binding): (u32, &table::Binding)| {
            let bytes = |buffer: &Subbuffer<[u8]>, range| {
                WriteDescriptorSet::buffer_with_range(number, DescriptorBufferInfo { buffer: buffer.clone(), range })
            };
            let image = |view, image_layout| {
                let info = DescriptorImageViewInfo { image_view: views[view].clone(), image_layout };
                WriteDescriptorSet::image_view_with_layout(number, info)
            };
            match binding.resource {
                Resource::Constants => bytes(ring, 0..CONSTANTS_SIZE),
                Resource::Uniform(upload) => bytes(ring, 0..upload.size()),
                Resource::Read(slice) | Resource::Write(slice) => bytes(&buffers[slice.buffer as usize], slice.bytes()),
                Resource::Sampled(view) if !stays_general(view.image) => {
                    image(view, ImageLayout::ShaderReadOnlyOptimal)
                }
                Resource::Sampled(view) | Resource::Storage(view) => image(view, ImageLayout::General),
            }
        };
        let stages = per_pipeline(scene, |pass| Stages::new(device, pass))?;
        let allocator = Arc::new(StandardDescriptorSetAllocator::new(device.clone(), Default::default()));
        let set = |(pass, stages): (&Pass, &Stages)| {
            let writes = (0..).zip(&pass.bindings).map(write);
            Ok(DescriptorSet::new(allocator.clone(), stages.layout.set_layouts()[0].clone(), writes, [])?)
        };
        let sets = scene.all_passes().zip(&stages).map(set).collect::<Result<_>>()?;
        Ok(Self { device: device.clone(), stages, sets, pipelines: HashMap::new() })
    }

    /// The pipeline of a pass. That of a draw depends on the subpass that the compiled graph has given it.
    pub fn pipeline(&mut self, id: usize, pass: &Pass, subpass: Option<&Subpass>) -> Result<Pipeline> {
        let describe = |subpass: &Subpass| {
            let pass = subpass.render_pass();
            format!("{} {:?} {:?}", subpass.index(), pass.subpasses(), pass.dependencies())
        };
        let key = (pass.name, subpass.map(describe).unwrap_or_default());
        if !self.pipelines.contains_key(&key) {
            let Stages { stages, layout } = self.stages[id].clone();
            let pipeline = match pass.draw.as_ref().zip(subpass) {
                Some((draw, subpass)) => {
                    let info =
                        GraphicsPipelineCreateInfo { stages: stages.into(), ..graphics_info(draw, subpass, layout) };
                    Pipeline::Graphics(GraphicsPipeline::new(self.device.clone(), None, info)?)
                }
                None => {
                    let info = ComputePipelineCreateInfo::stage_layout(stages[0].clone(), layout);
                    Pipeline::Compute(ComputePipeline::new(self.device.clone(), None, info)?)
                }
            };
            self.pipelines.insert(key.clone(), pipeline);
        }
        Ok(self.pipelines[&key].clone())
    }
}

impl Stages {
    fn new(device: &Arc<Device>, pass: &Pass) -> Result<Self> {
        let mut stages = Vec::new();
        for (stage, spirv) in pass.stages() {
            // SAFETY: naga has validated the shader.
            let module = unsafe { ShaderModule::new(device.clone(), ShaderModuleCreateInfo::new(spirv)) }?;
            stages.push(PipelineShaderStageCreateInfo::new(
                module.entry_point(stage.entry_point()).ok_or("no entry point")?,
            ));
        }
        let mut sets = PipelineDescriptorSetLayoutCreateInfo::from_stages(&stages);
        for binding in sets.set_layouts[0].bindings.values_mut() {
            if binding.descriptor_type == DescriptorType::UniformBuffer {
                binding.descriptor_type = DescriptorType::UniformBufferDynamic;
            }
        }
        let layout = PipelineLayout::new(device.clone(), sets.into_pipeline_layout_create_info(device.clone())?)?;
        Ok(Self { stages, layout })
    }
}

fn graphics_info(draw: &Draw, subpass: &Subpass, layout: Arc<PipelineLayout>) -> GraphicsPipelineCreateInfo {
    let mut input = VertexInputState::new();
    if draw.shape.vertex_buffer().is_some() {
        let input_rate = VertexInputRate::Instance { divisor: 1 };
        input = input
            .binding(0, VertexInputBindingDescription { stride: 4, input_rate, ..Default::default() })
            .attribute(0, VertexInputAttributeDescription { format: Format::R32_UINT, ..Default::default() });
    }
    let halving = AttachmentBlend { dst_color_blend_factor: BlendFactor::SrcAlpha, ..AttachmentBlend::additive() };
    let color =
        ColorBlendAttachmentState { blend: (draw.color == Color::Blend).then_some(halving), ..Default::default() };
    let colors = ColorBlendState::with_attachment_states(draw.colors.len() as u32, color);
    GraphicsPipelineCreateInfo {
        vertex_input_state: Some(input),
        input_assembly_state: Some(InputAssemblyState {
            topology: PrimitiveTopology::TriangleStrip,
            ..Default::default()
        }),
        viewport_state: Some(Default::default()),
        rasterization_state: Some(Default::default()),
        multisample_state: Some(Default::default()),
        depth_stencil_state: draw.depth.map(|(_, depth)| DepthStencilState {
            depth: Some(DepthState { write_enable: depth == Depth::ClearAndWrite, compare_op: CompareOp::Less }),
            ..Default::default()
        }),
        color_blend_state: (!draw.colors.is_empty()).then_some(colors),
        dynamic_state: [DynamicState::Viewport].into_iter().collect(),
        subpass: Some(subpass.clone().into()),
        ..GraphicsPipelineCreateInfo::layout(layout)
    }
}
