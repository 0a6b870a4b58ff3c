//! Finding the files. A manifest names each in a line such as `file NAME seq 2 type i`.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::wire::protocol::{parse_integer, split_words};

const LONGEST_MANIFEST: u64 = 16 << 20;

/// The base and the increments in their order, or the one file of a Redis before 7, or nothing.
pub fn files(dir: &Path, dirname: &str, filename: &str) -> Result<Vec<PathBuf>, String> {
    let (folder, legacy) = (dir.join(dirname), dir.join(filename));
    let manifest = folder.join(format!("{filename}.manifest"));
    let about = |path: &Path, cause: &dyn std::fmt::Display| format!("{path:?}: {cause}");
    let exists = |path: &Path| path.try_exists().map_err(|error| about(path, &error));

    let mut text = Vec::new();
    match File::open(&manifest).and_then(|file| file.take(LONGEST_MANIFEST).read_to_end(&mut text))
    {
        Ok(len) if len as u64 == LONGEST_MANIFEST => {
            return Err(about(&manifest, &"it is too long"));
        }
        Ok(_) => {}
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return Ok(Vec::from_iter(exists(&legacy)?.then_some(legacy)));
        }
        Err(error) => return Err(about(&manifest, &error)),
    }
    let locate = |name: PathBuf| match folder.join(&name) {
        path if exists(&path)? => Ok(path),
        // Redis 7 writes the manifest before it moves the older file in.
        _ if name == Path::new(filename) && exists(&legacy)? => Ok(legacy.clone()),
        path => Err(about(&path, &"the manifest names this file, and it is missing")),
    };
    names(&text).map_err(|cause| about(&manifest, &cause))?.into_iter().map(locate).collect()
}

pub fn names(manifest: &[u8]) -> Result<Vec<PathBuf>, String> {
    let (mut base, mut increments, mut last_number) = (None, Vec::new(), 0);
    for (nth, line) in manifest.split(|&byte| byte == b'\n').enumerate() {
        let bad = |cause| format!("line {} {cause}", nth + 1);
        if line.trim_ascii().is_empty() || line.starts_with(b"#") {
            continue;
        }
        let (name, number, kind) =
            parse_line(line).ok_or_else(|| bad("does not describe a file"))?;
        match kind {
            b'b' if base.is_some() => return Err(bad("names a second base")),
            b'b' => base = Some(name),
            b'i' if number <= last_number => return Err(bad("is out of order")),
            b'i' => {
                increments.push(name);
                last_number = number;
            }
            // History: a rewrite has replaced it.
            b'h' => {}
            _ => return Err(bad("has an unknown type")),
        }
    }
    let names: Vec<_> = base.into_iter().chain(increments).collect();
    if names.is_empty() { Err("it names no file".to_owned()) } else { Ok(names) }
}

/// A file's name, its number and the letter of its type.
fn parse_line(line: &[u8]) -> Option<(PathBuf, i64, u8)> {
    let (mut bytes, mut words) = (Vec::new(), Vec::new());
    split_words(line, &mut bytes, |word| words.push(word)).ok()?;
    let value = |key: &[u8]| {
        let mut pairs = words.chunks_exact(2);
        let pair = pairs.find(|pair| bytes[pair[0].clone()].eq_ignore_ascii_case(key))?;
        Some(&bytes[pair[1].clone()])
    };
    let name = Path::new(OsStr::from_bytes(value(b"file")?));
    let is_in_the_folder = name.file_name() == Some(name.as_os_str());
    let (number, kind) = (parse_integer(value(b"seq")?)?, *value(b"type")?.first()?);
    is_in_the_folder.then(|| (name.to_owned(), number, kind))
}
