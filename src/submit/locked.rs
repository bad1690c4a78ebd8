//! Having a recording's resources to oneself, from scheduling to commit.
//!
//! A submission locks only its own resources, so those that share none are scheduled and encoded
//! side by side. While the caller's code runs, a reservation stands in for the locks.

#![forbid(unsafe_code)]

use crate::cache::prefetch_after;
use crate::checked::CheckedCommands;
use crate::command::Id;
use crate::error::Result;
use crate::resource::Tracked;
use crate::sync::{MutexGuard, lock};
use crate::timeline::Point;
use crate::track::{History, Touched};
use std::cell::OnceCell;
use std::ops::Range;

/// The tracked state of each of a recording's resources.
pub(crate) struct LockedStates<'a> {
    pub commands: &'a CheckedCommands,
    pub states: Vec<MutexGuard<'a, Tracked>>,
}

impl<'a> LockedStates<'a> {
    pub fn new(commands: &'a CheckedCommands) -> Self {
        let resources = &commands.resources;
        let mut states = Vec::with_capacity(resources.len());
        for (index, resource) in resources.iter().enumerate() {
            prefetch_after(resources, index);
            let Ok(state) = resource.tracked.try_lock() else { break };
            states.push(state);
        }
        if states.len() < resources.len() {
            // To wait without deadlock, everyone locks in the order of the slots.
            states.clear();
            let mut order: Vec<_> = (0..resources.len()).collect();
            order.sort_unstable_by_key(|&i| resources[i].slot);
            let mut locked: Vec<_> = order.into_iter().map(|i| (i, lock(&resources[i].tracked))).collect();
            locked.sort_unstable_by_key(|entry| entry.0);
            states.extend(locked.into_iter().map(|entry| entry.1));
        }
        Self { commands, states }
    }

    /// The states, unless a resource is reserved or has writes pending.
    pub fn if_settled(commands: &'a CheckedCommands) -> Option<Self> {
        let is_settled = |state: &MutexGuard<Tracked>| !state.is_reserved && state.pending.is_none();
        Some(Self::new(commands)).filter(|locked| locked.states.iter().all(is_settled))
    }

    /// Waits for reservations, and has pending writes submitted. No access to the queues may be held.
    pub fn settle(commands: &CheckedCommands) -> Result {
        commands.resources.iter().try_for_each(|resource| resource.settle().map(drop))
    }

    /// `if_settled`, as often as it takes. No access to the queues may be held.
    pub fn settled(commands: &'a CheckedCommands) -> Result<Self> {
        loop {
            match Self::if_settled(commands) {
                Some(locked) => return Ok(locked),
                None => Self::settle(commands)?,
            }
        }
    }

    /// Refuses what is mapped, taken back, or lent to any external submission but this one.
    pub fn admit(&self, borrower: Option<Point>) -> Result {
        let CheckedCommands { list, resources, .. } = self.commands;
        let (touched, is_mapped) = (OnceCell::new(), |id: Id| self.states[id.index()].is_mapped());
        for (id, (state, resource)) in (0..).map(Id).zip(self.states.iter().zip(resources)) {
            let any_access = |bytes: &Range<u64>, only_writes: bool| {
                let touched = touched.get_or_init(|| Touched::new(list, [], is_mapped));
                touched.meets(id, bytes, true) || !only_writes && touched.meets(id, bytes, false)
            };
            state.admits(|| resource.info.name(), borrower, any_access)?;
        }
        Ok(())
    }

    pub fn histories(&self) -> Vec<&History> {
        self.states.iter().map(|state| state.history_on(self.commands.queue)).collect()
    }

    /// Unlocks the states, and keeps everyone else from using them.
    pub fn reserve(mut self) -> Reservation<'a> {
        self.commands.gpu.gate.begin_reservation();
        self.states.iter_mut().for_each(|state| state.is_reserved = true);
        Reservation { commands: self.commands, has_ended: false }
    }
}

/// Dropping it, as an error or a panic does, leaves the resources as they were.
pub(crate) struct Reservation<'a> {
    commands: &'a CheckedCommands,
    has_ended: bool,
}

impl<'a> Reservation<'a> {
    /// Locks the states again.
    pub fn end(&mut self) -> LockedStates<'a> {
        let mut locked = LockedStates::new(self.commands);
        if !std::mem::replace(&mut self.has_ended, true) {
            locked.states.iter_mut().for_each(|state| state.is_reserved = false);
            self.commands.gpu.gate.end_reservation();
        }
        locked
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        if !self.has_ended {
            self.end();
        }
    }
}
