//! The methods of both `Device` and `Guest` that concern the device as a whole: its memory, teardown and handles.

/// Adds them to a type whose first field is an `EngineHandle`.
macro_rules! device_methods {
    ($type:ident) => {
        const _: () = {
            use ash::vk;
            use $crate::base::features::Features;
            use $crate::base::timeline::QueueId;
            use $crate::resource::{Buffer, Image};
            use $crate::util::sync::lock;

            impl $type {
                /// Calls `callback` once the last handle is gone and every object of this crate is destroyed. It is
                /// where an application whose fields are such handles destroys its device.
                ///
                /// It runs on the thread that drops the last handle, after any callback that is added later. It never
                /// runs if a handle is forgotten, if it holds one itself, or if objects had to be leaked.
                pub fn on_teardown(&self, callback: impl FnOnce() + Send + 'static) {
                    self.0.gpu.on_teardown.push(Box::new(callback));
                }

                /// Frees all that is only kept for reuse: idle staging, uploaders' included, empty blocks of memory
                /// and command pools. That also happens by itself to what has been unused for a while.
                pub fn trim(&self) {
                    self.0.trim();
                }

                /// What the crate holds in each memory heap, in Vulkan's order of the heaps. It frees nothing and
                /// never waits for the device. Its cost follows the number of resources in unfinished work.
                #[doc(alias = "VK_EXT_memory_budget")]
                pub fn memory_report(&self) -> Vec<$crate::memory::HeapReport> {
                    self.0.memory_report()
                }

                /// How many ranges the tracker tells apart in a buffer or an image. It is for tests and
                /// diagnostics: the cost of using a resource follows it, and it stays bounded over time.
                /// It is no part of the API, and may change or go.
                #[doc(hidden)]
                pub fn tracked_ranges(&self, buffers: &[Buffer], images: &[Image]) -> usize {
                    let resources = buffers.iter().map(Buffer::resource).chain(images.iter().map(Image::resource));
                    resources.map(|resource| lock(&resource.tracked).len()).sum()
                }

                /// The device's name, as its driver gives it.
                pub fn name(&self) -> &str {
                    &self.0.gpu.facts.name
                }

                /// The version of Vulkan in use: the lower of the instance's and the device's.
                pub fn api_version(&self) -> u32 {
                    self.0.gpu.version
                }

                /// What is enabled.
                pub fn features(&self) -> Features {
                    self.0.gpu.features
                }

                /// The ash device.
                pub fn raw(&self) -> &ash::Device {
                    &self.0.gpu.raw
                }

                /// The ash instance.
                pub fn instance(&self) -> &ash::Instance {
                    &self.0.gpu.instance
                }

                /// The physical device.
                pub fn physical_device(&self) -> vk::PhysicalDevice {
                    self.0.gpu.physical
                }

                /// The main queue's family.
                pub fn queue_family(&self) -> u32 {
                    self.0.gpu.queue(QueueId::MAIN).family
                }
            }
        };
    };
}

pub(super) use device_methods;
