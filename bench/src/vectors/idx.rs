//! Reads vectors from an IDX file of unsigned bytes, the format of MNIST.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use flate2::bufread::MultiGzDecoder;

use crate::output::grouped;

const GZIP: &[u8] = b"\x1f\x8b";
const UNSIGNED_BYTE: u8 = 0x08;
/// With these, a dot product still fits in 32 bits.
const MAX_DIMENSIONS: u64 = 65_536;
const MAX_BYTES: u64 = 4 << 30;

/// Vectors of one length, none of which is all zeros.
#[derive(Debug)]
pub struct Vectors {
    dimensions: usize,
    bytes: Vec<u8>,
}

impl Vectors {
    /// The first `count` of a plain or gzip file, or all.
    pub fn load(path: &Path, count: Option<usize>) -> Result<Self> {
        let read = || Self::read(BufReader::new(File::open(path)?), count);
        read().with_context(|| format!("cannot read vectors from {path:?}"))
    }

    fn read(mut input: impl BufRead, count: Option<usize>) -> Result<Self> {
        match input.fill_buf()?.starts_with(GZIP) {
            true => Self::parse(MultiGzDecoder::new(input), count),
            false => Self::parse(input, count),
        }
    }

    fn parse(mut input: impl Read, count: Option<usize>) -> Result<Self> {
        let (held, dimensions) = header(&mut input)?;
        let count = count.map_or(held, |count| count as u64);
        ensure!(count <= held, "it holds {} vectors, and not {}", grouped(held), grouped(count));
        // The buffer grows with what is read, so a false header allocates nothing.
        let mut bytes = Vec::new();
        let kept = input.by_ref().take(count * dimensions).read_to_end(&mut bytes)? as u64;
        // Reading on to the end checks the length, and gzip's checksum.
        let stated = held * dimensions;
        let found = kept + io::copy(&mut input.take(stated - kept + 1), &mut io::sink())?;
        ensure!(found <= stated, "it goes on after its {} bytes of data", grouped(stated));
        ensure!(
            found == stated,
            "it ends after {} of its {} bytes of data",
            grouped(found),
            grouped(stated)
        );
        Self::new(dimensions as usize, bytes)
    }

    pub fn new(dimensions: usize, bytes: Vec<u8>) -> Result<Self> {
        let is_zero = |vector: &[u8]| vector.iter().all(|&byte| byte == 0);
        if let Some(nth) = bytes.chunks_exact(dimensions).position(is_zero) {
            bail!("vector {nth} is all zeros, and so has no cosine");
        }
        Ok(Self { dimensions, bytes })
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    pub fn count(&self) -> usize {
        self.bytes.len() / self.dimensions
    }

    pub fn get(&self, nth: usize) -> &[u8] {
        &self.bytes[nth * self.dimensions..][..self.dimensions]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.chunks_exact(self.dimensions)
    }
}

/// The count of vectors and their length. The first axis counts them, and the others are flattened.
fn header(input: &mut impl Read) -> Result<(u64, u64)> {
    let mut word = || {
        let mut word = [0; 4];
        match input.read_exact(&mut word) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                bail!("its header is cut short")
            }
            outcome => Ok(outcome.map(|()| word)?),
        }
    };
    let [0, 0, kind, axes] = word()? else { bail!("it is no IDX file, plain or gzip") };
    ensure!(kind == UNSIGNED_BYTE, "its type is {kind:#04x}, and not 0x08 for unsigned bytes");
    ensure!(axes >= 2, "vectors need two axes or more, and it has {axes}");
    let mut size = || word().map(|word| u64::from(u32::from_be_bytes(word)));
    let count = size()?;
    let dimensions = (1..axes).try_fold(1, |all, _| size().map(|it| it.saturating_mul(all)))?;
    ensure!(count > 0, "it holds no vectors");
    ensure!(
        (1..=MAX_DIMENSIONS).contains(&dimensions),
        "a vector must have from 1 to {} dimensions",
        grouped(MAX_DIMENSIONS)
    );
    ensure!(count * dimensions <= MAX_BYTES, "it states over {} GiB of data", MAX_BYTES >> 30);
    Ok((count, dimensions))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use flate2::Compression;
    use flate2::write::GzEncoder;

    use super::*;

    fn idx(sizes: &[u32], data: &[u8]) -> Vec<u8> {
        let start = [0, 0, UNSIGNED_BYTE, sizes.len() as u8].into_iter();
        start.chain(sizes.iter().flat_map(|it| it.to_be_bytes())).chain(data.to_vec()).collect()
    }

    fn gzip(plain: &[u8]) -> Vec<u8> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(plain).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn plain_and_gzip_files_give_the_same_flattened_vectors() {
        let plain = idx(&[2, 2, 2], &[1, 2, 3, 4, 0, 0, 0, 255]);
        for file in [gzip(&plain), [gzip(&plain[..5]), gzip(&plain[5..])].concat(), plain] {
            let all = Vectors::read(&file[..], None).unwrap();
            assert_eq!(all.iter().collect::<Vec<_>>(), [[1, 2, 3, 4], [0, 0, 0, 255]]);
            let first = Vectors::read(&file[..], Some(1)).unwrap();
            assert_eq!((first.count(), first.get(0)), (1, &[1, 2, 3, 4][..]));
        }
    }

    #[test]
    fn a_malformed_file_is_refused_with_its_fault() {
        for (file, count, fault) in [
            (b"text".to_vec(), None, "no IDX file"),
            (vec![0, 0, 0x0d, 2], None, "its type is 0x0d"),
            (vec![0, 0, 8, 2, 0, 0], None, "its header is cut short"),
            (idx(&[1], &[1]), None, "two axes or more, and it has 1"),
            (idx(&[0, 4], &[]), None, "no vectors"),
            (idx(&[1, 0], &[]), None, "from 1 to 65,536 dimensions"),
            (idx(&[1, 65_537], &[]), None, "from 1 to 65,536 dimensions"),
            (idx(&[u32::MAX; 9], &[]), None, "from 1 to 65,536 dimensions"),
            (idx(&[u32::MAX, 2], &[]), None, "over 4 GiB"),
            (idx(&[2, 2], &[1; 3]), Some(1), "ends after 3 of its 4 bytes"),
            (idx(&[2, 2], &[1; 5]), Some(1), "goes on after its 4 bytes"),
            (idx(&[2, 2], &[1; 4]), Some(3), "holds 2 vectors, and not 3"),
            (idx(&[2, 2], &[1, 0, 0, 0]), None, "vector 1 is all zeros"),
        ] {
            let error = Vectors::read(&file[..], count).unwrap_err().to_string();
            assert!(error.contains(fault), "no {fault:?} in {error:?}");
        }
    }

    #[test]
    fn a_cut_or_damaged_gzip_file_is_refused() {
        let mut file = gzip(&idx(&[2, 2], &[1; 4]));
        assert!((0..file.len()).all(|len| Vectors::read(&file[..len], Some(1)).is_err()));
        let checksum = file.len() - 8;
        file[checksum] ^= 1;
        assert!(Vectors::read(&file[..], Some(1)).unwrap_err().to_string().contains("checksum"));
    }
}
