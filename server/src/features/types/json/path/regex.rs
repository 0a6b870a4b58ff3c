//! The regular expressions of a filter. Their memory is bounded, and their time is charged to the budget.

use regex_automata::Input;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_automata::util::syntax;

use crate::features::types::json::budget::Budget;
use crate::wire::protocol::{Error, Result};

const LONGEST_PATTERN: usize = 16 << 10;
const PROGRAM_BYTES: usize = 2 << 20;
const CACHE_BYTES: usize = 2 << 20;
const MOST_KEPT: usize = 8;

const TOO_COMPLEX: Error = Error::fixed("ERR regular expression is too complex");

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// Of `=~`.
    Redis,
    /// Of the RFC's two functions, where a dot does not match a carriage return either.
    Search,
    Match,
}

#[derive(Default)]
pub struct Regexes(Vec<(Dialect, Vec<u8>, Option<Regex>)>);

struct Regex {
    dfa: DFA,
    cache: Cache,
}

impl Regexes {
    /// A pattern that is not valid matches nothing.
    pub fn is_match(
        &mut self,
        dialect: Dialect,
        pattern: &[u8],
        text: &[u8],
        budget: &Budget,
    ) -> Result<bool> {
        budget.spend_on(pattern)?;
        let known = self.0.iter().position(|(its, other, _)| *its == dialect && other == pattern);
        if known.is_none() {
            self.0.truncate(MOST_KEPT - 1);
            self.0.insert(0, (dialect, pattern.to_vec(), Regex::new(dialect, pattern, budget)?));
        }
        self.0[known.unwrap_or(0)]
            .2
            .as_mut()
            .map_or(Ok(false), |regex| regex.is_match(text, budget))
    }
}

impl Regex {
    fn new(dialect: Dialect, pattern: &[u8], budget: &Budget) -> Result<Option<Self>> {
        if pattern.len() > LONGEST_PATTERN {
            return Err(TOO_COMPLEX);
        }
        // One class of Unicode takes tens of microseconds to work out.
        let classes = pattern.iter().filter(|byte| matches!(byte, b'\\' | b'[')).count();
        // To ignore case, each of its characters is looked up, and an escape can name a million.
        let has_flags = pattern.windows(3).any(|it| it.starts_with(b"(?") && it[2] != b':');
        let is_wide = has_flags && (pattern.contains(&b'\\') || !pattern.is_ascii());
        let wide = pattern.windows(2).filter(|it| matches!(it, [b'[', _] | [b'\\', b'p' | b'P']));
        let folding = if is_wide { 50_000 * wide.count() } else { 0 };
        budget.spend(200 + 20 * pattern.len() + 1000 * classes + folding)?;
        let pattern = String::from_utf8_lossy(pattern);
        let pattern =
            if dialect == Dialect::Match { format!("^(?:{pattern})$").into() } else { pattern };
        let program = thompson::Config::new()
            .which_captures(WhichCaptures::Implicit)
            .nfa_size_limit(Some(PROGRAM_BYTES));
        let syntax = syntax::Config::new().crlf(dialect != Dialect::Redis);
        let nfa = match NFA::compiler().syntax(syntax).configure(program).build(&pattern) {
            Err(error) if error.size_limit().is_some() => return Err(TOO_COMPLEX),
            Err(_) => return Ok(None),
            Ok(nfa) => nfa,
        };
        budget.spend(nfa.memory_usage() / 8)?;
        let search = DFA::config()
            .cache_capacity(CACHE_BYTES)
            .skip_cache_capacity_check(true)
            .minimum_cache_clear_count(Some(0))
            .unicode_word_boundary(true);
        let dfa = DFA::builder().configure(search).build_from_nfa(nfa).map_err(|_| TOO_COMPLEX)?;
        Ok(Some(Self { cache: dfa.create_cache(), dfa }))
    }

    /// The lazy DFA gives up when its cache is full, and at a word boundary beyond ASCII.
    fn is_match(&mut self, text: &[u8], budget: &Budget) -> Result<bool> {
        budget.spend(1 + text.len() / 8)?;
        let (input, before) = (Input::new(text).earliest(true), self.cache.memory_usage());
        let found = self.dfa.try_search_fwd(&mut self.cache, &input);
        budget.spend(self.cache.memory_usage().saturating_sub(before) / 8)?;
        found.map(|found| found.is_some()).or_else(|_| {
            let nfa = self.dfa.get_nfa();
            // Of the states of a class of Unicode, few are active at once.
            budget.spend((text.len() + 16).saturating_mul(nfa.states().len()) / 64)?;
            let machine = PikeVM::new_from_nfa(nfa.clone()).map_err(|_| TOO_COMPLEX)?;
            Ok(machine.is_match(&mut machine.create_cache(), input))
        })
    }
}
