//! The table's terms in Vulkan's.

use crate::renderer::Scene;
use crate::renderer::table::*;
use ash::vk;

/// The size of `VkDrawIndirectCommand`.
pub const INDIRECT_STRIDE: u32 = 16;

pub fn format(image: Image) -> vk::Format {
    match image.format() {
        Format::D32 => vk::Format::D32_SFLOAT,
        Format::Rgba8 => vk::Format::R8G8B8A8_UNORM,
        Format::A2b10g10r10 => vk::Format::A2B10G10R10_UNORM_PACK32,
        Format::Rg16f => vk::Format::R16G16_SFLOAT,
        Format::R32f => vk::Format::R32_SFLOAT,
        Format::Rgba16f => vk::Format::R16G16B16A16_SFLOAT,
    }
}

/// The usage that the passes need, and no more.
pub fn image_usage(scene: &Scene, image: Image) -> vk::ImageUsageFlags {
    use vk::ImageUsageFlags as Usage;
    let mut usage = if Image::OUTPUTS.contains(&image) { Usage::TRANSFER_SRC } else { Usage::SAMPLED };
    for pass in scene.all_passes() {
        let is_rendered = pass.draw.as_ref().is_some_and(|draw| draw.colors.iter().any(|view| view.image == image));
        if is_rendered {
            usage |= Usage::COLOR_ATTACHMENT;
        }
        if pass.draw.is_none() && pass.target().is_some_and(|view| view.image == image) {
            usage |= Usage::STORAGE;
        }
    }
    if image.format() == Format::D32 {
        usage |= Usage::DEPTH_STENCIL_ATTACHMENT;
    }
    usage
}

pub fn buffer_usage(buffer: Buffer) -> vk::BufferUsageFlags {
    use vk::BufferUsageFlags as Usage;
    Usage::STORAGE_BUFFER
        | match buffer {
            Buffer::RestPose | Buffer::Instances => Usage::TRANSFER_DST,
            Buffer::Skinned | Buffer::Sparks0 | Buffer::Sparks1 => Usage::VERTEX_BUFFER,
            Buffer::Arguments => Usage::INDIRECT_BUFFER,
            _ => Usage::empty(),
        }
}

pub fn range(view: View) -> vk::ImageSubresourceRange {
    let is_depth = view.image.format() == Format::D32;
    vk::ImageSubresourceRange {
        aspect_mask: if is_depth { vk::ImageAspectFlags::DEPTH } else { vk::ImageAspectFlags::COLOR },
        base_mip_level: view.levels().start,
        level_count: view.levels().len() as u32,
        base_array_layer: view.layers().start,
        layer_count: view.layers().len() as u32,
    }
}

pub fn view_type(view: View) -> vk::ImageViewType {
    if view.layers().len() > 1 { vk::ImageViewType::TYPE_2D_ARRAY } else { vk::ImageViewType::TYPE_2D }
}

pub fn shader_stage(stage: Stage) -> vk::ShaderStageFlags {
    match stage {
        Stage::Compute => vk::ShaderStageFlags::COMPUTE,
        Stage::Vertex => vk::ShaderStageFlags::VERTEX,
        Stage::Fragment => vk::ShaderStageFlags::FRAGMENT,
    }
}

pub fn extent([width, height]: [u32; 2]) -> vk::Extent2D {
    vk::Extent2D { width, height }
}

/// The copy of an output, by its place among the three, into a buffer that holds them back to back.
pub fn output_region(scene: &Scene, place: usize) -> vk::BufferImageCopy {
    let layers = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
    let [width, height] = scene.size(Image::Output0.whole());
    vk::BufferImageCopy::default()
        .buffer_offset(place as u64 * scene.output_size())
        .buffer_row_length(width)
        .buffer_image_height(height)
        .image_subresource(layers)
        .image_extent(extent([width, height]).into())
}

/// The one attribute of a rectangle, and its binding.
pub const ATTRIBUTE: vk::VertexInputAttributeDescription =
    vk::VertexInputAttributeDescription { location: 0, binding: 0, format: vk::Format::R32_UINT, offset: 0 };
pub const VERTEX_BINDING: vk::VertexInputBindingDescription =
    vk::VertexInputBindingDescription { binding: 0, stride: 4, input_rate: vk::VertexInputRate::INSTANCE };
