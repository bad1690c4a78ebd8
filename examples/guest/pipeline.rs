//! The overlay's pipeline and descriptor set, in plain ash.

use crate::common::Outcome;
use ash::vk;
use naga::{back::spv, valid};

/// A position in clip space, and one in the atlas.
pub type Vertex = [f32; 4];

const SHADER: &str = "
@group(0) @binding(0) var atlas: texture_2d<f32>;
@group(0) @binding(1) var nearest: sampler;

struct Corner { @builtin(position) position: vec4f, @location(0) uv: vec2f }

@vertex fn vertex(@location(0) corner: vec4f) -> Corner {
    return Corner(vec4f(corner.xy, 0, 1), corner.zw);
}

@fragment fn fragment(corner: Corner) -> @location(0) vec4f {
    return vec4f(textureSample(atlas, nearest, corner.uv).r);
}";

/// WGSL binds a texture and its sampler apart.
const BINDINGS: [(u32, vk::DescriptorType); 2] =
    [(0, vk::DescriptorType::SAMPLED_IMAGE), (1, vk::DescriptorType::SAMPLER)];

#[derive(Default)]
struct Objects {
    module: vk::ShaderModule,
    set_layout: vk::DescriptorSetLayout,
    layout: vk::PipelineLayout,
    pool: vk::DescriptorPool,
    set: vk::DescriptorSet,
    pipeline: vk::Pipeline,
}

pub struct Pipeline(ash::Device, Objects);

fn compile() -> Outcome<Vec<u32>> {
    let module = naga::front::wgsl::parse_str(SHADER).map_err(|error| error.emit_to_string(SHADER))?;
    let info = valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::empty()).validate(&module)?;
    // Without naga's flip, y points down as it does in Vulkan.
    let options = spv::Options { flags: spv::WriterFlags::empty(), ..Default::default() };
    Ok(spv::write_vec(&module, &info, &options, None)?)
}

impl Pipeline {
    /// # Safety
    /// The render pass and the atlas are of this device. All three outlive the pipeline, and that its draws.
    pub unsafe fn new(
        device: &ash::Device,
        render_pass: vk::RenderPass,
        atlas: vk::DescriptorImageInfo,
    ) -> Outcome<Self> {
        // What is created before a failure goes with this.
        let mut pipeline = Self(device.clone(), Objects::default());
        let (it, code, atlas) = (&mut pipeline.1, compile()?, [atlas]);
        let bindings = BINDINGS.map(|(binding, kind)| {
            let binding = vk::DescriptorSetLayoutBinding::default().binding(binding).descriptor_type(kind);
            binding.descriptor_count(1).stage_flags(vk::ShaderStageFlags::FRAGMENT)
        });
        let sizes = BINDINGS.map(|(_, ty)| vk::DescriptorPoolSize { ty, descriptor_count: 1 });
        // SAFETY: the caller's; each create-info is valid.
        unsafe {
            it.module = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)?;
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            it.set_layout = device.create_descriptor_set_layout(&info, None)?;
            let sets = [it.set_layout];
            it.layout =
                device.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&sets), None)?;
            let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
            it.pool = device.create_descriptor_pool(&info, None)?;
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(it.pool).set_layouts(&sets);
            it.set = device.allocate_descriptor_sets(&info)?[0];
            let write = vk::WriteDescriptorSet::default().dst_set(it.set).image_info(&atlas);
            device.update_descriptor_sets(
                &BINDINGS.map(|(binding, kind)| write.dst_binding(binding).descriptor_type(kind)),
                &[],
            );
        }
        pipeline.1.pipeline = pipeline.link(render_pass)?;
        Ok(pipeline)
    }

    fn link(&self, render_pass: vk::RenderPass) -> ash::prelude::VkResult<vk::Pipeline> {
        let stages = [(vk::ShaderStageFlags::VERTEX, c"vertex"), (vk::ShaderStageFlags::FRAGMENT, c"fragment")].map(
            |(stage, name)| vk::PipelineShaderStageCreateInfo::default().module(self.1.module).stage(stage).name(name),
        );
        let bindings = [vk::VertexInputBindingDescription::default().stride(size_of::<Vertex>() as u32)];
        let attributes = [vk::VertexInputAttributeDescription::default().format(vk::Format::R32G32B32A32_SFLOAT)];
        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&bindings)
            .vertex_attribute_descriptions(&attributes);
        let assembly =
            vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let over = [vk::PipelineColorBlendAttachmentState::default()
            .blend_enable(true)
            .src_color_blend_factor(vk::BlendFactor::ONE)
            .dst_color_blend_factor(vk::BlendFactor::ONE_MINUS_SRC_ALPHA)
            .dst_alpha_blend_factor(vk::BlendFactor::ONE)
            .color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&over);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(self.1.layout)
            .render_pass(render_pass);
        // SAFETY: by the contract of `new`.
        let made = unsafe { self.0.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None) };
        made.map(|all| all[0]).map_err(|failure| failure.1)
    }

    /// # Safety
    /// `commands` is inside the render pass, and the atlas and this many vertices are ready to be read.
    pub unsafe fn draw(&self, commands: vk::CommandBuffer, extent: vk::Extent2D, vertices: vk::Buffer, count: u32) {
        let (Self(device, it), point) = (self, vk::PipelineBindPoint::GRAPHICS);
        let viewport = vk::Viewport::default().width(extent.width as f32).height(extent.height as f32).max_depth(1.0);
        // SAFETY: `commands` is inside the pipeline's render pass, and all that the draw reads is ready.
        unsafe {
            device.cmd_bind_pipeline(commands, point, it.pipeline);
            device.cmd_bind_descriptor_sets(commands, point, it.layout, 0, &[it.set], &[]);
            device.cmd_bind_vertex_buffers(commands, 0, &[vertices], &[0]);
            device.cmd_set_viewport(commands, 0, &[viewport]);
            device.cmd_set_scissor(commands, 0, &[extent.into()]);
            device.cmd_draw(commands, count, 1, 0, 0);
        }
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        let Self(device, it) = self;
        // SAFETY: by the contract of `new`. Destroying a null handle does nothing.
        unsafe {
            device.destroy_pipeline(it.pipeline, None);
            device.destroy_descriptor_pool(it.pool, None);
            device.destroy_pipeline_layout(it.layout, None);
            device.destroy_descriptor_set_layout(it.set_layout, None);
            device.destroy_shader_module(it.module, None);
        }
    }
}
