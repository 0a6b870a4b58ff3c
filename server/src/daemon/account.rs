//! `run-as-user`.

use std::io;

use nix::unistd::{self, Uid, User};

use crate::base::descriptors;
use crate::wire::config::Settings;

/// As in memcached, only root changes its account.
pub fn drop_privileges(settings: &Settings) -> io::Result<()> {
    let name = &settings.run_as_user;
    if name.is_empty() || !Uid::effective().is_root() {
        return Ok(());
    }
    descriptors::make_room(settings.maxclients, settings.threads);
    let change = || {
        let user =
            User::from_name(name)?.ok_or_else(|| io::Error::other("there is no such user"))?;
        #[cfg(not(target_vendor = "apple"))]
        unistd::initgroups(&std::ffi::CString::new(user.name)?, user.gid)?;
        unistd::setgid(user.gid)?;
        Ok(unistd::setuid(user.uid)?)
    };
    change()
        .map_err(|error: io::Error| io::Error::other(format!("cannot run as {name:?}: {error}")))
}
