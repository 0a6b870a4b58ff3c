//! Logging clients in, and keeping their logins up to date.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::lockout::Policy;
use super::{Acl, Users};
use crate::base::clock;
use crate::base::password::PasswordHash;
use crate::base::sync::lock;
use crate::client::Client;
use crate::client::user::{DEFAULT_USER, Login, User};

impl Acl {
    /// `users` must be locked.
    fn login_as(&self, user: Option<&Arc<User>>, is_proven: bool, users: &Users) -> Login {
        Login::new(user, is_proven, users[DEFAULT_USER].is_open(), self.version())
    }

    /// Makes a new connection the default user.
    pub fn greet(&self, client: &mut Client) {
        let users = lock(&self.users);
        let default = &users[DEFAULT_USER];
        // Under the users' lock, so that whoever deletes this one finds the client.
        client.set_login(self.login_as(Some(default), default.is_open(), &users));
    }

    /// Logs a client in as this user, if that takes any password or `is_proof` holds for one of its hashes.
    pub fn log_in_if(
        &self,
        client: &mut Client,
        name: &[u8],
        is_proof: impl Fn(&PasswordHash) -> bool,
    ) -> bool {
        self.log_in_as(client, name, |user| {
            user.passwords.iter().fold(user.takes_any_password, |any, hash| any | is_proof(hash))
        })
    }

    /// Logs a client in as this user, if that is enabled and the client `is_proven` to be it.
    pub fn log_in_as(
        &self,
        client: &mut Client,
        name: &[u8],
        is_proven: impl Fn(&User) -> bool,
    ) -> bool {
        let users = lock(&self.users);
        let user = users.get(name).filter(|user| user.is_enabled & is_proven(user));
        if user.is_none() {
            return false;
        }
        client.set_login(self.login_as(user, true, &users));
        drop(users);
        client.handle.activity.failed_logins.store(0, Relaxed);
        self.audit_log.record("login", client, name, |_| {});
        true
    }

    /// Takes in what has changed about a client's user.
    #[inline]
    pub fn refresh(&self, login: &mut Login) {
        if login.version != self.version() {
            self.renew(login);
        }
    }

    #[cold]
    fn renew(&self, login: &mut Login) {
        let users = lock(&self.users);
        let current = |old: &Arc<User>| users.get(&old.name).filter(|new| new.id == old.id);
        *login = self.login_as(login.user().and_then(current), login.is_proven, &users);
    }

    /// Follows a client's own change to the users, which holds from its very next command.
    pub fn accept_changed_users(&self, client: &mut Client) {
        self.refresh(&mut client.login);
        client.closing |= client.handle.killed.load(Relaxed);
    }

    /// Follows a subscription, which a change to its user may have overtaken unseen.
    pub fn recheck_subscriptions(&self, client: &mut Client) {
        if client.login.version != self.version() {
            self.close_outcasts(|name| name == client.login.name());
            client.closing |= client.handle.killed.load(Relaxed);
        }
    }

    pub fn is_locked_out(&self, ip: IpAddr, policy: Policy) -> bool {
        lock(&self.lockouts).holds(ip, clock::uptime(), policy)
    }

    /// Returns whether that locks the address out.
    pub fn add_failed_login(&self, ip: IpAddr, policy: Policy) -> bool {
        lock(&self.lockouts).add_failure(ip, clock::uptime(), policy)
    }

    /// The user's Argon2 hashes. For one that has none or does not exist, the costliest that any user
    /// has, so that the time which a refusal takes does not tell who exists.
    pub fn slow_hashes(&self, name: &[u8]) -> Vec<PasswordHash> {
        fn of(user: &Arc<User>) -> impl Iterator<Item = &PasswordHash> {
            user.passwords.iter().filter(|hash| hash.cost() > 0)
        }
        let users = lock(&self.users);
        let costliest = users.values().flat_map(of).max_by_key(|hash| hash.cost());
        let own: Vec<_> = users.get(name).into_iter().flat_map(of).cloned().collect();
        if own.is_empty() { costliest.into_iter().cloned().collect() } else { own }
    }
}
