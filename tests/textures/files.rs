//! Writers for each kind of file. Those of KTX2 and DDS share nothing with their parsers.

use crate::noise;
use vk_transfer::vk::Format;

pub const ZSTD: u32 = 2;
pub const ZLIB: u32 = 3;

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// The file with the 32 bits at byte `at` replaced.
pub fn patched(file: &[u8], at: usize, word: u32) -> Vec<u8> {
    [&file[..at], &word.to_le_bytes(), &file[at + 4..]].concat()
}

/// Random levels for blocks of `side` by `side` texels and `bytes` bytes.
pub fn chain(extent: [u32; 3], levels: u32, layers: u32, (side, bytes): (u32, u32)) -> Vec<Vec<u8>> {
    let level = |level| {
        let [x, y, z] = extent.map(|size: u32| u32::max(size >> level, 1));
        noise((x.div_ceil(side) * y.div_ceil(side) * z * layers * bytes) as usize)
    };
    (0..levels).map(level).collect()
}

pub fn compress(scheme: u32, bytes: &[u8]) -> Vec<u8> {
    match scheme {
        ZSTD => ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest),
        ZLIB => miniz_oxide::deflate::compress_to_vec_zlib(bytes, 6),
        _ => bytes.to_vec(),
    }
}

#[derive(Clone, Copy, Default)]
pub struct Ktx {
    pub format: Format,
    pub extent: [u32; 3],
    pub layers: u32,
    pub is_cube: bool,
    pub wants_mips: bool,
    pub scheme: u32,
    pub model: u32,
    pub swizzle: Option<&'static str>,
}

impl Ktx {
    pub fn new(format: Format, width: u32, height: u32) -> Self {
        Self { format, extent: [width, height, 0], ..Self::default() }
    }

    pub fn file(self, levels: &[Vec<u8>]) -> Vec<u8> {
        self.raw(&levels.iter().map(|level| (compress(self.scheme, level), level.len() as u64)).collect::<Vec<_>>())
    }

    /// From each level's stored bytes and the size that it claims.
    pub fn raw(self, levels: &[(Vec<u8>, u64)]) -> Vec<u8> {
        let descriptor = words(&[28, 0, 24 << 16 | 2, self.model, 0, 0, 0]);
        let mut keys = Vec::new();
        for entry in self.swizzle.map(|it| format!("KTXswizzle\0{it}\0")).into_iter().chain(["KTXwriter\0a\0".into()]) {
            keys.extend([&words(&[entry.len() as u32]), entry.as_bytes()].concat());
            keys.resize(keys.len().next_multiple_of(4), 0);
        }
        let ([x, y, z], count, faces) = (self.extent, levels.len() as u32, if self.is_cube { 6 } else { 1 });
        let (start, stated) = (80 + 24 * count, if self.wants_mips { 0 } else { count });
        let mut file = b"\xabKTX 20\xbb\r\n\x1a\n".to_vec();
        file.extend(words(&[self.format.as_raw() as u32, 1, x, y, z, self.layers, faces, stated, self.scheme]));
        file.extend(words(&[start, 28, start + 28, keys.len() as u32, 0, 0, 0, 0]));
        file.extend([vec![0; 24 * levels.len()], descriptor, keys].concat());
        // The smallest level comes first.
        for (level, (bytes, size)) in levels.iter().enumerate().rev() {
            file.resize(file.len().next_multiple_of(if self.scheme == 0 { 48 } else { 1 }), 0xee);
            let entry = [file.len() as u64, bytes.len() as u64, *size].map(u64::to_le_bytes);
            file[80 + 24 * level..][..24].copy_from_slice(entry.as_flattened());
            file.extend(bytes);
        }
        file
    }
}

#[derive(Clone, Copy)]
pub enum Pixels {
    FourCc([u8; 4]),
    /// Flags, bits, and the masks of red, green, blue and alpha.
    Masks(u32, u32, [u32; 4]),
    /// Format, dimension, flags and array size.
    Dx10([u32; 4]),
}

pub const CUBE: u32 = 0xfe00;
pub const VOLUME: u32 = 0x20_0000;
pub const BGR: Pixels = Pixels::Masks(0x40, 24, [0xff_0000, 0xff00, 0xff, 0]);

pub fn dds(pixels: Pixels, [x, y, z]: [u32; 3], levels: u32, caps2: u32, texels: &[u8]) -> Vec<u8> {
    let flags = 0x1007 | if levels > 0 { 0x2_0000 } else { 0 } | if z > 0 { 0x80_0000 } else { 0 };
    let (format, dx10) = match pixels {
        Pixels::FourCc(code) => ([4, u32::from_le_bytes(code), 0, 0, 0, 0, 0], vec![]),
        Pixels::Masks(flags, bits, [r, g, b, a]) => ([flags, 0, bits, r, g, b, a], vec![]),
        Pixels::Dx10(rest) => ([4, u32::from_le_bytes(*b"DX10"), 0, 0, 0, 0, 0], [&rest[..], &[0]].concat()),
    };
    let head = [&[124, flags, y, x, 0, z, levels][..], &[0; 11], &[32], &format, &[0x1000, caps2, 0, 0, 0], &dx10];
    [b"DDS ", &words(&head.concat())[..], texels].concat()
}

/// Index 1 of the palette is orange and a fifth opaque.
pub fn png(color: png::ColorType, bits: u8, [width, height]: [u32; 2], rows: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(color);
    encoder.set_depth(png::BitDepth::from_u8(bits).unwrap());
    if color == png::ColorType::Indexed {
        encoder.set_palette(&[0, 0, 0, 255, 102, 0][..]);
        encoder.set_trns(&[255, 51][..]);
    }
    encoder.write_header().unwrap().write_image_data(rows).unwrap();
    file
}

pub fn jpeg(color: image::ExtendedColorType, [width, height]: [u32; 2], texels: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    image::codecs::jpeg::JpegEncoder::new_with_quality(&mut file, 100).encode(texels, width, height, color).unwrap();
    file
}

pub fn hdr(signature: &str, [width, height]: [u32; 2], rows: &[u8]) -> Vec<u8> {
    [format!("#?{signature}\nFORMAT=32-bit_rle_rgbe\n\n-Y {height} +X {width}\n").as_bytes(), rows].concat()
}

/// Eight texels of (4, 2, 1), channel by channel, in runs and a literal.
pub const HDR_ROW: [u8; 16] = [2, 2, 0, 8, 136, 128, 136, 64, 136, 32, 134, 131, 1, 131, 1, 131];
