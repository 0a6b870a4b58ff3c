//! From the server's settings to the node's.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use gyre_control::{Description, Options};

use super::Control;
use crate::base::clock;
use crate::features::cluster::bus::announced_bus_port;
use crate::wire::config::Settings;

/// An election must fit in a small part of it.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(200);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(7 * 24 * 3600);

pub fn node_timeout(settings: &Settings) -> Duration {
    settings.cluster_node_timeout.clamp(SHORTEST_TIMEOUT, LONGEST_TIMEOUT)
}

pub fn options(settings: &Settings, own_ip: &str) -> Options {
    let or = |announced: u16, own: u16| if announced > 0 { announced } else { own };
    // Only whether two zones are the same counts, so any text will do.
    let plain = |char: char| if char.is_ascii_graphic() && char != ',' { char } else { '_' };
    let ip = Some(&*settings.cluster_announce_ip).filter(|ip| !ip.is_empty()).unwrap_or(own_ip);
    Options {
        description: Description {
            ip: ip.to_owned(),
            port: or(settings.cluster_announce_port, settings.port),
            tls_port: or(settings.cluster_announce_tls_port, settings.tls_port),
            bus_port: announced_bus_port(settings),
            hostname: settings.cluster_announce_hostname.clone(),
            name: settings.cluster_announce_human_nodename.clone(),
            zone: settings.availability_zone.chars().take(255).map(plain).collect(),
            node_timeout: node_timeout(settings).as_millis() as u32,
            may_fail_over: !settings.cluster_replica_no_failover
                && (settings.cluster_enabled || settings.replica_priority > 0),
            may_migrate: settings.cluster_allow_replica_migration,
        },
        group: Some(settings.failover_group.clone()).filter(|name| !name.is_empty()),
        is_joiner: !settings.cluster_join.is_empty(),
        failover_timeout: settings.cluster_manual_failover_timeout.min(LONGEST_TIMEOUT),
        migration_barrier: settings.cluster_migration_barrier,
        handoff_lag: settings.cluster_slot_migration_handoff_max_lag_bytes as u64,
        longest_pause: settings.cluster_slot_migration_write_pause_timeout.min(LONGEST_TIMEOUT),
    }
}

impl Control<'_> {
    pub(super) fn follow_settings(&mut self) {
        let settings = self.services.settings.get();
        if !Arc::ptr_eq(&settings, &self.settings) {
            // The next connection shows what is to take the place of one that was announced.
            self.own_ip.1 &= settings.cluster_announce_ip == self.settings.cluster_announce_ip;
            self.settings = settings;
            self.node.set_options(options(&self.settings, &self.own_ip.0));
            self.published.is_outdated = true;
        }
    }

    /// The first connection of a run settles it, unless that was on loopback and a later one is not.
    pub(super) fn learn_address(&mut self, ip: String) {
        let is_loopback = |ip: &str| ip.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        if !self.own_ip.1 || (is_loopback(&self.own_ip.0) && !is_loopback(&ip)) {
            self.node.set_options(options(&self.settings, &ip));
            self.own_ip = (ip, true);
        }
    }

    pub(super) fn join_seeds(&mut self) {
        for seed in &self.settings.cluster_join {
            self.node.meet(clock::uptime(), (seed.endpoint.host.clone(), seed.bus_port), false);
        }
    }
}
