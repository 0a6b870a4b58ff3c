//! What an init system watches: the pid file, and systemd's notifications.

use std::ffi::OsStr;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::{env, fs, io, process};

use socket2::{SockAddr, SockRef};

use crate::wire::config::{Settings, Supervised};

const SOCKET_VARIABLE: &str = "NOTIFY_SOCKET";

/// Dropping it removes the pid file.
pub struct Supervisor {
    pid_file: Option<PathBuf>,
}

impl Supervisor {
    /// Tells whoever watches that the server is up. As in Redis, a failure is only logged.
    pub fn announce(settings: &Settings) -> Self {
        Self::announce_to(env::var_os(SOCKET_VARIABLE).as_deref(), settings)
    }

    fn announce_to(socket: Option<&OsStr>, settings: &Settings) -> Self {
        let pid_file =
            settings.pidfile.as_ref().map(|path| settings.dir.join(path)).filter(|path| {
                fs::write(path, format!("{}\n", process::id()))
                    .inspect_err(|error| tracing::warn!(?path, %error, "cannot write the pid file"))
                    .is_ok()
            });
        if settings.supervised == Supervised::Systemd && socket.is_none() {
            tracing::warn!("supervised is systemd, but NOTIFY_SOCKET is not set");
        }
        tell(socket, settings, "READY=1");
        Self { pid_file }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.pid_file.iter().for_each(|path| _ = fs::remove_file(path));
    }
}

/// Tells systemd that the server is on its way out, with no way back. It may be said twice.
pub fn announce_stop(settings: &Settings) {
    tell(env::var_os(SOCKET_VARIABLE).as_deref(), settings, "STOPPING=1");
}

fn is_told(settings: &Settings) -> bool {
    matches!(settings.supervised, Supervised::Auto | Supervised::Systemd)
}

pub fn is_watching(settings: &Settings) -> bool {
    is_told(settings) && env::var_os(SOCKET_VARIABLE).is_some()
}

fn tell(socket: Option<&OsStr>, settings: &Settings, state: &str) {
    if let Some(socket) = socket.filter(|_| is_told(settings))
        && let Err(error) = notify(socket, format!("{state}\n").as_bytes())
    {
        tracing::warn!(state, %error, "cannot notify systemd");
    }
}

fn notify(socket: &OsStr, state: &[u8]) -> io::Result<()> {
    // A name that starts with @ is in the abstract namespace.
    let address = match socket.to_str().and_then(|name| name.strip_prefix('@')) {
        Some(name) => SockAddr::unix(format!("\0{name}"))?,
        None => SockAddr::unix(socket)?,
    };
    SockRef::from(&UnixDatagram::unbound()?).send_to(state, &address).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn systemd_is_told_and_the_pid_file_lasts_as_long_as_the_server() {
        let dir = tempfile::tempdir().unwrap();
        let [socket, pid_file] = ["notify", "gyre.pid"].map(|name| dir.path().join(name));
        let systemd = UnixDatagram::bind(&socket).unwrap();
        systemd.set_nonblocking(true).unwrap();
        for (supervised, heard) in [("auto", "READY=1\n"), ("systemd", "READY=1\n"), ("no", "")] {
            let args =
                ["gyre", "--supervised", supervised, "--pidfile", pid_file.to_str().unwrap()];
            let settings = crate::wire::config::load(args.map(Into::into), []).unwrap().settings;
            let supervisor = Supervisor::announce_to(Some(socket.as_os_str()), &settings);
            let mut message = [0; 64];
            let len = systemd.recv(&mut message).unwrap_or(0);
            assert_eq!(&message[..len], heard.as_bytes());
            assert_eq!(fs::read_to_string(&pid_file).unwrap(), format!("{}\n", process::id()));
            drop(supervisor);
            assert!(!pid_file.exists());
        }
    }
}
