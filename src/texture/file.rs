//! What every kind of file comes down to, and what parsers share.

use super::header::{Chunks, Header};
use crate::base::error::{Error, Result, refusal, require};
use std::fmt::Display;

/// Gives the texels as one of the file's headers describes them.
pub(super) type ReadTexels<'a> = Box<dyn FnOnce(&Header) -> Result<Chunks<'a>> + 'a>;

/// A file whose headers agree with each other and with its length.
pub(super) struct ParsedFile<'a> {
    /// What it can be read as, best first.
    pub headers: Vec<Header>,
    pub read: ReadTexels<'a>,
}

impl<'a> ParsedFile<'a> {
    /// A file that can be read in only one way.
    #[cfg(any(feature = "ktx2", feature = "image"))]
    pub fn new(header: Header, read: impl FnOnce() -> Result<Chunks<'a>> + 'a) -> Self {
        Self { headers: vec![header], read: Box::new(|_| read()) }
    }
}

/// The `len` bytes at `offset`, which the file's headers say are `what`.
pub(super) fn part(file: &[u8], offset: u64, len: u64, what: impl Display) -> Result<&[u8]> {
    let (end, has) = (offset.saturating_add(len), file.len());
    require!(BadFile => end <= has as u64, "the file is cut off: it has {has} bytes, but {what} would end at {end}")?;
    Ok(&file[offset as usize..end as usize])
}

/// Up to four bytes as a number, with the lowest first.
pub(super) fn little_endian(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte))
}

/// Refuses what may well be valid, but is beyond this crate on any device.
pub(super) fn not_read(what: impl Display) -> Error {
    refusal!(Unsupported, "vk-transfer does not read {what}")
}

pub(super) fn needs_feature(what: impl Display, feature: &str) -> Error {
    refusal!(Unsupported, "this is {what}; enable the feature `{feature}` of vk-transfer")
}
