//! A writer of Basis Universal files. It compresses no picture: it codes random blocks.

use crate::ktx2_files::{Ktx, astc_block, compress, words};
use harness::Rng;
use vk_transfer::vk::Format;

const ETC1S: u8 = 0;
const UASTC: u8 = 1;
const UASTC_HDR: u8 = 2;
const XUASTC_4X4: u8 = 5;

/// The bits of an index into the codebooks of ETC1S.
const INDEX_BITS: u32 = 6;

#[derive(Default)]
struct BitWriter {
    bytes: Vec<u8>,
    len: usize,
}

impl BitWriter {
    fn number(&mut self, value: u32, bits: u32) {
        for bit in 0..bits {
            self.bytes.resize(self.len / 8 + 1, 0);
            self.bytes[self.len / 8] |= ((value >> bit & 1) as u8) << (self.len % 8);
            self.len += 1;
        }
    }

    /// A Huffman table in which every code has this many bits.
    fn table(&mut self, bits: u32) {
        self.number(1 << bits, 14);
        self.number(21, 5);
        for length in [17, 18, 19, 20, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15, 16] {
            self.number((length == bits).into(), 3);
        }
        (0..1 << bits).for_each(|_| self.number(0, 1));
    }
}

/// The endpoints, the selectors and the tables. With such tables, any bits are valid codes.
fn codebooks(rng: &mut Rng) -> [Vec<u8>; 3] {
    let [mut endpoints, mut selectors, mut tables] = [(); 3].map(|()| BitWriter::default());
    [5, 5, 5, 3].into_iter().for_each(|bits| endpoints.table(bits));
    // The endpoints are not grey, and the selectors are raw.
    endpoints.number(0, 1);
    selectors.number(0b100, 3);
    for _ in 0..1 << INDEX_BITS {
        endpoints.number(rng.next_u64() as u32, 18);
        selectors.number(rng.next_u64() as u32, 32);
    }
    [8, INDEX_BITS, INDEX_BITS, 1].into_iter().for_each(|bits| tables.table(bits));
    tables.number(64, 13);
    [endpoints.bytes, selectors.bytes, tables.bytes]
}

fn etc1s_slice(rng: &mut Rng, [columns, rows]: [u32; 2]) -> Vec<u8> {
    let mut slice = BitWriter::default();
    for (x, y) in (0..rows).flat_map(|y| (0..columns).map(move |x| (x, y))) {
        // None of these 2x2 blocks takes a neighbour's endpoint.
        if x % 2 == 0 && y % 2 == 0 {
            slice.number(0xff, 8);
        }
        slice.number(rng.next_u64() as u32, 2 * INDEX_BITS);
    }
    slice.bytes
}

fn uastc_block(rng: &mut Rng) -> Vec<u8> {
    // The codes of the modes without partitions, in which any further bits are valid.
    let (code, bits) = *rng.pick(&[(0x01, 4), (0x35, 6), (0x0b, 5), (0x02, 3), (0x06, 3), (0x0d, 5)]);
    let mut block = rng.bytes(16);
    block[0] = block[0] << bits | code;
    block
}

/// An ASTC block with a 4x4 grid of weights and one pair of HDR endpoints, or one of a single colour.
fn uastc_hdr_block(rng: &mut Rng) -> Vec<u8> {
    if rng.one_in(4) {
        return astc_block([rng.range(0..0x5000), rng.range(0..0x5000), rng.range(0..0x5000), 0x3c00], true);
    }
    let endpoints = u128::from(rng.next_u64() & 0x3f3f_3f3f_3f3f);
    (0x53 | 11 << 13 | endpoints << 17 | u128::from(rng.next_u64()) << 80).to_le_bytes().into()
}

/// A zstd frame that states its size, with one block of at most 31 raw bytes.
pub fn stored_zstd(bytes: &[u8]) -> Vec<u8> {
    let len = bytes.len() as u8;
    [&[0x28, 0xb5, 0x2f, 0xfd, 0x20, len, len << 3 | 1, 0, 0], bytes].concat()
}

pub struct Basis {
    pub codec: u8,
    /// A depth or height of 0 means none.
    pub extent: [u32; 3],
    pub layers: u32,
    pub codebooks: [Vec<u8>; 3],
    /// For each level and 2D image: its blocks, or for ETC1S its colour and its alpha.
    pub slices: Vec<Vec<Vec<Vec<u8>>>>,
    pub is_srgb: bool,
    pub has_alpha: bool,
}

impl Basis {
    pub fn etc1s(extent: [u32; 3], levels: u32, layers: u32) -> Self {
        Self::new(ETC1S, extent, levels, layers)
    }

    pub fn uastc(extent: [u32; 3], levels: u32, layers: u32) -> Self {
        Self::new(UASTC, extent, levels, layers)
    }

    pub fn uastc_hdr(extent: [u32; 3], levels: u32, layers: u32) -> Self {
        Self { is_srgb: false, has_alpha: false, ..Self::new(UASTC_HDR, extent, levels, layers) }
    }

    /// One block of one colour, for a `.basis` file. `color` is the zstd frame with its four bytes.
    pub fn xuastc(color: &[u8]) -> Self {
        let mut head = BitWriter::default();
        // A marker, the block, sRGB, the extent, alpha, no transform, and the final marker.
        for (value, bits) in [(1, 5), (0, 4), (1, 1), (4, 16), (4, 16), (1, 1), (0, 1), (0xaf, 8)] {
            head.number(value, bits);
        }
        let channels = [&head.bytes[..], &stored_zstd(&[3]), color];
        let lengths: [u32; 21] = std::array::from_fn(|index| channels.get(index).map_or(0, |it| it.len() as u32));
        let slice = [&[2][..], &words(&lengths), &channels.concat()].concat();
        Self { codec: XUASTC_4X4, slices: vec![vec![vec![slice]]], ..Self::uastc([4, 4, 0], 1, 1) }
    }

    fn new(codec: u8, extent: [u32; 3], levels: u32, layers: u32) -> Self {
        let rng = &mut Rng::new(codec.into());
        let level = |level| {
            let [x, y, z] = extent.map(|side: u32| u32::max(side >> level, 1));
            let [columns, rows] = [x, y].map(|side| side.div_ceil(4));
            let image = |_| match codec {
                ETC1S => vec![etc1s_slice(rng, [columns, rows]), etc1s_slice(rng, [columns, rows])],
                UASTC => vec![(0..columns * rows).flat_map(|_| uastc_block(rng)).collect()],
                _ => vec![(0..columns * rows).flat_map(|_| uastc_hdr_block(rng)).collect()],
            };
            (0..layers * z).map(image).collect()
        };
        let slices = (0..levels).map(level).collect();
        Self { codec, extent, layers, codebooks: codebooks(&mut Rng::new(7)), slices, is_srgb: true, has_alpha: true }
    }

    /// `ktx` has the keys, the supercompression of UASTC, and whether the layers are faces.
    pub fn ktx2(&self, ktx: Ktx) -> Vec<u8> {
        let layers = self.layers / if ktx.is_cube { 6 } else { 1 };
        let mut ktx = Ktx { extent: self.extent, layers: if layers > 1 { layers } else { 0 }, ..ktx };
        let (model, channels) = match (self.codec, self.has_alpha) {
            (ETC1S, true) => (163, &[0, 15][..]),
            (ETC1S, false) => (163, &[0][..]),
            (UASTC, true) => (166, &[3][..]),
            (UASTC, false) => (166, &[0][..]),
            _ => (167, &[0][..]),
        };
        let (len, transfer) = (24 + 16 * channels.len() as u32, 1 + u32::from(self.is_srgb));
        let mut descriptor = words(&[len + 4, 0, len << 16 | 2, transfer << 16 | model, 0x303, 0, 0]);
        descriptor.extend(channels.iter().flat_map(|channel| words(&[channel << 24, 0, 0, u32::MAX])));

        let levels = self.slices.iter().map(|level| level.concat().concat());
        if self.codec != ETC1S {
            ktx.format = if self.codec == UASTC_HDR { Format::ASTC_4X4_SFLOAT_BLOCK } else { Format::UNDEFINED };
            let levels: Vec<_> = levels.map(|level| (compress(ktx.scheme, &level), level.len() as u64)).collect();
            return ktx.with_parts(&levels, &descriptor, &[]);
        }
        let [endpoints, selectors, tables] = self.codebooks.each_ref().map(|book| book.len() as u32);
        let mut global = words(&[0x1_0001 << INDEX_BITS, endpoints, selectors, tables, 0]);
        for level in &self.slices {
            let mut at = 0;
            for image in level {
                let [color, alpha] = [0, 1].map(|index| image[index].len() as u32);
                global.extend(words(&[0, at, color, at + color, alpha]));
                at += color + alpha;
            }
        }
        global.extend(self.codebooks.concat());
        Ktx { scheme: 1, ..ktx }.with_parts(&levels.map(|level| (level, 0)).collect::<Vec<_>>(), &descriptor, &global)
    }

    /// A `.basis` file of this texture type, with these flags besides those for alpha and sRGB.
    pub fn basis(&self, kind: u8, flags: u32) -> Vec<u8> {
        let fields = |fields: &[(usize, usize)]| -> Vec<u8> {
            fields.iter().flat_map(|&(value, len)| value.to_le_bytes().into_iter().take(len)).collect()
        };
        let (images, parts) = (self.slices[0].len(), if self.codec == ETC1S && self.has_alpha { 2 } else { 1 });
        let count = images * self.slices.len() * parts;
        let (start, mut table, mut data) = (77 + 23 * count, Vec::new(), self.codebooks.concat());
        for (image, level) in (0..images).flat_map(|image| (0..self.slices.len()).map(move |level| (image, level))) {
            let [x, y, _] = self.extent.map(|side| (side as usize >> level).max(1));
            for (part, bytes) in self.slices[level][image].iter().enumerate().take(parts) {
                let is_alpha = if self.codec == ETC1S { part } else { self.has_alpha.into() };
                table.extend(fields(&[(image, 3), (level, 1), (is_alpha, 1), (x, 2), (y, 2)]));
                table.extend(fields(&[
                    (x.div_ceil(4), 2),
                    (y.div_ceil(4), 2),
                    (start + data.len(), 4),
                    (bytes.len(), 4),
                    (0, 2),
                ]));
                data.extend(bytes);
            }
        }
        let flags =
            flags | u32::from(self.codec == ETC1S) | u32::from(self.has_alpha) << 2 | u32::from(self.is_srgb) << 4;
        let [endpoints, selectors, tables] = self.codebooks.each_ref().map(Vec::len);
        let head = [
            fields(&[
                (0x4273, 2),
                (0x13, 2),
                (77, 2),
                (0, 2),
                (table.len() + data.len(), 4),
                (0, 2),
                (count, 3),
                (images, 3),
            ]),
            fields(&[(self.codec.into(), 1), (flags as usize, 2), (kind.into(), 1)]),
            vec![0; 15],
            fields(&[(1 << INDEX_BITS, 2), (start, 4), (endpoints, 3)]),
            fields(&[(1 << INDEX_BITS, 2), (start + endpoints, 4), (selectors, 3)]),
            fields(&[(start + endpoints + selectors, 4), (tables, 4), (77, 4), (0, 4), (0, 4)]),
        ];
        [head.concat(), table, data].concat()
    }
}
