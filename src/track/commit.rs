//! Writing the states that a schedule leaves into the histories, and undoing that.

use super::history::{History, HistoryFlags};
use super::schedule::{OwnershipTransfer, entries_of};
use super::scheduler::Scheduler;
use super::state::{Owner, State};
use super::texels::TexelState;
use crate::base::timeline::{Point, QueueId};
use crate::command::Id;
use std::ops::Range;

/// What is needed to undo the commit of a schedule. The schedule must be for the main queue, and release nothing.
///
/// Ranges that other queues own are left alone. Those queues may release the ranges before the commit is undone, in a
/// submission that is not undone.
#[derive(Default)]
pub(crate) struct Undo {
    /// Indexed by resource. The other lists are sorted by resource.
    flags: Vec<HistoryFlags>,
    states: Vec<(Id, Range<u64>, State)>,
    texel_states: Vec<(Id, TexelState)>,
    transfers: Vec<(Id, OwnershipTransfer, Point)>,
}

fn is_foreign(state: &State) -> bool {
    state.foreign_owner(QueueId::MAIN).is_some()
}

impl Undo {
    /// Puts the history of one resource back as it was before the commit.
    pub fn restore(&self, id: Id, history: &mut History) {
        for (_, keys, old) in entries_of(&self.states, id, |(id, ..)| *id) {
            history.states.set(keys.clone(), *old);
            if let Owner::Queue(owner) = old.owner {
                history.owners.insert(owner);
            }
        }
        history.texel_states.retain(|texels| is_foreign(&texels.state));
        let saved = entries_of(&self.texel_states, id, |(id, _)| *id);
        history.texel_states.extend(saved.iter().map(|(_, texels)| texels));
        history.texel_states.sort_by_key(|texels| texels.key);
        history.flags = self.flags[id.index()];
        for (_, transfer, point) in entries_of(&self.transfers, id, |(id, ..)| *id) {
            history.transfers.insert(transfer.keys.start, (transfer.clone(), *point));
        }
    }
}

impl Scheduler {
    /// Writes the states that the last run has left into the histories of its resources. `holders` are in the order of
    /// the list's targets. `point` is reached when the submission has finished.
    pub fn commit<T>(&mut self, holders: &mut [T], history: impl Fn(&mut T) -> &mut History, point: Point) {
        let is_repeated = self.repeat.is_repeated();
        for (id, holder) in holders.iter_mut().enumerate() {
            if !(is_repeated && self.repeat.is_unchanged(id)) {
                self.commit_one(Id(id as u32), history(holder), point);
            }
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
        for (_, transfer, _) in entries_of(&schedule.acquires, id, |(id, ..)| *id) {
            history.transfers.remove(&transfer.keys.start);
        }
        for (_, transfer) in entries_of(&schedule.releases, id, |(id, _)| *id) {
            history.transfers.insert(transfer.keys.start, (transfer.clone(), point));
        }
    }

    /// Saves in `undo` what the next `commit` will overwrite.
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
