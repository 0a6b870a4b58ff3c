//! The choice between the two backends, which have the same methods.

use std::io;

use crate::send_buf::Payloads;
#[cfg(target_os = "linux")]
use crate::uring;
use crate::{ConnId, Options, mio};

#[allow(clippy::large_enum_variant, reason = "there is one for each thread")]
pub(crate) enum Engine<P: AsRef<[u8]>> {
    #[cfg(target_os = "linux")]
    Uring(uring::Uring<P>),
    Mio(mio::Mio<P>),
}

macro_rules! dispatch {
    ($engine:expr, $backend:ident => $call:expr) => {
        match $engine {
            #[cfg(target_os = "linux")]
            Engine::Uring($backend) => $call,
            Engine::Mio($backend) => $call,
        }
    };
}
pub(crate) use dispatch;

impl<P: AsRef<[u8]>> Engine<P> {
    /// mio has none, since it reads a socket only when its event is drained.
    #[inline]
    pub fn upcoming_input(&self) -> impl Iterator<Item = (ConnId, &[u8])> {
        let input = match self {
            #[cfg(target_os = "linux")]
            Self::Uring(uring) => Some(uring.upcoming_input()),
            Self::Mio(_) => None,
        };
        #[cfg(not(target_os = "linux"))]
        let input: Option<std::iter::Empty<_>> = input;
        input.into_iter().flatten()
    }

    #[cfg(target_os = "linux")]
    pub fn uring(options: &Options, payloads: Payloads) -> io::Result<Self> {
        uring::Uring::new(options, payloads).map(Self::Uring)
    }

    #[cfg(not(target_os = "linux"))]
    pub fn uring(_: &Options, _: Payloads) -> io::Result<Self> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "io_uring exists on Linux only"))
    }

    pub fn mio(options: &Options) -> io::Result<Self> {
        mio::Mio::new(options).map(Self::Mio)
    }
}
