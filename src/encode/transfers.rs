//! The calls of the transfer commands.

use crate::access::Bits;
use crate::checked_commands::CheckedCommands;
use crate::command::{AccessAndLayout, Op};
use crate::track::{Group, Schedule};
use ash::vk;

/// Room for the regions of copies that become one.
#[derive(Default)]
pub(super) struct Transfers {
    buffer_copies: Vec<vk::BufferCopy>,
    buffer_images: Vec<vk::BufferImageCopy>,
    image_copies: Vec<vk::ImageCopy>,
}

impl Transfers {
    /// # Safety
    /// `raw` is recording, on this thread alone and outside any render pass, and has the barriers
    /// that the schedule puts before the group. The list's resources are alive.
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
        macro_rules! regions {
            ($array:ident) => {
                regions!($array, Vec::push)
            };
            ($array:ident, $add:expr) => {
                if group.is_run {
                    &list.$array[data.start..list.commands[group.last as usize].data().end]
                } else {
                    let merged = &mut self.$array;
                    merged.clear();
                    for member in schedule.members(group) {
                        for region in &list.$array[list.commands[member].data()] {
                            $add(merged, *region);
                        }
                    }
                    &merged[..]
                }
            };
        }
        // SAFETY: each command has passed its checks, and the contract above gives the rest.
        unsafe {
            match command.op {
                Op::CopyBuffer => {
                    device.cmd_copy_buffer(raw, src_buffer, dst_buffer, regions!(buffer_copies, append_copy))
                }
                Op::BufferToImage => {
                    device.cmd_copy_buffer_to_image(raw, src_buffer, dst_image, to, regions!(buffer_images))
                }
                Op::ImageToBuffer => {
                    device.cmd_copy_image_to_buffer(raw, src_image, from, dst_buffer, regions!(buffer_images))
                }
                Op::CopyImage => device.cmd_copy_image(raw, src_image, from, dst_image, to, regions!(image_copies)),
                Op::BlitNearest => {
                    device.cmd_blit_image(raw, src_image, from, dst_image, to, &list.blits[data], vk::Filter::NEAREST)
                }
                Op::BlitLinear => {
                    device.cmd_blit_image(raw, src_image, from, dst_image, to, &list.blits[data], vk::Filter::LINEAR)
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
                        match range.aspect_mask {
                            vk::ImageAspectFlags::COLOR => {
                                device.cmd_clear_color_image(raw, dst_image, to, &value.color(), &[range])
                            }
                            _ => device.cmd_clear_depth_stencil_image(
                                raw,
                                dst_image,
                                to,
                                &value.depth_stencil(),
                                &[range],
                            ),
                        }
                    }
                }
                Op::Render | Op::Declare | Op::Pass | Op::Raw => {}
            }
        }
    }
}

/// A region that continues the last one on both sides becomes part of it.
#[inline]
fn append_copy(regions: &mut Vec<vk::BufferCopy>, next: vk::BufferCopy) {
    match regions.last_mut() {
        Some(last)
            if (last.src_offset + last.size, last.dst_offset + last.size) == (next.src_offset, next.dst_offset) =>
        {
            last.size += next.size
        }
        _ => regions.push(next),
    }
}
