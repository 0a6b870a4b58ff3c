//! The names of a row's values. They are resolved to slots once, when a request is parsed.

use super::{Input, Output};
use crate::error::{Error, Result, shown};
use crate::query::{self, Query};
use crate::schema::{KeyType, Kind, Schema};
use crate::selection::Column;
use crate::value::Format;

pub const MAX_PROPERTIES: usize = 2048;

/// What a slot holds when a row enters the pipeline.
#[derive(Clone, PartialEq)]
pub enum Source {
    Nothing,
    Key,
    Score,
    Column(Column),
    /// One of the values that FT.HYBRID puts after the columns.
    Appended(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// A step has named an attribute, which may be in lower case.
    Implied,
    Loaded,
    /// No field of the document replaces it.
    Computed,
}

struct Property {
    name: String,
    slot: usize,
    origin: Origin,
}

pub struct Scope<'a> {
    /// There is none after GROUPBY, as a group has no document.
    schema: Option<&'a Schema>,
    format: Format,
    properties: Vec<Property>,
    /// Each with whether anything reads it. Only those are asked of the index.
    slots: Vec<(Source, bool)>,
    loads_all: bool,
}

impl<'a> Scope<'a> {
    pub fn new(schema: Option<&'a Schema>, format: Format) -> Self {
        Self { schema, format, properties: Vec::new(), slots: Vec::new(), loads_all: false }
    }

    /// An empty scope, for the groups of this one's rows.
    pub fn of_groups(&self) -> Self {
        Self::new(None, self.format)
    }

    /// A slot with no name.
    pub fn hidden(&mut self, source: Source) -> usize {
        self.slots.push((source, true));
        self.slots.len() - 1
    }

    /// Gives a name to a new slot. If the name is taken, it keeps its place in the reply.
    fn bind(&mut self, name: &str, source: Source, origin: Origin) -> Result<usize> {
        let slot = self.slots.len();
        if slot >= MAX_PROPERTIES {
            return Err(Error::limit(format_args!(
                "A row is limited to {MAX_PROPERTIES} properties"
            )));
        }
        self.slots.push((source, false));
        let property = Property { name: name.into(), slot, origin };
        match self.properties.iter_mut().find(|known| known.name == name) {
            Some(known) => *known = property,
            None => self.properties.push(property),
        }
        Ok(slot)
    }

    fn find(&self, name: &str) -> Option<&Property> {
        self.properties.iter().find(|property| property.name == name)
    }

    /// A property that replaces any other of its name.
    pub fn assign(&mut self, name: &str, source: Source) -> Result<usize> {
        self.bind(name, source, Origin::Computed)
    }

    /// A property whose name must be new.
    pub fn define(&mut self, name: &str, source: Source) -> Result<usize> {
        if self.find(name).is_some() {
            let why = format!("Property `{}` specified more than once", shown(name.as_bytes()));
            return Err(Error::coded("FIELD_DUP", why));
        }
        self.assign(name, source)
    }

    pub fn define_distances(&mut self, query: &Query) -> Result {
        let mut names: Vec<_> = query.nearest.iter().flat_map(|knn| &knn.query.yields).collect();
        query.root.visit(&mut |node| {
            if let query::Kind::VectorRange { query, .. } = &node.kind {
                names.extend(&query.yields);
            }
            true
        });
        let distance = |name: &String| Source::Column(Column::Distance(name.clone()));
        names.into_iter().try_for_each(|name| self.define(name, distance(name)).map(drop))
    }

    pub fn load(&mut self, path: &str, name: &str) -> Result {
        let source = stored(self.loadable()?, path);
        if self.find(name).is_none_or(|known| known.origin == Origin::Implied) {
            self.bind(name, source, Origin::Loaded)?;
        }
        Ok(())
    }

    pub fn load_all(&mut self) -> Result {
        self.loadable().map(|_| self.loads_all = true)
    }

    fn loadable(&self) -> Result<&'a Schema> {
        self.schema
            .ok_or_else(|| Error::invalid("LOAD cannot be applied after projectors or reducers"))
    }

    /// The slot of a property. A SORTABLE attribute needs no LOAD, and nor does any other for a step
    /// that `may_load`.
    pub fn read(&mut self, name: &str, may_load: bool) -> Result<Option<usize>> {
        let slot = match (self.find(name), self.implied(name, may_load)) {
            (Some(known), _) => known.slot,
            (None, Some(source)) => self.bind(name, source, Origin::Implied)?,
            (None, None) => return Ok(None),
        };
        self.slots[slot].1 = true;
        Ok(Some(slot))
    }

    /// As [`Self::read`], for a property that must be there.
    pub fn require(&mut self, name: &str, may_load: bool) -> Result<usize> {
        self.read(name, may_load)?.ok_or_else(|| {
            let why = format!("Property not loaded nor in pipeline: `{}`", shown(name.as_bytes()));
            Error::coded("PROP_NOT_FOUND", why)
        })
    }

    pub fn sort_key(&mut self, name: &str) -> Result<usize> {
        self.read(name, true)?.ok_or_else(|| {
            let why = format!("Property `{}` not loaded nor in schema", shown(name.as_bytes()));
            Error::coded("PROP_NOT_FOUND", why)
        })
    }

    fn implied(&self, name: &str, may_load: bool) -> Option<Source> {
        let schema = self.schema?;
        if self.loads_all && schema.key_type == KeyType::Hash {
            return Some(stored(schema, name));
        }
        let position = schema.position(name.as_bytes())?;
        let attribute = &schema.attributes[position];
        let is_number = attribute.kind == Kind::Numeric && self.format == Format::Single;
        if attribute.is_sortable || (may_load && is_number) {
            return Some(Source::Column(Column::Attribute(position)));
        }
        (may_load || self.loads_all).then(|| stored(schema, name))
    }

    /// Shows the properties that `is_shown` chooses.
    pub fn output(&mut self, is_shown: impl Fn(&str) -> bool) -> Output {
        let document = self.loads_all.then(|| self.hidden(Source::Column(Column::Document)));
        let mut output = Output::new(document, self.format);
        for property in self.properties.iter().filter(|property| is_shown(&property.name)) {
            self.slots[property.slot].1 = true;
            output.show(&property.name, property.slot, property.origin == Origin::Computed);
        }
        output
    }

    pub fn into_input(self) -> Input {
        let sources = self.slots.into_iter();
        Input::new(
            sources.map(|(source, is_read)| if is_read { source } else { Source::Nothing }),
            self.format,
        )
    }
}

/// Where LOAD finds an attribute, a field or a path.
fn stored(schema: &Schema, path: &str) -> Source {
    let is_hash = schema.key_type == KeyType::Hash;
    let Some(position) = schema.position(path.as_bytes()) else {
        return match path {
            "__key" => Source::Key,
            _ if is_hash || path.starts_with('$') => Source::Column(Column::Stored(path.into())),
            _ => Source::Nothing,
        };
    };
    let attribute = &schema.attributes[position];
    let is_in_index = match attribute.kind {
        Kind::Numeric => true,
        Kind::Text { .. } | Kind::Tag { .. } => attribute.is_unnormalized,
        _ => false,
    };
    Source::Column(if is_hash && is_in_index {
        Column::Attribute(position)
    } else {
        Column::Stored(attribute.identifier.clone())
    })
}
