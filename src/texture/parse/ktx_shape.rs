//! The shape and the orientation of a texture, which KTX1 and KTX2 describe in the same way.

use crate::base::error::{Result, refusal, require};
use crate::texture::header::Header;
use crate::texture::orientation::Orientation;
use ash::vk::{Format, ImageViewType as Type};

/// The numbers in the file's header, where 0 means that there is no such dimension.
#[derive(Clone, Copy)]
pub(super) struct KtxShape {
    pub extent: [u32; 3],
    pub layers: u32,
    pub faces: u32,
    pub levels: u32,
}

impl KtxShape {
    /// `orientation` is the value of the key `KTXorientation`, or empty if the file lacks that key.
    pub fn header(self, format: Format, orientation: &[u8]) -> Result<Header> {
        let Self { extent: [x, y, z], layers, faces, levels } = self;
        // Some writers give 0 faces to a texture that is not a cube. Some give a depth of 1 to cubes and arrays, which
        // cannot be 3D.
        let faces = faces.max(1);
        let z = if z == 1 && (faces == 6 || layers > 0) { 0 } else { z };
        require!(BadFile => faces == 1 || faces == 6, "the header gives {faces} faces, where only 1 or 6 can be")?;
        require!(BadFile => y > 0 || faces == 1, "the header gives a height of 0 to a cube")?;
        require!(BadFile => y > 0 || z == 0, "the header gives a height of 0 to a 3D texture")?;
        let [single, array] = match (faces, y, z) {
            (6, ..) => [Type::CUBE, Type::CUBE_ARRAY],
            (_, 0, _) => [Type::TYPE_1D, Type::TYPE_1D_ARRAY],
            (_, _, 0) => [Type::TYPE_2D, Type::TYPE_2D_ARRAY],
            _ => [Type::TYPE_3D; 2],
        };
        let all_layers = layers.max(1).checked_mul(faces);
        // KTX2 writes "ru" where KTX1 writes "S=r,T=u". No two axes share a direction letter, so a search for it is enough.
        let is_well_formed = orientation.iter().all(|letter| b"rlduioSTR=, \0".contains(letter));
        let says = |letter| is_well_formed && orientation.contains(&letter);
        let is_mirrored = [says(b'l'), says(b'u') && y > 0, says(b'o') && z > 0];
        Ok(Header {
            view_type: if layers == 0 { single } else { array },
            levels: levels.max(1),
            layers: all_layers.ok_or_else(|| refusal!(BadFile, "the faces of {layers} cubes overflow"))?,
            wants_mips: levels == 0,
            is_stencil_low: true,
            orientation: Orientation { is_mirrored, is_transposed: false },
            ..Header::new(format, [x, y.max(1), z.max(1)])
        })
    }
}
