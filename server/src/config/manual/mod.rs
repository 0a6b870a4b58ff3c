//! Shell completions and the man page, made from the command line's own description.

mod completions;
mod man_page;

use clap::{Arg, Command, ValueHint};

/// What `--generate` prints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manual {
    Bash,
    Zsh,
    Fish,
    ManPage,
}

impl Manual {
    pub(super) const BY_NAME: [(&str, Self); 4] =
        [("bash", Self::Bash), ("zsh", Self::Zsh), ("fish", Self::Fish), ("man", Self::ManPage)];

    pub fn render(self) -> String {
        match self {
            Self::Bash => completions::bash(),
            Self::Zsh => completions::zsh(),
            Self::Fish => completions::fish(),
            Self::ManPage => man_page::render(),
        }
    }
}

/// `gyre check` parses its own arguments. A test holds this to its `--help`.
fn check_command() -> Command {
    let path = |name, help| Arg::new(name).value_hint(ValueHint::AnyPath).help(help);
    let option = |name, value, help| path(name, help).long(name).value_name(value);
    Command::new("check")
        .about("Verify a snapshot, a journal, or the folder of an append-only file")
        .arg(path("FILE", "The file or folder").required(true))
        .arg(option("salvage", "NEW", "Copy what is sound of the file to this new one"))
        .arg(option("encryption-key-file", "KEY", "The key that it is encrypted with"))
}
