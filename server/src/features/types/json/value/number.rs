//! Numbers, which stay integers if they were written as such and fit in 64 bits.

use std::cmp::Ordering;

use half::{bf16, f16};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer(i64),
    /// Above all of those.
    Unsigned(u64),
    Float(f64),
    /// An element of an array whose elements all have this precision, which is not `Double`.
    Rounded(Precision, f64),
}

/// What FPHA rounds to. The numbers are those of a delta.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Half = 1,
    Brain = 2,
    Single = 3,
    Double = 4,
}

impl Precision {
    pub const ALL: [Self; 4] = [Self::Half, Self::Brain, Self::Single, Self::Double];

    /// As FPHA takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Half => "FP16",
            Self::Brain => "BF16",
            Self::Single => "FP32",
            Self::Double => "FP64",
        }
    }

    /// `None` if it is out of range.
    pub fn round(self, number: f64) -> Option<f64> {
        let rounded = match self {
            Self::Half => f16::from_f64(number).into(),
            Self::Brain => bf16::from_f64(number).into(),
            Self::Single => (number as f32).into(),
            Self::Double => number,
        };
        rounded.is_finite().then_some(rounded)
    }

    /// The number that one of this precision is.
    pub fn of(self, rounded: f64) -> Number {
        if self == Self::Double { Number::Float(rounded) } else { Number::Rounded(self, rounded) }
    }

    /// In bytes.
    pub fn width(self) -> usize {
        match self {
            Self::Half | Self::Brain => 2,
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    pub fn write(self, rounded: f64, out: &mut Vec<u8>) {
        match self {
            Self::Half => out.extend(f16::from_f64(rounded).to_le_bytes()),
            Self::Brain => out.extend(bf16::from_f64(rounded).to_le_bytes()),
            Self::Single => out.extend((rounded as f32).to_le_bytes()),
            Self::Double => out.extend(rounded.to_le_bytes()),
        }
    }

    /// From the first [`width`](Self::width) bytes.
    pub fn read(self, bytes: &[u8]) -> f64 {
        fn first<const N: usize>(bytes: &[u8]) -> [u8; N] {
            bytes.first_chunk().copied().unwrap_or([0; N])
        }
        match self {
            Self::Half => f16::from_le_bytes(first(bytes)).into(),
            Self::Brain => bf16::from_le_bytes(first(bytes)).into(),
            Self::Single => f32::from_le_bytes(first(bytes)).into(),
            Self::Double => f64::from_le_bytes(first(bytes)),
        }
    }
}

impl Number {
    pub fn of_unsigned(number: u64) -> Self {
        i64::try_from(number).map_or(Self::Unsigned(number), Self::Integer)
    }

    pub fn of_wide(number: i128) -> Option<Self> {
        let signed = i64::try_from(number).map(Self::Integer);
        signed.or_else(|_| u64::try_from(number).map(Self::Unsigned)).ok()
    }

    pub fn as_integer(self) -> Option<i128> {
        match self {
            Self::Integer(number) => Some(number.into()),
            Self::Unsigned(number) => Some(number.into()),
            Self::Float(_) | Self::Rounded(..) => None,
        }
    }

    pub fn to_f64(self) -> f64 {
        match self {
            Self::Integer(number) => number as f64,
            Self::Unsigned(number) => number as f64,
            Self::Float(number) | Self::Rounded(_, number) => number,
        }
    }

    /// The same value, as it is outside its array.
    pub fn plain(self) -> Self {
        if let Self::Rounded(_, number) = self { Self::Float(number) } else { self }
    }

    pub fn compare(self, other: Self) -> Ordering {
        match self.as_integer().zip(other.as_integer()) {
            Some((first, second)) => first.cmp(&second),
            None => self.to_f64().partial_cmp(&other.to_f64()).unwrap_or(Ordering::Equal),
        }
    }

    /// With the fewest digits that read back as the same number in its precision.
    pub fn write_text(self, out: &mut Vec<u8>) {
        let mut put = |text: &str| out.extend_from_slice(text.as_bytes());
        match self {
            Self::Integer(number) => put(itoa::Buffer::new().format(number)),
            Self::Unsigned(number) => put(itoa::Buffer::new().format(number)),
            Self::Float(number) => put(ryu::Buffer::new().format_finite(number)),
            Self::Rounded(Precision::Single, number) => {
                put(ryu::Buffer::new().format_finite(number as f32));
            }
            Self::Rounded(precision, number) => {
                put(ryu::Buffer::new().format_finite(shortest(precision, number)));
            }
        }
    }
}

/// No crate prints 16-bit floats so. As in Redis, a whole number keeps all its digits.
fn shortest(precision: Precision, number: f64) -> f64 {
    if number.fract() == 0.0 {
        return number;
    }
    let leading = number.abs().log10().floor() as i32;
    let scales = (0..5).map(|more_digits| 10_f64.powi(more_digits - leading));
    let mut candidates = scales.map(|scale| (number * scale).round() / scale);
    candidates.find(|&candidate| precision.round(candidate) == Some(number)).unwrap_or(number)
}
