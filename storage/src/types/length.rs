//! The length beside a packed byte string: one byte, or a marker and four more.

const LONG: u8 = u8::MAX;

/// An encoded length.
pub struct Length {
    bytes: [u8; 5],
    width: usize,
}

impl Length {
    #[inline]
    pub fn new(len: usize) -> Self {
        if len < usize::from(LONG) {
            return Self { bytes: [len as u8, 0, 0, 0, 0], width: 1 };
        }
        let [a, b, c, d] = u32::try_from(len).expect("an argument is under 4 GB").to_le_bytes();
        Self { bytes: [LONG, a, b, c, d], width: 5 }
    }

    /// The bytes that it takes.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// Writes it and then `string` at the start of `place`.
    #[inline]
    pub fn write_before(&self, string: &[u8], place: &mut [u8]) {
        place.iter_mut().zip(&self.bytes[..self.width]).for_each(|(to, from)| *to = *from);
        place[self.width..][..string.len()].copy_from_slice(string);
    }

    /// Writes it backwards at the end of `place`.
    #[inline]
    pub fn write_mirrored(&self, place: &mut [u8]) {
        place.iter_mut().rev().zip(&self.bytes[..self.width]).for_each(|(to, from)| *to = *from);
    }
}

/// The length at the start of `bytes`, and its width.
#[inline]
pub fn read(bytes: &[u8]) -> Option<(usize, usize)> {
    match *bytes {
        [len, ..] if len != LONG => Some((len.into(), 1)),
        [LONG, a, b, c, d, ..] => Some((u32::from_le_bytes([a, b, c, d]) as usize, 5)),
        _ => None,
    }
}

/// The mirrored length at the end of `bytes`, and its width.
#[inline]
pub fn read_mirrored(bytes: &[u8]) -> Option<(usize, usize)> {
    match *bytes {
        [] => None,
        [.., d, c, b, a, LONG] => Some((u32::from_le_bytes([a, b, c, d]) as usize, 5)),
        [.., len] => Some((len.into(), 1)),
    }
}

/// Makes `range` of `bytes` as long as `len`, and returns it to be filled.
#[inline]
pub fn resize_range(bytes: &mut Vec<u8>, range: std::ops::Range<usize>, len: usize) -> &mut [u8] {
    if len != range.len() {
        let (old, new) = (bytes.len(), bytes.len() - range.len() + len);
        bytes.resize(old.max(new), 0);
        bytes.copy_within(range.end..old, range.start + len);
        bytes.truncate(new);
    }
    &mut bytes[range.start..][..len]
}
