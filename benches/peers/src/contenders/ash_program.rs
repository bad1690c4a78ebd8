//! The pipeline and descriptor sets of a job's dispatches in plain ash, for each contender that records them so.
//!
//! The owner passes handles of one device, and drops a `Program` before them and after its last submission has
//! finished; that is the safety argument for all `unsafe` blocks in this file.

use super::ash_base::level_range;
use crate::Result;
use crate::job::{Dispatch, Job};
use ash::vk::{self, DescriptorType as Type};

const COMPUTE: vk::ShaderStageFlags = vk::ShaderStageFlags::COMPUTE;
const BIND_POINT: vk::PipelineBindPoint = vk::PipelineBindPoint::COMPUTE;

pub struct Program {
    device: ash::Device,
    set_layouts: Vec<vk::DescriptorSetLayout>,
    layout: vk::PipelineLayout,
    pipeline: vk::Pipeline,
    pool: vk::DescriptorPool,
    views: Vec<vk::ImageView>,
    /// Set 0 of each dispatch.
    sets: Vec<vk::DescriptorSet>,
    /// Set 1, with every texture.
    table: Option<vk::DescriptorSet>,
}

impl Program {
    /// There is none for a job without dispatches.
    pub fn new(device: &ash::Device, job: &Job, buffers: &[vk::Buffer], images: &[vk::Image]) -> Result<Option<Self>> {
        if job.dispatches.is_empty() {
            return Ok(None);
        }
        let mut program = Self {
            device: device.clone(),
            set_layouts: Vec::new(),
            layout: Default::default(),
            pipeline: Default::default(),
            pool: Default::default(),
            views: Vec::new(),
            sets: Vec::new(),
            table: None,
        };
        program.create_pipeline(job)?;
        program.create_sets(job, buffers)?;
        if job.has_table {
            program.create_table(images)?;
        }
        Ok(Some(program))
    }

    fn create_pipeline(&mut self, job: &Job) -> Result {
        let binding = |binding, kind, count| {
            let slot = vk::DescriptorSetLayoutBinding::default().binding(binding).stage_flags(COMPUTE);
            slot.descriptor_type(kind).descriptor_count(count)
        };
        let own = [0, 1].map(|index| binding(index, Type::STORAGE_BUFFER, 1));
        let table = [binding(0, Type::SAMPLED_IMAGE, job.images as u32)];
        let device = &self.device;
        unsafe {
            for bindings in [&own[..]].into_iter().chain(job.has_table.then_some(&table[..])) {
                let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(bindings);
                self.set_layouts.push(device.create_descriptor_set_layout(&info, None)?);
            }
            let salt = [vk::PushConstantRange::default().stage_flags(COMPUTE).size(4)];
            let info =
                vk::PipelineLayoutCreateInfo::default().set_layouts(&self.set_layouts).push_constant_ranges(&salt);
            self.layout = device.create_pipeline_layout(&info, None)?;
            let module = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(job.spirv()), None)?;
            let stage = vk::PipelineShaderStageCreateInfo::default().stage(COMPUTE).module(module).name(c"main");
            let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(self.layout);
            let pipelines = device.create_compute_pipelines(Default::default(), &[info], None);
            device.destroy_shader_module(module, None);
            self.pipeline = pipelines.map_err(|(_, error)| error)?[0];
        }
        Ok(())
    }

    fn create_sets(&mut self, job: &Job, buffers: &[vk::Buffer]) -> Result {
        let count = job.dispatches.len() as u32;
        let sizes = [(Type::STORAGE_BUFFER, 2 * count), (Type::SAMPLED_IMAGE, job.images.max(1) as u32)];
        let sizes = sizes.map(|(ty, descriptor_count)| vk::DescriptorPoolSize { ty, descriptor_count });
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(count + 1).pool_sizes(&sizes);
        self.pool = unsafe { self.device.create_descriptor_pool(&info, None) }?;
        for dispatch in &job.dispatches {
            let set = self.allocate_set(0)?;
            let whole = |buffer| vk::DescriptorBufferInfo::default().buffer(buffers[buffer]).range(vk::WHOLE_SIZE);
            for (binding, buffer) in (0..).zip([dispatch.src, dispatch.dst]) {
                let buffer = [whole(buffer)];
                let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(binding);
                let write = write.descriptor_type(Type::STORAGE_BUFFER).buffer_info(&buffer);
                unsafe { self.device.update_descriptor_sets(&[write], &[]) }
            }
            self.sets.push(set);
        }
        Ok(())
    }

    fn create_table(&mut self, images: &[vk::Image]) -> Result {
        for &image in images {
            let info = vk::ImageViewCreateInfo::default()
                .image(image)
                .view_type(vk::ImageViewType::TYPE_2D)
                .format(vk::Format::R8G8B8A8_UNORM)
                .subresource_range(level_range(0..1));
            self.views.push(unsafe { self.device.create_image_view(&info, None) }?);
        }
        let sampled = vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL);
        let views: Vec<_> = self.views.iter().map(|&view| sampled.image_view(view)).collect();
        let set = self.allocate_set(1)?;
        let write = vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(Type::SAMPLED_IMAGE);
        unsafe { self.device.update_descriptor_sets(&[write.image_info(&views)], &[]) }
        self.table = Some(set);
        Ok(())
    }

    fn allocate_set(&self, number: usize) -> Result<vk::DescriptorSet> {
        let layouts = [self.set_layouts[number]];
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(self.pool).set_layouts(&layouts);
        Ok(unsafe { self.device.allocate_descriptor_sets(&info) }?[0])
    }

    /// Binds the textures, if there are any, for all later dispatches.
    pub fn bind_table(&self, commands: vk::CommandBuffer) {
        if let Some(table) = self.table {
            unsafe { self.device.cmd_bind_descriptor_sets(commands, BIND_POINT, self.layout, 1, &[table], &[]) }
        }
    }

    /// Records a dispatch that follows [`bind_table`](Self::bind_table).
    pub fn dispatch(&self, commands: vk::CommandBuffer, dispatch: &Dispatch) {
        self.dispatch_with(commands, dispatch, &[self.sets[dispatch.index]]);
    }

    /// Records a dispatch that relies on no bound state.
    pub fn dispatch_alone(&self, commands: vk::CommandBuffer, dispatch: &Dispatch) {
        match self.table {
            Some(table) => self.dispatch_with(commands, dispatch, &[self.sets[dispatch.index], table]),
            None => self.dispatch(commands, dispatch),
        }
    }

    fn dispatch_with(&self, commands: vk::CommandBuffer, dispatch: &Dispatch, sets: &[vk::DescriptorSet]) {
        let device = &self.device;
        unsafe {
            device.cmd_bind_pipeline(commands, BIND_POINT, self.pipeline);
            device.cmd_bind_descriptor_sets(commands, BIND_POINT, self.layout, 0, sets, &[]);
            device.cmd_push_constants(commands, self.layout, COMPUTE, 0, &dispatch.salt().to_ne_bytes());
            device.cmd_dispatch(commands, 1, 1, 1);
        }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let device = &self.device;
        unsafe {
            device.destroy_descriptor_pool(self.pool, None);
            self.views.iter().for_each(|&view| device.destroy_image_view(view, None));
            device.destroy_pipeline(self.pipeline, None);
            device.destroy_pipeline_layout(self.layout, None);
            self.set_layouts.iter().for_each(|&layout| device.destroy_descriptor_set_layout(layout, None));
        }
    }
}
