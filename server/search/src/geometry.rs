//! Points and polygons.

#[derive(Clone, Debug)]
pub struct Shape;
