//! The steps of a pipeline, as a request gives them.

use crate::args::{self, Args, Keyword, bad};
use crate::error::{Error, Result, shown};
use crate::expression::{Expression, MAX_TOKENS};

use super::scope::MAX_PROPERTIES;

const MAX_STEPS: usize = 256;
const MAX_SORT_KEYS: usize = 8;
const MAX_GROUP_KEYS: usize = 64;
/// In one GROUPBY.
const MAX_REDUCERS: usize = 256;

pub enum Step<'a> {
    /// Paths with their names.
    Load(Vec<(&'a str, &'a str)>),
    LoadAll,
    Apply(Expression, &'a str),
    Filter(Expression),
    Group(Vec<&'a str>, Vec<Reduce<'a>>),
    Arrange(Arrange<'a>),
}

pub struct Reduce<'a> {
    pub function: Keyword<'a>,
    pub args: Args<'a>,
    pub name: String,
}

/// SORTBY and LIMIT.
#[derive(Default)]
pub struct Arrange<'a> {
    /// Each with whether it ascends.
    pub keys: Vec<(&'a str, bool)>,
    pub page: Page,
}

#[derive(Clone, Copy)]
pub struct Page {
    pub offset: usize,
    pub count: usize,
}

/// Also SORTBY gives only so many rows, unless it is told otherwise.
impl Default for Page {
    fn default() -> Self {
        Self { offset: 0, count: 10 }
    }
}

impl Page {
    /// The arguments of LIMIT.
    pub fn parse(args: &mut Args, most: usize) -> Result<Self> {
        let mut pair =
            args.split(2).ok_or_else(|| Error::arguments("LIMIT requires two arguments"))?;
        let mut number = || {
            pair.integer("LIMIT", ..)
                .map_err(|_| Error::arguments("LIMIT needs two numeric arguments"))
        };
        match (number()?, number()?) {
            (1.., 0) => Err(Error::limit("The `offset` of the LIMIT must be 0 when `num` is 0")),
            (_, count) if count > most => {
                Err(Error::limit(format_args!("LIMIT exceeds maximum of {most}")))
            }
            (offset, _) if offset > most => {
                Err(Error::limit(format_args!("OFFSET exceeds maximum of {most}")))
            }
            (offset, count) => Ok(Self { offset, count }),
        }
    }

    pub fn end(self) -> usize {
        self.offset.saturating_add(self.count)
    }
}

pub struct Steps<'a> {
    pub list: Vec<Step<'a>>,
    /// The largest LIMIT.
    most_rows: usize,
    /// Those of all expressions, and of all LOADs.
    tokens: usize,
    paths: usize,
}

impl<'a> Steps<'a> {
    pub fn new(most_rows: usize) -> Self {
        Self { list: Vec::new(), most_rows, tokens: 0, paths: 0 }
    }

    /// Takes the arguments of this option if it is a step.
    pub fn accept(&mut self, option: &str, args: &mut Args<'a>) -> Result<bool> {
        let step = match option {
            "LOAD" if args.accept("*") => Step::LoadAll,
            "LOAD" => {
                let paths = aliased_paths(args, option)?;
                self.paths += paths.len();
                if self.paths > MAX_PROPERTIES {
                    return Err(too_many_fields(option));
                }
                Step::Load(paths)
            }
            "APPLY" => {
                let text = args.bytes(option)?;
                let name = if args.accept("AS") { args.bytes("AS")? } else { text };
                Step::Apply(self.expression(text)?, args::name(name)?)
            }
            "FILTER" => Step::Filter(self.expression(args.bytes(option)?)?),
            "GROUPBY" => group(args)?,
            "SORTBY" => return self.sort(args).map(|()| true),
            "LIMIT" => {
                self.arrange().page = Page::parse(args, self.most_rows)?;
                return Ok(true);
            }
            _ => return Ok(false),
        };
        if self.list.len() >= MAX_STEPS {
            return Err(Error::limit(format_args!("A pipeline is limited to {MAX_STEPS} steps")));
        }
        self.list.push(step);
        Ok(true)
    }

    /// As in Redis, a SORTBY and a LIMIT with no GROUPBY between them are one step, where the first is.
    pub fn arrange(&mut self) -> &mut Arrange<'a> {
        let last =
            self.list.iter().rposition(|step| matches!(step, Step::Arrange(_) | Step::Group(..)));
        let at =
            last.filter(|&at| matches!(self.list[at], Step::Arrange(_))).unwrap_or_else(|| {
                self.list.push(Step::Arrange(Arrange::default()));
                self.list.len() - 1
            });
        let Step::Arrange(arrange) = &mut self.list[at] else { unreachable!("it was just found") };
        arrange
    }

    fn expression(&mut self, text: &[u8]) -> Result<Expression> {
        let expression = Expression::parse(text)?;
        self.tokens += expression.tokens();
        if self.tokens > MAX_TOKENS {
            return Err(Error::limit(format_args!(
                "The expressions of a request are limited to {MAX_TOKENS} tokens"
            )));
        }
        Ok(expression)
    }

    fn sort(&mut self, args: &mut Args<'a>) -> Result {
        let (mut words, mut keys) = (args.counted("SORTBY")?, Vec::new());
        while let Some(word) = words.pop() {
            if !matches!(word, [b'@' | b'$', ..]) {
                return Err(Error::arguments(format_args!(
                    "MISSING ASC or DESC after sort field ({})",
                    shown(word)
                )));
            } else if keys.len() == MAX_SORT_KEYS {
                return Err(Error::limit(format_args!(
                    "Cannot sort by more than {MAX_SORT_KEYS} fields"
                )));
            }
            keys.push((property(word)?, words.accept("ASC") || !words.accept("DESC")));
        }
        let most =
            if args.accept("MAX") { args.integer("MAX", ..)?.min(self.most_rows) } else { 0 };
        if keys.is_empty() && most == 0 {
            return Ok(());
        }
        let arrange = self.arrange();
        if !arrange.keys.is_empty() {
            return Err(Error::arguments(
                "Multiple SORTBY steps are not allowed. Sort multiple fields in a single step",
            ));
        }
        arrange.keys = keys;
        if most > 0 {
            arrange.page.count = most;
        }
        Ok(())
    }
}

/// A name, with or without its `@`.
pub fn property(word: &[u8]) -> Result<&str> {
    args::name(word.strip_prefix(b"@").unwrap_or(word))
}

/// The arguments of LOAD or RETURN: paths, each of which may have `AS name`.
pub fn aliased_paths<'a>(args: &mut Args<'a>, option: &str) -> Result<Vec<(&'a str, &'a str)>> {
    let (mut words, mut paths) = (args.counted(option)?, Vec::new());
    while let Some(path) = words.pop() {
        if paths.len() == MAX_PROPERTIES {
            return Err(too_many_fields(option));
        }
        let path = if option == "LOAD" { property(path)? } else { args::name(path)? };
        let name = match words.accept("AS").then(|| words.pop()) {
            None => path,
            Some(Some(name)) => args::name(name)?,
            Some(None) => {
                return Err(Error::arguments(format_args!(
                    "{option} path AS name - must be accompanied with NAME"
                )));
            }
        };
        paths.push((path, name));
    }
    Ok(paths)
}

fn too_many_fields(option: &str) -> Error {
    Error::limit(format_args!("{option} is limited to {MAX_PROPERTIES} fields"))
}

fn group<'a>(args: &mut Args<'a>) -> Result<Step<'a>> {
    let words = args.counted("GROUPBY")?.rest();
    if words.len() > MAX_GROUP_KEYS {
        return Err(Error::limit(format_args!(
            "Cannot group by more than {MAX_GROUP_KEYS} properties"
        )));
    }
    let keys = words.iter().map(|word| match word {
        [b'@', name @ ..] => args::name(name),
        _ => Err(bad(
            "GROUPBY",
            &format!("Unknown property `{0}`. Did you mean `@{0}`?", shown(word)),
        )),
    });
    let (keys, mut reducers) = (keys.collect::<Result<_>>()?, Vec::new());
    while args.accept("REDUCE") {
        if reducers.len() == MAX_REDUCERS {
            return Err(Error::limit(format_args!(
                "GROUPBY is limited to {MAX_REDUCERS} reducers"
            )));
        }
        let function = Keyword::new(args.bytes("REDUCE")?);
        let inputs = args.counted(&shown(function.given))?;
        let name = if args.accept("AS") {
            args::name(args.bytes("AS")?)?.into()
        } else {
            // No reducer takes more than four arguments.
            let words: Vec<_> =
                inputs.rest().iter().take(4).map(|word| property(word)).collect::<Result<_>>()?;
            format!("__generated_alias{}{}", &*function, words.join(",")).to_ascii_lowercase()
        };
        reducers.push(Reduce { function, args: inputs, name });
    }
    Ok(Step::Group(keys, reducers))
}
