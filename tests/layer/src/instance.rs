//! Instance creation and dispatch.

use crate::{LOADER, Options, Probe, Registry, core_name, device, disguise, load, take_link};
use ash::vk;
use std::ffi::{CStr, c_char};
use std::sync::Arc;

pub struct Instance {
    pub next: ash::Instance,
    pub surface: ash::khr::surface::InstanceFn,
    pub proc_addr: vk::PFN_vkGetInstanceProcAddr,
    pub options: Options,
    /// The application or the disguise is of Vulkan 1.0.
    pub is_1_0: bool,
    /// The test's probe. Without one, each device reports for itself.
    pub probe: Option<Arc<Probe>>,
}

pub static INSTANCES: Registry<Instance> = Registry::new();

pub unsafe extern "system" fn proc_addr(instance: vk::Instance, name: *const c_char) -> vk::PFN_vkVoidFunction {
    let core = core_name(CStr::from_ptr(name));
    let own = hooks! { core;
        "vkGetInstanceProcAddr" => proc_addr as PFN_vkGetInstanceProcAddr,
        "vkCreateInstance" => create as PFN_vkCreateInstance,
        "vkDestroyInstance" => destroy as PFN_vkDestroyInstance,
        "vkCreateDevice" => device::create as PFN_vkCreateDevice,
    };
    if own.is_some() {
        return own;
    }
    if instance == vk::Instance::null() {
        return LOADER.get().and_then(|loader| loader(instance, name));
    }
    let next = (INSTANCES.get(instance).proc_addr)(instance, name)?;
    disguise::hook(core).or_else(|| device::hook(core)).or(Some(next))
}

unsafe extern "system" fn create(
    info: *const vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Instance,
) -> vk::Result {
    let proc_addr = match LOADER.get() {
        Some(&loader) => loader,
        None => take_link((*info).p_next, vk::StructureType::LOADER_INSTANCE_CREATE_INFO).instance_proc_addr,
    };
    let create = proc_addr(vk::Instance::null(), c"vkCreateInstance".as_ptr());
    let create: Option<vk::PFN_vkCreateInstance> = std::mem::transmute(create);
    let result = create.map_or(vk::Result::ERROR_INITIALIZATION_FAILED, |it| it(info, allocator, out));
    if result == vk::Result::SUCCESS {
        // Later on, the loader would answer with the top of the chain instead of the next link.
        let find = |name: &CStr| load(name, |name| proc_addr(*out, name.as_ptr()));
        let next = ash::Instance::load_with(find, *out);
        let surface = ash::khr::surface::InstanceFn::load(find);
        let probe = Probe::attached();
        let options = probe.as_ref().map_or_else(Options::from_env, |probe| probe.options);
        let version = (*info).p_application_info.as_ref().map_or(0, |application| application.api_version);
        let is_1_0 = options.vulkan_1_0 || version < vk::API_VERSION_1_1;
        INSTANCES.insert(*out, Arc::new(Instance { next, surface, proc_addr, options, is_1_0, probe }));
    }
    result
}

unsafe extern "system" fn destroy(instance: vk::Instance, allocator: *const vk::AllocationCallbacks<'_>) {
    (INSTANCES.remove(instance).next.fp_v1_0().destroy_instance)(instance, allocator);
}
