//! Stage and access masks as the sets that the specification defines them to be.

use ash::vk::{AccessFlags2 as A, PipelineStageFlags2 as S};
use std::sync::LazyLock;

/// A set of indices into [`STAGES`].
pub type Stages = u32;
/// A set of indices into [`USES`].
pub type Uses = u128;

/// Every single stage. The first stands for operations that have none: layout transitions,
/// releases, acquires and presentation. Only `ALL_COMMANDS` names it.
pub const STAGES: [S; 22] = [
    S::NONE,
    S::HOST,
    S::DRAW_INDIRECT,
    S::INDEX_INPUT,
    S::VERTEX_ATTRIBUTE_INPUT,
    S::VERTEX_SHADER,
    S::TESSELLATION_CONTROL_SHADER,
    S::TESSELLATION_EVALUATION_SHADER,
    S::GEOMETRY_SHADER,
    S::TRANSFORM_FEEDBACK_EXT,
    S::EARLY_FRAGMENT_TESTS,
    S::FRAGMENT_SHADER,
    S::LATE_FRAGMENT_TESTS,
    S::COLOR_ATTACHMENT_OUTPUT,
    S::COMPUTE_SHADER,
    S::COPY,
    S::BLIT,
    S::RESOLVE,
    S::CLEAR,
    S::CONDITIONAL_RENDERING_EXT,
    S::RAY_TRACING_SHADER_KHR,
    S::ACCELERATION_STRUCTURE_BUILD_KHR,
];
pub const STAGELESS: usize = 0;
pub const HOST: usize = 1;
pub const EVERY_STAGE: Stages = (1 << STAGES.len()) - 1;
/// Draw indirect to colour output, which [`STAGES`] lists in logical order.
const GRAPHICS: Stages = (1 << 14) - (1 << 2);
/// Graphics, compute and ray tracing: in each, a lower index is logically earlier.
const PIPELINES: [Stages; 3] = [GRAPHICS, 1 << 2 | 1 << 14, 1 << 2 | 1 << 20];

/// One kind of access in one stage.
pub struct Use {
    pub stage: usize,
    pub access: A,
    pub writes: bool,
}

/// Every access that each stage can make.
pub static USES: LazyLock<Vec<Use>> = LazyLock::new(|| {
    let shader = A::UNIFORM_READ | A::SHADER_SAMPLED_READ | A::SHADER_STORAGE_READ;
    let mut uses = Vec::new();
    for (stage, &flag) in STAGES.iter().enumerate() {
        let (reads, writes) = match flag {
            S::NONE => continue,
            S::HOST => (A::HOST_READ, A::HOST_WRITE),
            S::DRAW_INDIRECT => (A::INDIRECT_COMMAND_READ, A::NONE),
            S::INDEX_INPUT => (A::INDEX_READ, A::NONE),
            S::VERTEX_ATTRIBUTE_INPUT => (A::VERTEX_ATTRIBUTE_READ, A::NONE),
            S::TRANSFORM_FEEDBACK_EXT => (A::NONE, A::TRANSFORM_FEEDBACK_WRITE_EXT),
            S::EARLY_FRAGMENT_TESTS | S::LATE_FRAGMENT_TESTS => {
                (A::DEPTH_STENCIL_ATTACHMENT_READ, A::DEPTH_STENCIL_ATTACHMENT_WRITE)
            }
            S::COLOR_ATTACHMENT_OUTPUT => (A::COLOR_ATTACHMENT_READ, A::COLOR_ATTACHMENT_WRITE),
            S::COPY | S::BLIT | S::RESOLVE => (A::TRANSFER_READ, A::TRANSFER_WRITE),
            S::CLEAR => (A::NONE, A::TRANSFER_WRITE),
            S::CONDITIONAL_RENDERING_EXT => (A::CONDITIONAL_RENDERING_READ_EXT, A::NONE),
            S::ACCELERATION_STRUCTURE_BUILD_KHR => {
                (A::SHADER_STORAGE_READ | A::ACCELERATION_STRUCTURE_READ_KHR, A::ACCELERATION_STRUCTURE_WRITE_KHR)
            }
            S::FRAGMENT_SHADER => (shader | A::INPUT_ATTACHMENT_READ, A::SHADER_STORAGE_WRITE),
            _ => (shader, A::SHADER_STORAGE_WRITE),
        };
        uses.extend(members((reads | writes).as_raw()).map(|bit| {
            let access = A::from_raw(1 << bit);
            Use { stage, access, writes: access == writes }
        }));
    }
    uses
});

/// The indices of the bits that are set.
pub fn members(set: impl Into<u128>) -> impl Iterator<Item = usize> {
    let mut set = set.into();
    std::iter::from_fn(move || {
        let bit = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(bit)
    })
}

/// The stages that a mask names, with its shorthands spelt out.
fn named(mut mask: S) -> Stages {
    let tessellation = S::TESSELLATION_CONTROL_SHADER | S::TESSELLATION_EVALUATION_SHADER;
    for (shorthand, stages) in [
        (S::ALL_TRANSFER, S::COPY | S::BLIT | S::RESOLVE | S::CLEAR),
        (S::VERTEX_INPUT, S::INDEX_INPUT | S::VERTEX_ATTRIBUTE_INPUT),
        (S::PRE_RASTERIZATION_SHADERS, S::VERTEX_SHADER | tessellation | S::GEOMETRY_SHADER),
        (S::ALL_GRAPHICS, S::CONDITIONAL_RENDERING_EXT),
    ] {
        if mask.contains(shorthand) {
            mask |= stages;
        }
    }
    let mut set = (0..STAGES.len()).filter(|&i| mask.intersects(STAGES[i])).map(|i| 1 << i).sum();
    if mask.contains(S::ALL_GRAPHICS) {
        set |= GRAPHICS;
    }
    if mask.contains(S::ALL_COMMANDS) {
        set |= EVERY_STAGE & !(1 << HOST);
    }
    set
}

fn widen(mask: S, means_all: S, beyond: impl Fn(Stages) -> Stages) -> Stages {
    let set = named(if mask.contains(means_all) { mask | S::ALL_COMMANDS } else { mask });
    let pipelines = PIPELINES.iter().filter(|&pipeline| set & pipeline != 0);
    pipelines.fold(set, |all, pipeline| all | pipeline & beyond(set & pipeline))
}

/// A first synchronization scope: the named stages and those logically earlier.
pub fn first(mask: S) -> Stages {
    widen(mask, S::BOTTOM_OF_PIPE, |set| (1 << set.ilog2()) - 1)
}

/// A second synchronization scope: the named stages and those logically later.
pub fn second(mask: S) -> Stages {
    widen(mask, S::TOP_OF_PIPE, |set| !0 << set.trailing_zeros())
}

/// An access scope. Unlike a synchronization scope, it has only the stages that are named.
pub fn uses(stages: S, mut access: A) -> Uses {
    if access.contains(A::SHADER_READ) {
        access |= A::SHADER_SAMPLED_READ | A::SHADER_STORAGE_READ;
    }
    if access.contains(A::SHADER_WRITE) {
        access |= A::SHADER_STORAGE_WRITE;
    }
    let stages = named(stages);
    select(|it| {
        let any = if it.writes { A::MEMORY_WRITE } else { A::MEMORY_READ };
        stages >> it.stage & 1 == 1 && access.intersects(it.access | any)
    })
}

/// The uses for which `keep` holds.
pub fn select(keep: impl Fn(&Use) -> bool) -> Uses {
    USES.iter().enumerate().filter(|(_, it)| keep(it)).map(|(i, _)| 1 << i).sum()
}

/// The stages whose writes are among `uses`. No stage has more than one kind of write.
pub fn writing(uses: Uses) -> Stages {
    members(uses).filter(|&i| USES[i].writes).fold(0, |set, i| set | 1 << USES[i].stage)
}

/// The index of `HOST_READ` in [`USES`], where the host's stage comes first.
pub const HOST_READ: usize = 0;
