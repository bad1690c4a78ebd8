//! The layout of every format, read from its name.

use super::number::{Channel, Kind};
use ash::vk::{self, ImageAspectFlags as Mask};
use std::sync::Arc;

/// A format, as the aspects that commands address.
#[derive(Clone, Debug)]
pub struct Format {
    /// Colour alone, depth before stencil, or the planes in order.
    pub aspects: Vec<Aspect>,
}

/// One aspect of a format, packed as it is in a buffer.
#[derive(Clone, Debug)]
pub struct Aspect {
    /// The aspect's one bit.
    pub mask: Mask,
    /// Bytes in a block.
    pub bytes: usize,
    /// Texels in a block along each axis.
    pub block: [u32; 3],
    /// What the image's extent is divided by: 2 along the subsampled axes of a plane.
    pub divisor: [u32; 3],
    /// Empty for a compressed format.
    pub(super) channels: Arc<[Channel]>,
}

impl Format {
    /// Describes `format`; `None` for `UNDEFINED` and for values that ash does not name.
    pub fn of(format: vk::Format) -> Option<Self> {
        let name = format!("{format:?}").replace("S10_5", "SFIXED5");
        let words: Vec<&str> = name.split('_').collect();
        let has = |word| words.contains(&word);
        let depth = |fields, numeric, word| plain(Mask::DEPTH, fields, numeric, word);
        let mut aspects = match words[..] {
            [] | [_] => return None,
            ["S8", _] => vec![],
            ["D16", ..] => vec![depth("D16", "UNORM", None)],
            ["D24" | "X8", ..] => vec![depth("X8D24", "UNORM", Some(32))],
            ["D32", ..] => vec![depth("D32", "SFLOAT", None)],
            _ if has("BLOCK") => vec![compressed(&words)?],
            _ if has("2PLANE") || has("3PLANE") => {
                let across = if has("444") { 1 } else { 2 };
                let down = if has("420") { 2 } else { 1 };
                let word = has("3PACK16").then_some(16);
                let planes = words.iter().take_while(|w| !w.ends_with("PLANE"));
                let masks = [Mask::PLANE_0, Mask::PLANE_1, Mask::PLANE_2];
                let plane = |(fields, mask): (&&str, Mask)| match mask {
                    Mask::PLANE_0 => plain(mask, fields, "UNORM", word),
                    _ => Aspect { divisor: [across, down, 1], ..plain(mask, fields, "UNORM", word) },
                };
                planes.zip(masks).map(plane).collect()
            }
            [fields, second, ..] => {
                let word = name.split_once("PACK").and_then(|(_, n)| n.parse().ok());
                vec![match second {
                    "422" => Aspect { block: [2, 1, 1], ..plain(Mask::COLOR, fields, "UNORM", word) },
                    numeric => plain(Mask::COLOR, fields, numeric, word),
                }]
            }
        };
        if has("S8") {
            aspects.push(plain(Mask::STENCIL, "S8", "UINT", None));
        }
        Some(Self { aspects })
    }
}

fn compressed(words: &[&str]) -> Option<Aspect> {
    let (bytes, width, height) = match words {
        ["ASTC", size, ..] => {
            let (width, height) = size.split_once('X')?;
            (16, width.parse().ok()?, height.parse().ok()?)
        }
        [_, "2BPP", ..] => (8, 8, 4),
        ["BC1" | "BC4", ..] | [_, "4BPP" | "R8G8B8" | "R8G8B8A1" | "R11", ..] => (8, 4, 4),
        _ => (16, 4, 4),
    };
    Some(Aspect { mask: Mask::COLOR, bytes, block: [width, height, 1], divisor: [1; 3], channels: Arc::new([]) })
}

/// Lays out `fields` such as `R5G6B5`: from the top of each packed `word`, or else in byte order.
fn plain(mask: Mask, fields: &str, numeric: &str, word: Option<usize>) -> Aspect {
    let letters = fields.chars().filter(char::is_ascii_alphabetic);
    let widths = fields.split(char::is_alphabetic).flat_map(str::parse::<usize>);
    let (mut channels, mut used) = (Vec::new(), 0);
    for (letter, bits) in letters.zip(widths) {
        let shift = word.map_or(used, |w| used / w * w + w - used % w - bits);
        used += bits;
        let fixed = |signed, one| Kind::Fixed { signed, one };
        let ones = |bits| 2f64.powi(bits as i32) - 1.0;
        let kind = match numeric {
            _ if matches!(letter, 'X' | 'E') => continue,
            "SRGB" if letter != 'A' => Kind::Srgb,
            "UNORM" | "SRGB" => fixed(false, ones(bits)),
            "SNORM" => fixed(true, ones(bits - 1)),
            "USCALED" | "SSCALED" => fixed(numeric == "SSCALED", 1.0),
            "SFIXED5" => fixed(true, 32.0),
            "UINT" => Kind::Uint,
            "SINT" => Kind::Sint,
            "UFLOAT" if bits == 9 => Kind::SharedExponent,
            "UFLOAT" | "SFLOAT" => Kind::Float,
            _ => panic!("{numeric} is not a numeric format"),
        };
        channels.push(Channel { letter, shift, bits, kind });
    }
    Aspect { mask, bytes: used / 8, block: [1; 3], divisor: [1; 3], channels: channels.into() }
}
