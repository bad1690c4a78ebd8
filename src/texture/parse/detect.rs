//! Telling the kinds of file apart.

use crate::base::error::{Error, Result, refusal};
use crate::texture::desc::TextureDesc;
use crate::texture::file::{ParsedFile, needs_feature, not_read};

#[derive(Clone, Copy)]
enum FileKind {
    Ktx2,
    Ktx1,
    Astc,
    Basis,
    Dds,
    Png,
    Jpeg,
    Hdr,
    Bmp,
    Tga,
    Webp,
    Exr,
    /// One that no feature reads.
    Other(&'static str),
}

/// How each kind starts. A `_` stands for any byte.
const SIGNATURES: [(&[u8], FileKind); 24] = [
    (b"\xabKTX 20", FileKind::Ktx2),
    (b"\xabKTX 11", FileKind::Ktx1),
    (b"\x13\xab\xa1\x5c", FileKind::Astc),
    (b"sB_\0M\0", FileKind::Basis),
    (b"DDS ", FileKind::Dds),
    (b"\x89PNG", FileKind::Png),
    (b"\xff\xd8\xff", FileKind::Jpeg),
    (b"#?R", FileKind::Hdr),
    (b"BM", FileKind::Bmp),
    (b"RIFF____WEBP", FileKind::Webp),
    (b"v/1\x01", FileKind::Exr),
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

/// Whether they agree as far as both go.
fn agrees(signature: &[u8], bytes: &[u8]) -> bool {
    signature.iter().zip(bytes).all(|(&wanted, &byte)| wanted == byte || wanted == b'_')
}

/// TGA has no signature, but few values are possible in its header.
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
        None if is_tga(bytes) => Ok(FileKind::Tga),
        None if bytes.is_empty() => Err(refusal!(BadFile, "the file is empty")),
        None if SIGNATURES.iter().any(|(signature, _)| signature[0] != b'_' && agrees(signature, bytes)) => {
            Err(refusal!(BadFile, "the file is cut off: it has {} bytes, too few for any header", bytes.len()))
        }
        None => Err(refusal!(
            BadFile,
            "the file is no texture of a known kind: it starts with \"{}\"",
            bytes[..bytes.len().min(24)].escape_ascii()
        )),
    }
}

#[cfg_attr(not(any(feature = "ktx2", feature = "image")), expect(unused_variables, reason = "DDS has no options"))]
pub(in crate::texture) fn parse<'a>(bytes: &'a [u8], desc: &TextureDesc) -> Result<ParsedFile<'a>> {
    match kind(bytes)? {
        #[cfg(feature = "ktx2")]
        FileKind::Ktx2 => super::ktx2::parse(bytes, desc),
        #[cfg(feature = "ktx2")]
        FileKind::Ktx1 => super::ktx1::parse(bytes),
        #[cfg(feature = "ktx2")]
        FileKind::Astc => super::astc::parse(bytes),
        #[cfg(feature = "basis")]
        FileKind::Basis => super::basis::parse(bytes, desc),
        #[cfg(feature = "dds")]
        FileKind::Dds => super::dds::parse(bytes),
        #[cfg(feature = "image")]
        FileKind::Png => super::picture::png(bytes, desc),
        #[cfg(feature = "image")]
        FileKind::Jpeg => super::picture::jpeg(bytes),
        #[cfg(feature = "image")]
        FileKind::Hdr => super::picture::hdr(bytes),
        #[cfg(feature = "image")]
        FileKind::Bmp => super::picture::bmp(bytes),
        #[cfg(feature = "image")]
        FileKind::Tga => super::picture::tga(bytes),
        #[cfg(feature = "webp")]
        FileKind::Webp => super::picture::webp(bytes),
        #[cfg(feature = "exr")]
        FileKind::Exr => super::exr::parse(bytes, desc),
        other => Err(without_parser(other)),
    }
}

fn without_parser(kind: FileKind) -> Error {
    match kind {
        FileKind::Ktx2 => needs_feature("a KTX2 file", "ktx2"),
        FileKind::Ktx1 => needs_feature("a KTX1 file", "ktx2"),
        FileKind::Astc => needs_feature("an .astc file", "ktx2"),
        FileKind::Basis => needs_feature("a Basis Universal file, which needs transcoding", "basis"),
        FileKind::Dds => needs_feature("a DDS file", "dds"),
        FileKind::Png => needs_feature("a PNG file", "image"),
        FileKind::Jpeg => needs_feature("a JPEG file", "image"),
        FileKind::Hdr => needs_feature("a Radiance HDR file", "image"),
        FileKind::Bmp => needs_feature("a BMP file", "image"),
        FileKind::Tga => needs_feature("a TGA file", "image"),
        FileKind::Webp => needs_feature("a WebP file", "webp"),
        FileKind::Exr => needs_feature("an OpenEXR file", "exr"),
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
