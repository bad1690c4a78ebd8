//! The list of live objects. Each has a slot, which is a small number that is reused after the object is dropped.

#![forbid(unsafe_code)]

use crate::util::sync::{Mutex, lock};

type KindAndName = (&'static str, Box<str>);

#[derive(Default)]
pub(crate) struct Roster(Mutex<Slots>);

#[derive(Default)]
struct Slots {
    /// `None` where the slot is free, or its object is one that the application does not know of.
    entries: Vec<Option<KindAndName>>,
    free: Vec<u32>,
}

impl Roster {
    /// Returns a slot that no other object has. An object without a `kind` is left out of `names`.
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

    /// Describes each live object, for an error message.
    pub fn names(&self) -> Vec<String> {
        let describe = |(kind, name): &KindAndName| {
            if name.is_empty() { format!("a {kind}") } else { format!("the {kind} {name:?}") }
        };
        lock(&self.0).entries.iter().flatten().map(describe).collect()
    }
}
