//! Making a schedule part of the histories, and taking that back.

use super::history::{History, HistoryFlags};
use super::schedule::{OwnershipTransfer, entries_of};
use super::scheduler::Scheduler;
use super::state::{Owner, State};
use super::texels::TexelState;
use crate::base::timeline::{Point, QueueId};
use crate::command::Id;
use std::ops::Range;

/// Takes back the commit of a run on the main queue that releases nothing.
///
/// It leaves alone what other queues have. They may release that before the commit is taken back,
/// in a submission that stands.
#[derive(Default)]
pub(crate) struct Undo {
    flags: Vec<HistoryFlags>,
    states: Vec<(Id, Range<u64>, State)>,
    texel_states: Vec<(Id, TexelState)>,
    transfers: Vec<(Id, OwnershipTransfer, Point)>,
}

fn is_foreign(state: &State) -> bool {
    state.foreign_owner(QueueId::MAIN).is_some()
}

impl Undo {
    pub fn restore(&self, id: Id, history: &mut History) {
        for (_, keys, old) in entries_of(&self.states, id, |entry| entry.0) {
            history.states.set(keys.clone(), *old);
            if let Owner::Queue(owner) = old.owner {
                history.owners.insert(owner);
            }
        }
        history.texel_states.retain(|texels| is_foreign(&texels.state));
        history.texel_states.extend(entries_of(&self.texel_states, id, |entry| entry.0).iter().map(|entry| entry.1));
        history.texel_states.sort_by_key(|texels| texels.key);
        history.flags = self.flags[id.index()];
        for (_, transfer, point) in entries_of(&self.transfers, id, |entry| entry.0) {
            history.transfers.insert(transfer.keys.start, (transfer.clone(), *point));
        }
    }
}

impl Scheduler {
    /// Makes the last run part of its targets' histories. `point` follows its submission.
    pub fn commit<T>(&mut self, holders: &mut [T], history: impl Fn(&mut T) -> &mut History, point: Point) {
        let is_repeated = self.repeat.is_repeated();
        for id in 0..holders.len() {
            if !is_repeated {
                self.warm(id, holders[id..].iter_mut().map(|holder| &*history(holder)));
            } else if self.repeat.is_unchanged(id) {
                continue;
            }
            self.commit_one(Id(id as u32), history(&mut holders[id]), point);
        }
        self.repeat.note_commit(holders.iter_mut().map(|holder| &*history(holder)));
    }

    #[inline]
    pub(super) fn commit_one(&self, id: Id, history: &mut History, point: Point) {
        let (target, schedule) = (&self.targets[id.index()], &self.schedule);
        target.working.commit(history, &self.texel_maps, schedule.queue);
        let is_declared = history.flags.is_declared || target.is_declared;
        history.flags = HistoryFlags { is_declared, is_at_rest: target.is_at_rest, is_acquired: false };
        if schedule.acquires.is_empty() && schedule.releases.is_empty() {
            return;
        }
        for (_, transfer, _) in entries_of(&schedule.acquires, id, |entry| entry.0) {
            history.transfers.remove(&transfer.keys.start);
        }
        for (_, transfer) in entries_of(&schedule.releases, id, |entry| entry.0) {
            history.transfers.insert(transfer.keys.start, (transfer.clone(), point));
        }
    }

    /// Notes what takes back the next `commit`.
    pub fn prepare_undo(&self, histories: &[&History], undo: &mut Undo) {
        undo.flags.clear();
        undo.states.clear();
        undo.texel_states.clear();
        undo.transfers.clone_from(&self.schedule.acquires);
        for ((id, target), history) in (0..).map(Id).zip(&self.targets).zip(histories) {
            undo.flags.push(history.flags);
            target.working.each_known(|keys, state| {
                if !is_foreign(state) {
                    history.states.each(keys, |keys, old| undo.states.push((id, keys, *old)));
                }
            });
            let own = history.texel_states.iter().filter(|texels| !is_foreign(&texels.state));
            undo.texel_states.extend(own.map(|texels| (id, *texels)));
        }
    }
}
