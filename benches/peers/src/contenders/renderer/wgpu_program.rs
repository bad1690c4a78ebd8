//! The pipelines and bind groups of the renderer, for wgpu.

use crate::Result;
use crate::renderer::table::{self, Binding, CONSTANTS_SIZE, Depth, Draw, Format, Pass, Resource, Slice, Stage};
use crate::renderer::{PerView, Scene, per_pipeline};
use std::num::NonZero;
use wgpu::*;

#[derive(Clone)]
pub enum Pipeline {
    Compute(ComputePipeline),
    Render(RenderPipeline),
}

pub struct Resources {
    pub views: PerView<TextureView>,
    pub buffers: Vec<Buffer>,
    pub uploads: [Buffer; 3],
    /// The constants, each at a dynamic offset.
    pub ring: Buffer,
}

pub fn format(image: table::Image) -> TextureFormat {
    match image.format() {
        Format::D32 => TextureFormat::Depth32Float,
        Format::Rgba8 => TextureFormat::Rgba8Unorm,
        Format::A2b10g10r10 => TextureFormat::Rgb10a2Unorm,
        Format::Rg16f => TextureFormat::Rg16Float,
        Format::R32f => TextureFormat::R32Float,
        Format::Rgba16f => TextureFormat::Rgba16Float,
    }
}

pub fn dimension(view: table::View) -> TextureViewDimension {
    if view.layers().len() > 1 { TextureViewDimension::D2Array } else { TextureViewDimension::D2 }
}

/// The pipeline and the bind group of each pass, by `Call::id`.
pub fn prepare(device: &Device, scene: &Scene, resources: &Resources) -> Result<Vec<(Pipeline, BindGroup)>> {
    let pipelines = per_pipeline(scene, |pass| Ok(pipeline(device, pass)))?;
    let with_group = |(pass, (pipeline, layout)): (&Pass, (Pipeline, BindGroupLayout))| {
        let entry = |(binding, it): (u32, &Binding)| BindGroupEntry { binding, resource: resources.bound(it.resource) };
        let entries: Vec<_> = (0..).zip(&pass.bindings).map(entry).collect();
        (pipeline, device.create_bind_group(&BindGroupDescriptor { label: None, layout: &layout, entries: &entries }))
    };
    Ok(scene.all_passes().zip(pipelines).map(with_group).collect())
}

impl Resources {
    fn bound(&self, resource: Resource) -> BindingResource<'_> {
        let part =
            |buffer, offset, size| BindingResource::Buffer(BufferBinding { buffer, offset, size: NonZero::new(size) });
        match resource {
            Resource::Constants => part(&self.ring, 0, CONSTANTS_SIZE),
            Resource::Uniform(upload) => self.uploads[upload as usize].as_entire_binding(),
            Resource::Read(slice) | Resource::Write(slice) => {
                part(&self.buffers[slice.buffer as usize], slice.bytes().start, Slice::SIZE)
            }
            Resource::Sampled(view) | Resource::Storage(view) => BindingResource::TextureView(&self.views[view]),
        }
    }
}

fn layout_entry((number, binding): (u32, &Binding)) -> BindGroupLayoutEntry {
    // With a size in the layout, wgpu does not check it at each use.
    let buffer = |ty, size| BindingType::Buffer {
        ty,
        has_dynamic_offset: binding.resource == Resource::Constants,
        min_binding_size: NonZero::new(size),
    };
    let ty = match binding.resource {
        Resource::Constants => buffer(BufferBindingType::Uniform, CONSTANTS_SIZE),
        Resource::Uniform(upload) => buffer(BufferBindingType::Uniform, upload.size()),
        Resource::Read(_) => buffer(BufferBindingType::Storage { read_only: true }, Slice::SIZE),
        Resource::Write(_) => buffer(BufferBindingType::Storage { read_only: false }, Slice::SIZE),
        Resource::Sampled(view) => BindingType::Texture {
            sample_type: match view.image.format() {
                Format::D32 => TextureSampleType::Depth,
                _ => TextureSampleType::Float { filterable: false },
            },
            view_dimension: dimension(view),
            multisampled: false,
        },
        Resource::Storage(view) => BindingType::StorageTexture {
            access: StorageTextureAccess::WriteOnly,
            format: format(view.image),
            view_dimension: dimension(view),
        },
    };
    let visibility = match binding.stage {
        Stage::Compute => ShaderStages::COMPUTE,
        Stage::Vertex => ShaderStages::VERTEX,
        Stage::Fragment => ShaderStages::FRAGMENT,
    };
    BindGroupLayoutEntry { binding: number, visibility, ty, count: None }
}

fn pipeline(device: &Device, pass: &Pass) -> (Pipeline, BindGroupLayout) {
    let entries: Vec<_> = (0..).zip(&pass.bindings).map(layout_entry).collect();
    let group = device.create_bind_group_layout(&BindGroupLayoutDescriptor { label: None, entries: &entries });
    let layout = PipelineLayoutDescriptor { label: None, bind_group_layouts: &[Some(&group)], immediate_size: 0 };
    let layout = device.create_pipeline_layout(&layout);
    let source = ShaderSource::Wgsl(pass.shaders().wgsl.into());
    let module = device.create_shader_module(ShaderModuleDescriptor { label: None, source });
    let pipeline = match &pass.draw {
        Some(draw) => Pipeline::Render(render_pipeline(device, draw, &layout, &module)),
        None => Pipeline::Compute(device.create_compute_pipeline(&ComputePipelineDescriptor {
            label: None,
            layout: Some(&layout),
            module: &module,
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        })),
    };
    (pipeline, group)
}

fn render_pipeline(device: &Device, draw: &Draw, layout: &PipelineLayout, module: &ShaderModule) -> RenderPipeline {
    let attributes = &vertex_attr_array![0 => Uint32];
    let words = VertexBufferLayout { array_stride: 4, step_mode: VertexStepMode::Instance, attributes };
    let buffers: &[_] = if draw.shape.vertex_buffer().is_some() { &[Some(words)] } else { &[] };
    let color = BlendComponent { dst_factor: BlendFactor::SrcAlpha, ..BlendComponent::REPLACE };
    let blend = (draw.color == table::Color::Blend).then_some(BlendState { color, alpha: BlendComponent::REPLACE });
    let target = |view: &table::View| Some(ColorTargetState { blend, ..format(view.image).into() });
    let targets: Vec<_> = draw.colors.iter().map(target).collect();
    let fragment =
        FragmentState { module, entry_point: None, compilation_options: Default::default(), targets: &targets };
    device.create_render_pipeline(&RenderPipelineDescriptor {
        label: None,
        layout: Some(layout),
        vertex: VertexState { module, entry_point: None, compilation_options: Default::default(), buffers },
        primitive: PrimitiveState { topology: PrimitiveTopology::TriangleStrip, ..Default::default() },
        depth_stencil: draw.depth.map(|(view, depth)| DepthStencilState {
            format: format(view.image),
            depth_write_enabled: Some(depth == Depth::ClearAndWrite),
            depth_compare: Some(CompareFunction::Less),
            stencil: Default::default(),
            bias: Default::default(),
        }),
        multisample: Default::default(),
        fragment: (!targets.is_empty()).then_some(fragment),
        multiview_mask: None,
        cache: None,
    })
}
