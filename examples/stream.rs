//! Streams textures and buffers through a fixed budget of staging, and reads them back to verify.
//!
//! `cargo run --release --example stream -- --mib 4096 --budget-mib 16`

mod common;

use common::Outcome;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};
use vk_transfer::{
    Buffer, BufferDesc, Device, Image, ImageAccess, ImageDesc, Source, Upload, Uploader, UploaderDesc, vk,
};

const MIB: u64 = 1 << 20;
/// The size of each texture and buffer, but for the last.
const ITEM_MIB: u64 = 4;
/// How many of them exist at once.
const SLOTS: u64 = 64;

enum Slot {
    Texture(Image),
    Buffer(Buffer),
}

/// Item `n` of the stream: its slot, its place in the stream, and its size.
#[derive(Clone, Copy)]
struct Item<'a> {
    slot: &'a Slot,
    start: u64,
    len: u64,
}

/// The stream's bytes from `at` on. Each word differs from every other. Pieces are whole words.
fn generate(at: u64, bytes: &mut [u8]) {
    for (index, word) in (at / 8..).zip(bytes.as_chunks_mut().0) {
        *word = index.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes();
    }
}

/// Compares what it is given with the stream.
struct Verifier {
    at: u64,
}

impl Write for Verifier {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (mut expected, len) = ([0; 4096], bytes.len().min(4096));
        generate(self.at, &mut expected);
        if bytes[..len] != expected[..len] {
            return Err(io::Error::other(format!("wrong bytes soon after offset {}", self.at)));
        }
        self.at += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Item<'_> {
    /// A texture's rows have 4,096 bytes.
    fn rows(self) -> u32 {
        (self.len / 4096) as u32
    }

    fn upload(self, uploader: &Uploader) -> vk_transfer::Result {
        let source = Source::from_fn(|offset, bytes| {
            generate(self.start + offset, bytes);
            Ok(())
        });
        match self.slot {
            Slot::Texture(image) => {
                let upload = Upload::image(image.level(0).rect(0, 0, 1024, self.rows()), source)?;
                uploader.write(&mut upload.then(ImageAccess::FRAGMENT_SAMPLED)?)
            }
            Slot::Buffer(buffer) => uploader.write_buffer(buffer.slice(..self.len), source),
        }
    }

    fn verify(self, device: &Device, uploader: &Uploader) -> Outcome {
        let mut verifier = Verifier { at: self.start };
        match self.slot {
            Slot::Texture(image) => {
                uploader.read_image_to(image.level(0).rect(0, 0, 1024, self.rows()), &mut verifier)?;
                // Reading it back changed its layout.
                let mut recorder = device.record();
                recorder.use_image(image, ImageAccess::FRAGMENT_SAMPLED)?;
                device.submit(recorder)?;
            }
            Slot::Buffer(buffer) => uploader.read_buffer_to(buffer.slice(..self.len), &mut verifier)?,
        }
        if verifier.at == self.start + self.len { Ok(()) } else { Err("a readback was short".into()) }
    }
}

fn show_progress(uploader: &Uploader, total: u64) {
    if io::stderr().is_terminal() {
        let progress = uploader.progress();
        // Each byte goes there and back.
        let part = progress.done as f64 / (2.0 * total as f64);
        let bar = "#".repeat((part * 40.0) as usize);
        eprint!("\r[{bar:<40}] {:3.0}%, {:3} MiB of staging in use", part * 100.0, progress.staging_in_use / MIB);
    }
}

/// The bytes to stream and the budget.
fn arguments() -> Outcome<[u64; 2]> {
    let (mut values, mut arguments) = ([1024 * MIB, 32 * MIB], std::env::args_os().skip(1));
    while let Some(name) = arguments.next() {
        let index = ["--mib", "--budget-mib"].iter().position(|known| name == *known);
        let index = index.ok_or("usage: stream [--mib N] [--budget-mib M]")?;
        let bytes = arguments.next().and_then(|value| value.to_str()?.parse::<u32>().ok());
        values[index] = u64::from(bytes.ok_or(format!("{} takes a number of MiB", name.display()))?) * MIB;
    }
    Ok(values)
}

fn run() -> Outcome {
    let [total, budget] = arguments()?;
    let device = Device::headless()?;
    let uploader = device.create_uploader(UploaderDesc::new().budget(budget))?;
    let (size, count) = (ITEM_MIB * MIB, total.div_ceil(ITEM_MIB * MIB));
    let texture = ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, 1024, 1024).usage(vk::ImageUsageFlags::SAMPLED);
    let create = |i| match i % 2 {
        0 => device.create_image(texture.clone()).map(Slot::Texture),
        _ => device.create_buffer(BufferDesc::new(size)).map(Slot::Buffer),
    };
    let slots = (0..count.min(SLOTS)).map(create).collect::<Result<Vec<_>, _>>()?;

    let (mut up, mut down) = (Duration::ZERO, Duration::ZERO);
    for first in (0..count).step_by(SLOTS as usize) {
        let item = |(n, slot)| Item { slot, start: n * size, len: size.min(total - n * size) };
        let (items, began) = ((first..count).zip(&slots).map(item), Instant::now());
        for item in items.clone() {
            item.upload(&uploader)?;
            show_progress(&uploader, total);
        }
        uploader.finish()?;
        let uploaded = Instant::now();
        for item in items {
            item.verify(&device, &uploader)?;
            show_progress(&uploader, total);
        }
        (up, down) = (up + (uploaded - began), down + uploaded.elapsed());
    }
    device.wait_idle()?;
    if io::stderr().is_terminal() {
        eprintln!();
    }

    let rate = |time: Duration| (total / MIB) as f64 / time.as_secs_f64().max(1e-9);
    let peak = uploader.progress().staging_peak as f64 / MIB as f64;
    println!("verified {} MiB on {}", total / MIB, device.name());
    println!("upload {:.0} MiB/s, readback {:.0} MiB/s", rate(up), rate(down));
    println!("peak staging {peak:.2} MiB of {} MiB", budget / MIB);
    Ok(())
}

fn main() -> ExitCode {
    common::exit(run())
}
