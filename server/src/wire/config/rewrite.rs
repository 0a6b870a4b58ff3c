//! CONFIG REWRITE: the fewest edits after which the file gives the settings in force.

use std::error::Error;
use std::fs::{self, File};
use std::io::ErrorKind::NotFound;
use std::ops::Range;
use std::path::Path;

use super::directive::Directive;
use super::encoding::{Document, Edit};
use super::format::Format;
use super::kind::MB;
use super::origin::Origin;
use super::redis::{self, Meaning};
use super::replace::replace_file;
use super::table::{Setting, Settings};
use super::toml_file;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// A user that is not as the file's `user` lines have it.
pub struct UserChange {
    pub name: Vec<u8>,
    /// As ACL LIST shows it, unless it is gone.
    pub line: Option<Vec<u8>>,
}

type ChangedUsers<'a> = &'a dyn Fn(&[Directive]) -> std::result::Result<Vec<UserChange>, String>;

impl Settings {
    /// `changed_users` is given the `user` lines that the file has now.
    pub fn rewrite(&self, path: &Path, changed_users: ChangedUsers) -> Result<()> {
        let document = match fs::metadata(path) {
            Err(error) if error.kind() == NotFound => Document::default(),
            Ok(found) if !found.is_file() => return Err("it is not a regular file".into()),
            _ => Document::read(File::open(path)?, MB)?,
        };
        let edits_of = |document: &Document| match self.provenance.defaults.format {
            Format::Toml => self.toml_edits(path, &document.text()),
            Format::Memcached => Err("a memcached.conf cannot hold Gyre's settings".into()),
            Format::Redis => self.redis_edits(path, &document.text(), changed_users),
        };
        let edits = edits_of(&document)?;
        if edits.is_empty() && path.exists() {
            return Ok(());
        }
        let bytes = document.edited(&edits);
        if !edits_of(&Document::read(&bytes[..], MB)?)?.is_empty() {
            return Err("the new file would not read back as the settings in force".into());
        }
        Ok(replace_file(path, &bytes)?)
    }

    /// What to write for a setting, unless what the file says comes to the same.
    fn correction(&self, setting: &Setting, in_file: Option<&str>) -> Option<String> {
        let in_file = setting.plain(in_file.unwrap_or(self.provenance.defaults.of(setting)));
        let wanted = setting.plain(self.provenance.wanted(setting)?)?;
        // A relative dir would lead elsewhere after a start from another folder.
        let written = if setting.name == "dir" { (setting.show)(self) } else { wanted.clone() };
        in_file.is_none_or(|text| text != wanted && text != written).then_some(written)
    }

    fn toml_edits(&self, path: &Path, text: &str) -> Result<Vec<Edit>> {
        let (entries, mut edits) = (toml_file::entries(path, text)?, Vec::new());
        for setting in Setting::all() {
            let entry = entries.iter().find(|entry| entry.setting.name == setting.name);
            // A value that cannot be read differs from any.
            let in_file = entry.map(|entry| entry.text.as_deref().unwrap_or("\u{fffd}"));
            let Some(text) = self.correction(setting, in_file) else { continue };
            edits.push(match entry {
                Some(entry) => Edit { lines: Some(entry.lines.clone()), text: entry.with(&text) },
                None => Edit { lines: None, text: toml_file::line(setting, &text) },
            });
        }
        Ok(edits)
    }

    fn redis_edits(&self, path: &Path, text: &str, users: ChangedUsers) -> Result<Vec<Edit>> {
        let directives = redis::with_includes(redis::parse(path, text), &self.provenance.start);
        directives.iter().try_for_each(Directive::check)?;
        let named = directives.iter().filter_map(|directive| match Meaning::of(&directive.name)? {
            Meaning::Setting(setting) => Some((setting.name, directive)),
            _ => None,
        });
        let (named, mut edits) = (named.collect::<Vec<_>>(), Vec::new());
        for setting in Setting::all() {
            let own: Vec<_> =
                named.iter().filter(|it| it.0 == setting.name).map(|it| it.1).collect();
            let in_file = redis::value_of(setting, &own);
            let Some(text) = self.correction(setting, in_file.as_deref()) else { continue };
            let mut lines = redis::setting_lines(setting, &text);
            if setting.name == "save" && !text.is_empty() && own.iter().any(|it| it.is_included) {
                lines.insert_str(0, &redis::setting_lines(setting, ""));
            }
            // A file that Redis could not start on before keeps its plain lines.
            let is_plain = |it: &&Directive| !it.is_marked && !setting.suits_redis(&it.joined());
            if !setting.suits_redis(&text) && !own.iter().any(is_plain) {
                lines.insert_str(0, redis::MARK);
            }
            edits.extend(supersede(&own, lines));
        }
        let declared: Vec<_> = directives.into_iter().filter(|it| it.name == "user").collect();
        for UserChange { name, line } in users(&declared)? {
            let is_own = |it: &&Directive| it.arguments.first() == Some(&name);
            let own: Vec<_> = declared.iter().filter(is_own).collect();
            if let Some(included) = own.iter().find(|it| it.is_included) {
                let fault = "this user has changed, but an included file is never rewritten";
                return Err(included.origin.error(fault).into());
            }
            let line = line.map(|line| {
                let words = line.split(|&byte| byte == b' ');
                // Without its line, Redis would leave the default user open to all.
                let is_marked = name != b"default"
                    && !words.clone().all(suits_redis)
                    && own.iter().all(|it| it.is_marked);
                String::from(if is_marked { redis::MARK } else { "" }) + &redis::line(words)
            });
            edits.extend(supersede(&own, line.unwrap_or_default()));
        }
        Ok(edits)
    }
}

/// Whether Redis knows a word of a user's rules.
fn suits_redis(word: &[u8]) -> bool {
    const OWN_COMMANDS: &[&str] = &[
        "topkeys",
        "sentinel",
        "delifeq",
        "commandlog",
        "clusterscan",
        "client|capa",
        "client|import-source",
        "cluster|flushslot",
        "cluster|recover",
    ];
    // Redis may be built without them.
    const OF_MODULES: &str = "@bloom @cms @cuckoo @json @search @tdigest @timeseries @topk @vectorset bf. cf. cms. ft. json. tdigest. topk. ts.";
    match word.strip_prefix(b"(").unwrap_or(word) {
        [b'+' | b'-', name @ ..] => {
            let mut unknown = OWN_COMMANDS.iter().copied().chain(OF_MODULES.split(' '));
            !unknown.any(|own| name.starts_with(own.as_bytes()))
        }
        rule => {
            !["db=", "alldbs", "resetdbs", "#$"].iter().any(|own| rule.starts_with(own.as_bytes()))
        }
    }
}

/// Puts `text` in the place of the last of these directives, and removes the others. If the last is in
/// an included file, the text must come after it, at the end.
fn supersede(old: &[&Directive], text: String) -> impl Iterator<Item = Edit> {
    let place = |directive: &&Directive| -> Option<Range<usize>> {
        match directive.origin {
            Origin::Line(_, number) if !directive.is_included => Some(number - 1..number),
            _ => None,
        }
    };
    let removal = |lines| Edit { lines: Some(lines), text: String::new() };
    let earlier = old.iter().rev().skip(1).filter_map(place).map(removal);
    earlier.chain([Edit { lines: old.last().and_then(place), text }])
}
