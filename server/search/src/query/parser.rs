use super::{Options, Query};
use crate::error::{Error, Result};

pub fn parse(_text: &[u8], _options: &Options) -> Result<Query> {
    Err(Error::new("Queries are not supported yet"))
}
