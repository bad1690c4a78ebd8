//! wgpu on its Vulkan backend, uploading with `Queue::write_texture` or, in the staged variant,
//! through one reused staging buffer.

use super::wgpu_program::{Program, features};
use super::{Contender, Created};
use crate::Result;
use crate::job::{COPY_SIZE, Job, Kind};
use wgpu::*;

struct Wgpu {
    device: Device,
    queue: Queue,
    staging: Option<Buffer>,
    download: Buffer,
    buffers: Vec<Buffer>,
    textures: Vec<Texture>,
    program: Option<Program>,
}

pub fn open(job: &Job) -> Result<(Device, Queue)> {
    let instance = Instance::new(InstanceDescriptor {
        backends: Backends::VULKAN,
        flags: InstanceFlags::empty(),
        ..InstanceDescriptor::new_without_display_handle()
    });
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    Ok(pollster::block_on(adapter.request_device(&DeviceDescriptor {
        required_features: features(job),
        required_limits: adapter.limits(),
        ..Default::default()
    }))?)
}

pub fn new(job: &Job, staged: bool) -> Created {
    if job.kind == Kind::Mips {
        return Err("skipped (no blit command)".into());
    }
    job.needs_table()?;
    let (device, queue) = open(job)?;
    let buffer = |size, usage: BufferUsages| {
        device.create_buffer(&BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: usage.contains(BufferUsages::MAP_WRITE),
        })
    };
    let texture = TextureDescriptor {
        label: None,
        size: extent(job.size),
        mip_level_count: 1,
        sample_count: 1,
        dimension: TextureDimension::D2,
        format: TextureFormat::Rgba8Unorm,
        usage: TextureUsages::COPY_SRC | TextureUsages::COPY_DST | TextureUsages::TEXTURE_BINDING,
        view_formats: &[],
        texture_binding_view_dimension: None,
    };
    let (src, dst) = (BufferUsages::COPY_SRC, BufferUsages::COPY_DST);
    let storage = if job.kind == Kind::Dispatch { BufferUsages::STORAGE } else { BufferUsages::empty() };
    let buffers: Vec<_> = (0..job.buffers).map(|_| buffer(job.buffer_size, src | dst | storage)).collect();
    let textures: Vec<_> = (0..job.images).map(|_| device.create_texture(&texture)).collect();
    Ok(Box::new(Wgpu {
        staging: staged.then(|| buffer(job.input_len(), src | BufferUsages::MAP_WRITE)),
        download: buffer(job.output_len(), dst | BufferUsages::MAP_READ),
        program: Program::new(&device, job, &buffers, &textures),
        buffers,
        textures,
        device,
        queue,
    }))
}

impl Wgpu {
    /// Records, makes the textures ready for sampling, submits and waits.
    fn submit(&self, record: impl FnOnce(&mut CommandEncoder)) -> Result {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        record(&mut encoder);
        let sampled = self.textures.iter().map(|texture| TextureTransition {
            texture,
            selector: None,
            state: TextureUses::RESOURCE,
        });
        encoder.transition_resources(std::iter::empty(), sampled);
        self.finish(encoder)
    }

    fn finish(&self, encoder: CommandEncoder) -> Result {
        self.queue.submit([encoder.finish()]);
        self.device.poll(PollType::wait_indefinitely())?;
        Ok(())
    }

    /// Rows of a buffer copy must be 256 bytes apart, so the buffer mirrors the whole textures.
    fn upload_staged(&self, job: &Job, staging: &Buffer) -> Result {
        let [width, height] = job.size.map(|side| side as usize);
        let start = |image, [x, y]: [u32; 2]| ((image * height + y as usize) * width + x as usize) * 4;
        let mut view = staging.get_mapped_range_mut(..)?;
        let mut bytes = view.slice(..);
        for tile in &job.tiles {
            let run = match tile.size == job.size {
                true => tile.pixels.len(),
                false => tile.size[0] as usize * 4,
            };
            for (i, row) in tile.pixels.chunks(run).enumerate() {
                let at = start(tile.image, tile.origin) + i * width * 4;
                bytes.slice(at..at + run).copy_from_slice(row);
            }
        }
        drop(view);
        staging.unmap();
        self.submit(|encoder| {
            for tile in &job.tiles {
                let src = TexelCopyBufferInfo {
                    buffer: staging,
                    layout: layout(start(tile.image, tile.origin) as u64, job.size),
                };
                let dst = at(&self.textures[tile.image], tile.origin);
                encoder.copy_buffer_to_texture(src, dst, extent(tile.size));
            }
            encoder.map_buffer_on_submit(staging, MapMode::Write, .., drop);
        })
    }
}

impl Contender for Wgpu {
    fn fill_buffers(&mut self, job: &Job) -> Result {
        let contents = job.contents.chunks(job.buffer_size as usize);
        for (buffer, bytes) in self.buffers.iter().zip(contents) {
            self.queue.write_buffer(buffer, 0, bytes);
        }
        self.submit(|_| {})
    }

    fn copy(&mut self, job: &Job) -> Result {
        self.submit(|encoder| {
            for copy in &job.copies {
                let (src, dst) = (&self.buffers[copy.src], &self.buffers[copy.dst]);
                encoder.copy_buffer_to_buffer(src, copy.offset, dst, copy.offset, COPY_SIZE);
            }
        })
    }

    fn upload(&mut self, job: &Job) -> Result {
        if let Some(staging) = &self.staging {
            return self.upload_staged(job, staging);
        }
        for tile in &job.tiles {
            let dst = at(&self.textures[tile.image], tile.origin);
            self.queue.write_texture(dst, &tile.pixels, layout(0, tile.size), extent(tile.size));
        }
        self.submit(|_| {})
    }

    fn mips(&mut self, _: &Job) -> Result {
        Err("unsupported".into())
    }

    fn dispatch(&mut self, job: &Job) -> Result {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        self.program.as_ref().ok_or("no dispatches")?.record(job, &mut encoder);
        self.finish(encoder)
    }

    fn download(&mut self, job: &Job, out: &mut [u8]) -> Result {
        self.submit(|encoder| {
            for (i, buffer) in (0..).zip(&self.buffers) {
                encoder.copy_buffer_to_buffer(buffer, 0, &self.download, i * job.buffer_size, None);
            }
            for level in job.all_levels() {
                let src = self.textures[level.image].as_image_copy();
                let dst = TexelCopyBufferInfo { buffer: &self.download, layout: layout(level.offset, level.size) };
                encoder.copy_texture_to_buffer(src, dst, extent(level.size));
            }
            encoder.map_buffer_on_submit(&self.download, MapMode::Read, .., drop);
        })?;
        out.copy_from_slice(&self.download.get_mapped_range(..)?);
        self.download.unmap();
        Ok(())
    }
}

fn at(texture: &Texture, [x, y]: [u32; 2]) -> TexelCopyTextureInfo<'_> {
    TexelCopyTextureInfo { origin: Origin3d { x, y, z: 0 }, ..texture.as_image_copy() }
}

pub fn layout(offset: u64, [width, _]: [u32; 2]) -> TexelCopyBufferLayout {
    TexelCopyBufferLayout { offset, bytes_per_row: Some(width * 4), rows_per_image: None }
}

pub fn extent([width, height]: [u32; 2]) -> Extent3d {
    Extent3d { width, height, depth_or_array_layers: 1 }
}
