//! Stage and access masks, in both generations of Vulkan's barriers.

use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stage};

/// One side of a barrier in Vulkan's own terms, for stages and accesses that have no name here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[must_use]
pub struct SyncScope {
    stages: Stage,
    access: Access,
}

macro_rules! mask {
    ($type:ident: $($flag:ident)|+) => { $type::from_raw($($type::$flag.as_raw())|+) };
}

/// Any other access counts as a write, which is the safe side for those that ash does not know.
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

    /// Without the reads, which have nothing to make available.
    #[inline]
    pub(crate) fn as_source(self) -> Self {
        Self::new(self.stages, self.access & !READS)
    }

    /// The nearest superset that the original commands can express.
    pub(crate) fn legacy(self) -> (vk::PipelineStageFlags, vk::AccessFlags) {
        let stages = translate(
            self.stages.as_raw(),
            // The original masks end here; later bits, even below 32, have no counterpart.
            (1 << 26) - 1,
            [
                (mask!(Stage: COPY | BLIT | RESOLVE | CLEAR), Stage::ALL_TRANSFER),
                (mask!(Stage: INDEX_INPUT | VERTEX_ATTRIBUTE_INPUT), Stage::VERTEX_INPUT),
                (Stage::PRE_RASTERIZATION_SHADERS, Stage::ALL_GRAPHICS),
            ]
            .map(|(from, to)| (from.as_raw(), to.as_raw())),
            Stage::ALL_COMMANDS.as_raw(),
        );
        let access = translate(
            self.access.as_raw(),
            (1 << 28) - 1,
            [
                (mask!(Access: SHADER_SAMPLED_READ | SHADER_STORAGE_READ), Access::SHADER_READ),
                (Access::SHADER_STORAGE_WRITE, Access::SHADER_WRITE),
                (READS, Access::MEMORY_READ),
            ]
            .map(|(from, to)| (from.as_raw(), to.as_raw())),
            Self::ANY.access.as_raw(),
        );
        (vk::PipelineStageFlags::from_raw(stages), vk::AccessFlags::from_raw(access))
    }
}

fn translate(mask: u64, shared: u64, table: [(u64, u64); 3], otherwise: u64) -> u32 {
    let (mut old, mut rest) = (mask & shared, mask & !shared);
    for (from, to) in table.into_iter().chain([(u64::MAX, otherwise)]) {
        if rest & from != 0 {
            old |= to;
            rest &= !from;
        }
    }
    old as u32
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
