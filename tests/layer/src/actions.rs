//! Commands that are logged and passed on unchanged.

use crate::device::DEVICES;
use crate::{rendering, slice};
use ash::vk;
use oracle::log::{Bytes, Command};

type Layout = vk::ImageLayout;

macro_rules! actions {
    ($state:ident; $($name:literal $table:ident.$call:ident($($arg:ident: $type:ty),*) => $log:expr;)*) => {
        $(pub unsafe extern "system" fn $call(cb: vk::CommandBuffer, $($arg: $type),*) {
            let $state = DEVICES.get(cb);
            $state.probe.state_in(cb, $log);
            ($state.next.$table().$call)(cb, $($arg),*);
        })*
        pub unsafe fn hook(name: &str) -> vk::PFN_vkVoidFunction {
            match name {
                $($name => Some(crate::erase($call as *const ())),)*
                _ => None,
            }
        }
    };
}

/// The regions of a `2` command as the original structures, which have the same fields.
macro_rules! regions {
    ($info:ident, $type:ident { $($field:ident),* }) => {
        slice($info.p_regions, $info.region_count)
            .iter()
            .map(|it| vk::$type { $($field: it.$field),* })
            .collect()
    };
    ($info:ident, rows) => {
        regions!($info, BufferImageCopy {
            buffer_offset, buffer_row_length, buffer_image_height,
            image_subresource, image_offset, image_extent
        })
    };
}

actions! { state;
    "vkCmdFillBuffer" fp_v1_0.cmd_fill_buffer(buffer: vk::Buffer, offset: u64, size: u64, word: u32)
        => Command::FillBuffer(Bytes { buffer, offset, size });
    "vkCmdUpdateBuffer" fp_v1_0.cmd_update_buffer(
        buffer: vk::Buffer, offset: u64, size: u64, data: *const std::ffi::c_void
    ) => Command::UpdateBuffer(Bytes { buffer, offset, size });
    "vkCmdCopyBuffer" fp_v1_0.cmd_copy_buffer(
        src: vk::Buffer, dst: vk::Buffer, n: u32, regions: *const vk::BufferCopy
    ) => Command::CopyBuffer { src, dst, regions: slice(regions, n).to_vec() };
    "vkCmdCopyBufferToImage" fp_v1_0.cmd_copy_buffer_to_image(
        src: vk::Buffer, dst: vk::Image, to: Layout, n: u32, regions: *const vk::BufferImageCopy
    ) => Command::CopyBufferToImage { src, dst: (dst, to), regions: slice(regions, n).to_vec() };
    "vkCmdCopyImageToBuffer" fp_v1_0.cmd_copy_image_to_buffer(
        src: vk::Image, from: Layout, dst: vk::Buffer, n: u32, regions: *const vk::BufferImageCopy
    ) => Command::CopyImageToBuffer { src: (src, from), dst, regions: slice(regions, n).to_vec() };
    "vkCmdCopyImage" fp_v1_0.cmd_copy_image(
        src: vk::Image, from: Layout, dst: vk::Image, to: Layout, n: u32, at: *const vk::ImageCopy
    ) => Command::CopyImage { src: (src, from), dst: (dst, to), regions: slice(at, n).to_vec() };
    "vkCmdBlitImage" fp_v1_0.cmd_blit_image(
        src: vk::Image, from: Layout, dst: vk::Image, to: Layout, n: u32, at: *const vk::ImageBlit,
        filter: vk::Filter
    ) => Command::BlitImage {
        src: (src, from), dst: (dst, to), regions: slice(at, n).to_vec(), filter
    };
    "vkCmdResolveImage" fp_v1_0.cmd_resolve_image(
        src: vk::Image, from: Layout, dst: vk::Image, to: Layout, n: u32, at: *const vk::ImageResolve
    ) => Command::ResolveImage { src: (src, from), dst: (dst, to), regions: slice(at, n).to_vec() };
    "vkCmdClearColorImage" fp_v1_0.cmd_clear_color_image(
        image: vk::Image, layout: Layout, value: *const vk::ClearColorValue,
        n: u32, ranges: *const vk::ImageSubresourceRange
    ) => Command::ClearImage { image: (image, layout), ranges: slice(ranges, n).to_vec() };
    "vkCmdClearDepthStencilImage" fp_v1_0.cmd_clear_depth_stencil_image(
        image: vk::Image, layout: Layout, value: *const vk::ClearDepthStencilValue,
        n: u32, ranges: *const vk::ImageSubresourceRange
    ) => Command::ClearImage { image: (image, layout), ranges: slice(ranges, n).to_vec() };

    "vkCmdCopyBuffer2" fp_v1_3.cmd_copy_buffer2(it: &vk::CopyBufferInfo2<'_>) => Command::CopyBuffer {
        src: it.src_buffer,
        dst: it.dst_buffer,
        regions: regions!(it, BufferCopy { src_offset, dst_offset, size }),
    };
    "vkCmdCopyBufferToImage2" fp_v1_3.cmd_copy_buffer_to_image2(it: &vk::CopyBufferToImageInfo2<'_>)
        => Command::CopyBufferToImage {
            src: it.src_buffer, dst: (it.dst_image, it.dst_image_layout), regions: regions!(it, rows)
        };
    "vkCmdCopyImageToBuffer2" fp_v1_3.cmd_copy_image_to_buffer2(it: &vk::CopyImageToBufferInfo2<'_>)
        => Command::CopyImageToBuffer {
            src: (it.src_image, it.src_image_layout), dst: it.dst_buffer, regions: regions!(it, rows)
        };
    "vkCmdCopyImage2" fp_v1_3.cmd_copy_image2(it: &vk::CopyImageInfo2<'_>) => Command::CopyImage {
        src: (it.src_image, it.src_image_layout),
        dst: (it.dst_image, it.dst_image_layout),
        regions: regions!(it, ImageCopy {
            src_subresource, src_offset, dst_subresource, dst_offset, extent
        }),
    };
    "vkCmdBlitImage2" fp_v1_3.cmd_blit_image2(it: &vk::BlitImageInfo2<'_>) => Command::BlitImage {
        src: (it.src_image, it.src_image_layout),
        dst: (it.dst_image, it.dst_image_layout),
        regions: regions!(it, ImageBlit { src_subresource, src_offsets, dst_subresource, dst_offsets }),
        filter: it.filter,
    };
    "vkCmdResolveImage2" fp_v1_3.cmd_resolve_image2(it: &vk::ResolveImageInfo2<'_>)
        => Command::ResolveImage {
            src: (it.src_image, it.src_image_layout),
            dst: (it.dst_image, it.dst_image_layout),
            regions: regions!(it, ImageResolve {
                src_subresource, src_offset, dst_subresource, dst_offset, extent
            }),
        };

    "vkCmdBeginRendering" fp_v1_3.cmd_begin_rendering(info: &vk::RenderingInfo<'_>)
        => rendering::rendering(&state, info);
    "vkCmdEndRendering" fp_v1_3.cmd_end_rendering() => Command::EndRendering;
    "vkCmdClearAttachments" fp_v1_0.cmd_clear_attachments(
        count: u32, cleared: *const vk::ClearAttachment, n: u32, rects: *const vk::ClearRect
    ) => Command::ClearAttachments {
        attachments: slice(cleared, count).iter().map(|it| (it.aspect_mask, it.color_attachment)).collect(),
        rects: slice(rects, n).to_vec(),
    };
    "vkCmdBeginRenderPass" fp_v1_0.cmd_begin_render_pass(
        info: &vk::RenderPassBeginInfo<'_>, contents: vk::SubpassContents
    ) => rendering::render_pass(&state, info);
    "vkCmdBeginRenderPass2" fp_v1_2.cmd_begin_render_pass2(
        info: &vk::RenderPassBeginInfo<'_>, subpass: &vk::SubpassBeginInfo<'_>
    ) => rendering::render_pass(&state, info);

    "vkCmdDraw" fp_v1_0.cmd_draw(vertices: u32, instances: u32, vertex: u32, instance: u32)
        => Command::Draw;
    "vkCmdDrawIndexed" fp_v1_0.cmd_draw_indexed(
        indices: u32, instances: u32, index: u32, offset: i32, instance: u32
    ) => Command::Draw;
    "vkCmdDrawIndirect" fp_v1_0.cmd_draw_indirect(buffer: vk::Buffer, at: u64, n: u32, stride: u32)
        => Command::Draw;
    "vkCmdDrawIndexedIndirect" fp_v1_0.cmd_draw_indexed_indirect(
        buffer: vk::Buffer, at: u64, n: u32, stride: u32
    ) => Command::Draw;
    "vkCmdDispatch" fp_v1_0.cmd_dispatch(x: u32, y: u32, z: u32) => Command::Dispatch;
    "vkCmdDispatchIndirect" fp_v1_0.cmd_dispatch_indirect(buffer: vk::Buffer, at: u64)
        => Command::Dispatch;
}
