//! The `vkCmd*` calls of the transfer commands.

use crate::access::Bits;
use crate::checked_commands::CheckedCommands;
use crate::command::{AccessAndLayout, Op};
use crate::track::{Group, Schedule};
use ash::vk;

/// Scratch space for the regions of copies that are merged into one command.
#[derive(Default)]
pub(super) struct Transfers {
    buffer_copies: Vec<vk::BufferCopy>,
    buffer_images: Vec<vk::BufferImageCopy>,
    image_copies: Vec<vk::ImageCopy>,
}

impl Transfers {
    /// Records a group of transfer commands.
    ///
    /// # Safety
    /// - `raw` is in the recording state, outside any render pass, and no other thread uses it.
    /// - The barriers that the schedule puts before the group have been recorded.
    /// - The list's resources are alive.
    #[inline]
    pub unsafe fn encode(
        &mut self,
        raw: vk::CommandBuffer,
        commands: &CheckedCommands,
        schedule: &Schedule,
        group: &Group,
    ) {
        let (device, list) = (&commands.gpu.raw, &commands.list);
        let command = &list.commands[group.first as usize];
        let data = command.data();
        let [from, to] =
            [Bits::COPY_READ, Bits::COPY_WRITE].map(|bits| AccessAndLayout::transfer(bits, command.general).layout);
        let (src_buffer, src_image) = (commands.handle(command.src), commands.handle(command.src));
        let (dst_buffer, dst_image) = (commands.handle(command.dst), commands.handle(command.dst));
        // The regions of the group. Those of a single command are used where they are.
        macro_rules! regions {
            ($array:ident, $add:expr) => {
                if group.first == group.last {
                    &list.$array[data]
                } else {
                    self.$array.clear();
                    for member in schedule.members(group) {
                        for region in &list.$array[list.commands[member].data()] {
                            $add(&mut self.$array, *region);
                        }
                    }
                    &self.$array[..]
                }
            };
        }
        // SAFETY: each command has passed its checks. The caller vouches for the command buffer, the barriers and the
        // resources.
        unsafe {
            match command.op {
                Op::CopyBuffer => {
                    device.cmd_copy_buffer(raw, src_buffer, dst_buffer, regions!(buffer_copies, append_copy))
                }
                Op::BufferToImage => {
                    device.cmd_copy_buffer_to_image(raw, src_buffer, dst_image, to, regions!(buffer_images, Vec::push))
                }
                Op::ImageToBuffer => device.cmd_copy_image_to_buffer(
                    raw,
                    src_image,
                    from,
                    dst_buffer,
                    regions!(buffer_images, Vec::push),
                ),
                Op::CopyImage => {
                    device.cmd_copy_image(raw, src_image, from, dst_image, to, regions!(image_copies, Vec::push))
                }
                Op::BlitNearest | Op::BlitLinear => {
                    let filter = if command.op == Op::BlitLinear { vk::Filter::LINEAR } else { vk::Filter::NEAREST };
                    device.cmd_blit_image(raw, src_image, from, dst_image, to, &list.blits[data], filter)
                }
                Op::Resolve => device.cmd_resolve_image(raw, src_image, from, dst_image, to, &list.resolves[data]),
                Op::Fill => {
                    for (bytes, value) in &list.fills[data] {
                        device.cmd_fill_buffer(raw, dst_buffer, bytes.start, bytes.end - bytes.start, *value);
                    }
                }
                Op::Update => {
                    let (offset, bytes) = &list.updates[data.start];
                    device.cmd_update_buffer(raw, dst_buffer, *offset, &list.bytes[bytes.clone()]);
                }
                Op::Clear => {
                    for &(range, value) in &list.clears[data] {
                        if range.aspect_mask == vk::ImageAspectFlags::COLOR {
                            device.cmd_clear_color_image(raw, dst_image, to, &value.color(), &[range]);
                        } else {
                            device.cmd_clear_depth_stencil_image(raw, dst_image, to, &value.depth_stencil(), &[range]);
                        }
                    }
                }
                Op::Render | Op::Declare | Op::Pass | Op::Raw => {}
            }
        }
    }
}

/// Appends a region. If it continues the last region in both buffers, the last region is extended instead.
#[inline]
fn append_copy(regions: &mut Vec<vk::BufferCopy>, next: vk::BufferCopy) {
    if let Some(last) = regions.last_mut()
        && last.src_offset + last.size == next.src_offset
        && last.dst_offset + last.size == next.dst_offset
    {
        last.size += next.size;
    } else {
        regions.push(next);
    }
}
