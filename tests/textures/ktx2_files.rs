//! A writer of KTX2 files that shares nothing with the parser. A benchmark uses it too.

use vk_transfer::vk::Format;

pub const ZSTD: u32 = 2;
pub const ZLIB: u32 = 3;

pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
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
    pub orientation: Option<&'static str>,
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
        self.with_parts(levels, &words(&[28, 0, 24 << 16 | 2, 0, 0, 0, 0]), &[])
    }

    /// With a format descriptor and supercompression data.
    pub fn with_parts(self, levels: &[(Vec<u8>, u64)], descriptor: &[u8], global: &[u8]) -> Vec<u8> {
        let mut keys = Vec::new();
        for (key, value) in [("orientation", self.orientation), ("swizzle", self.swizzle), ("writer", Some("a"))] {
            let Some(entry) = value.map(|value| format!("KTX{key}\0{value}\0")) else { continue };
            keys.extend([&words(&[entry.len() as u32]), entry.as_bytes()].concat());
            keys.resize(keys.len().next_multiple_of(4), 0);
        }
        let ([x, y, z], count, faces) = (self.extent, levels.len() as u32, if self.is_cube { 6 } else { 1 });
        let (start, stated) = (80 + 24 * count, if self.wants_mips { 0 } else { count });
        let mut file = b"\xabKTX 20\xbb\r\n\x1a\n".to_vec();
        file.extend(words(&[self.format.as_raw() as u32, 1, x, y, z, self.layers, faces, stated, self.scheme]));
        let [descriptor_len, keys_len, global_len] = [descriptor, &keys, global].map(|part| part.len() as u32);
        let global_start = if global.is_empty() { 0 } else { start + descriptor_len + keys_len };
        file.extend(words(&[start, descriptor_len, start + descriptor_len, keys_len, global_start, 0, global_len, 0]));
        file.extend([&vec![0; 24 * levels.len()], descriptor, &keys, global].concat());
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

/// An ASTC block of one colour: 16-bit fractions, or halves if it is HDR.
pub fn astc_block(color: [u16; 4], is_hdr: bool) -> Vec<u8> {
    [&[0xfc, if is_hdr { 0xff } else { 0xfd }][..], &[0xff; 6], color.map(u16::to_le_bytes).as_flattened()].concat()
}
