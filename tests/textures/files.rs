//! Writers for each kind of file. Those of KTX1, DDS and `.astc` share nothing with their parsers.

use crate::noise;

pub use crate::ktx2_files::*;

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

/// Mends the checksums of a PNG, so that damage gets past them.
pub fn reseal(file: &mut [u8]) {
    let mut at = 8;
    while let Some(len) = file.get(at..at + 4).map(|it| u32::from_be_bytes(it.try_into().unwrap()) as usize)
        && let Some(chunk) = file.get_mut(at + 4..at + 12 + len)
    {
        let step = |crc: u32, _| crc >> 1 ^ ((crc & 1) * 0xedb8_8320);
        let crc = !chunk[..len + 4].iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step));
        chunk[len + 4..].copy_from_slice(&crc.to_be_bytes());
        at += len + 12;
    }
}

/// The PNG with one more chunk at byte `at`.
pub fn with_png_chunk(file: &[u8], at: usize, name: &[u8; 4], data: &[u8]) -> Vec<u8> {
    let mut file = [&file[..at], &(data.len() as u32).to_be_bytes(), name, data, &[0; 4], &file[at..]].concat();
    reseal(&mut file);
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

#[derive(Clone, Copy)]
pub struct Ktx1 {
    /// OpenGL's internal format, format and type.
    pub gl: [u32; 3],
    pub extent: [u32; 3],
    pub layers: u32,
    pub faces: u32,
    pub is_big_endian: bool,
    pub key: &'static str,
}

pub const GL_RGB8: [u32; 3] = [0x8051, 0x1907, 0x1401];

impl Ktx1 {
    pub fn new(gl: [u32; 3], width: u32, height: u32) -> Self {
        Self { gl, extent: [width, height, 0], layers: 0, faces: 1, is_big_endian: false, key: "writer\0a\0" }
    }

    /// As the specification has it, from tight levels of blocks that are `bytes` long and one texel large.
    pub fn file(self, levels: &[Vec<u8>], bytes: usize) -> Vec<u8> {
        let level = |(level, texels): (usize, &Vec<u8>)| {
            let padded = padded(texels, (self.extent[0] as usize >> level).max(1) * bytes);
            (padded.len() / if (self.faces, self.layers) == (6, 0) { 6 } else { 1 }, padded)
        };
        self.raw(&levels.iter().enumerate().map(level).collect::<Vec<_>>())
    }

    /// From each level's stated size and its bytes.
    pub fn raw(self, levels: &[(usize, Vec<u8>)]) -> Vec<u8> {
        let word = |word: u32| if self.is_big_endian { word.to_be_bytes() } else { word.to_le_bytes() };
        let sized = |len: usize, bytes: &[u8]| [&word(len as u32)[..], &padded(bytes, bytes.len())].concat();
        let keys = [sized(5, b"a\0bc\0"), sized(self.key.len(), self.key.as_bytes())].concat();
        let ([internal, format, kind], [x, y, z]) = (self.gl, self.extent);
        let counts = [self.layers, self.faces, levels.len() as u32, keys.len() as u32];
        let head = [&[0x0403_0201, kind, 1, format, internal, format, x, y, z][..], &counts].concat();
        let mut file = b"\xabKTX 11\xbb\r\n\x1a\n".to_vec();
        file.extend(head.into_iter().flat_map(word).chain(keys));
        file.extend(levels.iter().flat_map(|(stated, bytes)| sized(*stated, bytes)));
        file
    }
}

/// With each run of `len` bytes padded to a multiple of four.
pub fn padded(bytes: &[u8], len: usize) -> Vec<u8> {
    bytes.chunks(len).flat_map(|run| [run, &[0xee; 3][..len.next_multiple_of(4) - len]].concat()).collect()
}

pub fn astc(block: [u8; 3], extent: [u32; 3], blocks: &[u8]) -> Vec<u8> {
    let extent = extent.map(|side| side.to_le_bytes()[..3].to_vec()).concat();
    [&[0x13, 0xab, 0xa1, 0x5c][..], &block, &extent, blocks].concat()
}

/// Through the encoders of `image`, from rows of RGBA.
pub fn picture(kind: image::ImageFormat, [width, height]: [u32; 2], rgba: &[u8]) -> Vec<u8> {
    let mut file = std::io::Cursor::new(Vec::new());
    image::write_buffer_with_format(&mut file, rgba, width, height, image::ColorType::Rgba8, kind).unwrap();
    file.into_inner()
}

/// `descriptor` has the count of alpha bits and the corner of the first texel.
pub fn tga(image_type: u8, bits: u8, descriptor: u8, [width, height]: [u16; 2], data: &[u8]) -> Vec<u8> {
    [&[0, 0, image_type][..], &[0; 9], &width.to_le_bytes(), &height.to_le_bytes(), &[bits, descriptor], data].concat()
}

/// Each channel has its name and its samples.
pub fn exr(
    size: (usize, usize),
    encoding: exr::image::Encoding,
    channels: Vec<(&str, exr::image::FlatSamples)>,
) -> Vec<u8> {
    use exr::prelude::*;
    let channels =
        AnyChannels::sort(channels.into_iter().map(|(name, samples)| AnyChannel::new(name, samples)).collect());
    let mut file = std::io::Cursor::new(Vec::new());
    let image = Image::from_layer(Layer::new(size, LayerAttributes::default(), encoding, channels));
    image.write().to_buffered(&mut file).unwrap();
    file.into_inner()
}
