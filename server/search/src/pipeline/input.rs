//! From a row of a selection to the slots of a pipeline.

use super::Source;
use crate::selection::{Column, Order, Row};
use crate::value::{Format, Value};

pub struct Input {
    /// What to ask of the index, each once.
    pub columns: Vec<Column>,
    slots: Vec<Fill>,
    format: Format,
}

#[derive(Clone, Copy, PartialEq)]
enum Fill {
    Nothing,
    Key,
    Score,
    Column(usize),
    /// As an earlier slot.
    Same(usize),
    Appended(usize),
}

impl Input {
    pub(super) fn new(sources: impl Iterator<Item = Source>, format: Format) -> Self {
        let (mut columns, mut first_slots, mut slots) = (Vec::new(), Vec::new(), Vec::new());
        for (slot, source) in sources.enumerate() {
            slots.push(match source {
                Source::Nothing => Fill::Nothing,
                Source::Key => Fill::Key,
                Source::Score => Fill::Score,
                Source::Appended(nth) => Fill::Appended(nth),
                Source::Column(column) => match columns.iter().position(|known| *known == column) {
                    Some(nth) => Fill::Same(first_slots[nth]),
                    None => {
                        columns.push(column);
                        first_slots.push(slot);
                        Fill::Column(columns.len() - 1)
                    }
                },
            });
        }
        Self { columns, slots, format }
    }

    pub fn needs_score(&self) -> bool {
        self.slots.contains(&Fill::Score)
    }

    /// The order of a selection that sorts by this slot, if the index can do that.
    pub fn order(&self, slot: usize, is_ascending: bool) -> Option<Order> {
        match self.slots[slot] {
            Fill::Column(nth) => Some(Order::Column { nth, is_ascending }),
            Fill::Same(first) => self.order(first, is_ascending),
            Fill::Score if !is_ascending => Some(Order::Score),
            _ => None,
        }
    }

    /// Moves the row's values to their slots.
    pub fn fill(&self, row: &mut Row, values: &mut Vec<Value>) {
        let mut key = None;
        let mut take = |nth: usize| match row.values.get_mut(nth).map(std::mem::take) {
            Some(json @ Value::Json(_)) if self.format == Format::Single => json.single(),
            other => other.unwrap_or_default(),
        };
        values.clear();
        for fill in &self.slots {
            values.push(match *fill {
                Fill::Nothing => Value::Missing,
                Fill::Key => key.get_or_insert_with(|| Value::text(&row.key)).clone(),
                Fill::Score => Value::Number(row.score),
                Fill::Column(nth) => take(nth),
                Fill::Same(first) => values[first].clone(),
                Fill::Appended(nth) => take(self.columns.len() + nth),
            });
        }
    }
}
