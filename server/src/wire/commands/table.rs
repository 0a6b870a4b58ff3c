//! The one command table. Dispatch, key locks, COMMAND, statistics and the docs all come from it.

use std::sync::OnceLock;

use gyre_storage::Intent;

use super::args::Args;
use super::flags::{Categories, Category, Flag, Flags, KeyFlag, KeyFlags};
use super::spec::{Group, Module, Spec};
use crate::wire::protocol::{Error, Request};

/// A power of two, several times the number of commands, so that most names are found at once.
const SLOTS: usize = 2048;

const MOST_QUICK_ARGUMENTS: usize = 16;

static TABLE: OnceLock<Table> = OnceLock::new();

#[inline]
pub fn table() -> &'static Table {
    // A unit test has no `main` to do it.
    #[cfg(any(test, fuzzing))]
    crate::features::register();
    TABLE.get().expect("the commands are registered first")
}

/// The commands that have a way around dispatch, in their plainest form.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FastPath {
    Get,
    Set,
    SetEx,
    Incr,
}

/// Numbers every command and subcommand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CommandId(u16);

impl CommandId {
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// A row, with all that follows from it.
pub struct Entry {
    pub id: CommandId,
    pub spec: Spec,
    /// `get`, `client|list`, or `memcache|get`.
    pub full_name: String,
    /// What clients call it, in lower case. It is empty if `rename-command` has removed it.
    name: Box<[u8]>,
    pub group: &'static str,
    pub module: Option<Module>,
    pub flags: Flags,
    pub categories: Categories,
    /// The keys as Redis's first, last and step, where a negative last counts from the end. All zero
    /// if it has none, or if their place depends on the arguments.
    pub key_span: (usize, isize, usize),
    /// The position of the key to load ahead, or 0.
    prefetched: usize,
    pub is_subcommand: bool,
    pub fast_path: Option<FastPath>,
    /// From this many arguments on, it touches more than one key.
    many_keys_from: usize,
    intent: Intent,
    /// It runs outside the keyspace, with the session.
    pub needs_session: bool,
    is_routine: bool,
    quick_up_to: usize,
}

impl Entry {
    fn new(id: usize, command: Spec, group: Group, parent: Option<&str>) -> Self {
        let movable = command.keys.iter().any(|spec| spec.fixed_last().is_none());
        let mut fixed = command.keys.iter().filter_map(|spec| Some((spec, spec.fixed_last()?)));
        let key_span = fixed.next().map_or((0, 0, 0), |first| {
            let (spec, last) = fixed.next_back().unwrap_or(first);
            (first.0.index, last, spec.step)
        });
        let many_keys_from = match key_span {
            _ if movable || command.has_undeclared_keys => 0,
            (first, last, _) if last == first as isize => usize::MAX,
            (first, _, step) => first + step + 1,
        };
        let is_set = parent.is_none() && matches!(command.name, "set" | "setex" | "psetex");
        let is_quick = command.flags.has(Flag::Fast) || command.is_quick || is_set;
        let intent = match command.flags {
            flags if flags.has(Flag::DenyOom) => Intent::growing(false),
            flags if flags.has(Flag::Write) || command.may_replicate => Intent::rewriting(false),
            _ if command.changes_metadata => Intent::rewriting(false),
            _ => Intent::reading(false),
        };
        let prefix = command.stands_for.map_or(parent, |_| Some(group.name));
        Self {
            id: CommandId(id as u16),
            spec: command,
            full_name: prefix
                .map_or(command.name.to_owned(), |prefix| format!("{prefix}|{}", command.name)),
            name: command.name.as_bytes().into(),
            group: group.name,
            module: group.module,
            flags: (command.flags.with(if movable { &[Flag::MovableKeys] } else { &[] }))
                .with(group.module.map(|_| Flag::Module).as_slice()),
            categories: categories_of(&command, group),
            key_span,
            prefetched: match command.keys.first() {
                Some(counted) if command.runs_scripts => counted.index + 1,
                _ => key_span.0,
            },
            is_subcommand: parent.is_some(),
            fast_path: match (prefix, command.name) {
                (None, "get") => Some(FastPath::Get),
                (None, "set") => Some(FastPath::Set),
                (None, "setex") => Some(FastPath::SetEx),
                (None, "incr" | "incrby") => Some(FastPath::Incr),
                _ => None,
            },
            many_keys_from,
            intent,
            is_routine: command.has_handler && !command.flags.has(Flag::Admin),
            quick_up_to: if is_quick { MOST_QUICK_ARGUMENTS } else { 0 },
            needs_session: command.flags.has(Flag::Blocking) || command.is_compound,
        }
    }

    #[inline]
    pub fn accepts(&self, arguments: usize) -> bool {
        let arity = self.spec.arity;
        arguments == arity as usize || (arity < 0 && arguments >= arity.unsigned_abs() as usize)
    }

    /// Whether it has a handler, which takes this many arguments.
    #[inline]
    pub fn fits(&self, request: &Request) -> bool {
        self.spec.has_handler && self.accepts(request.len())
    }

    /// Whether it fits, and none of the checks that are always on has more to do with it.
    #[inline]
    pub fn is_routine(&self, request: &Request) -> bool {
        self.is_routine && self.accepts(request.len()) && !request.is_oversized()
    }

    /// Whether Redis clients can see and send it. Any other is that of another front end.
    pub fn is_native(&self) -> bool {
        self.spec.stands_for.is_none()
    }

    /// Whether clients cannot call it, or its command, by its own name.
    pub fn is_renamed(&self) -> bool {
        let parent = self.full_name.split('|').next().filter(|_| self.is_native());
        parent.is_some_and(|name| {
            table().command(name.as_bytes()).is_none_or(|it| it.spec.name != name)
        })
    }

    /// The arguments after its name.
    #[inline]
    pub fn args<'a>(&self, request: Request<'a>) -> Args<'a> {
        Args { request, next: 1 + usize::from(self.is_subcommand) }
    }

    pub fn wrong_arity(&self) -> Error {
        Error::new(format_args!("wrong number of arguments for '{}' command", self.full_name))
    }

    /// Once a script has called it, the script cannot be killed.
    pub fn writes_keys(&self) -> bool {
        self.flags.has(Flag::Write)
    }

    /// The commands that a user must be allowed, to send this request.
    pub fn permits_needed(&'static self, request: Request) -> impl Iterator<Item = &'static Self> {
        let names = self.spec.stands_for.map_or(&[][..], |names| names(request));
        let own = (self.is_native()).then_some(self);
        let named = |name: &&str| table().named(name.as_bytes()).expect("it names a Redis command");
        own.into_iter().chain(names.iter().map(named))
    }

    /// The names of its ACL categories, with its module's own.
    pub fn category_names(&self) -> impl Iterator<Item = &'static str> + Clone + use<> {
        self.categories.iter().map(Category::name).chain(self.module.map(|it| it.category))
    }

    pub fn may_write(&self) -> bool {
        self.flags.has(Flag::Write) || self.spec.may_replicate
    }

    #[inline]
    pub fn intent(&self, arguments: usize) -> Intent {
        self.intent.or_many_keys(self.has_many_keys(arguments))
    }

    /// The keys of a request, as far as they can be made out.
    pub fn keys<'a>(&self, request: Request<'a>) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.keys_without(KeyFlag::NotKey, request)
    }

    /// Its keys and shard channels, whose hash slot decides the node that runs it.
    pub fn routed_names<'a>(
        &self,
        request: Request<'a>,
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let positions = self.spec.keys.iter().filter_map(move |spec| spec.positions(request));
        positions.flatten().filter_map(move |nth| request.get(nth))
    }

    /// The keys that it does not just overwrite.
    pub fn inputs<'a>(&self, request: Request<'a>) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.keys_without(KeyFlag::Overwrite, request)
    }

    fn keys_without<'a>(
        &self,
        flag: KeyFlag,
        request: Request<'a>,
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let is_wanted = move |flags: KeyFlags| !flags.has(KeyFlag::NotKey) && !flags.has(flag);
        let specs = self.spec.keys.iter().filter(move |spec| is_wanted(spec.flags));
        let positions = specs.filter_map(move |spec| spec.positions(request)).flatten();
        positions.filter_map(move |nth| request.get(nth))
    }

    /// The keys whose values it is likely to need.
    pub fn keys_to_open<'a>(
        &self,
        request: Request<'a>,
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let is_blind =
            |flags: KeyFlags| flags.has(KeyFlag::Overwrite) && !flags.has(KeyFlag::Access);
        let needs_none = !self.fits(&request)
            || request.is_oversized()
            || self.categories.has(Category::Keyspace) && !self.spec.opens_values
            || self.categories.has(Category::Transaction)
            || match self.spec.key_use {
                Some(key_use) => is_blind(KeyFlags::EMPTY.with(key_use(self.args(request)))),
                None => self.spec.keys.iter().all(|spec| is_blind(spec.flags)),
            };
        self.keys(request).take_while(move |_| !needs_none)
    }

    #[inline]
    pub fn has_many_keys(&self, arguments: usize) -> bool {
        arguments >= self.many_keys_from
    }

    /// For one that has a first key. Publishing may have to wait, whatever the channel.
    #[inline]
    pub fn has_one_key(&self, arguments: usize) -> bool {
        !self.has_many_keys(arguments) && !self.flags.has(Flag::PubSub)
    }

    /// They follow their command in the table.
    pub fn subcommands(&self) -> &'static [Entry] {
        &table().entries[self.id.index() + 1..][..self.spec.subcommands]
    }
}

/// Redis's rules for the categories that follow from flags.
fn categories_of(command: &Spec, group: Group) -> Categories {
    if group.module.is_some() {
        return command.categories;
    }
    let is_script = group.categories.contains(&Category::Scripting);
    let implied: [(Flag, &[Category]); 6] = [
        (Flag::PubSub, &[Category::PubSub]),
        (Flag::Blocking, &[Category::Blocking]),
        (Flag::Write, &[Category::Write]),
        (Flag::Readonly, if is_script { &[] } else { &[Category::Read] }),
        (Flag::Admin, &[Category::Admin, Category::Dangerous]),
        (Flag::Fast, &[Category::Fast]),
    ];
    let own = command.categories.with(if command.has_handler { group.categories } else { &[] });
    let implied = implied.into_iter().filter(|(flag, _)| command.flags.has(*flag));
    let all = implied.fold(own, |all, (_, more)| all.with(more));
    all.with(if all.has(Category::Fast) { &[] } else { &[Category::Slow] })
}

/// What a request names.
#[derive(Clone, Copy)]
pub enum Lookup {
    Found(&'static Entry),
    /// A blank line or an empty array.
    Blank,
    UnknownCommand,
    UnknownSubcommand,
}

impl Lookup {
    #[inline]
    pub fn entry(self) -> Option<&'static Entry> {
        if let Self::Found(entry) = self { Some(entry) } else { None }
    }

    #[inline]
    pub fn id(self) -> Option<CommandId> {
        self.entry().map(|entry| entry.id)
    }

    #[inline]
    pub fn is_same_as(self, other: Self) -> bool {
        self.entry().map(std::ptr::from_ref) == other.entry().map(std::ptr::from_ref)
    }

    /// Whether it takes next to no time with this many arguments.
    #[inline]
    pub fn is_quick(self, arguments: usize) -> bool {
        self.entry().is_none_or(|entry| arguments <= entry.quick_up_to)
    }

    #[inline]
    pub fn first_key(self) -> Option<usize> {
        self.entry().map(|entry| entry.prefetched).filter(|&first| first > 0)
    }
}

pub struct Table {
    entries: Vec<Entry>,
    /// Commands by the hash of their name, with linear probing.
    slots: Box<[Option<CommandId>; SLOTS]>,
    /// GET and SET, unless they are renamed.
    commonest: [CommandId; 2],
    /// The commands that have another name, or none.
    renamed: Vec<CommandId>,
}

/// Names are few and known, so three letters and the length tell them apart well enough.
#[inline]
fn slot_of(name: &[u8]) -> usize {
    let letter = |nth: usize| usize::from(name.get(nth).map_or(0, |letter| letter | 0x20));
    (letter(0) * 131
        + letter(name.len() / 2) * 37
        + letter(name.len().wrapping_sub(1)) * 7
        + name.len())
        % SLOTS
}

#[inline]
fn is_named(entry: &Entry, name: &[u8]) -> bool {
    let own = &entry.name;
    own.len() == name.len()
        && own.iter().zip(name).all(|(own, given)| *own == given.to_ascii_lowercase())
}

impl Table {
    pub fn new() -> Self {
        let (slots, commonest) = (Box::new([None; SLOTS]), [CommandId(u16::MAX); 2]);
        Self { entries: Vec::new(), slots, commonest, renamed: Vec::new() }
    }

    /// A command's subcommands must follow it.
    pub fn add(&mut self, spec: Spec, group: Group, parent: Option<&str>) {
        self.entries.push(Entry::new(self.entries.len(), spec, group, parent));
    }

    /// Gives a command a new name, or with an empty one removes it. The error is a cause.
    pub fn rename(&mut self, old: &[u8], new: &[u8]) -> Result<(), &'static str> {
        let find = |name: &[u8]| {
            let mut commands = self.entries.iter().filter(|it| it.is_native() && !it.is_subcommand);
            commands.find(|it| !name.is_empty() && is_named(it, name)).map(|it| it.id)
        };
        let id = find(old).ok_or("there is no such command")?;
        if find(new).is_some_and(|other| other != id) {
            return Err("another command has the new name already");
        }
        self.entries[id.index()].name = new.to_ascii_lowercase().into();
        self.renamed.push(id);
        Ok(())
    }

    /// Makes it the [`table`] of the process.
    pub fn install(mut self) {
        let is_callable = |it: &&Entry| it.is_native() && !it.is_subcommand && !it.name.is_empty();
        for entry in self.entries.iter().filter(is_callable) {
            if let Some(which @ (FastPath::Get | FastPath::Set)) = entry.fast_path
                && !self.renamed.contains(&entry.id)
            {
                self.commonest[which as usize] = entry.id;
            }
            let mut slot = slot_of(&entry.name);
            while self.slots[slot].is_some() {
                slot = (slot + 1) % SLOTS;
            }
            self.slots[slot] = Some(entry.id);
        }
        assert!(TABLE.set(self).is_ok(), "a process has one command table");
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Every command and subcommand, by the index of its id.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Those that Redis clients can send.
    pub fn native_entries(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.entries.iter().filter(|entry| entry.is_native())
    }

    /// One of those by its own full name, such as `config|get`, however it has been renamed.
    pub fn named(&'static self, full_name: &[u8]) -> Option<&'static Entry> {
        let mut words = full_name.splitn(2, |&byte| byte == b'|');
        let found = Self::resolve(self.original(words.next()?), || words.next());
        found.entry().filter(|_| words.next().is_none())
    }

    fn original(&self, name: &[u8]) -> Option<&Entry> {
        let mut renamed = self.renamed.iter().map(|id| &self.entries[id.index()]);
        let is_own = |entry: &&Entry| entry.spec.name.as_bytes().eq_ignore_ascii_case(name);
        renamed.find(is_own).or_else(|| self.command(name).filter(is_own))
    }

    /// For a file or a primary, which may know a command by either of its names.
    pub fn lookup_replayed(&'static self, request: &Request) -> Option<&'static Entry> {
        let name = request.get(0)?;
        Self::resolve(self.original(name).or_else(|| self.command(name)), || request.get(1)).entry()
    }

    /// A command by the name that clients use, in any letter case.
    #[inline]
    pub fn command(&self, name: &[u8]) -> Option<&Entry> {
        let mut slot = slot_of(name);
        loop {
            let entry = &self.entries[self.slots[slot]?.index()];
            if is_named(entry, name) {
                return Some(entry);
            }
            slot = (slot + 1) % SLOTS;
        }
    }

    /// The command or subcommand that a request names.
    #[inline(always)]
    pub fn lookup(&'static self, request: &Request) -> Lookup {
        let Some(name) = request.get(0) else { return Lookup::Blank };
        if let [first, second, third] = *name
            && let [first @ (b'g' | b's'), b'e', b't'] = [first, second, third].map(|it| it | 0x20)
            && let Some(entry) =
                self.entries.get(self.commonest[usize::from(first == b's')].index())
        {
            return Lookup::Found(entry);
        }
        Self::resolve(self.command(name), || request.get(1))
    }

    /// The word after a command's name is asked for only if it matters.
    #[inline]
    fn resolve<'a>(
        command: Option<&'static Entry>,
        next: impl FnOnce() -> Option<&'a [u8]>,
    ) -> Lookup {
        let Some(entry) = command else { return Lookup::UnknownCommand };
        match (entry.spec.subcommands > 0).then(next).flatten() {
            None => Lookup::Found(entry),
            Some(word) => {
                let subcommand = entry.subcommands().iter().find(|entry| is_named(entry, word));
                subcommand.map_or(Lookup::UnknownSubcommand, Lookup::Found)
            }
        }
    }
}
