//! What a driver can be asked to be.

use std::fmt;
use std::time::Duration;

/// The kernel interface under a driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// io_uring, on Linux 6.0 or later.
    IoUring,
    /// Readiness through mio: epoll or kqueue.
    Mio,
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::IoUring => "io_uring",
            Self::Mio => "mio",
        })
    }
}

/// How io_uring receives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RecvMode {
    /// One request delivers all of a connection's input.
    #[default]
    Multishot,
    /// A request for each read, which makes room for [`Driver::recv_into`](crate::Driver::recv_into).
    SingleShot,
}

/// When io_uring sends shared payloads with SendZc. They are never copied in user space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ZeroCopy {
    /// On each connection, until the kernel reports that it copied after all, or refuses.
    #[default]
    Auto,
    /// On each connection, until the kernel refuses.
    Always,
    /// Never.
    Never,
}

/// The settings of a driver. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// `None` tries io_uring and falls back to mio.
    pub backend: Option<Backend>,
    /// Has a kernel thread poll io_uring's submission queue.
    pub sqpoll: bool,
    /// How long io_uring may watch for work before it sleeps, while work has been coming that soon.
    pub spin: Duration,
    /// How io_uring receives.
    pub recv_mode: RecvMode,
    /// When io_uring sends with SendZc.
    pub zero_copy: ZeroCopy,
    /// Asks the kernel when each input arrived; see [`Received::arrived`](crate::Received::arrived).
    /// io_uring then always receives in multishot mode.
    pub timestamps: bool,
}
