//! Shell completions and the man page, made from the command line's own description.

mod completions;
mod man_page;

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
