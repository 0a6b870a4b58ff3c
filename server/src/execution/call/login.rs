//! Checking a password, and what follows from a wrong one.

use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;

use zeroize::Zeroizing;

use super::Call;
use crate::base::password::PasswordHash;
use crate::client::Nesting;
use crate::client::user::{DEFAULT_USER, Denial, Place, Reason};
use crate::services::Services;
use crate::services::acl::Acl;
use crate::services::acl::lockout::Policy;
use crate::services::jobs::JobQueue;
use crate::services::stats::Event;
use crate::wire::protocol::{Error, Result};

const WRONG_PASSWORD: Error =
    Error::fixed("WRONGPASS invalid username-password pair or user is disabled.");
const LOCKED_OUT: Error =
    Error::fixed("WRONGPASS too many failed logins from this address, try again later.");
const CLOSING: Error = Error::fixed("ERR the connection is closing, and takes no more logins");
const CANNOT_WAIT: Error =
    Error::fixed("ERR a password cannot be checked against an Argon2 hash inside a transaction");

impl Call<'_> {
    /// `None` is the default user. It may run an [background job](Self::job).
    pub fn log_in(&mut self, user: Option<&[u8]>, password: &[u8]) -> Result {
        let (name, acl) = (user.unwrap_or(DEFAULT_USER), &self.context.services.acl);
        let lockout = self.lockout();
        let is_locked_out =
            move |acl: &Acl| lockout.is_some_and(|(ip, policy)| acl.is_locked_out(ip, policy));
        if self.client.closing {
            // A transaction runs on after `max-failed-logins`, and could guess without end.
            return Err(CLOSING);
        } else if is_locked_out(acl) {
            return Err(self.fail_login(name, LOCKED_OUT));
        }
        let digest = PasswordHash::of(password);
        if acl.log_in_if(self.client, name, |hash| hash.is_same_digest(&digest)) {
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
        match acl.log_in_if(self.client, name, |hash| Some(hash) == verified.as_ref()) {
            true => Ok(()),
            false => Err(self.fail_login(name, WRONG_PASSWORD)),
        }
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
        let as_sent = self.args.request.get(0).filter(|_| entry.is_native());
        let object = as_sent.unwrap_or(entry.full_name.as_bytes());
        let place = match self.client.nesting {
            Nesting::None => Place::TopLevel,
            _ => Place::Transaction,
        };
        let denial = Denial { reason: Reason::Login, position: 0, object };
        context.count_denial(&denial, name, place, entry, self.client);
        let reason = if error == LOCKED_OUT { "lockout" } else { "password" };
        acl.audit_log
            .record("login_failed", self.client, name, |line| _ = line.text("reason", reason));

        if let Some((ip, policy)) = self.lockout().filter(|_| error != LOCKED_OUT)
            && acl.add_failed_login(ip, policy)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features;
    use crate::fuzzing::rig::Rig;

    #[test]
    fn a_login_is_refused_while_4096_checks_wait() {
        let mut rig = Rig::new();
        let hash = b"#$argon2id$v=19$m=64,t=1,p=1$c2FsdHNhbHQ$aGFzaGhhc2hoYXNoaGFzaA";
        rig.services.acl.set_user(b"slow", &[b"on", hash], &rig.services.settings.get()).unwrap();
        assert!((1..4096).all(|_| rig.services.jobs.post(JobQueue::Passwords, |_| {})));
        let mut log_in =
            || rig.serve(&features::resp::PROTOCOL, b"AUTH slow guess\n", usize::MAX).0;
        assert_eq!(log_in(), b"");
        assert!(log_in().starts_with(b"-ERR too many requests are waiting"));
    }
}
