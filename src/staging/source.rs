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

/// The callback of `Source::from_fn`.
type Fill<'a> = dyn FnMut(u64, &mut [u8]) -> io::Result<()> + Send + 'a;

enum Input<'a> {
    Borrowed(&'a [u8]),
    Owned(Box<dyn AsRef<[u8]> + Send + 'a>),
    Fill(Box<Fill<'a>>),
}

/// Presents a vector of plain data as its bytes.
struct VecBytes<T>(Vec<T>);

impl<T: Pod> AsRef<[u8]> for VecBytes<T> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// Data to write to a buffer or an image. A reference to a slice, array or vector of plain data converts to a
/// `Source`, and so does an owned vector. A `Source` is `Send`, so that an [`Upload`](crate::Upload) is `Send` too.
///
/// By default, image data is tightly packed. It is ordered by mip level, then by aspect, then by layer, then by slice,
/// and last by row of texel blocks. The length of tightly packed data must be exact.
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

    /// Wraps borrowed or owned data in memory, so that the methods below can describe its layout.
    #[inline]
    pub fn new(data: impl Into<Self>) -> Self {
        data.into()
    }

    /// Reads as many bytes as the destination needs, directly into staging memory. It is an error if the reader
    /// ends early.
    pub fn from_reader(mut reader: impl Read + Send + 'a) -> Self {
        let mut position = Some(0);
        Self::from_fn(move |offset, bytes| {
            // `position` stays `None` if this call fails, because it is then unknown how far the reader got.
            let gap = position.take().and_then(|at| offset.checked_sub(at));
            let gap = gap.ok_or_else(|| io::Error::other("the reader failed earlier"))?;
            if gap > 0 {
                io::copy(&mut reader.by_ref().take(gap), &mut io::sink())?;
            }
            reader.read_exact(bytes)?;
            position = Some(offset + bytes.len() as u64);
            Ok(())
        })
    }

    /// Calls `fill(offset, bytes)` for each piece of the data, in order, to write directly into staging memory.
    /// `fill` must write every byte. It should not read the bytes, because that can be very slow.
    ///
    /// The staging memory stays in use while `fill` runs. So if `fill` writes to the same uploader, that write may
    /// wait forever.
    ///
    /// `fill` cannot keep the bytes:
    ///
    /// ```compile_fail,E0521
    /// let mut kept = Vec::new();
    /// vk_transfer::Source::from_fn(|_, bytes| Ok(kept.push(bytes)));
    /// ```
    pub fn from_fn(fill: impl FnMut(u64, &mut [u8]) -> io::Result<()> + Send + 'a) -> Self {
        Self::of(Input::Fill(Box::new(fill)))
    }

    /// Sets the distance in bytes from one row of texel blocks to the next, for a write to one mip level and one
    /// aspect. The pitch need not be a whole number of texels. The last row needs no padding, and the data may be
    /// longer than needed.
    pub fn row_pitch(mut self, bytes: u64) -> Self {
        self.row_pitch = Some(bytes);
        self
    }

    /// Sets the distance in bytes from one layer or slice to the next, for a write to one mip level and one aspect.
    pub fn slice_pitch(mut self, bytes: u64) -> Self {
        self.slice_pitch = Some(bytes);
        self
    }

    /// States that the data has every mip level of the first layer, then every level of the second layer, and so on,
    /// as DDS files do.
    pub fn layer_major(mut self) -> Self {
        self.is_layer_major = true;
        self
    }

    /// States that the data has three channels while the image has four. Opaque alpha is added as the data is staged.
    /// This is useful because few devices support three-channel formats.
    pub fn widen_rgb(mut self) -> Self {
        self.is_rgb = true;
        self
    }

    /// States that the data holds only the first mip level of the region. The other levels are generated from it.
    pub fn generate_mips(mut self, filter: Filter) -> Self {
        self.mips = Some(filter);
        self
    }

    /// The data, or `None` if it comes from a reader or a callback.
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

    /// The data, if it is in memory and needs no repacking for the device.
    #[inline]
    pub(crate) fn packed_bytes(&self) -> Option<&[u8]> {
        if self.is_rgb || self.has_pitch() { None } else { self.bytes() }
    }

    /// How many bytes a write to a buffer has. A reader or a callback fills all `room` bytes of the destination.
    #[inline]
    pub(crate) fn for_buffer(&self, room: u64) -> Result<u64> {
        let is_plain = !self.has_pitch() && !self.is_layer_major && !self.is_rgb && self.mips.is_none();
        require!(is_plain, "pitches, layer order, widening and mips apply to images, not to buffers")?;
        Ok(self.len().unwrap_or(room))
    }

    /// Checks the data against spans that are already checked, and puts the spans in the order of the data.
    #[inline(always)]
    pub(crate) fn for_image(&self, image: &ImageInfo, spans: &mut Vec<Span>) -> Result<Packing> {
        let name = &image.name;
        let total = spans.iter().map(|span| span.bytes(image)).fold(0, u64::saturating_add);
        let alpha = if self.is_rgb { Some(opaque_alpha(image)?) } else { None };
        let mut packing = Packing { total, pitches: None, alpha };
        let needed =
            if self.has_pitch() { self.check_pitches(image, spans, &mut packing)? } else { packing.narrow(total) };
        if let Some(len) = self.len() {
            let fits = len == needed || len > needed && packing.pitches.is_some();
            require!(fits, "the data has {len} bytes, but that part of {name:?} ({:?}) takes {needed}", image.format)?;
        }
        if spans.len() > 1 || total == 0 {
            spans.retain(|span| span.bytes(image) > 0);
        }
        if self.is_layer_major
            && let Some(&Span { sub, .. }) = spans.first()
        {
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

    /// Checks the pitches and stores them in `packing`. Returns how many bytes the data must have at least.
    fn check_pitches(&self, image: &ImageInfo, spans: &[Span], packing: &mut Packing) -> Result<u64> {
        let name = &image.name;
        let [span] = spans else {
            let count = spans.len();
            return Err(refusal!(Invalid, "a pitch describes one level and aspect of {name:?}, but {count} are named"));
        };
        let [x, rows, z] = blocks(span.extent, image.texel.block_extent()).map(u64::from);
        let row = x * u64::from(image.texel.bytes_of(span.sub.aspect_mask));
        let source_row = packing.narrow(row);
        let row_pitch = self.row_pitch.unwrap_or(source_row);
        let rows_fit = row_pitch >= source_row;
        require!(rows_fit, "the row pitch is {row_pitch}, but a row of {name:?} takes {source_row} bytes")?;

        let slice = rows.saturating_sub(1).saturating_mul(row_pitch).saturating_add(source_row);
        let slice_pitch = self.slice_pitch.unwrap_or(rows.saturating_mul(row_pitch));
        let slices_fit = slice_pitch >= slice || packing.total == 0;
        require!(slices_fit, "the slice pitch is {slice_pitch}, but a slice of {name:?} takes {slice} bytes")?;

        let slices = z * u64::from(span.sub.layer_count);
        let needed = slices.saturating_sub(1).saturating_mul(slice_pitch).saturating_add(slice);
        require!(needed < u64::MAX, "the pitches for {name:?} overflow")?;
        packing.pitches = Some(Pitches { row, rows, row_pitch, slice_pitch });
        Ok(if packing.total == 0 { 0 } else { needed })
    }

    /// Fills `out` with the tightly packed data that starts at byte `at`. The range must consist of whole texel blocks.
    #[inline]
    pub(crate) fn fill(&mut self, packing: &Packing, mut at: u64, mut out: &mut [u8]) -> Result {
        let Some(Pitches { row, rows, row_pitch, slice_pitch }) = packing.pitches else {
            return self.fill_run(packing, packing.narrow(at), out);
        };
        while !out.is_empty() {
            let (index, column) = (at / row, at % row);
            let (run, rest) = out.split_at_mut((row - column).min(out.len() as u64) as usize);
            let row_start = index / rows * slice_pitch + index % rows * row_pitch;
            self.fill_run(packing, row_start + packing.narrow(column), run)?;
            at += run.len() as u64;
            out = rest;
        }
        Ok(())
    }

    /// Fills `out` from consecutive bytes of the source that start at `offset`, and adds alpha if needed.
    #[inline]
    fn fill_run(&mut self, packing: &Packing, offset: u64, out: &mut [u8]) -> Result {
        match &packing.alpha {
            None => self.read(offset, out),
            Some(Alpha { value, channel_bytes: 1 }) => self.widen::<1>(value, offset, out),
            Some(Alpha { value, channel_bytes: 2 }) => self.widen::<2>(value, offset, out),
            Some(Alpha { value, .. }) => self.widen::<4>(value, offset, out),
        }
    }

    /// Reads RGB texels and writes RGBA texels, for channels of `N` bytes.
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

    /// Like `fill`, for a span of an image. Data that needs no repacking is copied with stores that bypass the CPU
    /// cache, unless `keeps_cached` is set.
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
        let is_depth = span.sub.aspect_mask == vk::ImageAspectFlags::DEPTH;
        if is_depth && matches!(image.texel.kind, Kind::DepthStencil(32, _)) {
            return self.fill_depths(caps, packing, at, out);
        }
        match self.packed_bytes() {
            Some(bytes) if !keeps_cached => stream(out, &bytes[at as usize..][..out.len()]),
            _ => self.fill(packing, at, out)?,
        }
        Ok(())
    }

    /// Floating-point depth is the only kind of texel that has invalid values. They are checked in a scratch buffer,
    /// because staging memory may be write-combined, and reading such memory is very slow.
    #[inline(never)]
    fn fill_depths(&mut self, caps: &Caps, packing: &Packing, mut at: u64, out: &mut [u8]) -> Result {
        let mut scratch = [0; 16 << 10];
        for out in out.chunks_mut(scratch.len()) {
            let bytes = &mut scratch[..out.len()];
            self.fill(packing, at, bytes)?;
            for &depth in bytes.as_chunks().0 {
                caps.needs_depth_in_range(f32::from_ne_bytes(depth))
                    .vuid("VUID-vkCmdCopyBufferToImage-pRegions-07931")?;
            }
            out.copy_from_slice(bytes);
            at += out.len() as u64;
        }
        Ok(())
    }
}

/// How a source maps to the tightly packed bytes that the device takes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Packing {
    /// The size of the tightly packed data.
    pub total: u64,
    pitches: Option<Pitches>,
    alpha: Option<Alpha>,
}

/// The alpha channel that is added to RGB data.
#[derive(Clone, Copy)]
struct Alpha {
    /// Only the first `channel_bytes` bytes are used.
    value: [u8; 4],
    channel_bytes: u8,
}

#[derive(Clone, Copy)]
struct Pitches {
    /// The size of a tightly packed row, in bytes.
    row: u64,
    /// The number of rows in a slice.
    rows: u64,
    row_pitch: u64,
    slice_pitch: u64,
}

impl Packing {
    /// Converts a number of packed bytes to the number of source bytes, which is smaller if alpha is added.
    #[inline]
    fn narrow(&self, bytes: u64) -> u64 {
        if self.alpha.is_some() { bytes / 4 * 3 } else { bytes }
    }
}

fn opaque_alpha(image: &ImageInfo) -> Result<Alpha> {
    let Kind::Color(4, bits @ (8 | 16 | 32)) = image.texel.kind else {
        let ImageInfo { name, format, .. } = image;
        return Err(refusal!(Invalid, "widening needs four channels of 8, 16 or 32 bits, but {name:?} is {format:?}"));
    };
    let one = match (image.texel.numeric(), bits) {
        (Numeric::Unorm | Numeric::Srgb, _) => u32::MAX,
        (Numeric::Snorm, _) => (1 << (bits - 1)) - 1,
        (Numeric::Sfloat, 16) => 0x3c00, // 1.0 as a half-precision float
        (Numeric::Sfloat, _) => 1f32.to_bits(),
        _ => 1,
    };
    Ok(Alpha { value: one.to_le_bytes(), channel_bytes: bits / 8 })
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

/// Takes ownership of the data, for an upload that outlives the frame in which it began.
impl<T: Pod + Send> From<Vec<T>> for Source<'_> {
    fn from(data: Vec<T>) -> Self {
        Self::of(Input::Owned(Box::new(VecBytes(data))))
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Source").field("len", &self.len()).finish_non_exhaustive()
    }
}
