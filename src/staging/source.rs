//! Host data on its way into staging: where it comes from, and how it is laid out.

#![forbid(unsafe_code)]

use crate::base::error::{Context, Result, refusal, require};
use crate::base::region::blocks;
use crate::command::blit::Filter;
use crate::command::{Caps, ImageInfo, Span};
use crate::format::{Kind, Numeric};
use crate::util::cpu_cache::stream;
use ash::vk;
use bytemuck::Pod;
use std::{fmt, io, io::Read};

type Fill<'a> = dyn FnMut(u64, &mut [u8]) -> io::Result<()> + Send + 'a;

enum Input<'a> {
    Borrowed(&'a [u8]),
    Owned(Box<dyn AsRef<[u8]> + Send + 'a>),
    Fill(Box<Fill<'a>>),
}

/// A vector as its bytes.
struct Plain<T>(Vec<T>);

impl<T: Pod> AsRef<[u8]> for Plain<T> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// Data to write to a buffer or an image. A reference to a slice, array or vector of plain data
/// converts to one, and so does the vector itself. It is `Send`, so that an [`Upload`](crate::Upload) is.
///
/// Unless more is said, it is tightly packed: level by level; within a level, aspect by aspect;
/// and within that by layer, slice and row of blocks. Its length must then be exact.
#[must_use]
pub struct Source<'a> {
    input: Input<'a>,
    row_pitch: Option<u64>,
    slice_pitch: Option<u64>,
    is_layer_major: bool,
    is_rgb: bool,
    pub(crate) mips: Option<Filter>,
}

impl<'a> Source<'a> {
    #[inline]
    fn of(input: Input<'a>) -> Self {
        Self { input, row_pitch: None, slice_pitch: None, is_layer_major: false, is_rgb: false, mips: None }
    }

    /// Data in memory, borrowed or owned, about which more is to be said.
    #[inline]
    pub fn new(data: impl Into<Self>) -> Self {
        data.into()
    }

    /// Reads as much as the destination takes, straight into staging. Ending early is an error.
    pub fn from_reader(mut reader: impl Read + Send + 'a) -> Self {
        let mut position = Some(0);
        Self::from_fn(move |offset, bytes| {
            // After a failure, nobody knows how far the reader got.
            let gap = position
                .take()
                .and_then(|at| offset.checked_sub(at))
                .ok_or_else(|| io::Error::other("the reader failed earlier"))?;
            if gap > 0 {
                io::copy(&mut reader.by_ref().take(gap), &mut io::sink())?;
            }
            reader.read_exact(bytes)?;
            position = Some(offset + bytes.len() as u64);
            Ok(())
        })
    }

    /// Calls `fill(offset, bytes)` for each piece of the data, in order, to write straight into
    /// staging. It must write every byte, and should not read them: that can be very slow. It holds that
    /// staging meanwhile, so a write to the same uploader from inside it may wait for ever.
    ///
    /// It cannot keep the bytes:
    ///
    /// ```compile_fail,E0521
    /// let mut kept = Vec::new();
    /// vk_transfer::Source::from_fn(|_, bytes| Ok(kept.push(bytes)));
    /// ```
    pub fn from_fn(fill: impl FnMut(u64, &mut [u8]) -> io::Result<()> + Send + 'a) -> Self {
        Self::of(Input::Fill(Box::new(fill)))
    }

    /// The bytes from one row of blocks to the next, for one level and aspect. It need not be a
    /// whole number of texels. The last row needs no padding, and the data may be longer.
    pub fn row_pitch(mut self, bytes: u64) -> Self {
        self.row_pitch = Some(bytes);
        self
    }

    /// The bytes from one layer or slice to the next, for one level and aspect.
    pub fn slice_pitch(mut self, bytes: u64) -> Self {
        self.slice_pitch = Some(bytes);
        self
    }

    /// The data has every level of the first layer, then of the second, as DDS files do.
    pub fn layer_major(mut self) -> Self {
        self.is_layer_major = true;
        self
    }

    /// The data has three channels where the image has four; opaque alpha is added on the way.
    /// Few devices have three-channel formats.
    pub fn widen_rgb(mut self) -> Self {
        self.is_rgb = true;
        self
    }

    /// The data is only the region's first level. The others are generated from it.
    pub fn generate_mips(mut self, filter: Filter) -> Self {
        self.mips = Some(filter);
        self
    }

    /// `None` for a stream.
    #[inline]
    fn bytes(&self) -> Option<&[u8]> {
        match &self.input {
            Input::Borrowed(bytes) => Some(bytes),
            Input::Owned(bytes) => Some((**bytes).as_ref()),
            Input::Fill(_) => None,
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> Option<u64> {
        self.bytes().map(|bytes| bytes.len() as u64)
    }

    #[inline]
    fn has_pitch(&self) -> bool {
        self.row_pitch.or(self.slice_pitch).is_some()
    }

    /// The data, if it is in memory just as the device takes it.
    #[inline]
    pub(crate) fn plain(&self) -> Option<&[u8]> {
        self.bytes().filter(|_| !self.is_rgb && !self.has_pitch())
    }

    /// How many bytes go to a buffer, where a stream gives `room`.
    #[inline]
    pub(crate) fn for_buffer(&self, room: u64) -> Result<u64> {
        let is_plain = !self.has_pitch() && !self.is_layer_major && !self.is_rgb && self.mips.is_none();
        require!(is_plain, "pitches, layer order, widening and mips apply to images, not to buffers")?;
        Ok(self.len().unwrap_or(room))
    }

    /// Checks the data against spans that have passed their own checks, and puts them in its order.
    #[inline(always)]
    pub(crate) fn for_image(&self, image: &ImageInfo, spans: &mut Vec<Span>) -> Result<Packing> {
        let (name, total) = (&image.name, spans.iter().map(|span| span.bytes(image)).fold(0, u64::saturating_add));
        let mut packing = Packing { total, pitches: None, alpha: self.is_rgb.then(|| opaque(image)).transpose()? };
        let mut needed = packing.narrow(total);
        if self.has_pitch() {
            needed = self.pitches(image, spans, &mut packing)?;
        }
        if let Some(len) = self.len() {
            let fits = len == needed || len > needed && packing.pitches.is_some();
            require!(fits, "the data has {len} bytes, but that part of {name:?} ({:?}) takes {needed}", image.format)?;
        }
        if spans.len() > 1 || total == 0 {
            spans.retain(|span| span.bytes(image) > 0);
        }
        if let Some(Span { sub, .. }) = spans.first().copied().filter(|_| self.is_layer_major) {
            let count = spans.len();
            for layer in sub.base_array_layer..sub.base_array_layer + sub.layer_count {
                for i in 0..count {
                    spans.push(Span { sub: spans[i].sub.base_array_layer(layer).layer_count(1), ..spans[i] });
                }
            }
            spans.drain(..count);
        }
        Ok(packing)
    }

    /// Returns how long the data must be.
    fn pitches(&self, image: &ImageInfo, spans: &[Span], packing: &mut Packing) -> Result<u64> {
        let [span] = spans else {
            return Err(refusal!(
                Invalid,
                "a pitch describes one level and aspect of {:?}, but {} are named",
                image.name,
                spans.len()
            ));
        };
        let [x, rows, z] = blocks(span.extent, image.texel.block_extent()).map(u64::from);
        let (row, slices) =
            (x * u64::from(image.texel.bytes_of(span.sub.aspect_mask)), z * u64::from(span.sub.layer_count));
        let (given, row_pitch) = (packing.narrow(row), self.row_pitch.unwrap_or(packing.narrow(row)));
        require!(
            row_pitch >= given,
            "the row pitch is {row_pitch}, but a row of {:?} takes {given} bytes",
            image.name
        )?;
        let slice = rows.saturating_sub(1).saturating_mul(row_pitch).saturating_add(given);
        let slice_pitch = self.slice_pitch.unwrap_or(rows.saturating_mul(row_pitch));
        require!(
            slice_pitch >= slice || packing.total == 0,
            "the slice pitch is {slice_pitch}, but a slice of {:?} takes {slice} bytes",
            image.name
        )?;
        let needed = slices.saturating_sub(1).saturating_mul(slice_pitch).saturating_add(slice);
        require!(needed < u64::MAX, "the pitches for {:?} overflow", image.name)?;
        packing.pitches = Some(Pitches { row, rows, row_pitch, slice_pitch });
        Ok(if packing.total == 0 { 0 } else { needed })
    }

    /// Produces the whole blocks that start at `at` in the packed data.
    #[inline]
    pub(crate) fn fill(&mut self, packing: &Packing, mut at: u64, mut out: &mut [u8]) -> Result {
        let Some(Pitches { row, rows, row_pitch, slice_pitch }) = packing.pitches else {
            return self.run(packing, packing.narrow(at), out);
        };
        while !out.is_empty() {
            let (index, column) = (at / row, at % row);
            let (run, rest) = out.split_at_mut((row - column).min(out.len() as u64) as usize);
            self.run(packing, index / rows * slice_pitch + index % rows * row_pitch + packing.narrow(column), run)?;
            (at, out) = (at + run.len() as u64, rest);
        }
        Ok(())
    }

    #[inline]
    fn run(&mut self, packing: &Packing, offset: u64, out: &mut [u8]) -> Result {
        match &packing.alpha {
            None => self.read(offset, out),
            Some((alpha, 1)) => self.widen::<1>(alpha, offset, out),
            Some((alpha, 2)) => self.widen::<2>(alpha, offset, out),
            Some((alpha, _)) => self.widen::<4>(alpha, offset, out),
        }
    }

    /// For channels of `N` bytes.
    #[inline(never)]
    fn widen<const N: usize>(&mut self, alpha: &[u8; 4], mut offset: u64, out: &mut [u8]) -> Result {
        let mut scratch = [0; 3 * 2048];
        for out in out.chunks_mut(4 * 2048) {
            let rgb = &mut scratch[..out.len() / 4 * 3];
            self.read(offset, rgb)?;
            offset += rgb.len() as u64;
            for (texel, rgb) in out.chunks_exact_mut(4 * N).zip(rgb.chunks_exact(3 * N)) {
                texel[..3 * N].copy_from_slice(rgb);
                texel[3 * N..].copy_from_slice(&alpha[..N]);
            }
        }
        Ok(())
    }

    #[inline]
    fn read(&mut self, offset: u64, out: &mut [u8]) -> Result {
        if let Input::Fill(fill) = &mut self.input {
            fill(offset, out)?;
        } else if let Some(bytes) = self.bytes() {
            out.copy_from_slice(&bytes[offset as usize..][..out.len()]);
        }
        Ok(())
    }

    /// Like `fill`, for part of an image. Plain data goes around the cache, unless it `keeps_cached`.
    #[inline(always)]
    pub(crate) fn fill_texels(
        &mut self,
        caps: &Caps,
        image: &ImageInfo,
        span: &Span,
        (packing, at): (&Packing, u64),
        out: &mut [u8],
        keeps_cached: bool,
    ) -> Result {
        if matches!(image.texel.kind, Kind::DepthStencil(32, _)) && span.sub.aspect_mask == vk::ImageAspectFlags::DEPTH
        {
            return self.fill_depths(caps, packing, at, out);
        }
        let Some(bytes) = self.plain().filter(|_| !keeps_cached) else { return self.fill(packing, at, out) };
        stream(out, &bytes[at as usize..][..out.len()]);
        Ok(())
    }

    /// Float depth is the one kind of texel with invalid values. It is checked on its way, since
    /// staging may be write-combined, and reading that is very slow.
    #[inline(never)]
    fn fill_depths(&mut self, caps: &Caps, packing: &Packing, mut at: u64, out: &mut [u8]) -> Result {
        let mut scratch = [0; 16 << 10];
        for out in out.chunks_mut(scratch.len()) {
            let bytes = &mut scratch[..out.len()];
            self.fill(packing, at, bytes)?;
            let mut depths = bytes.as_chunks().0.iter().map(|&bytes| f32::from_ne_bytes(bytes));
            depths
                .try_for_each(|depth| caps.needs_depth_in_range(depth))
                .vuid("VUID-vkCmdCopyBufferToImage-pRegions-07931")?;
            out.copy_from_slice(bytes);
            at += out.len() as u64;
        }
        Ok(())
    }
}

/// How a source maps to the tightly packed bytes that the device takes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Packing {
    pub total: u64,
    pitches: Option<Pitches>,
    /// The alpha to add, and the bytes of a channel.
    alpha: Option<([u8; 4], u8)>,
}

#[derive(Clone, Copy)]
struct Pitches {
    /// The bytes of a packed row.
    row: u64,
    rows: u64,
    row_pitch: u64,
    slice_pitch: u64,
}

impl Packing {
    /// Packed bytes as bytes of the source.
    #[inline]
    fn narrow(&self, bytes: u64) -> u64 {
        if self.alpha.is_some() { bytes / 4 * 3 } else { bytes }
    }
}

fn opaque(image: &ImageInfo) -> Result<([u8; 4], u8)> {
    let Kind::Color(4, bits @ (8 | 16 | 32)) = image.texel.kind else {
        return Err(refusal!(
            Invalid,
            "widening needs four channels of 8, 16 or 32 bits, but {:?} is {:?}",
            image.name,
            image.format
        ));
    };
    let one = match (image.texel.numeric(), bits) {
        (Numeric::Unorm | Numeric::Srgb, _) => u32::MAX,
        (Numeric::Snorm, _) => (1 << (bits - 1)) - 1,
        (Numeric::Sfloat, 16) => 0x3c00,
        (Numeric::Sfloat, _) => 1f32.to_bits(),
        _ => 1,
    };
    Ok((one.to_le_bytes(), bits / 8))
}

impl<'a, T: Pod> From<&'a [T]> for Source<'a> {
    #[inline]
    fn from(data: &'a [T]) -> Self {
        Self::of(Input::Borrowed(bytemuck::cast_slice(data)))
    }
}

impl<'a, T: Pod, const N: usize> From<&'a [T; N]> for Source<'a> {
    #[inline]
    fn from(data: &'a [T; N]) -> Self {
        Self::from(data.as_slice())
    }
}

impl<'a, T: Pod> From<&'a Vec<T>> for Source<'a> {
    #[inline]
    fn from(data: &'a Vec<T>) -> Self {
        Self::from(data.as_slice())
    }
}

/// Owns the data, for an upload that outlives the frame that began it.
impl<T: Pod + Send> From<Vec<T>> for Source<'_> {
    fn from(data: Vec<T>) -> Self {
        Self::of(Input::Owned(Box::new(Plain(data))))
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Source").field("len", &self.len()).finish_non_exhaustive()
    }
}
