//! Detects the kind of a file from its first bytes, and calls the parser for that kind.

use crate::base::error::{Error, Result, refusal};
use crate::texture::desc::TextureDesc;
use crate::texture::file::{ParsedFile, not_read};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FileKind {
    /// A kind that has a parser: how error messages describe it, and the Cargo feature that enables the parser.
    Known(&'static str, &'static str),
    /// A kind that this crate recognizes but cannot read, with its name.
    Other(&'static str),
}

const KTX2: FileKind = FileKind::Known("a KTX2 file", "ktx2");
const KTX1: FileKind = FileKind::Known("a KTX1 file", "ktx2");
const ASTC: FileKind = FileKind::Known("an .astc file", "ktx2");
pub(super) const BASIS: FileKind = FileKind::Known("a Basis Universal file, which needs transcoding", "basis");
const DDS: FileKind = FileKind::Known("a DDS file", "dds");
const PNG: FileKind = FileKind::Known("a PNG file", "image");
const JPEG: FileKind = FileKind::Known("a JPEG file", "image");
const HDR: FileKind = FileKind::Known("a Radiance HDR file", "image");
const BMP: FileKind = FileKind::Known("a BMP file", "image");
const TGA: FileKind = FileKind::Known("a TGA file", "image");
const WEBP: FileKind = FileKind::Known("a WebP file", "webp");
const EXR: FileKind = FileKind::Known("an OpenEXR file", "exr");

/// The first bytes of each kind of file. A `_` stands for any byte.
const SIGNATURES: [(&[u8], FileKind); 24] = [
    (b"\xabKTX 20", KTX2),
    (b"\xabKTX 11", KTX1),
    (b"\x13\xab\xa1\x5c", ASTC),
    (b"sB_\0M\0", BASIS),
    (b"DDS ", DDS),
    (b"\x89PNG", PNG),
    (b"\xff\xd8\xff", JPEG),
    (b"#?R", HDR),
    (b"BM", BMP),
    (b"RIFF____WEBP", WEBP),
    (b"v/1\x01", EXR),
    (b"GIF8", FileKind::Other("GIF")),
    (b"II*\0", FileKind::Other("TIFF")),
    (b"MM\0*", FileKind::Other("TIFF")),
    (b"PVR\x03", FileKind::Other("PVR")),
    (b"PKM ", FileKind::Other("PKM")),
    (b"8BPS", FileKind::Other("Photoshop")),
    (b"____ftypavif", FileKind::Other("AVIF")),
    (b"____ftypheic", FileKind::Other("HEIF")),
    (b"____ftypmif1", FileKind::Other("HEIF")),
    (b"\xff\x0a", FileKind::Other("JPEG XL")),
    (b"____JXL \r\n", FileKind::Other("JPEG XL")),
    (b"____jP  \r\n", FileKind::Other("JPEG 2000")),
    (b"qoif", FileKind::Other("QOI")),
];

/// Whether the signature and the bytes match, up to the end of the shorter of the two.
fn agrees(signature: &[u8], bytes: &[u8]) -> bool {
    signature.iter().zip(bytes).all(|(&wanted, &byte)| wanted == byte || wanted == b'_')
}

/// TGA has no signature, but the fields of its header have few valid values.
fn is_tga(bytes: &[u8]) -> bool {
    let Some(head) = bytes.first_chunk::<18>() else { return false };
    let (has_palette, image_type, texel_bits) = (head[1], head[2], head[16]);
    matches!((has_palette, image_type), (1, 1 | 9) | (0 | 1, 2 | 3 | 10 | 11))
        && matches!(texel_bits, 8 | 15 | 16 | 24 | 32)
}

fn kind(bytes: &[u8]) -> Result<FileKind> {
    let found = SIGNATURES.iter().find(|(signature, _)| bytes.len() >= signature.len() && agrees(signature, bytes));
    match found {
        Some(&(_, kind)) => Ok(kind),
        None if is_tga(bytes) => Ok(TGA),
        None if bytes.is_empty() => Err(refusal!(BadFile, "the file is empty")),
        None if SIGNATURES.iter().any(|(signature, _)| signature[0] != b'_' && agrees(signature, bytes)) => {
            Err(refusal!(BadFile, "the file is cut off: it has {} bytes, too few for any header", bytes.len()))
        }
        None => {
            let start = bytes[..bytes.len().min(24)].escape_ascii();
            Err(refusal!(BadFile, "the file is no texture of a known kind: it starts with \"{start}\""))
        }
    }
}

#[cfg_attr(not(any(feature = "ktx2", feature = "image")), expect(unused_variables, reason = "DDS has no options"))]
pub(in crate::texture) fn parse<'a>(bytes: &'a [u8], desc: &TextureDesc) -> Result<ParsedFile<'a>> {
    match kind(bytes)? {
        #[cfg(feature = "ktx2")]
        KTX2 => super::ktx2::parse(bytes, desc),
        #[cfg(feature = "ktx2")]
        KTX1 => super::ktx1::parse(bytes),
        #[cfg(feature = "ktx2")]
        ASTC => super::astc::parse(bytes),
        #[cfg(feature = "basis")]
        BASIS => super::basis::parse(bytes, desc),
        #[cfg(feature = "dds")]
        DDS => super::dds::parse(bytes),
        #[cfg(feature = "image")]
        PNG => super::picture::png(bytes, desc),
        #[cfg(feature = "image")]
        JPEG => super::picture::jpeg(bytes),
        #[cfg(feature = "image")]
        HDR => super::picture::hdr(bytes),
        #[cfg(feature = "image")]
        BMP => super::picture::bmp(bytes),
        #[cfg(feature = "image")]
        TGA => super::picture::tga(bytes),
        #[cfg(feature = "webp")]
        WEBP => super::picture::webp(bytes),
        #[cfg(feature = "exr")]
        EXR => super::exr::parse(bytes, desc),
        other => Err(without_parser(other)),
    }
}

/// The error for a kind of file whose parser is not part of this build.
pub(super) fn without_parser(kind: FileKind) -> Error {
    match kind {
        FileKind::Known(what, feature) => {
            refusal!(Unsupported, "this is {what}; enable the feature `{feature}` of vk-transfer")
        }
        FileKind::Other(name) => not_read(format_args!("{name} files; convert this one to PNG or KTX2")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kind_without_its_parser_names_the_feature() {
        for (start, feature) in [
            (&b"\xabKTX 11"[..], "ktx2"),
            (b"sB\x13\0M\0", "basis"),
            (b"DDS ", "dds"),
            (&[0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 24, 0], "image"),
            (b"RIFF\0\0\0\0WEBP", "webp"),
            (b"v/1\x01", "exr"),
        ] {
            let message = without_parser(kind(start).unwrap()).to_string();
            assert!(message.ends_with(&format!("enable the feature `{feature}` of vk-transfer")), "{message}");
        }
    }
}
