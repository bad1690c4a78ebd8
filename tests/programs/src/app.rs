//! The application's own Vulkan objects and submissions, of which the crate knows nothing.

use crate::Outcome;
use crate::program::Queue;
use harness::{Gate, QueueCalls, RawGpu, point};
use oracle::log::{Bytes, Event};
use std::collections::{BTreeMap, VecDeque};
use vk_transfer::{QueueGuard, SubmitDesc, Ticket, ash, vk};

/// Room for all that one program copies out.
const SIZE: u64 = 4 << 20;

pub struct App {
    device: ash::Device,
    /// In the order of [`Queue`]. Where the device lacks one, it is the queue that the crate takes for it.
    queues: [harness::Queue; 3],
    /// For the main queue and the compute queue.
    pools: [vk::CommandPool; 2],
    /// What was alive on the device once these were made.
    lasting: BTreeMap<vk::ObjectType, isize>,
    /// Host memory that its submissions copy to.
    pub buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    used: u64,
    command_buffers: Vec<(vk::CommandPool, vk::CommandBuffer)>,
    /// One for each submission in flight.
    fences: VecDeque<vk::Fence>,
    /// How many submissions it has ever made.
    pub submissions: usize,
    /// The handles that must be kept alive for those.
    pub kept: Vec<Box<dyn Send>>,
    /// The semaphore of each lives as long as the device.
    gates: usize,
    /// How many of them each queue is known to have passed.
    passed_gates: usize,
}

impl App {
    /// Nothing of the crate's is alive yet.
    pub fn new(raw: &RawGpu) -> Outcome<Self> {
        // SAFETY: the handles are alive. These pointers lead past the harness's faults, and its waiting in steps.
        let device = unsafe {
            let instance = ash::Instance::load(raw.entry.static_fn(), raw.instance.handle());
            ash::Device::load(instance.fp_v1_0(), raw.device.handle())
        };
        let (main, compute) = (raw.main_queue(), raw.compute_queue().unwrap_or(raw.main_queue()));
        let queues = [main, compute, raw.transfer_queue().unwrap_or(compute)];
        let pools = [main, compute].map(|it| vk::CommandPoolCreateInfo::default().queue_family_index(it.family));
        let buffer = vk::BufferCreateInfo::default().size(SIZE).usage(vk::BufferUsageFlags::TRANSFER_DST);
        let families = [main.family, compute.family];
        let buffer = match main.family == compute.family {
            true => buffer,
            false => buffer.sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(&families),
        };
        let host = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        // SAFETY: the create-infos are valid, and the memory meets the buffer's requirements.
        let (pools, buffer, memory) = unsafe {
            let pools = [device.create_command_pool(&pools[0], None)?, device.create_command_pool(&pools[1], None)?];
            let buffer = device.create_buffer(&buffer, None)?;
            let needs = device.get_buffer_memory_requirements(buffer);
            let types = raw.instance.get_physical_device_memory_properties(raw.physical).memory_types;
            let suits = |&i: &usize| needs.memory_type_bits >> i & 1 == 1 && types[i].property_flags.contains(host);
            let index = (0..types.len()).find(suits).ok_or("there is no host memory")?;
            let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index as u32);
            let memory = device.allocate_memory(&info, None)?;
            device.bind_buffer_memory(buffer, memory, 0)?;
            (pools, buffer, memory)
        };
        let (command_buffers, fences, kept) = Default::default();
        let (lasting, used, submissions, gates) = (raw.live_objects(), 0, 0, 0);
        Ok(Self {
            device,
            queues,
            pools,
            lasting,
            buffer,
            memory,
            used,
            command_buffers,
            fences,
            submissions,
            kept,
            gates,
            passed_gates: 0,
        })
    }

    /// All that the test layer counts, if nobody else has touched a queue and each gate has held one.
    pub fn queue_calls(&self) -> QueueCalls {
        let (submits, waits) = (self.submissions + self.gates, self.submissions - self.fences.len());
        QueueCalls { submits: submits as u64, waits: waits as u64, semaphores: self.gates as u64 }
    }

    pub fn queue(&self, queue: Queue) -> harness::Queue {
        self.queues[queue as usize]
    }

    /// What is alive on the device when nothing of the crate's is.
    pub fn objects(&self) -> BTreeMap<vk::ObjectType, isize> {
        let counts = [
            (vk::ObjectType::COMMAND_BUFFER, self.command_buffers.len()),
            (vk::ObjectType::FENCE, self.fences.len()),
            (vk::ObjectType::SEMAPHORE, self.gates),
        ];
        let counts = counts.into_iter().filter(|entry| entry.1 > 0).map(|(kind, count)| (kind, count as isize));
        self.lasting.clone().into_iter().chain(counts).collect()
    }

    /// A command buffer that is being recorded, and lives until [`Self::reset`].
    pub fn begin(&mut self, queue: Queue) -> Outcome<vk::CommandBuffer> {
        let pool = self.pools[queue as usize];
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        // SAFETY: the pool is this thread's, and the command buffer is new.
        unsafe {
            let commands = self.device.allocate_command_buffers(&info)?[0];
            self.command_buffers.push((pool, commands));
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

    /// Submits command buffers of [`Self::begin`]. The semaphores are timelines.
    ///
    /// # Safety
    /// No other thread uses the queue: there is no `Device`, or a guard lends it.
    pub unsafe fn submit(
        &mut self,
        queue: Queue,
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
        let info = info.command_buffers(commands).signal_semaphores(&signals);
        let info = if waits.is_empty() && signals.is_empty() { info } else { info.push_next(&mut values) };
        self.submissions += 1;
        // SAFETY: the caller has the queue, and `reset` waits for the fence before it frees anything.
        unsafe {
            let fence = self.device.create_fence(&Default::default(), None)?;
            self.fences.push_back(fence);
            Ok(self.device.queue_submit(self.queue(queue).handle, &[info], fence)?)
        }
    }

    /// Holds back what is submitted to a queue from now on. There is a guard if there is a `Device`.
    pub fn hold(&mut self, raw: &RawGpu, _lent: Option<&QueueGuard>, queue: Queue) -> Gate {
        self.gates += 1;
        // SAFETY: the guard lends the queue, or else it is the application's alone.
        unsafe { raw.hold(self.queue(queue).handle) }
    }

    /// Has `submit` make a submission that does not start until the gate is dropped. Its semaphore lives
    /// as long as the device.
    pub fn gated(
        &mut self,
        raw: &RawGpu,
        submit: impl FnOnce(SubmitDesc) -> Outcome<Ticket>,
    ) -> Outcome<(Ticket, Gate)> {
        let gate = raw.gate();
        self.gates += 1;
        let wait =
            SubmitDesc::new().wait_timeline(gate.semaphore(), Gate::VALUE, vk::PipelineStageFlags2::ALL_COMMANDS);
        Ok((submit(wait)?, gate))
    }

    /// Waits for a new submission to each queue, if there has been a gate. The Khronos layer overlooks the
    /// fence of a submission that was made behind a closed gate, and later reports hazards with it or crashes.
    ///
    /// # Safety
    /// The gates are open, and no other thread uses a queue.
    pub unsafe fn wait_behind_gates(&mut self) -> Outcome {
        if std::mem::replace(&mut self.passed_gates, self.gates) < self.gates {
            for queue in [Queue::Main, Queue::Compute, Queue::Transfer] {
                // SAFETY: by the contract above.
                unsafe { self.submit(queue, &[], &[], &[]) }?;
            }
            self.wait()?;
        }
        Ok(())
    }

    /// Waits for its submissions.
    pub fn wait(&mut self) -> Outcome {
        self.wait_for(self.submissions)?;
        self.kept.clear();
        Ok(())
    }

    /// Waits for the first so many of its submissions.
    pub fn wait_for(&mut self, submissions: usize) -> Outcome {
        let later = self.submissions - submissions;
        for fence in self.fences.drain(..self.fences.len().saturating_sub(later)) {
            // SAFETY: the fence was submitted, and is destroyed once it is signalled.
            unsafe {
                self.device.wait_for_fences(&[fence], true, u64::MAX)?;
                self.device.destroy_fence(fence, None);
            }
        }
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
        for (pool, commands) in self.command_buffers.drain(..) {
            // SAFETY: its submission, if it had one, has been waited for.
            unsafe { self.device.free_command_buffers(pool, &[commands]) };
        }
        Ok(())
    }
}

impl Drop for App {
    fn drop(&mut self) {
        // SAFETY: each program ends with `reset`, so nothing is in flight.
        unsafe {
            self.pools.iter().for_each(|&pool| self.device.destroy_command_pool(pool, None));
            self.device.destroy_buffer(self.buffer, None);
            self.device.free_memory(self.memory, None);
        }
    }
}
