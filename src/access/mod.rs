//! Named accesses, and the stages, masks, layouts and usage that follow from them.

#![forbid(unsafe_code)]

mod bits;
mod scope;

pub(crate) use bits::{Bits, Explicit};
pub use scope::SyncScope;

use crate::base::error::{Result, require};
use crate::format::FormatInfo;
use ash::vk::{self, ImageLayout as Layout};

/// Declares an access set with the members that buffers and images share. A member has the same bit as in [`Bits`].
macro_rules! accesses {
    ($(#[$doc:meta])* $name:ident { $($own:tt)* }) => {
        bitflags::bitflags! {
            $(#[$doc])*
            ///
            /// Later versions may add members, so do not rely on `all` or `!`.
            #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
            pub struct $name: u64 {
                $($own)*
                /// Sampled image or uniform texel buffer in the vertex shader.
                const VERTEX_SAMPLED = 1 << 4;
                /// Storage read in the vertex shader.
                const VERTEX_STORAGE_READ = 1 << 5;
                /// Storage write in the vertex shader.
                const VERTEX_STORAGE_WRITE = 1 << 6;
                /// Sampled image or uniform texel buffer in the tessellation control shader.
                const TESS_CONTROL_SAMPLED = 1 << 8;
                /// Storage read in the tessellation control shader.
                const TESS_CONTROL_STORAGE_READ = 1 << 9;
                /// Storage write in the tessellation control shader.
                const TESS_CONTROL_STORAGE_WRITE = 1 << 10;
                /// Sampled image or uniform texel buffer in the tessellation evaluation shader.
                const TESS_EVALUATION_SAMPLED = 1 << 12;
                /// Storage read in the tessellation evaluation shader.
                const TESS_EVALUATION_STORAGE_READ = 1 << 13;
                /// Storage write in the tessellation evaluation shader.
                const TESS_EVALUATION_STORAGE_WRITE = 1 << 14;
                /// Sampled image or uniform texel buffer in the geometry shader.
                const GEOMETRY_SAMPLED = 1 << 16;
                /// Storage read in the geometry shader.
                const GEOMETRY_STORAGE_READ = 1 << 17;
                /// Storage write in the geometry shader.
                const GEOMETRY_STORAGE_WRITE = 1 << 18;
                /// Sampled image or uniform texel buffer in the fragment shader.
                const FRAGMENT_SAMPLED = 1 << 20;
                /// Storage read in the fragment shader.
                const FRAGMENT_STORAGE_READ = 1 << 21;
                /// Storage write in the fragment shader.
                const FRAGMENT_STORAGE_WRITE = 1 << 22;
                /// Sampled image or uniform texel buffer in the compute shader.
                const COMPUTE_SAMPLED = 1 << 24;
                /// Storage read in the compute shader.
                const COMPUTE_STORAGE_READ = 1 << 25;
                /// Storage write in the compute shader.
                const COMPUTE_STORAGE_WRITE = 1 << 26;
                /// Source of a copy.
                const COPY_READ = 1 << 32;
                /// Destination of a copy.
                const COPY_WRITE = 1 << 33;
                /// Destination of a clear, fill or update.
                const CLEAR_WRITE = 1 << 38;
                /// Read through mapped memory.
                const HOST_READ = 1 << 39;
                /// Written through mapped memory.
                const HOST_WRITE = 1 << 40;
                /// Any read by any command. It is always correct, but slow.
                const ANY_READ = 1 << 42;
                /// Any write by any command. It is always correct, but slow.
                const ANY_WRITE = 1 << 43;
            }
        }

        impl $name {
            pub(crate) const fn to_bits(self) -> Bits {
                Bits(self.bits())
            }

            /// Refuses the empty set, and bits that are not a member of the set.
            #[inline]
            pub(crate) fn checked(self) -> Result<Bits> {
                require!(!self.is_empty(), "the set of accesses is empty; name at least one")?;
                require!(Self::all().contains(self), "{self:?} has bits that name no access")?;
                Ok(self.to_bits())
            }
        }

        impl From<$name> for SyncScope {
            fn from(access: $name) -> Self {
                (access & $name::all()).to_bits().scope(&Explicit::default())
            }
        }
    };
}

accesses! {
    /// The ways in which a buffer is used. Combine them with `|`.
    ///
    /// These accesses cannot be used with an image:
    ///
    /// ```compile_fail,E0308
    /// # fn f(rec: &mut vk_transfer::Recorder, image: &vk_transfer::Image) {
    /// rec.use_image(image, vk_transfer::BufferAccess::INDEX);
    /// # }
    /// ```
    BufferAccess {
        /// Parameters of an indirect draw or dispatch.
        const INDIRECT = 1 << 0;
        /// Index buffer.
        const INDEX = 1 << 1;
        /// Vertex buffer.
        const VERTEX_ATTRIBUTE = 1 << 2;
        /// Uniform buffer in the vertex shader.
        const VERTEX_UNIFORM = 1 << 3;
        /// Uniform buffer in the tessellation control shader.
        const TESS_CONTROL_UNIFORM = 1 << 7;
        /// Uniform buffer in the tessellation evaluation shader.
        const TESS_EVALUATION_UNIFORM = 1 << 11;
        /// Uniform buffer in the geometry shader.
        const GEOMETRY_UNIFORM = 1 << 15;
        /// Uniform buffer in the fragment shader.
        const FRAGMENT_UNIFORM = 1 << 19;
        /// Uniform buffer in the compute shader.
        const COMPUTE_UNIFORM = 1 << 23;
    }
}

accesses! {
    /// The ways in which an image is used. Combine them with `|`.
    ImageAccess {
        /// Input attachment, which only the fragment shader has.
        const INPUT_ATTACHMENT = 1 << 27;
        /// Colour attachment that is loaded or blended with.
        const COLOR_ATTACHMENT_READ = 1 << 28;
        /// Colour attachment that is cleared, drawn to or resolved into.
        const COLOR_ATTACHMENT_WRITE = 1 << 29;
        /// Depth/stencil attachment that is loaded or tested against.
        const DEPTH_STENCIL_READ = 1 << 30;
        /// Depth/stencil attachment that is cleared, written or stored. Vulkan resolves depth and stencil with colour
        /// attachment accesses. So for the source or the target of a resolve, combine those accesses with this one.
        const DEPTH_STENCIL_WRITE = 1 << 31;
        /// Source of a blit.
        const BLIT_READ = 1 << 34;
        /// Destination of a blit.
        const BLIT_WRITE = 1 << 35;
        /// Source of a resolve command.
        const RESOLVE_READ = 1 << 36;
        /// Destination of a resolve command.
        const RESOLVE_WRITE = 1 << 37;
        /// Handed to the presentation engine. It cannot be combined with any other access.
        const PRESENT = 1 << 41;
    }
}

impl ImageAccess {
    /// The layout of an image of this format while it is used in these ways. It is `GENERAL` if the accesses need
    /// different layouts. The layout depends on nothing else, so you can write it into a descriptor beforehand.
    ///
    /// # Errors
    /// - The set is empty.
    /// - The set combines `PRESENT` with another access.
    /// - The set has an attachment access that does not suit the format.
    pub fn layout(self, format: vk::Format) -> Result<vk::ImageLayout> {
        self.layout_for(format, FormatInfo::known(format)?.is_depth_stencil())
    }

    #[inline]
    pub(crate) fn layout_for(self, format: vk::Format, is_depth_stencil: bool) -> Result<vk::ImageLayout> {
        // A depth/stencil resolve also has colour attachment accesses, which do not affect the layout.
        let is_resolvable = is_depth_stencil && self.contains(Self::DEPTH_STENCIL_WRITE);
        let bits = self.checked()? - if is_resolvable { Bits::COLOR } else { Bits::NONE };
        let wrong_attachment = if is_depth_stencil { Bits::COLOR } else { Bits::DEPTH_STENCIL };
        require!(!bits.any(wrong_attachment), "an image of {format:?} cannot be used as {self:?}")?;
        let present = self.contains(Self::PRESENT);
        require!(!present || self == Self::PRESENT, "PRESENT stands alone, but got {self:?}")?;
        let shader = Bits::SAMPLED | Self::INPUT_ATTACHMENT.to_bits();
        let layouts = [
            (Self::PRESENT.to_bits(), Layout::PRESENT_SRC_KHR),
            (shader, Layout::SHADER_READ_ONLY_OPTIMAL),
            (shader | Self::DEPTH_STENCIL_READ.to_bits(), Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL),
            (Bits::DEPTH_STENCIL, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL),
            (Bits::COLOR, Layout::COLOR_ATTACHMENT_OPTIMAL),
            (Bits::TRANSFER_READ, Layout::TRANSFER_SRC_OPTIMAL),
            (Bits::TRANSFER_WRITE, Layout::TRANSFER_DST_OPTIMAL),
        ];
        Ok(layouts.iter().find(|(allowed, _)| allowed.has(bits)).map_or(Layout::GENERAL, |&(_, layout)| layout))
    }
}

#[cfg(test)]
mod tests {
    use super::{ImageAccess as A, *};

    #[test]
    fn layout_follows_the_set_and_is_general_when_members_disagree() {
        let (color, depth) = (vk::Format::R8_UNORM, vk::Format::D16_UNORM);
        for (access, format, layout) in [
            (A::FRAGMENT_SAMPLED | A::COMPUTE_SAMPLED, color, Layout::SHADER_READ_ONLY_OPTIMAL),
            (A::FRAGMENT_SAMPLED | A::COPY_READ, color, Layout::GENERAL),
            (A::COMPUTE_STORAGE_READ, color, Layout::GENERAL),
            (A::FRAGMENT_SAMPLED | A::DEPTH_STENCIL_READ, depth, Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL),
            (A::FRAGMENT_SAMPLED | A::DEPTH_STENCIL_WRITE, depth, Layout::GENERAL),
            (A::COLOR_ATTACHMENT_WRITE | A::DEPTH_STENCIL_WRITE, depth, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL),
        ] {
            assert_eq!(access.layout(format).unwrap(), layout);
        }
        for bad in [A::empty(), A::PRESENT | A::COPY_READ, A::DEPTH_STENCIL_READ, A::from_bits_retain(2)] {
            assert!(bad.layout(color).is_err(), "{bad:?}");
        }
        assert!(A::COLOR_ATTACHMENT_WRITE.layout(depth).is_err());
    }
}
