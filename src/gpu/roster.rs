//! The objects that are alive, each under a small number.

#![forbid(unsafe_code)]

use crate::util::sync::{Mutex, lock};

/// What kind of object it is, and its name.
type Entry = (&'static str, Box<str>);

#[derive(Default)]
pub(crate) struct Roster(Mutex<Slots>);

#[derive(Default)]
struct Slots {
    /// `None` where the slot is free, or its object is one that the application does not know of.
    entries: Vec<Option<Entry>>,
    free: Vec<u32>,
}

impl Roster {
    /// A small number that no other object on the roster has.
    pub fn take_slot(&self, kind: Option<&'static str>, name: &str) -> u32 {
        let entry = kind.map(|kind| (kind, name.into()));
        let Slots { entries, free } = &mut *lock(&self.0);
        let slot = free.pop().unwrap_or_else(|| {
            entries.push(None);
            entries.len() as u32 - 1
        });
        entries[slot as usize] = entry;
        slot
    }

    pub fn return_slot(&self, slot: u32) {
        let Slots { entries, free } = &mut *lock(&self.0);
        entries[slot as usize] = None;
        free.push(slot);
    }

    /// Each object, as an error would name it.
    pub fn names(&self) -> Vec<String> {
        let describe = |(kind, name): &Entry| match name.is_empty() {
            true => format!("a {kind}"),
            false => format!("the {kind} {name:?}"),
        };
        lock(&self.0).entries.iter().flatten().map(describe).collect()
    }
}
