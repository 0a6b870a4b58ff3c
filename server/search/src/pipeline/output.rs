//! From the slots of a row to the fields of a reply.

use std::sync::Arc;

use hashbrown::HashMap;

use super::Memory;
use crate::error::Result;
use crate::reply::Reply;
use crate::value::{Format, Value};

type Fields<'a> = Vec<(&'a [u8], &'a Value)>;

pub struct Output {
    properties: Vec<(Arc<[u8]>, usize)>,
    /// The slot of the whole document, whose other fields follow the properties.
    document: Option<usize>,
    /// The place of each property, for the document's field of that name. A computed one has none.
    places: HashMap<Arc<[u8]>, Option<usize>>,
    format: Format,
}

impl Output {
    pub(super) fn new(document: Option<usize>, format: Format) -> Self {
        Self { properties: Vec::new(), document, places: HashMap::new(), format }
    }

    pub(super) fn show(&mut self, name: &str, slot: usize, is_computed: bool) {
        let name: Arc<[u8]> = name.as_bytes().into();
        if self.document.is_some() {
            self.places.insert(name.clone(), (!is_computed).then_some(self.properties.len()));
        }
        self.properties.push((name, slot));
    }

    fn fields<'a>(&'a self, values: &'a [Value]) -> Fields<'a> {
        let mut fields: Fields =
            self.properties.iter().map(|(name, slot)| (&name[..], &values[*slot])).collect();
        if let Some(Value::Map(document)) = self.document.map(|slot| &values[slot]) {
            for (name, value) in document.iter() {
                match self.places.get(name) {
                    None => fields.push((name, value)),
                    Some(Some(place)) => fields[*place].1 = value,
                    Some(None) => {}
                }
            }
        }
        fields.retain(|(_, value)| !value.is_missing());
        fields
    }

    /// The row as a map, which is charged to `memory`. `rewrite` may give another reply for a field.
    pub fn reply(
        &self,
        values: &[Value],
        memory: &mut Memory,
        mut rewrite: impl FnMut(&[u8], &Value) -> Option<Reply>,
    ) -> Result<Reply> {
        let fields = self.fields(values);
        let mut pairs = Vec::with_capacity(fields.len());
        for (name, value) in fields {
            memory.check(value.memory())?;
            let reply = rewrite(name, value).unwrap_or_else(|| value.to_reply(self.format));
            memory.charge(2 * size_of::<Reply>() + name.len() + reply.memory())?;
            pairs.push((Reply::bulk(name), reply));
        }
        memory.charge(size_of::<Reply>())?;
        Ok(Reply::Map(pairs))
    }
}
