//! The databases of a selector, as in Valkey.

use std::collections::BTreeSet;

use gyre_storage::Db;

use super::denial::{Denial, Reason};
use super::syntax::{Fault, SYNTAX};
use crate::wire::commands::{Category, Entry, Flag, KeyFlag};
use crate::wire::protocol::{Request, parse_integer};

const OUT_OF_RANGE: Fault = "The provided database ID is out of range";

/// `None` is all of them.
#[derive(Clone, Default)]
pub struct Databases(Option<BTreeSet<i64>>);

impl Databases {
    pub fn none() -> Self {
        Self(Some(BTreeSet::new()))
    }

    /// Reads what follows `db=`.
    pub fn parse(list: &[u8]) -> Result<Self, Fault> {
        let number = |text: &[u8]| {
            let number: i64 =
                str::from_utf8(text).ok().and_then(|it| it.parse().ok()).ok_or(SYNTAX)?;
            (0..=i32::MAX.into()).contains(&number).then_some(number).ok_or(OUT_OF_RANGE)
        };
        list.split(|&byte| byte == b',')
            .map(number)
            .collect::<Result<_, _>>()
            .map(|it| Self(Some(it)))
    }

    pub fn are_all(&self) -> bool {
        self.0.is_none()
    }

    /// As ACL GETUSER has them.
    pub fn shown(&self) -> String {
        match &self.0 {
            None => "alldbs".to_owned(),
            Some(numbers) if numbers.is_empty() => String::new(),
            Some(numbers) => {
                format!("db={}", numbers.iter().map(i64::to_string).collect::<Vec<_>>().join(","))
            }
        }
    }

    /// There is none for all of them, so that Redis can read the line.
    pub fn rule(&self) -> String {
        match &self.0 {
            None => String::new(),
            Some(numbers) if numbers.is_empty() => "resetdbs".to_owned(),
            Some(_) => self.shown(),
        }
    }

    /// A word that is no database's number is left for the handler to refuse.
    pub fn denial<'a>(
        &self,
        entry: &'static Entry,
        request: Request<'a>,
        selected: Db,
    ) -> Option<Denial<'a>> {
        let allowed = self.0.as_ref()?;
        let denial = |position, object| Denial { reason: Reason::Database, position, object };
        let is_denied = uses_selected(entry) && !allowed.contains(&(selected.number() as i64));
        if is_denied || matches!(&*entry.full_name, "flushall" | "debug") {
            return Some(denial(0, entry.full_name.as_bytes()));
        }
        let is_db = |nth: usize| match &*entry.full_name {
            "select" | "swapdb" => nth > 0,
            "move" => nth == 2,
            _ => nth > 3 && request.get(nth - 1).is_some_and(|it| it.eq_ignore_ascii_case(b"db")),
        };
        let names_one = matches!(&*entry.full_name, "select" | "swapdb" | "move" | "copy");
        let mut named =
            request.iter().enumerate().take_while(|_| names_one).filter(|(nth, _)| is_db(*nth));
        let is_denied =
            |word| parse_integer(word).is_some_and(|it| it >= 0 && !allowed.contains(&it));
        named.find(|(_, word)| is_denied(word)).map(|(nth, word)| denial(nth, word))
    }
}

fn uses_selected(entry: &Entry) -> bool {
    let touches_data = entry.flags.has(Flag::Readonly) || entry.writes_keys();
    match &*entry.full_name {
        "swapdb" => false,
        "cluster|countkeysinslot" | "cluster|getkeysinslot" => true,
        _ if entry.spec.keys.iter().any(|spec| !spec.flags.has(KeyFlag::NotKey)) => true,
        _ => touches_data && (entry.categories.has(Category::Keyspace) || !entry.is_native()),
    }
}
