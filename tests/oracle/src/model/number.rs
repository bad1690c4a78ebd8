//! One channel's conversions: its bits, the number that they store, and the value that it means.

/// Inclusive bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Span(pub f64, pub f64);

impl Span {
    /// Any number, or a NaN.
    pub const ANY: Self = Self(f64::NEG_INFINITY, f64::INFINITY);

    pub fn at(x: f64) -> Self {
        if x.is_nan() { Self::ANY } else { Self(x, x) }
    }

    pub fn hull(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    pub fn widen(self, by: f64) -> Self {
        match by.is_finite() {
            true => Self(self.0 - by, self.1 + by),
            false => Self::ANY,
        }
    }

    pub fn map(self, rising: impl Fn(f64) -> f64) -> Self {
        Self(rising(self.0), rising(self.1))
    }

    pub fn magnitude(self) -> f64 {
        self.0.abs().max(self.1.abs())
    }

    pub fn holds(self, x: f64) -> bool {
        self == Self::ANY || (self.0..=self.1).contains(&x)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// Normalized or scaled: the stored number `one` means 1.0.
    Fixed {
        signed: bool,
        one: f64,
    },
    Srgb,
    Uint,
    Sint,
    Float,
    SharedExponent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Channel {
    pub letter: char,
    /// The lowest bit, with the block read as one little-endian number.
    pub shift: usize,
    pub bits: usize,
    pub kind: Kind,
}

/// The relative error of a few operations in single precision.
const SINGLE: f64 = 1.0 / (1 << 22) as f64;
/// A value this close to a step of a fixed-point format is that step.
const SNAP: f64 = 1.0 / 32.0;

pub(super) fn field(block: &[u8], shift: usize, bits: usize) -> u64 {
    let bit = |i: usize| u64::from(block[i / 8] >> (i % 8) & 1);
    (0..bits).map(|i| bit(shift + i) << i).sum()
}

fn two(power: i32) -> f64 {
    2f64.powi(power)
}

impl Channel {
    /// The channel's place in RGBA. Depth and stencil take the first.
    pub fn slot(&self) -> usize {
        "RGBA".find(self.letter).unwrap_or(0)
    }

    pub fn is_integer(&self) -> bool {
        matches!(self.kind, Kind::Uint | Kind::Sint)
    }

    /// The least and greatest stored number of a channel that stores integers.
    pub fn limits(&self) -> Span {
        let count = two(self.bits as i32);
        match self.kind {
            Kind::Sint | Kind::Fixed { signed: true, .. } => Span(-count / 2.0, count / 2.0 - 1.0),
            _ => Span(0.0, count - 1.0),
        }
    }

    /// A float's mantissa bits and exponent bias. Only those of 16 bits or more have a sign.
    fn float(&self) -> (i32, i32) {
        match self.bits {
            64 => (52, 1023),
            32 => (23, 127),
            16 => (10, 15),
            bits => (bits as i32 - 5, 15),
        }
    }

    /// The exponent of `x` in this float format; subnormals share the least one.
    fn exponent(&self, x: f64) -> i32 {
        ((x.abs().to_bits() >> 52) as i32 - 1023).max(1 - self.float().1)
    }

    /// Adds zero to bounds that end in a subnormal.
    fn flush(&self, span: Span) -> Span {
        let tiny = |x: f64| x != 0.0 && x.abs() < two(1 - self.float().1);
        match tiny(span.0) || tiny(span.1) {
            true => span.hull(Span::at(0.0)),
            false => span,
        }
    }

    /// The number that `block` stores in this channel.
    pub fn unpack(&self, block: &[u8]) -> f64 {
        let raw = field(block, self.shift, self.bits);
        let signed = (raw << (64 - self.bits)) as i64 >> (64 - self.bits);
        match self.kind {
            Kind::Sint | Kind::Fixed { signed: true, .. } => signed as f64,
            Kind::SharedExponent => raw as f64 * two(field(block, 27, 5) as i32 - 24),
            Kind::Float => {
                let (mantissa, bias) = self.float();
                let fraction = (raw % (1 << mantissa)) as f64 / two(mantissa);
                let size = match (raw >> mantissa) as i32 & (2 * bias + 1) {
                    0 => fraction * two(1 - bias),
                    e if e <= 2 * bias => (1.0 + fraction) * two(e - bias),
                    _ if fraction == 0.0 => f64::INFINITY,
                    _ => f64::NAN,
                };
                let negative = self.bits >= 16 && signed < 0;
                if negative { -size } else { size }
            }
            _ => raw as f64,
        }
    }

    /// The bits of the one number in `stored`, if no other bits would do.
    pub fn pack(&self, stored: Span) -> Option<u64> {
        let x = stored.0;
        match self.kind {
            _ if x != stored.1 => None,
            Kind::SharedExponent => None,
            Kind::Float if x == 0.0 => x.is_sign_positive().then_some(0),
            Kind::Float => {
                let ((mantissa, bias), exponent) = (self.float(), self.exponent(x));
                // The leading one of the significand carries into the exponent.
                let significand = (x.abs() / two(exponent) * two(mantissa)) as u64;
                let size = (((exponent + bias - 1) as u64) << mantissa) + significand;
                Some(u64::from(x < 0.0) << (self.bits - 1) | size)
            }
            _ => (x.abs() < two(53)).then_some(x as i64 as u64),
        }
    }

    /// The values that a device may read from a `stored` number.
    pub fn decode(&self, stored: Span) -> Span {
        match self.kind {
            Kind::Fixed { signed, one } => {
                let mut value = stored.map(|x| x.clamp(self.limits().0, self.limits().1) / one);
                if signed && one == self.limits().1 {
                    value.1 = value.1.max(-1.0);
                }
                value.widen(value.magnitude() * SINGLE)
            }
            Kind::Srgb => stored.widen(0.5).map(|x| match x.clamp(0.0, 255.0) / 255.0 {
                x if x <= 0.04045 => x / 12.92,
                x => ((x + 0.055) / 1.055).powf(2.4),
            }),
            Kind::Float => self.flush(stored),
            _ => stored,
        }
    }

    /// The numbers that a device may store for `value`, in a texel whose channels reach `largest`.
    pub fn encode(&self, value: Span, largest: f64) -> Span {
        let Span(least, most) = self.limits();
        let clamp = |span: Span| span.map(|x| x.clamp(least, most));
        let round = |s: Span| clamp(Span((s.0 + SNAP).floor(), (s.1 - SNAP).ceil()));
        match self.kind {
            _ if value == Span::ANY => value,
            Kind::Uint | Kind::Sint => clamp(value),
            Kind::Fixed { signed, one } => {
                let stored = round(value.map(|x| x * one));
                // The two least numbers of a signed normalized format both mean -1.
                match signed && one == most {
                    true => Span(stored.0, stored.1.max(-one)),
                    false => stored,
                }
            }
            Kind::Srgb => {
                let curve = |x: f64, slack: f64| match x {
                    _ if x <= 0.0 || x >= 1.0 => x * 255.0,
                    _ if x <= 0.0031308 => x * 12.92 * 255.0 + slack,
                    _ => (1.055 * x.powf(1.0 / 2.4) - 0.055) * 255.0 + slack,
                };
                round(Span(curve(value.0, -0.5), curve(value.1, 0.5)))
            }
            Kind::SharedExponent => {
                let clamp = |x: f64| x.clamp(0.0, 65408.0);
                let step = (clamp(largest) / 256.0).max(two(-24));
                value.map(clamp).widen(step)
            }
            Kind::Float => {
                let (mantissa, bias) = self.float();
                let most = (2.0 - two(-mantissa)) * two(bias);
                let down = |x: f64| {
                    let step = two(self.exponent(x)) / two(mantissa);
                    match x {
                        _ if x < -most => f64::NEG_INFINITY,
                        _ if x > most => most,
                        _ => (x / step).floor() * step,
                    }
                };
                let stored = self.flush(Span(down(value.0), -down(-value.1)));
                stored.map(|x| if self.bits < 16 { x.max(0.0) } else { x })
            }
        }
    }

    /// The error of arithmetic at this channel's precision on values that reach `magnitude`.
    pub fn step(&self, magnitude: f64) -> f64 {
        let own = match self.kind {
            Kind::Fixed { one, .. } => 1.0 / one,
            Kind::Float => magnitude * two(-self.float().0),
            _ => 0.0,
        };
        own + magnitude * SINGLE
    }
}
