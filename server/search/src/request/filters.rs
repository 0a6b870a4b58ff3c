//! FT.SEARCH's FILTER and GEOFILTER, which older clients send instead of clauses of the query.

use std::ops::Bound;

use crate::args::{self, Args};
use crate::error::{Error, Result, shown};
use crate::geometry::{is_place, meters_in};
use crate::query::{Kind, Node, Query};
use crate::schema::{self, Schema};

const MAX_FILTERS: usize = 64;

#[derive(Default)]
pub struct Filters {
    nodes: Vec<Node>,
    /// Why a filter matches nothing. From dialect 2 that is an error.
    mismatch: Option<Error>,
}

impl Filters {
    pub fn add_range(&mut self, args: &mut Args, schema: &Schema) -> Result {
        let Some(&[name, min, max]) = args.split(3).map(|words| words.rest()) else {
            return Err(Error::arguments("FILTER requires 3 arguments"));
        };
        let (min, max) = (bound(min, "lower")?, bound(max, "upper")?);
        self.add(schema, name, schema::Kind::Numeric, |attribute| Kind::Range {
            attribute,
            min,
            max,
        })
    }

    pub fn add_circle(&mut self, args: &mut Args, schema: &Schema) -> Result {
        let mut words =
            args.split(5).ok_or_else(|| Error::arguments("GEOFILTER requires 5 arguments"))?;
        let name = words.bytes("GEOFILTER")?;
        let (longitude, latitude) = (words.float("<lon>", ..)?, words.float("<lat>", ..)?);
        let (radius, unit) = (words.float("<radius>", 0.0..)?, words.bytes("<unit>")?);
        let refuse = || Error::arguments(format_args!("Unknown distance unit {}", shown(unit)));
        let meters = radius * meters_in(unit).ok_or_else(refuse)?;
        if !is_place((longitude, latitude)) {
            return Err(Error::coded("SYNTAX", "Invalid GeoFilter lat/lon"));
        }
        self.add(schema, name, schema::Kind::Geo, |attribute| Kind::Circle {
            attribute,
            longitude,
            latitude,
            meters,
        })
    }

    fn add(
        &mut self,
        schema: &Schema,
        name: &[u8],
        wanted: schema::Kind,
        kind: impl Fn(usize) -> Kind,
    ) -> Result {
        if self.nodes.len() == MAX_FILTERS {
            return Err(Error::limit(format_args!(
                "A request is limited to {MAX_FILTERS} filters"
            )));
        }
        let position = schema.position(name);
        let matching = position.filter(|&position| schema.attributes[position].kind == wanted);
        if matching.is_none() {
            let (name, wanted) = (shown(name), wanted.name().to_lowercase());
            self.mismatch = Some(Error::invalid(match position {
                Some(_) => format!("Field is not a {wanted} field, field: {name}"),
                None => format!("Unknown Field '{name}'"),
            }));
        }
        self.nodes.push(matching.map_or(Kind::Nothing, kind).into());
        Ok(())
    }

    pub fn apply(self, query: &mut Query, dialect: u8) -> Result {
        if let Some(error) = self.mismatch.filter(|_| dialect > 1) {
            return Err(error);
        }
        restrict(query, self.nodes);
        Ok(())
    }
}

/// Makes the query match only what all these match too.
pub fn restrict(query: &mut Query, mut children: Vec<Node>) {
    if !children.is_empty() {
        children.push(std::mem::replace(&mut query.root, Kind::Nothing.into()));
        query.root = Kind::And { children, slop: None, is_in_order: false }.into();
    }
}

fn bound(text: &[u8], side: &str) -> Result<Bound<f64>> {
    let open = text.strip_prefix(b"(");
    let number = args::parse::<f64>(open.unwrap_or(text)).filter(|number| !number.is_nan());
    let number = number
        .ok_or_else(|| Error::arguments(format_args!("Bad {side} range: {}", shown(text))))?;
    Ok(if open.is_some() { Bound::Excluded(number) } else { Bound::Included(number) })
}
