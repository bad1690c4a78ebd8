//! vk-transfer as its manual recommends: a `Frame` that is described anew each time, with one call for each pass.

use super::ash_program::{Handles, Program};
use super::{Created, Renderer, vulkan};
use crate::Result;
use crate::contenders::ash_device::RawDevice;
use crate::job::Job;
use crate::renderer::table::{self, Binding, CONSTANTS_SIZE, Color, Depth, Draw, Resource, Shape, Stage, Upload};
use crate::renderer::{Call, FRAMES_IN_FLIGHT, Frame, PerView, RING_SIZE, Scene};
use vk_transfer::{
    Accesses, Attachment, Buffer, BufferAccess, BufferDesc, ClearValue, Device, Image, ImageAccess, ImageDesc,
    ImageRegion, ImageView, Memory, RenderDesc, Ticket, vk,
};

/// How the camera, the bones and the lights reach the device. The constants are always slices of a mapped buffer.
#[derive(Clone, Copy, PartialEq)]
pub enum Uploads {
    /// By `write_buffer`, into a buffer of their own.
    Written,
    /// As further slices of the mapped buffer.
    Mapped,
}

struct VkTransfer {
    program: Program,
    device: Device,
    images: Vec<Image>,
    views: PerView<ImageView>,
    buffers: Vec<Buffer>,
    ring: Buffer,
    /// Empty if the uploads are in the ring.
    uploads: Vec<Buffer>,
    tickets: [Option<Ticket>; FRAMES_IN_FLIGHT],
    /// What `device` has adopted. It is dropped last.
    _raw: RawDevice,
}

pub fn new(job: &Job, style: Uploads) -> Created {
    let scene = job.scene()?;
    let raw = RawDevice::open(&job.device)?;
    // SAFETY: `raw` outlives every handle, and nothing else uses its queue.
    let device = unsafe { raw.adopt() }?;

    let create_image = |image: table::Image| {
        let [width, height] = scene.size(image.whole());
        let desc = ImageDesc::new_2d(vulkan::format(image), width, height).usage(vulkan::image_usage(scene, image));
        Ok(device.create_image(desc.level_count(image.levels()).layer_count(image.layers()))?)
    };
    let images: Vec<_> = table::Image::ALL.into_iter().map(create_image).collect::<Result<_>>()?;
    let views = PerView::new(scene, |view| Ok(device.create_view(region(&images, view))?))?;

    let mut rec = device.record();
    let mut buffers = Vec::new();
    for buffer in table::Buffer::ALL {
        buffers.push(device.create_buffer(BufferDesc::new(buffer.size()).usage(vulkan::buffer_usage(buffer)))?);
        if let Some(contents) = buffer.contents() {
            rec.write_buffer(&buffers[buffer as usize], &contents)?;
        }
    }
    rec.submit()?.wait()?;
    let uniform = |size| BufferDesc::new(size).usage(vk::BufferUsageFlags::UNIFORM_BUFFER);
    let ring = device.create_buffer(uniform(RING_SIZE).memory(Memory::Upload))?;
    let mut uploads = Vec::new();
    if style == Uploads::Written {
        for upload in Upload::ALL {
            uploads.push(device.create_buffer(uniform(upload.size()))?);
        }
    }

    let handles = Handles {
        buffers: buffers.iter().map(Buffer::raw).collect(),
        ring: ring.raw(),
        uploads: Upload::ALL.map(|upload| uploads.get(upload as usize).unwrap_or(&ring).raw()),
        image: &|view, binding| Ok(views[view].descriptor(image_access(binding), None)?),
    };
    let program = Program::new(device.raw(), scene, &handles)?;
    let tickets = Default::default();
    Ok(Box::new(VkTransfer { program, device, images, views, buffers, ring, uploads, tickets, _raw: raw }))
}

fn region(images: &[Image], view: table::View) -> ImageRegion<'_> {
    images[view.image as usize].levels(view.levels()).layers(view.layers())
}

fn image_access(binding: &Binding) -> ImageAccess {
    match (binding.resource, binding.stage) {
        (Resource::Storage(_), _) => ImageAccess::COMPUTE_STORAGE_WRITE,
        (_, Stage::Compute) => ImageAccess::COMPUTE_SAMPLED,
        (_, Stage::Vertex) => ImageAccess::VERTEX_SAMPLED,
        (_, Stage::Fragment) => ImageAccess::FRAGMENT_SAMPLED,
    }
}

impl VkTransfer {
    fn accesses(&self, frame: &Frame, call: &Call) -> Accesses<'_> {
        let mut accesses = Accesses::new();
        for binding in &call.pass.bindings {
            let (uniform, read) = match binding.stage {
                Stage::Compute => (BufferAccess::COMPUTE_UNIFORM, BufferAccess::COMPUTE_STORAGE_READ),
                Stage::Vertex => (BufferAccess::VERTEX_UNIFORM, BufferAccess::VERTEX_STORAGE_READ),
                Stage::Fragment => (BufferAccess::FRAGMENT_UNIFORM, BufferAccess::FRAGMENT_STORAGE_READ),
            };
            let in_ring = |offset, size| self.ring.slice(offset..offset + size);
            let bytes = |slice: table::Slice| self.buffers[slice.buffer as usize].slice(slice.bytes());
            accesses = match binding.resource {
                Resource::Constants => accesses.buffer(in_ring(call.offset, CONSTANTS_SIZE), uniform),
                Resource::Uniform(upload) => match self.uploads.get(upload as usize) {
                    Some(buffer) => accesses.buffer(buffer, uniform),
                    None => accesses.buffer(in_ring(frame.upload_offset(upload), upload.size()), uniform),
                },
                Resource::Read(slice) => accesses.buffer(bytes(slice), read),
                Resource::Write(slice) => accesses.buffer(bytes(slice), BufferAccess::COMPUTE_STORAGE_WRITE),
                Resource::Sampled(view) => accesses.image(region(&self.images, view), image_access(binding)),
                Resource::Storage(view) => accesses.image_discarded(region(&self.images, view), image_access(binding)),
            };
        }
        accesses
    }

    fn render_desc<'a>(&'a self, draw: &Draw, mut accesses: Accesses<'a>) -> RenderDesc<'a> {
        if let Some(buffer) = draw.shape.vertex_buffer() {
            accesses = accesses.buffer(&self.buffers[buffer as usize], BufferAccess::VERTEX_ATTRIBUTE);
        }
        if draw.shape == Shape::Geometry {
            accesses = accesses.buffer(&self.buffers[table::Buffer::Arguments as usize], BufferAccess::INDIRECT);
        }
        let mut desc = RenderDesc::new().accesses(accesses);
        for &view in &draw.colors {
            let attachment = Attachment::new(&self.views[view]);
            desc = desc.color(match draw.color {
                Color::Blend => attachment,
                // A clear is the only way to say that an attachment need not be loaded.
                Color::Clear | Color::Overwrite => attachment.clear(ClearValue::Float([1.0; 4])),
            });
        }
        if let Some((view, depth)) = draw.depth {
            let attachment = Attachment::new(&self.views[view]);
            desc = desc.depth_stencil(match depth {
                Depth::ClearAndWrite => attachment.clear(ClearValue::Depth(1.0)),
                Depth::Test => attachment.read_only(),
            });
        }
        desc
    }

    fn submit(&self, data: &Frame) -> Result<Ticket> {
        let is_mapped = self.uploads.is_empty();
        let (offset, bytes) = if is_mapped { (data.offset, &data.data[..]) } else { data.constants() };
        self.ring.slice(offset..offset + bytes.len() as u64).map_mut()?.copy_from_slice(bytes);
        let offsets = &Upload::ALL.map(|upload| if is_mapped { data.upload_offset(upload) as u32 } else { 0 });

        let mut frame = self.device.frame();
        for (buffer, upload) in self.uploads.iter().zip(Upload::ALL) {
            frame.write_buffer(buffer, data.upload(upload))?;
        }
        if data.scene.is_split && !is_mapped {
            frame.submit()?;
        }
        for call in &data.calls {
            if call.starts_submission {
                frame.submit()?;
            }
            let accesses = self.accesses(data, call);
            let record = move |commands| self.program.record(commands, call, offsets);
            match &call.pass.draw {
                // SAFETY: The dispatch binds all that it needs, and uses only what its bindings have declared.
                None => unsafe { frame.pass(&accesses, record) }?,
                Some(draw) => {
                    // SAFETY: So does the draw, with its attachments, vertices and arguments.
                    frame.draw(&self.render_desc(draw, accesses), move |scope| unsafe {
                        scope.command_buffer().map(record)
                    })?;
                }
            }
            if let Some(output) = call.finishes {
                frame.use_image(&self.images[output as usize], ImageAccess::COPY_READ)?;
            }
        }
        Ok(frame.submit()?)
    }
}

impl Renderer for VkTransfer {
    fn render(&mut self, frame: &Frame) -> Result {
        if let Some(ticket) = self.tickets[frame.slot()].take() {
            ticket.wait()?;
        }
        self.tickets[frame.slot()] = Some(self.submit(frame)?);
        Ok(())
    }

    fn wait(&mut self) -> Result {
        Ok(self.tickets.iter_mut().filter_map(Option::take).try_for_each(|ticket| ticket.wait())?)
    }

    fn read_outputs(&mut self, _: &Scene, mut out: &mut [u8]) -> Result {
        let mut rec = self.device.record();
        let readbacks = table::Image::OUTPUTS.map(|image| rec.read_image(&self.images[image as usize]));
        rec.submit()?;
        Ok(readbacks.into_iter().try_for_each(|readback| readback?.wait_into_writer(&mut out))?)
    }

    fn lasting_images(&self) -> Vec<vk::Image> {
        let lasting = table::Image::ALL.into_iter().filter(|image| image.outlasts_frame());
        lasting.map(|image| self.images[image as usize].raw()).collect()
    }
}

impl Drop for VkTransfer {
    fn drop(&mut self) {
        // The program's pipelines and sets must not be in use when they are destroyed.
        let _ = self.device.wait_idle();
    }
}
