//! The crates that the API re-exports, at the versions that the release depends on.

pub fn ash(it: vk_transfer::ash::Device) -> ::ash::Device { it }
pub fn vk(it: vk_transfer::vk::Format) -> ::ash::vk::Format { it }
pub fn bytemuck(it: vk_transfer::bytemuck::PodCastError) -> ::bytemuck::PodCastError { it }
pub fn gpu_allocator(it: vk_transfer::gpu_allocator::vulkan::Allocator) -> ::gpu_allocator::vulkan::Allocator { it }
