//! Stage and access masks, and their translation from synchronization2 to the masks of Vulkan 1.0.

use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stage};

/// One side of a barrier as a Vulkan stage mask and access mask. Use it for stages and accesses that
/// [`BufferAccess`](crate::BufferAccess) and [`ImageAccess`](crate::ImageAccess) do not name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[must_use]
pub struct SyncScope {
    stages: Stage,
    access: Access,
}

macro_rules! mask {
    ($type:ident: $($flag:ident)|+) => { $type::from_raw($($type::$flag.as_raw())|+) };
}

/// The accesses that only read. Any other access counts as a write, which is safe for flags that ash does not know.
#[rustfmt::skip]
const READS: Access = mask!(Access:
    INDIRECT_COMMAND_READ | INDEX_READ | VERTEX_ATTRIBUTE_READ | UNIFORM_READ | INPUT_ATTACHMENT_READ
    | SHADER_READ | COLOR_ATTACHMENT_READ | DEPTH_STENCIL_ATTACHMENT_READ | TRANSFER_READ | HOST_READ
    | MEMORY_READ | SHADER_SAMPLED_READ | SHADER_STORAGE_READ | VIDEO_DECODE_READ_KHR
    | VIDEO_ENCODE_READ_KHR | TRANSFORM_FEEDBACK_COUNTER_READ_EXT | CONDITIONAL_RENDERING_READ_EXT
    | COMMAND_PREPROCESS_READ_NV | FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR
    | ACCELERATION_STRUCTURE_READ_KHR | FRAGMENT_DENSITY_MAP_READ_EXT
    | COLOR_ATTACHMENT_READ_NONCOHERENT_EXT | DESCRIPTOR_BUFFER_READ_EXT
    | SHADER_BINDING_TABLE_READ_KHR | MICROMAP_READ_EXT | OPTICAL_FLOW_READ_NV);

impl SyncScope {
    /// No stage and no access.
    pub const NONE: Self = Self::new(Stage::NONE, Access::NONE);
    pub(crate) const ANY: Self = Self::new(Stage::ALL_COMMANDS, mask!(Access: MEMORY_READ | MEMORY_WRITE));

    /// These accesses in these stages.
    pub const fn new(stages: vk::PipelineStageFlags2, access: vk::AccessFlags2) -> Self {
        Self { stages, access }
    }

    /// The stage mask.
    pub const fn stages(self) -> vk::PipelineStageFlags2 {
        self.stages
    }

    /// The access mask.
    pub const fn access(self) -> vk::AccessFlags2 {
        self.access
    }

    pub(crate) fn writes(self) -> bool {
        !READS.contains(self.access)
    }

    /// This scope as the source side of a barrier. Reads are removed, because they have nothing to make available.
    #[inline]
    pub(crate) fn as_source(self) -> Self {
        Self::new(self.stages, self.access & !READS)
    }

    /// The smallest superset of this scope that the masks of `vkCmdPipelineBarrier` can express.
    pub(crate) fn legacy(self) -> (vk::PipelineStageFlags, vk::AccessFlags) {
        // These bits mean the same in both kinds of mask. Higher bits have no legacy counterpart, even below bit 32.
        const SHARED_STAGES: u64 = (1 << 26) - 1;
        const SHARED_ACCESSES: u64 = (1 << 28) - 1;
        let stages = [
            (mask!(Stage: COPY | BLIT | RESOLVE | CLEAR).as_raw(), Stage::ALL_TRANSFER.as_raw()),
            (mask!(Stage: INDEX_INPUT | VERTEX_ATTRIBUTE_INPUT).as_raw(), Stage::VERTEX_INPUT.as_raw()),
            (Stage::PRE_RASTERIZATION_SHADERS.as_raw(), Stage::ALL_GRAPHICS.as_raw()),
            (u64::MAX, Stage::ALL_COMMANDS.as_raw()),
        ];
        let accesses = [
            (mask!(Access: SHADER_SAMPLED_READ | SHADER_STORAGE_READ).as_raw(), Access::SHADER_READ.as_raw()),
            (Access::SHADER_STORAGE_WRITE.as_raw(), Access::SHADER_WRITE.as_raw()),
            (READS.as_raw(), Access::MEMORY_READ.as_raw()),
            (u64::MAX, Self::ANY.access.as_raw()),
        ];
        (
            vk::PipelineStageFlags::from_raw(translate(self.stages.as_raw(), SHARED_STAGES, stages)),
            vk::AccessFlags::from_raw(translate(self.access.as_raw(), SHARED_ACCESSES, accesses)),
        )
    }
}

/// Translates a mask to its legacy form. The `shared` bits are kept. Each other bit is replaced according to the
/// first `(from, to)` row of `replacements` that has the bit in `from`.
fn translate(mask: u64, shared: u64, replacements: [(u64, u64); 4]) -> u32 {
    let (mut legacy, mut remaining) = (mask & shared, mask & !shared);
    for (from, to) in replacements {
        if remaining & from != 0 {
            legacy |= to;
            remaining &= !from;
        }
    }
    legacy as u32
}

impl std::ops::BitOr for SyncScope {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self::new(self.stages | other.stages, self.access | other.access)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use vk::{AccessFlags as Old, PipelineStageFlags as OldStage};

    #[test]
    fn high_bits_are_translated_and_not_cut_off() {
        let legacy = |stages, access| SyncScope::new(stages, access).legacy();
        assert_eq!(legacy(Stage::CLEAR, Access::TRANSFER_WRITE), (OldStage::TRANSFER, Old::TRANSFER_WRITE));
        assert_eq!(legacy(Stage::INDEX_INPUT, Access::SHADER_SAMPLED_READ), (OldStage::VERTEX_INPUT, Old::SHADER_READ));
        assert_eq!(
            legacy(Stage::VIDEO_DECODE_KHR, Access::VIDEO_DECODE_READ_KHR),
            (OldStage::ALL_COMMANDS, Old::MEMORY_READ)
        );
    }
}
