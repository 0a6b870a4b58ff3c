//! The arguments of PARAMS.

use hashbrown::HashSet;

use crate::args::Args;
use crate::error::{Error, Result, shown};

const MAX_PARAMETERS: usize = 4096;

/// From their count on.
pub fn read_parameters(args: &mut Args, parameters: &mut Vec<(Vec<u8>, Vec<u8>)>) -> Result {
    let refuse = |why: &str| Err(Error::coded("ADD_ARGS", why));
    let (pairs, odd) = args.counted("PARAMS")?.rest().as_chunks();
    if !parameters.is_empty() {
        return refuse("Multiple PARAMS are not allowed. Parameters can be defined only once");
    } else if pairs.is_empty() || !odd.is_empty() {
        return refuse("Parameters must be specified in PARAM VALUE pairs");
    } else if pairs.len() > MAX_PARAMETERS {
        return Err(Error::limit(format_args!("PARAMS is limited to {MAX_PARAMETERS} pairs")));
    }
    let mut names = HashSet::new();
    if let Some([name, _]) = pairs.iter().find(|[name, _]| !names.insert(name)) {
        return refuse(&format!("Duplicate parameter `{}`", shown(name)));
    }
    *parameters = pairs.iter().map(|[name, value]| (name.to_vec(), value.to_vec())).collect();
    Ok(())
}
