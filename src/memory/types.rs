//! Choosing a memory type.

#![forbid(unsafe_code)]

use ash::vk::{self, MemoryPropertyFlags as Property};

/// Where a buffer lives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Memory {
    /// Fastest for the device. The host reaches it through copies.
    #[default]
    Device,
    /// Mapped, for the host to write and the device to read.
    Upload,
    /// Mapped and cached, for the device to write and the host to read.
    Readback,
}

/// Memory that the host can use without flushing or invalidating.
pub(super) const MAPPABLE: Property =
    Property::from_raw(Property::HOST_VISIBLE.as_raw() | Property::HOST_COHERENT.as_raw());

/// Chooses the best of the `allowed` memory types. Upload and readback memory avoid device-local types, because the
/// heap that is both host-visible and device-local is often small. Readback memory prefers a cached type to a coherent
/// type, because reading uncached memory is very slow.
pub(super) fn choose(types: &[vk::MemoryType], allowed: u32, memory: Memory) -> Option<usize> {
    let (needed, wanted, unwanted) = match memory {
        Memory::Device => (Property::empty(), Property::DEVICE_LOCAL, Property::HOST_VISIBLE),
        Memory::Upload => (MAPPABLE, Property::empty(), Property::DEVICE_LOCAL),
        Memory::Readback => (Property::HOST_VISIBLE, Property::HOST_CACHED, Property::DEVICE_LOCAL),
    };
    let ordinary = MAPPABLE | Property::DEVICE_LOCAL | Property::HOST_CACHED;
    let flags = |i: usize| types[i].property_flags;
    let usable =
        (0..types.len()).filter(|&i| allowed >> i & 1 == 1 && flags(i).contains(needed) && ordinary.contains(flags(i)));
    let lacks_coherence = |i: usize| memory == Memory::Readback && !flags(i).contains(MAPPABLE);
    usable.min_by_key(|&i| (!flags(i).contains(wanted), lacks_coherence(i), flags(i).intersects(unwanted)))
}

/// Finds an allowed type with the heap and the properties of `best` that is also host-visible and coherent. AMD's
/// integrated GPUs offer their memory both with and without host access.
pub(super) fn mappable_twin(types: &[vk::MemoryType], allowed: u32, best: usize) -> Option<usize> {
    let wanted = (types[best].heap_index, types[best].property_flags | MAPPABLE);
    (0..types.len()).find(|&i| allowed >> i & 1 == 1 && (types[i].heap_index, types[i].property_flags) == wanted)
}

/// Chooses the type in host memory for an object that finds no room in `best`. Only a device-local `best` has one.
pub(super) fn spill_type(types: &[vk::MemoryType], allowed: u32, memory: Memory, best: usize) -> Option<usize> {
    let is_local = |i: usize| types[i].property_flags.contains(Property::DEVICE_LOCAL);
    let elsewhere = (0..types.len()).filter(|&i| !is_local(i) && types[i].heap_index != types[best].heap_index);
    let allowed = allowed & elsewhere.fold(0, |bits, i| bits | 1 << i);
    if is_local(best) { choose(types, allowed, memory) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uploads_are_coherent_and_readbacks_cached_outside_the_small_heap() {
        let (local, cached) = (Property::DEVICE_LOCAL, Property::HOST_CACHED);
        let flags = [
            local | MAPPABLE,
            local | Property::PROTECTED,
            local,
            Property::HOST_VISIBLE | cached,
            MAPPABLE,
            MAPPABLE | cached,
        ];
        let types = flags.map(|flags| vk::MemoryType::default().property_flags(flags));
        let chosen =
            |allowed| [Memory::Device, Memory::Upload, Memory::Readback].map(|memory| choose(&types, allowed, memory));
        assert_eq!(chosen(!0), [Some(2), Some(4), Some(5)]);
        assert_eq!(chosen(0b1010), [Some(3), None, Some(3)]);
        assert_eq!(chosen(0b11111), [Some(2), Some(4), Some(3)], "cached memory beats coherent memory");
    }
}
