//! The syntax of a row of the table, as the tree of arguments that COMMAND DOCS gives.
//!
//! | form | means |
//! |---|---|
//! | `NX`, `key` | a word without small letters is a token, and any other a value |
//! | `[a]` | optional |
//! | `a \| b`, `<a \| b>` | one of them. The bar binds last, so in a longer row it needs brackets |
//! | `a b [a b ...]` | once or more |
//! | `[a b ...]` | any number of times |

use std::iter::Peekable;

#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    pub form: Form,
    /// The word that goes before it, or that it is.
    pub token: Option<&'static str>,
    pub is_optional: bool,
    pub is_multiple: bool,
    /// The token goes before each repetition.
    pub repeats_token: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    Token,
    Value(&'static str),
    OneOf(Vec<Argument>),
    Block(Vec<Argument>),
}

const MARKS: [char; 4] = ['[', ']', '<', '>'];

/// `None` if it is malformed.
pub fn parse(syntax: &'static str) -> Option<Vec<Argument>> {
    let pieces = syntax.split(' ').flat_map(|word| word.split_inclusive(MARKS));
    let words = pieces.flat_map(|piece| {
        let (word, mark) = piece.split_at(piece.trim_end_matches(MARKS).len());
        [word, mark]
    });
    let words = &mut words.filter(|word| !word.is_empty()).peekable();
    if words.peek().is_none() {
        return Some(Vec::new());
    }
    choices(words).filter(|_| words.next().is_none())
}

fn choices(words: &mut Peekable<impl Iterator<Item = &'static str>>) -> Option<Vec<Argument>> {
    let mut all = vec![sequence(words)?];
    while words.next_if_eq(&"|").is_some() {
        all.push(sequence(words)?);
    }
    match all.len() {
        1 => all.pop(),
        _ => Some(vec![Argument::of(Form::OneOf(all.into_iter().map(Argument::whole).collect()))]),
    }
}

fn sequence(words: &mut Peekable<impl Iterator<Item = &'static str>>) -> Option<Vec<Argument>> {
    let mut all = Vec::new();
    while let Some(word) = words.next_if(|word| !["|", "]", ">", "..."].contains(word)) {
        let argument = match word {
            "<" => Argument::whole(choices(words).filter(|_| words.next() == Some(">"))?),
            "[" => {
                let (inner, repeats) = (choices(words)?, words.next_if_eq(&"...").is_some());
                words.next_if_eq(&"]")?;
                let first = start_of(&inner, &all).filter(|_| repeats);
                all.truncate(first.unwrap_or(all.len()));
                let whole = Argument::whole(inner);
                let whole = if repeats { whole.repeated() } else { whole };
                Argument { is_optional: first.is_none(), ..whole }
            }
            _ if word.bytes().any(|it| it.is_ascii_lowercase()) => Argument::of(Form::Value(word)),
            _ => Argument { token: Some(word), ..Argument::of(Form::Token) },
        };
        all.push(argument);
    }
    Some(with_tokens(all)).filter(|all| !all.is_empty())
}

/// Where `all` begins to be the same as `tail`.
fn start_of(tail: &[Argument], all: &[Argument]) -> Option<usize> {
    (0..all.len()).rev().find(|&at| with_tokens(all[at..].to_vec()) == tail)
}

/// Has each bare token lead the argument that must follow it.
fn with_tokens(all: Vec<Argument>) -> Vec<Argument> {
    let mut joined: Vec<Argument> = Vec::new();
    for argument in all {
        let is_led = argument.token.is_none() && !argument.is_optional;
        let leads = |last: &mut Argument| {
            is_led && last.form == Form::Token && !last.is_optional && !last.is_multiple
        };
        let token = joined.pop_if(leads).map_or(argument.token, |last| last.token);
        joined.push(Argument { token, ..argument });
    }
    joined
}

impl Argument {
    fn of(form: Form) -> Self {
        Self { form, token: None, is_optional: false, is_multiple: false, repeats_token: false }
    }

    /// A token that leads a block is the block's.
    fn whole(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let first = &mut parts[0];
        let leads = first.form != Form::Token && !first.is_optional && !first.repeats_token;
        let token = first.token.take_if(|_| leads);
        Self { token, ..Self::of(Form::Block(parts)) }
    }

    fn repeated(self) -> Self {
        let whole = if self.is_multiple { Self::of(Form::Block(vec![self])) } else { self };
        Self { is_multiple: true, repeats_token: whole.token.is_some(), ..whole }
    }

    /// One that tells it from its neighbours.
    pub fn name(&self) -> String {
        match (&self.form, self.token) {
            (Form::Value(name), None) => (*name).to_owned(),
            (Form::Value(name), Some(token)) => format!("{}-{name}", token.to_lowercase()),
            (_, Some(token)) => token.to_lowercase(),
            (Form::OneOf(parts) | Form::Block(parts), None) => {
                parts.iter().map(Self::name).collect::<Vec<_>>().join("-")
            }
            (Form::Token, None) => String::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::commands::table;

    /// The fewest words that it takes.
    fn fewest(argument: &Argument) -> usize {
        let own = match &argument.form {
            _ if argument.is_optional => return 0,
            Form::Token => 0,
            Form::Value(_) => 1,
            Form::OneOf(parts) => parts.iter().map(fewest).min().unwrap(),
            Form::Block(parts) => parts.iter().map(fewest).sum(),
        };
        own + usize::from(argument.token.is_some())
    }

    /// A choice that lacks its brackets swallows its neighbours, and so takes too few words.
    #[test]
    fn every_row_parses_and_takes_the_words_of_its_arity() {
        let mut wrong = Vec::new();
        for entry in table().native_entries().filter(|entry| entry.spec.has_handler) {
            let names = 1 + usize::from(entry.is_subcommand);
            let least = parse(entry.spec.syntax).map(|all| all.iter().map(fewest).sum::<usize>());
            // All its filters are optional, and one is needed.
            if !least
                .is_some_and(|it| entry.accepts(names + it) || entry.full_name == "client|kill")
            {
                wrong.push(format!("{} {}", entry.full_name, entry.spec.syntax));
            }
        }
        assert_eq!(wrong, [""; 0]);
    }

    #[test]
    fn repetitions_and_tokens_join_their_values() {
        let keys = Argument { is_multiple: true, ..Argument::of(Form::Value("key")) };
        assert_eq!(
            parse("KEYS key [key ...]"),
            Some(vec![Argument { token: Some("KEYS"), ..keys }])
        );
        let [get] = &parse("[GET pattern ...]").unwrap()[..] else { panic!() };
        assert!(get.is_optional && get.is_multiple && get.repeats_token);
        let [pairs] = &parse("a b [a b ...]").unwrap()[..] else { panic!() };
        assert!(pairs.is_multiple && !pairs.is_optional && pairs.name() == "a-b");
    }

    #[test]
    fn malformed_syntax_is_refused() {
        for syntax in ["[a", "a]", "<a", "[a>", "a |", "[]", "[...]", "a ..."] {
            assert_eq!(parse(syntax), None, "{syntax}");
        }
    }
}
