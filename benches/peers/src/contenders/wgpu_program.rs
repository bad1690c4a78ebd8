//! The pipeline and bind groups of a job's dispatches, for wgpu.

use crate::job::{Dispatch, Job};
use std::num::NonZero;
use wgpu::*;

pub struct Program {
    pipeline: ComputePipeline,
    /// Group 0 of each dispatch.
    groups: Vec<BindGroup>,
    /// Group 1, with every texture.
    table: Option<BindGroup>,
}

/// What the job needs of the device.
pub fn features(job: &Job) -> Features {
    let mut features = Features::empty();
    features.set(Features::IMMEDIATES, !job.dispatches.is_empty());
    features.set(Features::TEXTURE_BINDING_ARRAY, job.has_table);
    features
}

fn group_layout(device: &Device, kinds: &[BindingType], count: Option<NonZero<u32>>) -> BindGroupLayout {
    let entry = |(binding, &ty)| BindGroupLayoutEntry { binding, visibility: ShaderStages::COMPUTE, ty, count };
    let entries: Vec<_> = (0..).zip(kinds).map(entry).collect();
    device.create_bind_group_layout(&BindGroupLayoutDescriptor { label: None, entries: &entries })
}

fn group<const N: usize>(device: &Device, layout: &BindGroupLayout, resources: [BindingResource; N]) -> BindGroup {
    let entries: Vec<_> =
        (0..).zip(resources).map(|(binding, resource)| BindGroupEntry { binding, resource }).collect();
    device.create_bind_group(&BindGroupDescriptor { label: None, layout, entries: &entries })
}

impl Program {
    /// There is none for a job without dispatches.
    pub fn new(device: &Device, job: &Job, buffers: &[Buffer], textures: &[Texture]) -> Option<Self> {
        if job.dispatches.is_empty() {
            return None;
        }
        // With a size in the layout, wgpu does not check it at each dispatch.
        let storage = |read_only| BindingType::Buffer {
            ty: BufferBindingType::Storage { read_only },
            has_dynamic_offset: false,
            min_binding_size: NonZero::new(job.buffer_size),
        };
        let texture = BindingType::Texture {
            sample_type: TextureSampleType::Float { filterable: true },
            view_dimension: TextureViewDimension::D2,
            multisampled: false,
        };
        let own_layout = group_layout(device, &[storage(true), storage(false)], None);
        let table_layout = job.has_table.then(|| group_layout(device, &[texture], NonZero::new(job.images as u32)));
        let layouts: Vec<_> = [&own_layout].into_iter().chain(&table_layout).map(Some).collect();
        let layout = PipelineLayoutDescriptor { label: None, bind_group_layouts: &layouts, immediate_size: 4 };
        let shader = match job.has_table {
            true => include_wgsl!("../../shaders/bindless.wgsl"),
            false => include_wgsl!("../../shaders/frame.wgsl"),
        };
        let pipeline = device.create_compute_pipeline(&ComputePipelineDescriptor {
            label: None,
            layout: Some(&device.create_pipeline_layout(&layout)),
            module: &device.create_shader_module(shader),
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        let own_group = |dispatch: &Dispatch| {
            group(device, &own_layout, [dispatch.src, dispatch.dst].map(|buffer| buffers[buffer].as_entire_binding()))
        };
        let table = table_layout.map(|layout| {
            let views: Vec<_> = textures.iter().map(|texture| texture.create_view(&Default::default())).collect();
            group(device, &layout, [BindingResource::TextureViewArray(&Vec::from_iter(&views))])
        });
        Some(Self { pipeline, groups: job.dispatches.iter().map(own_group).collect(), table })
    }

    /// Records all dispatches in one compute pass, within which wgpu puts the barriers.
    pub fn record(&self, job: &Job, encoder: &mut CommandEncoder) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        if let Some(table) = &self.table {
            pass.set_bind_group(1, table, &[]);
        }
        for dispatch in &job.dispatches {
            pass.set_pipeline(&self.pipeline);
            pass.set_bind_group(0, &self.groups[dispatch.index], &[]);
            pass.set_immediates(0, &dispatch.salt().to_ne_bytes());
            pass.dispatch_workgroups(1, 1, 1);
        }
    }
}
