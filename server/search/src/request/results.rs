//! The rows of a finished request, and the replies that carry them.

use crate::reply::Reply;

/// What [`resp3_row`] adds to a row of only fields.
pub const RESP3_ROW_BYTES: usize = 5 * size_of::<Reply>();

#[derive(Clone, Copy)]
pub enum Shape {
    /// FT.SEARCH in RESP2: the total, and then the parts of all rows.
    Flat,
    /// FT.AGGREGATE in RESP2: the total, and then the rows.
    Rows,
    Resp3 {
        is_expanded: bool,
    },
    Hybrid {
        milliseconds: f64,
    },
}

pub struct Results {
    shape: Shape,
    rows: std::vec::IntoIter<Reply>,
    total: usize,
    warnings: Vec<String>,
    memory: usize,
}

impl Results {
    pub(super) fn new(shape: Shape, rows: Vec<Reply>, total: usize, warnings: Vec<String>) -> Self {
        let memory =
            rows.capacity() * size_of::<Reply>() + rows.iter().map(Reply::memory).sum::<usize>();
        Self { shape, rows: rows.into_iter(), total, warnings, memory }
    }

    /// A whole reply, with at most so many of the next rows.
    pub fn take(&mut self, most: usize) -> Reply {
        let rows = self.rows.by_ref().take(most).inspect(|row| self.memory -= row.memory());
        let total = Reply::count(self.total);
        let warnings = Reply::Array(self.warnings.iter().map(Reply::simple).collect());
        match self.shape {
            Shape::Flat => Reply::Array([total].into_iter().chain(rows.flat_map(parts)).collect()),
            Shape::Rows => Reply::Array([total].into_iter().chain(rows).collect()),
            Shape::Resp3 { is_expanded } => map([
                ("attributes", Reply::Array(Vec::new())),
                ("format", Reply::simple(if is_expanded { "EXPAND" } else { "STRING" })),
                ("results", Reply::Array(rows.collect())),
                ("total_results", total),
                ("warning", warnings),
            ]),
            Shape::Hybrid { milliseconds } => map([
                ("total_results", total),
                ("results", Reply::Array(rows.collect())),
                ("warnings", warnings),
                ("execution_time", Reply::Double(milliseconds)),
            ]),
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.rows.len() == 0
    }

    pub fn memory(&self) -> usize {
        self.memory
    }
}

fn parts(row: Reply) -> Vec<Reply> {
    if let Reply::Array(parts) = row { parts } else { vec![row] }
}

fn map<'a>(pairs: impl IntoIterator<Item = (&'a str, Reply)>) -> Reply {
    Reply::Map(pairs.into_iter().map(|(name, value)| (Reply::simple(name), value)).collect())
}

pub fn resp3_row(parts: Vec<(&str, Reply)>, fields: Option<Reply>) -> Reply {
    let fields = fields.map(|fields| ("extra_attributes", fields));
    map(parts.into_iter().chain(fields).chain([("values", Reply::Array(Vec::new()))]))
}
