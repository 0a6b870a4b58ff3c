//! What follows from the settings of a cluster, and which of them cannot go together.

use super::cluster::BUS_PORT_OFFSET;
use super::primary::Endpoint;
use super::table::Settings;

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
