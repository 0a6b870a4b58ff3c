//! Putting changed settings in force.

use crate::base::descriptors;
use crate::base::sync::lock;
use crate::services::tls::Tls;
use crate::services::{Services, keyspace, logging};
use crate::wire::config::Settings;

pub fn touches_files_for(changes: &[(Vec<u8>, Vec<u8>)]) -> bool {
    reloads_tls(changes) || starts_persistence(changes).is_some()
}

/// Changes settings while running, all or none. The error is CONFIG SET's text.
pub fn change_settings(services: &Services, changes: &[(Vec<u8>, Vec<u8>)]) -> Result<(), String> {
    let pairs: Vec<_> = changes.iter().map(|(name, value)| (&name[..], &value[..])).collect();
    let changed = |old: &Settings| old.with_changes(&pairs).map_err(|error| error.to_string());
    let refusal = |name: &str, cause: String| {
        format!("CONFIG SET failed (possibly related to argument '{name}') - {cause}")
    };
    // Before the lock, which workers take too.
    let mut tls = None;
    if reloads_tls(changes) {
        let loaded = Tls::load(&changed(&services.settings.get())?);
        tls = Some(loaded.map_err(|fault| refusal(fault.setting, fault.cause))?);
    }
    if let Some(name) = starts_persistence(changes) {
        let locked = services.persistence.lock_files(&changed(&services.settings.get())?);
        locked.map_err(|error| refusal(name, error.to_string()))?;
    }
    let current = services.settings.lock();
    let new = changed(&current)?;
    if new.maxclients > current.maxclients {
        let possible = descriptors::make_room(new.maxclients, new.threads);
        if possible < new.maxclients {
            let cause = format!(
                "The operating system is not able to handle the specified number of clients, \
                     try with {possible}"
            );
            return Err(refusal("maxclients", cause));
        }
    }
    services.memory_limit.apply(&new).map_err(|error| refusal("maxmemory", error.to_string()))?;
    keyspace::follow_settings(&services.keyspace, Some(&current), &new);
    keyspace::follow_pause(&services.keyspace, &services.pause, &new);
    tls.into_iter().for_each(|tls| *lock(&services.tls) = tls);
    services.acl.apply(&current, &new);
    logging::set_level(new.loglevel);
    services.settings.replace(current, new);
    services.persistence.nudge();
    services.replication.nudge();
    Ok(())
}

/// As in Redis, setting anything of TLS loads its files again.
fn reloads_tls(changes: &[(Vec<u8>, Vec<u8>)]) -> bool {
    changes.iter().any(|(name, _)| name.to_ascii_lowercase().starts_with(b"tls-"))
}

fn starts_persistence(changes: &[(Vec<u8>, Vec<u8>)]) -> Option<&'static str> {
    let is_changed =
        |own: &&str| changes.iter().any(|(name, _)| name.eq_ignore_ascii_case(own.as_bytes()));
    ["appendonly", "save"].into_iter().find(is_changed)
}
