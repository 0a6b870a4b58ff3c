//! The commands that change the catalog, whether a client, a file, a primary or another shard gives them.

use std::sync::Arc;
use std::time::Duration;

use gyre_search::args::Args;
use gyre_search::index::View;
use gyre_search::reply::Reply;
use gyre_search::schema::{KeyType, Schema};
use gyre_search::text::Synonyms;
use gyre_storage::{Db, Keyspace, Txn};

use super::catalog::{Catalog, Search, Words};
use super::handle::Handle;
use crate::features::types::json::source::check_path;
use crate::wire::protocol::{Error, Result};

const MOST_INDEXES: usize = 10_000;
/// Of an alias, a dictionary, a group of synonyms, or a word in those.
const LONGEST_WORD: usize = 1024;
const MOST_SYNONYM_BYTES: usize = 16 << 20;
/// What an alias or a dictionary's word takes beside its bytes.
const OVERHEAD: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Create,
    Alter,
    /// It keeps the keys, unless it is told otherwise.
    DropIndex,
    /// The reverse.
    Drop,
    AddAlias,
    UpdateAlias,
    DeleteAlias,
    UpdateSynonyms,
    AddWords,
    DeleteWords,
}

#[derive(Clone, Copy)]
pub struct Change<'a> {
    pub verb: Verb,
    /// It does nothing, and succeeds, if it has been made already.
    is_tolerant: bool,
    /// It has been made before, so no limit applies. Otherwise a file could fail to load.
    pub is_replayed: bool,
    pub name: &'a [u8],
    pub args: &'a [&'a [u8]],
}

pub struct Applied {
    pub reply: Reply,
    /// What files and replicas are to run.
    pub replicated: Option<Words>,
    /// The documents to delete.
    pub doomed: Option<View>,
}

impl<'a> Change<'a> {
    /// Redis sends its replicas these commands with an underscore before them.
    pub fn parse(words: &'a [&'a [u8]]) -> Result<Self> {
        let [command, name, args @ ..] = words else { return Err(Error::SYNTAX) };
        let command = command.strip_prefix(b"_").unwrap_or(command).to_ascii_lowercase();
        let (verb, is_tolerant) = match command.strip_prefix(b"ft.").unwrap_or_default() {
            b"create" => (Verb::Create, false),
            b"_createifnx" => (Verb::Create, true),
            b"alter" => (Verb::Alter, false),
            b"_alterifnx" => (Verb::Alter, true),
            b"dropindex" => (Verb::DropIndex, false),
            b"_dropindexifx" => (Verb::DropIndex, true),
            b"drop" => (Verb::Drop, false),
            b"aliasadd" => (Verb::AddAlias, false),
            b"_aliasaddifnx" => (Verb::AddAlias, true),
            b"aliasupdate" => (Verb::UpdateAlias, false),
            b"aliasdel" => (Verb::DeleteAlias, false),
            b"_aliasdelifx" => (Verb::DeleteAlias, true),
            b"synupdate" => (Verb::UpdateSynonyms, false),
            b"dictadd" => (Verb::AddWords, false),
            b"dictdel" => (Verb::DeleteWords, false),
            _ => return Err(Error::SYNTAX),
        };
        Ok(Self { verb, is_tolerant, is_replayed: false, name, args })
    }

    pub fn deletes_keys(&self) -> Result<bool> {
        let is = |word: &[u8], option: &str| word.eq_ignore_ascii_case(option.as_bytes());
        match (self.verb, self.args) {
            (Verb::Drop, [] | [b""]) => Ok(true),
            (Verb::DropIndex, [word]) if is(word, "DD") => Ok(true),
            (Verb::Drop, [word]) if is(word, "KEEPDOCS") => Ok(false),
            (_, [word]) if is(word, "_FORCEKEEPDOCS") => Ok(false),
            (Verb::Drop | Verb::DropIndex, [_, ..]) => {
                Err(Error::fixed("SEARCH_ARG_UNRECOGNIZED Unknown argument"))
            }
            _ => Ok(false),
        }
    }

    pub fn creates_temporary(&self) -> Result<bool> {
        Ok(self.verb == Verb::Create && self.schema()?.temporary.is_some())
    }

    pub fn is_for_dictionary(&self) -> bool {
        matches!(self.verb, Verb::AddWords | Verb::DeleteWords)
    }

    /// The indexes that it is about.
    pub fn indexes<'c>(&self, catalog: &'c Catalog) -> Vec<&'c Arc<Handle>> {
        let name = match self.verb {
            Verb::AddWords | Verb::DeleteWords => return Vec::new(),
            Verb::AddAlias | Verb::UpdateAlias => self.args.first().copied().unwrap_or_default(),
            _ => self.name,
        };
        [name, self.name].into_iter().filter_map(|name| catalog.find(name).ok()).collect()
    }

    /// The prefixes of the keys that it is about.
    pub fn prefixes(&self, catalog: &Catalog) -> Result<Vec<Vec<u8>>> {
        Ok(match self.verb {
            Verb::Create => self.schema()?.prefixes,
            _ => self.indexes(catalog).iter().flat_map(|it| it.schema.prefixes.clone()).collect(),
        })
    }

    fn schema(&self) -> Result<Schema> {
        checked(Schema::parse(&[&[self.name], self.args].concat())?)
    }

    /// It changes nothing unless it succeeds.
    pub fn apply(&self, search: &Arc<Search>, keyspace: &Keyspace, txn: &Txn) -> Result<Applied> {
        txn.pause_others()?;
        let keys = txn.count(Db::default())?;
        let mut catalog = search.write();
        let mut applied = Applied { reply: Reply::simple("OK"), replicated: None, doomed: None };
        let replicated = match self.verb {
            Verb::Create => self.create(&mut catalog, keyspace, keys)?,
            Verb::Alter => self.alter(&catalog, keys)?,
            Verb::DropIndex | Verb::Drop => self.drop_index(search, &mut catalog, &mut applied)?,
            Verb::AddAlias | Verb::UpdateAlias | Verb::DeleteAlias => self.alias(&mut catalog)?,
            Verb::UpdateSynonyms => self.update_synonyms(&catalog)?,
            Verb::AddWords | Verb::DeleteWords => {
                self.edit_dictionary(&mut catalog, &mut applied)?
            }
        };
        let words = |(command, args): (&str, &[&[u8]])| {
            [command.as_bytes(), self.name].iter().chain(args).map(|it| it.to_vec()).collect()
        };
        applied.replicated = replicated.map(words);
        if matches!(self.verb, Verb::Create | Verb::DropIndex | Verb::Drop) {
            let filter = catalog.filter();
            catalog.has_stale_filter = false;
            drop(catalog);
            txn.resubscribe(filter, search.clone())?;
        }
        Ok(applied)
    }

    fn refuse<T>(&self, error: Error) -> Result<Option<T>> {
        if self.is_tolerant { Ok(None) } else { Err(error) }
    }

    fn check_lengths(&self, words: &[&[u8]]) -> Result {
        match self.is_replayed || words.iter().all(|word| word.len() <= LONGEST_WORD) {
            true => Ok(()),
            false => {
                Err(Error::fixed("SEARCH_LIMIT_OVER A name or a word may have at most 1024 bytes"))
            }
        }
    }

    fn create(
        &self,
        catalog: &mut Catalog,
        keyspace: &Keyspace,
        keys: u64,
    ) -> Result<Replicated<'a>> {
        if catalog.find(self.name).is_ok() {
            return self.refuse(Error::fixed("SEARCH_INDEX_EXISTS Index already exists"));
        } else if catalog.indexes.len() >= MOST_INDEXES {
            return Err(Error::fixed("SEARCH_LIMIT_OVER There may be at most 10000 indexes"));
        }
        let handle = Handle::new(Arc::new(self.schema()?), keyspace.charge())?;
        if keys > 0 && !handle.schema.options.skips_initial_scan {
            handle.write().begin_scan(keys);
        }
        catalog.indexes.insert(self.name.to_vec(), Arc::new(handle));
        Ok(Some(("FT._CREATEIFNX", self.args)))
    }

    fn alter(&self, catalog: &Catalog, keys: u64) -> Result<Replicated<'a>> {
        let (mut state, mut args) = (catalog.find(self.name)?.write(), Args::new(self.args));
        let skips_scan = args.accept("SKIPINITIALSCAN");
        if !args.accept("SCHEMA") || !args.accept("ADD") {
            return Err(Error::fixed("SEARCH_PARSE_ARGS FT.ALTER must be followed by SCHEMA ADD"));
        }
        let schema = match state.index.view().schema.altered(args.rest()) {
            Ok(schema) => checked(schema)?,
            Err(error) => return self.refuse(error.into()),
        };
        state.index.alter(Arc::new(schema));
        (keys > 0 && !skips_scan).then(|| state.begin_scan(keys));
        Ok(Some(("FT._ALTERIFNX", self.args)))
    }

    fn drop_index(
        &self,
        search: &Search,
        catalog: &mut Catalog,
        applied: &mut Applied,
    ) -> Result<Replicated<'a>> {
        let (deletes_keys, found) = (self.deletes_keys()?, catalog.find(self.name).cloned());
        let name = found.as_ref().map_or(self.name, |handle| &handle.schema.name);
        catalog.bury(name[..name.len().min(LONGEST_WORD)].to_vec(), Duration::MAX);
        let handle = match found {
            Ok(handle) => handle,
            Err(error) => return self.refuse(error),
        };
        catalog.indexes.remove(&handle.schema.name);
        let aliases = catalog.aliases.extract_if(.., |_, target| *target == handle.schema.name);
        let freed: usize =
            aliases.map(|(alias, target)| OVERHEAD + alias.len() + target.len()).sum();
        charge(catalog, 0, freed);
        let is_temporary = handle.schema.temporary.is_some() && self.args.is_empty();
        applied.doomed = (deletes_keys || is_temporary).then(|| handle.read().index.view().clone());
        search.retire(handle);
        Ok(Some(("FT._DROPINDEXIFX", &[b"_FORCEKEEPDOCS"])))
    }

    fn alias(&self, catalog: &mut Catalog) -> Result<Replicated<'a>> {
        let (exists, size) = (catalog.aliases.contains_key(self.name), OVERHEAD + self.name.len());
        let (old, replicated) = match (self.verb, self.args) {
            (Verb::DeleteAlias, _) if !exists => {
                return self.refuse(Error::fixed("Alias does not exist"));
            }
            (Verb::DeleteAlias, _) => (catalog.aliases.remove(self.name), "FT._ALIASDELIFX"),
            (_, &[target]) if !catalog.indexes.contains_key(target) => {
                let text = "SEARCH_INDEX_NOT_FOUND Unknown index name (or name is an alias itself)";
                return Err(Error::fixed(text));
            }
            (Verb::AddAlias, _) if exists => {
                return self.refuse(Error::fixed("SEARCH_INDEX_EXISTS Alias already exists"));
            }
            _ if catalog.indexes.contains_key(self.name) => {
                let text = "SEARCH_ALIAS_CONFLICT Alias conflicts with an existing index name";
                return self.refuse(Error::fixed(text));
            }
            (_, &[target]) => {
                self.check_lengths(&[self.name])?;
                charge(catalog, size + target.len(), 0);
                (catalog.aliases.insert(self.name.to_vec(), target.to_vec()), "FT.ALIASUPDATE")
            }
            _ => return Err(Error::SYNTAX),
        };
        charge(catalog, 0, old.map_or(0, |target| size + target.len()));
        Ok(Some((replicated, self.args)))
    }

    /// Synonyms apply when a query runs, so there is no scan to skip.
    fn update_synonyms(&self, catalog: &Catalog) -> Result<Replicated<'a>> {
        let (mut state, mut args) = (catalog.find(self.name)?.write(), Args::new(self.args));
        let group = args.pop().ok_or(Error::SYNTAX)?;
        args.accept("SKIPINITIALSCAN");
        self.check_lengths(self.args)?;
        let more: usize = args.rest().iter().map(|term| Synonyms::memory_of(group, term)).sum();
        if !self.is_replayed && state.synonyms.memory() + more > MOST_SYNONYM_BYTES {
            return Err(Error::fixed(
                "SEARCH_LIMIT_OVER The synonyms of an index may take at most 16 MiB",
            ));
        }
        Arc::make_mut(&mut state.synonyms).update(group, args.rest());
        state.settle_charge();
        Ok(Some(("FT.SYNUPDATE", self.args)))
    }

    fn edit_dictionary(
        &self,
        catalog: &mut Catalog,
        applied: &mut Applied,
    ) -> Result<Replicated<'a>> {
        self.check_lengths(&[self.name]).and(self.check_lengths(self.args))?;
        let words = Arc::make_mut(catalog.dictionaries.entry(self.name.to_vec()).or_default());
        let adds = self.verb == Verb::AddWords;
        let mut edit =
            |word: &[u8]| if adds { words.insert(word.to_vec()) } else { words.remove(word) };
        let sizes = self
            .args
            .iter()
            .filter(|word| edit(word))
            .map(|it| OVERHEAD + self.name.len() + it.len());
        let (count, size) = sizes.fold((0, 0), |sum, size| (sum.0 + 1, sum.1 + size));
        words.is_empty().then(|| catalog.dictionaries.remove(self.name));
        charge(catalog, if adds { size } else { 0 }, if adds { 0 } else { size });
        applied.reply = Reply::Integer(count);
        Ok((count > 0).then_some((if adds { "FT.DICTADD" } else { "FT.DICTDEL" }, self.args)))
    }
}

/// A command, with its arguments after the name.
type Replicated<'a> = Option<(&'static str, &'a [&'a [u8]])>;

fn charge(catalog: &mut Catalog, more: usize, less: usize) {
    catalog.charge.iter_mut().for_each(|it| it.set(it.get() + more - less));
}

pub fn checked(schema: Schema) -> Result<Schema> {
    for attribute in schema.attributes.iter().filter(|_| schema.key_type == KeyType::Json) {
        check_path(&attribute.identifier).map_err(|error| {
            let start = b"SEARCH_PATH_BAD Invalid JSONPath '";
            Error::from_parts(&[start, &attribute.identifier, b"': ", error.text()])
        })?;
    }
    Ok(schema)
}
