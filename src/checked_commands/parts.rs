//! Splitting the crate's own commands by resource. When a driver refuses a submission, submitting its parts finds the
//! resource that is at fault.

use super::commands::CheckedCommands;
use crate::command::{Id, Release};

impl CheckedCommands {
    /// The ids of all resources except staging buffers.
    pub fn tracked_ids(&self) -> Vec<Id> {
        (0..self.resources.len() as u32).map(Id).filter(|id| self.list.is_tracked(*id)).collect()
    }

    /// Copies the commands and releases that `other` has for some of its resources. `ids` are their ids in `other`, in
    /// ascending order.
    ///
    /// Every command of `other` must be one that the crate makes itself, which names a single resource besides staging
    /// buffers.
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
