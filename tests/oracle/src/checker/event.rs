//! Events. A wait is a barrier whose first scope ends where its events were set.

use super::barrier::Start;
use super::clock::{Clock, Knowledge, Point};
use super::scope::{self, STAGELESS};
use super::{Checker, Complaints, Kind, Place, key};
use crate::log::Barrier;
use ash::vk::{self, PipelineStageFlags2 as S};

#[derive(Clone, Default)]
pub struct EventState {
    signal: Option<Signalled>,
    /// The waits since it was set.
    waits: Vec<(Point, Place)>,
    reset: Option<(Point, Place)>,
}

#[derive(Clone)]
struct Signalled {
    point: Point,
    place: Place,
    /// What its queue could rely on then.
    known: Knowledge,
    original: Option<S>,
    barriers: Vec<Barrier>,
}

/// Whether all of a reset's first scope is complete, so that the reset has happened.
fn follows_reset(clock: &Clock, reset: Point) -> bool {
    scope::members(reset.stages).all(|stage| clock.follows(Point { stages: 1 << stage, ..reset }))
}

impl Checker {
    fn misuse(&mut self, event: vk::Event, earlier: Option<Place>, detail: &str) {
        self.report(key(event), Complaints(vec![(Kind::EventMisuse, earlier)]), || detail.to_owned());
    }

    pub(super) fn set_event(&mut self, actor: usize, event: vk::Event, original: Option<S>, barriers: &[Barrier]) {
        let stages = barriers.iter().map(|it| it.src_stages).chain(original).fold(S::NONE, |all, it| all | it);
        let (point, known) =
            (Point { actor, tick: self.tick, stages: scope::first(stages) }, &self.queues[actor - 1].known);
        let state = self.event_states.entry(event).or_default();
        // Being later on the queue does not order it after a reset. Only a dependency does.
        let chained = known.source(Point { tick: 0, ..point });
        let race = state.reset.take().filter(|&(reset, _)| !follows_reset(&chained, reset));
        // Setting an event that is set does nothing, so a wait gets the earlier first scope.
        let place = self.place;
        state.signal.get_or_insert_with(|| Signalled {
            point,
            place,
            known: known.clone(),
            original,
            barriers: barriers.to_vec(),
        });
        if let Some((_, reset)) = race {
            self.misuse(event, Some(reset), "it is set with no dependency on its reset");
        }
    }

    pub(super) fn wait_events(
        &mut self,
        actor: usize,
        events: &[vk::Event],
        original: Option<[S; 2]>,
        barriers: &[Barrier],
    ) {
        let stages =
            barriers.iter().map(|it| it.dst_stages).chain(original.map(|it| it[1])).fold(S::NONE, |all, it| all | it);
        let wait = (Point { actor, tick: self.tick, stages: scope::second(stages) | 1 << STAGELESS }, self.place);
        let mut signals = Vec::new();
        for &event in events {
            let state = self.event_states.entry(event).or_default();
            state.waits.push(wait);
            match state.signal.clone().filter(|signal| signal.point.actor == actor) {
                Some(signal) => signals.push((event, signal)),
                None => self.misuse(event, None, "it is waited for, but no earlier command of this queue has set it"),
            }
        }
        let set_in = signals.iter().filter_map(|(_, signal)| signal.original).fold(S::NONE, |all, it| all | it);
        for (event, signal) in &signals {
            let agrees = match original {
                Some([src, _]) => signal.original.is_some() && src == set_in,
                None => signal.original.is_none() && format!("{:?}", signal.barriers) == format!("{barriers:?}"),
            };
            if !agrees {
                self.misuse(*event, Some(signal.place), "the wait disagrees with the command that set it");
            }
        }
        if !signals.is_empty() {
            let starts = Vec::from_iter(signals.iter().map(|(_, it)| Start { known: &it.known, point: it.point }));
            self.dependencies(actor, Some(&starts), original, barriers);
        }
    }

    pub(super) fn reset_event(&mut self, actor: usize, event: vk::Event, stages: S) {
        let point = Point { actor, tick: self.tick, stages: scope::first(stages) };
        let before = self.queues[actor - 1].known.source(point);
        self.unsignal(event, &before, Some((point, self.place)));
    }

    pub(super) fn host_reset_event(&mut self, event: vk::Event) {
        self.unsignal(event, &self.host.clock.clone(), None);
    }

    fn unsignal(&mut self, event: vk::Event, before: &Clock, reset: Option<(Point, Place)>) {
        let old = self.event_states.insert(event, EventState { reset, ..EventState::default() }).unwrap_or_default();
        if let Some(&(_, wait)) = old.waits.iter().find(|(wait, _)| !before.follows(*wait)) {
            self.misuse(event, Some(wait), "it is reset with no dependency on a wait for it");
        }
    }
}
