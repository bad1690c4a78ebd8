//! Split barriers, in both encodings.

use crate::logs::*;
use ash::vk::{
    self, AccessFlags2 as A, Handle, ImageAspectFlags as Aspect, ImageLayout as L, PipelineStageFlags2 as S,
};
use oracle::Kind::*;
use oracle::log::*;

const EVERYTHING: Scope = (S::ALL_COMMANDS, A::NONE);

fn halves(is_original: bool, on: On, src: Scope, dst: Scope) -> [Command; 2] {
    let (barriers, original) = (vec![member(on, src, dst, [0, 0])], is_original.then_some([src.0, dst.0]));
    let in_set = if is_original { Vec::new() } else { barriers.clone() };
    let set = Command::SetEvent { event: one(), original: original.map(|it| it[0]), barriers: in_set };
    [set, Command::WaitEvents { events: vec![one()], original, barriers }]
}

/// The halves from a fill to a vertex shader: of each encoding, on all memory and on the buffer.
fn all_halves() -> impl Iterator<Item = [Command; 2]> {
    let of = |is_original| [On::Memory, On::Buffer(bytes(0, 64))].map(|on| halves(is_original, on, FILL, VERTEX));
    [false, true].into_iter().flat_map(of)
}

fn reset(stages: S) -> Command {
    Command::ResetEvent { event: one(), stages }
}

#[test]
fn an_event_orders_what_precedes_its_set_before_what_follows_its_wait() {
    for [set, wait] in all_halves() {
        assert_eq!(in_order([does(FILL), set.clone(), wait.clone(), does(VERTEX)]), []);
        assert_eq!(in_order([set.clone(), does(FILL), wait.clone(), does(VERTEX)]), [ReadAfterWrite]);
        assert_eq!(in_order([does(FILL), set.clone(), does(VERTEX), wait.clone()]), [ReadAfterWrite]);
        assert_eq!(in_order([does(FILL), set, wait, does(FRAGMENT)]), [NotVisible]);
    }
}

#[test]
fn a_missing_half_is_found() {
    for [set, wait] in all_halves() {
        assert_eq!(in_order([does(FILL), set, does(VERTEX)]), [ReadAfterWrite]);
        assert_eq!(in_order([does(FILL), wait, does(VERTEX)]), [EventMisuse, ReadAfterWrite]);
    }
}

#[test]
fn the_halves_agree_in_encoding_and_masks() {
    for is_original in [false, true] {
        let [set, _] = halves(is_original, On::Memory, FILL, VERTEX);
        for [_, wait] in
            [halves(!is_original, On::Memory, FILL, VERTEX), halves(is_original, On::Memory, COPY_IN, VERTEX)]
        {
            assert_eq!(in_order([set.clone(), wait]), [EventMisuse]);
        }
    }
}

#[test]
fn the_halves_may_be_in_two_submissions_but_not_on_two_queues() {
    for [set, wait] in all_halves() {
        let run = |family| {
            kinds([submit(0, all(0), vec![set.clone()], all(1)), submit(family, all(1), vec![wait.clone()], all(0))])
        };
        assert_eq!((run(0), run(1)), (vec![], vec![EventMisuse]));
    }
}

#[test]
fn only_a_dependency_from_before_the_set_chains_into_it() {
    let blit = (S::BLIT, A::NONE);
    for is_original in [false, true] {
        let [set, wait] = halves(is_original, On::Memory, blit, VERTEX);
        assert_eq!(in_order([does(FILL), global(FILL, blit), set.clone(), wait.clone(), does(VERTEX)]), []);
        assert_eq!(in_order([does(FILL), set, global(FILL, blit), wait, does(VERTEX)]), [NotVisible]);
    }
}

#[test]
fn nothing_may_use_an_image_between_the_halves_of_its_layout_change() {
    let (old, new) = (L::GENERAL, L::TRANSFER_SRC_OPTIMAL);
    let read = |layout| {
        let view = View { image: one(), range: range(Aspect::COLOR), layout };
        Command::Access { target: Target::Image(view), stages: COPY_OUT.0, access: COPY_OUT.1 }
    };
    for is_original in [false, true] {
        let [set, wait] =
            halves(is_original, On::Image { image: one(), range: range(Aspect::COLOR), old, new }, COPY_OUT, COPY_OUT);
        assert_eq!(in_order([read(old), set.clone(), wait.clone(), read(new)]), []);
        assert_eq!(in_order([set.clone(), read(old), wait]), [WriteAfterRead]);
        assert_eq!(in_order([set, read(new)]), [WrongLayout]);
    }
}

#[test]
fn one_original_wait_takes_each_events_own_first_scope() {
    let (events, both) = ([1, 2].map(vk::Event::from_raw), (FILL.0 | COPY_IN.0, A::TRANSFER_WRITE));
    let set = |i: usize, stages| Command::SetEvent { event: events[i], original: Some(stages), barriers: Vec::new() };
    let barriers = vec![member(On::Memory, both, VERTEX, [0, 0])];
    let wait = Command::WaitEvents { events: events.into(), original: Some([both.0, VERTEX.0]), barriers };
    let run = |between| in_order([set(0, FILL.0), does(between), set(1, COPY_IN.0), wait.clone(), does(VERTEX)]);
    assert_eq!((run(COPY_IN), run(FILL)), (vec![], vec![ReadAfterWrite]));
}

#[test]
fn a_second_use_needs_a_reset_that_follows_the_wait_and_precedes_the_set() {
    for [set, wait] in all_halves() {
        let twice = |between: &[Command]| {
            let second = [does(FILL), set.clone(), wait.clone(), does(VERTEX)];
            in_order([&[set.clone(), wait.clone()], between, &second].concat())
        };
        let dependency = || global(EVERYTHING, EVERYTHING);
        assert_eq!(twice(&[reset(S::ALL_COMMANDS), dependency()]), []);
        assert_eq!(twice(&[reset(S::VERTEX_SHADER), dependency()]), []);
        assert_eq!(twice(&[]), [ReadAfterWrite]);
        assert_eq!(twice(&[reset(S::CLEAR), dependency()]), [EventMisuse]);
        assert_eq!(twice(&[reset(S::ALL_COMMANDS)]), [EventMisuse]);
        assert_eq!(in_order([set, reset(S::ALL_COMMANDS), wait]), [EventMisuse]);
    }
}

#[test]
fn the_host_resets_an_event_once_it_has_waited() {
    for [set, wait] in all_halves() {
        let once = |value| submit(0, all(0), vec![does(FILL), set.clone(), wait.clone(), does(VERTEX)], all(value));
        assert_eq!(kinds([once(1), reached(1), Event::ResetEvent(one()), once(2)]), []);
        assert_eq!(kinds([once(1), Event::ResetEvent(one())]), [EventMisuse]);
    }
}
