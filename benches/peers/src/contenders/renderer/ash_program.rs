//! The pipelines, descriptor sets, dispatches and draws of the renderer in plain ash.
//!
//! The owner passes handles of one device, and drops a `Program` before them and after its last submission has
//! finished; that is the safety argument for all `unsafe` blocks in this file.

use super::vulkan::{self, ATTRIBUTE, INDIRECT_STRIDE, VERTEX_BINDING};
use crate::Result;
use crate::renderer::table::*;
use crate::renderer::{Call, Scene, per_pipeline};
use ash::vk::{self, DescriptorType as Type, PipelineBindPoint as BindPoint};
use std::ffi::CString;

/// What the descriptors refer to.
pub struct Handles<'a> {
    /// In the order of `Buffer::ALL`.
    pub buffers: Vec<vk::Buffer>,
    pub ring: vk::Buffer,
    /// In the order of `Upload::ALL`.
    pub uploads: [vk::Buffer; 3],
    /// The view and layout of a sampled or storage image.
    pub image: &'a dyn Fn(View, &Binding) -> Result<vk::DescriptorImageInfo>,
}

#[derive(Clone, Copy, Default)]
struct Pipeline {
    set_layout: vk::DescriptorSetLayout,
    layout: vk::PipelineLayout,
    handle: vk::Pipeline,
}

/// All that recording a pass needs.
struct Prepared {
    pipeline: Pipeline,
    set: vk::DescriptorSet,
    area: [u32; 2],
    groups: [u32; 2],
    /// What it binds besides its constants and the camera.
    upload: Option<Upload>,
}

pub struct Program {
    device: ash::Device,
    pipelines: Vec<Pipeline>,
    pool: vk::DescriptorPool,
    /// By `Call::id`.
    passes: Vec<Prepared>,
    buffers: Vec<vk::Buffer>,
}

fn descriptor_type(resource: Resource) -> Type {
    match resource {
        Resource::Constants | Resource::Uniform(_) => Type::UNIFORM_BUFFER_DYNAMIC,
        Resource::Read(_) | Resource::Write(_) => Type::STORAGE_BUFFER,
        Resource::Sampled(_) => Type::SAMPLED_IMAGE,
        Resource::Storage(_) => Type::STORAGE_IMAGE,
    }
}

impl Program {
    pub fn new(device: &ash::Device, scene: &Scene, handles: &Handles) -> Result<Self> {
        let bindings = scene.all_passes().map(|pass| pass.bindings.len() as u32).sum();
        let types = [Type::UNIFORM_BUFFER_DYNAMIC, Type::STORAGE_BUFFER, Type::SAMPLED_IMAGE, Type::STORAGE_IMAGE];
        let sizes = types.map(|ty| vk::DescriptorPoolSize { ty, descriptor_count: bindings });
        let sets = scene.all_passes().count() as u32;
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(sets).pool_sizes(&sizes);
        let mut program = Self {
            device: device.clone(),
            pipelines: Vec::new(),
            pool: unsafe { device.create_descriptor_pool(&info, None) }?,
            passes: Vec::new(),
            buffers: handles.buffers.clone(),
        };
        let pipelines = per_pipeline(scene, |pass| {
            let mut pipeline = Pipeline::default();
            let result = pipeline.create(device, pass);
            program.pipelines.push(pipeline);
            result.map(|()| pipeline)
        })?;
        for (pass, pipeline) in scene.all_passes().zip(pipelines) {
            let set = program.create_set(pass, pipeline.set_layout, handles)?;
            let upload = pass.bindings.iter().find_map(|binding| match binding.resource {
                Resource::Uniform(upload) if upload != Upload::Camera => Some(upload),
                _ => None,
            });
            program.passes.push(Prepared { pipeline, set, area: scene.area(pass), groups: scene.groups(pass), upload });
        }
        Ok(program)
    }

    fn create_set(&self, pass: &Pass, layout: vk::DescriptorSetLayout, handles: &Handles) -> Result<vk::DescriptorSet> {
        let layouts = [layout];
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(self.pool).set_layouts(&layouts);
        let set = unsafe { self.device.allocate_descriptor_sets(&info) }?[0];
        for (number, binding) in (0..).zip(&pass.bindings) {
            let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(number);
            let write = write.descriptor_type(descriptor_type(binding.resource));
            let write_buffer = |buffer, offset, range| {
                let info = [vk::DescriptorBufferInfo { buffer, offset, range }];
                unsafe { self.device.update_descriptor_sets(&[write.buffer_info(&info)], &[]) }
            };
            match binding.resource {
                Resource::Constants => write_buffer(handles.ring, 0, CONSTANTS_SIZE),
                Resource::Uniform(upload) => write_buffer(handles.uploads[upload as usize], 0, upload.size()),
                Resource::Read(slice) | Resource::Write(slice) => {
                    write_buffer(handles.buffers[slice.buffer as usize], slice.bytes().start, Slice::SIZE);
                }
                Resource::Sampled(view) | Resource::Storage(view) => {
                    let info = [(handles.image)(view, binding)?];
                    unsafe { self.device.update_descriptor_sets(&[write.image_info(&info)], &[]) }
                }
            }
        }
        Ok(set)
    }

    /// Records a pass, relying on no bound state. A draw must be in its rendering scope. `uploads` has the offset of
    /// each upload in its buffer.
    pub fn record(&self, commands: vk::CommandBuffer, call: &Call, uploads: &[u32; 3]) {
        let Prepared { pipeline, set, area, groups, upload } = self.passes[call.id];
        let device = &self.device;
        let third = uploads[upload.unwrap_or(Upload::Camera) as usize];
        let offsets = [call.offset as u32, uploads[Upload::Camera as usize], third];
        let offsets = if upload.is_some() { &offsets } else { &offsets[..2] };
        let bind_point = if call.pass.draw.is_some() { BindPoint::GRAPHICS } else { BindPoint::COMPUTE };
        unsafe {
            device.cmd_bind_pipeline(commands, bind_point, pipeline.handle);
            device.cmd_bind_descriptor_sets(commands, bind_point, pipeline.layout, 0, &[set], offsets);
            let Some(draw) = &call.pass.draw else {
                return device.cmd_dispatch(commands, groups[0], groups[1], 1);
            };
            let viewport = vk::Viewport::default().width(area[0] as f32).height(area[1] as f32).max_depth(1.0);
            device.cmd_set_viewport(commands, 0, &[viewport]);
            device.cmd_set_scissor(commands, 0, &[vulkan::extent(area).into()]);
            if let Some(buffer) = draw.shape.vertex_buffer() {
                device.cmd_bind_vertex_buffers(commands, 0, &[self.buffers[buffer as usize]], &[0]);
            }
            let arguments = self.buffers[Buffer::Arguments as usize];
            match draw.shape.instances() {
                Some(instances) => device.cmd_draw(commands, 4, instances, 0, 0),
                None => device.cmd_draw_indirect(commands, arguments, 0, 1, INDIRECT_STRIDE),
            }
        }
    }
}

impl Pipeline {
    /// Fills in the handles one by one, so that they can be destroyed after a failure too.
    fn create(&mut self, device: &ash::Device, pass: &Pass) -> Result {
        let slot = |(number, binding): (u32, &Binding)| {
            let slot = vk::DescriptorSetLayoutBinding::default().binding(number).descriptor_count(1);
            slot.descriptor_type(descriptor_type(binding.resource)).stage_flags(vulkan::shader_stage(binding.stage))
        };
        let bindings: Vec<_> = (0..).zip(&pass.bindings).map(slot).collect();
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        self.set_layout = unsafe { device.create_descriptor_set_layout(&info, None) }?;
        let set_layouts = [self.set_layout];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&set_layouts);
        self.layout = unsafe { device.create_pipeline_layout(&info, None) }?;

        let names = pass.stages().map(|(stage, _)| Ok(CString::new(stage.entry_point())?));
        let names: Vec<_> = names.collect::<Result<_>>()?;
        let mut stages = Vec::new();
        for ((stage, code), name) in pass.stages().zip(&names) {
            let module =
                unsafe { device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(code), None) };
            let info = vk::PipelineShaderStageCreateInfo::default().stage(vulkan::shader_stage(stage));
            stages.push(info.module(module?).name(name));
        }
        let created = match &pass.draw {
            Some(draw) => self.create_graphics(device, draw, &stages),
            None => {
                let info = vk::ComputePipelineCreateInfo::default().stage(stages[0]).layout(self.layout);
                unsafe { device.create_compute_pipelines(Default::default(), &[info], None) }
                    .map_err(|(_, error)| error)
            }
        };
        stages.iter().for_each(|stage| unsafe { device.destroy_shader_module(stage.module, None) });
        self.handle = created?[0];
        Ok(())
    }

    fn create_graphics(
        &self,
        device: &ash::Device,
        draw: &Draw,
        stages: &[vk::PipelineShaderStageCreateInfo],
    ) -> ash::prelude::VkResult<Vec<vk::Pipeline>> {
        let mut input = vk::PipelineVertexInputStateCreateInfo::default();
        if draw.shape.vertex_buffer().is_some() {
            input = input.vertex_binding_descriptions(&[VERTEX_BINDING]).vertex_attribute_descriptions(&[ATTRIBUTE]);
        }
        let strip = vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_STRIP);
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(draw.depth.is_some())
            .depth_write_enable(matches!(draw.depth, Some((_, Depth::ClearAndWrite))))
            .depth_compare_op(vk::CompareOp::LESS);
        let blend = vk::PipelineColorBlendAttachmentState::default()
            .blend_enable(draw.color == Color::Blend)
            .src_color_blend_factor(vk::BlendFactor::ONE)
            .dst_color_blend_factor(vk::BlendFactor::SRC_ALPHA)
            .src_alpha_blend_factor(vk::BlendFactor::ONE)
            .color_write_mask(vk::ColorComponentFlags::RGBA);
        let blends = vec![blend; draw.colors.len()];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&blends);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let formats: Vec<_> = draw.colors.iter().map(|view| vulkan::format(view.image)).collect();
        let mut rendering = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(&formats)
            .depth_attachment_format(draw.depth.map_or(vk::Format::UNDEFINED, |(view, _)| vulkan::format(view.image)));
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(stages)
            .vertex_input_state(&input)
            .input_assembly_state(&strip)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .depth_stencil_state(&depth)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(self.layout)
            .push_next(&mut rendering);
        unsafe { device.create_graphics_pipelines(Default::default(), &[info], None) }.map_err(|(_, error)| error)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let device = &self.device;
        unsafe {
            device.destroy_descriptor_pool(self.pool, None);
            for pipeline in &self.pipelines {
                device.destroy_pipeline(pipeline.handle, None);
                device.destroy_pipeline_layout(pipeline.layout, None);
                device.destroy_descriptor_set_layout(pipeline.set_layout, None);
            }
        }
    }
}
