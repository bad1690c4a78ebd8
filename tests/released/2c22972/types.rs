//! What this release added to the types: traits, conversions, fields, variants, and lifetimes that can be shortened.

use super::*;

pub mod accesses { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: Accesses<'long>) -> Accesses<'a> { it }
}

pub mod address_mode { use super::*;
    const _: () = assert!(AddressMode::Repeat as isize == 0);
    const _: () = assert!(AddressMode::MirroredRepeat as isize == 1);
    const _: () = assert!(AddressMode::ClampToEdge as isize == 2);
    const _: () = assert!(AddressMode::ClampToBorder as isize == 3);
    const _: () = assert!(AddressMode::MirrorClampToEdge as isize == 4);
}

pub mod adopt_desc { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: AdoptDesc<'long>) -> AdoptDesc<'a> { it }
}

pub mod attachment { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: Attachment<'long>) -> Attachment<'a> { it }
}

pub mod buffer_access { use super::*;
    implements!(BufferAccess: Flags<Bits = u64> + BitOr<Output = BufferAccess> + BitXor<Output = BufferAccess> + BitAnd<Output = BufferAccess> + Sub<Output = BufferAccess> + Not<Output = BufferAccess> + IntoIterator<Item = BufferAccess, IntoIter = Iter<BufferAccess>>);
}

pub mod buffer_slice { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: BufferSlice<'long>) -> BufferSlice<'a> { it }
}

pub mod features { use super::*;
    implements!(Features: Flags<Bits = u64> + BitOr<Output = Features> + BitXor<Output = Features> + BitAnd<Output = Features> + Sub<Output = Features> + Not<Output = Features> + IntoIterator<Item = Features, IntoIter = Iter<Features>>);
}

pub mod filter { use super::*;
    const _: () = assert!(Filter::Nearest as isize == 0);
    const _: () = assert!(Filter::Linear as isize == 1);
}

pub mod frame { use super::*;
    implements!(for ['a, C: Unpin] Frame<'a, C>: Unpin);
    implements!(for ['a, C] Frame<'a, C>: Deref<Target = Recorder> + DerefMut + Debug);
    pub fn from_1<'a>(it: Recorder) -> Frame<'a> { it.into() }
    pub fn default_parameter<'a>(it: Frame<'a>) -> Frame<'a, ()> { it }
    pub fn covariant<'a, 'long: 'a, C>(it: Frame<'long, C>) -> Frame<'a, C> { it }
}

pub mod guest { use super::*;
    implements!(Guest: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
}

pub mod guest_desc { use super::*;
    implements!(GuestDesc<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
    pub fn covariant<'a, 'long: 'a>(it: GuestDesc<'long>) -> GuestDesc<'a> { it }
}

pub mod heap_report { use super::*;
    implements!(HeapReport: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq + Display);
    pub fn size(it: HeapReport) -> u64 { it.size }
    pub fn is_device_local(it: HeapReport) -> bool { it.is_device_local }
    pub fn allocated(it: HeapReport) -> u64 { it.allocated }
    pub fn resources(it: HeapReport) -> u64 { it.resources }
    pub fn staging(it: HeapReport) -> u64 { it.staging }
    pub fn dropped(it: HeapReport) -> u64 { it.dropped }
    pub fn idle(it: HeapReport) -> u64 { it.idle }
    pub fn budget(it: HeapReport) -> Option<u64> { it.budget }
    pub fn usage(it: HeapReport) -> Option<u64> { it.usage }
}

pub mod image_access { use super::*;
    implements!(ImageAccess: Flags<Bits = u64> + BitOr<Output = ImageAccess> + BitXor<Output = ImageAccess> + BitAnd<Output = ImageAccess> + Sub<Output = ImageAccess> + Not<Output = ImageAccess> + IntoIterator<Item = ImageAccess, IntoIter = Iter<ImageAccess>>);
}

pub mod image_region { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: ImageRegion<'long>) -> ImageRegion<'a> { it }
}

pub mod mapped { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: Mapped<'long>) -> Mapped<'a> { it }
}

pub mod mapped_mut { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: MappedMut<'long>) -> MappedMut<'a> { it }
}

pub mod marker { use super::*;
    implements!(Marker<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq);
    pub fn covariant<'a, 'long: 'a>(it: Marker<'long>) -> Marker<'a> { it }
    pub fn begin_wave<'a>(_0: u32) -> Marker<'a> { Marker::BeginWave(_0) }
    pub fn end_wave<'a>(_0: u32) -> Marker<'a> { Marker::EndWave(_0) }
    pub fn begin_label<'a>(_0: &'a str) -> Marker<'a> { Marker::BeginLabel(_0) }
    pub fn end_label<'a>(_0: &'a str) -> Marker<'a> { Marker::EndLabel(_0) }
}

pub mod memory { use super::*;
    const _: () = assert!(Memory::Device as isize == 0);
    const _: () = assert!(Memory::Upload as isize == 1);
    const _: () = assert!(Memory::Readback as isize == 2);
}

pub mod numeric { use super::*;
    const _: () = assert!(Numeric::Unorm as isize == 0);
    const _: () = assert!(Numeric::Snorm as isize == 1);
    const _: () = assert!(Numeric::Uscaled as isize == 2);
    const _: () = assert!(Numeric::Sscaled as isize == 3);
    const _: () = assert!(Numeric::Uint as isize == 4);
    const _: () = assert!(Numeric::Sint as isize == 5);
    const _: () = assert!(Numeric::Ufloat as isize == 6);
    const _: () = assert!(Numeric::Sfloat as isize == 7);
    const _: () = assert!(Numeric::Srgb as isize == 8);
    const _: () = assert!(Numeric::Sfixed as isize == 9);
}

pub mod one_queue_guard { use super::*;
    implements!(OneQueueGuard<'static>: Unpin + UnwindSafe + RefUnwindSafe + Debug);
    pub fn covariant<'a, 'long: 'a>(it: OneQueueGuard<'long>) -> OneQueueGuard<'a> { it }
}

#[cfg(feature = "ktx2")]
pub mod orientation { use super::*;
    implements!(Orientation: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Display);
}

pub mod pass_result { use super::*;
    implements!((): PassResult);
    implements!(Result: PassResult);
}

pub mod placement { use super::*;
    implements!(Placement: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq);
    pub fn heap(it: Placement) -> usize { it.heap }
    pub fn properties(it: Placement) -> vk::MemoryPropertyFlags { it.properties }
    pub fn size(it: Placement) -> u64 { it.size }
    pub fn is_spilled(it: Placement) -> bool { it.is_spilled }
}

pub mod queue { use super::*;
    implements!(Queue: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq + Hash);
    const _: () = assert!(Queue::Main as isize == 0);
    const _: () = assert!(Queue::Compute as isize == 1);
}

pub mod queue_guard { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: QueueGuard<'long>) -> QueueGuard<'a> { it }
}

pub mod raw_handles { use super::*;
    implements!(RawHandles: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
}

pub mod render_desc { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: RenderDesc<'long>) -> RenderDesc<'a> { it }
}

pub mod render_scope { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: RenderScope<'long>) -> RenderScope<'a> { it }
}

pub mod serial { use super::*;
    implements!(Serial: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash);
}

pub mod source { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: Source<'long>) -> Source<'a> { it }
}

pub mod split_barrier { use super::*;
    implements!(SplitBarrier: Send + Sync + Unpin + Debug);
}

pub mod sync_scope { use super::*;
    implements!(SyncScope: BitOr<Output = SyncScope>);
}

pub mod upload { use super::*;
    implements!(for ['a, A: Send] Upload<'a, A>: Send);
    implements!(for ['a, A: Unpin] Upload<'a, A>: Unpin);
    implements!(for ['a, A] Upload<'a, A>: Debug);
    pub fn covariant<'a, 'long: 'a, A>(it: Upload<'long, A>) -> Upload<'a, A> { it }
}

pub mod view_desc { use super::*;
    pub fn covariant<'a, 'long: 'a>(it: ViewDesc<'long>) -> ViewDesc<'a> { it }
}
