//! The command buffers of raw sections.
//!
//! A section's command buffer stays open until the recording is encoded. The barrier that follows the section is
//! recorded into it, because that barrier could otherwise need a command buffer of its own.
//!
//! If the submission then fails and is attempted again, the barrier cannot be removed from the section. A barrier
//! without layout transitions is harmless, whatever happens before the next attempt. Layout transitions are added to
//! the list, as something that the section itself does.

use super::command_pool::CommandPool;
use crate::base::error::{Error, Result, require};
use crate::command::List;
use crate::track::Transition;
use ash::vk;

#[derive(Default)]
pub(crate) struct Sections {
    /// How many sections have been ended. They are ended in order.
    ended: usize,
    has_failed_to_end: bool,
    /// The layout transitions that the last attempt has recorded into sections, each with the index of its section.
    appended: Vec<(usize, Transition)>,
}

impl Sections {
    pub fn clear(&mut self) {
        self.ended = 0;
        self.has_failed_to_end = false;
        self.appended.clear();
    }

    /// Adds to the list the layout transitions that an earlier attempt has recorded into its sections.
    #[inline]
    pub fn account_for_last_attempt(&mut self, list: &mut List) -> Result {
        for (section, Transition { id, keys, layouts, .. }) in self.appended.drain(..) {
            list.end_section_with(section, id, keys, layouts);
        }
        require!(
            !self.has_failed_to_end,
            "the driver could not end a raw section's command buffer; record it all again"
        )
    }

    pub(super) fn is_open(&self, section: usize) -> bool {
        section >= self.ended
    }

    /// Whether a transition may be recorded into a section. It has to stay correct, whatever happens to the image
    /// before another attempt.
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
        // SAFETY: the caller guarantees that this is an open section, so it is recording. The contract of `raw_section`
        // makes the application leave it outside any render pass.
        let result = unsafe { pool.end(raw) };
        self.has_failed_to_end |= result.is_err();
        match result {
            // `OutOfMemory` promises that another attempt can succeed, but the section's commands are lost.
            Err(Error::OutOfMemory { call, result }) => Err(Error::Vulkan { call, result }),
            other => other,
        }
    }
}
