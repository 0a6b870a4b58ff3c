//! The commands that wait for EXEC.

use std::ops::Range;

use gyre_storage::Db;

use crate::wire::commands::{Entry, Flag};
use crate::wire::protocol::{Request, RequestBuf, parse_integer};

#[derive(Default)]
pub struct Queue {
    commands: Vec<(&'static Entry, Range<usize>)>,
    arguments: RequestBuf,
    /// The size of those that add data, if there are any.
    pub growth: Option<usize>,
    pub has_undeclared_keys: bool,
    pub writes: bool,
    pub runs_scripts: bool,
    /// What the last SELECT among them is to select.
    pub db: Option<Db>,
    /// One was refused, which dooms them all.
    pub refused: bool,
}

impl Queue {
    /// Returns false if the requests would then take more than `limit` bytes.
    pub fn push(&mut self, entry: &'static Entry, request: Request, limit: usize) -> bool {
        if self.arguments.size() + request.size() > limit {
            return false;
        }
        self.commands.push((entry, self.arguments.append(request)));
        if entry.flags.has(Flag::DenyOom) {
            *self.growth.get_or_insert(0) += request.size();
        }
        self.has_undeclared_keys |= entry.spec.has_undeclared_keys | entry.spec.follows_links;
        if entry.full_name == "select" {
            let number = request.get(1).and_then(parse_integer).and_then(|it| it.try_into().ok());
            self.db = number.and_then(Db::numbered).or(self.db);
        }
        self.writes |= entry.may_write();
        self.runs_scripts |= entry.spec.runs_scripts;
        true
    }

    pub fn len(&self) -> usize {
        self.commands.len()
    }

    pub fn memory(&self) -> usize {
        self.arguments.memory() + self.commands.capacity() * size_of::<(&Entry, Range<usize>)>()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static Entry, Request<'_>)> {
        self.commands.iter().map(|(entry, part)| (*entry, self.arguments.part(part.clone())))
    }
}
