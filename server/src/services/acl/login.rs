//! Who a client is, and how it proves that.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use zeroize::Zeroizing;

use super::denial::{Denial, Place, Reason};
use super::lockout::Policy;
use super::{Acl, DEFAULT_USER, Users};
use crate::base::clock;
use crate::base::password::PasswordHash;
use crate::base::sync::lock;
use crate::client::user::User;
use crate::client::{Client, ClientHandle, Nesting};
use crate::execution::Call;
use crate::services::Services;
use crate::services::jobs::JobQueue;
use crate::services::stats::Event;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Request, Result};

const WRONG_PASSWORD: Error =
    Error::fixed("WRONGPASS invalid username-password pair or user is disabled.");
const LOCKED_OUT: Error =
    Error::fixed("WRONGPASS too many failed logins from this address, try again later.");
const CLOSING: Error = Error::fixed("ERR the connection is closing, and takes no more logins");
const CANNOT_WAIT: Error =
    Error::fixed("ERR a password cannot be checked against an Argon2 hash inside a transaction");

/// Who a client is. The default is nobody, who may do nothing.
#[derive(Clone, Default)]
pub struct Login {
    user: Option<Arc<User>>,
    /// The version of the users that this follows from.
    version: u64,
    /// It has logged in, or connected when that was not needed.
    is_proven: bool,
    is_stranger: bool,
    may_do_everything: bool,
}

impl Login {
    /// `users` must be locked.
    fn new(user: Option<&Arc<User>>, is_proven: bool, users: &Users, acl: &Acl) -> Self {
        let is_stranger = user.is_none() || !(is_proven || users[DEFAULT_USER].is_open());
        let may_do_everything = !is_stranger && user.is_some_and(|user| user.may_do_everything());
        Self {
            user: user.cloned(),
            version: acl.version(),
            is_proven,
            is_stranger,
            may_do_everything,
        }
    }

    /// The server itself, which is no user.
    pub fn unrestricted() -> Self {
        Self { is_proven: true, may_do_everything: true, ..Self::default() }
    }

    /// It has to log in first.
    #[inline]
    pub fn is_stranger(&self) -> bool {
        self.is_stranger
    }

    /// Some command might be refused to it.
    #[inline]
    pub fn is_restricted(&self) -> bool {
        !self.may_do_everything
    }

    pub fn name(&self) -> &[u8] {
        self.user.as_ref().map_or(&[], |user| &user.name)
    }

    /// Why its user may not make this request, if so.
    #[inline]
    pub fn denial<'a>(&self, entry: &'static Entry, request: Request<'a>) -> Option<Denial<'a>> {
        match &self.user {
            _ if self.may_do_everything => None,
            Some(user) => user.denial(entry, request),
            None => Some(Denial::of_command(entry)),
        }
    }

    /// Whether this request may read keys that it does not name.
    pub fn may_read_any_key_in(&self, entry: &'static Entry, request: Request) -> bool {
        self.may_do_everything
            || self.user.as_ref().is_some_and(|user| user.may_read_any_key_in(entry, request))
    }

    #[cold]
    fn refresh(&mut self, acl: &Acl) {
        let users = lock(&acl.users);
        let current = |old: &Arc<User>| users.get(&old.name).filter(|new| new.id == old.id);
        *self = Self::new(self.user.as_ref().and_then(current), self.is_proven, &users, acl);
    }
}

impl ClientHandle {
    /// Its rules may be out of date.
    pub fn user(&self) -> Option<Arc<User>> {
        lock(&self.activity.login).user.clone()
    }
}

impl Client {
    /// Makes a new connection the default user.
    pub fn greet(&mut self, services: &Services) {
        let users = lock(&services.acl.users);
        let default = &users[DEFAULT_USER];
        self.set_login(Login::new(Some(default), default.is_open(), &users, &services.acl));
    }

    /// Under the users' lock, so that whoever deletes this one finds the client.
    fn set_login(&mut self, login: Login) {
        lock(&self.handle.activity.login).clone_from(&login);
        self.login = login;
    }

    /// Takes in what has changed about its user.
    #[inline]
    pub fn refresh_login(&mut self, services: &Services) {
        if self.login.version != services.acl.version() {
            self.login.refresh(&services.acl);
        }
    }

    /// Gives a stand-in the login of the client that it stands for.
    pub fn borrow_login(&mut self, services: &Services) {
        self.login = lock(&self.handle.activity.login).clone();
        self.refresh_login(services);
    }

    /// Follows its own change to the users, which holds from its very next command.
    pub fn accept_changed_users(&mut self, services: &Services) {
        self.refresh_login(services);
        self.closing |= self.handle.killed.load(Relaxed);
    }

    /// Follows a subscription, which a change to its user may have overtaken unseen.
    pub fn recheck_subscriptions(&mut self, services: &Services) {
        if self.login.version != services.acl.version() {
            services.acl.close_outcasts(services, |name| name == self.login.name());
            self.closing |= self.handle.killed.load(Relaxed);
        }
    }
}

impl Call<'_> {
    /// `None` is the default user. It may run an [background job](Self::job).
    pub fn log_in(&mut self, user: Option<&[u8]>, password: &[u8]) -> Result {
        let (name, acl) = (user.unwrap_or(DEFAULT_USER), &self.context.services.acl);
        let lockout = self.lockout();
        let is_locked_out = move |acl: &Acl| {
            lockout
                .is_some_and(|(ip, policy)| lock(&acl.lockouts).holds(ip, clock::uptime(), policy))
        };
        if self.client.closing {
            // A transaction runs on after `max-failed-logins`, and could guess without end.
            return Err(CLOSING);
        } else if is_locked_out(acl) {
            return Err(self.fail_login(name, LOCKED_OUT));
        }
        let digest = PasswordHash::of(password);
        if self.log_in_if(name, |hash| hash.is_same_digest(&digest)) {
            return Ok(());
        }
        let slow = acl.slow_hashes(name);
        if slow.is_empty() {
            return Err(self.fail_login(name, WRONG_PASSWORD));
        } else if self.client.nesting != Nesting::None {
            return Err(self.fail_login(name, CANNOT_WAIT));
        }
        let password = Zeroizing::new(password.to_vec());
        // Guesses that were queued before a lockout must not keep other addresses' logins waiting.
        let verify = move |services: &Services| match is_locked_out(&services.acl) {
            true => Err(LOCKED_OUT),
            false => Ok(slow.into_iter().find(|hash| hash.verifies(&password))),
        };
        let verified = self.job(JobQueue::Passwords, verify)?;
        let verified = verified.map_err(|error| self.fail_login(name, error))?;
        // It may have been another user's, or been taken from this one since.
        match self.log_in_if(name, |hash| Some(hash) == verified.as_ref()) {
            true => Ok(()),
            false => Err(self.fail_login(name, WRONG_PASSWORD)),
        }
    }

    fn log_in_if(&mut self, name: &[u8], is_proof: impl Fn(&PasswordHash) -> bool) -> bool {
        let acl = &self.context.services.acl;
        let users = lock(&acl.users);
        let user = users.get(name).filter(|user| {
            let is_proven = user.passwords.iter().fold(false, |any, hash| any | is_proof(hash));
            user.is_enabled & (is_proven | user.takes_any_password)
        });
        if user.is_none() {
            return false;
        }
        self.client.set_login(Login::new(user, true, &users, acl));
        drop(users);
        self.client.handle.activity.failed_logins.store(0, Relaxed);
        acl.audit_log.record("login", self.client, name, |_| {});
        true
    }

    fn lockout(&self) -> Option<(IpAddr, Policy)> {
        let settings = self.context.settings;
        let policy =
            Policy { limit: settings.max_failed_logins, time: settings.login_lockout_time };
        let is_on = policy.limit > 0 && !policy.time.is_zero();
        self.client.handle.ip.filter(|_| is_on).map(|ip| (ip, policy))
    }

    #[cold]
    fn fail_login(&mut self, name: &[u8], error: Error) -> Error {
        let (context, entry) = (self.context, self.entry);
        let acl = &context.services.acl;
        let as_sent = self.args.request.get(0).filter(|_| !entry.is_foreign());
        let object = as_sent.unwrap_or(entry.full_name.as_bytes());
        let place = match self.client.nesting {
            Nesting::None => Place::TopLevel,
            _ => Place::Transaction,
        };
        let denial = Denial { reason: Reason::Login, position: 0, object };
        denial.count(name, place, entry, self.client, context);
        let reason = if error == LOCKED_OUT { "lockout" } else { "password" };
        acl.audit_log
            .record("login_failed", self.client, name, |line| _ = line.text("reason", reason));

        if let Some((ip, policy)) = self.lockout().filter(|_| error != LOCKED_OUT)
            && lock(&acl.lockouts).add_failure(ip, clock::uptime(), policy)
        {
            tracing::warn!(%ip, "locking an address out: max-failed-logins is reached");
            acl.audit_log.record("lockout", self.client, name, |line| {
                line.number("seconds", policy.time.as_secs());
            });
        }
        let in_a_row = self.client.handle.activity.failed_logins.fetch_add(1, Relaxed) + 1;
        if (1..=in_a_row).contains(&context.settings.max_failed_logins.into()) {
            context.stats.add(Event::LoginDisconnections, u64::from(!self.client.closing));
            self.client.closing = true;
        }
        error
    }
}

impl Acl {
    /// The user's Argon2 hashes. For one that has none or does not exist, the costliest that any user
    /// has, so that the time which a refusal takes does not tell who exists.
    fn slow_hashes(&self, name: &[u8]) -> Vec<PasswordHash> {
        fn of(user: &Arc<User>) -> impl Iterator<Item = &PasswordHash> {
            user.passwords.iter().filter(|hash| hash.cost() > 0)
        }
        let users = lock(&self.users);
        let costliest = users.values().flat_map(of).max_by_key(|hash| hash.cost());
        let own: Vec<_> = users.get(name).into_iter().flat_map(of).cloned().collect();
        if own.is_empty() { costliest.into_iter().cloned().collect() } else { own }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::client::Protocol;
    use crate::fuzzing::rig::Rig;

    #[test]
    fn a_login_is_refused_while_4096_checks_wait() {
        let mut rig = Rig::new();
        let hash = b"#$argon2id$v=19$m=64,t=1,p=1$c2FsdHNhbHQ$aGFzaGhhc2hoYXNoaGFzaA";
        rig.services.acl.set_user(b"slow", &[b"on", hash], rig.services).unwrap();
        assert!((1..4096).all(|_| rig.services.jobs.post(JobQueue::Passwords, |_| {})));
        let mut log_in = || rig.serve(Protocol::Resp, b"AUTH slow guess\n", usize::MAX).0;
        assert_eq!(log_in(), b"");
        assert!(log_in().starts_with(b"-ERR too many requests are waiting"));
    }
}
