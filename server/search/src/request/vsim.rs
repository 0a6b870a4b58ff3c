//! FT.HYBRID's VSIM clause.

use super::filters::restrict;
use super::fusion::set_yield;
use super::options::Options;
use crate::args::{self, Args, Keyword, UNKNOWN, bad, unknown};
use crate::error::{Error, Result, shown};
use crate::query::{Kind, Nearest, Query, VectorQuery};
use crate::schema::{self, Algorithm, Schema, VectorOptions};

/// The name under which the subquery yields its distances.
pub const DISTANCE: &str = "__distance";

pub struct Vsim<'a> {
    attribute: usize,
    pub vectors: &'a VectorOptions,
    parameter: &'a [u8],
    method: Method,
    filter: &'a [u8],
    is_exhaustive: bool,
    pub yields: Option<&'a str>,
}

#[derive(Clone, Copy)]
enum Method {
    Knn { count: usize, ef: Option<usize> },
    Range { radius: f64, epsilon: Option<f64> },
}

fn syntax_error(text: impl std::fmt::Display) -> Error {
    Error::coded("SYNTAX", text)
}

impl<'a> Vsim<'a> {
    /// From the attribute on.
    pub fn parse(args: &mut Args<'a>, schema: &'a Schema) -> Result<Self> {
        let name = args.bytes("VSIM")?.strip_prefix(b"@");
        let name = name.ok_or_else(|| syntax_error("Missing @ prefix for vector field name"))?;
        let attribute = schema.position(name);
        let attribute = attribute
            .ok_or_else(|| syntax_error(format_args!("Unknown field `{}`", shown(name))))?;
        let schema::Kind::Vector(vectors) = &schema.attributes[attribute].kind else {
            return Err(syntax_error(format_args!("Expected a VECTOR field `{}`", shown(name))));
        };
        let parameter = args.bytes("VSIM")?.strip_prefix(b"$").ok_or_else(|| {
            syntax_error("Invalid vector argument, expected a parameter name starting with $")
        })?;
        let method = if args.accept("KNN") {
            knn(args.counted("KNN")?)?
        } else if args.accept("RANGE") {
            range(args.counted("RANGE")?)?
        } else {
            Method::Knn { count: 10, ef: None }
        };
        if vectors.algorithm == Algorithm::Flat
            && matches!(
                method,
                Method::Knn { ef: Some(_), .. } | Method::Range { epsilon: Some(_), .. }
            )
        {
            return Err(Error::coded(
                "OPTION_INVALID",
                "Invalid option: a FLAT index has no EF_RUNTIME or EPSILON",
            ));
        }
        let mut vsim = Self {
            attribute,
            vectors,
            parameter,
            method,
            filter: b"*",
            is_exhaustive: false,
            yields: None,
        };
        if args.accept("FILTER") {
            vsim.set_filter(args)?;
        }
        while args.accept("YIELD_SCORE_AS") {
            set_yield(&mut vsim.yields, args)?;
        }
        Ok(vsim)
    }

    /// A query, or a count of arguments that begin with one.
    fn set_filter(&mut self, args: &mut Args<'a>) -> Result {
        self.filter = args.bytes("FILTER")?;
        let Some(count) = args::parse(self.filter) else { return Ok(()) };
        let mut words = args.split(count).ok_or_else(|| bad("FILTER", args::ABSENT))?;
        self.filter = words.bytes("FILTER")?;
        while let Some(option) = words.keyword() {
            match &*option {
                "POLICY" => match &*Keyword::new(words.bytes(&option)?) {
                    name @ ("ADHOC" | "BATCHES") => self.is_exhaustive = name == "ADHOC",
                    _ => return Err(bad(&option, UNKNOWN)),
                },
                // The graph is searched with the filter, and not in batches.
                "BATCH_SIZE" => _ = words.integer(&option, 1..)?,
                _ => return Err(unknown(option.given, "FILTER")),
            }
        }
        Ok(())
    }

    pub fn query(&self, options: &Options, dialect: u8, window: usize) -> Result<Query> {
        let mut query = options.query(self.filter, dialect)?;
        refuse_vectors(&query, "VSIM FILTER")?;
        let mut has_weights = false;
        query.root.visit(&mut |node| {
            has_weights |= node.weight != 1.0;
            true
        });
        if has_weights {
            return Err(Error::coded(
                "WEIGHT_NOT_ALLOWED",
                "Weight attributes are not allowed in FT.HYBRID VSIM FILTER",
            ));
        }
        let parameter = shown(self.parameter);
        let (_, blob) = options
            .parameters
            .iter()
            .find(|(name, _)| name == self.parameter)
            .ok_or_else(|| {
                Error::coded("PARAM_NOT_FOUND", format_args!("Parameter not found `{parameter}`"))
            })?;
        let vector = VectorQuery {
            attribute: self.attribute,
            components: self.vectors.component.decode(blob, self.vectors.dimensions)?,
            yields: Some(DISTANCE.into()),
            parameter,
            given: Vec::new(),
        };
        match self.method {
            Method::Knn { count, ef } => {
                let (count, is_exhaustive) = (count.min(window), self.is_exhaustive);
                query.nearest = Some(Nearest { query: vector, count, ef, is_exhaustive });
            }
            Method::Range { radius, epsilon } => {
                restrict(
                    &mut query,
                    vec![Kind::VectorRange { query: vector, radius, epsilon }.into()],
                );
            }
        }
        Ok(query)
    }
}

pub fn refuse_vectors(query: &Query, place: &str) -> Result {
    let mut has_vectors = query.nearest.is_some();
    query.root.visit(&mut |node| {
        has_vectors |= matches!(node.kind, Kind::VectorRange { .. });
        true
    });
    if has_vectors {
        return Err(Error::coded(
            "VECTOR_NOT_ALLOWED",
            format_args!("Vector expressions are not allowed in FT.HYBRID {place}"),
        ));
    }
    Ok(())
}

fn knn(mut words: Args) -> Result<Method> {
    let (mut count, mut ef) = (None, None);
    while let Some(option) = words.keyword() {
        match &*option {
            "K" => count = Some(words.integer(&option, 1..)?),
            "EF_RUNTIME" => ef = Some(words.integer(&option, 1..)?),
            // Every shard gives all K, which is at least as exact.
            "SHARD_K_RATIO" => _ = words.float(&option, f64::MIN_POSITIVE..=1.0)?,
            _ => return Err(unknown(option.given, "KNN")),
        }
    }
    Ok(Method::Knn {
        count: count.ok_or_else(|| Error::arguments("Missing required argument K"))?,
        ef,
    })
}

fn range(mut words: Args) -> Result<Method> {
    let (mut radius, mut epsilon) = (None, None);
    while let Some(option) = words.keyword() {
        match &*option {
            "RADIUS" => radius = Some(words.float(&option, 0.0..)?),
            "EPSILON" => epsilon = Some(words.float(&option, f64::MIN_POSITIVE..)?),
            _ => return Err(unknown(option.given, "RANGE")),
        }
    }
    let radius = radius.ok_or_else(|| Error::arguments("Missing required argument RADIUS"))?;
    Ok(Method::Range { radius, epsilon })
}
