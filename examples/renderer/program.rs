//! A pipeline with one descriptor set, from WGSL source.

use ash::vk;
use naga::{back::spv, valid};
use std::error::Error;

/// What one binding of the set holds.
#[derive(Clone, Copy, Default)]
pub struct Binding {
    pub kind: vk::DescriptorType,
    pub image: vk::DescriptorImageInfo,
    pub buffer: vk::DescriptorBufferInfo,
}

impl Binding {
    /// A texture, then its sampler: WGSL binds them apart.
    pub fn sampled(image: vk::DescriptorImageInfo) -> [Self; 2] {
        [vk::DescriptorType::SAMPLED_IMAGE, vk::DescriptorType::SAMPLER].map(|kind| Self {
            kind,
            image,
            ..Self::default()
        })
    }
}

/// What a graphics pipeline draws to.
#[derive(Clone, Copy)]
pub struct Target {
    pub format: vk::Format,
    pub samples: vk::SampleCountFlags,
    /// Null for dynamic rendering.
    pub render_pass: vk::RenderPass,
}

/// Drop it only when its work is done.
pub struct Program {
    device: ash::Device,
    point: vk::PipelineBindPoint,
    module: vk::ShaderModule,
    set_layout: vk::DescriptorSetLayout,
    layout: vk::PipelineLayout,
    pool: vk::DescriptorPool,
    set: vk::DescriptorSet,
    pipeline: vk::Pipeline,
}

fn compile(wgsl: &str) -> Result<Vec<u32>, Box<dyn Error>> {
    let module = naga::front::wgsl::parse_str(wgsl).map_err(|error| error.emit_to_string(wgsl))?;
    let info = valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::all()).validate(&module)?;
    // Without naga's flip, y points down as it does in Vulkan.
    let options = spv::Options { flags: spv::WriterFlags::empty(), ..Default::default() };
    Ok(spv::write_vec(&module, &info, &options, None)?)
}

impl Program {
    /// Draws with the entry points `vertex` and `fragment`, or without a target dispatches `compute`.
    ///
    /// # Safety
    /// The bindings and the target are of this device and suit the shader. They and the device
    /// outlive the program's use.
    pub unsafe fn new(
        device: &ash::Device,
        wgsl: &str,
        bindings: &[Binding],
        target: Option<Target>,
    ) -> Result<Self, Box<dyn Error>> {
        let code = compile(wgsl)?;
        // What is created before a failure goes with this.
        let mut it = Self {
            device: device.clone(),
            point: if target.is_some() { vk::PipelineBindPoint::GRAPHICS } else { vk::PipelineBindPoint::COMPUTE },
            module: Default::default(),
            set_layout: Default::default(),
            layout: Default::default(),
            pool: Default::default(),
            set: Default::default(),
            pipeline: Default::default(),
        };
        let slot = |(i, binding): (u32, &Binding)| {
            let slot = vk::DescriptorSetLayoutBinding::default().binding(i).descriptor_type(binding.kind);
            slot.descriptor_count(1).stage_flags(vk::ShaderStageFlags::FRAGMENT | vk::ShaderStageFlags::COMPUTE)
        };
        let slots: Vec<_> = (0..).zip(bindings).map(slot).collect();
        let sizes: Vec<_> =
            bindings.iter().map(|binding| vk::DescriptorPoolSize { ty: binding.kind, descriptor_count: 1 }).collect();
        // SAFETY: the caller's; each create-info is valid.
        unsafe {
            it.module = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)?;
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&slots);
            it.set_layout = device.create_descriptor_set_layout(&info, None)?;
            let sets = [it.set_layout];
            it.layout =
                device.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&sets), None)?;
            let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
            it.pool = device.create_descriptor_pool(&info, None)?;
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(it.pool).set_layouts(&sets);
            it.set = device.allocate_descriptor_sets(&info)?[0];
            for (i, binding) in (0..).zip(bindings) {
                let (image, buffer) = ([binding.image], [binding.buffer]);
                let write =
                    vk::WriteDescriptorSet::default().dst_set(it.set).dst_binding(i).descriptor_type(binding.kind);
                device.update_descriptor_sets(&[write.image_info(&image).buffer_info(&buffer)], &[]);
            }
            it.pipeline = target.map_or_else(|| it.compute(), |target| it.graphics(target))?;
        }
        Ok(it)
    }

    fn stage(
        &self,
        stage: vk::ShaderStageFlags,
        name: &'static std::ffi::CStr,
    ) -> vk::PipelineShaderStageCreateInfo<'static> {
        vk::PipelineShaderStageCreateInfo::default().module(self.module).stage(stage).name(name)
    }

    fn compute(&self) -> ash::prelude::VkResult<vk::Pipeline> {
        let stage = self.stage(vk::ShaderStageFlags::COMPUTE, c"compute");
        let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(self.layout);
        // SAFETY: by the contract of `new`.
        let made = unsafe { self.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None) };
        made.map(|all| all[0]).map_err(|failure| failure.1)
    }

    fn graphics(&self, target: Target) -> ash::prelude::VkResult<vk::Pipeline> {
        let stages = [
            self.stage(vk::ShaderStageFlags::VERTEX, c"vertex"),
            self.stage(vk::ShaderStageFlags::FRAGMENT, c"fragment"),
        ];
        let input = vk::PipelineVertexInputStateCreateInfo::default();
        let assembly =
            vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(target.samples);
        let writes = [vk::PipelineColorBlendAttachmentState::default().color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&writes);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let formats = [target.format];
        let mut rendering = vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&formats);
        let mut info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(self.layout)
            .render_pass(target.render_pass);
        if target.render_pass == vk::RenderPass::null() {
            info = info.push_next(&mut rendering);
        }
        // SAFETY: by the contract of `new`.
        let made = unsafe { self.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None) };
        made.map(|all| all[0]).map_err(|failure| failure.1)
    }

    /// Draws one triangle in a viewport of this size, or dispatches this many groups.
    ///
    /// # Safety
    /// `commands` is being recorded: inside a pass on the target for a draw, and outside any otherwise.
    pub unsafe fn run(&self, commands: vk::CommandBuffer, [width, height]: [u32; 2]) {
        let device = &self.device;
        // SAFETY: `commands` is recording in the right place, by the contract above, and the objects are ours.
        unsafe {
            device.cmd_bind_pipeline(commands, self.point, self.pipeline);
            device.cmd_bind_descriptor_sets(commands, self.point, self.layout, 0, &[self.set], &[]);
            if self.point == vk::PipelineBindPoint::COMPUTE {
                return device.cmd_dispatch(commands, width, height, 1);
            }
            let viewport = vk::Viewport::default().width(width as f32).height(height as f32).max_depth(1.0);
            device.cmd_set_viewport(commands, 0, &[viewport]);
            device.cmd_set_scissor(commands, 0, &[vk::Extent2D { width, height }.into()]);
            device.cmd_draw(commands, 3, 1, 0, 0);
        }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // SAFETY: by the contract of `new`. Destroying a null handle does nothing.
        unsafe {
            self.device.destroy_pipeline(self.pipeline, None);
            self.device.destroy_descriptor_pool(self.pool, None);
            self.device.destroy_pipeline_layout(self.layout, None);
            self.device.destroy_descriptor_set_layout(self.set_layout, None);
            self.device.destroy_shader_module(self.module, None);
        }
    }
}
