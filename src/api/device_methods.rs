//! The methods of both `Device` and `Guest` that concern the device as a whole: its memory, teardown and handles.

use super::device::Device;
use super::guest::Guest;
use crate::base::features::Features;
use crate::base::timeline::QueueId;
use crate::memory::HeapReport;
use crate::resource::{Buffer, Image};
use crate::util::sync::lock;
use ash::vk;
use std::fmt;

macro_rules! device_methods {
    ($type:ident) => {
        impl $type {
            /// Calls `callback` once the last handle is dropped and every object of this crate is destroyed. If your
            /// application keeps handles in its fields, destroy your Vulkan device in this callback.
            ///
            /// The callback runs on the thread that drops the last handle. Callbacks that were added later run first.
            ///
            /// It never runs if a handle is forgotten, if the callback holds a handle itself, or if objects had to be
            /// leaked.
            pub fn on_teardown(&self, callback: impl FnOnce() + Send + 'static) {
                self.engine.gpu.on_teardown.push(Box::new(callback));
            }

            /// Frees everything that is kept only for reuse: idle staging buffers (including those of uploaders), empty
            /// memory blocks and command pools. They are also freed automatically once they have been unused for a
            /// while.
            pub fn trim(&self) {
                self.engine.trim();
            }

            /// Reports what the crate holds in each memory heap, in Vulkan's order of the heaps. It frees nothing and
            /// never waits for the device. Its cost grows with the number of resources in unfinished work.
            #[doc(alias = "VK_EXT_memory_budget")]
            pub fn memory_report(&self) -> Vec<HeapReport> {
                self.engine.memory_report()
            }

            /// How many separate ranges the tracker keeps for these buffers and images, for tests and diagnostics. The
            /// cost of using a resource grows with that number, which stays bounded over time.
            ///
            /// This method is not part of the API, and may change or be removed.
            #[doc(hidden)]
            pub fn tracked_ranges(&self, buffers: &[Buffer], images: &[Image]) -> usize {
                let resources = buffers.iter().map(Buffer::resource).chain(images.iter().map(Image::resource));
                resources.map(|resource| lock(&resource.tracked).len()).sum()
            }

            /// The device's name, as its driver gives it.
            pub fn name(&self) -> &str {
                &self.engine.gpu.facts.name
            }

            /// The version of Vulkan in use: the lower of the instance's and the device's.
            pub fn api_version(&self) -> u32 {
                self.engine.gpu.version
            }

            /// The features that are enabled.
            pub fn features(&self) -> Features {
                self.engine.gpu.features
            }

            /// The ash device.
            pub fn raw(&self) -> &ash::Device {
                &self.engine.gpu.raw
            }

            /// The ash instance.
            pub fn instance(&self) -> &ash::Instance {
                &self.engine.gpu.instance
            }

            /// The physical device.
            pub fn physical_device(&self) -> vk::PhysicalDevice {
                self.engine.gpu.physical
            }

            /// The main queue's family.
            pub fn queue_family(&self) -> u32 {
                self.engine.gpu.queue(QueueId::MAIN).family
            }
        }

        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                let mut debug = f.debug_struct(stringify!($type));
                debug.field("name", &self.name()).field("features", &self.features()).finish_non_exhaustive()
            }
        }
    };
}

device_methods!(Device);
device_methods!(Guest);
