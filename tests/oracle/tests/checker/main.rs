//! The checker's rules, on logs that are written out without a device.

mod events;
mod logs;
mod queues;

use ash::vk::{
    self, AccessFlags2 as A, Handle, ImageAspectFlags as Aspect, ImageLayout as L, PipelineStageFlags2 as S,
};
use logs::*;
use oracle::log::*;
use oracle::{Checker, Kind::*};

#[test]
fn dependencies_chain_only_through_a_shared_stage() {
    let idle = |stage| (stage, A::NONE);
    for on in [On::Memory, On::Buffer(bytes(0, 64))] {
        let chain = |middle| [does(FILL), barrier(on, FILL, idle(S::BLIT)), global(idle(middle), VERTEX), does(VERTEX)];
        assert_eq!(in_order(chain(S::BLIT)), []);
        assert_eq!(in_order(chain(S::RESOLVE)), [NotVisible]);
    }
    let together =
        call(vec![member(On::Memory, FILL, idle(S::BLIT), [0, 0]), member(On::Memory, idle(S::BLIT), VERTEX, [0, 0])]);
    assert_eq!(in_order([does(FILL), together, does(VERTEX)]), [NotVisible]);
}

#[test]
fn execution_extends_along_the_pipeline_but_access_does_not() {
    assert_eq!(in_order([does(VERTEX), global((S::FRAGMENT_SHADER, A::NONE), FILL), does(FILL)]), []);
    assert_eq!(in_order([does(FRAGMENT), global(VERTEX, FILL), does(FILL)]), [WriteAfterRead]);
    assert_eq!(in_order([does(FILL), global(FILL, VERTEX), does(FRAGMENT)]), [NotVisible]);
    assert_eq!(in_order([does(FILL), global((S::CLEAR, A::NONE), FILL), does(FILL)]), [WriteAfterWrite]);
    assert_eq!(in_order([does(FILL), global(COPY_IN, VERTEX), does(VERTEX)]), [ReadAfterWrite]);
}

#[test]
fn a_buffer_barrier_covers_only_its_bytes() {
    let read = |size| [does(FILL), barrier(On::Buffer(bytes(0, 32)), FILL, VERTEX), at(bytes(0, size), VERTEX)];
    assert_eq!((in_order(read(32)), in_order(read(33))), (vec![], vec![ReadAfterWrite]));
}

fn tile(aspect: Aspect, x: i32, width: u32) -> Vec<vk::BufferImageCopy> {
    vec![vk::BufferImageCopy {
        buffer_row_length: 16,
        image_subresource: vk::ImageSubresourceLayers::default().aspect_mask(aspect).layer_count(1),
        image_offset: vk::Offset3D { x, y: 0, z: 0 },
        image_extent: vk::Extent3D { width, height: 4, depth: 1 },
        ..Default::default()
    }]
}

fn upload(x: i32, width: u32) -> Command {
    Command::CopyBufferToImage { src: one(), dst: (one(), L::GENERAL), regions: tile(Aspect::COLOR, x, width) }
}

fn download(aspect: Aspect, x: i32, width: u32) -> Command {
    Command::CopyImageToBuffer { src: (one(), L::GENERAL), dst: one(), regions: tile(aspect, x, width) }
}

#[test]
fn copies_conflict_by_texel_and_by_row() {
    assert_eq!(in_order([upload(0, 4), upload(4, 4)]), []);
    assert_eq!(in_order([upload(0, 5), upload(4, 4)]), [WriteAfterWrite]);
    assert_eq!(in_order([upload(0, 4), at(bytes(4, 12), FILL), at(bytes(52, 12), FILL)]), []);
    assert_eq!(in_order([upload(0, 4), at(bytes(4, 13), FILL)]), [WriteAfterRead]);
}

#[test]
fn only_discarded_texels_that_are_not_overwritten_count() {
    let program = |width| {
        let discard = transition(Aspect::COLOR, COPY_IN, COPY_IN, L::UNDEFINED, L::GENERAL);
        [upload(0, 8), discard, upload(0, width), global(COPY_IN, COPY_OUT), download(Aspect::COLOR, 0, 16)]
    };
    assert_eq!((in_order(program(8)), in_order(program(7))), (vec![], vec![DiscardedContents]));
}

#[test]
fn a_semaphore_orders_only_its_stages() {
    let run = |signal, wait| {
        kinds([submit(0, all(0), vec![does(FILL)], (1, signal)), submit(0, (1, wait), vec![does(VERTEX)], all(0))])
    };
    assert_eq!(run(S::CLEAR, S::VERTEX_SHADER), []);
    assert_eq!(run(S::COPY, S::VERTEX_SHADER), [ReadAfterWrite]);
    assert_eq!(run(S::CLEAR, S::FRAGMENT_SHADER), [NotVisible]);
}

#[test]
fn a_wait_may_be_submitted_before_its_signal() {
    let late = |value| {
        kinds([
            submit(1, all(value), vec![does(FILL)], all(0)),
            submit(0, all(0), vec![], all(1)),
            submit(0, all(0), vec![does(FILL)], all(2)),
        ])
    };
    assert_eq!((late(2), late(1)), (vec![], vec![WriteAfterWrite]));
}

#[test]
fn a_host_wait_orders_later_submissions_and_host_accesses() {
    let write = || submit(0, all(0), vec![does(FILL), global(FILL, HOST)], all(1));
    let read = || submit(0, all(0), vec![does(VERTEX)], all(2));
    assert_eq!(kinds([write(), reached(1), Event::HostRead(bytes(0, 64)), read()]), []);
    assert_eq!(kinds([write(), Event::HostRead(bytes(0, 64))]), [ReadAfterWrite]);
    assert_eq!(kinds([Event::HostWrite(bytes(0, 64)), read(), Event::HostWrite(bytes(63, 1))]), [WriteAfterRead]);
}

#[test]
fn buffers_are_owned_by_the_byte_and_transferred_by_the_same_range() {
    let run = |acquired, read, wait| {
        let release = call(vec![member(On::Buffer(bytes(0, 32)), FILL, NONE, [1, 0])]);
        let acquire = call(vec![member(On::Buffer(bytes(0, acquired)), NONE, VERTEX, [1, 0])]);
        kinds([
            submit(1, all(0), vec![does(FILL), release], all(1)),
            submit(0, (1, wait), vec![acquire, at(read, VERTEX)], all(0)),
        ])
    };
    assert_eq!(run(32, bytes(0, 32), S::ALL_COMMANDS), []);
    assert_eq!(run(32, bytes(64, 32), S::ALL_COMMANDS), []);
    assert_eq!(run(32, bytes(0, 33), S::ALL_COMMANDS), [Ownership]);
    assert_eq!(run(16, bytes(0, 16), S::ALL_COMMANDS), [Ownership]);
    assert_eq!(run(32, bytes(0, 32), S::VERTEX_SHADER), [Ownership]);
}

#[test]
fn no_transfer_is_needed_for_replaced_or_concurrent_contents() {
    let both = |commands| [submit(1, all(0), vec![does(FILL)], all(1)), submit(0, all(1), commands, all(0))];
    assert_eq!(kinds(both(vec![does(FILL), global(FILL, VERTEX), does(VERTEX)])), []);
    let shared = Event::CreateBuffer { buffer: one(), size: 64, concurrent: true };
    assert_eq!(kinds([shared].into_iter().chain(both(vec![does(VERTEX)]))), []);
}

#[test]
fn a_partial_write_on_another_family_loses_the_rest_of_the_subresource() {
    let second = vec![upload(0, 4), global(COPY_IN, COPY_OUT), download(Aspect::COLOR, 4, 4)];
    assert_eq!(kinds([submit(1, all(0), vec![upload(0, 8)], all(1)), submit(0, all(1), second, all(0))]), [Ownership]);
}

#[test]
fn a_reused_handle_starts_afresh() {
    let fill = || submit(0, all(0), vec![does(FILL)], all(0));
    let destroy = || Event::Destroy { kind: vk::ObjectType::BUFFER, handle: 1 };
    let create = Event::CreateBuffer { buffer: one(), size: 64, concurrent: false };
    assert_eq!(kinds([fill(), destroy(), create, fill()]), []);
    assert_eq!(kinds([destroy(), fill()]), [BadLog]);
}

#[test]
fn depth_is_loaded_early_and_stored_late_with_its_stencil() {
    let run = |stage, aspect| {
        let view = View { image: one(), range: range(Aspect::DEPTH), layout: L::GENERAL };
        let (load, store) = (vk::AttachmentLoadOp::CLEAR, vk::AttachmentStoreOp::STORE);
        let begin = Command::BeginRendering(Rendering {
            area: vk::Extent2D { width: 4, height: 4 }.into(),
            layers: 1,
            view_mask: 0,
            flags: Default::default(),
            attachments: vec![Attachment { index: 0, view, load, store, resolve: None }],
        });
        let after =
            transition(DEPTH_STENCIL, (stage, A::DEPTH_STENCIL_ATTACHMENT_WRITE), COPY_OUT, L::GENERAL, L::GENERAL);
        let commands = vec![begin, Command::EndRendering, after, download(aspect, 8, 4)];
        kinds_with(vk::Format::D24_UNORM_S8_UINT, [submit(0, all(0), commands, all(0))])
    };
    for aspect in [Aspect::DEPTH, Aspect::STENCIL] {
        assert_eq!(run(S::LATE_FRAGMENT_TESTS, aspect), []);
        assert_eq!(run(S::EARLY_FRAGMENT_TESTS, aspect), [ReadAfterWrite]);
    }
}

#[test]
fn a_swapchain_image_is_the_engines_until_the_acquire_is_waited_for() {
    let run = |src, last| {
        let (acquired, done) = (vk::Semaphore::from_raw(2), vk::Semaphore::from_raw(3));
        let op = |semaphore, stages| vec![SemaphoreOp { semaphore, value: 0, stages }];
        let commands = vec![
            transition(Aspect::COLOR, (src, A::NONE), COPY_IN, L::UNDEFINED, L::GENERAL),
            upload(0, 16),
            transition(Aspect::COLOR, COPY_IN, NONE, L::GENERAL, last),
        ];
        let batch =
            Batch { waits: op(acquired, S::COPY), command_buffers: vec![commands], signals: op(done, S::ALL_COMMANDS) };
        let (queue, fence) = (Queue::default(), vk::Fence::null());
        let create = [acquired, done].map(|semaphore| Event::CreateSemaphore { semaphore, timeline: None });
        kinds(create.into_iter().chain([
            Event::AcquireImage { image: one(), semaphore: acquired, fence },
            Event::Submit { queue, batches: vec![batch], fence },
            Event::Present { queue, waits: vec![done], images: vec![one()] },
        ]))
    };
    assert_eq!(run(S::COPY, L::PRESENT_SRC_KHR), []);
    assert_eq!(run(S::NONE, L::PRESENT_SRC_KHR), [WriteAfterRead]);
    assert_eq!(run(S::COPY, L::TRANSFER_SRC_OPTIMAL), [WrongLayout]);
}

#[test]
fn memory_stays_flat_over_a_hundred_thousand_submissions() {
    for host_barrier in [false, true] {
        let mut checker = Checker::default();
        set_up(vk::Format::R8_UNORM).iter().for_each(|event| checker.feed(event));
        for n in 1..=100_000 {
            let mut commands = vec![at(bytes(n * 40_000, 40_000), FILL)];
            commands.extend(host_barrier.then(|| global(FILL, HOST)));
            checker.feed(&submit(0, all(0), commands, all(n)));
            checker.feed(&reached(n.saturating_sub(3)));
            assert!(checker.footprint() < 1000);
        }
        // What was forgotten does not include whether the host may read.
        checker.feed(&Event::HostRead(bytes(40_000, 4)));
        let found: Vec<_> = checker.take_findings().iter().map(|it| it.kind).collect();
        assert_eq!(found, Vec::from_iter((!host_barrier).then_some(MissingHostBarrier)));
    }
}

#[test]
fn one_overlap_is_found_among_ten_thousand_tiles() {
    let upload = |n: i32| {
        let mut regions = tile(Aspect::COLOR, n % 100 * 8, 4);
        regions[0].image_offset.y = n / 100 * 4;
        Command::CopyBufferToImage { src: one(), dst: (one(), L::GENERAL), regions }
    };
    let mut log = set_up(vk::Format::R8_UNORM);
    if let Some(Event::CreateImage(image)) = log.last_mut() {
        (image.extent.width, image.extent.height) = (800, 400);
    }
    log.push(submit(0, all(0), (0..10_000).chain([5000]).map(upload).collect(), all(0)));
    let found: Vec<_> = oracle::check(&log).iter().map(|it| (it.at.command, it.earlier.unwrap().command)).collect();
    assert_eq!(found, [(10_000, 5000)]);
}
