//! How the cost of checking and scheduling one command grows with the size of the work.
//!
//! `cargo bench --bench growth`. Each row's throughput is in commands, so equal rows mean a constant cost.

// The pure half of the crate, compiled once more here because none of it is public. That it builds
// without the rest also shows that it needs no device.
#[path = "../src"]
#[allow(unused, reason = "only checking and scheduling are timed")]
mod pure {
    pub mod access;
    pub mod base;
    pub mod command;
    pub mod format;
    pub mod track;
    pub mod util;
}

use ash::vk;
use base::features;
use base::timeline::{Point, QueueId};
use command::buffer_image::{self, Direction};
use command::{BufferInfo, Caps, Id, ImageInfo, List, Shape, Target, copy_buffer};
use criterion::{BenchmarkId, Criterion, Throughput};
use pure::{access, base, command, format, track, util};
use std::time::Duration;
use track::{History, Scheduler};

const SIZES: [u64; 3] = [1_000, 10_000, 100_000];
const CAPS: Caps = Caps { features: features::Features::empty(), queue: vk::QueueFlags::GRAPHICS, granularity: [1; 3] };

#[derive(Clone, Copy)]
enum Copy {
    Buffers(u32, u32, vk::BufferCopy),
    /// From staging, which is target 0, to the image, which is target 1.
    ToImage(vk::BufferImageCopy),
}

/// Resources, and the recordings that one iteration checks, schedules and commits.
struct Work {
    buffers: Vec<BufferInfo>,
    image: Option<ImageInfo>,
    targets: Vec<Target>,
    histories: Vec<History>,
    copies: Vec<Copy>,
    per_recording: usize,
    list: List,
    scheduler: Scheduler,
}

impl Work {
    fn new(buffers: u64, size: u64, image: Option<ImageInfo>, copies: impl Iterator<Item = Copy>) -> Self {
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        let target = |keys, shape| Target { keys, shape, resting: None, is_shared: false };
        let mut targets =
            vec![target(size, if image.is_some() { Shape::Staging } else { Shape::Buffer }); buffers as usize];
        targets.extend(image.iter().map(|image| {
            target(image.layers.into(), Shape::Image { layers: image.layers, aspects: vk::ImageAspectFlags::COLOR })
        }));
        Self {
            buffers: vec![BufferInfo { size, usage, name: "buffer".into() }; buffers as usize],
            image,
            histories: targets.iter().map(|target| History::new(target.keys, true)).collect(),
            targets,
            copies: copies.collect(),
            per_recording: usize::MAX,
            list: List::default(),
            scheduler: Scheduler::default(),
        }
    }

    fn run(&mut self) {
        // A list that repeats the last one would not be scheduled again.
        self.copies.swap(0, 1);
        let Self { buffers, list, scheduler, histories, .. } = self;
        for recording in self.copies.chunks(self.per_recording) {
            list.clear();
            list.targets.extend_from_slice(&self.targets);
            for copy in recording {
                match (*copy, &self.image) {
                    (Copy::Buffers(src, dst, region), _) => {
                        copy_buffer::check(
                            &buffers[src as usize],
                            &buffers[dst as usize],
                            &[region],
                            &mut list.overlaps,
                        )
                        .unwrap();
                        list.copy_buffer(Id(src), Id(dst), &[region]);
                    }
                    (Copy::ToImage(region), image) => {
                        let image = image.as_ref().unwrap();
                        buffer_image::check(
                            &CAPS,
                            &buffers[0],
                            image,
                            &[region],
                            Direction::ToImage,
                            &mut list.overlaps,
                        )
                        .unwrap();
                        list.copy_buffer_image(Id(0), Id(1), image, &[region], Direction::ToImage);
                    }
                }
            }
            scheduler.run(list, &histories.iter().collect::<Vec<_>>(), QueueId::MAIN);
            scheduler.commit(histories, |history| history, Point { semaphore: vk::Semaphore::null(), value: 0 });
        }
    }
}

/// `0..n` in a fixed random order.
fn shuffled(n: u64) -> impl Iterator<Item = u64> {
    let (mut all, mut rng) = (Vec::from_iter(0..n), 1u64);
    for i in 1..all.len() {
        rng = rng.wrapping_mul(6364136223846793005).wrapping_add(1);
        all.swap(i, (rng >> 33) as usize % (i + 1));
    }
    all.into_iter()
}

fn copy(src: u64, dst: u64, offset: u64) -> Copy {
    Copy::Buffers(src as u32, dst as u32, vk::BufferCopy { src_offset: offset, dst_offset: offset, size: 256 })
}

fn to_image(size: u32, layers: u32, tiles: impl Iterator<Item = [u64; 3]>) -> Work {
    let format = vk::Format::R8G8B8A8_UNORM;
    let image = ImageInfo {
        name: "image".into(),
        format,
        texel: format::FormatInfo::of(format).unwrap(),
        kind: vk::ImageType::TYPE_2D,
        extent: [size, size, 1],
        levels: 1,
        layers,
        samples: vk::SampleCountFlags::TYPE_1,
        usage: vk::ImageUsageFlags::TRANSFER_DST,
        features: vk::FormatFeatureFlags::TRANSFER_DST,
        view_formats: Default::default(),
        cube: false,
        presentable: false,
        clearable: true,
    };
    let region = |[x, y, layer]: [u64; 3]| {
        let sub = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
        let span = command::Span {
            sub: sub.base_array_layer(layer as u32),
            offset: [x as u32 * 16, y as u32 * 16, 0],
            extent: [16, 16, 1],
        };
        Copy::ToImage(span.at(0))
    };
    Work::new(1, 1024, Some(image), tiles.map(region))
}

fn chain(n: u64) -> Work {
    Work::new(3, 256, None, (0..n).map(|i| copy(i % 3, (i + 1) % 3, 0)))
}

fn scatter(n: u64) -> Work {
    let pairs = n / 10;
    Work::new(2 * pairs, 4096, None, (0..n).map(|i| copy(i % pairs, pairs + i * 7 % pairs, i / pairs * 256)))
}

/// With gaps between them, so that no two ever merge.
fn random_ranges(n: u64) -> Work {
    Work::new(2, n * 512, None, shuffled(n).map(|i| copy(0, 1, i * 512)))
}

/// Half of the image's tiles.
fn random_tiles(n: u64) -> Work {
    let side = (2 * n).isqrt() + 1;
    to_image(side as u32 * 16, 1, shuffled(side * side).take(n as usize).map(|i| [i % side, i / side, 0]))
}

fn scattered_layers(n: u64) -> Work {
    to_image(16, 2048, shuffled(n.max(2048)).take(n as usize).map(|i| [0, 0, i % 2048]))
}

fn small_recordings(n: u64) -> Work {
    Work { per_recording: 4, ..random_ranges(n) }
}

fn main() {
    let second = Duration::from_secs(1);
    let mut criterion =
        Criterion::default().sample_size(10).warm_up_time(second / 2).measurement_time(second).configure_from_args();
    type Make = fn(u64) -> Work;
    let shapes: [(&str, Make); 6] = [
        ("chain", chain),
        ("scatter", scatter),
        ("random-ranges", random_ranges),
        ("random-tiles", random_tiles),
        ("scattered-layers", scattered_layers),
        ("small-recordings", small_recordings),
    ];
    for (name, make) in shapes {
        let mut group = criterion.benchmark_group(name);
        for n in SIZES {
            let mut work = make(n);
            group
                .throughput(Throughput::Elements(n))
                .bench_function(BenchmarkId::from_parameter(n), |b| b.iter(|| work.run()));
        }
    }

    let mut group = criterion.benchmark_group("threads");
    for threads in [1, 2] {
        let mut works: Vec<_> = (0..threads).map(|_| chain(10_000)).collect();
        group.throughput(Throughput::Elements(threads * 200_000)).bench_function(
            BenchmarkId::from_parameter(threads),
            |b| {
                b.iter(|| {
                    std::thread::scope(|scope| {
                        works.iter_mut().for_each(|work| _ = scope.spawn(|| (0..20).for_each(|_| work.run())))
                    })
                });
            },
        );
    }
    group.finish();
    criterion.final_summary();
}
