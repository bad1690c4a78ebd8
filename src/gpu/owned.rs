//! An instance and a device that are ours to destroy.

/// Destroys the device and the instance, and then unloads the library.
pub(super) struct Owned {
    pub device: Option<ash::Device>,
    pub instance: ash::Instance,
    pub _entry: ash::Entry,
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the `Gpu` outlives every object of the device, and drops this field after it has freed its memory.
        unsafe {
            if let Some(device) = &self.device {
                device.destroy_device(None);
            }
            self.instance.destroy_instance(None);
        }
    }
}
