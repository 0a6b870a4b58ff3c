//! What a column of a row holds.

use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub enum Value {
    /// The document lacks the field. A reply leaves it out.
    #[default]
    Missing,
    Null,
    Number(f64),
    Text(Arc<[u8]>),
    List(Arc<[Value]>),
    /// Names with their values, as of a whole document.
    Map(Arc<[(Arc<[u8]>, Value)]>),
    /// What a path has selected in a JSON document: at least one value, each as its JSON text.
    Json(Arc<[Box<str>]>),
}
