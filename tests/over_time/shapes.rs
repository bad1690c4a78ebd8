//! What engines do in every frame. The tests count what these leave behind, and `benches/frames.rs` times them.

use crate::rig::Rig;
use harness::Rng;
use std::collections::VecDeque;
use vk_transfer::*;

/// Records one frame, given its number.
pub type Step = Box<dyn FnMut(&mut Rig, u64) -> Result>;

pub struct Shape {
    pub name: &'static str,
    /// How many operations a frame usually has.
    pub usual: u64,
    /// Sets up for frames of this many operations.
    pub start: fn(&mut Rig, u64) -> Result<Step>,
}

#[rustfmt::skip]
pub const SHAPES: [Shape; 23] = [
    Shape { name: "sparse", usual: 1000, start: |rig, n| sparse(rig, n, storage(64 << 20)) },
    Shape { name: "sparse-resting", usual: 1000, start: |rig, n| sparse(rig, n, storage(64 << 20).resting(READ)) },
    Shape { name: "sparse-mappable", usual: 1000, start: |rig, n| sparse(rig, n, storage(64 << 20).memory(Memory::Upload)) },
    Shape { name: "sparse-shared", usual: 1000, start: |rig, n| sparse(rig, n, storage(64 << 20).shared()) },
    Shape { name: "uniforms", usual: 500, start: uniforms },
    Shape { name: "instances", usual: 1000, start: instances },
    Shape { name: "mapped-ring", usual: 200, start: mapped_ring },
    Shape { name: "picking", usual: 100, start: picking },
    Shape { name: "glyphs", usual: 100, start: |rig, n| glyphs(rig, n, sampled(GREY, 2048, 2048)) },
    Shape { name: "glyphs-resting", usual: 100, start: |rig, n| glyphs(rig, n, sampled(GREY, 2048, 2048).resting(SAMPLED)) },
    Shape { name: "glyphs-shared", usual: 100, start: |rig, n| glyphs(rig, n, sampled(GREY, 2048, 2048).shared()) },
    Shape { name: "pages", usual: 50, start: pages },
    Shape { name: "bricks", usual: 25, start: bricks },
    Shape { name: "video", usual: 216, start: video },
    Shape { name: "capture", usual: 216, start: capture },
    Shape { name: "resizing", usual: 3, start: resizing },
    Shape { name: "levels", usual: 10, start: levels },
    Shape { name: "zeroed", usual: 20, start: zeroed },
    Shape { name: "growing-upload", usual: 3200, start: |rig, kib| one_transfer(rig, kib, Direction::Up, growing) },
    Shape { name: "growing-readback", usual: 3200, start: |rig, kib| one_transfer(rig, kib, Direction::Down, growing) },
    Shape { name: "varying-upload", usual: 3200, start: |rig, kib| one_transfer(rig, kib, Direction::Up, varying) },
    Shape { name: "growing-targets", usual: 200, start: growing_targets },
    Shape { name: "large-and-small", usual: 470, start: large_and_small },
];

/// Every shape repeats itself after this many frames, but for its random places.
pub const PERIOD: u64 = 10;

const READ: BufferAccess = BufferAccess::COMPUTE_STORAGE_READ;
const SAMPLED: ImageAccess = ImageAccess::FRAGMENT_SAMPLED;
const GREY: vk::Format = vk::Format::R8_UNORM;
const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;
static DATA: [u8; 4096] = [7; 4096];

fn storage(size: u64) -> BufferDesc {
    BufferDesc::new(size).usage(vk::BufferUsageFlags::STORAGE_BUFFER)
}

fn sampled(format: vk::Format, width: u32, height: u32) -> ImageDesc {
    ImageDesc::new_2d(format, width, height).usage(vk::ImageUsageFlags::SAMPLED)
}

/// Writes of 64 bytes all over a buffer, and then a tenth as many readers of all of it.
fn sparse(rig: &mut Rig, n: u64, desc: BufferDesc) -> Result<Step> {
    let (buffer, mut rng) = (rig.lasting_buffer(desc.zeroed())?, Rng::new(1));
    Ok(Box::new(move |rig, _| {
        for _ in 0..n {
            rig.write_buffer(buffer.slice(rng.range(0..buffer.size() / 64) * 64..), &DATA[..64])?;
        }
        (0..n.div_ceil(10)).try_for_each(|_| rig.access(&Accesses::new().buffer(&buffer, READ)))
    }))
}

/// A small buffer for each object, which is written and then read.
fn uniforms(rig: &mut Rig, n: u64) -> Result<Step> {
    let buffers = (0..n).map(|_| rig.lasting_buffer(storage(256))).collect::<Result<Vec<_>>>()?;
    Ok(Box::new(move |rig, _| {
        buffers.iter().try_for_each(|buffer| rig.write_buffer(buffer.slice(..), &DATA[..256]))?;
        buffers.iter().try_for_each(|buffer| rig.access(&Accesses::new().buffer(buffer, READ)))
    }))
}

/// Each batch's instances are appended to a ring, and read from there. The ring never lines up with the frames.
fn instances(rig: &mut Rig, n: u64) -> Result<Step> {
    let (ring, mut rng, mut at) = (rig.lasting_buffer(storage(n * 1024))?, Rng::new(2), 0);
    Ok(Box::new(move |rig, _| {
        for _ in 0..n {
            let len = rng.range(1..8) * 64;
            at = if at + len <= ring.size() { at + len } else { len };
            rig.write_buffer(ring.slice(at - len..at), &DATA[..len as usize])?;
            rig.access(&Accesses::new().buffer(ring.slice(at - len..at), READ))?;
        }
        Ok(())
    }))
}

/// The host fills a quarter of a mapped ring piece by piece, while the device reads the other quarters.
fn mapped_ring(rig: &mut Rig, n: u64) -> Result<Step> {
    let ring = rig.lasting_buffer(storage(4 * n * 256).memory(Memory::Upload))?;
    Ok(Box::new(move |rig, frame| {
        for start in (0..n).map(|i| (frame % 4 * n + i) * 256) {
            let piece = ring.slice(start..start + 192);
            piece.map_mut()?.fill(1);
            rig.access(&Accesses::new().buffer(piece, READ))?;
        }
        Ok(())
    }))
}

/// Small readbacks from all over a buffer, collected three frames later.
fn picking(rig: &mut Rig, n: u64) -> Result<Step> {
    let (buffer, mut rng) = (rig.lasting_buffer(storage(4 << 20).zeroed())?, Rng::new(3));
    let mut readbacks = VecDeque::new();
    Ok(Box::new(move |rig, _| {
        for _ in 0..n {
            let start = rng.range(0..buffer.size() / 16) * 16;
            readbacks.push_back(rig.read_buffer(buffer.slice(start..start + 16))?);
        }
        let due = readbacks.len().saturating_sub(3 * n as usize);
        readbacks.drain(..due).try_for_each(|readback| readback.wait_into(&mut [0u8; 16]))
    }))
}

/// Rectangles of any size at any place in an atlas.
fn glyphs(rig: &mut Rig, n: u64, desc: ImageDesc) -> Result<Step> {
    let (atlas, mut rng) = (rig.lasting_image(desc.zeroed())?, Rng::new(4));
    Ok(Box::new(move |rig, _| {
        for _ in 0..n {
            let ([x, y], [width, height]) = ([(); 2].map(|()| rng.range(0..2024)), [(); 2].map(|()| rng.range(6..24)));
            rig.write_image(atlas.rect(x, y, width, height), Source::new(&DATA[..(width * height) as usize]))?;
        }
        (0..n.div_ceil(10)).try_for_each(|_| rig.access(&Accesses::new().image(&atlas, SAMPLED)))
    }))
}

/// A virtual texture: each page goes to some layer of a cache, and changes a texel of the page table.
fn pages(rig: &mut Rig, n: u64) -> Result<Step> {
    let cache = rig.lasting_image(sampled(RGBA, 128, 128).layer_count(256).resting(SAMPLED).zeroed())?;
    let (table, mut rng) = (rig.lasting_image(sampled(RGBA, 256, 256).level_count(4).zeroed())?, Rng::new(5));
    Ok(Box::new(move |rig, _| {
        for _ in 0..n {
            let [x, y, level] = [(); 3].map(|()| rng.range(0..4));
            rig.write_image(cache.layer(rng.range(0..256)).rect(x * 32, y * 32, 32, 32), Source::new(&DATA))?;
            let [x, y] = [(); 2].map(|()| rng.range(0..256 >> level));
            rig.write_image(table.level(level).rect(x, y, 1, 1), Source::new(&DATA[..4]))?;
        }
        rig.access(&Accesses::new().image(&table, SAMPLED))
    }))
}

/// Bricks of 8 texels a side all over a volume, such as a distance field.
fn bricks(rig: &mut Rig, n: u64) -> Result<Step> {
    let desc = ImageDesc::new_3d(GREY, 128, 128, 128).usage(vk::ImageUsageFlags::SAMPLED);
    let (volume, mut rng) = (rig.lasting_image(desc.zeroed())?, Rng::new(7));
    Ok(Box::new(move |rig, _| {
        for _ in 0..n {
            let [x, y, z] = [(); 3].map(|()| rng.range(0..16) * 8);
            rig.write_image(volume.level(0).offset(x, y, z).extent(8, 8, 8), Source::new(&DATA[..512]))?;
        }
        rig.access(&Accesses::new().image(&volume, SAMPLED))
    }))
}

/// A picture of this many rows. The decoder's own work, which would write it into staging, is left out.
fn video(rig: &mut Rig, rows: u64) -> Result<Step> {
    let picture = rig.lasting_image(sampled(RGBA, 4096, rows as u32))?;
    Ok(Box::new(move |rig, _| {
        rig.write_image((&picture).into(), Source::from_fn(|_, _| Ok(())))?;
        rig.access(&Accesses::new().image(&picture, SAMPLED))
    }))
}

/// Such a picture the other way, collected three frames later.
fn capture(rig: &mut Rig, rows: u64) -> Result<Step> {
    let (picture, mut readbacks) = (rig.lasting_image(sampled(RGBA, 4096, rows as u32).zeroed())?, VecDeque::new());
    Ok(Box::new(move |rig, frame| {
        if frame >= 3 {
            readbacks.pop_front().map(|readback: Readback| readback.wait_into_writer(std::io::sink())).transpose()?;
        }
        readbacks.push_back(rig.read_image((&picture).into())?);
        Ok(())
    }))
}

/// A window whose edge is being dragged: new targets and views in every frame.
fn resizing(_: &mut Rig, n: u64) -> Result<Step> {
    let mut views = Vec::new();
    Ok(Box::new(move |rig, frame| {
        views.clear();
        for _ in 0..n {
            let target = rig.create_image(sampled(RGBA, 200 + 17 * (frame % PERIOD) as u32, 200))?;
            rig.frame().clear_image(&target, ClearValue::Float([0.0; 4]))?;
            let view = rig.create_view(&target)?;
            rig.access(&Accesses::new().image(&view, SAMPLED))?;
            views.push(view);
        }
        Ok(())
    }))
}

/// Meshes and textures stream in, and all go at once at the end of each level.
fn levels(_: &mut Rig, n: u64) -> Result<Step> {
    let (mut level, mut rng) = (Vec::new(), Rng::new(6));
    Ok(Box::new(move |rig, frame| {
        if frame % PERIOD == 0 {
            level.clear();
        }
        for _ in 0..n {
            let (len, side) = (rng.range(1..=4096), 8 << rng.range(0..3));
            let mesh = rig.create_buffer(storage(len).resting(READ))?;
            let texture = rig.create_image(sampled(RGBA, side, side).resting(SAMPLED))?;
            rig.write_buffer(mesh.slice(..), &DATA[..len as usize])?;
            rig.write_image((&texture).into(), Source::new(&DATA[..(4 * side * side) as usize]))?;
            level.push((mesh, rig.create_view(&texture)?));
        }
        Ok(())
    }))
}

/// Scratch buffers that start as zeros and last one frame.
fn zeroed(_: &mut Rig, n: u64) -> Result<Step> {
    Ok(Box::new(move |rig, _| {
        for _ in 0..n {
            let scratch = rig.create_buffer(storage(1024).zeroed())?;
            rig.access(&Accesses::new().buffer(&scratch, READ))?;
        }
        Ok(())
    }))
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Up,
    Down,
}

/// A size for each frame, which grows to `most` in each period.
fn growing(most: u64, frame: u64) -> u64 {
    most * (frame % PERIOD + 1) / PERIOD
}

/// The sizes of `growing`, in no order.
fn varying(most: u64, frame: u64) -> u64 {
    growing(most, frame * 7)
}

/// One transfer of up to this many KiB. Its bytes are never touched, and a readback is never collected.
fn one_transfer(rig: &mut Rig, kib: u64, direction: Direction, size_in: fn(u64, u64) -> u64) -> Result<Step> {
    let buffer = rig.lasting_buffer(storage(kib << 10).zeroed())?;
    Ok(Box::new(move |rig, frame| {
        let slice = buffer.slice(..size_in(buffer.size(), frame));
        match direction {
            Direction::Up => rig.write_buffer(slice, Source::from_fn(|_, _| Ok(()))),
            Direction::Down => rig.read_buffer(slice).map(drop),
        }
    }))
}

/// Six new targets with views in every frame, which have this many rows and get wider.
fn growing_targets(_: &mut Rig, rows: u64) -> Result<Step> {
    Ok(Box::new(move |rig, frame| {
        let sampler = rig.create_sampler(SamplerDesc::new(Filter::Nearest))?;
        for _ in 0..6 {
            let target = rig.create_image(sampled(RGBA, growing(1000, frame) as u32, rows as u32))?;
            rig.access(&Accesses::new().image(&rig.create_view(&target)?, SAMPLED).sampler(&sampler))?;
        }
        Ok(())
    }))
}

/// A frame of this many passes, and a twelfth as many submissions of one command each.
fn large_and_small(rig: &mut Rig, passes: u64) -> Result<Step> {
    let buffers = (0..passes).map(|_| rig.lasting_buffer(storage(256))).collect::<Result<Vec<_>>>()?;
    let small = rig.device().create_buffer(storage(256))?;
    Ok(Box::new(move |rig, _| {
        for _ in 0..passes.div_ceil(12) {
            let mut recorder = rig.device().record();
            recorder.use_buffer(&small, READ)?;
            recorder.submit()?;
        }
        buffers.iter().try_for_each(|buffer| rig.access(&Accesses::new().buffer(buffer, READ)))
    }))
}
