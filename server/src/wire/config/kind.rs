//! The kinds of value that settings take: how each is read, shown and described.

use std::fmt::Display;
use std::path::PathBuf;
use std::time::Duration;

pub(super) const KB: usize = 1 << 10;
pub(super) const MB: usize = 1 << 20;
pub(super) const GB: usize = 1 << 30;

/// Why a value was refused, in the words of Redis's CONFIG SET where it has any.
#[derive(Debug, PartialEq)]
pub(super) struct Invalid(pub String);

impl From<&str> for Invalid {
    fn from(reason: &str) -> Self {
        Self(reason.to_owned())
    }
}

impl Invalid {
    pub fn none_of(names: &str) -> Self {
        Self(format!("argument(s) must be one of the following: {names}"))
    }
}

/// How a value is written in a file, a variable or a flag.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Choice,
    Octal,
    Number,
    Size,
    /// As a flag it may stand alone.
    Switch,
    /// May be a TOML array, or several arguments after the flag.
    List,
    /// Taken verbatim: spaces count, and it may be empty.
    Text,
}

/// What the sources need to know of a kind, whatever type it yields.
pub(super) trait Syntax {
    fn shape(&self) -> Shape;

    /// Whether only CONFIG GET may show its value.
    fn is_secret(&self) -> bool {
        false
    }

    fn means_auto(&self, text: &str) -> bool {
        text.eq_ignore_ascii_case("auto")
    }
}

pub(super) trait Kind<T>: Syntax {
    fn parse(&self, text: &str) -> Result<T, Invalid>;
    /// The value as CONFIG GET shows it, which `parse` reads back.
    fn show(&self, value: &T) -> String;
    /// What `parse` takes, for errors and docs.
    fn allowed(&self) -> String;
}

macro_rules! shapes {
    ($($kind:ty => $shape:ident),* $(,)?) => {$(
        impl Syntax for $kind {
            fn shape(&self) -> Shape {
                Shape::$shape
            }
        }
    )*};
}
pub(super) use shapes;

shapes! {
    Integer => Number, Seconds => Number, Milliseconds => Number, OrNone => Number, Size => Size, Switch => Switch,
    Permissions => Octal, Choice => Choice, Text => Text, Path => Text, OptionalPath => Text,
}

fn within<N: PartialOrd + Display>(number: N, min: N, max: N) -> Result<N, Invalid> {
    if min <= number && number <= max {
        return Ok(number);
    }
    Err(Invalid(format!("argument must be between {min} and {max} inclusive")))
}

/// A whole number between two bounds.
pub(super) struct Integer(pub i64, pub i64);

impl<T: TryFrom<i64> + Display> Kind<T> for Integer {
    fn parse(&self, text: &str) -> Result<T, Invalid> {
        // Like Redis, take only a number's one plain spelling: no +, no leading zeros.
        let number = text.parse().ok().filter(|number: &i64| number.to_string() == text);
        let number = number.ok_or("argument couldn't be parsed into an integer")?;
        T::try_from(within(number, self.0, self.1)?).map_err(|_| "argument is out of range".into())
    }

    fn show(&self, value: &T) -> String {
        value.to_string()
    }

    fn allowed(&self) -> String {
        match *self {
            Self(min, max) if min == max => format!("only {min}"),
            Self(min, max) => format!("a whole number from {min} to {max}"),
        }
    }
}

/// A whole number, or `none`.
pub(super) struct OrNone(pub Integer);

impl<T: TryFrom<i64> + Display> Kind<Option<T>> for OrNone {
    fn parse(&self, text: &str) -> Result<Option<T>, Invalid> {
        if text.eq_ignore_ascii_case("none") { Ok(None) } else { self.0.parse(text).map(Some) }
    }

    fn show(&self, value: &Option<T>) -> String {
        value.as_ref().map_or_else(|| "none".to_owned(), T::to_string)
    }

    fn allowed(&self) -> String {
        format!("{}, or none", Kind::<T>::allowed(&self.0))
    }
}

/// Whole seconds between two bounds.
pub(super) struct Seconds(pub i64, pub i64);

impl Kind<Duration> for Seconds {
    fn parse(&self, text: &str) -> Result<Duration, Invalid> {
        Integer(self.0, self.1).parse(text).map(Duration::from_secs)
    }

    fn show(&self, value: &Duration) -> String {
        value.as_secs().to_string()
    }

    fn allowed(&self) -> String {
        format!("whole seconds from {} to {}", self.0, self.1)
    }
}

/// Any number of whole milliseconds.
pub(super) struct Milliseconds;

impl Kind<Duration> for Milliseconds {
    fn parse(&self, text: &str) -> Result<Duration, Invalid> {
        Integer(0, i64::MAX).parse(text).map(Duration::from_millis)
    }

    fn show(&self, value: &Duration) -> String {
        value.as_millis().to_string()
    }

    fn allowed(&self) -> String {
        "whole milliseconds".to_owned()
    }
}

/// Bytes between two bounds, with Redis's units.
pub(super) struct Size(pub usize, pub usize);

impl Size {
    pub const UNBOUNDED: usize = isize::MAX as usize;

    pub fn bytes(text: &str) -> Option<usize> {
        let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let count: usize = text[..text.len() - unit.len()].parse().ok()?;
        count.checked_mul(match unit.trim_start().to_ascii_lowercase().as_str() {
            "" | "b" => 1,
            "k" => 1_000,
            "m" => 1_000_000,
            "g" => 1_000_000_000,
            "kb" | "kib" => KB,
            "mb" | "mib" => MB,
            "gb" | "gib" => GB,
            _ => return None,
        })
    }

    /// Writes a size with the largest unit that keeps it exact.
    pub fn with_unit(bytes: usize) -> String {
        [(GB, "gb"), (MB, "mb"), (KB, "kb")]
            .into_iter()
            .find(|&(unit, _)| bytes > 0 && bytes.is_multiple_of(unit))
            .map_or_else(|| bytes.to_string(), |(unit, name)| format!("{}{name}", bytes / unit))
    }
}

impl Kind<usize> for Size {
    fn parse(&self, text: &str) -> Result<usize, Invalid> {
        within(Self::bytes(text).ok_or("argument must be a memory value")?, self.0, self.1)
    }

    fn show(&self, value: &usize) -> String {
        value.to_string()
    }

    fn allowed(&self) -> String {
        let bounds = match *self {
            Self(0 | 1, Self::UNBOUNDED) => String::new(),
            Self(min, Self::UNBOUNDED) => format!(", at least {}", Self::with_unit(min)),
            Self(min, max) => {
                format!(", from {} to {}", Self::with_unit(min), Self::with_unit(max))
            }
        };
        format!("a size such as 64mb{bounds}")
    }
}

/// A size for which 0, Redis's "no limit", is another way to say `auto`.
pub(super) struct ZeroIsAuto(pub Size);

impl Syntax for ZeroIsAuto {
    fn shape(&self) -> Shape {
        Shape::Size
    }

    fn means_auto(&self, text: &str) -> bool {
        self.0.means_auto(text) || Size::bytes(text) == Some(0)
    }
}

impl Kind<usize> for ZeroIsAuto {
    fn parse(&self, text: &str) -> Result<usize, Invalid> {
        self.0.parse(text)
    }

    fn show(&self, value: &usize) -> String {
        self.0.show(value)
    }

    fn allowed(&self) -> String {
        self.0.allowed()
    }
}

pub(super) struct Switch;

impl Kind<bool> for Switch {
    fn parse(&self, text: &str) -> Result<bool, Invalid> {
        match text.to_ascii_lowercase().as_str() {
            "yes" | "true" | "on" => Ok(true),
            "no" | "false" | "off" => Ok(false),
            _ => Err("argument must be 'yes' or 'no'".into()),
        }
    }

    fn show(&self, value: &bool) -> String {
        if *value { "yes" } else { "no" }.to_owned()
    }

    fn allowed(&self) -> String {
        "yes or no".to_owned()
    }
}

/// File permissions, in octal as for chmod.
pub(super) struct Permissions;

impl Kind<u32> for Permissions {
    fn parse(&self, text: &str) -> Result<u32, Invalid> {
        let mode = u32::from_str_radix(text.strip_prefix("0o").unwrap_or(text), 8);
        within(mode.map_err(|_| "argument couldn't be parsed as an octal number")?, 0, 0o777)
    }

    fn show(&self, value: &u32) -> String {
        format!("{value:o}")
    }

    fn allowed(&self) -> String {
        "an octal mode from 0 to 777".to_owned()
    }
}

/// One of the values of an enum declared with `choices!`.
pub(super) struct Choice;

pub(super) trait Choices: Copy + Display + 'static {
    const ALL: &[Self];
    const NAMES: &[&str];
}

impl<T: Choices> Kind<T> for Choice {
    fn parse(&self, text: &str) -> Result<T, Invalid> {
        let fold = |name: &str| name.replace('_', "-").to_ascii_lowercase();
        let wanted = fold(text);
        T::ALL
            .iter()
            .copied()
            .find(|choice| fold(&choice.to_string()) == wanted)
            .ok_or_else(|| Invalid::none_of(&Kind::<T>::allowed(self)))
    }

    fn show(&self, value: &T) -> String {
        value.to_string()
    }

    fn allowed(&self) -> String {
        T::ALL.iter().map(T::to_string).collect::<Vec<_>>().join(", ")
    }
}

/// Declares enums whose values have a spelling.
macro_rules! choices {
    ($(
        #[doc = $doc:literal]
        $enum:ident { $first:ident = $first_name:literal $(, $value:ident = $name:literal)* }
    )*) => {$(
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub enum $enum {
            #[default]
            $first,
            $($value,)*
        }

        impl super::kind::Choices for $enum {
            const ALL: &[Self] = &[Self::$first, $(Self::$value),*];
            const NAMES: &[&str] = &[$first_name, $($name),*];
        }

        impl std::fmt::Display for $enum {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str(match self {
                    Self::$first => $first_name,
                    $(Self::$value => $name,)*
                })
            }
        }
    )*};
}
pub(super) use choices;

pub(super) struct Text;

impl Kind<String> for Text {
    fn parse(&self, text: &str) -> Result<String, Invalid> {
        Ok(text.to_owned())
    }

    fn show(&self, value: &String) -> String {
        value.clone()
    }

    fn allowed(&self) -> String {
        "any text".to_owned()
    }
}

pub(super) struct Path;

impl Kind<PathBuf> for Path {
    fn parse(&self, text: &str) -> Result<PathBuf, Invalid> {
        if text.is_empty() || text.contains('\0') {
            return Err("argument must be a path".into());
        }
        Ok(text.into())
    }

    fn show(&self, value: &PathBuf) -> String {
        value.display().to_string()
    }

    fn allowed(&self) -> String {
        "a path".to_owned()
    }
}

/// A path, or empty for none.
pub(super) struct OptionalPath;

impl Kind<Option<PathBuf>> for OptionalPath {
    fn parse(&self, text: &str) -> Result<Option<PathBuf>, Invalid> {
        if text.is_empty() { Ok(None) } else { Path.parse(text).map(Some) }
    }

    fn show(&self, value: &Option<PathBuf>) -> String {
        value.as_ref().map(|path| Path.show(path)).unwrap_or_default()
    }

    fn allowed(&self) -> String {
        "a path, or \"\"".to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_the_units_of_redis() {
        for (text, bytes) in [
            ("17", 17),
            ("17B", 17),
            ("1k", 1000),
            ("1kb", 1024),
            ("3M", 3_000_000),
            ("64 Mb", 64 << 20),
            ("2g", 2_000_000_000),
            ("1GB", 1 << 30),
            ("1GiB", 1 << 30),
        ] {
            assert_eq!(Size::bytes(text), Some(bytes), "{text}");
            assert_eq!(Size::bytes(&Size::with_unit(bytes)), Some(bytes));
        }
        for text in ["", "mb", "-1", "+1", "1.5gb", "1,000", "1xb", "99999999999gb", "１"] {
            assert_eq!(Size::bytes(text), None, "{text}");
        }
    }

    #[test]
    fn permissions_are_octal() {
        for text in ["770", "0770", "0o770"] {
            assert_eq!(Permissions.parse(text), Ok(0o770));
        }
        assert!(Permissions.parse("778").is_err() && Permissions.parse("1000").is_err());
    }
}
