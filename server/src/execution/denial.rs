//! Recording what a user's rules have denied.

use super::context::Context;
use crate::base::sync::lock;
use crate::client::user::{Denial, Place, Reason};
use crate::client::{Client, Nesting};
use crate::services::acl::log::Incident;
use crate::services::stats::Event;
use crate::wire::commands::Entry;

impl Context<'_> {
    /// `running` is the command that the client sent, such as EVAL.
    #[cold]
    pub(super) fn record_denial(
        &self,
        denial: &Denial,
        place: Place,
        running: &Entry,
        client: &Client,
    ) {
        let user = client.login.name();
        self.count_denial(denial, user, place, running, client);
        self.services.acl.audit_log.record("denied", client, user, |line| {
            line.text("command", &running.full_name).text("context", place.name());
            line.text("reason", denial.reason.name()).text("object", denial.object);
        });
    }

    /// Adds it to the statistics and to ACL LOG.
    pub(super) fn count_denial(
        &self,
        denial: &Denial,
        user: &[u8],
        place: Place,
        running: &Entry,
        client: &Client,
    ) {
        let event = match denial.reason {
            Reason::Database => Event::DeniedDatabases,
            Reason::Command => Event::DeniedCommands,
            Reason::Key => Event::DeniedKeys,
            Reason::Channel => Event::DeniedChannels,
            Reason::Login => Event::FailedLogins,
        };
        self.stats.add(event, 1);
        // The stand-in of a blocked client has little of its state.
        if client.nesting != Nesting::Woken {
            client.publish_during(running);
        }
        let incident = Incident::new(denial.reason, place, denial.object, user);
        let description = self.describe_client(&client.handle);
        lock(&self.services.acl.log).add(incident, description, self.settings.acllog_max_len);
    }
}
