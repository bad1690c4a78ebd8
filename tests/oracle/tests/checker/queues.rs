//! Three queues, each with a timeline, and resources that are exclusive or shared.

use crate::logs::*;
use ash::vk::{
    self, AccessFlags2 as A, Handle, ImageAspectFlags as Aspect, ImageLayout as L, PipelineStageFlags2 as S,
};
use oracle::Kind::{self, *};
use oracle::log::*;

const MAIN: u32 = 0;
const TRANSFER: u32 = 1;
const COMPUTE: u32 = 2;
const DISPATCH_READ: Scope = (S::COMPUTE_SHADER, A::SHADER_STORAGE_READ);
const DISPATCH_WRITE: Scope = (S::COMPUTE_SHADER, A::SHADER_STORAGE_WRITE);

fn timeline(family: u32) -> vk::Semaphore {
    Handle::from_raw(10 + u64::from(family))
}

/// A submission that waits for the first one of each of some families, and signals `value`.
fn on(family: u32, after: &[u32], commands: impl Into<Vec<Command>>, value: u64) -> Event {
    let op = |family, value| SemaphoreOp { semaphore: timeline(family), value, stages: S::ALL_COMMANDS };
    let waits = after.iter().map(|&family| op(family, 1)).collect();
    let batch = Batch { waits, command_buffers: vec![commands.into()], signals: vec![op(family, value)] };
    Event::Submit { queue: Queue { family, index: 0 }, batches: vec![batch], fence: vk::Fence::null() }
}

fn found(is_concurrent: bool, events: &[Event]) -> Vec<Kind> {
    let mut log = set_up(vk::Format::R8_UNORM);
    for event in &mut log {
        if let Event::CreateBuffer { concurrent, .. } | Event::CreateImage(Image { concurrent, .. }) = event {
            *concurrent = is_concurrent;
        }
    }
    let create = |family| Event::CreateSemaphore { semaphore: timeline(family), timeline: Some(0) };
    log.extend([MAIN, TRANSFER, COMPUTE].map(create).iter().chain(events).cloned());
    oracle::check(&log).iter().map(|finding| finding.kind).collect()
}

fn on_image((stages, access): Scope, layout: L) -> Command {
    Command::Access {
        target: Target::Image(View { image: one(), range: range(Aspect::COLOR), layout }),
        stages,
        access,
    }
}

/// The log without one semaphore wait or one barrier, for each of them.
fn with_one_removed(events: &[Event]) -> Vec<Vec<Event>> {
    let mut all = Vec::new();
    for (index, event) in events.iter().enumerate() {
        let Event::Submit { batches, .. } = event else { continue };
        let mut edited = |edit: &dyn Fn(&mut Batch)| {
            let mut events = events.to_vec();
            if let Event::Submit { batches, .. } = &mut events[index] {
                edit(&mut batches[0]);
            }
            all.push(events);
        };
        (0..batches[0].waits.len()).for_each(|at| edited(&|batch| _ = batch.waits.remove(at)));
        for (at, command) in batches[0].command_buffers[0].iter().enumerate() {
            if let Command::PipelineBarrier { .. } = command {
                edited(&|batch| _ = batch.command_buffers[0].remove(at));
            }
        }
    }
    all
}

#[track_caller]
fn passes_and_needs_each_of(count: usize, is_concurrent: bool, events: &[Event]) {
    assert_eq!(found(is_concurrent, events), []);
    let noticed = with_one_removed(events).into_iter().map(|events| !found(is_concurrent, &events).is_empty());
    assert_eq!(Vec::from_iter(noticed), vec![true; count]);
}

#[test]
fn a_round_of_three_families_needs_each_release_acquire_and_wait() {
    let image = On::Image { image: one(), range: range(Aspect::COLOR), old: L::GENERAL, new: L::GENERAL };
    for resource in [On::Buffer(bytes(0, 64)), image] {
        let does = |scope| if let On::Buffer(_) = resource { does(scope) } else { on_image(scope, L::GENERAL) };
        let release = |src, families| call(vec![member(resource, src, NONE, families)]);
        let acquire = |dst, families| call(vec![member(resource, NONE, dst, families)]);
        let update = (S::COMPUTE_SHADER, DISPATCH_READ.1 | DISPATCH_WRITE.1);
        let (first, second, third) = ([TRANSFER, COMPUTE], [COMPUTE, MAIN], [MAIN, TRANSFER]);
        let events = [
            on(TRANSFER, &[], [does(COPY_IN), release(COPY_IN, first)], 1),
            on(COMPUTE, &[TRANSFER], [acquire(update, first), does(update), release(update, second)], 1),
            on(MAIN, &[COMPUTE], [acquire(VERTEX, second), does(VERTEX), release(VERTEX, third)], 1),
            on(TRANSFER, &[MAIN], [acquire(COPY_OUT, third), does(COPY_OUT)], 2),
        ];
        passes_and_needs_each_of(9, false, &events);
    }
}

#[test]
fn what_is_released_to_one_family_is_not_the_thirds_to_acquire() {
    for families in [[TRANSFER, MAIN], [TRANSFER, COMPUTE]] {
        let half = |src, dst, families| call(vec![member(On::Buffer(bytes(0, 64)), src, dst, families)]);
        let events = [
            on(TRANSFER, &[], [does(COPY_IN), half(COPY_IN, NONE, [TRANSFER, MAIN])], 1),
            on(COMPUTE, &[TRANSFER], [half(NONE, DISPATCH_READ, families)], 1),
        ];
        assert_eq!(found(false, &events), [Ownership]);
    }
}

#[test]
fn shared_reads_overlap_and_a_write_waits_for_every_reader() {
    let events = [
        on(TRANSFER, &[], [does(COPY_IN)], 1),
        on(COMPUTE, &[TRANSFER], [does(DISPATCH_READ)], 1),
        on(MAIN, &[TRANSFER], [does(VERTEX)], 1),
        on(TRANSFER, &[COMPUTE, MAIN], [does(COPY_IN)], 2),
    ];
    passes_and_needs_each_of(4, true, &events);
    assert_eq!(found(false, &events), [Ownership; 2]);
}

#[test]
fn a_shared_images_layout_change_waits_for_every_reader_and_every_reader_for_it() {
    let (old, new) = (L::GENERAL, L::TRANSFER_SRC_OPTIMAL);
    let events = |last| {
        [
            on(COMPUTE, &[], [on_image(DISPATCH_READ, old)], 1),
            on(MAIN, &[], [on_image(FRAGMENT, old)], 1),
            // The semaphores stand in for the readers' stages, which this queue lacks.
            on(TRANSFER, &[COMPUTE, MAIN], [transition(Aspect::COLOR, (S::ALL_COMMANDS, A::NONE), NONE, old, new)], 1),
            on(COMPUTE, &[TRANSFER], [on_image(COPY_OUT, last)], 2),
            on(MAIN, &[TRANSFER], [on_image(COPY_OUT, new)], 2),
        ]
    };
    passes_and_needs_each_of(5, true, &events(new));
    assert_eq!(found(true, &events(old)), [WrongLayout]);
}

#[test]
fn a_barrier_orders_nothing_on_another_queue() {
    let everything = (S::ALL_COMMANDS, A::MEMORY_READ | A::MEMORY_WRITE);
    let events = [
        on(COMPUTE, &[], [does(DISPATCH_WRITE), global(everything, everything)], 1),
        on(MAIN, &[], [global(everything, everything), does(VERTEX)], 1),
    ];
    assert_eq!(found(true, &events), [ReadAfterWrite]);
}

#[test]
fn a_dependency_chains_through_a_third_queue_or_the_host() {
    let (write, read) = (on(COMPUTE, &[], [does(DISPATCH_WRITE)], 1), |after| on(MAIN, after, [does(VERTEX)], 1));
    passes_and_needs_each_of(2, true, &[write.clone(), on(TRANSFER, &[COMPUTE], [], 1), read(&[TRANSFER])]);
    for (family, expected) in [(COMPUTE, &[][..]), (TRANSFER, &[ReadAfterWrite])] {
        let waited = Event::Reached { semaphore: timeline(family), value: 1 };
        assert_eq!(found(true, &[write.clone(), on(TRANSFER, &[], [], 1), waited, read(&[])]), expected);
    }
}
