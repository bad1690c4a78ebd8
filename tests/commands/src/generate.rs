//! Random commands: each starts out plausible, and then some of its numbers stray to a boundary.

use crate::call::{Call, Pass};
use crate::pool::{Pool, View, info, is_depth_stencil};
use harness::Rng;
use std::array::from_fn;
use vk::ImageAspectFlags as Aspect;
use vk_transfer::*;

/// Makes commands on the resources of a pool.
pub struct Generator<'a> {
    /// Where its choices come from.
    pub rng: Rng,
    pool: &'a Pool,
    /// One number in this many strays; none if 0.
    odds: u64,
}

/// Where a region lies in one image.
struct Place {
    sub: vk::ImageSubresourceLayers,
    size: [u32; 3],
    block: [u32; 3],
}

/// Each aspect or plane of an image.
pub fn single_aspects(image: &Image) -> Vec<Aspect> {
    (0..7).map(|bit| Aspect::from_raw(1 << bit)).filter(|&it| info(image).aspects().contains(it)).collect()
}

/// The size of one aspect of a level.
pub fn size_of(image: &Image, level: u32, aspect: Aspect) -> [u32; 3] {
    let plane = (aspect.as_raw().trailing_zeros() as usize).checked_sub(4).and_then(|i| info(image).planes().nth(i));
    let ([x, y], size) = (plane.map_or([1, 1], |plane| plane.1), image.level_extent(level));
    [size.width / x, size.height / y, size.depth]
}

fn is_3d(image: &Image) -> bool {
    image.image_type() == vk::ImageType::TYPE_3D
}

fn is_multisampled(image: &Image) -> bool {
    image.samples().as_raw() > 1
}

impl<'a> Generator<'a> {
    /// The same pool and seed give the same commands.
    pub fn new(pool: &'a Pool, seed: u64) -> Self {
        Self { rng: Rng::new(seed), pool, odds: 0 }
    }

    fn strays(&mut self) -> bool {
        self.odds > 0 && self.rng.one_in(self.odds)
    }

    /// Mostly `good`, and else a number close to it, close to `limit`, or where arithmetic wraps.
    pub fn near64(&mut self, good: u64, limit: u64) -> u64 {
        let step = *self.rng.pick(&[1, 1, 2, 4]);
        let close = [
            good.wrapping_add(step),
            good.wrapping_sub(step),
            limit,
            limit.wrapping_add(step),
            limit.wrapping_sub(step),
            0,
        ];
        let far =
            [u64::MAX, u64::MAX - 3, 1 << 63, 1 << 32, u32::MAX.into(), 1 << 31, (1 << 31) - 1, good.wrapping_neg()];
        match (self.strays(), self.rng.one_in(4)) {
            (false, _) => good,
            (true, false) => *self.rng.pick(&close),
            (true, true) => *self.rng.pick(&far),
        }
    }

    /// As [`Self::near64`], for 32 bits.
    pub fn near(&mut self, good: u32, limit: u32) -> u32 {
        self.near64(good.into(), limit.into()) as u32
    }

    /// One that suits, mostly.
    fn choose<T>(&mut self, all: &'a [T], suits: impl Fn(&T) -> bool) -> &'a T {
        let tries = if self.odds > 0 && self.rng.one_in(8) { 0 } else { 200 };
        (0..tries).map(|_| self.rng.pick(all)).find(|it| suits(it)).unwrap_or_else(|| self.rng.pick(all))
    }

    fn several<T>(&mut self, mut one: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..*self.rng.pick(&[1, 1, 1, 2, 2, 3])).map(|_| one(self)).collect()
    }

    /// The start and length of a run within `total`, in whole steps or to the end.
    fn run(&mut self, total: u32, step: u32) -> (u32, u32) {
        let steps = total.div_ceil(step);
        let first = self.rng.range(0..steps);
        let count = self.rng.range(1..=steps - first);
        if self.rng.one_in(3) { (0, total) } else { (first * step, (count * step).min(total - first * step)) }
    }

    fn aspect(&mut self, good: Aspect) -> Aspect {
        if self.strays() { Aspect::from_raw(*self.rng.pick(&[0, 1, 2, 3, 4, 6, 8, 16, 17, 32, 48, 64])) } else { good }
    }

    fn place(&mut self, image: &Image, aspect_mask: Option<Aspect>, layer_count: u32) -> Place {
        let aspect_mask = aspect_mask.unwrap_or_else(|| *self.rng.pick(&single_aspects(image)));
        let (mip_level, layer_count) = (self.rng.range(0..image.level_count()), layer_count.min(image.layer_count()));
        let base_array_layer = self.rng.range(0..=image.layer_count() - layer_count);
        let sub = vk::ImageSubresourceLayers { aspect_mask, mip_level, base_array_layer, layer_count };
        Place { sub, size: size_of(image, mip_level, aspect_mask), block: info(image).block_extent() }
    }

    fn places(&mut self, src: &Image, dst: &Image) -> [Place; 2] {
        let layers = self.rng.range(1..=src.layer_count().min(dst.layer_count()));
        let all = (is_depth_stencil(src) && self.rng.one_in(2)).then(|| info(src).aspects());
        let from = self.place(src, all, layers);
        let same = is_depth_stencil(src).then_some(from.sub.aspect_mask);
        [from, self.place(dst, same, layers)]
    }

    fn sub(&mut self, image: &Image, sub: vk::ImageSubresourceLayers) -> vk::ImageSubresourceLayers {
        vk::ImageSubresourceLayers {
            aspect_mask: self.aspect(sub.aspect_mask),
            mip_level: self.near(sub.mip_level, image.level_count()),
            base_array_layer: self.near(sub.base_array_layer, image.layer_count()),
            layer_count: self.near(sub.layer_count, image.layer_count()),
        }
    }

    fn offset(&mut self, at: [u32; 3], size: [u32; 3]) -> vk::Offset3D {
        let [x, y, z] = from_fn(|i| self.near(at[i], size[i]) as i32);
        vk::Offset3D { x, y, z }
    }

    fn extent(&mut self, len: [u32; 3], size: [u32; 3]) -> vk::Extent3D {
        let [width, height, depth] = from_fn(|i| self.near(len[i], size[i]));
        vk::Extent3D { width, height, depth }
    }

    fn window(&mut self, place: &Place) -> ([u32; 3], [u32; 3]) {
        let coarse = if self.rng.one_in(5) { 8 } else { 1 };
        let runs: [_; 3] = from_fn(|i| self.run(place.size[i], place.block[i] * coarse));
        (runs.map(|run| run.0), runs.map(|run| run.1))
    }

    fn buffer_image(&mut self, buffer: &Buffer, image: &Image) -> vk::BufferImageCopy {
        let layers = self.rng.range(1..=image.layer_count());
        let place = self.place(image, None, layers);
        let ((at, len), block) = (self.window(&place), place.block);
        let bytes = u64::from(info(image).aspect_bytes(place.sub.aspect_mask).unwrap());
        let [x, y, z] = from_fn(|i| len[i].div_ceil(block[i]));
        let padding = [(); 2].map(|()| self.rng.one_in(3).then(|| self.rng.range(0..3u32)));
        let (row, rows) = (x + padding[0].unwrap_or(0), y + padding[1].unwrap_or(0));
        let span = u64::from(((z * layers - 1) * rows + y - 1) * row + x) * bytes;
        let (last, step) = (buffer.size().saturating_sub(span), if is_depth_stencil(image) { 4 } else { bytes });
        let offset = if self.rng.one_in(3) { last } else { self.rng.range(0..=last) } / step * step;
        vk::BufferImageCopy {
            buffer_offset: self.near64(offset, last / step * step + step),
            buffer_row_length: self.near(padding[0].map_or(0, |_| row * block[0]), len[0]),
            buffer_image_height: self.near(padding[1].map_or(0, |_| rows * block[1]), len[1]),
            image_subresource: self.sub(image, place.sub),
            image_offset: self.offset(at, place.size),
            image_extent: self.extent(len, place.size),
        }
    }

    fn image_copy(&mut self, src: &Image, dst: &Image) -> vk::ImageCopy {
        let [mut from, mut to] = self.places(src, dst);
        let (at, mut len) = self.window(&from);
        let room: [u32; 3] = from_fn(|i| to.size[i].div_ceil(to.block[i]));
        let layers = |image: &Image, place: &Place| image.layer_count() - place.sub.base_array_layer;
        len = from_fn(|i| if i == 2 && !is_3d(dst) { len[i] } else { len[i].min(room[i] * from.block[i]) });
        if is_3d(src) && !is_3d(dst) {
            len[2] = len[2].min(layers(dst, &to));
            to.sub.layer_count = len[2];
        } else if is_3d(dst) && !is_3d(src) {
            len[2] = room[2].min(layers(src, &from));
            from.sub.layer_count = len[2];
        }
        let target =
            from_fn(|i| self.rng.range(0..=room[i].saturating_sub(len[i].div_ceil(from.block[i]))) * to.block[i]);
        vk::ImageCopy {
            src_subresource: self.sub(src, from.sub),
            src_offset: self.offset(at, from.size),
            dst_subresource: self.sub(dst, to.sub),
            dst_offset: self.offset(target, to.size),
            extent: self.extent(len, from.size),
        }
    }

    fn corners(&mut self, image: &Image, place: &Place) -> [vk::Offset3D; 2] {
        let axes = image.image_type().as_raw() as usize + 1;
        let ends: [_; 3] = from_fn(|i| {
            let (start, len) = self.run(place.size[i], 1);
            if i < axes && self.rng.one_in(4) { [start + len, start] } else { [start, start + len] }
        });
        [0, 1].map(|end| self.offset(ends.map(|axis| axis[end]), place.size))
    }

    fn blit(&mut self, src: &Image, dst: &Image) -> vk::ImageBlit {
        let [mut from, mut to] = self.places(src, dst);
        if (is_3d(src) || is_3d(dst)) && !self.strays() {
            (from.sub.base_array_layer, to.sub.base_array_layer) = (0, 0);
        }
        vk::ImageBlit {
            src_subresource: self.sub(src, from.sub),
            src_offsets: self.corners(src, &from),
            dst_subresource: self.sub(dst, to.sub),
            dst_offsets: self.corners(dst, &to),
        }
    }

    /// A value of the image's kind. Signed ones fit every channel; unsigned ones need not.
    pub fn value(&mut self, image: &Image) -> ClearValue {
        let depth = match self.strays() {
            true => *self.rng.pick(&[-0.001, 1.001, f32::INFINITY]),
            false => self.rng.range(0..=8u8) as f32 / 8.0,
        };
        let stencil = self.rng.next_u64() as u8;
        let kinds = [ClearValue::Depth(depth), ClearValue::Stencil(stencil), ClearValue::DepthStencil(depth, stencil)];
        match (info(image).aspects(), info(image).numeric()) {
            (Aspect::DEPTH, _) => kinds[0],
            (Aspect::STENCIL, _) => kinds[1],
            _ if is_depth_stencil(image) => *self.rng.pick(&kinds),
            (_, Numeric::Uint) => ClearValue::Uint(from_fn(|_| self.rng.next_u64() as u32 >> self.rng.range(0..32))),
            (_, Numeric::Sint) => ClearValue::Sint(from_fn(|_| self.rng.range(-2..2))),
            _ => ClearValue::Float(from_fn(|_| self.rng.range(0..=64u8) as f32 / 64.0)),
        }
    }

    fn clear(&mut self) -> Call<'a> {
        let image = self.choose(&self.pool.images, |it| !info(it).is_compressed());
        let like = if self.strays() { self.rng.pick(&self.pool.images) } else { image };
        let value = self.value(like);
        let ranges = self.several(|g| {
            let [levels, layers] = [image.level_count(), image.layer_count()].map(|total| {
                let (base, count) = g.run(total, 1);
                let count = if g.rng.one_in(4) { vk::REMAINING_MIP_LEVELS } else { count };
                (g.near(base, total), g.near(count, total))
            });
            vk::ImageSubresourceRange {
                aspect_mask: g.aspect(crate::call::parts(value).0),
                base_mip_level: levels.0,
                level_count: levels.1,
                base_array_layer: layers.0,
                layer_count: layers.1,
            }
        });
        Call::Clear(image, ranges, value)
    }

    fn rect(&mut self, from: [u32; 2], size: [u32; 2]) -> vk::Rect2D {
        let [(x, width), (y, height)] = [0, 1].map(|i| {
            let (start, len) = self.run(size[i].clamp(1, 64), 1);
            (self.near(from[i].wrapping_add(start), size[i]) as i32, self.near(len, size[i]))
        });
        vk::Rect2D { offset: vk::Offset2D { x, y }, extent: vk::Extent2D { width, height } }
    }

    fn pass(&mut self) -> Pass<'a> {
        let (views, multisampled) = (&self.pool.views, self.rng.one_in(2));
        let is_flat = |it: &View| it.range.level_count == 1 && !is_3d(&it.image);
        let last = self.choose(views, |it| is_flat(it) && is_multisampled(&it.image) == multisampled);
        let colors = Vec::from_iter(views.iter().filter(|it| !is_depth_stencil(&it.image)));
        let first = (0..20).map(|_| *self.rng.pick(&colors)).find(|it| it.image.samples() == last.image.samples());
        let first = if self.strays() { Some(*self.rng.pick(&colors)) } else { first.filter(|_| self.rng.one_in(3)) };
        let attachments = Vec::from_iter(first.into_iter().chain([last]).map(|view| {
            let suits = |it: &View| it.image.format() == view.image.format() && !is_multisampled(&it.image);
            let resolves = is_multisampled(&view.image) && !self.rng.one_in(3) || self.strays();
            (view, resolves.then(|| self.choose(views, suits)), self.rng.one_in(2).then(|| self.value(&view.image)))
        }));
        let all = attachments.iter().flat_map(|it| [Some(it.0), it.1]).flatten();
        let least = |of: &dyn Fn(&View) -> u32| all.clone().map(of).min().unwrap();
        let size = [0, 1].map(|i| least(&|it| size_of(&it.image, it.range.base_mip_level, Aspect::COLOR)[i]));
        let (area, most) = (self.rect([0, 0], size), least(&|it| it.range.layer_count));
        let (layers, mask) =
            (self.rng.range(1..=most), if self.rng.one_in(3) { self.rng.range(1..1 << most) } else { 0 });
        let (layers, view_mask) = (self.near(layers, most), self.near(mask, 1 << most));
        let rects = self.several(|g| {
            let (base, count) = if view_mask == 0 { g.run(layers.clamp(1, 4), 1) } else { (0, 1) };
            let rect = g.rect([area.offset.x as u32, area.offset.y as u32], [area.extent.width, area.extent.height]);
            vk::ClearRect { rect, base_array_layer: g.near(base, layers), layer_count: g.near(count, layers) }
        });
        let index = attachments.len() as u32 - 1;
        let index = if self.strays() { *self.rng.pick(&[index + 1, u32::MAX]) } else { index };
        Pass { attachments, area, layers, view_mask, index, value: self.value(&last.image), rects }
    }

    /// Sets how often numbers stray in what is generated next.
    pub fn reroll(&mut self) {
        self.odds = *self.rng.pick(&[0, 8, 20, 20, 50]);
    }

    /// With maintenance5, some calls name the remaining layers, mostly where those are the same ones.
    pub fn call(&mut self) -> Call<'a> {
        let mut call = self.counted_call();
        if self.pool.features.contains(Features::MAINTENANCE5) && self.rng.one_in(2) {
            call.each_subresource(|image, sub| {
                let reaches_the_end = sub.base_array_layer.wrapping_add(sub.layer_count) == image.layer_count();
                if reaches_the_end && self.rng.one_in(2) || self.strays() {
                    sub.layer_count = vk::REMAINING_ARRAY_LAYERS;
                }
            });
        }
        call
    }

    fn counted_call(&mut self) -> Call<'a> {
        self.reroll();
        let Pool { buffers, images, .. } = self.pool;
        let (buffer, other) = (self.rng.pick(buffers), self.rng.pick(buffers));
        let (start, len) = self.run(buffer.size() as u32 & !3, 4);
        let (start, len, size) = (u64::from(start), u64::from(len), buffer.size());
        let plain = self.choose(images, |it| !is_multisampled(it));
        match self.rng.range(0..19) {
            0 => {
                let len = if self.rng.one_in(3) { vk::WHOLE_SIZE } else { self.near64(len, size - start) };
                Call::Fill(buffer, self.near64(start, size), len, self.rng.next_u64() as u32)
            }
            1 => Call::Update(
                buffer,
                self.near64(start, size),
                self.near64(len, (size - start).min(65536)).min(66_000) as usize,
            ),
            2 => Call::CopyBuffer(
                buffer,
                other,
                self.several(|g| {
                    let len = g.rng.range(1..=size.min(other.size()) / 3);
                    let [src_offset, dst_offset] = [size, other.size()].map(|size| {
                        let offset = g.rng.range(0..=size - len);
                        g.near64(offset, size - len)
                    });
                    vk::BufferCopy { src_offset, dst_offset, size: g.near64(len, size.wrapping_sub(src_offset)) }
                }),
            ),
            3..5 => Call::ToImage(buffer, plain, self.several(|g| g.buffer_image(buffer, plain))),
            5..7 => Call::ToBuffer(plain, buffer, self.several(|g| g.buffer_image(buffer, plain))),
            7..11 => {
                let src = self.rng.pick(images);
                let bytes = |image| {
                    single_aspects(image).into_iter().map(|it| info(image).aspect_bytes(it)).collect::<Vec<_>>()
                };
                let (sizes, types_mix) = (bytes(src), self.pool.features.contains(Features::MAINTENANCE5));
                let dst = self.choose(images, |it| {
                    let alike =
                        |it: &Image| single_aspects(it).iter().any(|&a| sizes.contains(&info(it).aspect_bytes(a)));
                    let is_1d = |it: &Image| it.image_type() == vk::ImageType::TYPE_1D;
                    let formats = if is_depth_stencil(src) || is_depth_stencil(it) {
                        it.format() == src.format()
                    } else {
                        alike(it)
                    };
                    formats && it.samples() == src.samples() && (types_mix || is_1d(it) == is_1d(src))
                });
                Call::CopyImage(src, dst, self.several(|g| g.image_copy(src, dst)))
            }
            11..14 => {
                let class = |it: &Image| match info(it).numeric() {
                    _ if is_depth_stencil(it) => it.format().as_raw(),
                    Numeric::Uint => -1,
                    numeric => i32::from(numeric == Numeric::Sint),
                };
                let dst = self.choose(images, |it| {
                    class(it) == class(plain) && !is_multisampled(it) && !info(it).is_compressed()
                });
                let linear = self.rng.one_in(if class(plain) == 0 { 2 } else { 8 });
                Call::Blit(
                    plain,
                    dst,
                    self.several(|g| g.blit(plain, dst)),
                    if linear { Filter::Linear } else { Filter::Nearest },
                )
            }
            14..16 => {
                let src = self.choose(images, |it| is_multisampled(it) && !is_depth_stencil(it));
                let dst = self.choose(images, |it| it.format() == src.format() && !is_multisampled(it));
                Call::Resolve(
                    src,
                    dst,
                    self.several(|g| {
                        let vk::ImageCopy { src_subresource, src_offset, dst_subresource, dst_offset, extent } =
                            g.image_copy(src, dst);
                        vk::ImageResolve { src_subresource, src_offset, dst_subresource, dst_offset, extent }
                    }),
                )
            }
            16 => self.clear(),
            _ => Call::Render(self.pass()),
        }
    }

    /// An image to create, as a description and as what it means.
    pub fn image(&mut self) -> (ImageDesc, vk::ImageCreateInfo<'static>) {
        self.reroll();
        let formats = [vk::Format::G8_B8R8_2PLANE_420_UNORM, vk::Format::UNDEFINED, vk::Format::from_raw(900)];
        let format = match self.rng.range(0..4) {
            _ if self.strays() => *self.rng.pick(&formats),
            0 => vk::Format::from_raw(self.rng.range(1..185)),
            _ => self.rng.pick(&self.pool.images).format(),
        };
        let [width, height, depth] = [(); 3].map(|()| {
            let (good, limit) = (self.rng.range(1..20), *self.rng.pick(&[2048, 4096, 8192, 16384, 32768]));
            self.near(good, limit)
        });
        let shape = self.rng.range(0..5);
        let (desc, kind, [width, height, depth], layers) = match shape {
            0 => (ImageDesc::new_1d(format, width), vk::ImageType::TYPE_1D, [width, 1, 1], 2),
            1 => (ImageDesc::new_3d(format, width, height, depth), vk::ImageType::TYPE_3D, [width, height, depth], 1),
            2 => (ImageDesc::new_cube(format, width), vk::ImageType::TYPE_2D, [width, width, 1], 6),
            _ => (ImageDesc::new_2d(format, width, height), vk::ImageType::TYPE_2D, [width, height, 1], 1),
        };
        let chain = width.max(height).max(depth).max(1).ilog2() + 1;
        let (levels, samples) = *self.rng.pick(&[(1, 1), (1, 1), (chain, 1), (chain, 1), (1, 4)]);
        let (levels, layers) = (self.near(levels, chain), self.near(layers, 2048));
        let samples = vk::SampleCountFlags::from_raw(self.near(samples, 64));
        let usage = self.rng.range(1..4) | 1 << self.rng.range(0..6);
        let usage =
            if self.rng.one_in(6) { *self.rng.pick(&[0, 64, 65, 80, 96, 128, 1 << 30, 1 << 22 | 4]) } else { usage };
        let usage = vk::ImageUsageFlags::from_raw(usage);
        let info = vk::ImageCreateInfo::default()
            .flags(if shape == 2 { vk::ImageCreateFlags::CUBE_COMPATIBLE } else { vk::ImageCreateFlags::empty() })
            .image_type(kind)
            .format(format)
            .extent(vk::Extent3D { width, height, depth })
            .mip_levels(levels)
            .array_layers(layers)
            .samples(samples)
            .usage(usage);
        (desc.level_count(levels).layer_count(layers).samples(samples).exact_usage(usage), info)
    }
}
