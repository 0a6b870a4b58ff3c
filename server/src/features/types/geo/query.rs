//! The arguments of the searches.

use gyre_storage::Key;
use gyre_storage::types::SortedSet;

use super::area::{Area, Shape};
use super::places::locate;
use super::point::{Point, parse_unit};
use super::polygon::Polygon;
use crate::execution::Call;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Request, Result, parse_double};

/// How a command gives its area.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Radius,
    RadiusByMember,
    /// By options.
    Search,
}

#[derive(Clone, Copy)]
pub enum Order {
    NearestFirst,
    FarthestFirst,
}

/// What a reply tells of a place beside its name.
#[derive(Clone, Copy, Default)]
pub struct Details {
    pub distance: bool,
    pub hash: bool,
    pub point: bool,
}

impl Details {
    pub fn count(self) -> usize {
        usize::from(self.distance) + usize::from(self.hash) + usize::from(self.point)
    }
}

#[derive(Default)]
pub struct Options<'a> {
    pub order: Option<Order>,
    pub count: Option<usize>,
    /// The first `count` that are found will do.
    pub any: bool,
    pub details: Details,
    pub destination: Option<Key<'a>>,
    pub stores_distances: bool,
}

/// Reads what follows the source's key. The area means nothing if there is no source.
pub fn parse<'a>(
    call: &mut Call<'a>,
    form: Form,
    may_store: bool,
    source: Option<&SortedSet>,
    options: &mut Options<'a>,
) -> Result<Area> {
    let (mut point, mut member, mut circle, mut rectangle) = (None, None, None, None);
    match form {
        Form::Radius => (point, circle) = (Some(Point::parse(call)?), Some(parse_circle(call)?)),
        Form::RadiusByMember if source.is_some() => {
            (member, circle) = (Some(parse_member(call, source)?), Some(parse_circle(call)?));
        }
        Form::RadiusByMember => {
            (member, circle) = (Some(Point::default()), Some((Shape::Circle { radius: 0.0 }, 1.0)));
            call.args.nth(2);
        }
        Form::Search => {}
    }
    let is_search = form == Form::Search;
    let mut polygon = None;
    while let Some(word) = call.keyword() {
        let is_placed = point.or(member).is_some() || circle.is_some() || rectangle.is_some();
        match (word.get(), call.args.len()) {
            (b"withdist", _) => options.details.distance = true,
            (b"withhash", _) => options.details.hash = true,
            (b"withcoord", _) => options.details.point = true,
            (b"any", _) => options.any = true,
            (b"asc", _) => options.order = Some(Order::NearestFirst),
            (b"desc", _) => options.order = Some(Order::FarthestFirst),
            (b"count", _) => match call.integer()? {
                ..=0 => return Err(Error::new("COUNT must be > 0")),
                count => options.count = Some(count as usize),
            },
            (b"storedist", _) if may_store && is_search => options.stores_distances = true,
            (word @ (b"store" | b"storedist"), _) if may_store && !is_search => {
                options.destination = Some(call.key()?);
                options.stores_distances = word == b"storedist";
            }
            (b"bypolygon", 2..) if is_search && !is_placed => polygon = Some(Polygon::parse(call)?),
            _ if polygon.is_some() => return Err(Error::SYNTAX),
            (b"frommember", _) if is_search && point.is_none() => {
                member = Some(parse_member(call, source)?);
            }
            (b"fromlonlat", 2..) if is_search && member.is_none() => {
                point = Some(Point::parse(call)?)
            }
            (b"byradius", 2..) if is_search && rectangle.is_none() => {
                circle = Some(parse_circle(call)?)
            }
            (b"bybox", 3..) if is_search && circle.is_none() => rectangle = Some(parse_box(call)?),
            _ => return Err(Error::SYNTAX),
        }
    }
    if options.destination.is_some() && options.details.count() > 0 {
        let what = if is_search { "GEOSEARCHSTORE" } else { "STORE option in GEORADIUS" };
        let message =
            format!("{what} is not compatible with WITHDIST, WITHHASH and WITHCOORD options");
        return Err(Error::new(message));
    }
    let lacking = |choice| {
        let command = call.args.request.get(0).unwrap_or_default();
        Error::quoting(&format!("exactly one of {choice} can be specified for "), command, "")
    };
    let center = polygon.as_ref().map(Polygon::center).or(point).or(member);
    let center = center.ok_or_else(|| lacking("FROMMEMBER or FROMLONLAT"))?;
    let shape = polygon.map(|polygon| (Shape::Polygon(polygon), 1.0)).or(circle).or(rectangle);
    let (shape, unit) = shape.ok_or_else(|| lacking("BYRADIUS and BYBOX"))?;
    if options.any && options.count.is_none() {
        return Err(Error::new("the ANY argument requires COUNT argument"));
    }
    Ok(Area { center, shape, unit })
}

/// Where the key of the last such `option` stands, among a GEORADIUS's options from `first` on.
pub fn destination_position(request: Request, first: usize, option: &[u8]) -> Option<usize> {
    let (mut args, mut found) = (Args { request, next: first }, None);
    while let Some(word) = args.keyword() {
        if matches!(word.get(), b"store" | b"storedist")
            && args.next().is_some()
            && word.get() == option
        {
            found = Some(args.next - 1);
        }
    }
    found
}

fn parse_member(call: &mut Call, source: Option<&SortedSet>) -> Result<Point> {
    let member = call.bytes()?;
    let point = source.map_or(Some(Point::default()), |set| locate(set, member));
    point.ok_or(Error::fixed("ERR could not decode requested zset member"))
}

/// With its unit.
fn parse_circle(call: &mut Call) -> Result<(Shape, f64)> {
    let radius = parse_length(call, "radius")?;
    if radius < 0.0 {
        return Err(Error::new("radius cannot be negative"));
    }
    Ok((Shape::Circle { radius }, parse_unit(call)?))
}

fn parse_box(call: &mut Call) -> Result<(Shape, f64)> {
    let (width, height) = (parse_length(call, "width")?, parse_length(call, "height")?);
    if width < 0.0 || height < 0.0 {
        return Err(Error::new("height or width cannot be negative"));
    }
    Ok((Shape::Box { width, height }, parse_unit(call)?))
}

fn parse_length(call: &mut Call, name: &str) -> Result<f64> {
    parse_double(call.bytes()?).ok_or_else(|| Error::new(format_args!("need numeric {name}")))
}
