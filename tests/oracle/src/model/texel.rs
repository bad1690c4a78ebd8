//! What is known of a byte and of a texel, and the way from each to the other.

use super::format::Aspect;
use super::number::{Channel, Kind, Span, field};
use super::precision::Precision;
use std::sync::Arc;

/// Bounds on red, green, blue and alpha.
pub(super) type Color = [Span; 4];

/// More alternatives than this merge into the bounds that hold them all.
const MOST_ALTERNATIVES: usize = 64;

#[derive(Clone, Debug)]
pub(super) enum Byte {
    /// Exact in the bits of `known`.
    Bits { value: u8, known: u8 },
    /// The byte at this index of a bounded texel.
    Part(Arc<Bounded>, u8),
}

/// A texel whose stored numbers lie within one of `alternatives`.
#[derive(Debug)]
pub(super) struct Bounded {
    pub channels: Arc<[Channel]>,
    pub bytes: usize,
    pub alternatives: Vec<Color>,
}

impl Byte {
    pub const UNKNOWN: Self = Self::Bits { value: 0, known: 0 };

    pub fn exact(value: u8) -> Self {
        Self::Bits { value, known: 0xff }
    }

    /// The value and the mask of its exact bits.
    pub fn bits(&self) -> (u8, u8) {
        match *self {
            Self::Bits { value, known } => (value, known),
            Self::Part(..) => (0, 0),
        }
    }
}

/// The bounded texel that `bytes` starts with, if all of it is there.
pub(super) fn bounded(bytes: &[Byte]) -> Option<&Bounded> {
    let Byte::Part(texel, 0) = bytes.first()? else {
        return None;
    };
    let belongs = |(byte, i): (&Byte, u8)| match byte {
        Byte::Part(other, index) => Arc::ptr_eq(texel, other) && *index == i,
        Byte::Bits { .. } => false,
    };
    let whole = bytes.get(..texel.bytes)?.iter().zip(0..).all(belongs);
    whole.then_some(texel)
}

pub(super) fn hull(colors: impl IntoIterator<Item = Color>) -> Color {
    let merge = |a: Color, b: Color| std::array::from_fn(|i| a[i].hull(b[i]));
    colors.into_iter().reduce(merge).unwrap_or([Span::ANY; 4])
}

impl Aspect {
    /// The values that a device may read from one texel.
    pub(super) fn decode(&self, texel: &[Byte]) -> Vec<Color> {
        if self.block != [1; 3] {
            return vec![[Span::ANY; 4]];
        }
        let color = |stored: &dyn Fn(&Channel) -> Span| {
            let mut color = [0.0, 0.0, 0.0, 1.0].map(Span::at);
            for channel in self.channels.iter() {
                color[channel.slot()] = match stored(channel) {
                    Span::ANY => Span::ANY,
                    stored => channel.decode(stored),
                };
            }
            color
        };
        if let Some(texel) = bounded(texel).filter(|t| t.channels == self.channels) {
            let alternatives = texel.alternatives.iter();
            return alternatives.map(|a| color(&|c| a[c.slot()])).collect();
        }
        let (values, known): (Vec<u8>, Vec<u8>) = texel.iter().map(Byte::bits).unzip();
        vec![color(&|c| {
            let (shift, bits) = match c.kind {
                Kind::SharedExponent => (0, 32),
                _ => (c.shift, c.bits),
            };
            match field(&known, shift, bits).count_ones() as usize == bits {
                true => Span::at(c.unpack(&values)),
                false => Span::ANY,
            }
        })]
    }

    /// The texel that a device may store for any one of `colors`.
    pub(super) fn encode(&self, colors: &[Color]) -> Vec<Byte> {
        let mut alternatives = Vec::new();
        for color in colors {
            let largest = color[..3].iter().fold(0.0, |most, s| s.1.max(most));
            let mut stored = [Span::ANY; 4];
            for channel in self.channels.iter() {
                stored[channel.slot()] = channel.encode(color[channel.slot()], largest);
            }
            if !alternatives.contains(&stored) {
                alternatives.push(stored);
            }
        }
        if alternatives.contains(&[Span::ANY; 4]) || alternatives.len() > MOST_ALTERNATIVES {
            alternatives = vec![hull(alternatives)];
        }
        if let [stored] = alternatives[..] {
            let exact = |c: &Channel| c.pack(stored[c.slot()]);
            let plain = |c: &Channel| stored[c.slot()] == Span::ANY || exact(c).is_some();
            if self.channels.iter().all(plain) {
                return self.assemble(exact);
            }
        }
        let texel = Arc::new(Bounded { channels: self.channels.clone(), bytes: self.bytes, alternatives });
        let part = |i| Byte::Part(texel.clone(), i as u8);
        (0..self.bytes).map(part).collect()
    }

    /// A texel from the low bits of each channel; the rest is unknown.
    pub(super) fn assemble(&self, bits: impl Fn(&Channel) -> Option<u64>) -> Vec<Byte> {
        let mut texel = vec![Byte::UNKNOWN; self.bytes];
        for channel in self.channels.iter() {
            let Some(raw) = bits(channel) else { continue };
            for (i, at) in (0..channel.bits).zip(channel.shift..) {
                if let Byte::Bits { value, known } = &mut texel[at / 8] {
                    *value |= ((raw >> i & 1) as u8) << (at % 8);
                    *known |= 1 << (at % 8);
                }
            }
        }
        texel
    }

    /// Forgets what an image need not keep of copied blocks: unused bits and depth outside 0..1.
    pub(super) fn forget_unkept(&self, blocks: &mut [Byte], precision: Precision) {
        let used: usize = self.channels.iter().map(|c| c.bits).sum();
        match self.channels.first() {
            Some(c) if c.kind == Kind::Float && c.letter == 'D' => {
                for texel in blocks.chunks_mut(self.bytes) {
                    let Span(least, most) = hull(self.decode(texel))[0];
                    // A GPU may copy depth by way of a shader, which need not keep a subnormal.
                    let is_subnormal = most > 0.0 && most < f64::from(f32::MIN_POSITIVE);
                    if least < 0.0 || most > 1.0 || is_subnormal && precision != Precision::Software {
                        texel.fill(Byte::UNKNOWN);
                    }
                }
            }
            Some(c) if c.kind != Kind::SharedExponent && used < self.bytes * 8 => {
                let masks = self.assemble(|_| Some(0));
                for (byte, mask) in blocks.iter_mut().zip(masks.iter().cycle()) {
                    match byte {
                        Byte::Bits { known, .. } => *known &= mask.bits().1,
                        // A texel of another format loses whatever it has in the unused bits.
                        Byte::Part(texel, _) => {
                            let is_other_format = texel.channels.iter().map(|c| c.bits).sum::<usize>() != used;
                            if is_other_format && mask.bits().1 != 0xff {
                                *byte = Byte::UNKNOWN;
                            }
                        }
                    }
                }
            }
            _ => {}
        }
    }
}
