//! `client-output-buffer-limit`: how much unread output closes a client of each class.

use std::time::Duration;

use super::kind::{Invalid, Kind, MB, Shape, Size, Syntax, shapes};

/// A size of zero is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OutputLimit {
    pub hard: usize,
    /// It may stay above this for `patience`.
    pub soft: usize,
    pub patience: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutputLimits {
    pub normal: OutputLimit,
    pub replica: OutputLimit,
    pub pubsub: OutputLimit,
}

impl Default for OutputLimits {
    fn default() -> Self {
        let limit = |hard, soft| OutputLimit {
            hard: hard * MB,
            soft: soft * MB,
            patience: Duration::from_secs(60),
        };
        Self { normal: OutputLimit::default(), replica: limit(256, 64), pubsub: limit(32, 8) }
    }
}

pub(super) struct LimitsByClass;

shapes! { LimitsByClass => List }

impl Kind<OutputLimits> for LimitsByClass {
    fn parse(&self, text: &str) -> Result<OutputLimits, Invalid> {
        let words: Vec<_> = text.split_whitespace().collect();
        let (classes, []) = words.as_chunks() else {
            return Err("Wrong number of arguments in buffer limit configuration.".into());
        };
        let mut limits = OutputLimits::default();
        for [class, hard, soft, seconds] in classes {
            let limit = match class.to_ascii_lowercase().as_str() {
                "normal" => &mut limits.normal,
                "slave" | "replica" => &mut limits.replica,
                "pubsub" => &mut limits.pubsub,
                _ => {
                    return Err(
                        "Invalid client class specified in buffer limit configuration.".into()
                    );
                }
            };
            let (Some(hard), Some(soft), Ok(seconds)) =
                (Size::bytes(hard), Size::bytes(soft), seconds.parse())
            else {
                return Err(
                    "Error in hard, soft or soft_seconds setting in buffer limit configuration."
                        .into(),
                );
            };
            *limit = OutputLimit { hard, soft, patience: Duration::from_secs(seconds) };
        }
        Ok(limits)
    }

    fn show(&self, limits: &OutputLimits) -> String {
        let classes =
            [("normal", limits.normal), ("slave", limits.replica), ("pubsub", limits.pubsub)];
        let show = |(class, OutputLimit { hard, soft, patience })| {
            format!("{class} {hard} {soft} {}", patience.as_secs())
        };
        classes.map(show).join(" ")
    }

    fn allowed(&self) -> String {
        "normal, replica or pubsub, each with a hard size, a soft size and seconds".to_owned()
    }
}
