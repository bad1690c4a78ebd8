//! Checks the structure of picture files without decoding them.
//!
//! The decoders need their whole output to be allocated first, so a header must not claim more texels than the file
//! could hold. Also, the JPEG decoder fills the missing part of a truncated file with grey, and reports no error.

use crate::base::error::{Result, refusal, require};
use crate::texture::file::{little_endian, not_read, part};

/// What is learned from the chunks of a PNG file.
pub(super) struct PngChunks<'a> {
    /// The most texels that the file's data could hold.
    pub most_texels: u64,
    /// The Exif data. The decoder does not find it if it comes after the texels.
    pub exif: Option<&'a [u8]>,
}

pub(super) fn png(file: &[u8]) -> Result<PngChunks<'_>> {
    let mut at = 8; // after the signature
    let mut compressed = 0;
    let mut exif = None;
    loop {
        let head = part(file, at, 8, "the next PNG chunk")?;
        let len = u64::from(u32::from_be_bytes(head.as_chunks().0[0]));
        let name = &head[4..];
        let chunk = part(file, at, len + 12, format_args!("the chunk {}", name.escape_ascii()))?;
        at += chunk.len() as u64;
        match name {
            b"IDAT" => compressed += len,
            // The decoder panics if the palette ends in the middle of a colour.
            b"PLTE" => require!(BadFile => len % 3 == 0, "the palette has {len} bytes, but each colour takes 3")?,
            b"eXIf" => exif = exif.or(Some(&chunk[8..chunk.len() - 4])),
            b"CgBI" => {
                return Err(not_read("Apple's CgBI variant of PNG, which Xcode writes for iOS; use the original"));
            }
            b"IEND" => break,
            _ => {}
        }
    }
    // Deflate expands data at most 1,032 times. Byte 24 of the file is the number of bits in a channel.
    let most_texels = compressed * 1032 * 8 / u64::from(file.get(24).map_or(1, |&bits| bits.max(1)));
    Ok(PngChunks { most_texels, exif })
}

/// Returns the most texels that the file's data could hold.
pub(super) fn jpeg(file: &[u8]) -> Result<u64> {
    const END_OF_IMAGE: u8 = 0xd9;
    let mut at = 2; // after the start-of-image marker
    let mut coded = 0;
    loop {
        // Within coded data, 0xff is followed by 0 or by a restart marker.
        let is_marker = |pair: &[u8]| pair[0] == 0xff && !matches!(pair[1], 0 | 1 | 0xd0..=0xd8 | 0xff);
        let skipped = file[at..].windows(2).position(is_marker);
        let skipped =
            skipped.ok_or_else(|| refusal!(BadFile, "the file is cut off: the JPEG image has no end marker"))?;
        at += skipped + 2;
        coded += skipped as u64;
        if file[at - 1] == END_OF_IMAGE {
            // Each block of 8x8 texels takes a bit or more.
            return Ok(coded * 8 * 64);
        }
        let len = u16::from_be_bytes(part(file, at as u64, 2, "a JPEG segment")?.as_chunks().0[0]);
        let segment = part(file, at as u64, len.into(), "a JPEG segment")?;
        if let Some(process) = unread_jpeg_process(file[at - 1], segment) {
            return Err(not_read(format_args!("{process} JPEG files")));
        }
        at += segment.len();
    }
}

/// Names the coding process of a frame header if the decoder does not support it. The decoder would report some of
/// these files as damaged. The marker gives the process, and the byte after the length gives the bits per sample.
fn unread_jpeg_process(marker: u8, segment: &[u8]) -> Option<&'static str> {
    match (marker, segment.get(2)) {
        (0xc1 | 0xc2, Some(12)) => Some("12-bit"),
        (0xc3 | 0xcb, _) => Some("lossless"),
        (0xc5..=0xc7 | 0xcd..=0xcf, _) => Some("hierarchical"),
        (0xc9 | 0xca, _) => Some("arithmetic-coded"),
        _ => None,
    }
}

/// Returns the rows of a Radiance HDR file. Its header ends with an empty line and a line that gives the size.
pub(super) fn after_hdr_header(file: &[u8]) -> Result<&[u8]> {
    let size_line = file.windows(2).position(|pair| pair == b"\n\n").map(|at| &file[at + 2..]);
    let rows = size_line.and_then(|rest| rest.splitn(2, |&byte| byte == b'\n').nth(1));
    rows.ok_or_else(|| refusal!(BadFile, "the HDR header does not end with an empty line and the size"))
}

/// Checks that the runs fill every row exactly. A sequence of empty runs would cause an overflow in the decoder.
pub(super) fn hdr(mut rows: &[u8], (width, height): (u32, u32)) -> Result {
    let width = u64::from(width);
    let row_count = if width == 0 { 0 } else { height };
    for row in 0..row_count {
        let mut take = |len: u8| {
            let bytes = rows.split_off(..usize::from(len));
            bytes.ok_or_else(|| refusal!(BadFile, "the file is cut off in row {row} of {height}"))
        };
        let fits = |is_true| require!(BadFile => is_true, "the runs in row {row} do not fit its {width} texels");
        if let [2, 2, ..128, _] = take(4)? {
            // The new encoding stores one channel after another, each as runs and literal bytes.
            for _ in 0..4 {
                let mut x = 0;
                while x < width {
                    let code = take(1)?[0];
                    let (count, bytes) = if code > 128 { (code - 128, 1) } else { (code, code) };
                    take(bytes)?;
                    x += u64::from(count);
                }
                fits(x == width)?;
            }
            continue;
        }
        // The old encoding stores whole texels. A texel of the form (1, 1, 1, n) is one digit of a repeat count.
        let (mut x, mut digits) = (1, 0);
        while x < width {
            (x, digits) = match take(4)? {
                &[1, 1, 1, digit] => (x + (u64::from(digit) << (8 * digits)), digits + 1),
                _ => (x + 1, 0),
            };
            fits(x <= width && digits < 4)?;
        }
    }
    Ok(())
}

/// Returns the most texels that the file's data could hold. The caller has checked that the header is complete.
pub(super) fn tga(file: &[u8]) -> u64 {
    let has_runs = file[2] & 8 != 0;
    let texel_bytes = u64::from(file[16].div_ceil(8));
    // A run consists of a count and a texel, and produces at most 128 texels.
    if has_runs { file.len() as u64 / (1 + texel_bytes) * 128 } else { file.len() as u64 / texel_bytes }
}

/// Returns the most texels that the file's data could hold.
pub(super) fn bmp(file: &[u8]) -> Result<u64> {
    let head = part(file, 0, 26, "the BMP header")?;
    let is_oldest_header = little_endian(&head[14..18]) == 12;
    // A file with runs may skip any number of texels.
    let has_runs = !is_oldest_header && matches!(little_endian(part(file, 30, 4, "the BMP header")?), 1 | 2);
    Ok(if has_runs { u64::MAX } else { file.len() as u64 * 8 })
}

/// Checks that every chunk lies within the file, because the decoder allocates the size that a chunk claims.
///
/// Returns the file without any trailing bytes, and the number of texels in its largest lossy frame. The decoder
/// decodes such a frame before it compares the frame's size with the canvas.
#[cfg(feature = "webp")]
pub(super) fn webp(file: &[u8]) -> Result<(&[u8], u64)> {
    let file = &file[..8 + part(file, 8, little_endian(&file[4..8]).into(), "the WebP data")?.len()];
    Ok((file, webp_chunks(file.get(12..).unwrap_or_default(), None)?))
}

/// Returns the number of texels in the largest lossy frame. If the chunks make up one frame of an animation, `frame`
/// is the extent of that frame.
#[cfg(feature = "webp")]
fn webp_chunks(chunks: &[u8], frame: Option<[u64; 2]>) -> Result<u64> {
    let mut at = 0;
    let mut most_texels = 0;
    let mut follows_alpha = false;
    while at + 8 <= chunks.len() as u64 {
        let (name, len) = part(chunks, at, 8, "the next WebP chunk")?.split_at(4);
        let data = part(chunks, at + 8, little_endian(len).into(), format_args!("the chunk {}", name.escape_ascii()))?;
        // The decoder assumes that the chunk after an alpha chunk holds the colour.
        require!(BadFile => !follows_alpha || name == b"VP8 ", "a frame of the WebP file has alpha but no colour")?;
        follows_alpha = frame.is_some() && name == b"ALPH";
        if let (b"ANMF", None) = (name, frame) {
            let head = part(data, 0, 16, "the WebP frame")?;
            let extent = [6, 9].map(|at| u64::from(little_endian(&head[at..][..3])) + 1);
            most_texels = most_texels.max(webp_chunks(&data[16..], Some(extent))?);
        }
        if let (b"VP8 ", Some(sides)) = (name, data.get(6..10)) {
            let [width, height] = [0, 2].map(|at| u64::from(little_endian(&sides[at..][..2]) & 0x3fff));
            // The decoder panics on an empty frame, and on a frame of the wrong size.
            let fits = width * height > 0 && frame.is_none_or(|frame| frame == [width, height]);
            require!(BadFile => fits, "the WebP file has {width}x{height} texels for a frame of another size")?;
            most_texels = most_texels.max(width * height);
        }
        at += 8 + data.len().next_multiple_of(2) as u64;
    }
    Ok(most_texels)
}
