//! `vkCmdFillBuffer` and `vkCmdUpdateBuffer`.

use super::{BufferInfo, Caps, HasUsage, Id, List, Op};
use crate::access::Bits;
use crate::base::error::{Context, Result, require};
use crate::base::features::Features;
use crate::base::region::Bounds;
use ash::vk::{BufferUsageFlags as Usage, QueueFlags};

/// The most that `vkCmdUpdateBuffer` can write.
const MAX_UPDATE_BYTES: u64 = 65536;

/// The four bytes that a fill repeats, from a `u32`, an `i32` or an `f32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FillValue(pub(crate) u32);

impl From<u32> for FillValue {
    fn from(value: u32) -> Self {
        Self(value)
    }
}

impl From<i32> for FillValue {
    fn from(value: i32) -> Self {
        Self(value as u32)
    }
}

impl From<f32> for FillValue {
    fn from(value: f32) -> Self {
        Self(value.to_bits())
    }
}

impl Caps {
    /// Refuses a queue that cannot fill buffers. A transfer-only queue needs maintenance1 for that.
    pub fn needs_fills(&self) -> Result {
        if self.features.contains(Features::MAINTENANCE1) {
            return Ok(());
        }
        self.needs_queue(QueueFlags::GRAPHICS | QueueFlags::COMPUTE).vuid("VUID-vkCmdFillBuffer-apiVersion-07894")
    }
}

/// Returns the size of the fill. An open-ended range is rounded down to a multiple of 4, as `VK_WHOLE_SIZE` is.
pub(crate) fn check_fill(dst: &BufferInfo, range: Bounds) -> Result<u64> {
    let len = range.len(dst.size);
    let size = if range.end.is_none() { len - len % 4 } else { len };
    dst.needs_usage(Usage::TRANSFER_DST).vuid("VUID-vkCmdFillBuffer-dstBuffer-00029")?;
    dst.needs_multiple("offset", range.start, 4).vuid("VUID-vkCmdFillBuffer-dstOffset-00025")?;
    dst.needs_range(range.start, size, ["VUID-vkCmdFillBuffer-dstOffset-00024", "VUID-vkCmdFillBuffer-size-00027"])?;
    dst.needs_multiple("size", size, 4).vuid("VUID-vkCmdFillBuffer-size-00028")?;
    Ok(size)
}

pub(crate) fn check_update(dst: &BufferInfo, offset: u64, size: u64) -> Result {
    dst.needs_usage(Usage::TRANSFER_DST).vuid("VUID-vkCmdUpdateBuffer-dstBuffer-00034")?;
    dst.needs_multiple("offset", offset, 4).vuid("VUID-vkCmdUpdateBuffer-dstOffset-00036")?;
    require!(size <= MAX_UPDATE_BYTES, "{size} bytes for {:?} are more than 65536; use `write_buffer`", dst.name)
        .vuid("VUID-vkCmdUpdateBuffer-dataSize-00037")?;
    dst.needs_multiple("size", size, 4).vuid("VUID-vkCmdUpdateBuffer-dataSize-00038")?;
    dst.needs_range(offset, size, ["VUID-vkCmdUpdateBuffer-dstOffset-00032", "VUID-vkCmdUpdateBuffer-dataSize-00033"])
}

impl List {
    pub fn fill(&mut self, dst: Id, offset: u64, size: u64, value: FillValue) {
        // NVIDIA's driver is reported to fill the wrong range if a fill has 4,096 bytes or more and its offset is not
        // a multiple of 16. So such a fill is split at the next multiple of 16.
        let cut = if size >= 4096 { offset.next_multiple_of(16) } else { offset };
        let first = self.fills.len();
        let pieces = [offset..cut, cut..offset + size].into_iter().filter(|piece| !piece.is_empty());
        self.fills.extend(pieces.map(|piece| (piece, value.0)));
        if size > 0 {
            self.use_bytes(dst, offset, size, Bits::CLEAR_WRITE);
        }
        self.finish(Op::Fill, [dst; 2], false, first..self.fills.len());
    }

    pub fn update(&mut self, dst: Id, offset: u64, data: &[u8]) {
        if !data.is_empty() {
            self.updates.push((offset, self.bytes.len()..self.bytes.len() + data.len()));
            self.bytes.extend_from_slice(data);
            self.use_bytes(dst, offset, data.len() as u64, Bits::CLEAR_WRITE);
            self.finish(Op::Update, [dst; 2], false, self.updates.len() - 1..self.updates.len());
        }
    }
}
