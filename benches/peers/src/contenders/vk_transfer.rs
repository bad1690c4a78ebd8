//! vk-transfer's safe API, with one call for each operation, in program order.

use super::{Contender, Created};
use crate::Result;
use crate::job::{COPY_SIZE, Job, Tile};
use vk_transfer::{
    Buffer, BufferDesc, Device, Filter, Image, ImageAccess, ImageDesc, ImageRegion, Recorder, Uploader, UploaderDesc,
    vk,
};

struct VkTransfer {
    device: Device,
    uploader: Uploader,
    buffers: Vec<Buffer>,
    images: Vec<Image>,
}

/// What an application would not stage all at once.
const STREAMED: u64 = 64 << 20;

pub fn new(job: &Job) -> Created {
    let device = Device::headless()?;
    let buffer = |_| device.create_buffer(BufferDesc::new(job.buffer_size));
    let image = |_| {
        let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, job.size[0], job.size[1]);
        device.create_image(desc.level_count(job.levels).usage(vk::ImageUsageFlags::SAMPLED))
    };
    Ok(Box::new(VkTransfer {
        uploader: device.create_uploader(UploaderDesc::new())?,
        buffers: (0..job.buffers).map(buffer).collect::<vk_transfer::Result<_>>()?,
        images: (0..job.images).map(image).collect::<vk_transfer::Result<_>>()?,
        device,
    }))
}

impl VkTransfer {
    /// Records, leaves every image ready for sampling, submits and waits.
    fn run<T>(&self, record: impl FnOnce(&mut Recorder) -> vk_transfer::Result<T>) -> Result<T> {
        let mut rec = self.device.record();
        let result = record(&mut rec)?;
        for image in &self.images {
            rec.use_image(image, ImageAccess::FRAGMENT_SAMPLED)?;
        }
        self.device.submit(rec)?.wait()?;
        Ok(result)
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

    fn download(&mut self, _: &Job, mut out: &mut [u8]) -> Result {
        let readbacks = self.run(|rec| {
            let mut readbacks = self.buffers.iter().map(|buffer| rec.read_buffer(buffer)).collect::<Vec<_>>();
            readbacks.extend(self.images.iter().map(|image| rec.read_image(image)));
            Ok(readbacks)
        })?;
        Ok(readbacks.into_iter().try_for_each(|readback| readback?.wait_into_writer(&mut out))?)
    }
}
