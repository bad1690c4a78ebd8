//! A device on a machine that has nothing but a Vulkan loader and a driver.

use crate::Message;
use ash::{khr, vk};
use std::ffi::c_char;
use std::sync::LazyLock;
use test_layer::Options;

/// Has a [`RawGpu`](crate::RawGpu) do without any file of this project.
///
/// The test layer's code, which the program has linked, then sits above the loader. It logs, checks and counts as it
/// does below, but wears no disguise. Every queue of the device is created. A process cannot have such devices and
/// others too.
#[derive(Clone, Copy, Debug)]
pub struct Standalone {
    /// An index into what `vkEnumeratePhysicalDevices` lists after [`list_every_driver`].
    pub device: usize,
    /// Enable the validation layer that is installed, with the settings that the machine has for it. Only its errors
    /// are collected, since what it warns of differs from one release and one device to the next.
    pub validates: bool,
    /// Hand those errors to this function as they come, so that they fail nothing.
    pub divert_errors: Option<fn(Message)>,
}

/// Has an instance list portability drivers too, where the loader would hide them. Returns the flags to create it with.
pub fn list_every_driver(entry: &ash::Entry, extensions: &mut Vec<*const c_char>) -> vk::InstanceCreateFlags {
    // SAFETY: it is a query without arguments.
    let offered = unsafe { entry.enumerate_instance_extension_properties(None) }.unwrap_or_default();
    if !offered.iter().any(|it| it.extension_name_as_c_str() == Ok(khr::portability_enumeration::NAME)) {
        return vk::InstanceCreateFlags::empty();
    }
    extensions.push(khr::portability_enumeration::NAME.as_ptr());
    vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR
}

/// The loader, with the test layer in front of it.
pub(crate) static ENTRY: LazyLock<ash::Entry> = LazyLock::new(|| {
    // SAFETY: it is the system's loader, and is never unloaded. The test layer passes each call on to it.
    unsafe {
        let loader = std::mem::ManuallyDrop::new(ash::Entry::load().expect(crate::gpu::NO_DEVICE));
        let get_instance_proc_addr = test_layer::above_loader(loader.static_fn().get_instance_proc_addr);
        ash::Entry::from_static_fn(ash::StaticFn { get_instance_proc_addr })
    }
});

/// What is left of `options` above the loader. A disguise or a corruption in the environment is for a copy of the
/// layer that the loader opens.
pub(crate) fn above_loader(options: Options) -> Options {
    let Options { executes, check, keep_log, .. } = options;
    Options { executes, check, keep_log, ..Options::default() }
}
