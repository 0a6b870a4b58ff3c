//! A user, and the rules that change one.

use std::iter;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::Db;

use super::DEFAULT_USER;
use super::denial::Denial;
use super::selector::Selector;
use super::syntax::Fault;
use crate::base::password::PasswordHash;
use crate::client::topic::Topic;
use crate::wire::commands::{Entry, Flag};
use crate::wire::config::{Secret, Settings};
use crate::wire::protocol::{Error, Request};

const NO_SUCH_PASSWORD: Fault =
    "The password you are trying to remove from the user does not exist";

#[derive(Clone)]
pub struct User {
    /// Tells it from an earlier user of its name, which was deleted.
    pub id: u64,
    pub name: Box<[u8]>,
    pub is_enabled: bool,
    pub takes_any_password: bool,
    /// Only shown: nothing here reads a payload.
    sanitizes_payload: bool,
    pub passwords: Vec<PasswordHash>,
    pub root: Selector,
    pub selectors: Vec<Selector>,
}

/// Why a list of rules was refused. The rules in it are without their passwords.
pub enum BadRules {
    Unclosed { start: Vec<u8> },
    Wrong { rule: Vec<u8>, fault: Fault },
}

impl From<BadRules> for Error {
    fn from(bad: BadRules) -> Self {
        match bad {
            BadRules::Unclosed { start } => {
                Self::quoting("Unmatched parenthesis in acl selector starting at '", &start, "'.")
            }
            BadRules::Wrong { rule, fault } => {
                Self::quoting("Error in ACL SETUSER modifier '", &rule, &format!("': {fault}"))
            }
        }
    }
}

impl User {
    /// One that is off, and may do nothing.
    pub fn new(name: &[u8], settings: &Settings) -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            id: LAST_ID.fetch_add(1, Relaxed),
            name: name.into(),
            is_enabled: false,
            takes_any_password: false,
            sanitizes_payload: true,
            passwords: Vec::new(),
            root: Selector::new(settings),
            selectors: Vec::new(),
        }
    }

    /// The default user, as it is unless the ACL file has one.
    pub fn default(settings: &Settings) -> Self {
        let mut user = Self::new(DEFAULT_USER, settings);
        (user.is_enabled, user.root) = (true, Selector::everything());
        user.require(&settings.requirepass);
        user
    }

    pub fn require(&mut self, password: &Secret) {
        self.takes_any_password = password.expose().is_none();
        self.passwords = password.expose().into_iter().flat_map(PasswordHash::of_setting).collect();
    }

    /// A selector may be spread over several words. After an error, some of the rules have applied.
    pub fn apply_all(&mut self, words: &[&[u8]], settings: &Settings) -> Result<(), BadRules> {
        let (mut rules, mut rest) = (Vec::new(), words);
        while let [first, ..] = rest {
            let closes = |word: &&[u8]| !first.starts_with(b"(") || word.ends_with(b")");
            let last = rest.iter().position(closes);
            let last = last.ok_or_else(|| BadRules::Unclosed { start: without_password(first) })?;
            rules.push(rest[..=last].join(&b' '));
            rest = &rest[last + 1..];
        }
        rules.iter().try_for_each(|rule| {
            let wrong = |fault| BadRules::Wrong { rule: without_password(rule), fault };
            self.apply(rule, settings).map_err(wrong)
        })
    }

    fn apply(&mut self, rule: &[u8], settings: &Settings) -> Result<(), Fault> {
        match rule {
            [] => {}
            [b'>', password @ ..] => self.add_password(PasswordHash::of(password)),
            [b'#', hash @ ..] => self.add_password(PasswordHash::parse(hash)?),
            [b'<', password @ ..] => self.remove_password(&PasswordHash::of(password))?,
            [b'!', hash @ ..] => self.remove_password(&PasswordHash::parse(hash)?)?,
            [b'(', rules @ .., b')'] => self.selectors.push(Selector::parse(rules, settings)?),
            _ => match &rule.to_ascii_lowercase()[..] {
                b"on" => self.is_enabled = true,
                b"off" => self.is_enabled = false,
                b"nopass" => (self.takes_any_password, self.passwords) = (true, Vec::new()),
                b"resetpass" => (self.takes_any_password, self.passwords) = (false, Vec::new()),
                b"sanitize-payload" => self.sanitizes_payload = true,
                b"skip-sanitize-payload" => self.sanitizes_payload = false,
                b"clearselectors" => self.selectors.clear(),
                b"reset" => *self = Self { id: self.id, ..Self::new(&self.name, settings) },
                _ => self.root.apply(rule)?,
            },
        }
        Ok(())
    }

    fn add_password(&mut self, hash: PasswordHash) {
        self.takes_any_password = false;
        if !self.passwords.contains(&hash) {
            self.passwords.push(hash);
        }
    }

    fn remove_password(&mut self, hash: &PasswordHash) -> Result<(), Fault> {
        let nth = self.passwords.iter().position(|own| own == hash).ok_or(NO_SUCH_PASSWORD)?;
        self.passwords.remove(nth);
        Ok(())
    }

    pub fn flags(&self) -> Vec<&'static str> {
        let mut flags = vec![if self.is_enabled { "on" } else { "off" }];
        flags.extend(self.takes_any_password.then_some("nopass"));
        flags.push(if self.sanitizes_payload {
            "sanitize-payload"
        } else {
            "skip-sanitize-payload"
        });
        flags
    }

    /// Its line in ACL LIST and in the ACL file.
    pub fn line(&self) -> Vec<u8> {
        let mut words = vec![b"user".to_vec(), self.name.to_vec()];
        words.extend(self.flags().into_iter().map(Vec::from));
        words.extend(self.passwords.iter().map(|hash| format!("#{hash}").into_bytes()));
        words.push(self.root.rules());
        words.extend(self.selectors.iter().map(|it| [b"(", &it.rules()[..], b")"].concat()));
        words.join(&b' ')
    }

    fn all_selectors(&self) -> impl Iterator<Item = &Selector> {
        iter::once(&self.root).chain(&self.selectors)
    }

    pub fn is_open(&self) -> bool {
        self.is_enabled && self.takes_any_password
    }

    pub fn may_do_everything(&self) -> bool {
        self.all_selectors().any(Selector::allows_everything)
    }

    pub fn has_all_databases(&self) -> bool {
        self.all_selectors().all(|selector| selector.databases.are_all())
    }

    pub fn has_all_channels(&self) -> bool {
        self.all_selectors().any(Selector::has_all_channels)
    }

    pub fn may_use_channel(&self, topic: Topic, name: &[u8]) -> bool {
        self.all_selectors().any(|selector| selector.allows_channel(topic, name))
    }

    pub fn may_read_key(&self, key: &[u8]) -> bool {
        self.all_selectors().any(|selector| selector.reads_key(key))
    }

    pub fn may_write_key(&self, key: &[u8]) -> bool {
        self.all_selectors().any(|selector| selector.writes_key(key))
    }

    /// `None` if it may read all keys.
    pub fn read_patterns(&self) -> Option<Vec<Vec<u8>>> {
        let patterns = self.all_selectors().flat_map(|it| it.read_patterns()).map(Vec::from);
        (!self.all_selectors().any(|it| it.reads_all_keys())).then(|| patterns.collect())
    }

    /// Whether a selector that allows the request may also read any key.
    pub fn may_read_any_key_in(&self, entry: &'static Entry, request: Request, db: Db) -> bool {
        self.all_selectors()
            .any(|it| it.reads_all_keys() && it.denial(entry, request, db).is_none())
    }

    #[inline]
    pub fn surely_allows(&self, entry: &Entry, key: &[u8]) -> bool {
        self.root.surely_allows(entry, key)
    }

    /// `None` if one selector allows all of the request, or else the denial of the one that got
    /// furthest.
    pub fn denial<'a>(
        &self,
        entry: &'static Entry,
        request: Request<'a>,
        db: Db,
    ) -> Option<Denial<'a>> {
        if entry.flags.has(Flag::NoAuth) {
            return None;
        }
        self.selectors.iter().try_fold(
            self.root.denial(entry, request, db)?,
            |furthest, selector| {
                let next = selector.denial(entry, request, db)?;
                Some(if next.progress() > furthest.progress() { next } else { furthest })
            },
        )
    }
}

/// A rule up to the first word that holds a password or a hash, which may have spaces in it.
fn without_password(rule: &[u8]) -> Vec<u8> {
    let starts_word =
        |nth: usize| nth == 0 || b"(\"'".contains(&rule[nth - 1]) || rule[nth - 1] <= b' ';
    match (0..rule.len()).find(|&nth| b"><#!".contains(&rule[nth]) && starts_word(nth)) {
        Some(mark) => [&rule[..=mark], Secret::REDACTED.as_bytes()].concat(),
        None => rule.to_vec(),
    }
}
