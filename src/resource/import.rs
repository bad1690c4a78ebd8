//! Taking an imported resource back from the tracker, and returning it to the tracker.

use super::{Buffer, Image, Resource, ResourceState, Tracked};
use crate::base::error::{Context, Result, refusal, require};
use crate::base::timeline::QueueId;
use crate::command::AccessAndLayout;
use crate::util::sync::MutexGuard;
use ash::vk;

impl Resource {
    /// Locks the tracked state of a resource that must have been imported.
    fn lock_imported(&self) -> Result<MutexGuard<'_, Tracked>> {
        let name = self.info.name();
        require!(self.is_owned_by_application(), "{name:?} was not imported; declare its accesses instead")?;
        self.lock_when_available()
    }

    fn take(&self) -> Result<ResourceState> {
        let name = self.info.name();
        let mut tracked = self.lock_imported()?;
        tracked.check_usable(|| name, None, |_, _| true)?;
        let advice = "submit a `use_image` of all of it first";
        let mixed_layouts = || refusal!(Invalid, "the subresources of {name:?} differ in layout; {advice}");
        let AccessAndLayout { bits, layout } = tracked.history.summary().ok_or_else(mixed_layouts)?;
        let elsewhere = QueueId::MAIN.others().filter_map(|queue| tracked.last_use[queue]);
        let is_busy = self.gpu.first_running(elsewhere)?.is_some();
        require!(Busy => !is_busy, "another queue may still be using {name:?}; wait for its ticket")?;
        tracked.is_taken_back = true;
        Ok(ResourceState::new(bits.source_scope(&self.gpu.explicit), layout))
    }

    fn assume(&self, state: ResourceState) -> Result {
        let mut tracked = self.lock_imported()?;
        tracked.is_taken_back = false;
        tracked.check_usable(|| self.info.name(), None, |_, _| true)?;
        let mut history = state.history(&self.gpu, &self.target);
        history.flags.is_acquired = self.info.is_presentable() && state.layout() == vk::ImageLayout::UNDEFINED;
        tracked.start_from(&self.target, history);
        Ok(())
    }
}

macro_rules! state_methods {
    ($type:ty) => {
        impl $type {
            /// Takes an imported resource back from the tracker, and returns the state that the submissions so far
            /// leave it in. Submitting a use of the resource is then an error, until you call `assume_state`.
            ///
            /// # Errors
            /// - The resource was not imported.
            /// - The subresources of an image differ in layout.
            /// - The resource is shared, and a queue other than the main queue is still using it.
            pub fn take_state(&self) -> Result<ResourceState> {
                self.resource().take().during("take_state")
            }

            /// Tells the tracker that the application has used an imported resource, for example by acquiring it from
            /// the swapchain again. The state applies to later submissions, whenever they were recorded.
            ///
            /// # Safety
            /// - `state` covers all work that the application has submitted for the resource, and also this crate's
            ///   earlier uses of it.
            /// - All of an image is in the state's layout.
            /// - The main queue's family owns the resource, or the resource is concurrent.
            pub unsafe fn assume_state(&self, state: ResourceState) -> Result {
                self.resource().assume(state).during("assume_state")
            }
        }
    };
}

state_methods!(Buffer);
state_methods!(Image);
