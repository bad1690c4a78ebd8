//! Each constant, with its type and its value.

use super::*;

pub mod buffer_access { use super::*;
    constant!(BufferAccess::INDIRECT: BufferAccess = BufferAccess::from_bits_retain(1 << 0));
    constant!(BufferAccess::INDEX: BufferAccess = BufferAccess::from_bits_retain(1 << 1));
    constant!(BufferAccess::VERTEX_ATTRIBUTE: BufferAccess = BufferAccess::from_bits_retain(1 << 2));
    constant!(BufferAccess::VERTEX_UNIFORM: BufferAccess = BufferAccess::from_bits_retain(1 << 3));
    constant!(BufferAccess::TESS_CONTROL_UNIFORM: BufferAccess = BufferAccess::from_bits_retain(1 << 7));
    constant!(BufferAccess::TESS_EVALUATION_UNIFORM: BufferAccess = BufferAccess::from_bits_retain(1 << 11));
    constant!(BufferAccess::GEOMETRY_UNIFORM: BufferAccess = BufferAccess::from_bits_retain(1 << 15));
    constant!(BufferAccess::FRAGMENT_UNIFORM: BufferAccess = BufferAccess::from_bits_retain(1 << 19));
    constant!(BufferAccess::COMPUTE_UNIFORM: BufferAccess = BufferAccess::from_bits_retain(1 << 23));
    constant!(BufferAccess::VERTEX_SAMPLED: BufferAccess = BufferAccess::from_bits_retain(1 << 4));
    constant!(BufferAccess::VERTEX_STORAGE_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 5));
    constant!(BufferAccess::VERTEX_STORAGE_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 6));
    constant!(BufferAccess::TESS_CONTROL_SAMPLED: BufferAccess = BufferAccess::from_bits_retain(1 << 8));
    constant!(BufferAccess::TESS_CONTROL_STORAGE_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 9));
    constant!(BufferAccess::TESS_CONTROL_STORAGE_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 10));
    constant!(BufferAccess::TESS_EVALUATION_SAMPLED: BufferAccess = BufferAccess::from_bits_retain(1 << 12));
    constant!(BufferAccess::TESS_EVALUATION_STORAGE_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 13));
    constant!(BufferAccess::TESS_EVALUATION_STORAGE_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 14));
    constant!(BufferAccess::GEOMETRY_SAMPLED: BufferAccess = BufferAccess::from_bits_retain(1 << 16));
    constant!(BufferAccess::GEOMETRY_STORAGE_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 17));
    constant!(BufferAccess::GEOMETRY_STORAGE_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 18));
    constant!(BufferAccess::FRAGMENT_SAMPLED: BufferAccess = BufferAccess::from_bits_retain(1 << 20));
    constant!(BufferAccess::FRAGMENT_STORAGE_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 21));
    constant!(BufferAccess::FRAGMENT_STORAGE_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 22));
    constant!(BufferAccess::COMPUTE_SAMPLED: BufferAccess = BufferAccess::from_bits_retain(1 << 24));
    constant!(BufferAccess::COMPUTE_STORAGE_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 25));
    constant!(BufferAccess::COMPUTE_STORAGE_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 26));
    constant!(BufferAccess::COPY_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 32));
    constant!(BufferAccess::COPY_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 33));
    constant!(BufferAccess::CLEAR_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 38));
    constant!(BufferAccess::HOST_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 39));
    constant!(BufferAccess::HOST_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 40));
    constant!(BufferAccess::ANY_READ: BufferAccess = BufferAccess::from_bits_retain(1 << 42));
    constant!(BufferAccess::ANY_WRITE: BufferAccess = BufferAccess::from_bits_retain(1 << 43));
}

pub mod features { use super::*;
    constant!(Features::TIMELINE_SEMAPHORE: Features = Features::from_bits_retain(1 << 0));
    constant!(Features::SYNCHRONIZATION2: Features = Features::from_bits_retain(1 << 1));
    constant!(Features::DYNAMIC_RENDERING: Features = Features::from_bits_retain(1 << 2));
    constant!(Features::MULTIVIEW: Features = Features::from_bits_retain(1 << 3));
    constant!(Features::GEOMETRY_SHADER: Features = Features::from_bits_retain(1 << 4));
    constant!(Features::TESSELLATION_SHADER: Features = Features::from_bits_retain(1 << 5));
    constant!(Features::SAMPLER_ANISOTROPY: Features = Features::from_bits_retain(1 << 6));
    constant!(Features::SAMPLER_MIRROR_CLAMP_TO_EDGE: Features = Features::from_bits_retain(1 << 7));
    constant!(Features::IMAGE_CUBE_ARRAY: Features = Features::from_bits_retain(1 << 8));
    constant!(Features::STORAGE_IMAGE_MULTISAMPLE: Features = Features::from_bits_retain(1 << 9));
    constant!(Features::BUFFER_DEVICE_ADDRESS: Features = Features::from_bits_retain(1 << 10));
    constant!(Features::HOST_IMAGE_COPY: Features = Features::from_bits_retain(1 << 11));
    constant!(Features::DEPTH_RANGE_UNRESTRICTED: Features = Features::from_bits_retain(1 << 12));
    constant!(Features::MAINTENANCE5: Features = Features::from_bits_retain(1 << 13));
    constant!(Features::IMAGE_VIEW_FORMAT_SWIZZLE: Features = Features::from_bits_retain(1 << 14));
    constant!(Features::MULTISAMPLE_ARRAY_IMAGE: Features = Features::from_bits_retain(1 << 15));
    constant!(Features::IMAGE_VIEW_FORMAT_REINTERPRETATION: Features = Features::from_bits_retain(1 << 16));
    constant!(Features::SAMPLER_MIP_LOD_BIAS: Features = Features::from_bits_retain(1 << 17));
    constant!(Features::MUTABLE_COMPARISON_SAMPLERS: Features = Features::from_bits_retain(1 << 18));
    constant!(Features::MEMORY_BUDGET: Features = Features::from_bits_retain(1 << 19));
    constant!(Features::MAINTENANCE1: Features = Features::from_bits_retain(1 << 20));
}

pub mod image_access { use super::*;
    constant!(ImageAccess::INPUT_ATTACHMENT: ImageAccess = ImageAccess::from_bits_retain(1 << 27));
    constant!(ImageAccess::COLOR_ATTACHMENT_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 28));
    constant!(ImageAccess::COLOR_ATTACHMENT_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 29));
    constant!(ImageAccess::DEPTH_STENCIL_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 30));
    constant!(ImageAccess::DEPTH_STENCIL_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 31));
    constant!(ImageAccess::BLIT_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 34));
    constant!(ImageAccess::BLIT_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 35));
    constant!(ImageAccess::RESOLVE_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 36));
    constant!(ImageAccess::RESOLVE_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 37));
    constant!(ImageAccess::PRESENT: ImageAccess = ImageAccess::from_bits_retain(1 << 41));
    constant!(ImageAccess::VERTEX_SAMPLED: ImageAccess = ImageAccess::from_bits_retain(1 << 4));
    constant!(ImageAccess::VERTEX_STORAGE_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 5));
    constant!(ImageAccess::VERTEX_STORAGE_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 6));
    constant!(ImageAccess::TESS_CONTROL_SAMPLED: ImageAccess = ImageAccess::from_bits_retain(1 << 8));
    constant!(ImageAccess::TESS_CONTROL_STORAGE_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 9));
    constant!(ImageAccess::TESS_CONTROL_STORAGE_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 10));
    constant!(ImageAccess::TESS_EVALUATION_SAMPLED: ImageAccess = ImageAccess::from_bits_retain(1 << 12));
    constant!(ImageAccess::TESS_EVALUATION_STORAGE_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 13));
    constant!(ImageAccess::TESS_EVALUATION_STORAGE_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 14));
    constant!(ImageAccess::GEOMETRY_SAMPLED: ImageAccess = ImageAccess::from_bits_retain(1 << 16));
    constant!(ImageAccess::GEOMETRY_STORAGE_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 17));
    constant!(ImageAccess::GEOMETRY_STORAGE_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 18));
    constant!(ImageAccess::FRAGMENT_SAMPLED: ImageAccess = ImageAccess::from_bits_retain(1 << 20));
    constant!(ImageAccess::FRAGMENT_STORAGE_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 21));
    constant!(ImageAccess::FRAGMENT_STORAGE_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 22));
    constant!(ImageAccess::COMPUTE_SAMPLED: ImageAccess = ImageAccess::from_bits_retain(1 << 24));
    constant!(ImageAccess::COMPUTE_STORAGE_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 25));
    constant!(ImageAccess::COMPUTE_STORAGE_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 26));
    constant!(ImageAccess::COPY_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 32));
    constant!(ImageAccess::COPY_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 33));
    constant!(ImageAccess::CLEAR_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 38));
    constant!(ImageAccess::HOST_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 39));
    constant!(ImageAccess::HOST_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 40));
    constant!(ImageAccess::ANY_READ: ImageAccess = ImageAccess::from_bits_retain(1 << 42));
    constant!(ImageAccess::ANY_WRITE: ImageAccess = ImageAccess::from_bits_retain(1 << 43));
}

pub mod resource_state { use super::*;
    constant!(ResourceState::UNUSED: ResourceState = ResourceState::new(SyncScope::NONE, vk::ImageLayout::UNDEFINED));
}

pub mod sync_scope { use super::*;
    constant!(SyncScope::NONE: SyncScope = SyncScope::new(vk::PipelineStageFlags2::NONE, vk::AccessFlags2::NONE));
}
