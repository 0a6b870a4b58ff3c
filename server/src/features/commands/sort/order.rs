//! Putting elements in the order of their weights.

use std::cmp::Ordering;

use super::options::Options;
use super::pattern::{Finder, Found, Pattern};
use crate::execution::Call;
use crate::features::types::collection::keep_sorted;
use crate::wire::protocol::{Error, Result, parse_loose_double};

const NOT_A_NUMBER: Error = Error::fixed("ERR One or more scores can't be converted into double");

/// What LIMIT leaves of the sorted elements.
pub fn sorted<'e>(
    elements: Vec<&'e [u8]>,
    finder: &mut Finder,
    call: &mut Call,
    options: &Options,
) -> Result<Vec<&'e [u8]>> {
    let by = options.by.as_ref().unwrap_or(&Pattern::Element);
    if options.alphabetic {
        let weigh = |element| {
            let weight = finder.find(call, by, element)?;
            if let Some(Found::Field(copy)) = &weight {
                finder.spend(call, copy.len())?;
            }
            Ok(weight)
        };
        return arrange(&elements, options, weigh, |a, b| a.0.as_deref().cmp(&b.0.as_deref()));
    }
    let weigh = |element| match finder.find(call, by, element)? {
        Some(weight) => parse_loose_double(&weight).ok_or(NOT_A_NUMBER),
        None => Ok(0.0),
    };
    arrange(&elements, options, weigh, |a, b| {
        a.0.partial_cmp(&b.0)
            .unwrap_or(Ordering::Equal)
            .then_with(|| elements[a.1].cmp(elements[b.1]))
    })
}

/// `order` sees weights with the positions of their elements. Those that tie keep their order.
fn arrange<'e, W>(
    elements: &[&'e [u8]],
    options: &Options,
    mut weigh: impl FnMut(&'e [u8]) -> Result<W>,
    order: impl Fn(&(W, usize), &(W, usize)) -> Ordering,
) -> Result<Vec<&'e [u8]>> {
    let weights = elements.iter().zip(0..).map(|(element, nth)| Ok((weigh(element)?, nth)));
    let mut weights = weights.collect::<Result<Vec<_>>>()?;
    keep_sorted(&mut weights, options.positions(elements.len()), |a, b| {
        if options.descending { order(b, a) } else { order(a, b) }.then(a.1.cmp(&b.1))
    });
    Ok(weights.into_iter().map(|(_, nth)| elements[nth]).collect())
}
