//! Users and their rules.
//!
//! A [`User`] never changes: a new one takes its place, and the version goes up. Each client keeps
//! the one that it is logged in as, and looks again when the version has moved.

mod audit;
mod declared;
pub mod file;
pub mod lockout;
pub mod log;
mod login;

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex};

use crossbeam_utils::CachePadded;

use self::audit::AuditLog;
use self::lockout::Lockouts;
use self::log::Log;
use crate::base::sync::lock;
use crate::client::user::{DEFAULT_USER, User};
use crate::client::{Client, Clients};
use crate::services::pubsub::PubSub;
use crate::services::{diagnostics, logging};
use crate::wire::commands::Entry;
use crate::wire::config::Settings;
use crate::wire::protocol::{Request, Result};

/// By name. The default user is always among them.
pub type Users = BTreeMap<Box<[u8]>, Arc<User>>;

pub struct Acl {
    clients: Arc<Clients>,
    pubsub: Arc<PubSub>,
    users: Mutex<Users>,
    /// Goes up under their lock.
    version: CachePadded<AtomicU64>,
    lockouts: Mutex<Lockouts>,
    pub log: Mutex<Log>,
    pub audit_log: Arc<AuditLog>,
}

impl Acl {
    pub fn new(
        settings: &Settings,
        clients: Arc<Clients>,
        pubsub: Arc<PubSub>,
    ) -> io::Result<Self> {
        let users = Self::read_users(settings).map_err(io::Error::other)?;
        let audit_log = Arc::new(AuditLog::default());
        audit_log.switch_to(audit_log.open(settings)?);
        let closing = Arc::clone(&audit_log);
        logging::before_the_end(move || closing.close());
        Ok(Self {
            clients,
            pubsub,
            users: Mutex::new(users),
            version: CachePadded::default(),
            lockouts: Mutex::default(),
            log: Mutex::default(),
            audit_log,
        })
    }

    /// Reads the files that `new` would, and writes none.
    pub fn check(settings: &Settings) -> io::Result<()> {
        Self::read_users(settings).map(drop).map_err(io::Error::other)
    }

    /// Follows a SIGHUP, on the thread for files.
    pub fn reopen_files(&self, settings: &Settings) {
        match self.audit_log.open(settings) {
            Ok(file) => drop(self.audit_log.switch_to(file)),
            Err(error) => tracing::warn!(%error, "the audit log stays in its old file"),
        }
    }

    /// Follows a CONFIG SET.
    pub fn apply(&self, before: &Settings, after: &Settings) {
        if before.requirepass != after.requirepass {
            self.change(|users| {
                let default = users.get_mut(DEFAULT_USER).expect("it cannot be deleted");
                Arc::make_mut(default).require(&after.requirepass);
            });
        }
    }

    /// Whether anyone who connects is logged in at once.
    pub fn is_open(&self) -> bool {
        lock(&self.users)[DEFAULT_USER].is_open()
    }

    /// Goes before an admin command runs.
    pub fn audit(&self, entry: &Entry, request: Request, client: &Client) {
        self.audit_log.record("admin", client, client.login.name(), |line| {
            line.text("command", &entry.full_name);
            line.words("arguments", diagnostics::audited(entry, request));
        });
    }

    pub fn user(&self, name: &[u8]) -> Option<Arc<User>> {
        lock(&self.users).get(name).cloned()
    }

    /// In the order of their names.
    pub fn users(&self) -> Vec<Arc<User>> {
        lock(&self.users).values().cloned().collect()
    }

    /// Applies all the rules or none, to a user that is created if need be.
    pub fn set_user(&self, name: &[u8], rules: &[&[u8]], settings: &Settings) -> Result {
        self.change(|users| -> Result {
            let old = users.get(name).map(|old| User::clone(old));
            let mut user = old.unwrap_or_else(|| User::new(name, settings));
            user.apply_all(rules, settings)?;
            users.insert(name.into(), Arc::new(user));
            Ok(())
        })?;
        self.close_outcasts(|changed| changed == name);
        Ok(())
    }

    /// Returns how many there were. The default user must not be among them.
    pub fn delete_users(&self, names: &[&[u8]]) -> usize {
        let deleted: Users = self
            .change(|users| names.iter().filter_map(|name| users.remove_entry(*name)).collect());
        self.close_outcasts(|name| deleted.contains_key(name));
        deleted.len()
    }

    /// Clients stay logged in as the users whose names are still there.
    pub fn replace_users(&self, mut new: Users) {
        self.change(|users| {
            for (name, user) in &mut new {
                users.get(name).into_iter().for_each(|old| Arc::make_mut(user).id = old.id);
            }
            std::mem::replace(users, new)
        });
        self.close_outcasts(|_| true);
    }

    fn change<T>(&self, change: impl FnOnce(&mut Users) -> T) -> T {
        let mut users = lock(&self.users);
        self.version.fetch_add(1, Release);
        change(&mut users)
    }

    #[inline]
    fn version(&self) -> u64 {
        self.version.load(Acquire)
    }

    /// Closes the clients whose user is gone, or may no longer hear what they have subscribed to.
    fn close_outcasts(&self, has_changed: impl Fn(&[u8]) -> bool) {
        let mut limited = HashMap::new();
        for client in self.clients.all() {
            let Some(old) = client.user().filter(|user| has_changed(&user.name)) else { continue };
            match self.user(&old.name).filter(|user| user.id == old.id) {
                None => _ = client.kill(),
                Some(user) if user.has_all_channels() => {}
                Some(user) => _ = limited.insert(client.id, user),
            }
        }
        if !limited.is_empty() {
            let outcasts = self.pubsub.subscribers_where(|client, topic, name| {
                limited.get(&client).is_some_and(|user| !user.may_use_channel(topic, name))
            });
            outcasts.values().for_each(|client| _ = client.kill());
        }
    }
}
