//! Each released type, with its traits, conversions, fields, variants and constants.

use super::*;

pub fn result(it: Result) -> std::result::Result<(), Error> { it }
pub fn result_of<T, E>(it: Result<T, E>) -> std::result::Result<T, E> { it }

implements!(Accesses<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);

pub mod address_mode { use super::*;
    implements!(AddressMode: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash);
    pub fn variants(it: AddressMode) { match it {
        AddressMode::Repeat | AddressMode::MirroredRepeat | AddressMode::ClampToEdge | AddressMode::ClampToBorder | AddressMode::MirrorClampToEdge => {}
        _ => {}
    } }
}

implements!(AdoptDesc<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);

pub mod attachment { use super::*;
    implements!(Attachment<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug);
    pub fn from_1<'a>(it: &'a ImageView) -> Attachment<'a> { it.into() }
}

pub mod blit { use super::*;
    implements!(Blit: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq);
    pub fn from_1(it: Filter) -> Blit { it.into() }
}

pub mod buffer { use super::*;
    implements!(Buffer: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + PartialEq + Eq + Hash + Debug);
    pub fn from_1<'a>(it: &'a Buffer) -> BufferSlice<'a> { it.into() }
}

pub mod buffer_access { use super::*;
    implements!(BufferAccess: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash + Flags + Binary + Octal + LowerHex + UpperHex + BitOr + BitOrAssign + BitXor + BitXorAssign + BitAnd + BitAndAssign + Sub + SubAssign + Not + Extend<BufferAccess> + FromIterator<BufferAccess> + IntoIterator);
    pub fn from_1(it: BufferAccess) -> SyncScope { it.into() }
    pub const ALL: &[BufferAccess] = &[BufferAccess::INDIRECT, BufferAccess::INDEX, BufferAccess::VERTEX_ATTRIBUTE, BufferAccess::VERTEX_UNIFORM, BufferAccess::TESS_CONTROL_UNIFORM, BufferAccess::TESS_EVALUATION_UNIFORM, BufferAccess::GEOMETRY_UNIFORM, BufferAccess::FRAGMENT_UNIFORM, BufferAccess::COMPUTE_UNIFORM, BufferAccess::VERTEX_SAMPLED, BufferAccess::VERTEX_STORAGE_READ, BufferAccess::VERTEX_STORAGE_WRITE, BufferAccess::TESS_CONTROL_SAMPLED, BufferAccess::TESS_CONTROL_STORAGE_READ, BufferAccess::TESS_CONTROL_STORAGE_WRITE, BufferAccess::TESS_EVALUATION_SAMPLED, BufferAccess::TESS_EVALUATION_STORAGE_READ, BufferAccess::TESS_EVALUATION_STORAGE_WRITE, BufferAccess::GEOMETRY_SAMPLED, BufferAccess::GEOMETRY_STORAGE_READ, BufferAccess::GEOMETRY_STORAGE_WRITE, BufferAccess::FRAGMENT_SAMPLED, BufferAccess::FRAGMENT_STORAGE_READ, BufferAccess::FRAGMENT_STORAGE_WRITE, BufferAccess::COMPUTE_SAMPLED, BufferAccess::COMPUTE_STORAGE_READ, BufferAccess::COMPUTE_STORAGE_WRITE, BufferAccess::COPY_READ, BufferAccess::COPY_WRITE, BufferAccess::CLEAR_WRITE, BufferAccess::HOST_READ, BufferAccess::HOST_WRITE, BufferAccess::ANY_READ, BufferAccess::ANY_WRITE];
}

implements!(BufferBarrier: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug);
implements!(BufferDesc: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq + Hash);
implements!(BufferSlice<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug);

pub mod clear_value { use super::*;
    implements!(ClearValue: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq);
    pub fn variants(it: ClearValue) { match it {
        ClearValue::Float(_0) => { let _: [f32; 4] = _0; }
        ClearValue::Sint(_0) => { let _: [i32; 4] = _0; }
        ClearValue::Uint(_0) => { let _: [u32; 4] = _0; }
        ClearValue::Depth(_0) => { let _: f32 = _0; }
        ClearValue::Stencil(_0) => { let _: u8 = _0; }
        ClearValue::DepthStencil(_0, _1) => { let _: f32 = _0; let _: u8 = _1; }
        _ => {}
    } }
}

implements!(Device: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);

pub mod error { use super::*;
    implements!(Error: Send + Sync + Unpin + Clone + Debug + std::error::Error + Display);
    pub fn variants(it: Error) { match it {
        Error::Invalid(_0) => { let _: Refusal = _0; }
        Error::Unsupported(_0) => { let _: Refusal = _0; }
        Error::Busy(_0) => { let _: Refusal = _0; }
        Error::BadFile(_0) => { let _: Refusal = _0; }
        Error::NoDevice { advice, .. } => { let _: String = advice; }
        Error::OutOfMemory { call, result, .. } => { let _: &'static str = call; let _: vk::Result = result; }
        Error::Io(_0) => { let _: Arc<std::io::Error> = _0; }
        Error::Vulkan { call, result, .. } => { let _: &'static str = call; let _: vk::Result = result; }
        Error::DeviceLost | Error::Timeout | Error::NotSubmitted | Error::Abandoned => {}
        _ => {}
    } }
    pub fn from_1(it: vk::Result) -> Error { it.into() }
    pub fn from_2(it: std::io::Error) -> Error { it.into() }
    pub fn from_3(it: SubmitError) -> Error { it.into() }
}

implements!(ExternalSubmission: Send + Sync + Unpin + Debug);

pub mod features { use super::*;
    implements!(Features: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Flags + Binary + Octal + LowerHex + UpperHex + BitOr + BitOrAssign + BitXor + BitXorAssign + BitAnd + BitAndAssign + Sub + SubAssign + Not + Extend<Features> + FromIterator<Features> + IntoIterator);
    pub const ALL: &[Features] = &[Features::TIMELINE_SEMAPHORE, Features::SYNCHRONIZATION2, Features::DYNAMIC_RENDERING, Features::MULTIVIEW, Features::GEOMETRY_SHADER, Features::TESSELLATION_SHADER, Features::SAMPLER_ANISOTROPY, Features::SAMPLER_MIRROR_CLAMP_TO_EDGE, Features::IMAGE_CUBE_ARRAY, Features::STORAGE_IMAGE_MULTISAMPLE, Features::BUFFER_DEVICE_ADDRESS, Features::HOST_IMAGE_COPY, Features::DEPTH_RANGE_UNRESTRICTED, Features::MAINTENANCE5, Features::IMAGE_VIEW_FORMAT_SWIZZLE, Features::MULTISAMPLE_ARRAY_IMAGE];
}

pub mod fill_value { use super::*;
    implements!(FillValue: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq);
    pub fn from_1(it: u32) -> FillValue { it.into() }
    pub fn from_2(it: i32) -> FillValue { it.into() }
    pub fn from_3(it: f32) -> FillValue { it.into() }
}

pub mod filter { use super::*;
    implements!(Filter: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash);
    pub fn variants(it: Filter) { match it {
        Filter::Nearest | Filter::Linear => {}
        _ => {}
    } }
}

implements!(FormatInfo: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq);
implements!(GlobalBarrier: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug);

pub mod image { use super::*;
    implements!(Image: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + PartialEq + Eq + Hash + Debug);
    pub fn from_1<'a>(it: &'a Image) -> ImageRegion<'a> { it.into() }
    pub fn from_2<'a>(it: &'a Image) -> ViewDesc<'a> { it.into() }
}

pub mod image_access { use super::*;
    implements!(ImageAccess: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash + Flags + Binary + Octal + LowerHex + UpperHex + BitOr + BitOrAssign + BitXor + BitXorAssign + BitAnd + BitAndAssign + Sub + SubAssign + Not + Extend<ImageAccess> + FromIterator<ImageAccess> + IntoIterator);
    pub fn from_1(it: ImageAccess) -> SyncScope { it.into() }
    pub const ALL: &[ImageAccess] = &[ImageAccess::INPUT_ATTACHMENT, ImageAccess::COLOR_ATTACHMENT_READ, ImageAccess::COLOR_ATTACHMENT_WRITE, ImageAccess::DEPTH_STENCIL_READ, ImageAccess::DEPTH_STENCIL_WRITE, ImageAccess::BLIT_READ, ImageAccess::BLIT_WRITE, ImageAccess::RESOLVE_READ, ImageAccess::RESOLVE_WRITE, ImageAccess::PRESENT, ImageAccess::VERTEX_SAMPLED, ImageAccess::VERTEX_STORAGE_READ, ImageAccess::VERTEX_STORAGE_WRITE, ImageAccess::TESS_CONTROL_SAMPLED, ImageAccess::TESS_CONTROL_STORAGE_READ, ImageAccess::TESS_CONTROL_STORAGE_WRITE, ImageAccess::TESS_EVALUATION_SAMPLED, ImageAccess::TESS_EVALUATION_STORAGE_READ, ImageAccess::TESS_EVALUATION_STORAGE_WRITE, ImageAccess::GEOMETRY_SAMPLED, ImageAccess::GEOMETRY_STORAGE_READ, ImageAccess::GEOMETRY_STORAGE_WRITE, ImageAccess::FRAGMENT_SAMPLED, ImageAccess::FRAGMENT_STORAGE_READ, ImageAccess::FRAGMENT_STORAGE_WRITE, ImageAccess::COMPUTE_SAMPLED, ImageAccess::COMPUTE_STORAGE_READ, ImageAccess::COMPUTE_STORAGE_WRITE, ImageAccess::COPY_READ, ImageAccess::COPY_WRITE, ImageAccess::CLEAR_WRITE, ImageAccess::HOST_READ, ImageAccess::HOST_WRITE, ImageAccess::ANY_READ, ImageAccess::ANY_WRITE];
}

implements!(ImageBarrier: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug);
implements!(ImageDesc: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq + Hash);

pub mod image_region { use super::*;
    implements!(ImageRegion<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug);
    pub fn from_1<'a>(it: ImageRegion<'a>) -> ViewDesc<'a> { it.into() }
    pub fn from_2<'a>(it: &'a ImageView) -> ImageRegion<'a> { it.into() }
}

implements!(ImageView: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + PartialEq + Eq + Hash + Debug);
implements!(Mapped<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Deref<Target = [u8]>);
implements!(MappedMut<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Deref<Target = [u8]> + DerefMut);

pub mod memory { use super::*;
    implements!(Memory: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq + Hash);
    pub fn variants(it: Memory) { match it {
        Memory::Device | Memory::Upload | Memory::Readback => {}
        _ => {}
    } }
}

pub mod numeric { use super::*;
    implements!(Numeric: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq + Hash);
    pub fn variants(it: Numeric) { match it {
        Numeric::Unorm | Numeric::Snorm | Numeric::Uscaled | Numeric::Sscaled | Numeric::Uint | Numeric::Sint | Numeric::Ufloat | Numeric::Sfloat | Numeric::Srgb | Numeric::Sfixed => {}
        _ => {}
    } }
}

implements!(PipelineBarrier: Send + Sync + Unpin + Clone + Debug + Default);
implements!(Plan: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Display);

pub mod progress { use super::*;
    implements!(Progress: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq);
    pub fn fields(Progress { queued, done, staging_in_use, staging_allocated, staging_peak, .. }: Progress) -> (u64, u64, u64, u64, u64,) { (queued, done, staging_in_use, staging_allocated, staging_peak,) }
}

implements!(QueueGuard<'static>: Unpin + UnwindSafe + RefUnwindSafe + Debug);
implements!(Readback: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Future<Output = std::result::Result<Vec<u8>, Error>> + Debug);
implements!(Recorder: Send + Sync + Unpin + Debug);
implements!(Refusal: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Display);
implements!(RenderDesc<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
implements!(RenderScope<'static>: Send + Sync + Unpin + Debug);

pub mod resource_state { use super::*;
    implements!(ResourceState: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq + Eq);
    pub const ALL: &[ResourceState] = &[ResourceState::UNUSED];
}

implements!(Sampler: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + PartialEq + Eq + Hash + Debug);
implements!(SamplerDesc: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq);

pub mod source { use super::*;
    implements!(Source<'static>: Send + Unpin + Debug);
    pub fn from_1<'a, T: Pod>(it: &'a [T]) -> Source<'a> { it.into() }
    pub fn from_2<'a, T: Pod, const N: usize>(it: &'a [T; N]) -> Source<'a> { it.into() }
    pub fn from_3<'a, T: Pod>(it: &'a Vec<T>) -> Source<'a> { it.into() }
    pub fn from_4<'a, T: Pod + Send>(it: Vec<T>) -> Source<'a> { it.into() }
}

pub mod stats { use super::*;
    implements!(Stats: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq);
    pub fn fields(Stats { commands, encoded_commands, barrier_calls, layout_changes, .. }: Stats) -> (usize, usize, usize, usize,) { (commands, encoded_commands, barrier_calls, layout_changes,) }
}

implements!(SubmitDesc: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
implements!(SubmitError: Send + Sync + Unpin + Debug + std::error::Error + Display);

pub mod sync_scope { use super::*;
    implements!(SyncScope: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + Default + PartialEq + Eq + Hash + BitOr);
    pub const ALL: &[SyncScope] = &[SyncScope::NONE];
}

#[cfg(feature = "ktx2")]
implements!(Texture: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug);
#[cfg(feature = "ktx2")]
implements!(TextureDesc: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
implements!(Ticket: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Future<Output = std::result::Result<(), Error>> + Clone + Debug);
implements!(Upload<'static, ImageAccess>: Send + Unpin + Debug);
implements!(Uploader: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug);
implements!(UploaderDesc: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + Default);
implements!(ViewDesc<'static>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug);
