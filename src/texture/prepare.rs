//! From a file's bytes to all that a writer needs: the image to create, and the data for it.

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
use crate::resource::{Image, ImageDesc};
use crate::staging::Source;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A texture in host memory, in a format that the device has. It does not know who will write it.
pub(super) struct PreparedTexture<'a> {
    choice: ImageChoice,
    chunks: Chunks<'a>,
    /// That of the chunks. The header has the file's.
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
        Ok(match turn::is_wanted(&header, desc) {
            true => Self { choice, chunks: turn::upright(&header, &chunks)?, orientation: Orientation::default() },
            false => Self { choice, chunks, orientation: header.orientation },
        })
    }

    pub fn image_desc(&self) -> &ImageDesc {
        &self.choice.desc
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
        self.choice.mips.into_iter().fold(source, Source::generate_mips)
    }

    /// The texture, once `image` is created and written.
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

/// The first of the headers that the device has an image for.
fn choose_first(gpu: &Gpu, headers: &[Header], desc: &TextureDesc) -> Result<ImageChoice> {
    let mut refusal = refusal!(Unsupported, "the file has no format");
    for header in headers {
        guarded(desc, || desc.check_size(header.check()?))?;
        refusal = match choose(gpu, header, desc) {
            Err(error @ Error::Unsupported(_)) => error,
            outcome => return outcome,
        };
    }
    let Some(last) = headers.last() else { return Err(refusal) };
    let advice = decode::advice(last, |decoded| choose(gpu, decoded, desc).is_ok());
    Err(advice.into_iter().fold(refusal, Error::advise))
}

/// Runs a parser or decoder, and names the texture in its refusals. Most inputs that are known to
/// make another crate panic are refused beforehand. This catches the rest, such as some Huffman tables of ETC1S.
fn guarded<T>(desc: &TextureDesc, step: impl FnOnce() -> Result<T>) -> Result<T> {
    let result = catch_unwind(AssertUnwindSafe(step))
        .unwrap_or_else(|_| Err(refusal!(BadFile, "the file is damaged in a way that made its decoder panic")));
    result.map_err(|error| match (error, &desc.name) {
        (error, name) if name.is_empty() => error,
        (Error::BadFile(cause), name) => refusal!(BadFile, "{name:?}: {cause}"),
        (Error::Unsupported(cause), name) => refusal!(Unsupported, "{name:?}: {cause}"),
        (error, _) => error,
    })
}
