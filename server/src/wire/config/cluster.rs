//! The kinds of value that only the settings of a cluster have.

use super::kind::{Invalid, Kind, Shape, Switch, Syntax, shapes};
use super::primary::Endpoint;

/// The bus is this far above the clients' port, unless it is said to be elsewhere.
pub const BUS_PORT_OFFSET: u16 = 10000;

shapes! { Seeds => List, SlotStats => Switch }

/// A node to join.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Seed {
    pub endpoint: Endpoint,
    pub bus_port: u16,
}

pub(super) struct Seeds;

impl Kind<Vec<Seed>> for Seeds {
    fn parse(&self, text: &str) -> Result<Vec<Seed>, Invalid> {
        let seed = |text: &str| {
            let (address, bus_port) =
                text.split_once('@').map_or((text, None), |(a, b)| (a, Some(b)));
            let endpoint = Endpoint::parse(address)?;
            let usual = || endpoint.port.checked_add(BUS_PORT_OFFSET);
            let bus_port =
                bus_port.map_or_else(usual, |port| port.parse().ok().filter(|&it| it > 0))?;
            Some(Seed { endpoint, bus_port })
        };
        let words = text.split([' ', ',']).filter(|word| !word.is_empty());
        let fault = "each must be host:port with a port up to 55535, or host:port@bus-port";
        words.map(|word| seed(word).ok_or(fault.into())).collect()
    }

    fn show(&self, seeds: &Vec<Seed>) -> String {
        let show = |Seed { endpoint, bus_port }: &Seed| format!("{endpoint}@{bus_port}");
        seeds.iter().map(show).collect::<Vec<_>>().join(" ")
    }

    fn allowed(&self) -> String {
        "addresses such as 10.0.0.1:6379".to_owned()
    }
}

/// Redis also takes the kinds of counts to keep. Any of them turns on all.
pub(super) struct SlotStats;

impl Kind<bool> for SlotStats {
    fn parse(&self, text: &str) -> Result<bool, Invalid> {
        let is_kind =
            |word: &str| ["cpu", "net", "mem"].iter().any(|it| word.eq_ignore_ascii_case(it));
        if text.split(' ').all(is_kind) { Ok(true) } else { Switch.parse(text) }
    }

    fn show(&self, is_on: &bool) -> String {
        Switch.show(is_on)
    }

    fn allowed(&self) -> String {
        "yes or no".to_owned()
    }
}
