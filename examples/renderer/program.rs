//! A pipeline and its descriptor sets, from WGSL source.

use ash::vk;
use naga::{back::spv, valid};
use std::error::Error;

/// What one binding of a set holds.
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
    /// `UNDEFINED` for no colour attachment.
    pub format: vk::Format,
    pub samples: vk::SampleCountFlags,
    /// Null for dynamic rendering.
    pub render_pass: vk::RenderPass,
}

/// How a graphics pipeline's fragments meet the attachments.
#[derive(Clone, Copy, Default)]
pub struct Merge {
    /// The format of the depth to test against, or `UNDEFINED` for none.
    pub depth: vk::Format,
    /// Colours are added to what is there, and leave the depth as it is.
    pub is_additive: bool,
}

/// Drop it only when its work is done.
pub struct Program {
    device: ash::Device,
    point: vk::PipelineBindPoint,
    module: vk::ShaderModule,
    set_layout: vk::DescriptorSetLayout,
    layout: vk::PipelineLayout,
    pool: vk::DescriptorPool,
    sets: Vec<vk::DescriptorSet>,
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
    /// Draws with the entry points `vertex` and, if there is a colour, `fragment`, or without a target dispatches `compute`.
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
        // SAFETY: the one set and the target suit the shader and outlive its use, by the contract above.
        unsafe { Self::with_sets(device, wgsl, &[bindings], target.map(|target| (target, Merge::default()))) }
    }

    /// Like `new`, with one or more descriptor sets of the same kinds, one of which each draw or dispatch binds.
    ///
    /// # Safety
    /// That of `new`.
    pub unsafe fn with_sets(
        device: &ash::Device,
        wgsl: &str,
        sets: &[impl AsRef<[Binding]>],
        target: Option<(Target, Merge)>,
    ) -> Result<Self, Box<dyn Error>> {
        let (code, bindings, count) = (compile(wgsl)?, sets[0].as_ref(), sets.len() as u32);
        // What is created before a failure goes with this.
        let mut it = Self {
            device: device.clone(),
            point: if target.is_some() { vk::PipelineBindPoint::GRAPHICS } else { vk::PipelineBindPoint::COMPUTE },
            module: Default::default(),
            set_layout: Default::default(),
            layout: Default::default(),
            pool: Default::default(),
            sets: Default::default(),
            pipeline: Default::default(),
        };
        let slot = |(i, binding): (u32, &Binding)| {
            let slot = vk::DescriptorSetLayoutBinding::default().binding(i).descriptor_type(binding.kind);
            slot.descriptor_count(1).stage_flags(vk::ShaderStageFlags::ALL)
        };
        let slots: Vec<_> = (0..).zip(bindings).map(slot).collect();
        let sizes: Vec<_> = bindings
            .iter()
            .map(|binding| vk::DescriptorPoolSize { ty: binding.kind, descriptor_count: count })
            .collect();
        // SAFETY: the caller's; each create-info is valid.
        unsafe {
            it.module = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)?;
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&slots);
            it.set_layout = device.create_descriptor_set_layout(&info, None)?;
            let layouts = vec![it.set_layout; sets.len()];
            it.layout = device
                .create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&layouts[..1]), None)?;
            let info = vk::DescriptorPoolCreateInfo::default().max_sets(count).pool_sizes(&sizes);
            it.pool = device.create_descriptor_pool(&info, None)?;
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(it.pool).set_layouts(&layouts);
            it.sets = device.allocate_descriptor_sets(&info)?;
            for (&set, bindings) in it.sets.iter().zip(sets) {
                for (i, binding) in (0..).zip(bindings.as_ref()) {
                    let (image, buffer) = ([binding.image], [binding.buffer]);
                    let write =
                        vk::WriteDescriptorSet::default().dst_set(set).dst_binding(i).descriptor_type(binding.kind);
                    device.update_descriptor_sets(&[write.image_info(&image).buffer_info(&buffer)], &[]);
                }
            }
            it.pipeline = target.map_or_else(|| it.compute(), |(target, merge)| it.graphics(target, merge))?;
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

    fn graphics(&self, target: Target, merge: Merge) -> ash::prelude::VkResult<vk::Pipeline> {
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
        let colors = usize::from(target.format != vk::Format::UNDEFINED);
        let writes = [vk::PipelineColorBlendAttachmentState::default()
            .color_write_mask(vk::ColorComponentFlags::RGBA)
            .blend_enable(merge.is_additive)
            .src_color_blend_factor(vk::BlendFactor::ONE)
            .dst_color_blend_factor(vk::BlendFactor::ONE)
            .dst_alpha_blend_factor(vk::BlendFactor::ONE)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&writes[..colors]);
        let has_depth = merge.depth != vk::Format::UNDEFINED;
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(has_depth)
            .depth_write_enable(has_depth && !merge.is_additive)
            .depth_compare_op(vk::CompareOp::LESS);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let formats = [target.format];
        let mut rendering = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(&formats[..colors])
            .depth_attachment_format(merge.depth);
        let mut info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages[..=colors])
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .color_blend_state(&blend)
            .depth_stencil_state(&depth)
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
    pub unsafe fn run(&self, commands: vk::CommandBuffer, size: [u32; 2]) {
        // SAFETY: `commands` is being recorded where this program may run, and set 0 exists.
        unsafe { self.run_with(commands, 0, size, 3) }
    }

    /// Like `run`, with one of the sets, and in a draw this many vertices.
    ///
    /// # Safety
    /// That of `run`.
    pub unsafe fn run_with(&self, commands: vk::CommandBuffer, set: usize, [width, height]: [u32; 2], vertices: u32) {
        let device = &self.device;
        // SAFETY: `commands` is recording in the right place, by the contract above, and the objects are ours.
        unsafe {
            device.cmd_bind_pipeline(commands, self.point, self.pipeline);
            device.cmd_bind_descriptor_sets(commands, self.point, self.layout, 0, &[self.sets[set]], &[]);
            if self.point == vk::PipelineBindPoint::COMPUTE {
                return device.cmd_dispatch(commands, width, height, 1);
            }
            let viewport = vk::Viewport::default().width(width as f32).height(height as f32).max_depth(1.0);
            device.cmd_set_viewport(commands, 0, &[viewport]);
            device.cmd_set_scissor(commands, 0, &[vk::Extent2D { width, height }.into()]);
            device.cmd_draw(commands, vertices, 1, 0, 0);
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
