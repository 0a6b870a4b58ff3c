//! The settings of a cluster that need more than a row.

use super::kind::{Invalid, Kind, Shape, Switch, Syntax, shapes};
use super::primary::Endpoint;
use super::table::Settings;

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

impl Settings {
    /// Whether it is a node of a cluster or of a failover group.
    pub fn is_clustered(&self) -> bool {
        self.cluster_enabled || !self.failover_group.is_empty()
    }

    /// `None` if the usual one is out of range.
    pub fn bus_port(&self) -> Option<u16> {
        let clients = if self.tls_cluster || self.port == 0 { self.tls_port } else { self.port };
        let usual = clients.checked_add(BUS_PORT_OFFSET).filter(|_| clients > 0);
        Some(self.cluster_port).filter(|&port| port > 0).or(usual)
    }

    /// It has a name of its own, so that Redis's file stays as it is.
    #[cfg(feature = "cluster")]
    pub fn cluster_state_file(&self) -> std::path::PathBuf {
        let path = self.dir.join(&self.cluster_config_file);
        path.with_file_name(format!("gyre-{}", path.file_name().unwrap_or_default().display()))
    }

    /// The setting at fault, and why.
    pub(super) fn cluster_conflict(&self) -> Option<(&'static str, String)> {
        let mode = if self.cluster_enabled { "cluster-enabled" } else { "failover-group" };
        let names = [
            ("failover-group", &self.failover_group),
            ("cluster-announce-ip", &self.cluster_announce_ip),
            ("cluster-announce-hostname", &self.cluster_announce_hostname),
            ("cluster-announce-human-nodename", &self.cluster_announce_human_nodename),
        ];
        let is_name = |name: &str| name.is_empty() || Endpoint::new(name.as_bytes(), 0).is_some();
        let fault = |setting, reason: &str| Some((setting, format!("{setting} {reason}")));
        if !self.is_clustered() {
            let is_lost = !self.cluster_join.is_empty();
            is_lost.then(|| fault("cluster-join", "needs cluster-enabled or failover-group"))?
        } else if cfg!(not(feature = "cluster")) {
            fault(mode, "needs a build with the cargo feature cluster")
        } else if self.cluster_enabled && !self.failover_group.is_empty() {
            fault("failover-group", "is for a server without cluster-enabled")
        } else if self.cluster_enabled && self.cluster_databases > 1 {
            fault("cluster-databases", "must be 1; a failover-group has all databases")
        } else if self.port == 0 && self.tls_port == 0 {
            fault(mode, "needs port or tls-port")
        } else if self.tls_cluster && self.tls_port == 0 {
            fault("tls-cluster", "needs tls-port")
        } else if self.bus_port().is_none() {
            fault("cluster-port", "must be set, since the clients' port is above 55535")
        } else {
            let (setting, _) = names.into_iter().find(|(_, name)| !is_name(name))?;
            fault(
                setting,
                "may have up to 255 letters, digits, dots, hyphens, underscores and colons",
            )
        }
    }
}
