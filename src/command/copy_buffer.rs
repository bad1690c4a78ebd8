//! `vkCmdCopyBuffer`.

use super::overlap::{Mode, Overlaps};
use super::{BufferInfo, HasUsage, Id, List, Op};
use crate::base::error::{Context, Result};
use ash::vk::{self, BufferUsageFlags as Usage};

#[inline(always)]
pub(crate) fn check_source(src: &BufferInfo, offset: u64, size: u64) -> Result {
    src.needs_usage(Usage::TRANSFER_SRC).vuid("VUID-vkCmdCopyBuffer-srcBuffer-00118")?;
    src.needs_range(offset, size, ["VUID-vkCmdCopyBuffer-srcOffset-00113", "VUID-vkCmdCopyBuffer-size-00115"])
}

#[inline(always)]
pub(crate) fn check_destination(dst: &BufferInfo, offset: u64, size: u64) -> Result {
    dst.needs_usage(Usage::TRANSFER_DST).vuid("VUID-vkCmdCopyBuffer-dstBuffer-00120")?;
    dst.needs_range(offset, size, ["VUID-vkCmdCopyBuffer-dstOffset-00114", "VUID-vkCmdCopyBuffer-size-00116"])
}

#[inline(always)]
pub(crate) fn check(src: &BufferInfo, dst: &BufferInfo, regions: &[vk::BufferCopy], overlaps: &mut Overlaps) -> Result {
    for (i, r) in regions.iter().enumerate() {
        check_source(src, r.src_offset, r.size).region(i)?;
        check_destination(dst, r.dst_offset, r.size).region(i)?;
    }
    let is_same_buffer = std::ptr::eq(src, dst);
    if is_same_buffer || regions.len() > 1 { check_overlap(src, dst, regions, overlaps) } else { Ok(()) }
}

fn check_overlap(src: &BufferInfo, dst: &BufferInfo, regions: &[vk::BufferCopy], overlaps: &mut Overlaps) -> Result {
    overlaps.clear();
    for (i, r) in regions.iter().enumerate() {
        overlaps.add_bytes(r.dst_offset..r.dst_offset + r.size, Mode::Write, i);
        if std::ptr::eq(src, dst) {
            overlaps.add_bytes(r.src_offset..r.src_offset + r.size, Mode::Read, i);
        }
    }
    overlaps.check(&dst.name, "VUID-vkCmdCopyBuffer-pRegions-00117", Some("VUID-vkCmdCopyBuffer-pRegions-12482"))
}

impl List {
    /// The uses of a buffer copy are not stored, because they would take twice as much memory as its regions.
    /// [`List::uses_of`] derives them from the regions.
    #[inline(always)]
    pub fn copy_buffer(&mut self, src: Id, dst: Id, regions: &[vk::BufferCopy]) {
        let first = self.buffer_copies.len();
        for r in regions {
            if r.size > 0 {
                self.buffer_copies.push(*r);
            }
        }
        self.finish(Op::CopyBuffer, [src, dst], false, first..self.buffer_copies.len());
    }
}
