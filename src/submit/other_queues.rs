//! What a recording needs from the other queues: the ranges that they own, and the end of their uses of shared ones.

use super::locked::LockedStates;
use super::path::Destination;
use super::recording::Recording;
use super::submitter::Submitter;
use crate::access::Bits;
use crate::base::timeline::{PerQueue, Point, Points, QueueSet};
use crate::checked_commands::CheckedCommands;
use crate::command::{Id, Release};
use crate::gpu::{QueueAccess, Unsubmitted};
use crate::resource::Tracked;
use crate::track::{Foreign, Schedule, Touched, foreign_ranges};

impl Submitter {
    /// Has the other queues release what they own of the commands' ranges. Each does so in a submission of its
    /// own, which stays in effect even if the submission of the commands then fails.
    pub(super) fn fetch_from_other_queues(
        &self,
        access: &mut QueueAccess,
        states: &mut LockedStates,
        commands: &CheckedCommands,
    ) -> Result<(), Unsubmitted> {
        if !self.gpu.has_several_queues() {
            return Ok(());
        }
        let foreign = foreign_ranges(&commands.list, &states.histories(commands.queue), commands.queue);
        for ranges in foreign.chunk_by(|a, b| a.owner == b.owner) {
            self.submit_release(access, states, commands, ranges)?;
        }
        Ok(())
    }

    /// The ranges have one owner, and come in the order of their resources.
    fn submit_release(
        &self,
        access: &mut QueueAccess,
        states: &mut LockedStates,
        wanted_by: &CheckedCommands,
        ranges: &[Foreign],
    ) -> Result<(), Unsubmitted> {
        let owner = ranges[0].owner;
        access.needs(owner)?;
        let mut recording = self.spares.recording(owner);
        let Recording { commands, workspace, .. } = &mut *recording;
        let mut wanted_ids = Vec::new();
        for Foreign { release, .. } in ranges {
            let id = commands.id_of(&wanted_by.resources[release.id.index()]);
            // A release must not bring the rest of a resting resource to rest.
            commands.list.targets[id.index()].resting = None;
            commands.list.releases.push(Release { id, ..release.clone() });
            wanted_ids.push(release.id);
        }
        wanted_ids.dedup();
        let accepted = states.with_subset(&wanted_ids, |states| {
            // SAFETY: these are the states of the release's resources, it has no semaphores, and it is held below.
            unsafe { self.run(access, states, commands, workspace, &mut Destination::queue(), None) }
        });
        let result = accepted.map(|accepted| self.in_flight.hold(&mut recording, accepted));
        self.spares.return_recording(recording);
        result
    }

    /// The points on other queues that the scheduled commands must wait for.
    pub(super) fn waits_for_other_queues(
        &self,
        access: &QueueAccess,
        states: &mut LockedStates,
        commands: &CheckedCommands,
        schedule: &Schedule,
    ) -> Result<Points, Unsubmitted> {
        let mut waits = Points::default();
        if !self.gpu.has_several_queues() {
            return Ok(waits);
        }
        waits.extend(schedule.acquires.iter().map(|(_, _, released)| *released));
        self.add_waits_for_shared_uses(access, states, commands, schedule, &mut waits)?;
        if !waits.is_empty() {
            // This works around the Khronos layer. Once the host has seen another queue finish, the layer forgets
            // what that queue waited for, and takes this queue's writes before the release for unsynchronized.
            // Asking how far this queue has come shows the layer that those writes are over.
            self.gpu.is_done(self.gpu.queue(commands.queue).last_point())?;
            if let Some(point) = self.in_flight.newest_external(commands.queue) {
                self.gpu.is_done(point)?;
            }
        }
        Ok(waits)
    }

    fn add_waits_for_shared_uses(
        &self,
        access: &QueueAccess,
        states: &mut LockedStates,
        commands: &CheckedCommands,
        schedule: &Schedule,
        waits: &mut Points,
    ) -> Result<(), Unsubmitted> {
        let list = &commands.list;
        let mut others = QueueSet::ALL;
        others.remove(commands.queue);
        let is_used_elsewhere =
            |state: &Tracked| state.last_uses_by_range.as_ref().is_some_and(|uses| uses.is_used_by(others));
        if !states.iter().any(|state| is_used_elsewhere(state)) {
            return Ok(());
        }
        let transitions = schedule.transitions.iter().map(|transition| (transition.id, transition.keys.clone()));
        // The host writes once this submission is done, so this submission has to follow the other queues' reads too.
        let host_writes = list.all_uses().filter(|used| used.bits.any(Bits::HOST_WRITE));
        let other_writes = transitions.chain(host_writes.map(|used| (used.id, used.keys())));
        let touched = Touched::new(list, other_writes, |id: Id| is_used_elsewhere(&states[id.index()]));
        // A declared access lasts into the application's own submissions. An empty submission, made now, follows those.
        let mut ends = PerQueue::<Option<Point>>::default();
        for (id, keys, writes) in touched.iter() {
            let Some(last_uses) = &mut states[id.index()].last_uses_by_range else { continue };
            for declaring in last_uses.conflicts(keys.clone(), writes, others, waits).iter() {
                let end = match ends[declaring] {
                    Some(end) => end,
                    None => *ends[declaring].insert(self.submit_empty(access, declaring, &Points::default())?),
                };
                last_uses.end_declarations(keys.clone(), declaring, end, writes);
                waits.extend([end]);
            }
        }
        Ok(())
    }
}
