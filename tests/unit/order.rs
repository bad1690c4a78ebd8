//! Commands can be delayed to their latest waves, on random lists that need no device.

use crate::access::{Bits, ImageAccess};
use crate::base::timeline::QueueId;
use crate::command::{AccessAndLayout, Id, List, Pass, Shape, Target, Use, UseKind, declare};
use crate::track::{Delay, History, Scheduler};
use ash::vk;
use harness::Rng;

const KEYS: u64 = 3;

fn access_of(shape: Shape, access: ImageAccess) -> AccessAndLayout {
    match shape {
        Shape::Image { .. } => {
            AccessAndLayout { bits: access.to_bits(), layout: access.layout(vk::Format::R8_UNORM).unwrap() }
        }
        _ => AccessAndLayout::buffer(access.to_bits()),
    }
}

/// Passes and raw sections on buffers and images. In some lists, some resources rest or can be mapped.
fn random_list(rng: &mut Rng) -> List {
    let image = Shape::Image { layers: KEYS as u32, aspects: vk::ImageAspectFlags::COLOR };
    let accesses = [
        ImageAccess::COMPUTE_SAMPLED,
        ImageAccess::FRAGMENT_SAMPLED,
        ImageAccess::COPY_READ,
        ImageAccess::COMPUTE_STORAGE_READ,
        ImageAccess::COMPUTE_STORAGE_WRITE,
    ];
    let mut list = List::default();
    for _ in 0..6 {
        let shape = [Shape::Buffer, Shape::HostBuffer, image, image][rng.range(0..4usize)];
        let resting = (rng.range(0..8u32) == 0).then(|| access_of(shape, ImageAccess::FRAGMENT_SAMPLED));
        list.targets.push(Target { keys: KEYS, shape, resting, is_shared: false });
    }
    for _ in 0..rng.range(1..14u32) {
        let mut uses = Vec::from_iter((0..rng.range(1..3u32)).map(|_| {
            let (id, start) = (Id(rng.range(0..6)), rng.range(0..KEYS));
            let access = access_of(list.targets[id.index()].shape, accesses[rng.range(0..accesses.len())]);
            Use::new(id, start..rng.range(start + 1..=KEYS), access, UseKind::Keep)
        }));
        if declare::unite(&mut uses).is_some() {
            continue;
        }
        list.set_ordered(rng.range(0..6u32) == 0);
        match rng.range(0..12u32) {
            0 => list.raw(vk::CommandBuffer::null(), &uses),
            kind => list.pass(Pass { rendering: None, reads_resting: kind % 2 == 0 }, &uses),
        }
    }
    list
}

/// The wave of each command, and the number of waves.
fn schedule(list: &List, delays: &[Delay]) -> (Scheduler, usize) {
    let histories = Vec::from_iter(list.targets.iter().map(|target| History::new(target.keys, true)));
    let mut scheduler = Scheduler::default();
    scheduler.walk(list, &Vec::from_iter(&histories), QueueId::MAIN, delays);
    let count = scheduler.schedule.dependencies.len();
    (scheduler, count)
}

#[test]
fn any_commands_can_be_delayed_up_to_their_latest_waves_without_adding_a_wave() {
    let (mut delayed, mut could_be_later, mut commands) = (0, 0, 0);
    for seed in 0..4000 {
        let mut rng = Rng::new(seed);
        let list = random_list(&mut rng);
        let (mut early, wave_count) = schedule(&list, &[]);
        let latest = early.order.latest_waves(&list, &early.schedule, 0).to_vec();
        let mut delays = Vec::new();
        for (command, (&earliest, &latest)) in early.schedule.waves.iter().zip(&latest).enumerate() {
            if latest > earliest && rng.range(0..2u32) == 0 {
                delays.push(Delay { command, wave: rng.range(earliest + 1..=latest) });
            }
            commands += 1;
            could_be_later += usize::from(schedule(&list, &[Delay { command, wave: latest + 1 }]).1 == wave_count);
        }
        let (late, late_count) = schedule(&list, &delays);
        assert_eq!(late_count, wave_count, "seed {seed}");
        assert!(delays.iter().all(|delay| late.schedule.waves[delay.command] >= delay.wave), "seed {seed}");
        assert!(late.schedule.waves.iter().zip(&latest).all(|(wave, latest)| wave <= latest), "seed {seed}");
        delayed += delays.len();
    }
    assert!(delayed > 2000, "only {delayed} commands were delayed");
    assert!(could_be_later * 10 < commands, "{could_be_later} of {commands} commands could have gone later still");
}

#[test]
fn a_reader_can_wait_for_the_end_of_an_independent_chain() {
    let mut list = List::default();
    list.targets.extend([Target { keys: 1, shape: Shape::Buffer, resting: None, is_shared: false }; 2]);
    for (id, bits) in [(0, Bits::COPY_READ), (1, Bits::COPY_WRITE), (1, Bits::COPY_WRITE), (1, Bits::COPY_WRITE)] {
        let used = Use::new(Id(id), 0..1, AccessAndLayout::buffer(bits), UseKind::Keep);
        list.pass(Pass { rendering: None, reads_resting: false }, &[used]);
    }
    let (mut early, _) = schedule(&list, &[]);
    assert_eq!(early.schedule.waves, [0, 0, 1, 2]);
    assert_eq!(early.order.latest_waves(&list, &early.schedule, 0), [2, 0, 1, 2]);
}
