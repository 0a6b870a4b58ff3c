//! A set of commands, keys, channels and databases. A request must lie within one.

use gyre_storage::Db;

use super::commands::Commands;
use super::databases::Databases;
use super::denial::{Denial, Reason};
use super::needs::{self, Access};
use super::syntax::{Fault, SYNTAX, is_word};
use crate::base::glob;
use crate::client::topic::Topic;
use crate::wire::commands::{Entry, Flag};
use crate::wire::config::{NewUserChannels, Settings};
use crate::wire::protocol::{Request, split_words};

const AFTER_ALL_KEYS: Fault = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not \
    valid and does not have any effect. Try 'resetkeys' to start with an empty list of patterns";
const AFTER_ALL_CHANNELS: Fault = "Adding a pattern after the * pattern (or the 'allchannels' flag) \
    is not valid and does not have any effect. Try 'resetchannels' to start with an empty list of \
    channels";

type Pattern = Box<[u8]>;

#[derive(Clone)]
pub struct Selector {
    commands: Commands,
    /// `None` is all of them, here and for the channels.
    keys: Option<Vec<(Pattern, Access)>>,
    channels: Option<Vec<Pattern>>,
    pub databases: Databases,
}

impl Selector {
    pub fn new(settings: &Settings) -> Self {
        let channels = (settings.acl_pubsub_default == NewUserChannels::None).then(Vec::new);
        Self {
            commands: Commands::all(false),
            keys: Some(Vec::new()),
            channels,
            databases: Databases::default(),
        }
    }

    pub fn everything() -> Self {
        Self {
            commands: Commands::all(true),
            keys: None,
            channels: None,
            databases: Databases::default(),
        }
    }

    /// Reads what stands between the parentheses.
    pub fn parse(rules: &[u8], settings: &Settings) -> Result<Self, Fault> {
        let (mut selector, mut text, mut words) = (Self::new(settings), Vec::new(), Vec::new());
        split_words(rules, &mut text, |word| words.push(word)).map_err(|_| SYNTAX)?;
        words.into_iter().try_for_each(|word| selector.apply(&text[word]))?;
        Ok(selector)
    }

    pub fn apply(&mut self, rule: &[u8]) -> Result<(), Fault> {
        match &rule.to_ascii_lowercase()[..] {
            b"allkeys" | b"~*" => self.keys = None,
            b"resetkeys" => self.keys = Some(Vec::new()),
            b"allchannels" | b"&*" => self.channels = None,
            b"resetchannels" => self.channels = Some(Vec::new()),
            b"allcommands" | b"+@all" => self.commands = Commands::all(true),
            b"nocommands" | b"-@all" => self.commands = Commands::all(false),
            b"alldbs" => self.databases = Databases::default(),
            b"resetdbs" => self.databases = Databases::none(),
            [b'd', b'b', b'=', list @ ..] => self.databases = Databases::parse(list)?,
            [b'~' | b'%', ..] => self.add_keys(rule)?,
            [b'&', ..] => self.add_channels(&rule[1..])?,
            [sign @ (b'+' | b'-'), name @ ..] => self.commands.apply(name, *sign == b'+')?,
            _ => return Err(SYNTAX),
        }
        Ok(())
    }

    fn add_keys(&mut self, rule: &[u8]) -> Result<(), Fault> {
        let patterns = self.keys.as_mut().ok_or(AFTER_ALL_KEYS)?;
        let mut parts = rule.splitn(2, |&byte| byte == b'~');
        let access = match &parts.next().unwrap_or_default().to_ascii_uppercase()[..] {
            b"" | b"%RW" | b"%WR" => Access::BOTH,
            b"%R" => Access::READ,
            b"%W" => Access::WRITE,
            _ => return Err(SYNTAX),
        };
        let pattern = word(parts.next().unwrap_or_default())?;
        match patterns.iter_mut().find(|(own, _)| *own == pattern) {
            Some((_, own)) => *own = own.with(access),
            None => patterns.push((pattern, access)),
        }
        Ok(())
    }

    fn add_channels(&mut self, pattern: &[u8]) -> Result<(), Fault> {
        let (patterns, pattern) =
            (self.channels.as_mut().ok_or(AFTER_ALL_CHANNELS)?, word(pattern)?);
        if !patterns.contains(&pattern) {
            patterns.push(pattern);
        }
        Ok(())
    }

    pub fn command_rules(&self) -> Vec<u8> {
        self.commands.rules()
    }

    pub fn key_rules(&self) -> Vec<u8> {
        // No pattern may follow `~*`, whichever way that came about.
        let patterns = self.keys.as_ref().filter(|_| !self.has_all_keys(Access::BOTH));
        let Some(patterns) = patterns else { return b"~*".to_vec() };
        let rule = |(pattern, access): &(Pattern, Access)| match *access {
            Access::READ => [b"%R~", &pattern[..]].concat(),
            Access::WRITE => [b"%W~", &pattern[..]].concat(),
            _ => [b"~", &pattern[..]].concat(),
        };
        patterns.iter().map(rule).collect::<Vec<_>>().join(&b' ')
    }

    pub fn channel_rules(&self) -> Vec<u8> {
        let Some(patterns) = &self.channels else { return b"&*".to_vec() };
        patterns.iter().map(|pattern| [b"&", &pattern[..]].concat()).collect::<Vec<_>>().join(&b' ')
    }

    /// Rules that make this of a new selector, whatever `acl-pubsub-default` is.
    pub fn rules(&self) -> Vec<u8> {
        let reset = if self.has_all_channels() { "" } else { "resetchannels" };
        let mut parts = vec![
            self.key_rules(),
            reset.into(),
            self.channel_rules(),
            self.databases.rule().into(),
            self.command_rules(),
        ];
        parts.retain(|part| !part.is_empty());
        parts.join(&b' ')
    }

    pub fn allows_everything(&self) -> bool {
        self.has_all_keys(Access::BOTH)
            && self.has_all_channels()
            && self.commands.are_all()
            && self.databases.are_all()
    }

    pub fn reads_all_keys(&self) -> bool {
        self.has_all_keys(Access::READ)
    }

    pub fn reads_key(&self, key: &[u8]) -> bool {
        self.any_key_pattern(Access::READ, |pattern| glob::matches(pattern, key))
    }

    pub fn writes_key(&self, key: &[u8]) -> bool {
        self.any_key_pattern(Access::WRITE, |pattern| glob::matches(pattern, key))
    }

    /// Unless it [reads all](Self::reads_all_keys).
    pub fn read_patterns(&self) -> impl Iterator<Item = &[u8]> {
        let patterns = self.keys.iter().flatten().filter(|(_, access)| access.covers(Access::READ));
        patterns.map(|(pattern, _)| &pattern[..])
    }

    fn has_all_keys(&self, needed: Access) -> bool {
        self.any_key_pattern(needed, |pattern| pattern == b"*")
    }

    fn any_key_pattern(&self, needed: Access, fits: impl Fn(&[u8]) -> bool) -> bool {
        self.keys.as_ref().is_none_or(|patterns| {
            patterns.iter().any(|(pattern, access)| access.covers(needed) && fits(pattern))
        })
    }

    pub fn has_all_channels(&self) -> bool {
        self.channels.is_none()
    }

    /// A pattern to subscribe to must be one of its own, letter for letter.
    pub fn allows_channel(&self, topic: Topic, name: &[u8]) -> bool {
        let fits = |pattern: &Pattern| match topic {
            Topic::Pattern => **pattern == *name,
            Topic::Channel | Topic::Shard => glob::matches(pattern, name),
        };
        self.channels.as_ref().is_none_or(|patterns| patterns.iter().any(fits))
    }

    /// For a command with this one key, whatever its arguments and its database.
    #[inline]
    pub fn surely_allows(&self, entry: &Entry, key: &[u8]) -> bool {
        let needed = if entry.flags.has(Flag::Readonly) { Access::READ } else { Access::BOTH };
        self.databases.are_all()
            && entry.is_native()
            && self.commands.allow(entry, None)
            && self.any_key_pattern(needed, |pattern| glob::matches(pattern, key))
    }

    pub fn denial<'a>(
        &self,
        entry: &'static Entry,
        request: Request<'a>,
        db: Db,
    ) -> Option<Denial<'a>> {
        if let Some(denial) = self.databases.denial(entry, request, db) {
            return Some(denial);
        }
        let first_argument = request.get(1).filter(|_| entry.is_native());
        let is_lacking = |permit: &&Entry| !self.commands.allow(permit, first_argument);
        if let Some(lacking) = entry.permits_needed(request).find(is_lacking) {
            return Some(Denial::of_command(lacking));
        }
        let word = |position| request.get(position).unwrap_or_default();
        let denial = |reason, position| Denial { reason, position, object: word(position) };
        if self.keys.is_some() {
            let is_denied = |&(position, needed): &(usize, Access)| {
                !self.any_key_pattern(needed, |pattern| glob::matches(pattern, word(position)))
            };
            if let Some((position, _)) = needs::keys(entry, request).find(is_denied) {
                return Some(denial(Reason::Key, position));
            }
        }
        let (topic, mut positions) = needs::channels(entry, request)?;
        let denied = positions.find(|&position| !self.allows_channel(topic, word(position)))?;
        Some(denial(Reason::Channel, denied))
    }
}

fn word(text: &[u8]) -> Result<Pattern, Fault> {
    is_word(text).then(|| text.into()).ok_or(SYNTAX)
}
