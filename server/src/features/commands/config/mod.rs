//! CONFIG.

pub mod apply;

use std::result;
use std::sync::Mutex;

use self::apply::{change_settings, touches_files_for};
use super::info::{Baseline, InfoBaseline};
use crate::base::glob;
use crate::base::sync::lock;
use crate::execution::{Call, Command, Family};
use crate::features::help::HELP;
use crate::services::Services;
use crate::services::acl::Acl;
use crate::services::jobs::JobQueue;
use crate::wire::commands::Flag::{self, Admin, Loading, NoScript, Stale};
use crate::wire::commands::Tip::{AllMustSucceed, ToAllNodes};
use crate::wire::config::{ChangeError, Settings};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new(
    "server",
    &[],
    &[Command::container("config", SUBCOMMANDS).doc("", "Shows and changes settings.")],
);

const FOR_ADMINS: &[Flag] = &[Admin, NoScript, Loading, Stale];

const SUBCOMMANDS: &[Command] = &[
    Command::new("get", -3, get)
        .doc("pattern [pattern ...]", "Returns the settings whose names match a glob pattern.")
        .flags(FOR_ADMINS),
    Command::new("set", -4, set)
        .doc("name value [name value ...]", "Changes settings, all or none.")
        .flags(FOR_ADMINS)
        .tips(&[ToAllNodes, AllMustSucceed]),
    Command::new("rewrite", 2, rewrite)
        .doc("", "Changes the file of settings to say what is in force.")
        .flags(FOR_ADMINS)
        .tips(&[ToAllNodes, AllMustSucceed]),
    Command::new("resetstat", 2, resetstat)
        .doc("", "Has INFO's counters start again from zero.")
        .flags(FOR_ADMINS)
        .tips(&[ToAllNodes, AllMustSucceed]),
    HELP,
];

fn get(call: &mut Call) -> Result {
    // The worker's copy may predate a CONFIG SET in the same pipeline.
    let settings = call.context.services.settings.get();
    let mut found = Vec::new();
    for (name, value) in settings.entries_as_given() {
        let (name, mut patterns) = (name.as_bytes(), call.args);
        if let Some(pattern) = patterns.find(|pattern| glob::matches_ignore_case(pattern, name)) {
            // A setting that is asked for by name comes back as it was spelled.
            found.push((if pattern.eq_ignore_ascii_case(name) { pattern } else { name }, value));
        }
    }
    call.reply.map(found.len())?;
    found.into_iter().try_for_each(|(name, value)| call.reply.field(name)?.bulk(value))
}

fn set(call: &mut Call) -> Result {
    let mut changes = Vec::new();
    while let Some(name) = call.args.next() {
        changes.push((name.to_vec(), call.bytes()?.to_vec()));
    }
    let names = changes.iter().map(|(name, _)| &name[..]);
    let moves_files = Settings::any_protected(names, is_trusted(call)).map_err(Error::new)?;
    let services = call.context.services;
    let reads_files = moves_files || touches_files_for(&changes);
    let change = move |services: &Services| match moves_files {
        true => move_files(changes, services),
        false => change_settings(services, &changes),
    };
    if reads_files { call.job(JobQueue::Files, change)? } else { change(services) }
        .map_err(Error::new)?;
    services
        .trackers
        .shrink(services.settings.get().tracking_table_max_keys, call.context.pusher());
    call.reply.ok()
}

fn is_trusted(call: &Call) -> bool {
    call.client.handle.is_among(call.context.settings.enable_protected_configs)
}

/// Makes changes to `dir` or `audit-logfile`, once the new places have proved good.
fn move_files(
    mut changes: Vec<(Vec<u8>, Vec<u8>)>,
    services: &Services,
) -> result::Result<(), String> {
    let refused = |name, reason: String| ChangeError::refused(name, reason).to_string();
    let (old, audit_log) = (services.settings.get(), &services.acl.audit_log);
    let pairs: Vec<_> = changes.iter().map(|(name, value)| (&name[..], &value[..])).collect();
    let mut new = old.with_changes(&pairs).map_err(|error| error.to_string())?;
    new.dir = old.dir.join(new.dir);
    new.resolve_dir().map_err(|reason| refused("dir", reason))?;
    for (_, dir) in changes.iter_mut().filter(|(name, _)| name.eq_ignore_ascii_case(b"dir")) {
        *dir = new.dir.as_os_str().as_encoded_bytes().to_vec();
    }
    let file = audit_log.open(&new).map_err(|error| refused("audit-logfile", error.to_string()))?;
    change_settings(services, &changes)?;
    audit_log.switch_to(file);
    Ok(())
}

fn rewrite(call: &mut Call) -> Result {
    const NO_FILE: Error = Error::fixed("ERR The server is running without a config file");
    let path = call.context.services.config_file.clone().ok_or(NO_FILE)?;
    let rewritten = call.job(JobQueue::Files, move |services| {
        // A transaction rewrites on its worker, and older settings must not land last.
        static REWRITING: Mutex<()> = Mutex::new(());
        let _turn = lock(&REWRITING);
        let (settings, users) = (services.settings.get(), services.acl.snapshot());
        let changed_users = |in_file: &[_]| Acl::changes(&users, in_file, &settings);
        settings.rewrite(&path, &changed_users).map_err(|error| error.to_string())
    })?;
    rewritten.map_err(|error| {
        tracing::warn!(%error, "cannot rewrite the file of settings");
        Error::new(format_args!("Rewriting config file: {error}"))
    })?;
    call.reply.ok()
}

fn resetstat(call: &mut Call) -> Result {
    call.context.services.slot_map.reset_counts(|_| true);
    let services = call.context.services;
    *lock(&services.features.get::<InfoBaseline>().0) = Baseline::at(services, call.now());
    services.keyspace.reset_miss_ratios();
    *lock(&services.diagnostics.slow_totals) = Default::default();
    call.reply.ok()
}
