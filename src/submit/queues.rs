//! What a recording needs of the other queues: the ranges that they own, and their uses of shared ones.

use super::commit::commit;
use super::locked::LockedStates;
use super::submitter::Submitter;
use crate::access::Bits;
use crate::command::Id;
use crate::encode::Output;
use crate::gpu::{QueueAccess, SubmitDesc, Unsubmitted};
use crate::resource::Tracked;
use crate::timeline::{PerQueue, Point, Points, QueueSet};
use crate::track::{Foreign, Schedule, Touched, foreign_ranges};

impl Submitter {
    /// Has other queues release what they hold of the recording's ranges. Each does so in a
    /// submission of its own, which stands even if the recording's then fails.
    pub(super) fn fetch(&self, access: &QueueAccess, locked: &mut LockedStates) -> Result<(), Unsubmitted> {
        let foreign = foreign_ranges(&locked.commands.list, &locked.histories(), locked.commands.queue);
        foreign.chunk_by(|a, b| a.owner == b.owner).try_for_each(|ranges| self.release(access, locked, ranges))
    }

    /// The ranges have one owner, and come in the order of their resources.
    fn release(&self, access: &QueueAccess, locked: &mut LockedStates, ranges: &[Foreign]) -> Result<(), Unsubmitted> {
        let (owner, wanted_by) = (ranges[0].owner, locked.commands.queue);
        access.needs(owner)?;
        let mut release = self.in_flight.recording(owner);
        let mut states: Vec<&mut Tracked> = Vec::new();
        let mut all_states = (0..).map(Id).zip(&mut locked.states);
        for ranges in ranges.chunk_by(|a, b| a.id == b.id) {
            let id = release.commands.enlist(locked.commands.resources[ranges[0].id.index()].clone());
            release.commands.list.targets[id.index()].resting = None;
            release.commands.list.releases.extend(ranges.iter().map(|range| (id, range.keys.clone(), wanted_by)));
            states.extend(all_states.find(|(id, _)| *id == ranges[0].id).map(|(_, state)| &mut **state));
        }
        let histories = Vec::from_iter(states.iter().map(|state| &state.history));
        release.scheduler.run(&release.commands.list, &histories, owner);
        let waits = acquired_after(&release.scheduler.schedule);
        let (commands, scheduler) = (&release.commands, &mut release.scheduler);
        // SAFETY: it has just been scheduled, the semaphores are ours, and it is held below.
        let point = unsafe {
            release.encoding.run(commands, &scheduler.schedule, Output::Pool(&mut release.pool), None)?;
            self.gpu.submit(access, owner, &release.encoding.order, SubmitDesc::new().after(&waits))?
        };
        commit(commands, scheduler, &mut states, point);
        self.in_flight.hold(release, point);
        Ok(())
    }

    /// The points on other queues that a scheduled recording must wait for.
    pub(super) fn waits(
        &self,
        access: &QueueAccess,
        locked: &mut LockedStates,
        schedule: &Schedule,
    ) -> Result<Points, Unsubmitted> {
        let mut waits = acquired_after(schedule);
        self.await_shared_uses(access, locked, schedule, &mut waits)?;
        if !waits.is_empty() {
            // Once the host has seen another queue finish, the Khronos layer forgets what that
            // queue waited for, and takes this one's writes before the release for unsynchronized.
            // Asking how far this queue has come shows it that they are over.
            let queue = locked.commands.queue;
            self.gpu.is_done(self.gpu.queue(queue).last_point())?;
            self.in_flight.newest_external(queue).map(|point| self.gpu.is_done(point)).transpose()?;
        }
        Ok(waits)
    }

    fn await_shared_uses(
        &self,
        access: &QueueAccess,
        locked: &mut LockedStates,
        schedule: &Schedule,
        waits: &mut Points,
    ) -> Result<(), Unsubmitted> {
        let (list, queue) = (&locked.commands.list, locked.commands.queue);
        let mut others = QueueSet::ALL;
        others.remove(queue);
        let is_used_elsewhere = |state: &Tracked| state.last_uses.as_ref().is_some_and(|uses| uses.is_used_by(others));
        if !locked.states.iter().any(|state| is_used_elsewhere(state)) {
            return Ok(());
        }
        let transitions = schedule.transitions.iter().map(|transition| (transition.id, transition.keys.clone()));
        // The host writes once this submission is done, so that has to follow the other queues' reads too.
        let host_writes = list.all_uses().filter(|used| used.bits.any(Bits::HOST_WRITE));
        let other_writes = transitions.chain(host_writes.map(|used| (used.id, used.keys())));
        let touched = Touched::new(list, other_writes, |id| is_used_elsewhere(&locked.states[id.index()]));
        // What the application has made of a declaration ends before an empty submission made now.
        let mut marks = PerQueue::<Option<Point>>::default();
        for (id, keys, writes) in touched.iter() {
            let Some(last_uses) = &mut locked.states[id.index()].last_uses else { continue };
            for declaring in last_uses.conflicts(keys.clone(), writes, others, waits).iter() {
                let mark = match marks[declaring] {
                    Some(mark) => mark,
                    None => *marks[declaring].insert(self.mark(access, declaring, &Points::default())?),
                };
                last_uses.end_declarations(keys.clone(), declaring, mark, writes);
                waits.extend([mark]);
            }
        }
        Ok(())
    }
}

fn acquired_after(schedule: &Schedule) -> Points {
    let mut points = Points::default();
    points.extend(schedule.acquires.iter().map(|entry| entry.2));
    points
}
