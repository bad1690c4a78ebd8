//! vk-transfer with one call for each operation, in program order. Only passes and raw sections are `unsafe`.

use super::ash_base::buffer_usage;
use super::ash_device::RawDevice;
use super::ash_program::Program;
use super::{Contender, Created};
use crate::Result;
use crate::job::{COPY_SIZE, Dispatch, Job, Kind, Tile};
use vk_transfer::{
    Accesses, Buffer, BufferAccess, BufferDesc, Device, Filter, Image, ImageAccess, ImageDesc, ImageRegion, Recorder,
    Uploader, UploaderDesc, vk,
};

struct VkTransfer {
    program: Option<Program>,
    device: Device,
    uploader: Uploader,
    buffers: Vec<Buffer>,
    images: Vec<Image>,
    /// What `device` has adopted, if anything. It is dropped last.
    _raw: Option<RawDevice>,
}

/// What an application would not stage all at once.
const STREAMED: u64 = 64 << 20;

pub fn new(job: &Job) -> Created {
    // A program with shaders has a device of its own, with the features that they need. So does one that is watched.
    let adopts = job.kind == Kind::Dispatch || job.device.tap.is_some();
    let raw = adopts.then(|| RawDevice::open(&job.device)).transpose()?;
    // SAFETY: `raw` outlives every handle, and nothing else uses its queue.
    let device = raw.as_ref().map_or_else(Device::headless, |raw| unsafe { raw.adopt() })?;
    let buffer = |_| device.create_buffer(BufferDesc::new(job.buffer_size).usage(buffer_usage(job)));
    let image = |_| {
        let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, job.size[0], job.size[1]);
        let desc = desc.level_count(job.levels).usage(vk::ImageUsageFlags::SAMPLED);
        device.create_image(if job.kind == Kind::Dispatch { desc.resting(ImageAccess::COMPUTE_SAMPLED) } else { desc })
    };
    let buffers: Vec<_> = (0..job.buffers).map(buffer).collect::<vk_transfer::Result<_>>()?;
    let images: Vec<_> = (0..job.images).map(image).collect::<vk_transfer::Result<_>>()?;
    let raw_buffers: Vec<_> = buffers.iter().map(Buffer::raw).collect();
    let raw_images: Vec<_> = images.iter().map(Image::raw).collect();
    Ok(Box::new(VkTransfer {
        program: Program::new(device.raw(), job, &raw_buffers, &raw_images)?,
        uploader: device.create_uploader(UploaderDesc::new())?,
        buffers,
        images,
        device,
        _raw: raw,
    }))
}

impl VkTransfer {
    /// Records, leaves every image ready for sampling, submits and waits.
    fn run<T>(&self, record: impl FnOnce(&mut Recorder) -> vk_transfer::Result<T>) -> Result<T> {
        let mut rec = self.device.record();
        let result = record(&mut rec)?;
        // The textures of dispatches are resting, and need no word.
        if self.program.is_none() {
            self.images.iter().try_for_each(|image| rec.use_image(image, ImageAccess::FRAGMENT_SAMPLED))?;
        }
        self.device.submit(rec)?.wait()?;
        Ok(result)
    }

    fn accesses(&self, dispatch: &Dispatch) -> Accesses<'_> {
        Accesses::new()
            .buffer(&self.buffers[dispatch.src], BufferAccess::COMPUTE_STORAGE_READ)
            .buffer(&self.buffers[dispatch.dst], BufferAccess::COMPUTE_STORAGE_WRITE)
    }

    fn passes(&self, job: &Job, program: &Program) -> Result {
        let mut frame = self.device.frame();
        for dispatch in &job.dispatches {
            // SAFETY: The dispatch binds all that it needs, and uses those two buffers and resting textures.
            unsafe {
                frame.pass(&self.accesses(dispatch), move |commands| program.dispatch_alone(commands, dispatch))
            }?;
        }
        Ok(frame.submit()?.wait()?)
    }

    fn raw_sections(&self, job: &Job, program: &Program) -> Result {
        let mut rec = self.device.record();
        for dispatch in &job.dispatches {
            // SAFETY: As for a pass.
            unsafe {
                rec.raw_section(&self.accesses(dispatch), |commands| program.dispatch_alone(commands, dispatch))
            }?;
        }
        Ok(self.device.submit(rec)?.wait()?)
    }

    fn region(&self, tile: &Tile) -> ImageRegion<'_> {
        self.images[tile.image].level(0).rect(tile.origin[0], tile.origin[1], tile.size[0], tile.size[1])
    }
}

impl Contender for VkTransfer {
    fn fill_buffers(&mut self, job: &Job) -> Result {
        let contents = job.contents.chunks(job.buffer_size as usize);
        self.run(|rec| self.buffers.iter().zip(contents).try_for_each(|(buffer, data)| rec.write_buffer(buffer, data)))
    }

    fn copy(&mut self, job: &Job) -> Result {
        let mut rec = self.device.record();
        for copy in &job.copies {
            let (src, dst) = (&self.buffers[copy.src], &self.buffers[copy.dst]);
            rec.copy_buffer(src.slice(copy.offset..copy.offset + COPY_SIZE), dst.slice(copy.offset..))?;
        }
        let ticket = self.device.submit(rec)?;
        // A chain leaves three equal buffers however many of its copies run, so count them.
        let stats = ticket.stats();
        if job.chained && [stats.encoded_commands, stats.barrier_calls] != [job.copies.len(); 2] {
            return Err(format!("the chain was cut short: {stats:?}").into());
        }
        Ok(ticket.wait()?)
    }

    fn upload(&mut self, job: &Job) -> Result {
        if job.input_len() < STREAMED {
            return self
                .run(|rec| job.tiles.iter().try_for_each(|tile| rec.write_image(self.region(tile), &tile.pixels)));
        }
        job.tiles.iter().try_for_each(|tile| self.uploader.write_image(self.region(tile), &tile.pixels))?;
        self.run(|_| Ok(()))
    }

    fn mips(&mut self, _: &Job) -> Result {
        self.run(|rec| self.images.iter().try_for_each(|image| rec.generate_mips(image, Filter::Linear)))
    }

    fn dispatch(&mut self, job: &Job) -> Result {
        let program = self.program.as_ref().ok_or("no dispatches")?;
        if job.in_order { self.raw_sections(job, program) } else { self.passes(job, program) }
    }

    fn download(&mut self, _: &Job, mut out: &mut [u8]) -> Result {
        let readbacks = self.run(|rec| {
            let mut readbacks = self.buffers.iter().map(|buffer| rec.read_buffer(buffer)).collect::<Vec<_>>();
            readbacks.extend(self.images.iter().map(|image| rec.read_image(image)));
            Ok(readbacks)
        })?;
        Ok(readbacks.into_iter().try_for_each(|readback| readback?.wait_into_writer(&mut out))?)
    }
}
