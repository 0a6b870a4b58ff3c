//! Changes as bytes. docs/json.md has their layout, which is a stored format.

use super::Document;
use super::change::Change;
use super::location::{Location, Step};
use super::number::Precision;
use super::packed::{put_name, put_varint, try_take_varint};
use super::parse::{DEEPEST, parse};
use super::text::to_exact_text;
use super::tree::Value;
use crate::wire::types::CommandWriter;

const REPLACE: u8 = 1;
const ADD: u8 = 2;
const REMOVE: u8 = 3;
const INSERT: u8 = 4;
const TRIM: u8 = 5;
const APPEND: u8 = 6;
const MERGE: u8 = 7;

pub fn record(change: &Change, place: Location, out: &mut Vec<u8>) {
    let number = |precision: Option<Precision>| precision.map_or(0, |it| it as usize);
    let (code, numbers, value) = match *change {
        Change::Replace(value, precision) => (REPLACE, [number(precision), 0], Some(value)),
        Change::Add(value, precision) => (ADD, [number(precision), 0], Some(value)),
        Change::Remove => (REMOVE, [0, 0], None),
        Change::Insert(index, elements) => (INSERT, [index, 0], Some(Value::of(elements))),
        Change::Trim(ref kept) => (TRIM, [kept.start, kept.end], None),
        Change::Append(text) => (APPEND, [0, 0], Some(Value::String(text))),
        Change::Merge(members) => (MERGE, [0, 0], Some(Value::of(members))),
    };
    out.push(code);
    put_name(place.0, out);
    numbers.into_iter().for_each(|number| put_varint(number as u64, out));
    put_name(&value.map(to_exact_text).unwrap_or_default(), out);
}

#[derive(Clone, Copy)]
struct Record<'a> {
    code: u8,
    place: Location<'a>,
    numbers: [usize; 2],
    text: &'a str,
}

impl<'a> Record<'a> {
    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        let number = |rest: &mut &[u8]| usize::try_from(try_take_varint(rest)?).ok();
        let string = |rest: &mut &'a [u8]| number(rest).and_then(|len| rest.split_off(..len));
        Some(Self {
            code: *rest.split_off_first().filter(|code| (REPLACE..=MERGE).contains(code))?,
            place: Location::checked(string(rest)?)?,
            numbers: [number(rest)?, number(rest)?],
            text: str::from_utf8(string(rest)?).ok()?,
        })
    }

    fn precision(&self) -> Option<Precision> {
        let mut all = Precision::ALL.into_iter().filter(|_| matches!(self.code, REPLACE | ADD));
        all.find(|&precision| precision as usize == self.numbers[0])
    }

    fn apply(&self, document: &mut Document) -> Option<()> {
        let (packed, [first, second]) = (parse(self.text, self.precision()).ok(), self.numbers);
        let value = packed.as_deref().map(Value::unpack);
        let change = match self.code {
            REPLACE => Change::Replace(value?, self.precision()),
            ADD => Change::Add(value?, self.precision()),
            REMOVE => Change::Remove,
            INSERT => Change::Insert(first, value?.as_array()?),
            TRIM => Change::Trim(first..second),
            APPEND => Change::Append(value?.as_string()?),
            _ => Change::Merge(value?.as_object()?),
        };
        let fits =
            change.depth_at(self.place) <= DEEPEST && change.fits(document.root(), self.place);
        fits.then(|| document.apply_change(&change, self.place))
    }

    /// JSON.DEL would also remove a key whose document it leaves empty, so a removal is another command.
    fn replicate(&self, out: &mut dyn CommandWriter) -> Option<()> {
        let mut command = |name, place: Location, arguments: &[&[u8]]| {
            out.command(name, 1 + arguments.len());
            out.argument(&place.to_path());
            arguments.iter().for_each(|argument| out.argument(argument));
        };
        let (Self { place, numbers: [first, second], .. }, text) = (*self, self.text.as_bytes());
        let digits = |number: usize| number.to_string().into_bytes();
        match (self.code, self.precision()) {
            (REPLACE | ADD, None) => command("JSON.SET", place, &[text]),
            (_, Some(precision)) => {
                command("JSON.SET", place, &[text, b"FPHA", precision.name().as_bytes()])
            }
            (REMOVE, _) => match place.split_last()? {
                (array, Step::Index(index)) => command("JSON.ARRPOP", array, &[&digits(index)]),
                (object, Step::Name(name)) => {
                    let patch = [b"{", &to_exact_text(Value::String(name))[..], b":null}"].concat();
                    command("JSON.MERGE", object, &[&patch]);
                }
            },
            (INSERT, _) => {
                let packed = parse(self.text, None).ok()?;
                let texts = Value::unpack(&packed).items()?.iter().map(|(_, it)| to_exact_text(it));
                let arguments: Vec<_> = [digits(first)].into_iter().chain(texts).collect();
                command(
                    "JSON.ARRINSERT",
                    place,
                    &arguments.iter().map(Vec::as_slice).collect::<Vec<_>>(),
                );
            }
            (TRIM, _) if first >= second => command("JSON.SET", place, &[b"[]"]),
            (TRIM, _) => command("JSON.ARRTRIM", place, &[&digits(first), &digits(second - 1)]),
            (APPEND, _) => command("JSON.STRAPPEND", place, &[text]),
            _ => command("JSON.MERGE", place, &[text]),
        }
        Some(())
    }
}

/// A malformed record is `None`, and nothing after it has a meaning.
fn records(mut delta: &[u8]) -> impl Iterator<Item = Option<Record<'_>>> {
    std::iter::from_fn(move || (!delta.is_empty()).then(|| Record::take(&mut delta)))
}

pub fn apply(document: &mut Document, delta: &[u8]) -> Option<()> {
    records(delta).try_for_each(|record| record?.apply(document))
}

/// A value takes about as much as its text.
pub fn growth(delta: &[u8]) -> Option<usize> {
    records(delta).map(|record| Some(record?.text.len())).sum()
}

pub fn replicate(delta: &[u8], out: &mut dyn CommandWriter) {
    records(delta).try_for_each(|record| record?.replicate(out));
}
