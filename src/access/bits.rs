//! The tracker's form of an access set: one bit for each pair of stage and access.
//!
//! A stage mask and an access mask cannot say "uniforms in the vertex shader and storage in the compute shader"
//! without also saying "uniforms in the compute shader". With one bit for each pair, a set says exactly what is meant.
//!
//! | Bits | Accesses |
//! | --- | --- |
//! | 0..3 | indirect parameters, indices and vertex attributes |
//! | 3..27 | four for each of the six shader stages: uniform, sampled, storage read and storage write |
//! | 27..44 | attachments, transfers, the host, presenting, and the two catch-all accesses |
//! | 44..54 | explicit scopes that only read, which [`Explicit`] assigns on first use |
//! | 54..64 | explicit scopes that write |
//!
//! The named accesses have the same bits in [`BufferAccess`] and [`ImageAccess`].

use super::{BufferAccess, ImageAccess, SyncScope};
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stage};
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};
use std::sync::OnceLock;

/// A set of accesses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Bits(pub(super) u64);

/// The same access in all six shader stages, given its bit for the vertex shader. Each stage is one hex digit.
const fn each_shader(in_vertex_shader: BufferAccess) -> Bits {
    Bits(in_vertex_shader.bits() * 0x11_1111)
}

macro_rules! named {
    ($($member:ident)|+) => { Bits($(ImageAccess::$member.bits())|+) };
}

/// The number of bits for named accesses. The higher bits stand for explicit scopes.
const NAMED: usize = 44;
/// The number of bits for explicit scopes that only read. As many bits for scopes that write follow them.
const SLOTS: usize = 10;

impl Bits {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);
    pub const UNIFORM: Self = each_shader(BufferAccess::VERTEX_UNIFORM);
    pub const SAMPLED: Self = each_shader(BufferAccess::VERTEX_SAMPLED);
    const STORAGE_WRITE: Self = each_shader(BufferAccess::VERTEX_STORAGE_WRITE);
    pub const STORAGE: Self = Self(each_shader(BufferAccess::VERTEX_STORAGE_READ).0 | Self::STORAGE_WRITE.0);
    // A shader stage has four adjacent bits, starting with its uniform bit. Tessellation is two adjacent stages.
    pub const TESSELLATION: Self = Self(BufferAccess::TESS_CONTROL_UNIFORM.bits() * 0xff);
    pub const GEOMETRY: Self = Self(BufferAccess::GEOMETRY_UNIFORM.bits() * 0xf);
    pub const COMPUTE: Self = Self(BufferAccess::COMPUTE_UNIFORM.bits() * 0xf);
    /// The accesses that need a graphics queue: from `INDEX` up to the first transfer access, except for compute.
    pub const GRAPHICS: Self = Self((ImageAccess::COPY_READ.bits() - BufferAccess::INDEX.bits()) & !Self::COMPUTE.0);
    pub const COLOR: Self = named!(COLOR_ATTACHMENT_READ | COLOR_ATTACHMENT_WRITE);
    pub const DEPTH_STENCIL: Self = named!(DEPTH_STENCIL_READ | DEPTH_STENCIL_WRITE);
    pub const TRANSFER_READ: Self = named!(COPY_READ | BLIT_READ | RESOLVE_READ);
    pub const TRANSFER_WRITE: Self = named!(COPY_WRITE | BLIT_WRITE | RESOLVE_WRITE | CLEAR_WRITE);
    pub const COPY_READ: Self = named!(COPY_READ);
    pub const COPY_WRITE: Self = named!(COPY_WRITE);
    pub const CLEAR_WRITE: Self = named!(CLEAR_WRITE);
    pub const HOST_READ: Self = named!(HOST_READ);
    pub const HOST_WRITE: Self = named!(HOST_WRITE);
    pub const HOST: Self = named!(HOST_READ | HOST_WRITE);
    pub const ANY_READ: Self = named!(ANY_READ);
    pub const ANY: Self = named!(ANY_READ | ANY_WRITE);
    /// Writes by the device. Host writes are left out: a queue submission makes them visible without a barrier.
    pub const WRITES: Self = Self(
        Self::STORAGE_WRITE.0
            | Self::TRANSFER_WRITE.0
            | named!(COLOR_ATTACHMENT_WRITE | DEPTH_STENCIL_WRITE | ANY_WRITE).0
            | u64::MAX << (NAMED + SLOTS),
    );

    #[inline]
    pub fn raw(self) -> u64 {
        self.0
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether the two sets have an access in common.
    #[inline]
    pub fn any(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether this set has every access of `other`.
    #[inline]
    pub fn has(self, other: Self) -> bool {
        other.0 & !self.0 == 0
    }

    #[inline]
    pub fn writes(self) -> bool {
        self.any(Self::WRITES)
    }

    /// Whether a write that is visible to these accesses is visible to `other` too.
    #[inline]
    pub fn covers(self, other: Self) -> bool {
        self.has(other) || self.any(Self::ANY_READ) && !(other - self).any(Self::WRITES | Self::HOST)
    }

    /// The masks for the destination side of a barrier.
    #[inline]
    pub fn scope(self, explicit: &Explicit) -> SyncScope {
        let mut scope = SyncScope::NONE;
        let mut remaining = self.0;
        while remaining != 0 {
            let bit = remaining.trailing_zeros() as usize;
            remaining &= remaining - 1;
            let explicit_scope = || explicit.0.get(bit - NAMED)?.get();
            scope = scope | SCOPES.get(bit).or_else(explicit_scope).copied().unwrap_or(SyncScope::ANY);
        }
        scope
    }

    /// The masks for the source side of a barrier, where reads need no access mask. Host accesses are left out.
    /// They end before the submission, and a queue family ownership transfer must not name the host stage.
    #[inline]
    pub fn source_scope(self, explicit: &Explicit) -> SyncScope {
        (self - Self::HOST).scope(explicit).as_source()
    }
}

/// The explicit scopes that have been used with a device. The scope at index `i` has the bit `NAMED + i`.
#[derive(Debug, Default)]
pub(crate) struct Explicit([OnceLock<SyncScope>; 2 * SLOTS]);

impl Explicit {
    /// The bit for `scope`, which is assigned on first use. When all slots are taken, this returns the catch-all
    /// accesses. Those make for a slower barrier, but a correct one.
    pub fn bits(&self, scope: SyncScope) -> Bits {
        if scope == SyncScope::NONE {
            return Bits::NONE;
        }
        let (first, fallback) = if scope.writes() { (SLOTS, Bits::ANY) } else { (0, Bits::ANY_READ) };
        let slot = (first..first + SLOTS).find(|&i| *self.0[i].get_or_init(|| scope) == scope);
        slot.map_or(fallback, |i| Bits(1 << (NAMED + i)))
    }
}

/// The stage and the access of each named bit.
static SCOPES: [SyncScope; NAMED] = {
    const TESTS: Stage = Stage::from_raw(Stage::EARLY_FRAGMENT_TESTS.as_raw() | Stage::LATE_FRAGMENT_TESTS.as_raw());
    const SHADERS: [Stage; 6] = [
        Stage::VERTEX_SHADER,
        Stage::TESSELLATION_CONTROL_SHADER,
        Stage::TESSELLATION_EVALUATION_SHADER,
        Stage::GEOMETRY_SHADER,
        Stage::FRAGMENT_SHADER,
        Stage::COMPUTE_SHADER,
    ];
    const IN_SHADERS: [Access; 4] =
        [Access::UNIFORM_READ, Access::SHADER_SAMPLED_READ, Access::SHADER_STORAGE_READ, Access::SHADER_STORAGE_WRITE];
    const OTHERS: [(Stage, Access); 20] = [
        (Stage::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ),
        (Stage::INDEX_INPUT, Access::INDEX_READ),
        (Stage::VERTEX_ATTRIBUTE_INPUT, Access::VERTEX_ATTRIBUTE_READ),
        (Stage::FRAGMENT_SHADER, Access::INPUT_ATTACHMENT_READ),
        (Stage::COLOR_ATTACHMENT_OUTPUT, Access::COLOR_ATTACHMENT_READ),
        (Stage::COLOR_ATTACHMENT_OUTPUT, Access::COLOR_ATTACHMENT_WRITE),
        (TESTS, Access::DEPTH_STENCIL_ATTACHMENT_READ),
        (TESTS, Access::DEPTH_STENCIL_ATTACHMENT_WRITE),
        (Stage::COPY, Access::TRANSFER_READ),
        (Stage::COPY, Access::TRANSFER_WRITE),
        (Stage::BLIT, Access::TRANSFER_READ),
        (Stage::BLIT, Access::TRANSFER_WRITE),
        (Stage::RESOLVE, Access::TRANSFER_READ),
        (Stage::RESOLVE, Access::TRANSFER_WRITE),
        (Stage::CLEAR, Access::TRANSFER_WRITE),
        (Stage::HOST, Access::HOST_READ),
        (Stage::HOST, Access::HOST_WRITE),
        // Presenting has no stage. `ALL_COMMANDS` forms a dependency chain with any semaphore signal or later barrier.
        (Stage::ALL_COMMANDS, Access::NONE),
        (Stage::ALL_COMMANDS, Access::MEMORY_READ),
        (Stage::ALL_COMMANDS, Access::MEMORY_WRITE),
    ];
    let mut scopes = [SyncScope::NONE; NAMED];
    let mut bit = 0;
    while bit < NAMED {
        let (stages, access) = match bit {
            // The 24 shader bits lie between the first three entries of `OTHERS` and the remaining entries.
            0..3 => OTHERS[bit],
            3..27 => (SHADERS[(bit - 3) / 4], IN_SHADERS[(bit - 3) % 4]),
            _ => OTHERS[bit - 24],
        };
        scopes[bit] = SyncScope::new(stages, access);
        bit += 1;
    }
    scopes
};

impl BitOr for Bits {
    type Output = Self;
    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Bits {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Bits {
    type Output = Self;
    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Bits {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_has_the_stage_and_direction_that_it_says() {
        let buffers = BufferAccess::all().iter_names().map(|(name, a)| (name, a.to_bits()));
        let images = ImageAccess::all().iter_names().map(|(name, a)| (name, a.to_bits()));
        for (name, bits) in buffers.chain(images) {
            let scope = bits.scope(&Explicit::default());
            assert_eq!(scope.writes(), name.ends_with("WRITE"), "{name}");
            assert_eq!(bits.writes(), scope.writes() && name != "HOST_WRITE", "{name}");
            let said = format!("{scope:?}").replace("TESSELLATION", "TESS").replace("MEMORY", "ANY");
            assert!(name == "PRESENT" || name.split('_').all(|word| said.contains(word)), "{name}: {said}");
        }
    }

    #[test]
    fn explicit_scopes_fall_back_to_the_catch_all() {
        let explicit = Explicit::default();
        let scope = |i: usize| SyncScope::new(Stage::from_raw(1 << i), Access::SHADER_READ);
        for i in 0..SLOTS {
            assert_eq!(explicit.bits(scope(i)).scope(&explicit), scope(i));
        }
        assert_eq!(explicit.bits(scope(SLOTS)), Bits::ANY_READ);
    }
}
