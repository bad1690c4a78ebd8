//! A model buffer, its commands, and the comparison with a device's bytes.

use super::texel::{Bounded, Byte, Color, bounded};
use ash::vk;
use std::fmt;

/// A buffer: what is known of each of its bytes.
#[derive(Clone, Debug)]
pub struct Buffer(pub(super) Vec<Byte>);

/// How many bytes a comparison judged in each way. Assert on it to show that a test has teeth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checked {
    /// Bytes with bits that had to be equal.
    pub exact: usize,
    /// Bytes of texels that had to be within bounds.
    pub bounded: usize,
    /// Bytes that could hold anything.
    pub unknown: usize,
}

impl std::ops::Add for Checked {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            exact: self.exact + other.exact,
            bounded: self.bounded + other.bounded,
            unknown: self.unknown + other.unknown,
        }
    }
}

/// The first place where a device's bytes contradict the model.
#[derive(Clone, PartialEq, Eq)]
pub struct Mismatch {
    /// The offset into the device's bytes.
    pub offset: usize,
    /// What is there, and what the model allows.
    pub message: String,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "byte {}: {}", self.offset, self.message)
    }
}

impl fmt::Debug for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Mismatch {}

impl Buffer {
    /// A buffer of `size` unknown bytes.
    pub fn new(size: u64) -> Self {
        Self(vec![Byte::UNKNOWN; size as usize])
    }

    /// A buffer that holds exactly `bytes`.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.iter().copied().map(Byte::exact).collect())
    }

    /// The size in bytes.
    pub fn size(&self) -> u64 {
        self.0.len() as u64
    }

    /// The contents, if every bit is exact.
    pub fn bytes(&self) -> Option<Vec<u8>> {
        let exact = |(value, known)| (known == 0xff).then_some(value);
        self.0.iter().map(Byte::bits).map(exact).collect()
    }

    /// A copy of `size` bytes from `offset`.
    pub fn read(&self, offset: u64, size: u64) -> Self {
        Self(self.0[offset as usize..][..size as usize].to_vec())
    }

    /// `vkCmdUpdateBuffer`, or a host write of any size.
    pub fn update(&mut self, offset: u64, data: &[u8]) {
        self.put(offset as usize, &Self::from_bytes(data).0);
    }

    /// `vkCmdFillBuffer`; `size` may be `vk::WHOLE_SIZE`.
    pub fn fill(&mut self, offset: u64, size: u64, word: u32) {
        let size = match size {
            vk::WHOLE_SIZE => self.size() - offset,
            size => size,
        };
        self.update(offset, &word.to_le_bytes().repeat(size as usize / 4));
    }

    /// Makes `size` bytes from `offset` unknown.
    pub fn discard(&mut self, offset: u64, size: u64) {
        self.put(offset as usize, &Self::new(size).0);
    }

    /// `vkCmdCopyBuffer`.
    pub fn copy_from_buffer(&mut self, src: &Self, regions: &[vk::BufferCopy]) {
        for r in regions {
            self.put(r.dst_offset as usize, &src.read(r.src_offset, r.size).0);
        }
    }

    pub(super) fn put(&mut self, offset: usize, bytes: &[Byte]) {
        self.0[offset..][..bytes.len()].clone_from_slice(bytes);
    }

    /// Compares the whole buffer with the bytes that a device gave.
    pub fn check(&self, device: &[u8]) -> Result<Checked, Mismatch> {
        let fail = |offset, message| Err(Mismatch { offset, message });
        let (size, given) = (self.0.len(), device.len());
        if size != given {
            let message = format!("the device gave {given} bytes, the model has {size}");
            return fail(size.min(given), message);
        }
        let (mut checked, mut at) = (Checked::default(), 0);
        while at < size {
            if let Some(texel) = bounded(&self.0[at..]) {
                if let Some(message) = objection(texel, &device[at..][..texel.bytes]) {
                    return fail(at, message);
                }
                checked.bounded += texel.bytes;
                at += texel.bytes;
                continue;
            }
            let ((value, known), found) = (self.0[at].bits(), device[at]);
            if (value ^ found) & known != 0 {
                let model = format!("{value:#04x} in the bits {known:#04x}");
                let message = format!("the device has {found:#04x}, the model {model}");
                return fail(at, message);
            }
            checked.exact += usize::from(known != 0);
            checked.unknown += usize::from(known == 0);
            at += 1;
        }
        Ok(checked)
    }
}

/// Why `device` is not a value of `texel`, if it is not.
fn objection(texel: &Bounded, device: &[u8]) -> Option<String> {
    let channels = || texel.channels.iter();
    let holds = |a: &Color| channels().all(|c| a[c.slot()].holds(c.unpack(device)));
    if texel.alternatives.iter().any(holds) {
        return None;
    }
    let found = channels().map(|c| format!("{} {:?}", c.letter, c.unpack(device)));
    let allowed = texel.alternatives.iter().map(|a| {
        let spans = channels().map(|c| format!("{:?}", a[c.slot()].0..=a[c.slot()].1));
        format!("({})", spans.collect::<Vec<_>>().join(", "))
    });
    let found = found.collect::<Vec<_>>().join(", ");
    let allowed = allowed.collect::<Vec<_>>().join(" or ");
    Some(format!("the device has ({found}), the model {allowed}"))
}
