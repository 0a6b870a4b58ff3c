//! The changes that commands make, each at one place.

use std::ops::Range;

use super::location::{Location, Step};
use super::number::{Number, Precision};
use super::parse::plain_elements;
use super::tree::Node;
use super::tree::{Items, Value};

#[derive(Clone)]
pub enum Change<'a> {
    /// A precision is that of any rounded arrays in the value.
    Replace(Value<'a>, Option<Precision>),
    /// The place is that of a member which its object lacks.
    Add(Value<'a>, Option<Precision>),
    /// Of anything but the root.
    Remove,
    /// Elements, before this index of an array.
    Insert(usize, Items<'a>),
    /// Keeps these elements of an array.
    Trim(Range<usize>),
    /// To a string.
    Append(&'a [u8]),
    /// Members, into an object.
    Merge(Items<'a>),
}

pub fn value_at<'a>(root: Value<'a>, place: Location) -> Option<Value<'a>> {
    place.steps().try_fold(root, |value, step| value.child(step).map(|(_, child)| child))
}

impl Change<'_> {
    /// The depth of the containers that it brings, counted from the root.
    pub fn depth_at(&self, place: Location) -> usize {
        let value = match *self {
            Self::Replace(value, _) | Self::Add(value, _) => value,
            Self::Insert(_, items) | Self::Merge(items) => Value::of(items),
            Self::Remove | Self::Trim(_) | Self::Append(_) => return 0,
        };
        place.steps().count() + value.depth()
    }

    /// Whether the document has at this place what the change needs.
    pub fn fits(&self, root: Option<Value>, place: Location) -> bool {
        let at = |place| value_at(root?, place);
        match (self, at(place)) {
            (Self::Replace(..), old) => old.is_some() || place == Location::ROOT,
            (Self::Add(..), None) => matches!(place.split_last(),
                Some((parent, Step::Name(_))) if matches!(at(parent), Some(Value::Object(_)))),
            (Self::Remove, Some(_)) => place != Location::ROOT,
            (Self::Insert(index, _), Some(Value::Array(elements))) => *index <= elements.len(),
            (Self::Trim(kept), Some(Value::Array(all))) => {
                kept.start <= kept.end && kept.end <= all.len()
            }
            (Self::Append(_), Some(Value::String(_)))
            | (Self::Merge(_), Some(Value::Object(_))) => true,
            _ => false,
        }
    }

    /// It must fit.
    pub(super) fn apply(&self, root: &mut Node, place: Location) {
        match (self, place.split_last()) {
            (Self::Replace(value, _), None) => *root = Node::new(value.packed()),
            (Self::Replace(..) | Self::Add(..) | Self::Remove, Some((parent, step))) => {
                root.edit_at(parent, &mut |parent| self.apply_to_child(parent, step));
            }
            _ => root.edit_at(place, &mut |node| self.apply_to(node)),
        }
    }

    fn apply_to_child(&self, parent: &mut Node, step: Step) {
        let position = parent.value().child(step).map(|(position, _)| position);
        match (self, step, position) {
            (Self::Add(value, _), Step::Name(name), _) => parent.add_member(name, *value),
            (Self::Replace(value, _), Step::Name(_), Some(position)) => {
                parent.edit_child(position, |child| *child = Node::new(value.packed()));
            }
            (Self::Replace(value, _), Step::Index(index), _) => {
                put_elements(parent, index..index + 1, [*value].into_iter());
            }
            (Self::Remove, Step::Name(_), Some(position)) => parent.remove_member(position),
            (Self::Remove, Step::Index(index), _) => parent.splice(index..index + 1, &[], 0),
            _ => {}
        }
    }

    fn apply_to(&self, node: &mut Node) {
        match *self {
            Self::Insert(index, elements) => {
                put_elements(node, index..index, elements.iter().map(|(_, element)| element));
            }
            Self::Trim(Range { start, end }) => {
                node.splice(end..node.value().items().map_or(end, Items::len), &[], 0);
                node.splice(0..start, &[], 0);
            }
            Self::Append(text) => node.append(text),
            Self::Merge(members) => node.merge(Value::Object(members)),
            Self::Replace(..) | Self::Add(..) | Self::Remove => {}
        }
    }
}

/// An array that is rounded stays so only if its precision holds all the new elements exactly.
fn put_elements<'a>(
    array: &mut Node,
    removed: Range<usize>,
    new: impl Iterator<Item = Value<'a>> + Clone,
) {
    let Some(old) = array.value().items() else { return };
    let rounded = |element: Value| match (old.precision()?, element.as_number()?.plain()) {
        (precision, Number::Float(float)) if precision.round(float) == Some(float) => {
            Some(precision.of(float))
        }
        _ => None,
    };
    let stays_rounded = new.clone().all(|element| rounded(element).is_some());
    let (mut entries, mut count) = (Vec::new(), 0);
    for element in new {
        rounded(element)
            .filter(|_| stays_rounded)
            .map_or(element, Value::Number)
            .pack(&mut entries);
        count += 1;
    }
    if !stays_rounded && old.precision().is_some() {
        let (len, plain) = (old.len(), plain_elements(old));
        array.splice(0..len, &plain, len);
    }
    array.splice(removed, &entries, count);
}
