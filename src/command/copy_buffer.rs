//! `vkCmdCopyBuffer`.

use super::overlap::Overlaps;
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
    let same = std::ptr::eq(src, dst);
    if same || regions.len() > 1 { check_overlap(dst, same, regions, overlaps) } else { Ok(()) }
}

fn check_overlap(dst: &BufferInfo, same: bool, regions: &[vk::BufferCopy], overlaps: &mut Overlaps) -> Result {
    let overlaps = overlaps.start();
    for (i, r) in regions.iter().enumerate() {
        overlaps.keys(0, r.dst_offset..r.dst_offset + r.size, true, i);
        if same {
            overlaps.keys(0, r.src_offset..r.src_offset + r.size, false, i);
        }
    }
    overlaps.refuse(&dst.name, ("VUID-vkCmdCopyBuffer-pRegions-00117", Some("VUID-vkCmdCopyBuffer-pRegions-12482")))
}

impl List {
    /// Its uses are not stored: they follow from the regions, and would take twice their memory.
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
