//! Where a snapshot stands in the stream of a primary, in the fields that Redis uses.

use gyre_storage::Db;

use super::sink::{Sink, write_aux};
use crate::wire::protocol::parse_integer;

const DB: &str = "repl-stream-db";
const ID: &str = "repl-id";
const OFFSET: &str = "repl-offset";
const ID_LEN: usize = 40;

#[derive(Clone, Default)]
pub struct Position {
    /// The database that the stream has selected there.
    pub db: Option<Db>,
    pub id: Option<String>,
    pub offset: Option<u64>,
}

impl Position {
    pub(super) fn field(name: &[u8]) -> Option<&'static str> {
        [DB, ID, OFFSET].into_iter().find(|own| own.as_bytes() == name)
    }

    /// A value that makes no sense counts as none, which only costs a full sync.
    pub(super) fn take(&mut self, field: &str, value: &[u8]) {
        let number = parse_integer(value).and_then(|number| u64::try_from(number).ok());
        match field {
            DB => self.db = number.and_then(|number| Db::numbered(number.try_into().ok()?)),
            OFFSET => self.offset = number.filter(|&offset| offset < 1 << 62),
            _ => {
                let is_id = value.len() == ID_LEN && value.iter().all(u8::is_ascii_alphanumeric);
                self.id = is_id.then(|| String::from_utf8_lossy(value).into_owned());
            }
        }
    }

    /// The id and the offset, if a stream can go on from here.
    pub fn in_history(&self) -> Option<(&str, u64)> {
        self.id.as_deref().zip(self.offset).filter(|_| self.db.is_some())
    }

    pub fn write(&self, out: &mut impl Sink) {
        let db = self.db.map(|db| db.number().to_string());
        let values = [db, self.id.clone(), self.offset.map(|offset| offset.to_string())];
        for (name, value) in [DB, ID, OFFSET].into_iter().zip(values) {
            value.into_iter().for_each(|value| write_aux(name, value.as_bytes(), out));
        }
    }
}
