//! Having a recording's resources to oneself, from scheduling to commit.
//!
//! A submission locks only its own resources, so submissions that share none are scheduled and encoded side by side.
//! No lock may be held while the application's closures run. A *reservation* stands in for the locks meanwhile.

#![forbid(unsafe_code)]

use crate::base::error::Result;
use crate::base::timeline::{Point, QueueId};
use crate::checked_commands::CheckedCommands;
use crate::command::Id;
use crate::gpu::Gpu;
use crate::resource::{Resource, Tracked};
use crate::track::{History, Touched};
use crate::util::cpu_cache::prefetch_after;
use crate::util::sync::{MutexGuard, lock};
use std::cell::OnceCell;
use std::ops::{Deref, DerefMut, Range};
use std::sync::Arc;

/// The tracked state of each of a recording's resources, by id.
pub(crate) struct LockedStates<'a> {
    resources: &'a [Arc<Resource>],
    states: Vec<MutexGuard<'a, Tracked>>,
}

fn lock_all(resources: &[Arc<Resource>]) -> Vec<MutexGuard<'_, Tracked>> {
    let mut states = Vec::with_capacity(resources.len());
    for (index, resource) in resources.iter().enumerate() {
        prefetch_after(resources, index);
        let Ok(state) = resource.tracked.try_lock() else { break };
        states.push(state);
    }
    if states.len() < resources.len() {
        // Another thread has one of them. To wait without deadlock, every thread locks in the order of the slots.
        states.clear();
        let mut order = Vec::from_iter(0..resources.len());
        order.sort_unstable_by_key(|&index| resources[index].slot);
        let mut locked = Vec::from_iter(order.into_iter().map(|index| (index, lock(&resources[index].tracked))));
        locked.sort_unstable_by_key(|(index, _)| *index);
        states.extend(locked.into_iter().map(|(_, state)| state));
    }
    states
}

impl<'a> LockedStates<'a> {
    pub fn new(resources: &'a [Arc<Resource>]) -> Self {
        Self { resources, states: lock_all(resources) }
    }

    /// `None` if a frame has reserved one of the resources, or an uploader has commands pending for one.
    pub fn if_available(commands: &'a CheckedCommands) -> Option<Self> {
        let locked = Self::new(&commands.resources);
        let is_available = locked.iter().all(|state| !state.is_reserved && state.pending_batch.is_none());
        is_available.then_some(locked)
    }

    /// Waits for reservations to end, and submits pending uploads. The caller must hold no access to the queues.
    pub fn wait_until_available(commands: &CheckedCommands) -> Result {
        commands.resources.iter().try_for_each(|resource| resource.lock_when_available().map(drop))
    }

    /// Locks the states as soon as they are available. The caller must hold no access to the queues.
    pub fn when_available(commands: &'a CheckedCommands) -> Result<Self> {
        loop {
            match Self::if_available(commands) {
                Some(locked) => return Ok(locked),
                None => Self::wait_until_available(commands)?,
            }
        }
    }

    /// Refuses a resource that is mapped, was taken back, or is in another external submission than the one
    /// that signals `external`.
    pub fn check_usable(&self, commands: &CheckedCommands, external: Option<Point>) -> Result {
        let touched = OnceCell::new();
        let is_mapped = |id: Id| self[id.index()].is_mapped();
        for (id, (state, resource)) in (0..).map(Id).zip(self.iter().zip(&commands.resources)) {
            let any_access = |bytes: &Range<u64>, only_writes: bool| {
                let touched = touched.get_or_init(|| Touched::new(&commands.list, [], is_mapped));
                touched.meets(id, bytes, true) || !only_writes && touched.meets(id, bytes, false)
            };
            state.check_usable(|| resource.info.name(), external, any_access)?;
        }
        Ok(())
    }

    pub fn histories(&self, queue: QueueId) -> Vec<&History> {
        self.iter().map(|state| state.history_on(queue)).collect()
    }

    /// Unlocks the states, and keeps everyone else from using the resources.
    pub fn reserve<'b>(&'b mut self, gpu: &'b Gpu) -> Reservation<'a, 'b> {
        gpu.queue_lock.begin_reservation();
        for mut state in self.states.drain(..) {
            state.is_reserved = true;
        }
        Reservation { unlocked: self, gpu }
    }

    /// Calls `use_subset` with the locks of only some of the resources, for another recording that has just those.
    /// The subset cannot be reserved, since it does not know its resources.
    pub fn with_subset<T>(&mut self, ids: &[Id], use_subset: impl FnOnce(&mut Self) -> T) -> T {
        let mut all = Vec::from_iter(self.states.drain(..).map(Some));
        let mut subset = Self { resources: &[], states: ids.iter().filter_map(|id| all[id.index()].take()).collect() };
        let result = use_subset(&mut subset);
        for (id, state) in ids.iter().zip(subset.states) {
            all[id.index()] = Some(state);
        }
        self.states.extend(all.into_iter().flatten());
        result
    }
}

impl<'a> Deref for LockedStates<'a> {
    type Target = [MutexGuard<'a, Tracked>];

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.states
    }
}

impl DerefMut for LockedStates<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.states
    }
}

/// Dropping it locks the states again, also after an error or a panic.
pub(crate) struct Reservation<'a, 'b> {
    unlocked: &'b mut LockedStates<'a>,
    gpu: &'b Gpu,
}

impl Drop for Reservation<'_, '_> {
    fn drop(&mut self) {
        self.unlocked.states = lock_all(self.unlocked.resources);
        self.unlocked.iter_mut().for_each(|state| state.is_reserved = false);
        self.gpu.queue_lock.end_reservation();
    }
}
