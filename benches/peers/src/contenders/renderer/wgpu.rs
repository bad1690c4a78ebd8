//! wgpu, with `Queue::write_buffer` for the per-frame data, a dynamic offset for the constants, and one compute pass
//! for each run of dispatches.

use super::wgpu_program::{Pipeline, Resources, dimension, format, prepare};
use super::{Created, Renderer, vulkan};
use crate::Result;
use crate::contenders::wgpu::{extent, layout, open};
use crate::job::Job;
use crate::renderer::table::{self, Depth, Draw, Image, Upload};
use crate::renderer::{Call, FRAMES_IN_FLIGHT, Frame, PerView, RING_SIZE, Scene};
use ash::vk;
use wgpu::*;

struct Wgpu {
    device: Device,
    queue: Queue,
    textures: Vec<Texture>,
    resources: Resources,
    /// By `Call::id`.
    passes: Vec<(Pipeline, BindGroup)>,
    submissions: [Option<SubmissionIndex>; FRAMES_IN_FLIGHT],
}

fn create_buffer(device: &Device, size: u64, usage: BufferUsages) -> Buffer {
    device.create_buffer(&BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
}

fn create_texture(device: &Device, scene: &Scene, image: Image) -> Texture {
    use vk::ImageUsageFlags as Usage;
    let needed = vulkan::image_usage(scene, image);
    let mut usage = TextureUsages::empty();
    usage.set(TextureUsages::COPY_SRC, needed.contains(Usage::TRANSFER_SRC));
    usage.set(TextureUsages::TEXTURE_BINDING, needed.contains(Usage::SAMPLED));
    usage.set(TextureUsages::STORAGE_BINDING, needed.contains(Usage::STORAGE));
    let attachments = Usage::COLOR_ATTACHMENT | Usage::DEPTH_STENCIL_ATTACHMENT;
    usage.set(TextureUsages::RENDER_ATTACHMENT, needed.intersects(attachments));
    device.create_texture(&TextureDescriptor {
        label: None,
        size: Extent3d { depth_or_array_layers: image.layers(), ..extent(scene.size(image.whole())) },
        mip_level_count: image.levels(),
        sample_count: 1,
        dimension: TextureDimension::D2,
        format: format(image),
        usage,
        view_formats: &[],
        texture_binding_view_dimension: None,
    })
}

pub fn new(job: &Job) -> Created {
    let scene = job.scene()?;
    let (device, queue) = open(job)?;
    let textures = Vec::from(Image::ALL.map(|image| create_texture(&device, scene, image)));
    let view = |view: table::View| {
        Ok(textures[view.image as usize].create_view(&TextureViewDescriptor {
            dimension: Some(dimension(view)),
            base_mip_level: view.levels().start,
            mip_level_count: Some(view.levels().len() as u32),
            base_array_layer: view.layers().start,
            array_layer_count: Some(view.layers().len() as u32),
            ..Default::default()
        }))
    };
    let buffer = |buffer: table::Buffer| {
        let needed = vulkan::buffer_usage(buffer);
        let mut usage = BufferUsages::STORAGE | BufferUsages::COPY_DST;
        usage.set(BufferUsages::VERTEX, needed.contains(vk::BufferUsageFlags::VERTEX_BUFFER));
        usage.set(BufferUsages::INDIRECT, needed.contains(vk::BufferUsageFlags::INDIRECT_BUFFER));
        let created = create_buffer(&device, buffer.size(), usage);
        if let Some(contents) = buffer.contents() {
            queue.write_buffer(&created, 0, &contents);
        }
        created
    };
    let uniform = |size| create_buffer(&device, size, BufferUsages::UNIFORM | BufferUsages::COPY_DST);
    let resources = Resources {
        views: PerView::new(scene, view)?,
        buffers: table::Buffer::ALL.map(buffer).into(),
        uploads: Upload::ALL.map(|upload| uniform(upload.size())),
        ring: uniform(RING_SIZE),
    };
    let passes = prepare(&device, scene, &resources)?;
    Ok(Box::new(Wgpu { device, queue, textures, resources, passes, submissions: Default::default() }))
}

impl Wgpu {
    fn dispatch(&self, encoder: &mut CommandEncoder, scene: &Scene, calls: &[Call]) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for call in calls {
            let (Pipeline::Compute(pipeline), group) = &self.passes[call.id] else { unreachable!("it is a dispatch") };
            let [x, y] = scene.groups(call.pass);
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[call.offset as u32]);
            pass.dispatch_workgroups(x, y, 1);
        }
    }

    fn draw(&self, encoder: &mut CommandEncoder, call: &Call, draw: &Draw) {
        let Resources { views, buffers, .. } = &self.resources;
        let load = match draw.color {
            table::Color::Clear => LoadOp::Clear(Color::WHITE),
            // SAFETY: The draw writes every pixel, and does not blend.
            table::Color::Overwrite => LoadOp::DontCare(unsafe { LoadOpDontCare::enabled() }),
            table::Color::Blend => LoadOp::Load,
        };
        let ops = Operations { load, store: StoreOp::Store };
        let colors: [_; 3] = std::array::from_fn(|index| {
            let view = &views[*draw.colors.get(index)?];
            Some(RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops })
        });
        let cleared = Operations { load: LoadOp::Clear(1.0), store: StoreOp::Store };
        let mut pass = encoder.begin_render_pass(&RenderPassDescriptor {
            color_attachments: &colors[..draw.colors.len()],
            depth_stencil_attachment: draw.depth.map(|(view, depth)| RenderPassDepthStencilAttachment {
                view: &views[view],
                depth_ops: (depth == Depth::ClearAndWrite).then_some(cleared),
                stencil_ops: None,
            }),
            ..Default::default()
        });
        let (Pipeline::Render(pipeline), group) = &self.passes[call.id] else { unreachable!("it is a draw") };
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, group, &[call.offset as u32]);
        if let Some(buffer) = draw.shape.vertex_buffer() {
            pass.set_vertex_buffer(0, buffers[buffer as usize].slice(..));
        }
        match draw.shape.instances() {
            Some(instances) => pass.draw(0..4, 0..instances),
            None => pass.draw_indirect(&buffers[table::Buffer::Arguments as usize], 0),
        }
    }
}

impl Renderer for Wgpu {
    fn render(&mut self, frame: &Frame) -> Result {
        if let Some(index) = self.submissions[frame.slot()].take() {
            self.device.poll(PollType::Wait { submission_index: Some(index), timeout: None })?;
        }
        for (buffer, upload) in self.resources.uploads.iter().zip(Upload::ALL) {
            self.queue.write_buffer(buffer, 0, frame.upload(upload));
        }
        let (offset, constants) = frame.constants();
        self.queue.write_buffer(&self.resources.ring, offset, constants);
        // wgpu puts those copies at the start of the next submission, so the uploads need none of their own.
        for calls in frame.submissions() {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            for run in calls.chunk_by(|a, b| a.pass.draw.is_none() && b.pass.draw.is_none()) {
                match &run[0].pass.draw {
                    Some(draw) => self.draw(&mut encoder, &run[0], draw),
                    None => self.dispatch(&mut encoder, &frame.scene, run),
                }
                if let Some(output) = run[0].finishes {
                    let texture = &self.textures[output as usize];
                    let ready = TextureTransition { texture, selector: None, state: TextureUses::COPY_SRC };
                    encoder.transition_resources(std::iter::empty(), std::iter::once(ready));
                }
            }
            self.submissions[frame.slot()] = self.queue.submit([encoder.finish()]);
        }
        Ok(())
    }

    fn wait(&mut self) -> Result {
        self.submissions = Default::default();
        self.device.poll(PollType::wait_indefinitely())?;
        Ok(())
    }

    fn read_outputs(&mut self, scene: &Scene, out: &mut [u8]) -> Result {
        let buffer = &create_buffer(&self.device, out.len() as u64, BufferUsages::COPY_DST | BufferUsages::MAP_READ);
        let mut encoder = self.device.create_command_encoder(&Default::default());
        for (place, image) in (0..).zip(Image::OUTPUTS) {
            let size = scene.size(image.whole());
            let dst = TexelCopyBufferInfo { buffer, layout: layout(place * scene.output_size(), size) };
            encoder.copy_texture_to_buffer(self.textures[image as usize].as_image_copy(), dst, extent(size));
        }
        encoder.map_buffer_on_submit(buffer, MapMode::Read, .., drop);
        self.queue.submit([encoder.finish()]);
        self.wait()?;
        out.copy_from_slice(&buffer.get_mapped_range(..)?);
        Ok(())
    }
}
