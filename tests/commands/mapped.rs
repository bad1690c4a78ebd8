//! Mapped memory, on a device whose cached memory is not coherent.
//!
//! It is the discrete GPU with a cache in front of its cached type: the host maps a copy, which only
//! invalidating and flushing keep in step. So a call that is missing or too narrow gives wrong bytes.

use harness::{Config, Gpu, RawGpu, pattern};
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock};
use vk_transfer::*;

const CACHED: usize = 2;

/// An allocation of the cached type.
#[derive(Default)]
struct Cache {
    lines: Vec<u8>,
    memory: usize,
    invalidated: Vec<Range<usize>>,
}

static CACHES: Mutex<BTreeMap<(vk::Device, vk::DeviceMemory), Cache>> = Mutex::new(BTreeMap::new());
/// The functions of the first device. They dispatch by handle, and so serve every device.
static REAL: OnceLock<(ash::InstanceFnV1_0, ash::DeviceFnV1_0)> = OnceLock::new();

fn caches() -> MutexGuard<'static, BTreeMap<(vk::Device, vk::DeviceMemory), Cache>> {
    CACHES.lock().unwrap()
}

fn real() -> &'static ash::DeviceFnV1_0 {
    &REAL.get().unwrap().1
}

unsafe extern "system" fn types(gpu: vk::PhysicalDevice, out: *mut vk::PhysicalDeviceMemoryProperties) {
    // SAFETY: the arguments are valid for the real function.
    unsafe {
        (REAL.get().unwrap().0.get_physical_device_memory_properties)(gpu, out);
        (*out).memory_types[CACHED].property_flags &= !vk::MemoryPropertyFlags::HOST_COHERENT;
    }
}

unsafe extern "system" fn allocate(
    device: vk::Device,
    info: *const vk::MemoryAllocateInfo,
    callbacks: *const vk::AllocationCallbacks,
    out: *mut vk::DeviceMemory,
) -> vk::Result {
    // SAFETY: the arguments are valid for the real function.
    unsafe {
        let result = (real().allocate_memory)(device, info, callbacks, out);
        caches().remove(&(device, *out));
        if (*info).memory_type_index as usize == CACHED {
            let lines = vec![0xcc; (*info).allocation_size as usize];
            caches().insert((device, *out), Cache { lines, ..Cache::default() });
        }
        result
    }
}

unsafe extern "system" fn map(
    device: vk::Device,
    memory: vk::DeviceMemory,
    offset: u64,
    size: u64,
    flags: vk::MemoryMapFlags,
    out: *mut *mut c_void,
) -> vk::Result {
    // SAFETY: the arguments are valid for the real function, and the allocator maps all of the memory.
    unsafe {
        let result = (real().map_memory)(device, memory, offset, size, flags, out);
        if let Some(cache) = caches().get_mut(&(device, memory)) {
            cache.memory = out.replace(cache.lines.as_mut_ptr().cast()) as usize;
        }
        result
    }
}

/// Flushes or invalidates. The validation layer sees the call too, and checks its atoms.
unsafe extern "system" fn copy<const FLUSH: bool>(
    device: vk::Device,
    count: u32,
    ranges: *const vk::MappedMemoryRange,
) -> vk::Result {
    let function = if FLUSH { real().flush_mapped_memory_ranges } else { real().invalidate_mapped_memory_ranges };
    // SAFETY: the arguments are valid for the real function, so each range lies in both copies.
    unsafe {
        let result = function(device, count, ranges);
        for range in std::slice::from_raw_parts(ranges, count as usize).iter().filter(|_| result == vk::Result::SUCCESS)
        {
            let mut caches = caches();
            let cache = caches.get_mut(&(device, range.memory)).expect("coherent memory needs no such call");
            let (start, len) = (range.offset as usize, range.size as usize);
            let [lines, memory] = [cache.lines.as_mut_ptr(), cache.memory as *mut u8].map(|base| base.add(start));
            if FLUSH {
                memory.copy_from(lines, len);
            } else {
                lines.copy_from(memory, len);
                cache.invalidated.push(start..start + len);
            }
        }
        result
    }
}

fn incoherent() -> Gpu {
    let mut raw = RawGpu::with(Config::discrete(1));
    REAL.get_or_init(|| (raw.instance.fp_v1_0().clone(), raw.device.fp_v1_0().clone()));
    let (i, d) = (raw.instance.clone(), raw.device.clone());
    let first = ash::InstanceFnV1_0 { get_physical_device_memory_properties: types, ..i.fp_v1_0().clone() };
    raw.instance = ash::Instance::from_parts_1_3(i.handle(), first, i.fp_v1_1().clone(), i.fp_v1_3().clone());
    let first = ash::DeviceFnV1_0 {
        allocate_memory: allocate,
        map_memory: map,
        flush_mapped_memory_ranges: copy::<true>,
        invalidate_mapped_memory_ranges: copy::<false>,
        ..d.fp_v1_0().clone()
    };
    let later = (d.fp_v1_1().clone(), d.fp_v1_2().clone(), d.fp_v1_3().clone());
    raw.device = ash::Device::from_parts_1_3(d.handle(), first, later.0, later.1, later.2);
    caches().retain(|key, _| key.0 != d.handle());
    Gpu { device: crate::pool::adopt(&raw), raw }
}

/// Checks that so many ranges have been invalidated, and that no two share a byte.
fn assert_apart(gpu: &Gpu, count: usize) {
    let mut all = Vec::new();
    for (key, cache) in caches().iter().filter(|entry| entry.0.0 == gpu.raw.device.handle()) {
        all.extend(cache.invalidated.iter().map(|range| (key.1, range.start, range.end)));
    }
    all.sort();
    assert_eq!(all.len(), count);
    assert!(all.windows(2).all(|pair| pair[0].0 != pair[1].0 || pair[0].2 <= pair[1].1), "{all:?}");
}

#[test]
fn readbacks_are_cached_and_each_has_its_own_atoms() {
    harness::needs_execution!();
    let gpu = incoherent();
    let buffer = gpu.create_buffer(BufferDesc::new(100)).unwrap();
    // Its levels fill a chunk but for the padding.
    let image = gpu.create_image(ImageDesc::new_2d(vk::Format::R8_UNORM, 221, 222).full_mips()).unwrap();
    let texels = (0..8).map(|level| (221 >> level) * (222 >> level)).sum();
    gpu.run(|rec| rec.write_buffer(&buffer, pattern(100)).and(rec.write_image(&image, pattern(texels))));
    let mut rec = gpu.record();
    let levels = rec.read_image(&image).unwrap();
    let parts = [1, 3, 65, 100].map(|len| (len, rec.read_buffer(buffer.slice(..len)).unwrap()));
    gpu.submit(rec).unwrap();
    for (len, part) in parts {
        assert_eq!(part.wait().unwrap(), pattern(len as usize));
    }
    assert!(levels.wait().unwrap() == pattern(texels));
    assert_apart(&gpu, 4 + 8);
}

#[test]
fn an_uploader_changes_direction_within_its_budget() {
    harness::needs_execution!();
    let gpu = incoherent();
    let uploader = gpu.create_uploader(UploaderDesc::new().budget(4096)).unwrap();
    let buffer = gpu.create_buffer(BufferDesc::new(20_001)).unwrap();
    for round in 0..3 {
        let data = harness::Rng::new(round).bytes(20_001);
        uploader.write_buffer(&buffer, &data).unwrap();
        assert!(uploader.read_buffer(&buffer).unwrap().wait().unwrap() == data);
    }
    assert!(uploader.progress().staging_peak <= 4096);
}

#[test]
fn a_mapping_sees_the_device_and_the_device_sees_a_mapping() {
    harness::needs_execution!();
    let gpu = incoherent();
    let buffers = [5, 70, 5].map(|size| gpu.create_buffer(BufferDesc::new(size).memory(Memory::Readback)).unwrap());
    gpu.run(|rec| buffers.iter().try_for_each(|it| rec.write_buffer(it, pattern(it.size() as usize))));
    let mut guards = buffers.each_ref().map(|buffer| buffer.map_mut().unwrap());
    guards.iter_mut().for_each(|bytes| bytes[0] = 9);
    drop(guards);
    assert_apart(&gpu, 3);
    for buffer in &buffers {
        assert_eq!(gpu.buffer_bytes(buffer.slice(..5)), [9, 1, 2, 3, 4]);
        gpu.run(|rec| rec.fill_buffer(buffer.slice(..4), 0u32));
        assert_eq!(buffer.map().unwrap()[..5], [0, 0, 0, 0, 4]);
    }
}

#[test]
fn a_range_takes_its_whole_atoms_and_no_more() {
    harness::needs_execution!();
    let gpu = incoherent();
    // SAFETY: the physical device is the instance's.
    let limits = unsafe { gpu.instance().get_physical_device_properties(gpu.physical_device()) }.limits;
    let atom = limits.non_coherent_atom_size;
    // Its last atom is not whole.
    let size = 3 * atom + 5;
    let buffer = gpu.create_buffer(BufferDesc::new(size).memory(Memory::Readback)).unwrap();
    let mut expected = pattern(size as usize);
    gpu.run(|rec| rec.write_buffer(&buffer, &expected));
    assert_eq!(buffer.mapped_ptr(), None);
    let write = |at: u64| {
        let mut rec = gpu.record();
        rec.write_buffer(buffer.slice(at..), &[0u8]).and_then(|()| rec.submit()?.wait())
    };

    let mut guard = buffer.slice(atom + 1..atom + 2).map_mut().unwrap();
    guard[0] = 255;
    for at in [atom, 2 * atom - 1] {
        assert!(matches!(buffer.slice(at..=at).map(), Err(Error::Busy(_))));
        assert!(matches!(write(at), Err(Error::Busy(_))));
    }
    // A flush or an invalidation that reached further would lose one of these writes.
    for at in [atom - 1, 2 * atom] {
        write(at).unwrap();
        assert_eq!(*buffer.slice(at..=at).map().unwrap(), [0]);
    }
    buffer.slice(size - 1..).map_mut().unwrap()[0] = 254;
    drop(guard);
    for (at, byte) in [(atom - 1, 0), (atom + 1, 255), (2 * atom, 0), (size - 1, 254)] {
        expected[at as usize] = byte;
    }
    assert_eq!(gpu.buffer_bytes(&buffer), expected);

    let mut rec = gpu.record();
    rec.write_buffer(buffer.slice(atom..), &[7u8]).unwrap();
    let _held = gpu.submit_gated(rec);
    let is_free = |at: u64| buffer.slice(at..=at).map().is_ok();
    assert_eq!([atom - 1, 2 * atom - 1, 2 * atom].map(is_free), [true, false, true]);
}

#[test]
fn a_forgotten_guard_leaves_nothing_in_the_cache_for_the_next_object() {
    harness::needs_execution!();
    let gpu = incoherent();
    let [_neighbour, buffer] =
        [4; 2].map(|size| gpu.create_buffer(BufferDesc::new(size).memory(Memory::Readback)).unwrap());
    let mut guard = buffer.map_mut().unwrap();
    guard.copy_from_slice(&[1, 2, 3, 4]);
    let address = guard.as_ptr();
    std::mem::forget(guard);
    drop(buffer);
    let caches = caches();
    let cache = caches.values().find(|cache| cache.lines.as_ptr_range().contains(&address)).unwrap();
    let behind = cache.memory + (address.addr() - cache.lines.as_ptr().addr());
    // SAFETY: the neighbour keeps the block mapped, and the device is idle.
    assert_eq!(unsafe { *(behind as *const [u8; 4]) }, [1, 2, 3, 4]);
}

#[test]
fn a_failure_to_invalidate_is_an_error_and_not_stale_bytes() {
    harness::needs_execution!();
    let gpu = incoherent();
    let buffer = gpu.create_buffer(BufferDesc::new(4).memory(Memory::Readback).zeroed()).unwrap();
    let mut rec = gpu.record();
    let readback = rec.read_buffer(&buffer).unwrap();
    gpu.submit(rec).unwrap().wait().unwrap();
    gpu.raw.faults().fail_every("vkInvalidateMappedMemoryRanges", vk::Result::ERROR_OUT_OF_HOST_MEMORY);
    assert!(matches!(readback.wait(), Err(Error::OutOfMemory { .. })));
    assert!(matches!(buffer.map(), Err(Error::OutOfMemory { .. })));
    gpu.raw.faults().clear();
    assert_eq!(*buffer.map_mut().unwrap(), [0; 4]);
}

/// A 32-bit process can run out of addresses long before a heap is full.
#[test]
fn images_take_no_addresses_and_running_out_of_those_is_an_error() {
    let gpu = Gpu::new();
    let mappable = || gpu.create_buffer(BufferDesc::new(64).memory(Memory::Upload));
    gpu.raw.faults().fail_every("vkMapMemory", vk::Result::ERROR_MEMORY_MAP_FAILED);
    gpu.create_image(ImageDesc::new_2d(vk::Format::R8_UNORM, 64, 64)).unwrap();
    assert!(matches!(mappable(), Err(Error::OutOfMemory { .. })));
    gpu.raw.faults().clear();
    mappable().unwrap();
}
