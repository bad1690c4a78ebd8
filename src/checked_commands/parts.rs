//! Dividing the crate's own commands by resource, to find the one that a driver refuses.

use super::commands::CheckedCommands;
use crate::command::{Id, Release};

impl CheckedCommands {
    /// The ids of all resources but the staging.
    pub fn tracked_ids(&self) -> Vec<Id> {
        (0..self.resources.len() as u32).map(Id).filter(|id| self.list.is_tracked(*id)).collect()
    }

    /// Adds what `other` has for some of its resources, whose `ids` there are in ascending order. All commands of
    /// `other` must be ones that the crate makes itself, which name one resource besides staging.
    pub fn copy_commands_for(&mut self, other: &Self, ids: &[Id]) {
        let is_wanted = |id: Id| ids.binary_search(&id).is_ok();
        let mut new_ids = vec![Id::default(); other.resources.len()];
        for id in ids {
            new_ids[id.index()] = self.id_of(&other.resources[id.index()]);
        }
        for chunk in &other.chunks {
            if let Some(id) = other.find(chunk.buffer.0.slot) {
                new_ids[id.index()] = self.chunk_id(chunk);
            }
        }
        for index in 0..other.list.commands.len() {
            if other.list.uses_of(index).all(|used| is_wanted(used.id)) {
                self.list.copy_command(&other.list, index, &new_ids);
            }
        }
        for release in other.list.releases.iter().filter(|release| is_wanted(release.id)) {
            self.list.releases.push(Release { id: new_ids[release.id.index()], ..release.clone() });
        }
    }
}
