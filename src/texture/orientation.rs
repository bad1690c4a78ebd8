//! The orientation of a texture.

use std::fmt;

/// How the axes of an image lie in the picture that it shows. It comes from EXIF data, from `KTXorientation` or from
/// a flag of a `.basis` file. The default is upright: x runs right, y runs down and z runs inward.
///
/// To show the picture, reverse each mirrored axis, and then swap x and y if it is transposed.
///
/// It is displayed like a value of `KTXorientation`, with one letter for the direction of each axis. `rd` is upright,
/// `ru` has the bottom row first, and `dl` is a photograph that must be rotated clockwise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Orientation {
    pub(super) is_mirrored: [bool; 3],
    pub(super) is_transposed: bool,
}

impl Orientation {
    /// Whether the first texel is the top left one, and rows run to the right.
    pub fn is_upright(self) -> bool {
        self == Self::default()
    }

    /// For the image's x, y and z: whether that axis runs left, up or outward.
    pub fn is_mirrored(self) -> [bool; 3] {
        self.is_mirrored
    }

    /// Whether the image's rows are the picture's columns.
    pub fn is_transposed(self) -> bool {
        self.is_transposed
    }
}

impl fmt::Display for Orientation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (across, down) = (['r', 'l'], ['d', 'u']);
        let (x_letters, y_letters) = if self.is_transposed { (down, across) } else { (across, down) };
        let [x, y, z] = self.is_mirrored.map(usize::from);
        write!(f, "{}{}{}", x_letters[x], y_letters[y], ["", "o"][z])
    }
}
