//! `ParsedFile`, which every parser produces, and the helpers that parsers share.

use super::header::{Chunks, Header};
use crate::base::error::{Error, Result, refusal, require};
use std::fmt::Display;

/// Reads a file's texels in the format of the given header, which is one of the file's `headers`.
pub(super) type ReadTexels<'a> = Box<dyn FnOnce(&Header) -> Result<Chunks<'a>> + 'a>;

/// A file whose headers agree with each other and with its length.
pub(super) struct ParsedFile<'a> {
    /// One header for each format that the file can be read in, best first.
    pub headers: Vec<Header>,
    pub read: ReadTexels<'a>,
}

impl<'a> ParsedFile<'a> {
    /// A file that can be read in only one format.
    #[cfg(any(feature = "ktx2", feature = "image"))]
    pub fn new(header: Header, read: impl FnOnce() -> Result<Chunks<'a>> + 'a) -> Self {
        Self { headers: vec![header], read: Box::new(|_| read()) }
    }
}

/// Returns the `len` bytes at `offset`. If the file is too short, the error message calls those bytes `what`.
pub(super) fn part(file: &[u8], offset: u64, len: u64, what: impl Display) -> Result<&[u8]> {
    let end = offset.saturating_add(len);
    let has = file.len();
    require!(BadFile => end <= has as u64, "the file is cut off: it has {has} bytes, but {what} would end at {end}")?;
    Ok(&file[offset as usize..end as usize])
}

/// Reads up to four bytes as a little-endian number.
pub(super) fn little_endian(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte))
}

/// The error for a file that may be valid, but that this crate cannot read on any device.
pub(super) fn not_read(what: impl Display) -> Error {
    refusal!(Unsupported, "vk-transfer does not read {what}")
}
