//! The command buffers of raw sections.
//!
//! A section's command buffer stays open until the recording is encoded, and takes the barrier that
//! follows it, which would otherwise need one of its own. That barrier cannot be taken back if the
//! submission then fails. One without layout changes is harmless whatever happens before the next
//! attempt. Layout changes become a part of what the section is known to do.

use super::command_pool::CommandPool;
use crate::base::error::{Error, Result, require};
use crate::command::List;
use crate::track::Transition;
use ash::vk;

#[derive(Default)]
pub(crate) struct Sections {
    /// They are ended in order.
    ended: usize,
    is_one_lost: bool,
    /// The layout changes that the last attempt has added to sections, by section.
    appended: Vec<(usize, Transition)>,
}

impl Sections {
    pub fn clear(&mut self) {
        (self.ended, self.is_one_lost) = (0, false);
        self.appended.clear();
    }

    /// Makes the list say what an earlier attempt has added to its sections.
    #[inline]
    pub fn account_for_last_attempt(&mut self, list: &mut List) -> Result {
        for (section, Transition { id, keys, layouts, .. }) in self.appended.drain(..) {
            list.end_section_with(section, id, keys, layouts);
        }
        require!(!self.is_one_lost, "the driver could not end a raw section's command buffer; record it all again")
    }

    pub(super) fn is_open(&self, section: usize) -> bool {
        section >= self.ended
    }

    /// Whether the change would still be right after whatever may come before another attempt.
    pub(super) fn can_take(list: &List, transition: &Transition) -> bool {
        let is_restorable = match transition.layouts[0] {
            vk::ImageLayout::UNDEFINED => transition.discards,
            old => old != vk::ImageLayout::PREINITIALIZED,
        };
        is_restorable && list.targets[transition.id.index()].resting.is_none()
    }

    pub(super) fn append(&mut self, section: usize, transition: &Transition) {
        self.appended.push((section, transition.clone()));
    }

    /// # Safety
    /// `raw` is the first open section's command buffer, from this pool.
    pub(super) unsafe fn end(&mut self, pool: &mut CommandPool, raw: vk::CommandBuffer) -> Result {
        self.ended += 1;
        // SAFETY: an open section is recording, and its contract leaves it outside any render pass.
        let result = unsafe { pool.end(raw) };
        self.is_one_lost |= result.is_err();
        match result {
            // That error promises that trying again can work.
            Err(Error::OutOfMemory { call, result }) => Err(Error::Vulkan { call, result }),
            other => other,
        }
    }
}
