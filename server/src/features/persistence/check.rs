//! `gyre check`: verifying a file, and copying what is sound of it to a new one.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use gyre_storage::{Effect, Record};

use super::load::blame;
use super::load::chain::{self, Journal};
use super::snapshot::{self, SnapshotFile};
use crate::services::persistence::aof::Folder;
use crate::services::persistence::files::naming;
use crate::wire::config::check_command;
use crate::wire::effects::{self, Journaled};
use crate::wire::encryption::{Keys, MasterKey};
use crate::wire::frames::{End, FrameReader, Framer, HEAD_LEN, Secrecy};
use crate::wire::rdb::{self, Entry, Fault};
use crate::wire::types;

/// `args` start with the word `check`. Returns the report on sound files.
pub fn check(args: impl IntoIterator<Item = OsString>) -> Result<String, String> {
    let matches = check_command().bin_name("gyre check").get_matches_from(args);
    let given = |name| matches.get_one::<PathBuf>(name).map(PathBuf::as_path);
    let key = given("encryption-key-file").map(MasterKey::read).transpose();
    let keys = Keys { current: key.map_err(|error| error.to_string())?, old: None };
    match (given("FILE").expect("it is required"), given("salvage")) {
        (folder, None) if folder.is_dir() => check_folder(&Folder(folder.into()), &keys),
        (folder, Some(_)) if folder.is_dir() => {
            Err("--salvage takes one file of the folder at a time".to_owned())
        }
        (_, Some(new)) if new.symlink_metadata().is_ok() => Err(format!("{new:?} exists already")),
        (file, new) => check_file(file, new, &keys),
    }
}

/// What is sound of a file, and the first thing that is not.
#[derive(Default)]
struct Findings {
    summary: String,
    fault: Option<Fault>,
}

impl Findings {
    fn report(self, path: &Path) -> Result<String, String> {
        match self.fault {
            None => Ok(format!("{path:?} is sound: {}\n", self.summary)),
            Some(fault) => {
                Err(format!("{}; the sound part has {}", blame(path)(fault), self.summary))
            }
        }
    }
}

fn check_folder(folder: &Folder, keys: &Keys) -> Result<String, String> {
    let number = folder.last_snapshot().map_err(|error| error.to_string())?;
    let number =
        number.ok_or_else(|| format!("{:?} has no append-only file of Gyre's", folder.0))?;
    let mut report = check_file(&folder.snapshot(number), None, keys)?;
    chain::follow(folder, number, keys, |path, journal| {
        report +=
            &check_journal(journal, |_| Ok(())).map_err(|error| error.to_string())?.report(path)?;
        Ok(End::Clean)
    })?;
    Ok(report)
}

fn check_file(path: &Path, new: Option<&Path>, keys: &Keys) -> Result<String, String> {
    let (input, len, start) = snapshot::open(path).map_err(blame(path))?;
    let key = |secrecy| keys.current.as_ref().filter(|_| secrecy != Secrecy::None);
    let findings = if start == b"GYREJRNL" {
        let mut journal = FrameReader::new(input, len, keys).map_err(blame(path))?;
        match new {
            Some(new) => {
                salvage_journal(key(journal.secrecy), &mut journal, new).map_err(naming(new))
            }
            None => check_journal(&mut journal, |_| Ok(())),
        }
    } else {
        let (input, secrecy) = snapshot::read(path, keys).map_err(blame(path))?;
        let reader = rdb::Reader::new(input).map_err(blame(path))?;
        let writer = new.map(|new| SnapshotFile::create(new, key(secrecy))).transpose();
        writer.and_then(|writer| check_snapshot(reader, writer))
    };
    let report = findings.map_err(|error| error.to_string())?.report(path);
    match new {
        Some(new) => Ok(format!(
            "{}\nThose are now in {new:?}.\n",
            report.unwrap_or_else(|fault| fault).trim_end()
        )),
        None => report,
    }
}

/// It goes on past a value that is malformed, as long as the next key can be found.
fn check_snapshot(
    mut reader: rdb::Reader<impl io::BufRead>,
    mut copy: Option<SnapshotFile>,
) -> io::Result<Findings> {
    let (mut bytes, mut encoded, mut fault) = (Vec::new(), Vec::new(), None);
    let (mut keys, mut libraries, mut last_db) = (0_u64, 0_u64, None);
    let encode = copy.as_ref().map(SnapshotFile::encoder);
    loop {
        bytes.clear();
        let key = match reader.next(&mut bytes) {
            Ok(Some(Entry::Key(key))) => key,
            Ok(Some(Entry::Function(source))) => {
                libraries += 1;
                copy.iter_mut().try_for_each(|copy| copy.add_function(&bytes[source.clone()]))?;
                continue;
            }
            Ok(Some(Entry::Definition(definition))) => {
                encoded.clear();
                rdb::write_definition(&bytes[definition], &mut encoded);
                copy.iter_mut().try_for_each(|copy| copy.add(&encoded))?;
                continue;
            }
            end => {
                fault = fault.or(end.err());
                break;
            }
        };
        let rdb::Key { offset, db, name, deadline, metadata, value } = key;
        match rdb::decode(&bytes[value]) {
            Err(cause) => _ = fault.get_or_insert(Fault { offset, cause }),
            Ok(value) => {
                keys += 1;
                let record = Record::new(db, &bytes[name], deadline, metadata, value.contents());
                if let Some((copy, encode)) = copy.as_mut().zip(encode.as_ref()) {
                    encoded.clear();
                    encode(&record, last_db.replace(db), &mut encoded);
                    copy.add(&encoded)?;
                }
            }
        }
    }
    copy.map(SnapshotFile::commit).transpose()?;
    let keys = counted(keys, "key", "keys");
    let libraries = counted(libraries, "library", "libraries");
    Ok(Findings { summary: format!("{keys} and {libraries} of functions"), fault })
}

/// It stops at the first fault, since each effect may rest on those before it.
fn check_journal(
    journal: &mut Journal,
    mut keep: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<Findings> {
    let mut effects = 0;
    let fault = loop {
        let offset = journal.offset;
        match journal.next() {
            Err(fault) => break Some(fault),
            Ok(Err(End::Clean)) => break None,
            Ok(Err(End::Torn)) => {
                break Some(Fault {
                    offset,
                    cause: "its tail is torn, and a start would cut it".to_owned(),
                });
            }
            Ok(Ok(frame)) => match count_effects(frame) {
                Ok(count) => effects += keep(frame).map(|()| count)?,
                Err(cause) => break Some(Fault { offset, cause }),
            },
        }
    };
    Ok(Findings { summary: counted(effects, "effect", "effects"), fault })
}

fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

fn count_effects(mut frame: &[u8]) -> Result<u64, String> {
    let mut count = 0;
    while !frame.is_empty() {
        match effects::read(&mut frame)? {
            Journaled::Put { value, .. } => drop(rdb::decode(value)?),
            Journaled::Effect(Effect::ModuleEdit { value_type, delta, .. }) => {
                let growth = types::module_of(value_type).and_then(|it| (it.growth)(delta));
                growth.ok_or("the delta of a module's value is malformed")?;
            }
            _ => {}
        }
        count += 1;
    }
    Ok(count)
}

fn salvage_journal(
    key: Option<&MasterKey>,
    journal: &mut Journal,
    new: &Path,
) -> io::Result<Findings> {
    let (framer, header) = Framer::new(journal.header, key)?;
    let (mut file, mut len) =
        (File::options().write(true).create_new(true).mode(0o600).open(new)?, header.len());
    file.write_all(&header)?;
    let findings = check_journal(journal, |payload| {
        let mut frame = [&[0; HEAD_LEN], payload].concat();
        framer.seal(&mut frame, len as u64)?;
        len += frame.len();
        file.write_all(&frame)
    })?;
    file.sync_all().map(|()| findings)
}
