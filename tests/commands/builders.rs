//! The barrier builders in the test's own command buffers, in each of the three encodings.

mod split;

use harness::{Config, Gpu, pattern};
use oracle::Kind;
use oracle::log::{Bytes, Command, Event, commands};
use vk::{AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stage};
use vk_transfer::*;

const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Encoding {
    Core,
    Khr,
    Legacy,
}

const ENCODINGS: [Encoding; 3] = [Encoding::Core, Encoding::Khr, Encoding::Legacy];

/// A copy from the host through a buffer and an image and back. The crate only allocates them.
struct Rig {
    buffers: [Buffer; 3],
    image: Image,
    encoding: Encoding,
    gpu: Gpu,
}

impl Rig {
    fn new(encoding: Encoding) -> Self {
        let api_version = if encoding == Encoding::Core { vk::API_VERSION_1_3 } else { vk::API_VERSION_1_2 };
        let sync2 = encoding != Encoding::Legacy;
        let gpu = Gpu::with(Config { api_version, sync2, hide_sync2: !sync2, keep_log: true, ..Config::discrete(1) });
        let buffers = [Memory::Upload, Memory::Device, Memory::Readback]
            .map(|it| gpu.create_buffer(BufferDesc::new(1024).memory(it)).unwrap());
        buffers[0].map_mut().unwrap().copy_from_slice(&pattern(1024));
        Self { buffers, image: gpu.create_image(ImageDesc::new_2d(FORMAT, 16, 16)).unwrap(), encoding, gpu }
    }

    fn record(&self, cb: vk::CommandBuffer, barrier: PipelineBarrier) -> Result {
        let raw = &self.gpu.raw;
        // SAFETY: the device has the encoding, and the tests' barriers are true of their resources.
        unsafe {
            match self.encoding {
                Encoding::Core => barrier.encode(&raw.device, cb),
                Encoding::Khr => {
                    barrier.encode_khr(&ash::khr::synchronization2::Device::new(&raw.instance, &raw.device), cb)
                }
                Encoding::Legacy => barrier.encode_legacy(&raw.device, cb),
            }
        }
    }

    /// Records one of the three copies.
    fn copy(&self, cb: vk::CommandBuffer, step: usize) {
        let (d, [up, middle, down], image) =
            (&self.gpu.raw.device, self.buffers.each_ref().map(Buffer::raw), self.image.raw());
        let sub = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
        let region = [vk::BufferImageCopy::default().image_subresource(sub).image_extent(self.image.extent())];
        // SAFETY: the regions fit, and the tests' barriers give the layouts.
        unsafe {
            match step {
                0 => d.cmd_copy_buffer(cb, up, middle, &[vk::BufferCopy::default().size(1024)]),
                1 => d.cmd_copy_buffer_to_image(cb, middle, image, Layout::TRANSFER_DST_OPTIMAL, &region),
                _ => d.cmd_copy_image_to_buffer(cb, image, Layout::TRANSFER_SRC_OPTIMAL, down, &region),
            }
        }
    }

    /// The barriers before the second and the third copy, and after it.
    fn barriers(&self) -> (BufferBarrier, [ImageBarrier; 2], GlobalBarrier) {
        let image = ImageBarrier::new(self.image.raw(), FORMAT);
        (
            BufferBarrier::new(self.buffers[1].raw()).src(BufferAccess::COPY_WRITE).dst(BufferAccess::COPY_READ),
            [image.dst(ImageAccess::COPY_WRITE), image.src(ImageAccess::COPY_WRITE).dst(ImageAccess::COPY_READ)],
            GlobalBarrier::new(BufferAccess::COPY_WRITE, BufferAccess::HOST_READ),
        )
    }

    /// Submits a command buffer to each of these families, each after the one before, and reads the result.
    fn run(&self, families: &[u32], record: impl Fn(usize, vk::CommandBuffer) -> Result) -> Vec<u8> {
        let (raw, d, mut made) = (&self.gpu.raw, &self.gpu.raw.device, Vec::new());
        // SAFETY: the infos are valid, nothing else uses the queues, and all is destroyed once idle.
        unsafe {
            for (i, &family) in families.iter().enumerate() {
                let pool = d
                    .create_command_pool(&vk::CommandPoolCreateInfo::default().queue_family_index(family), None)
                    .unwrap();
                let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
                let (cbs, signal) = (
                    d.allocate_command_buffers(&info).unwrap(),
                    [d.create_semaphore(&Default::default(), None).unwrap()],
                );
                d.begin_command_buffer(cbs[0], &Default::default()).unwrap();
                record(i, cbs[0]).unwrap();
                d.end_command_buffer(cbs[0]).unwrap();
                let waits = Vec::from_iter(made.last().map(|&(_, semaphore)| semaphore));
                let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
                let info = vk::SubmitInfo::default().wait_semaphores(&waits).wait_dst_stage_mask(&stages);
                let info = info.command_buffers(&cbs).signal_semaphores(&signal);
                d.queue_submit(raw.queues[family as usize].handle, &[info], vk::Fence::null()).unwrap();
                made.push((pool, signal[0]));
            }
            d.device_wait_idle().unwrap();
            for (pool, semaphore) in made {
                d.destroy_command_pool(pool, None);
                d.destroy_semaphore(semaphore, None);
            }
        }
        raw.state(Event::HostRead(Bytes::new(self.buffers[2].raw(), 0, 1024)));
        self.buffers[2].map().unwrap().to_vec()
    }

    fn run_on_one_queue(&self, with_buffer_barrier: bool, with_host_barrier: bool) -> Vec<u8> {
        self.run(&[0], |_, cb| {
            let (buffer, [fresh, written], host) = self.barriers();
            let first = PipelineBarrier::new().image(fresh);
            self.copy(cb, 0);
            self.record(cb, if with_buffer_barrier { first.buffer(buffer) } else { first })?;
            self.copy(cb, 1);
            self.record(cb, PipelineBarrier::new().image(written))?;
            self.copy(cb, 2);
            self.record(
                cb,
                if with_host_barrier { PipelineBarrier::new().global(host) } else { PipelineBarrier::new() },
            )
        })
    }
}

#[test]
fn global_buffer_and_image_barriers_order_a_chain_of_copies() {
    harness::needs_execution!();
    for encoding in ENCODINGS {
        let rig = Rig::new(encoding);
        assert_eq!(rig.run_on_one_queue(true, true), pattern(1024));
        let log = rig.gpu.raw.log();
        let is_original = |it: &Command| {
            if let Command::PipelineBarrier { original, .. } = it { Some(original.is_some()) } else { None }
        };
        assert!(commands(&log).filter_map(is_original).eq([encoding == Encoding::Legacy; 3]));
    }
}

#[test]
fn both_halves_of_an_ownership_transfer_come_from_one_barrier_also_within_one_family() {
    harness::needs_execution!();
    for (encoding, other) in ENCODINGS.into_iter().flat_map(|encoding| [(encoding, 1), (encoding, 0)]) {
        let rig = Rig::new(encoding);
        let bytes = rig.run(&[0, other, 0], |step, cb| {
            let (buffer, [fresh, written], host) = rig.barriers();
            let none = PipelineBarrier::new;
            // The host's stage may not reach a transfer that shares its batch.
            let [before, after] = match step {
                0 => [none(), none().buffer(buffer.release(0, other)).global(host)],
                1 => [
                    none().buffer(buffer.acquire(0, other)).image(fresh),
                    none().image(written.release(other, 0)).global(host),
                ],
                _ => [none().image(written.acquire(other, 0)), none().global(host)],
            };
            rig.record(cb, before)?;
            rig.copy(cb, step);
            rig.record(cb, after)
        });
        assert_eq!(bytes, pattern(1024));
    }
}

#[test]
fn leaving_a_barrier_out_gives_the_right_bytes_and_fails_the_harness() {
    harness::needs_execution!();
    let rig = Rig::new(Encoding::Core);
    assert_eq!(rig.run_on_one_queue(false, true), pattern(1024));
    let report = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(rig))).unwrap_err();
    let report = report.downcast_ref::<String>().unwrap();
    assert!(report.contains("SYNC-HAZARD-READ-AFTER-WRITE") && report.contains("ReadAfterWrite"), "{report}");

    let rig = Rig::new(Encoding::Core);
    assert_eq!(rig.run_on_one_queue(true, false), pattern(1024));
    assert!(rig.gpu.raw.take_findings().iter().map(|it| it.kind).eq([Kind::MissingHostBarrier]));
}

#[test]
fn a_batch_with_a_barrier_that_does_not_build_records_nothing() {
    for encoding in ENCODINGS {
        let rig = Rig::new(encoding);
        let (buffer, _, host) = rig.barriers();
        let batch = PipelineBarrier::new().buffer(buffer.range(8..8)).global(host);
        rig.run(&[0], |_, cb| {
            assert_eq!(harness::vuid(rig.record(cb, batch.clone())), "VUID-VkBufferMemoryBarrier2-size-01188");
            Ok(())
        });
        assert_eq!(commands(&rig.gpu.raw.log()).count(), 0);
    }
}

#[test]
fn an_image_barrier_takes_masks_layouts_and_aspects_from_accesses_and_format() {
    let barrier = ImageBarrier::new(vk::Image::null(), vk::Format::D24_UNORM_S8_UINT).levels(1..3).layers(2..);
    let barrier = barrier.src(ImageAccess::FRAGMENT_SAMPLED).dst(ImageAccess::CLEAR_WRITE);
    let (built, range) = (barrier.build().unwrap(), barrier.build().unwrap().subresource_range);
    assert_eq!((built.src_stage_mask, built.src_access_mask), (Stage::FRAGMENT_SHADER, Access::NONE));
    assert_eq!((built.dst_stage_mask, built.dst_access_mask), (Stage::CLEAR, Access::TRANSFER_WRITE));
    assert_eq!((built.old_layout, built.new_layout), (Layout::SHADER_READ_ONLY_OPTIMAL, Layout::TRANSFER_DST_OPTIMAL));
    assert_eq!(range.aspect_mask, vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL);
    assert_eq!(
        [range.base_mip_level, range.level_count, range.base_array_layer, range.layer_count],
        [1, 2, 2, u32::MAX]
    );
    let within = barrier.discard().release(3, 3).build().unwrap();
    assert_eq!((within.old_layout, within.dst_stage_mask), (Layout::UNDEFINED, Stage::CLEAR));
    assert_eq!([within.src_queue_family_index, within.dst_queue_family_index], [vk::QUEUE_FAMILY_IGNORED; 2]);
}
