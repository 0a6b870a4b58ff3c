//! Shell completions and the man page, made from the command line's own description.

mod completions;
mod man_page;

use super::Manual;

impl Manual {
    pub fn render(self) -> String {
        match self {
            Self::Bash => completions::bash(),
            Self::Zsh => completions::zsh(),
            Self::Fish => completions::fish(),
            Self::ManPage => man_page::render(),
        }
    }
}
