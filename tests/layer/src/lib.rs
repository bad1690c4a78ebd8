//! A Vulkan layer for tests, which sits below the validation layer. It can disguise the device,
//! logs the real calls for the checker, counts objects and memory, and stands in for the progress of
//! a device that executes nothing.
//!
//! The loader opens it as a shared library. A test process also links it, and has the shared
//! library hand every call to that copy (see [`test_layer_redirect`]), so that a [`Probe`] is an
//! ordinary Rust value on both sides. A program that has no shared library at hand calls its own copy
//! directly (see [`above_loader`]).
#![allow(
    unsafe_op_in_unsafe_fn,
    reason = "every hook has one contract: its caller obeys the valid usage of the Vulkan command"
)]

/// Finds the hook called `$name`, checking each against the type of its entry in ash's table.
macro_rules! hooks {
    ($name:expr; $($command:literal => $hook:path as $pfn:ident,)*) => {
        match $name {
            $($command => Some(crate::erase($hook as ash::vk::$pfn as *const ())),)*
            _ => None,
        }
    };
}

mod actions;
mod batch;
mod commands;
mod corruption;
mod device;
mod disguise;
pub mod environment;
mod instance;
mod objects;
mod probe;
mod progress;
mod queue;
mod rendering;
mod stand_in;

pub use corruption::Corruption;
pub use probe::{Memory, Options, Probe, QueueCalls, REPORT_PREFIX};
pub use queue::{is_timeline_still_at, wait as wait_for_semaphores};

use ash::vk::{self, Handle};
use std::collections::BTreeMap;
use std::ffi::{CStr, c_void};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock};

/// The layer's name.
pub const NAME: &CStr = c"VK_LAYER_VKTRANSFER_test";

/// The entry points of one copy of the layer.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct EntryPoints(vk::PFN_vkGetInstanceProcAddr, vk::PFN_vkGetDeviceProcAddr);

/// The entry points of this copy.
pub const ENTRY_POINTS: EntryPoints = EntryPoints(instance::proc_addr, device::proc_addr);

static REDIRECT: OnceLock<EntryPoints> = OnceLock::new();

/// Makes the shared library give the loader `to` instead of its own entry points.
#[unsafe(no_mangle)]
pub extern "C" fn test_layer_redirect(to: EntryPoints) {
    REDIRECT.get_or_init(|| to);
}

static LOADER: OnceLock<vk::PFN_vkGetInstanceProcAddr> = OnceLock::new();

/// Puts this copy of the layer in front of the loader, which then never learns of it. Returns the function to look
/// commands up with in place of `loader`. From now on this copy cannot serve as a layer that the loader opens.
pub fn above_loader(loader: vk::PFN_vkGetInstanceProcAddr) -> vk::PFN_vkGetInstanceProcAddr {
    LOADER.get_or_init(|| loader);
    instance::proc_addr
}

/// `VkNegotiateLayerInterface`.
#[repr(C)]
struct Negotiation {
    kind: u32,
    next: *mut c_void,
    version: u32,
    entry_points: EntryPoints,
    physical_device_proc_addr: *const c_void,
}

#[unsafe(export_name = "vkNegotiateLoaderLayerInterfaceVersion")]
unsafe extern "system" fn negotiate(interface: *mut Negotiation) -> vk::Result {
    (*interface).version = 2;
    (&raw mut (*interface).entry_points).write(*REDIRECT.get().unwrap_or(&ENTRY_POINTS));
    (*interface).physical_device_proc_addr = std::ptr::null();
    vk::Result::SUCCESS
}

/// `VkLayerInstanceLink` or `VkLayerDeviceLink`; only the latter has a device function.
#[repr(C)]
struct Link {
    next: *const Link,
    instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
}

/// Takes this layer's link off the loader's list in a create-info's chain.
unsafe fn take_link<'a>(next: *const c_void, kind: vk::StructureType) -> &'a Link {
    #[repr(C)]
    struct LoaderInfo {
        kind: vk::StructureType,
        next: *mut LoaderInfo,
        function: u32,
        link: *const Link,
    }
    let mut info = next as *mut LoaderInfo;
    while (*info).kind != kind || (*info).function != 0 {
        info = (*info).next;
    }
    let link = &*(*info).link;
    (*info).link = link.next;
    link
}

/// State by the loader's dispatch pointer, which an instance shares with its physical devices and
/// a device with its queues and command buffers.
pub struct Registry<T>(RwLock<BTreeMap<usize, Arc<T>>>);

impl<T> Registry<T> {
    /// An empty registry.
    #[expect(clippy::new_without_default, reason = "registries are statics")]
    pub const fn new() -> Self {
        Self(RwLock::new(BTreeMap::new()))
    }

    unsafe fn key(handle: impl Handle) -> usize {
        *(handle.as_raw() as *const usize)
    }

    /// Files `state` under `handle` and its relatives.
    ///
    /// # Safety
    /// `handle` is a live dispatchable handle.
    pub unsafe fn insert(&self, handle: impl Handle, state: Arc<T>) {
        self.0.write().unwrap().insert(Self::key(handle), state);
    }

    /// The state filed under `handle`.
    ///
    /// # Safety
    /// `handle` is a live dispatchable handle.
    pub unsafe fn get(&self, handle: impl Handle) -> Arc<T> {
        self.0.read().unwrap()[&Self::key(handle)].clone()
    }

    /// Removes and returns the state filed under `handle`.
    ///
    /// # Safety
    /// `handle` is a live dispatchable handle.
    pub unsafe fn remove(&self, handle: impl Handle) -> Arc<T> {
        self.0.write().unwrap().remove(&Self::key(handle)).expect("the handle is registered")
    }
}

/// Locks even after a test has panicked, so that teardown goes on.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

unsafe fn erase(function: *const ()) -> unsafe extern "system" fn() {
    std::mem::transmute(function)
}

/// A command's name without its vendor, since an extension's command shares the core one's hook.
fn core_name(name: &CStr) -> &str {
    let name = name.to_str().unwrap_or_default();
    name.strip_suffix("KHR").or(name.strip_suffix("EXT")).unwrap_or(name)
}

/// Looks up a command for ash's tables, under its extension's name or its core name if need be.
fn load(name: &CStr, find: impl Fn(&CStr) -> vk::PFN_vkVoidFunction) -> *const c_void {
    let alias = name.to_bytes().strip_suffix(b"EXT").map_or_else(|| [name.to_bytes(), b"KHR"].concat(), Vec::from);
    let alias = std::ffi::CString::new(alias).unwrap_or_default();
    find(name).or_else(|| find(&alias)).map_or(std::ptr::null(), |function| function as _)
}

unsafe fn slice<'a, T>(items: *const T, count: u32) -> &'a [T] {
    if items.is_null() { &[] } else { std::slice::from_raw_parts(items, count as usize) }
}

/// The structure of type `T` in a `pNext` chain.
unsafe fn chained<T: vk::TaggedStructure>(next: *const c_void) -> Option<*mut T> {
    let mut next = next as *mut vk::BaseOutStructure<'_>;
    while !next.is_null() && (*next).s_type != T::STRUCTURE_TYPE {
        next = (*next).p_next;
    }
    (!next.is_null()).then_some(next.cast())
}
