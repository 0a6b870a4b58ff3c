//! `include`.

use std::path::{Path, PathBuf};

use super::syntax::parse;
use crate::wire::config::directive::Directive;
use crate::wire::config::encoding::read_text;
use crate::wire::config::origin::Error;

const MOST_DEPTH: usize = 16;
const MOST_FILES: usize = 1000;

/// The directives, with each `include` followed by those of its files.
///
/// As in Redis, a relative path starts at `start`, or at the `dir` of an earlier line.
pub fn with_includes(directives: Vec<Directive>, start: &Path) -> Result<Vec<Directive>, Error> {
    let mut walk = Walk { start, folder: start.to_owned(), files: 0, found: Vec::new() };
    walk.add(directives, 0)?;
    Ok(walk.found)
}

struct Walk<'a> {
    start: &'a Path,
    folder: PathBuf,
    files: usize,
    found: Vec<Directive>,
}

impl Walk<'_> {
    fn add(&mut self, directives: Vec<Directive>, depth: usize) -> Result<(), Error> {
        for directive in directives {
            self.found.push(Directive { is_included: depth > 0, ..directive.clone() });
            match directive.name.as_str() {
                "dir" => self.folder = self.start.join(directive.joined()),
                "include" => self.include(&directive, depth + 1)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn include(&mut self, directive: &Directive, depth: usize) -> Result<(), Error> {
        let Directive { origin, arguments, .. } = directive;
        if arguments.len() != 1 {
            return Err(origin.error("include takes one path, in quotes if it has spaces"));
        } else if depth > MOST_DEPTH {
            let fault = format!("includes are over {MOST_DEPTH} deep; does a file include itself?");
            return Err(origin.error(fault));
        }
        let pattern = directive.joined();
        let paths = self.matching(&pattern);
        let failed = |cause| origin.error(format_args!("cannot include {pattern:?}: {cause}"));
        for path in paths.map_err(failed)? {
            self.files += 1;
            if self.files > MOST_FILES {
                return Err(failed(format!("over {MOST_FILES} files are included")));
            }
            let unread = |error| origin.error(format_args!("cannot include {path:?}: {error}"));
            self.add(parse(&path, &read_text(&path).map_err(unread)?)?, depth)?;
        }
        Ok(())
    }

    /// In the order of their names. A pattern may match nothing, but a plain path must exist.
    fn matching(&self, pattern: &str) -> Result<Vec<PathBuf>, String> {
        if !pattern.contains(['*', '?', '[']) {
            return Ok(vec![self.folder.join(pattern)]);
        }
        let folder = glob::Pattern::escape(&self.folder.to_string_lossy());
        let pattern = Path::new(&folder).join(pattern);
        let paths = glob::glob(&pattern.to_string_lossy()).map_err(|error| error.msg)?;
        let mut paths = paths.collect::<Result<Vec<_>, _>>().map_err(|error| error.to_string())?;
        // As in a shell, a wildcard passes over hidden files, such as those of editors.
        let is_hidden = |path: &Path| {
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        };
        paths.retain(|path| is_hidden(&pattern) || !is_hidden(path));
        Ok(paths)
    }
}
