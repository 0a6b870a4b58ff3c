//! Vectors as bytes.

use half::{bf16, f16};

use crate::error::{Error, Result};
use crate::schema::Component;

impl Component {
    /// The bytes that one takes in a blob.
    pub fn width(self) -> usize {
        match self {
            Self::Int8 | Self::Uint8 => 1,
            Self::Float16 | Self::BFloat16 => 2,
            Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }

    /// The components of a blob, which is little-endian.
    pub fn decode(self, blob: &[u8], dimensions: usize) -> Result<Vec<f32>> {
        fn each<const N: usize>(blob: &[u8], read: impl Fn([u8; N]) -> f32) -> Vec<f32> {
            blob.as_chunks().0.iter().map(|bytes| read(*bytes)).collect()
        }
        let (size, expected) = (blob.len(), dimensions.saturating_mul(self.width()));
        if size != expected {
            return Err(Error(format!(
                "Could not add vector with blob size {size} (expected size {expected})"
            )));
        }
        let components = match self {
            Self::Int8 => each(blob, |bytes| i8::from_le_bytes(bytes).into()),
            Self::Uint8 => each(blob, |[byte]| byte.into()),
            Self::Float16 => each(blob, |bytes| f16::from_le_bytes(bytes).to_f32()),
            Self::BFloat16 => each(blob, |bytes| bf16::from_le_bytes(bytes).to_f32()),
            Self::Float32 => each(blob, f32::from_le_bytes),
            Self::Float64 => each(blob, |bytes| f64::from_le_bytes(bytes) as f32),
        };
        match components.iter().position(|component| !component.is_finite()) {
            Some(nth) => {
                Err(Error(format!("Component {nth} of the vector is not a finite 32-bit number")))
            }
            None => Ok(components),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blob_is_decoded_or_refused() {
        for (component, blob, expected) in [
            (Component::Int8, &[0xfe][..], Ok(-2.0)),
            (Component::Uint8, &[0xfe], Ok(254.0)),
            (Component::Float16, &[0, 0x3e], Ok(1.5)),
            (Component::BFloat16, &[0xc0, 0x3f], Ok(1.5)),
            (Component::Float32, &1.5_f32.to_le_bytes(), Ok(1.5)),
            (Component::Float64, &1.5_f64.to_le_bytes(), Ok(1.5)),
            (Component::Float32, &[0; 3], Err("blob size 3 (expected size 4)")),
            (Component::Float32, &f32::NAN.to_le_bytes(), Err("not a finite")),
            (Component::Float64, &1e300_f64.to_le_bytes(), Err("not a finite")),
        ] {
            match (component.decode(blob, 1), expected) {
                (Ok(components), Ok(expected)) => assert_eq!(components, [expected]),
                (Err(error), Err(expected)) => assert!(error.0.contains(expected), "{error}"),
                other => panic!("{other:?}"),
            }
        }
    }
}
