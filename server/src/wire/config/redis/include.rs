//! `include`.

use std::path::{Path, PathBuf};

use super::syntax::parse;
use crate::wire::config::directive::Directive;
use crate::wire::config::encoding::read_text;

const MOST_DEPTH: usize = 16;
const MOST_FILES: usize = 1000;

/// The directives, with each `include` followed by those of its files.
///
/// As in Redis, a relative path starts at `start`, or at the `dir` of an earlier line.
pub fn with_includes(directives: Vec<Directive>, start: &Path) -> Vec<Directive> {
    let mut walk =
        Walk { start, folder: start.to_owned(), files: 0, is_runaway: false, found: Vec::new() };
    walk.add(directives, 0);
    walk.found
}

struct Walk<'a> {
    start: &'a Path,
    folder: PathBuf,
    files: usize,
    /// It has passed a limit, and reads no further file.
    is_runaway: bool,
    found: Vec<Directive>,
}

impl Walk<'_> {
    fn add(&mut self, directives: Vec<Directive>, depth: usize) {
        for directive in directives {
            self.found.push(Directive { is_included: depth > 0, ..directive.clone() });
            match directive.name.as_str() {
                "dir" => self.folder = self.start.join(directive.joined()),
                "include" if !self.is_runaway => {
                    if let Err(fault) = self.include(&directive, depth + 1) {
                        self.found.push(Directive::faulty(directive.origin, fault));
                    }
                }
                _ => {}
            }
        }
    }

    fn include(&mut self, directive: &Directive, depth: usize) -> Result<(), String> {
        if directive.arguments.len() != 1 {
            return Err("include takes one path, in quotes if it has spaces".to_owned());
        } else if depth > MOST_DEPTH {
            self.is_runaway = true;
            return Err(format!(
                "includes are over {MOST_DEPTH} deep; does a file include itself?"
            ));
        }
        let pattern = directive.joined();
        let failed = |cause| format!("cannot include {pattern:?}: {cause}");
        for path in self.matching(&pattern).map_err(failed)? {
            self.files += 1;
            if self.is_runaway {
                break;
            } else if self.files > MOST_FILES {
                self.is_runaway = true;
                return Err(failed(format!("over {MOST_FILES} files are included")));
            }
            let text =
                read_text(&path).map_err(|error| format!("cannot include {path:?}: {error}"))?;
            self.add(parse(&path, &text), depth);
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
