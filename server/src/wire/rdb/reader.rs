//! Splitting a file into its keys, functions and definitions.

use std::collections::{BTreeSet, VecDeque};
use std::io::BufRead;
use std::ops::Range;

use gyre_storage::{Db, MemcachedMetadata, Millis};

use super::code::{self, Dialect};
use super::decode::{Decoded, decode_from};
use super::delimit::skip_value;
use super::frame::parse_header;
use super::input::{Copying, Input, Resumed};
use super::source::Source;
use super::{Fault, Position, Result, Version, ensure, foreign, metadata, module, sink};
use crate::wire::definition::{self, Definition};
use crate::wire::types::{self, ModuleId};

const MOST_MODULES_NAMED: usize = 32;
const MOST_IMPORTED: usize = 1 << 30;

/// Its ranges are within the bytes that [`Reader::next`] has appended to.
#[derive(Debug)]
pub enum Entry {
    Key(Key),
    /// The source of a library.
    Function(Range<usize>),
    /// A sound [`Definition`].
    Definition(Range<usize>),
}

#[derive(Debug)]
pub struct Key {
    /// Where it begins in the file, with what belongs to it.
    pub offset: u64,
    pub db: Db,
    pub name: Range<usize>,
    pub deadline: Option<Millis>,
    pub metadata: MemcachedMetadata,
    /// For [`decode`](super::decode). It is empty if the value was [decoded](Reader::take_decoded).
    pub value: Range<usize>,
}

pub struct Reader<R: BufRead> {
    input: Input<R>,
    dialect: Dialect,
    version: Version,
    db: Db,
    position: Position,
    /// Where the entry that is being read begins.
    entry_offset: u64,
    longest_entry: u64,
    longest_copied: u64,
    skims: bool,
    decoded: Option<Decoded<'static>>,
    has_ended: bool,
    skipped_modules: BTreeSet<String>,
    /// The definitions that are still to be given.
    imported: VecDeque<Vec<u8>>,
}

impl<R: BufRead> Reader<R> {
    pub fn new(input: R) -> std::result::Result<Self, Fault> {
        let mut input = Input::new(input);
        let header = input.array().and_then(parse_header);
        let (dialect, version) = header.map_err(|cause| Fault { offset: 0, cause })?;
        Ok(Self {
            input,
            dialect,
            version,
            db: Db::default(),
            position: Position::default(),
            entry_offset: 0,
            longest_entry: u64::MAX,
            longest_copied: u64::MAX,
            skims: false,
            decoded: None,
            has_ended: false,
            skipped_modules: BTreeSet::new(),
            imported: VecDeque::new(),
        })
    }

    /// An entry is held in memory whole, and an input that is no file may never end it.
    pub fn with_longest_entry(self, longest_entry: u64) -> Self {
        Self { longest_entry, ..self }
    }

    /// Has values that are longer than this decoded as they are read.
    pub fn with_longest_copied(self, longest: usize) -> Self {
        Self { longest_copied: longest as u64, ..self }
    }

    /// The value of the last key, if it was such a one.
    pub fn take_decoded(&mut self) -> Option<Decoded<'static>> {
        self.decoded.take()
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> u64 {
        self.input.offset()
    }

    /// The types of the modules whose auxiliary records have been skipped.
    pub fn skipped_modules(&self) -> &BTreeSet<String> {
        &self.skipped_modules
    }

    /// It is known before the first key.
    pub fn position(&self) -> &Position {
        &self.position
    }

    /// Leaves the input at [`offset`](Self::offset), where commands may follow.
    pub fn finish(self) -> Position {
        self.input.into_inner();
        self.position
    }

    /// Checks all of it but the insides of values, and returns its length.
    pub fn skim(mut self) -> std::result::Result<u64, Fault> {
        let mut bytes = Vec::new();
        self.skims = true;
        while self.next(&mut bytes)?.is_some() {
            bytes.clear();
        }
        let len = self.offset();
        self.finish();
        Ok(len)
    }

    /// Appends an entry to `bytes`. There is none once the checksum has been verified.
    #[inline]
    pub fn next(&mut self, bytes: &mut Vec<u8>) -> std::result::Result<Option<Entry>, Fault> {
        if self.has_ended {
            return Ok(None);
        } else if !self.imported.is_empty() {
            return Ok(self.next_imported(bytes));
        }
        let start = bytes.len();
        self.entry(bytes).map_err(|cause| {
            bytes.truncate(start);
            Fault { offset: self.entry_offset, cause }
        })
    }

    #[inline]
    fn entry(&mut self, bytes: &mut Vec<u8>) -> Result<Option<Entry>> {
        let (mut deadline, mut metadata, start) = (None, None, bytes.len());
        let mut foreign_metadata = None;
        loop {
            if deadline.is_none() && metadata.is_none() && foreign_metadata.is_none() {
                self.entry_offset = self.offset();
                self.input.fence = self.entry_offset.saturating_add(self.longest_entry);
            }
            match self.input.byte()? {
                code @ ..code::FIRST_OPCODE => {
                    let known =
                        self.dialect.value_type(code).filter(|_| foreign_metadata.is_none());
                    let Some(code) = known else {
                        return Err(self.refusal(code, foreign_metadata));
                    };
                    let (name, value) = self.name_and_value(code, bytes)?;
                    let (offset, db, metadata) =
                        (self.entry_offset, self.db, metadata.unwrap_or_default());
                    return Ok(Some(Entry::Key(Key {
                        offset,
                        db,
                        name,
                        deadline,
                        metadata,
                        value,
                    })));
                }
                code::DEADLINE_MILLIS => deadline = self.input.time()?,
                code::DEADLINE_SECONDS => {
                    deadline = Some(u64::from(u32::from_le_bytes(self.input.array()?)) * 1000);
                }
                code::AUX => {
                    self.input.string(bytes)?;
                    if bytes[start..] == *definition::FIELD.as_bytes() {
                        bytes.truncate(start);
                        self.input.string(bytes)?;
                        Definition::parse(&bytes[start..]).ok_or("a definition is damaged")?;
                        return Ok(Some(Entry::Definition(start..bytes.len())));
                    }
                    metadata = self.aux(bytes, start)?.or(metadata);
                }
                code::FUNCTION => {
                    self.input.string(bytes)?;
                    return Ok(Some(Entry::Function(start..bytes.len())));
                }
                code::KEY_METADATA if self.dialect == Dialect::Redis => {
                    foreign_metadata =
                        foreign::skip_key_metadata(&mut self.input)?.or(foreign_metadata);
                }
                code::MODULE_AUX => {
                    self.module_aux()?;
                    if let Some(entry) = self.next_imported(bytes) {
                        return Ok(Some(entry));
                    }
                }
                code::END => return self.end().map(|()| None),
                other => self.operation(other)?,
            }
        }
    }

    #[inline]
    fn name_and_value(
        &mut self,
        code: u8,
        out: &mut Vec<u8>,
    ) -> Result<(Range<usize>, Range<usize>)> {
        let start = out.len();
        self.input.string(out)?;
        let middle = out.len();
        out.push(code);
        if code == code::MODULE {
            let id = self.input.length()?;
            types::find_module(ModuleId(id))
                .map_err(|what| self.refuse(&out[start..middle], &what))?;
            sink::length(id, out);
        }
        if self.skims {
            return skip_rest(code, &mut self.input).map(|_| (start..middle, middle..middle));
        }
        let mut copying = Copying { input: &mut self.input, out, room: Some(self.longest_copied) };
        match skip_rest(code, &mut copying) {
            Err(_) if copying.room.is_none() => {
                let mut rest = Resumed { copied: &out[middle + 1..], input: &mut self.input };
                self.decoded = Some(decode_from(code, &mut rest)?);
                out.truncate(middle);
            }
            skipped => _ = skipped?,
        }
        Ok((start..middle, middle..out.len()))
    }

    /// Takes the field's name off the end of `scratch`, where it begins at `start`.
    fn aux(&mut self, scratch: &mut Vec<u8>, start: usize) -> Result<Option<MemcachedMetadata>> {
        let holds_metadata = scratch[start..] == *metadata::FIELD.as_bytes();
        let of_position = Position::field(&scratch[start..]);
        scratch.truncate(start);
        if !holds_metadata && of_position.is_none() {
            return self.input.skip_string().map(|_| None);
        }
        self.input.string(scratch)?;
        let metadata = holds_metadata.then(|| metadata::parse(&scratch[start..])).transpose();
        of_position.inspect(|field| self.position.take(field, &scratch[start..]));
        scratch.truncate(start);
        metadata
    }

    /// What a module keeps apart from keys is skipped, unless it can be made into definitions.
    fn module_aux(&mut self) -> Result {
        let id = ModuleId(self.input.length()?);
        let is_whole = match definition::importer_of(&id.name()).filter(|_| !self.skims) {
            None => module::skip_items(&mut self.input).map(|_| false)?,
            Some(importer) => {
                let source = &mut Resumed { copied: &[], input: &mut self.input };
                let items = module::read_items(source, MOST_IMPORTED)?;
                // The first says whether it comes before the keys or after.
                let (definitions, is_whole) =
                    (importer.import)(id.version(), items.get(1..).unwrap_or_default());
                self.imported = definitions.into();
                is_whole
            }
        };
        if !is_whole && self.skipped_modules.len() < MOST_MODULES_NAMED {
            self.skipped_modules.insert(id.name());
        }
        Ok(())
    }

    fn next_imported(&mut self, bytes: &mut Vec<u8>) -> Option<Entry> {
        let start = bytes.len();
        bytes.append(&mut self.imported.pop_front()?);
        Some(Entry::Definition(start..bytes.len()))
    }

    fn operation(&mut self, opcode: u8) -> Result {
        let mut skip_hints = |count| (0..count).try_for_each(|_| self.input.length().map(drop));
        match opcode {
            code::IDLE => skip_hints(1),
            code::RESIZE_DB => skip_hints(2),
            code::SLOT_INFO => skip_hints(3),
            code::FREQ => self.input.skip(1),
            code::SELECT_DB => {
                let (number, last) = (self.input.length()?, Db::MOST - 1);
                let db = usize::try_from(number).ok().and_then(Db::numbered);
                self.db = db.ok_or_else(|| format!("database number {number} is over {last}"))?;
                Ok(())
            }
            code::FUNCTION_DRAFT => {
                Err("a function in the format of Redis 7.0's release candidates".to_owned())
            }
            code::VALKEY_SLOT_IMPORT if self.dialect == Dialect::Valkey => {
                Err("Valkey saved this in the middle of a slot migration".to_owned())
            }
            _ => Err(foreign::refuse_opcode(opcode, self.dialect, self.version)),
        }
    }

    /// The cause for refusing the key that comes next.
    #[cold]
    fn refusal(&mut self, code: u8, metadata: Option<String>) -> String {
        let mut key = Vec::new();
        let what = self
            .input
            .string(&mut key)
            .and_then(|()| metadata.map_or_else(|| foreign::name_type(code, &mut self.input), Ok));
        match what {
            Ok(what) => self.refuse(&key, &what),
            Err(cause) => format!("a key of the type {code} cannot be read: {cause}"),
        }
    }

    fn refuse(&self, key: &[u8], what: &str) -> String {
        format!("in database {}, {}", self.db.number(), foreign::refuse_key(key, what))
    }

    fn end(&mut self) -> Result {
        if self.version >= code::WITH_CHECKSUM {
            let computed = self.input.checksum();
            let stated = u64::from_le_bytes(self.input.array()?);
            ensure(stated == 0 || stated == computed, "the checksum does not match the contents")?;
        }
        self.has_ended = true;
        Ok(())
    }
}

/// Skips a value, of which a module's ID has been read already.
#[inline]
fn skip_rest(code: u8, source: &mut impl Source) -> Result<u64> {
    if code == code::MODULE { module::skip_items(source) } else { skip_value(code, source) }
}
