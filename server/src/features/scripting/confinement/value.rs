//! What the analysis knows of a value, and of a call with such values.

use crate::wire::commands::{Entry, Extent, KeyFlag, KeySpec, table};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Value {
    /// Anything that is not [guarded](Self::is_guarded).
    Plain,
    /// An element of `KEYS`, or nil.
    Key,
    /// A constant that names a command.
    Command(CommandName),
    /// The constant `"call"` or `"pcall"`.
    CallName,
    /// Any other constant string.
    Constant,
    Unpack,
    /// `ipairs` or `pairs`.
    Pairs,
    /// The function that one of those returns.
    Iterator,
    /// Lua's own `pcall`.
    Protect,
    Keys,
    /// `redis` or `server`.
    Api,
    /// Their `call` or `pcall`.
    Call,
    /// It depends on the path taken, and may be guarded.
    Mixed,
}

/// The index of a row of the command table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct CommandName(u16);

/// The globals that lead neither to other globals nor to new code.
const HARMLESS: &str = "ARGV _VERSION assert bit cjson cmsgpack collectgarbage coroutine error gcinfo \
    getmetatable math next os rawequal rawget rawset select setmetatable string struct table tonumber \
    tostring type xpcall";

/// Other commands without keys may look at the whole server.
const KEYLESS: [&str; 4] = ["echo", "ping", "publish", "time"];

impl Value {
    pub fn of_constant(string: Option<&[u8]>) -> Self {
        match string {
            None => Self::Plain,
            Some(b"call" | b"pcall") => Self::CallName,
            Some(name) => match table().command(name) {
                Some(entry) => Self::Command(CommandName(entry.id.index() as u16)),
                None => Self::Constant,
            },
        }
    }

    pub fn of_global(name: &[u8]) -> Option<Self> {
        Some(match name {
            b"KEYS" => Self::Keys,
            b"redis" | b"server" => Self::Api,
            b"unpack" => Self::Unpack,
            b"ipairs" | b"pairs" => Self::Pairs,
            b"pcall" => Self::Protect,
            _ if HARMLESS.split(' ').any(|harmless| harmless.as_bytes() == name) => Self::Plain,
            _ => return None,
        })
    }

    /// Whether code that got hold of it could run commands or change `KEYS`.
    pub fn is_guarded(self) -> bool {
        matches!(self, Self::Keys | Self::Api | Self::Call | Self::Mixed)
    }

    /// Lets it go where the analysis does not follow.
    pub fn escape(self) -> Option<()> {
        (!self.is_guarded()).then_some(())
    }

    /// What is known of a value that is one or the other.
    pub fn join(self, other: Self) -> Self {
        match () {
            () if self == other => self,
            () if self.is_guarded() || other.is_guarded() => Self::Mixed,
            () => Self::Plain,
        }
    }

    pub fn index(self, by: Self) -> Option<Self> {
        by.escape()?;
        match (self, by) {
            (Self::Keys, _) => Some(Self::Key),
            (Self::Api, Self::CallName) => Some(Self::Call),
            (Self::Api, Self::Constant | Self::Command(_)) => Some(Self::Plain),
            _ => self.escape().map(|()| Self::Plain),
        }
    }
}

/// A list of values, which may go on with any number of the `rest`.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub first: &'a [Value],
    pub rest: Option<Value>,
}

impl Values<'_> {
    pub fn escape(self) -> Option<()> {
        self.first.iter().try_for_each(|value| value.escape())
    }

    /// Calls the first value with the others, and returns the results.
    pub fn call(self) -> Option<Values<'static>> {
        let all = |rest| Values { first: &[], rest: Some(rest) };
        let after = |count: usize| Self { first: &self.first[count..], ..self };
        match self.first {
            [Value::Call, ..] => after(1).run_command().map(|()| all(Value::Plain)),
            [Value::Protect, Value::Call, ..] => after(2).run_command().map(|()| all(Value::Plain)),
            [Value::Unpack, Value::Keys, ..] => after(2).escape().map(|()| all(Value::Key)),
            [Value::Pairs, Value::Keys] => {
                Some(Values { first: &[Value::Iterator, Value::Keys], rest: Some(Value::Plain) })
            }
            _ => self.escape().map(|()| all(Value::Plain)),
        }
    }

    /// Succeeds if these spell a request whose keys are all from `KEYS`.
    fn run_command(self) -> Option<()> {
        self.escape()?;
        let &Value::Command(CommandName(index)) = self.first.first()? else { return None };
        let Entry { spec, .. } = table().entries().get(usize::from(index))?;
        let is_confined = !spec.has_undeclared_keys
            && !spec.follows_links
            && spec.subcommands == 0
            && (!spec.keys.is_empty() || KEYLESS.contains(&spec.name))
            && spec.keys.iter().all(|keys| keys.flags.has(KeyFlag::NotKey) || self.are_keys(keys));
        is_confined.then_some(())
    }

    fn are_keys(self, keys: &KeySpec) -> bool {
        let end = match keys.extent {
            _ if keys.keyword.is_some() => return false,
            Extent::Fixed(count) => keys.index + (count - 1) * keys.step + 1,
            Extent::ToEnd => usize::MAX,
            _ => return false,
        };
        let mut known = self.first.iter().take(end).skip(keys.index).step_by(keys.step);
        known.all(|&value| value == Value::Key)
            && (end <= self.first.len() || self.rest.is_none_or(|rest| rest == Value::Key))
    }
}
