//! The workloads as plain data, and the check of their results.

use crate::Result;
use crate::contenders::DeviceChoice;
use crate::renderer::table::Image;
use crate::renderer::{FRAMES_PER_SAMPLE, Resolution, Scene};

pub const WORKLOADS: &[&str] = &[
    "scatter",
    "chain",
    "textures",
    "atlas",
    "mips",
    "bulk",
    "readback",
    "frame",
    "bindless",
    "sections",
    "renderer",
    "renderer-x10",
];

/// Bytes moved by one buffer copy.
pub const COPY_SIZE: u64 = 256;

const CHAINS: usize = 20;
/// Dispatches in one chain.
const LINKS: usize = 10;
/// Words in a buffer of a chain, and texels in a texture of the table. The shaders have the same number.
const WORDS: usize = 64;
/// Textures in `bindless`. Its shader has the same number.
pub const TABLE_LEN: usize = 6000;

/// The operation that is timed.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    #[default]
    Copy,
    Upload,
    Mips,
    Readback,
    Dispatch,
}

/// One link of a chain, which reads a buffer and writes the next.
#[derive(Clone, Copy)]
pub struct Dispatch {
    /// Its place in program order.
    pub index: usize,
    pub src: usize,
    pub dst: usize,
}

impl Dispatch {
    /// Its push constant.
    pub fn salt(&self) -> u32 {
        self.index as u32 + 1
    }
}

/// A copy between two buffers, at the same offset in both.
#[derive(Clone, Copy)]
pub struct BufferCopy {
    pub src: usize,
    pub dst: usize,
    pub offset: u64,
}

/// Host pixels for one rectangle of level 0 of an image.
pub struct Tile {
    pub image: usize,
    pub origin: [u32; 2],
    pub size: [u32; 2],
    pub pixels: Vec<u8>,
    /// Position in a staging buffer that holds all tiles back to back.
    pub offset: u64,
}

/// One mip level of one image, and its position in the downloaded bytes.
pub struct Level {
    pub image: usize,
    pub level: u32,
    pub size: [u32; 2],
    pub offset: u64,
}

/// What suits a workload to the device.
pub struct Settings {
    /// Whether the device can bind the table of textures.
    pub has_table: bool,
    pub resolution: Resolution,
}

#[derive(Default)]
pub struct Job {
    pub device: DeviceChoice,
    /// Only the workloads of the renderer have one, and they use none of the fields below.
    pub scene: Option<Scene>,
    pub kind: Kind,
    pub buffers: usize,
    pub buffer_size: u64,
    /// Initial contents of all buffers, back to back.
    pub contents: Vec<u8>,
    pub copies: Vec<BufferCopy>,
    /// Whether each copy depends on the one before.
    pub chained: bool,
    by_pair: Vec<BufferCopy>,
    /// Chain by chain.
    pub dispatches: Vec<Dispatch>,
    by_wave: Vec<Dispatch>,
    /// Whether the dispatches must keep their order, each behind a barrier.
    pub in_order: bool,
    /// Whether the shader gets all images in one descriptor set, and reads them.
    pub has_table: bool,
    pub images: usize,
    pub size: [u32; 2],
    pub levels: u32,
    /// Covers level 0 of every image, image by image.
    pub tiles: Vec<Tile>,
}

impl Job {
    /// Builds a workload. The seed changes the bytes and nothing else.
    pub fn new(workload: &str, settings: &Settings, seed: u64) -> Self {
        let Settings { has_table, resolution } = *settings;
        let rng = &mut Rng(seed);
        match workload {
            "scatter" => Self::of_buffers(rng, 2000, 4096, false, |i| BufferCopy {
                src: i % 1000,
                dst: 1000 + i * 7 % 1000,
                offset: i as u64 / 1000 * COPY_SIZE,
            }),
            "chain" => {
                Self::of_buffers(rng, 3, COPY_SIZE, true, |i| BufferCopy { src: i % 3, dst: (i + 1) % 3, offset: 0 })
            }
            "textures" => Self::of_images(rng, Kind::Upload, 1000, [64; 2], [64; 2]),
            "atlas" => Self::of_images(rng, Kind::Upload, 1, [1024; 2], [16; 2]),
            "mips" => Self::of_images(rng, Kind::Mips, 100, [256; 2], [256; 2]),
            "bulk" => Self::of_images(rng, Kind::Upload, 8, [2048; 2], [2048; 2]),
            "readback" => Self::of_images(rng, Kind::Readback, 1, [1920, 1080], [1920, 1080]),
            "frame" => Self::default().with_chains(rng),
            "bindless" => {
                let size = [WORDS as u32, 1];
                Self { has_table, ..Self::of_images(rng, Kind::Dispatch, TABLE_LEN, size, size) }.with_chains(rng)
            }
            "sections" => Self { in_order: true, ..Self::default() }.with_chains(rng),
            "renderer" => Self::of_scene(Scene::new(resolution, 1, true, seed)),
            "renderer-x10" => Self::of_scene(Scene::new(resolution, 10, true, seed)),
            _ => unreachable!("unknown workload"),
        }
    }

    pub fn of_scene(scene: Scene) -> Self {
        Self { scene: Some(scene), ..Self::default() }
    }

    pub fn scene(&self) -> Result<&Scene> {
        Ok(self.scene.as_ref().ok_or("the workload has no scene")?)
    }

    /// What the times of a pass are divided by. A pass of the renderer has several frames.
    pub fn repeats(&self) -> u32 {
        if self.scene.is_some() { FRAMES_PER_SAMPLE as u32 } else { 1 }
    }

    fn with_chains(self, rng: &mut Rng) -> Self {
        // A chain has one buffer more than it has links.
        let link = |index| {
            let src = index + index / LINKS;
            Dispatch { index, src, dst: src + 1 }
        };
        let dispatches: Vec<_> = (0..CHAINS * LINKS).map(link).collect();
        let mut by_wave = dispatches.clone();
        by_wave.sort_by_key(|dispatch| dispatch.index % LINKS);
        let (buffers, size) = (CHAINS * (LINKS + 1), WORDS * 4);
        let contents = rng.bytes(buffers * size);
        Self { kind: Kind::Dispatch, buffers, buffer_size: size as u64, contents, dispatches, by_wave, ..self }
    }

    fn of_buffers(
        rng: &mut Rng,
        buffers: usize,
        buffer_size: u64,
        chained: bool,
        copy: fn(usize) -> BufferCopy,
    ) -> Self {
        let copies: Vec<_> = (0..10_000).map(copy).collect();
        let mut by_pair = copies.clone();
        by_pair.sort_by_key(|c| (c.src, c.dst));
        Self {
            buffers,
            buffer_size,
            contents: rng.bytes(buffers * buffer_size as usize),
            copies,
            chained,
            by_pair,
            ..Self::default()
        }
    }

    fn of_images(rng: &mut Rng, kind: Kind, images: usize, size: [u32; 2], tile: [u32; 2]) -> Self {
        let mut tiles = Vec::new();
        for image in 0..images {
            for y in (0..size[1]).step_by(tile[1] as usize) {
                for x in (0..size[0]).step_by(tile[0] as usize) {
                    tiles.push(Tile {
                        image,
                        origin: [x, y],
                        size: tile,
                        pixels: rng.bytes(byte_len(tile)),
                        offset: (tiles.len() * byte_len(tile)) as u64,
                    });
                }
            }
        }
        let levels = match kind {
            Kind::Mips => size[0].ilog2() + 1,
            _ => 1,
        };
        Self { kind, images, size, levels, tiles, ..Self::default() }
    }

    /// The copies, one per group or, if `batched` and free of hazards, grouped by buffer pair.
    pub fn copy_groups(&self, batched: bool) -> impl Iterator<Item = &[BufferCopy]> {
        let merge = batched && !self.chained;
        let copies = if merge { &self.by_pair } else { &self.copies };
        copies.chunk_by(move |a, b| merge && (a.src, a.dst) == (b.src, b.dst))
    }

    /// The tiles, one per group or, if `batched`, grouped by image.
    pub fn tile_groups(&self, batched: bool) -> impl Iterator<Item = &[Tile]> {
        self.tiles.chunk_by(move |a, b| batched && a.image == b.image)
    }

    /// The dispatches, one per group in program order or, if `batched` and allowed, grouped in waves.
    pub fn dispatch_groups(&self, batched: bool) -> std::slice::Chunks<'_, Dispatch> {
        match batched && !self.in_order {
            true => self.by_wave.chunks(CHAINS),
            false => self.dispatches.chunks(1),
        }
    }

    /// Refuses `bindless` without its table, for a library that learns what is read only from what is bound.
    #[cfg(any(feature = "vulkano", feature = "wgpu"))]
    pub fn needs_table(&self) -> Result {
        match self.kind == Kind::Dispatch && self.images > 0 && !self.has_table {
            true => Err("skipped (the device cannot bind the textures)".into()),
            false => Ok(()),
        }
    }

    /// The shader of the dispatches.
    pub fn spirv(&self) -> &'static [u32] {
        match self.has_table {
            true => &include!(concat!(env!("OUT_DIR"), "/bindless.rs")),
            false => &include!(concat!(env!("OUT_DIR"), "/frame.rs")),
        }
    }

    /// Does to the bytes of all buffers what the shader does.
    fn run_dispatch(&self, dispatch: &Dispatch, buffers: &mut [u8]) {
        let word = |bytes: &[u8], i: usize| u32::from_le_bytes(bytes.as_chunks().0[i]);
        let (src, dst) = (dispatch.src * WORDS, dispatch.dst * WORDS);
        let texture = self.has_table.then(|| &self.tiles[word(buffers, src) as usize % TABLE_LEN]);
        for i in 0..WORDS {
            let texel = texture.map_or(0, |texture| word(&texture.pixels, i));
            let mixed = word(buffers, src + (i + 1) % WORDS).wrapping_mul(3).wrapping_add(dispatch.salt());
            buffers.as_chunks_mut().0[dst + i] = mixed.wrapping_add(texel).to_le_bytes();
        }
    }

    /// The `(image, level)` to generate: image by image or, if `batched`, level by level.
    pub fn blits(&self, batched: bool) -> impl Iterator<Item = (usize, u32)> {
        let (images, steps) = (self.images, self.levels as usize - 1);
        (0..images * steps).map(move |i| match batched {
            true => (i % images, (i / images) as u32 + 1),
            false => (i / steps, (i % steps) as u32 + 1),
        })
    }

    pub fn level_size(&self, level: u32) -> [u32; 2] {
        self.size.map(|side| side >> level)
    }

    pub fn all_levels(&self) -> impl Iterator<Item = Level> {
        let mut end = self.contents.len() as u64;
        (0..self.images).flat_map(|image| (0..self.levels).map(move |level| (image, level))).map(
            move |(image, level)| {
                let (size, offset) = (self.level_size(level), end);
                end += byte_len(size) as u64;
                Level { image, level, size, offset }
            },
        )
    }

    /// Bytes that go to the device.
    pub fn input_len(&self) -> u64 {
        (self.contents.len() + self.images * byte_len(self.size)) as u64
    }

    /// Bytes in all buffers and all image levels, or in the renderer's outputs.
    pub fn output_len(&self) -> u64 {
        if let Some(scene) = &self.scene {
            return scene.output_size() * Image::OUTPUTS.len() as u64;
        }
        let images: usize = self.all_levels().map(|l| byte_len(l.size)).sum();
        (self.contents.len() + images) as u64
    }

    /// Copies every tile to its place in a staging buffer.
    pub fn stage(&self, staging: &mut [u8]) {
        for tile in &self.tiles {
            staging[tile.offset as usize..][..tile.pixels.len()].copy_from_slice(&tile.pixels);
        }
    }

    /// Compares downloaded bytes with what one pass must produce.
    pub fn verify(&self, output: &[u8]) -> Result {
        if let Some(scene) = &self.scene {
            return scene.verify(output);
        }
        let mut expected = self.contents.clone();
        for copy in &self.copies {
            let at = |buffer| buffer * self.buffer_size as usize + copy.offset as usize;
            let from = at(copy.src);
            expected.copy_within(from..from + COPY_SIZE as usize, at(copy.dst));
        }
        for dispatch in &self.dispatches {
            self.run_dispatch(dispatch, &mut expected);
        }
        if !output.starts_with(&expected) {
            return Err("wrong buffer contents".into());
        }

        let levels: Vec<_> = self.all_levels().collect();
        let pixels = |l: &Level| &output[l.offset as usize..][..byte_len(l.size)];
        for tile in &self.tiles {
            let image = pixels(&levels[tile.image * self.levels as usize]);
            for (row, y) in (tile.pixels.chunks(tile.size[0] as usize * 4)).zip(tile.origin[1]..) {
                if !image[(y * self.size[0] + tile.origin[0]) as usize * 4..].starts_with(row) {
                    return Err(format!("wrong pixels in image {}", tile.image).into());
                }
            }
        }

        // Rounding is up to the driver, so each level may be off by one from the level above.
        for pair in levels.windows(2).filter(|pair| pair[1].level > 0) {
            let (above, pitch) = (pixels(&pair[0]), pair[1].size[0] as usize * 4);
            for (i, &byte) in pixels(&pair[1]).iter().enumerate() {
                let at = i / pitch * pitch * 4 + i % pitch / 4 * 8 + i % 4;
                let quad = [0, 4, pitch * 2, pitch * 2 + 4].map(|d| u32::from(above[at + d]));
                if ((quad.iter().sum::<u32>() + 2) / 4).abs_diff(byte.into()) > 1 {
                    let Level { image, level, .. } = pair[1];
                    return Err(format!("wrong pixels in image {image}, level {level}").into());
                }
            }
        }
        Ok(())
    }
}

fn byte_len([width, height]: [u32; 2]) -> usize {
    width as usize * height as usize * 4
}

/// A linear congruential generator.
pub struct Rng(pub u64);

impl Rng {
    pub fn next(&mut self) -> u32 {
        self.0 = self.0.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        (self.0 >> 32) as u32
    }

    /// Noise around a random colour, so that even the smallest mip levels differ.
    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        const LOW: u32 = 0x7f7f_7f7f;
        let colour = self.next() & LOW;
        let words = (0..len / 4).map(|_| (colour + (self.next() & LOW)).to_le_bytes());
        words.collect::<Vec<_>>().into_flattened()
    }
}
