//! Regular expressions that take bounded memory, and time in proportion to the text.

use regex_automata::Input;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::util::syntax;

use super::posix;
use crate::wire::protocol::{Error, Result};

/// The expressions of one command share these: for their programs, and for the states of a search.
const PROGRAM_BYTES: usize = 2 << 20;
const CACHE_BYTES: usize = 8 << 20;
/// A search that fills its cache again and again pays for the whole program at each byte.
const MOST_CACHE_CLEARS: usize = 4;

const TOO_COMPLEX: Error = Error::fixed("ERR regular expression is too complex");

pub struct Regex {
    dfa: DFA,
    cache: Cache,
}

impl Regex {
    /// It is one of `sharers` in its command.
    pub fn new(pattern: &[u8], ignores_case: bool, sharers: usize) -> Result<Self> {
        let syntax = syntax::Config::new()
            .unicode(false)
            .utf8(false)
            .dot_matches_new_line(true)
            .case_insensitive(ignores_case)
            .nest_limit(posix::DEEPEST_NESTING);
        let program = thompson::Config::new()
            .utf8(false)
            .which_captures(WhichCaptures::None)
            .nfa_size_limit(Some(PROGRAM_BYTES / sharers));
        let search = DFA::config()
            .cache_capacity(CACHE_BYTES / sharers)
            .minimum_cache_clear_count(Some(MOST_CACHE_CLEARS));
        let pattern = posix::translate(pattern)?;
        let dfa = DFA::builder().syntax(syntax).thompson(program).configure(search).build(&pattern);
        let dfa = dfa.map_err(|_| TOO_COMPLEX)?;
        Ok(Self { cache: dfa.create_cache(), dfa })
    }

    pub fn is_match(&mut self, text: &[u8]) -> Result<bool> {
        let found = self.dfa.try_search_fwd(&mut self.cache, &Input::new(text).earliest(true));
        found.map(|found| found.is_some()).map_err(|_| TOO_COMPLEX)
    }
}
