//! A device that is known only by its handles.

use crate::base::error::{Context, Result, require};
use ash::vk::{self, Handle};
use std::ffi::c_void;
use std::fmt;

/// An instance and a device of a program that has another version of ash, or none, with their functions loaded.
///
/// It is for [`AdoptDesc::from_raw`](crate::AdoptDesc::from_raw) and [`GuestDesc::from_raw`](crate::GuestDesc::from_raw).
/// It owns nothing, and can be dropped once the device is adopted.
#[derive(Clone)]
pub struct RawHandles {
    pub(crate) instance: ash::Instance,
    pub(crate) physical: vk::PhysicalDevice,
    pub(crate) device: ash::Device,
}

impl RawHandles {
    /// Takes the address of `vkGetInstanceProcAddr`, and each handle as the number that `as_raw` gives.
    ///
    /// # Errors
    /// An argument is null, or `vkGetInstanceProcAddr` returns no `vkGetDeviceProcAddr` for the instance.
    ///
    /// # Safety
    /// The arguments that are not null are valid, and belong together:
    /// - The function is the `vkGetInstanceProcAddr` of the loader that created the instance.
    /// - The physical device belongs to the instance, and the device was created from that physical device.
    pub unsafe fn load(
        get_instance_proc_addr: *const c_void,
        instance: u64,
        physical: u64,
        device: u64,
    ) -> Result<Self> {
        let all = [get_instance_proc_addr.addr() as u64, instance, physical, device];
        for (value, what) in all.into_iter().zip(["vkGetInstanceProcAddr", "instance", "physical device", "device"]) {
            require!(value != 0, "the {what} is null").during("load")?;
        }
        let (instance, physical) = (vk::Instance::from_raw(instance), vk::PhysicalDevice::from_raw(physical));
        // SAFETY: the caller guarantees that the address is that of `vkGetInstanceProcAddr`, and that the handles are
        // valid.
        unsafe {
            let get_instance_proc_addr =
                std::mem::transmute::<*const c_void, vk::PFN_vkGetInstanceProcAddr>(get_instance_proc_addr);
            // Loading the device calls `vkGetDeviceProcAddr`, and ash would abort if that were missing.
            let is_there = get_instance_proc_addr(instance, c"vkGetDeviceProcAddr".as_ptr()).is_some();
            require!(is_there, "this vkGetInstanceProcAddr has no vkGetDeviceProcAddr for the instance")
                .during("load")?;
            let instance = ash::Instance::load(&ash::StaticFn { get_instance_proc_addr }, instance);
            let device = ash::Device::load(instance.fp_v1_0(), vk::Device::from_raw(device));
            Ok(Self { instance, physical, device })
        }
    }
}

impl fmt::Debug for RawHandles {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        (f.debug_struct("RawHandles").field("instance", &self.instance.handle()))
            .field("physical", &self.physical)
            .field("device", &self.device.handle())
            .finish()
    }
}
