//! The application's own Vulkan objects and submissions, of which the crate knows nothing.

use crate::Outcome;
use harness::{Gate, RawGpu, point};
use oracle::log::{Bytes, Event};
use std::collections::BTreeMap;
use vk_transfer::{Device, Error, QueueGuard, Recorder, SubmitDesc, Ticket, ash, vk};

/// Room for all that one program copies out.
const SIZE: u64 = 4 << 20;

pub struct App {
    device: ash::Device,
    pool: vk::CommandPool,
    /// Host memory that its submissions copy to.
    pub buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    used: u64,
    command_buffers: Vec<vk::CommandBuffer>,
    /// One for each submission in flight.
    fences: Vec<vk::Fence>,
    /// The handles that must be kept alive for those.
    pub kept: Vec<Box<dyn Send>>,
    /// The semaphore of each lives as long as the device.
    gates: usize,
}

impl App {
    pub fn new(raw: &RawGpu) -> Outcome<Self> {
        let device = raw.device.clone();
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(raw.main_queue().family);
        let buffer = vk::BufferCreateInfo::default().size(SIZE).usage(vk::BufferUsageFlags::TRANSFER_DST);
        let host = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        // SAFETY: the create-infos are valid, and the memory meets the buffer's requirements.
        let (pool, buffer, memory) = unsafe {
            let (pool, buffer) = (device.create_command_pool(&pool, None)?, device.create_buffer(&buffer, None)?);
            let needs = device.get_buffer_memory_requirements(buffer);
            let types = raw.instance.get_physical_device_memory_properties(raw.physical).memory_types;
            let suits = |&i: &usize| needs.memory_type_bits >> i & 1 == 1 && types[i].property_flags.contains(host);
            let index = (0..types.len()).find(suits).ok_or("there is no host memory")?;
            let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index as u32);
            let memory = device.allocate_memory(&info, None)?;
            device.bind_buffer_memory(buffer, memory, 0)?;
            (pool, buffer, memory)
        };
        let (command_buffers, fences, kept) = Default::default();
        Ok(Self { device, pool, buffer, memory, used: 0, command_buffers, fences, kept, gates: 0 })
    }

    /// What is alive on the device when nothing of the crate's is.
    pub fn objects(&self) -> BTreeMap<vk::ObjectType, isize> {
        let counts = [
            (vk::ObjectType::COMMAND_POOL, 1),
            (vk::ObjectType::BUFFER, 1),
            (vk::ObjectType::DEVICE_MEMORY, 1),
            (vk::ObjectType::COMMAND_BUFFER, self.command_buffers.len()),
            (vk::ObjectType::FENCE, self.fences.len()),
            (vk::ObjectType::SEMAPHORE, self.gates),
        ];
        counts.into_iter().filter(|entry| entry.1 > 0).map(|(kind, count)| (kind, count as isize)).collect()
    }

    /// A command buffer that is being recorded, and lives until [`Self::reset`].
    pub fn begin(&mut self) -> Outcome<vk::CommandBuffer> {
        let info = vk::CommandBufferAllocateInfo::default().command_pool(self.pool).command_buffer_count(1);
        // SAFETY: the pool is this thread's, and the command buffer is new.
        unsafe {
            let commands = self.device.allocate_command_buffers(&info)?[0];
            self.command_buffers.push(commands);
            self.device.begin_command_buffer(commands, &Default::default())?;
            Ok(commands)
        }
    }

    /// Bytes of the buffer that this program has not used yet.
    pub fn reserve(&mut self, size: u64) -> Bytes {
        let offset = self.used.next_multiple_of(16);
        self.used = offset + size;
        assert!(self.used <= SIZE, "the program copies too much");
        Bytes::new(self.buffer, offset, size)
    }

    /// Submits command buffers of [`Self::begin`] to the main queue. The semaphores are timelines.
    pub fn submit(
        &mut self,
        queues: &QueueGuard,
        waits: &[vk::SemaphoreSubmitInfo],
        commands: &[vk::CommandBuffer],
        signals: &[vk::SemaphoreSubmitInfo],
    ) -> Outcome {
        let (waits, wait_values): (Vec<_>, Vec<_>) = waits.iter().copied().map(point).unzip();
        let (signals, signal_values): (Vec<_>, Vec<_>) = signals.iter().copied().map(point).unzip();
        let values = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&wait_values);
        let mut values = values.signal_semaphore_values(&signal_values);
        let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        let info = vk::SubmitInfo::default().wait_dst_stage_mask(&stages).wait_semaphores(&waits);
        let info = info.command_buffers(commands).signal_semaphores(&signals).push_next(&mut values);
        // SAFETY: the guard lends the queue, and `reset` waits for the fence before it frees anything.
        unsafe {
            let fence = self.device.create_fence(&Default::default(), None)?;
            self.fences.push(fence);
            Ok(self.device.queue_submit(queues.main(), &[info], fence)?)
        }
    }

    /// Holds back what is submitted to a queue of the guard from now on.
    pub fn hold(&mut self, raw: &RawGpu, _lent: &QueueGuard, queue: vk::Queue) -> Gate {
        self.gates += 1;
        // SAFETY: the guard lends the queue.
        unsafe { raw.hold(queue) }
    }

    /// Submits a recording that does not start until the gate is dropped.
    pub fn submit_gated(&mut self, raw: &RawGpu, device: &Device, recorder: Recorder) -> Outcome<(Ticket, Gate)> {
        let gate = raw.gate();
        self.gates += 1;
        let wait =
            SubmitDesc::new().wait_timeline(gate.semaphore(), Gate::VALUE, vk::PipelineStageFlags2::ALL_COMMANDS);
        // SAFETY: the semaphore lives as long as the device, and the gate opens when dropped.
        Ok((unsafe { device.submit_with(recorder, wait) }.map_err(Error::from)?, gate))
    }

    /// Waits for its submissions.
    pub fn wait(&mut self) -> Outcome {
        for fence in self.fences.drain(..) {
            // SAFETY: the fence was submitted, and is destroyed once it is signalled.
            unsafe {
                self.device.wait_for_fences(&[fence], true, u64::MAX)?;
                self.device.destroy_fence(fence, None);
            }
        }
        self.kept.clear();
        Ok(())
    }

    /// What its submissions have copied to reserved bytes.
    pub fn read(&mut self, raw: &RawGpu, bytes: Bytes) -> Outcome<Vec<u8>> {
        self.wait()?;
        raw.state(Event::HostRead(bytes));
        // SAFETY: the bytes are within the coherent memory, and nothing in flight writes them.
        unsafe {
            let start = self.device.map_memory(self.memory, bytes.offset, bytes.size, Default::default())?;
            let copy = std::slice::from_raw_parts(start.cast::<u8>(), bytes.size as usize).to_vec();
            self.device.unmap_memory(self.memory);
            Ok(copy)
        }
    }

    /// Makes ready for the next program.
    pub fn reset(&mut self) -> Outcome {
        self.wait()?;
        self.used = 0;
        for commands in self.command_buffers.drain(..) {
            // SAFETY: its submission, if it had one, has been waited for.
            unsafe { self.device.free_command_buffers(self.pool, &[commands]) };
        }
        Ok(())
    }
}

impl Drop for App {
    fn drop(&mut self) {
        // SAFETY: each program ends with `reset`, so nothing is in flight.
        unsafe {
            self.device.destroy_command_pool(self.pool, None);
            self.device.destroy_buffer(self.buffer, None);
            self.device.free_memory(self.memory, None);
        }
    }
}
