//! A frame loop that takes the same commands through any of the crate's front ends.

use std::collections::VecDeque;
use vk_transfer::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Recorder,
    /// A frame, whose passes read what it has written.
    Frame,
    /// Such a frame, in the command buffer of a host.
    Guest,
    /// An uploader moves the data, and a recorder declares its use.
    Uploader,
}

impl Way {
    pub const ALL: [Self; 4] = [Self::Recorder, Self::Frame, Self::Guest, Self::Uploader];
}

/// A program that has a command pool and a fence for each frame in flight, and a guest.
struct Host {
    guest: Guest,
    device: Device,
    frames: VecDeque<(vk::CommandPool, vk::CommandBuffer, vk::Fence)>,
}

impl Host {
    fn new(device: &Device, frames_in_flight: usize) -> Result<Self> {
        let (raw, family) = (device.raw(), device.queue_family());
        // SAFETY: the handles are the device's, which outlives the guest, and the create-infos are valid.
        unsafe {
            let guest = Guest::new(device.instance(), vk::API_VERSION_1_1, device.physical_device(), raw, family)?;
            let frame = |_| {
                let pool =
                    raw.create_command_pool(&vk::CommandPoolCreateInfo::default().queue_family_index(family), None)?;
                let one = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
                let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
                Ok((pool, raw.allocate_command_buffers(&one)?[0], raw.create_fence(&signalled, None)?))
            };
            guest.begin_frame(frames_in_flight);
            Ok(Self { guest, device: device.clone(), frames: (0..frames_in_flight).map(frame).collect::<Result<_>>()? })
        }
    }

    fn end_frame(&mut self, frame: &mut Frame) -> Result {
        let (raw, (pool, commands, fence)) = (self.device.raw(), self.frames[0]);
        self.frames.rotate_left(1);
        // SAFETY: the fence of the pool's last frame has been waited for, as the next one's is before
        // that begins. The command buffer is submitted once, in order, and under the guard.
        unsafe {
            raw.reset_fences(&[fence])?;
            raw.reset_command_pool(pool, Default::default())?;
            raw.begin_command_buffer(commands, &Default::default())?;
            self.guest.encode_frame(frame, commands)?;
            raw.end_command_buffer(commands)?;
            let guard = self.device.lock_queues()?;
            raw.queue_submit(guard.main(), &[vk::SubmitInfo::default().command_buffers(&[commands])], fence)?;
            raw.wait_for_fences(&[self.frames[0].2], true, u64::MAX)?;
            self.guest.begin_frame(self.frames.len());
        }
        Ok(())
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let (raw, _guard) = (self.device.raw(), self.device.lock_queues().unwrap());
        // SAFETY: the guard is held, and then the device is idle.
        unsafe {
            raw.device_wait_idle().unwrap();
            self.guest.all_finished();
            for &(pool, _, fence) in &self.frames {
                raw.destroy_command_pool(pool, None);
                raw.destroy_fence(fence, None);
            }
        }
    }
}

/// Calls a method that a device and a guest both have.
macro_rules! on_door {
    ($rig:expr, $($call:tt)+) => {
        match &$rig.host {
            Some(host) => host.guest.$($call)+,
            None => $rig.device.$($call)+,
        }
    };
}

pub struct Rig {
    way: Way,
    frame: Option<Frame<'static>>,
    uploader: Option<Uploader>,
    /// The resources that outlast a frame.
    buffers: Vec<Buffer>,
    images: Vec<Image>,
    tickets: VecDeque<Ticket>,
    frames_in_flight: usize,
    host: Option<Host>,
    device: Device,
}

impl Rig {
    pub fn new(device: &Device, way: Way, frames_in_flight: usize) -> Result<Self> {
        let uploader = || device.create_uploader(UploaderDesc::new().shortcuts(false));
        Ok(Self {
            way,
            frame: None,
            uploader: (way == Way::Uploader).then(uploader).transpose()?,
            buffers: Vec::new(),
            images: Vec::new(),
            tickets: VecDeque::new(),
            frames_in_flight,
            host: (way == Way::Guest).then(|| Host::new(device, frames_in_flight)).transpose()?,
            device: device.clone(),
        })
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    /// One figure of the memory report, for all heaps together.
    pub fn memory(&self, figure: impl Fn(&HeapReport) -> u64) -> u64 {
        on_door!(self, memory_report()).iter().map(figure).sum()
    }

    pub fn create_buffer(&self, desc: BufferDesc) -> Result<Buffer> {
        on_door!(self, create_buffer(desc))
    }

    pub fn create_image(&self, desc: ImageDesc) -> Result<Image> {
        on_door!(self, create_image(desc))
    }

    pub fn create_view(&self, image: &Image) -> Result<ImageView> {
        on_door!(self, create_view(image))
    }

    pub fn create_sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
        on_door!(self, create_sampler(desc))
    }

    /// A buffer whose tracked ranges are counted.
    pub fn lasting_buffer(&mut self, desc: BufferDesc) -> Result<Buffer> {
        self.create_buffer(desc).inspect(|buffer| self.buffers.push(buffer.clone()))
    }

    pub fn lasting_image(&mut self, desc: ImageDesc) -> Result<Image> {
        self.create_image(desc).inspect(|image| self.images.push(image.clone()))
    }

    pub fn tracked_ranges(&self) -> usize {
        on_door!(self, tracked_ranges(&self.buffers, &self.images))
    }

    /// The bytes that the crate has allocated, in all heaps.
    pub fn device_memory(&self) -> u64 {
        self.memory(|heap| heap.allocated)
    }

    pub fn frame(&mut self) -> &mut Frame<'static> {
        self.frame.get_or_insert_with(|| on_door!(self, frame()))
    }

    pub fn write_buffer<'a>(&mut self, dst: BufferSlice, data: impl Into<Source<'a>>) -> Result {
        match &self.uploader {
            Some(uploader) => uploader.write_buffer(dst, data),
            None => self.frame().write_buffer(dst, data),
        }
    }

    pub fn write_image(&mut self, dst: ImageRegion, data: Source) -> Result {
        match &self.uploader {
            Some(uploader) => uploader.write_image(dst, data),
            None => self.frame().write_image(dst, data),
        }
    }

    pub fn read_buffer(&mut self, src: BufferSlice) -> Result<Readback> {
        match &self.uploader {
            Some(uploader) => uploader.read_buffer(src),
            None => self.frame().read_buffer(src),
        }
    }

    pub fn read_image(&mut self, src: ImageRegion) -> Result<Readback> {
        match &self.uploader {
            Some(uploader) => uploader.read_image(src),
            None => self.frame().read_image(src),
        }
    }

    /// Stands for a draw or a dispatch.
    pub fn access(&mut self, accesses: &Accesses) -> Result {
        match self.way {
            // SAFETY: the pass records nothing.
            Way::Frame | Way::Guest => unsafe { self.frame().pass(accesses, |_| ()) },
            Way::Recorder | Way::Uploader => self.frame().barrier(accesses),
        }
    }

    /// Submits the frame, and waits until fewer than the allowed number are in flight.
    pub fn end_frame(&mut self) -> Result {
        let mut frame = self.frame.take().unwrap_or_else(|| on_door!(self, frame()));
        if let Some(host) = &mut self.host {
            return host.end_frame(&mut frame);
        }
        let uploads = self.uploader.as_ref().map(Uploader::flush).transpose()?;
        let most = (self.frames_in_flight - 1) * (1 + usize::from(uploads.is_some()));
        self.tickets.extend(uploads.into_iter().chain([frame.submit()?]));
        let due = self.tickets.len().saturating_sub(most);
        self.tickets.drain(..due).try_for_each(|ticket| ticket.wait())
    }
}
