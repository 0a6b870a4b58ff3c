//! `notify-keyspace-events`: a letter for each class of event that is published.

use super::kind::{Invalid, Kind, Shape, Syntax, shapes};

/// In the order of [`LETTERS`].
#[derive(Clone, Copy)]
pub enum EventClass {
    Generic,
    String,
    List,
    Set,
    Hash,
    SortedSet,
    Expired,
    Evicted,
    Stream,
    Module,
    Array,
    New,
    Overwritten,
    TypeChanged,
    /// On the channel of the key.
    ByKey,
    /// On the channel of the event.
    ByEvent,
    Miss,
    /// With the fields of a hash that it concerns, on the channel of the key.
    SubkeysByKey,
    SubkeysByEvent,
    /// Once for each field, on a channel of its own.
    BySubkey,
    SubkeysByEventAndKey,
}

const LETTERS: &str = "g$lshzxetdanocKEmSTIV";
/// The classes that `A` stands for.
const USUAL: u32 = (1 << EventClass::New as u32) - 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct EventClasses(u32);

impl EventClasses {
    #[inline]
    pub fn has(self, class: EventClass) -> bool {
        self.0 & 1 << class as u32 != 0
    }

    #[inline]
    pub fn is_on(self) -> bool {
        self.0 & (1 << EventClass::ByKey as u32 | 1 << EventClass::ByEvent as u32) != 0
            || self.has_subkeys()
    }

    #[inline]
    pub fn has_subkeys(self) -> bool {
        self.0 >> EventClass::SubkeysByKey as u32 != 0
    }
}

pub(super) struct EventLetters;

shapes! { EventLetters => Text }

impl Kind<EventClasses> for EventLetters {
    fn parse(&self, text: &str) -> Result<EventClasses, Invalid> {
        let bits = text.chars().try_fold(0, |bits, letter| match letter {
            'A' => Some(bits | USUAL),
            _ => LETTERS.find(letter).map(|nth| bits | 1 << nth),
        });
        bits.map(EventClasses)
            .ok_or("Invalid event class character. Use 'Ag$lshzxeKEtmdnocaSTIV'.".into())
    }

    fn show(&self, &EventClasses(bits): &EventClasses) -> String {
        let (all, rest) = if bits & USUAL == USUAL { ("A", bits & !USUAL) } else { ("", bits) };
        let letters = LETTERS.char_indices().filter(|(nth, _)| rest & 1 << nth != 0);
        all.chars().chain(letters.map(|(_, letter)| letter)).collect()
    }

    fn allowed(&self) -> String {
        format!("any of the letters A{LETTERS}")
    }
}
