//! The kinds of value that say when and where data is saved.

use std::time::Duration;

use super::kind::{Invalid, Kind, Shape, Syntax, shapes};

shapes! { SaveRules => List, ShutdownWords => List, BareName => Text }

/// Pairs of a time and a number of changes.
pub(super) struct SaveRules;

impl Kind<Vec<(Duration, u64)>> for SaveRules {
    fn parse(&self, text: &str) -> Result<Vec<(Duration, u64)>, Invalid> {
        let words: Vec<_> = text.split_whitespace().collect();
        let number = |word: &str| word.parse::<i64>().ok().and_then(|it| u64::try_from(it).ok());
        let rule = |pair: &[&str]| {
            let seconds = number(pair[0]).filter(|&seconds| seconds > 0)?;
            Some((Duration::from_secs(seconds), number(pair.get(1)?)?))
        };
        words.chunks(2).map(rule).collect::<Option<_>>().ok_or("Invalid save parameters".into())
    }

    fn show(&self, rules: &Vec<(Duration, u64)>) -> String {
        let show = |(time, changes): &(Duration, u64)| format!("{} {changes}", time.as_secs());
        rules.iter().map(show).collect::<Vec<_>>().join(" ")
    }

    fn allowed(&self) -> String {
        "pairs of seconds and changes, such as 3600 1 300 100, or \"\"".to_owned()
    }
}

/// How a signal shuts the server down.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OnSignal(Vec<&'static str>);

impl OnSignal {
    /// `None` leaves it to the save rules.
    pub fn saves(&self) -> Option<bool> {
        let says = |word| self.0.contains(&word);
        (says("save") || says("nosave")).then(|| says("save"))
    }

    pub fn is_forced(&self) -> bool {
        self.0.contains(&"force")
    }

    pub fn drains(&self) -> bool {
        !self.0.contains(&"now")
    }
}

pub(super) struct ShutdownWords;

impl ShutdownWords {
    /// The last two are Valkey's, and have no meaning here.
    const ALL: [&str; 7] = ["default", "save", "nosave", "now", "force", "safe", "failover"];
}

impl Kind<OnSignal> for ShutdownWords {
    fn parse(&self, text: &str) -> Result<OnSignal, Invalid> {
        let text = text.to_ascii_lowercase();
        let given: Vec<_> = text.split_whitespace().collect();
        if given.is_empty() || given.iter().any(|word| !Self::ALL.contains(word)) {
            return Err(Invalid::none_of(&Self::ALL.join(", ")));
        } else if given.contains(&"save") && given.contains(&"nosave") {
            return Err("shutdown options SAVE and NOSAVE can't be used simultaneously".into());
        }
        Ok(OnSignal(Self::ALL[1..].iter().copied().filter(|word| given.contains(word)).collect()))
    }

    fn show(&self, OnSignal(words): &OnSignal) -> String {
        if words.is_empty() { "default".to_owned() } else { words.join(" ") }
    }

    fn allowed(&self) -> String {
        format!("any of {}, but not both save and nosave", Self::ALL.join(", "))
    }
}

/// A name within `dir`. It holds Redis's words for one that is a path.
pub(super) struct BareName(pub &'static str);

impl Kind<String> for BareName {
    fn parse(&self, text: &str) -> Result<String, Invalid> {
        if text.is_empty() {
            Err("argument can't be empty".into())
        } else if text.contains(['/', '\\', '\0']) || text == "." || text == ".." {
            Err(self.0.into())
        } else {
            Ok(text.to_owned())
        }
    }

    fn show(&self, value: &String) -> String {
        value.clone()
    }

    fn allowed(&self) -> String {
        "a name, without a folder".to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn save_rules_come_in_pairs() {
        assert_eq!(SaveRules.parse(""), Ok(Vec::new()));
        assert_eq!(SaveRules.show(&SaveRules.parse(" 3600 1  60 0").unwrap()), "3600 1 60 0");
        for text in ["60", "60 1 30", "0 1", "60 -1", "1m 1", "9223372036854775808 1"] {
            assert!(SaveRules.parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_bare_name_cannot_leave_the_folder() {
        assert_eq!(BareName("").parse("my dump..rdb").unwrap(), "my dump..rdb");
        for text in ["", ".", "..", "../dump.rdb", "/dump.rdb", "a\\b", "a\0"] {
            assert!(BareName("").parse(text).is_err(), "{text}");
        }
    }
}
