//! What DUMP and FUNCTION DUMP give.

use gyre_storage::Contents;

use super::code::{self, Dialect};
use super::decode::decode_as;
use super::delimit::skip_value;
use super::frame::CRC;
use super::module::Purpose;
use super::source::{Cursor, Source, Strings};
use super::write::version_for;
use super::write::write_value_for;
use super::{Decoded, Result, Version, ensure, foreign, write_function};
use crate::wire::types::{self, ModuleId};

pub fn dump(contents: Contents) -> Vec<u8> {
    dump_for(Purpose::Payload, contents)
}

/// The same, less what the value says of other keys.
pub fn dump_without_links(contents: Contents) -> Vec<u8> {
    dump_for(Purpose::Dump, contents)
}

fn dump_for(purpose: Purpose, contents: Contents) -> Vec<u8> {
    let mut payload = Vec::new();
    if let Contents::String(bytes) = contents {
        // Or the last few bytes would double it.
        payload.reserve_exact(bytes.len() + 32);
    }
    let version = write_value_for(purpose, contents, &mut payload);
    sealed(payload, version)
}

/// The same for what [`write_value`](super::write_value) has written.
pub fn dump_encoded(value: &[u8]) -> Vec<u8> {
    sealed(value.to_vec(), version_for(value[0]))
}

pub fn dump_functions<'a>(sources: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut payload = Vec::new();
    sources.for_each(|source| _ = write_function(source, &mut payload));
    sealed(payload, code::WITH_FUNCTIONS)
}

fn sealed(mut payload: Vec<u8>, version: Version) -> Vec<u8> {
    payload.extend_from_slice(&version.to_le_bytes());
    payload.extend_from_slice(&crc_fast::checksum(CRC, &payload).to_le_bytes());
    payload
}

/// A payload whose checksum is right. One of a later version is tried too.
#[derive(Clone, Copy)]
pub struct Payload<'a> {
    body: &'a [u8],
    dialect: Dialect,
}

impl<'a> Payload<'a> {
    pub fn verify(bytes: &'a [u8]) -> Option<Self> {
        let (summed, sum) = bytes.split_last_chunk()?;
        let (body, version) = summed.split_last_chunk()?;
        let dialect = match Version::from_le_bytes(*version) {
            ..code::OF_VALKEY_9 => Dialect::Redis,
            _ => Dialect::Valkey,
        };
        let is_intact = crc_fast::checksum(CRC, summed) == u64::from_le_bytes(*sum);
        is_intact.then_some(Self { body, dialect })
    }

    /// The length of its value's strings together, as far as it tells without being decoded.
    pub fn expanded_len(self) -> Result<usize> {
        let (code, mut rest) = self.typed()?;
        Ok(usize::try_from(skip_value(code, &mut rest)?).unwrap_or(usize::MAX))
    }

    pub fn decode(self) -> Result<Decoded<'a>> {
        let (code, rest) = self.typed()?;
        decode_as(code, rest)
    }

    /// Why `key` cannot have this value, if that is for its type and not for damage.
    pub fn refusal(self, key: &[u8]) -> Option<String> {
        let (metadata, code, mut rest) = self.split().ok()?;
        let what = match metadata {
            Some(metadata) => metadata,
            None if code == code::MODULE => {
                types::find_module(ModuleId(rest.length().ok()?)).err()?
            }
            None if code >= code::FIRST_OPCODE || self.dialect.value_type(code).is_some() => {
                return None;
            }
            None => foreign::name_type(code, &mut rest).ok()?,
        };
        Some(foreign::refuse_key(key, &what))
    }

    fn typed(self) -> Result<(u8, Cursor<'a>)> {
        match self.split()? {
            (Some(metadata), ..) => Err(metadata),
            (None, code, rest) => {
                Ok((self.dialect.value_type(code).ok_or_else(|| code::unknown(code))?, rest))
            }
        }
    }

    /// Any metadata that must not be ignored, the type, and the value.
    fn split(self) -> Result<(Option<String>, u8, Cursor<'a>)> {
        let mut rest = Cursor(self.body);
        match (rest.byte()?, self.dialect) {
            (code::KEY_METADATA, Dialect::Redis) => {
                Ok((foreign::skip_key_metadata(&mut rest)?, rest.byte()?, rest))
            }
            (code, _) => Ok((None, code, rest)),
        }
    }

    /// The sources of its libraries, which may take `most` bytes together. The errors are Redis's.
    pub fn functions(self, most: usize) -> Result<Vec<Vec<u8>>> {
        let (mut rest, mut sources, mut room) = (Cursor(self.body), Vec::new(), most as u64);
        while let Ok(opcode) = rest.byte() {
            ensure(opcode != code::FUNCTION_DRAFT, "Pre-GA function format not supported")?;
            ensure(opcode == code::FUNCTION, "given type is not a function")?;
            let unreadable = |_| "Failed loading library payload";
            let len = Cursor(rest.0).skip_string().map_err(unreadable)?;
            let left = room.checked_sub(len.saturating_add(size_of::<Vec<u8>>() as u64));
            room = left.ok_or("the libraries are larger than the memory limit of Lua")?;
            sources.push(rest.string().map_err(unreadable)?.into_owned());
        }
        Ok(sources)
    }
}
