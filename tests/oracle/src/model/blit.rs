//! The commands that compute texels from others: blit, mip generation and resolve.

use super::format::Aspect;
use super::image::{Blocks, Image, Region};
use super::number::{Kind, Span};
use super::precision::Precision;
use super::texel::{Color, hull};
use ash::vk;
use std::array::from_fn;

/// One way to sample along an axis: two source texels, and the weight of the second.
type Taps = (usize, usize, f64);

impl Image {
    /// `vkCmdBlitImage`, with the nearest or the linear filter.
    pub fn blit_from(&mut self, src: &Self, regions: &[vk::ImageBlit], filter: vk::Filter) {
        for r in regions {
            let ends = |o: [vk::Offset3D; 2]| [o.map(|o| o.x), o.map(|o| o.y), o.map(|o| o.z)];
            let (s, d) = (ends(r.src_offsets), ends(r.dst_offsets));
            let [x, y, z] = d.map(|[a, b]| a.min(b));
            let [width, height, depth] = d.map(|[a, b]| a.abs_diff(b));
            let extent = vk::Extent3D::default().width(width).height(height).depth(depth);
            let target = Region::new(r.dst_subresource, vk::Offset3D { x, y, z }, extent);
            let mut source = src.level(r.src_subresource.aspect_mask, r.src_subresource.mip_level);
            source.subresource = r.src_subresource;
            for (from, to) in src.blocks(source).into_iter().zip(self.blocks(target)) {
                self.blit_aspect(src, from, to, from_fn(|k| (s[k], d[k])), filter);
            }
        }
    }

    /// Blits whole layers `from` onto `to`. `ends` has each axis's source and destination offsets.
    fn blit_aspect(
        &mut self,
        src: &Self,
        from: Blocks,
        to: Blocks,
        ends: [([i32; 2], [i32; 2]); 3],
        filter: vk::Filter,
    ) {
        let (reader, writer) = (src.aspect(from), self.aspect(to));
        let size = src.size(from.aspect, from.level).map(|n| n as usize);
        let precision = self.precision;
        let may_miss_centres = precision != Precision::Software || ends.iter().any(|&(s, d)| scaled(s, d));
        let linear = filter == vk::Filter::LINEAR && may_miss_centres;
        let [xs, ys, zs] = from_fn(|k| axis(ends[k].0, ends[k].1, size[k], linear, precision));
        let bytes = src.load(from);
        let mut texels = Vec::from_iter(bytes.chunks(reader.bytes).map(|t| reader.decode(t)));
        if reader.channels != writer.channels {
            // lavapipe converts narrow channels by way of eight bits.
            for channel in reader.channels.iter().filter(|c| (3..8).contains(&c.bits)) {
                for color in texels.iter_mut().flatten() {
                    color[channel.slot()] = color[channel.slot()].widen(1.0 / 255.0);
                }
            }
            for channel in reader.channels.iter().filter(|c| !c.is_integer()) {
                for color in texels.iter_mut().flatten() {
                    let span = &mut color[channel.slot()];
                    if span.magnitude().is_finite() {
                        *span = span.widen(span.magnitude() * precision.conversion_error());
                    }
                }
            }
        }
        let [across, down, _] = from.count.map(|n| n as usize);
        let [wide, high, _] = reader.block.map(|n| n as usize);
        let mut out = Vec::new();
        for layer in texels.chunks(across * down * size[2]) {
            let fetch = |[x, y, z]: [usize; 3]| &layer[(z * down + y / high) * across + x / wide];
            for [x, y, z] in product(&xs, &ys, &zs) {
                let ways = product(x, y, z);
                let colors: Vec<Color> = if linear {
                    let texel = |at| hull(fetch(at).iter().copied());
                    vec![hull(ways.map(|taps| interpolate(reader, taps, precision, texel)))]
                } else {
                    ways.flat_map(|taps| fetch(taps.map(|t| t.0))).copied().collect()
                };
                out.extend(writer.encode(&colors));
            }
        }
        self.store(to, out);
    }

    /// Blits each level onto the next, in every aspect and layer.
    pub fn generate_mips(&mut self, filter: vk::Filter) {
        let aspects = self.format().aspects.iter();
        let mask = aspects.fold(vk::ImageAspectFlags::empty(), |all, a| all | a.mask);
        let corners = |Region { offset, extent, .. }| {
            let [x, y, z] = [extent.width, extent.height, extent.depth].map(|n| n as i32);
            [offset, vk::Offset3D { x, y, z }]
        };
        for level in 1..self.levels {
            let (from, to) = (self.level(mask, level - 1), self.level(mask, level));
            let region = vk::ImageBlit {
                src_subresource: from.subresource,
                src_offsets: corners(from),
                dst_subresource: to.subresource,
                dst_offsets: corners(to),
            };
            self.blit_from(&self.clone(), &[region], filter);
        }
    }

    /// `vkCmdResolveImage`, or the resolve of an attachment of any aspect.
    pub fn resolve_from(&mut self, src: &Self, regions: &[vk::ImageResolve]) {
        for r in regions {
            let region = vk::ImageCopy {
                src_subresource: r.src_subresource,
                src_offset: r.src_offset,
                dst_subresource: r.dst_subresource,
                dst_offset: r.dst_offset,
                extent: r.extent,
            };
            for (from, to) in self.pairs(src, &region) {
                let (aspect, mut out) = (src.aspect(from), Vec::new());
                let picks = aspect.channels.iter().any(|c| c.is_integer() || c.letter == 'D');
                for pixel in src.load(from).chunks(src.cell(from.aspect)) {
                    let samples = pixel.chunks(aspect.bytes).flat_map(|s| aspect.decode(s));
                    let colors: Vec<Color> = match picks {
                        true => samples.collect(),
                        false => vec![average(aspect, hull(samples))],
                    };
                    out.extend(self.aspect(to).encode(&colors));
                }
                self.store(to, out);
            }
        }
    }
}

/// Bounds on any weighted average of values within `color`. Only sums of floats round.
fn average(aspect: &Aspect, mut color: Color) -> Color {
    for channel in aspect.channels.iter().filter(|c| c.kind == Kind::Float) {
        let span = &mut color[channel.slot()];
        *span = span.widen(channel.step(span.magnitude()));
    }
    color
}

/// Every combination, with `x` changing fastest.
fn product<'a, T>(x: &'a [T], y: &'a [T], z: &'a [T]) -> impl Iterator<Item = [&'a T; 3]> {
    let plane = move |z| y.iter().flat_map(move |y| x.iter().map(move |x| [x, y, z]));
    z.iter().flat_map(plane)
}

fn scaled(src: [i32; 2], dst: [i32; 2]) -> bool {
    src[0].abs_diff(src[1]) != dst[0].abs_diff(dst[1])
}

/// For each destination texel along an axis, the extreme ways to sample a source of `size` texels.
fn axis(src: [i32; 2], dst: [i32; 2], size: usize, linear: bool, precision: Precision) -> Vec<Vec<Taps>> {
    let scale = f64::from(src[1] - src[0]) / f64::from(dst[1] - dst[0]);
    let drift = precision.drift(scaled(src, dst));
    let last = size as i32 - 1;
    // A device must clamp to the image, and may clamp to the region too.
    let edges = [(0, last), (src[0].min(src[1]), src[0].max(src[1]) - 1)];
    let ways = |i: i32| {
        let u = (f64::from(i - dst[0]) + 0.5) * scale + f64::from(src[0]);
        // The filter has a corner at each texel's centre, so an extreme can lie there.
        let centre = (u.floor() + 0.5).clamp(u - drift, u + drift);
        let mut ways = Vec::new();
        for u in [u - drift, centre, u + drift] {
            for (low, high) in edges {
                let texel = |u: f64| (u.floor() as i32).min(high).max(low).clamp(0, last) as usize;
                let taps = match (texel(u - 0.5), texel(u + 0.5)) {
                    _ if !linear => (texel(u), texel(u), 0.0),
                    // At an edge a device may still read the next texel, and a NaN outlives a
                    // weight of zero.
                    (a, b) if a == b => (a, (a + 1).min(size - 1), 0.0),
                    (a, b) => (a, b, (u - 0.5).rem_euclid(1.0)),
                };
                if !ways.contains(&taps) {
                    ways.push(taps);
                }
            }
        }
        ways
    };
    (dst[0].min(dst[1])..dst[0].max(dst[1])).map(ways).collect()
}

/// The weighted sum of up to eight texels, widened by the error of computing it.
fn interpolate(aspect: &Aspect, taps: [&Taps; 3], precision: Precision, fetch: impl Fn([usize; 3]) -> Color) -> Color {
    let [x, y, z] = taps.map(|&(a, b, weight)| [(a, 1.0 - weight), (b, weight)]);
    let (mut sum, mut magnitude) = ([Span::at(0.0); 4], [0f64; 4]);
    for corner in product(&x, &y, &z) {
        let weight: f64 = corner.iter().map(|tap| tap.1).product();
        for (i, span) in fetch(corner.map(|tap| tap.0)).into_iter().enumerate() {
            magnitude[i] = magnitude[i].max(span.magnitude());
            sum[i] = Span(sum[i].0 + weight * span.0, sum[i].1 + weight * span.1);
        }
    }
    from_fn(|i| match aspect.channels.iter().find(|c| c.slot() == i) {
        _ if magnitude[i].is_infinite() => Span::ANY,
        Some(channel) => sum[i].widen(channel.step(magnitude[i]) + magnitude[i] * precision.weight_error()),
        None => sum[i].widen(magnitude[i] * f64::from(f32::EPSILON)),
    })
}
