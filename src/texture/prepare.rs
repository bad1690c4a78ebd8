//! Turns the bytes of a file into the description of an image and the data for that image.

use super::choose::{ImageChoice, choose};
use super::convert::{decode, turn};
use super::desc::TextureDesc;
use super::file::ParsedFile;
use super::gather;
use super::header::{Chunks, Conversion, Header};
use super::loaded::Texture;
use super::orientation::Orientation;
use super::parse::detect;
use crate::base::error::{Error, Result, refusal};
use crate::gpu::Gpu;
use crate::resource::Image;
use crate::staging::Source;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A texture in host memory, in a format that the device supports. An uploader or a recorder can write it.
pub(super) struct PreparedTexture<'a> {
    pub choice: ImageChoice,
    chunks: Chunks<'a>,
    /// The orientation of `chunks`. The header has the orientation of the file.
    orientation: Orientation,
}

impl<'a> PreparedTexture<'a> {
    pub fn new(gpu: &Gpu, bytes: &'a [u8], desc: &TextureDesc) -> Result<Self> {
        let mut file = guarded(desc, || detect::parse(bytes, desc))?;
        if desc.may_decode {
            file = decode::with_fallback(file);
        }
        let ParsedFile { headers, read } = file;
        let choice = choose_first(gpu, &headers, desc)?;
        let header = choice.header;
        let chunks = guarded(desc, || read(&header))?;
        debug_assert_eq!(header.check().ok(), Some(chunks.iter().map(|chunk| chunk.len() as u64).sum()));
        if turn::is_wanted(&header, desc) {
            return Ok(Self { choice, chunks: turn::upright(&header, &chunks)?, orientation: Orientation::default() });
        }
        Ok(Self { choice, chunks, orientation: header.orientation })
    }

    /// The data for the whole image.
    pub fn source(&self) -> Source<'_> {
        let mut source = gather::source(&self.chunks, self.choice.pickers);
        if self.choice.header.is_layer_major {
            source = source.layer_major();
        }
        if self.choice.is_rgb {
            source = source.widen_rgb();
        }
        if let Some(filter) = self.choice.mips { source.generate_mips(filter) } else { source }
    }

    /// Builds the public `Texture`, once `image` has been created and written.
    pub fn texture(&self, image: Image) -> Texture {
        let ImageChoice { header, swizzle, is_widened, .. } = self.choice;
        Texture {
            image,
            swizzle,
            view_type: header.view_type,
            stored_levels: header.levels,
            conversion: if is_widened { Conversion::Widened } else { header.conversion },
            orientation: self.orientation,
            file_orientation: header.orientation,
        }
    }
}

/// Chooses an image for the first header that the device supports.
fn choose_first(gpu: &Gpu, headers: &[Header], desc: &TextureDesc) -> Result<ImageChoice> {
    let mut refusal = refusal!(Unsupported, "the file has no format");
    for header in headers {
        guarded(desc, || desc.check_size("the texels", header.check()?))?;
        refusal = match choose(gpu, header, desc) {
            Err(error @ Error::Unsupported(_)) => error,
            outcome => return outcome,
        };
    }
    let is_supported = |decoded: &Header| choose(gpu, decoded, desc).is_ok();
    let advice = headers.last().and_then(|last| decode::advice(last, is_supported));
    Err(if let Some(advice) = advice { refusal.advise(advice) } else { refusal })
}

/// Runs a parser or a decoder, turns a panic into an error, and adds the texture's name to errors. The parsers refuse
/// most inputs that are known to make another crate panic. This catches the rest, such as some ETC1S Huffman tables.
fn guarded<T>(desc: &TextureDesc, step: impl FnOnce() -> Result<T>) -> Result<T> {
    let result = catch_unwind(AssertUnwindSafe(step))
        .unwrap_or_else(|_| Err(refusal!(BadFile, "the file is damaged in a way that made its decoder panic")));
    let name = &desc.name;
    result.map_err(|error| match error {
        Error::BadFile(cause) if !name.is_empty() => refusal!(BadFile, "{name:?}: {cause}"),
        Error::Unsupported(cause) if !name.is_empty() => refusal!(Unsupported, "{name:?}: {cause}"),
        error => error,
    })
}
