//! From text to terms.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Language {
    #[default]
    English,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct StopWords;
