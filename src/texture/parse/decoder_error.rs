//! Turns the errors of the `image` crate's decoders into readable error messages.

use crate::base::error::{Error, refusal};
use crate::texture::file::not_read;
use image::ImageError;
use image::error::UnsupportedErrorKind;
use std::error::Error as _;
use std::io::ErrorKind;

/// `kind` names the file format, such as "PNG".
pub(super) fn refusal(kind: &str, error: ImageError) -> Error {
    match error {
        ImageError::Unsupported(error) => match error.kind() {
            UnsupportedErrorKind::GenericFeature(what) => not_read(format_args!("this kind of {kind} file: {what}")),
            UnsupportedErrorKind::Color(color) => {
                not_read(format_args!("{kind} files with this layout of {} bits a texel", color.bits_per_pixel()))
            }
            // This message quotes the file, which may contain any characters.
            _ => not_read(format_args!("this kind of {kind} file: {}", error.to_string().escape_debug())),
        },
        ImageError::Limits(error) => not_read(format_args!("{kind} files this large: {error}")),
        ImageError::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => {
            refusal!(BadFile, "the {kind} file is cut off")
        }
        error => {
            // The outer error only repeats the kind of file.
            let cause = error.source().map_or_else(|| error.to_string(), ToString::to_string);
            refusal!(BadFile, "the {kind} file is damaged: {}", without_debug_output(&cause))
        }
    }
}

/// Removes `Debug` output from a decoder's message. The PNG decoder prints a whole struct for the name of a chunk,
/// and the name of a type for a deflate error. The JPEG decoder puts its messages in quotes.
fn without_debug_output(message: &str) -> String {
    let message = message.trim().trim_matches('"').trim_end_matches("\\n");
    if message.starts_with("Corrupt deflate stream") {
        return "its texels are not valid deflate data".into();
    }
    let Some((before, chunk)) = message.split_once("ChunkType { type: ") else { return message.into() };
    let name = chunk.split_once(", critical").map_or(chunk, |(name, _)| name);
    let after = chunk.rsplit_once(" }").map_or("", |(_, after)| after);
    format!("{before}{name}{after}")
}
