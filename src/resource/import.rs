//! Taking an imported resource back from the tracker, and giving it again.

use super::{Buffer, Image, Resource, ResourceState, Tracked};
use crate::base::error::{Context, Result, refusal, require};
use crate::base::timeline::QueueId;
use crate::command::AccessAndLayout;
use crate::util::sync::MutexGuard;
use ash::vk;

impl Resource {
    fn imported(&self) -> Result<MutexGuard<'_, Tracked>> {
        require!(
            self.is_owned_by_application(),
            "{:?} was not imported; declare its accesses instead",
            self.info.name()
        )?;
        self.lock_when_available()
    }

    fn take(&self) -> Result<ResourceState> {
        let mut tracked = self.imported()?;
        tracked.check_usable(|| self.info.name(), None, |_, _| true)?;
        let mixed = || {
            refusal!(
                Invalid,
                "the subresources of {:?} differ in layout; submit a `use_image` of all of it first",
                self.info.name()
            )
        };
        let AccessAndLayout { bits, layout } = tracked.history.summary().ok_or_else(mixed)?;
        let elsewhere = QueueId::MAIN.others().filter_map(|queue| tracked.last_use[queue]);
        let is_busy = self.gpu.first_running(elsewhere)?.is_some();
        require!(Busy => !is_busy, "another queue may still be using {:?}; wait for its ticket", self.info.name())?;
        tracked.is_taken_back = true;
        Ok(ResourceState::new(bits.source_scope(&self.gpu.explicit), layout))
    }

    fn assume(&self, state: ResourceState) -> Result {
        let mut tracked = self.imported()?;
        tracked.is_taken_back = false;
        tracked.check_usable(|| self.info.name(), None, |_, _| true)?;
        let mut history = state.history(&self.gpu, &self.target);
        history.flags.is_acquired = self.info.is_presentable() && state.layout() == vk::ImageLayout::UNDEFINED;
        tracked.start_from(&self.target, history);
        Ok(())
    }
}

macro_rules! changes_hands {
    ($type:ty) => {
        impl $type {
            /// Takes an imported resource back from the tracker, with the state that submissions so
            /// far leave it in. Submitting a use of it is then an error, until `assume_state`.
            ///
            /// # Errors
            /// It was not imported, an image's subresources differ in layout, or it is shared and
            /// another queue than the main one is still using it.
            pub fn take_state(&self) -> Result<ResourceState> {
                self.resource().take().during("take_state")
            }

            /// Tells the tracker that the application has used an imported resource, for example
            /// by acquiring it from the swapchain again. It holds for later submissions, whenever
            /// they were recorded.
            ///
            /// # Safety
            /// The state is true, as for the import, and covers this crate's earlier uses too.
            pub unsafe fn assume_state(&self, state: ResourceState) -> Result {
                self.resource().assume(state).during("assume_state")
            }
        }
    };
}

changes_hands!(Buffer);
changes_hands!(Image);
