//! The server's end of a connection, as the kernel shows it.

use std::fs;

use socket2::SockRef;

use crate::support::{Client, Gyre, wait_for};
use crate::traffic::KB;

const ESTABLISHED: &str = "01";

/// A line of /proc/net/tcp.
pub struct ServerEnd {
    is_open: bool,
    unacknowledged: usize,
    pub timer: String,
}

impl ServerEnd {
    /// The table is not read in one go, so a line can be missed.
    pub fn of(gyre: &Gyre, client: &Client) -> Option<Self> {
        let own = SockRef::from(client).local_addr().unwrap().as_socket().unwrap().port();
        let ends = format!("0100007F:{:04X} 0100007F:{own:04X} ", gyre.port());
        let table = fs::read_to_string("/proc/net/tcp").unwrap();
        let mut fields = table.split_once(&ends)?.1.split(' ');
        Some(Self {
            is_open: fields.next()? == ESTABLISHED,
            unacknowledged: usize::from_str_radix(fields.next()?.split_once(':')?.0, 16).ok()?,
            timer: fields.next()?.to_owned(),
        })
    }
}

/// A client whose kernel takes so little that a reply of 1 MB stays in the server's socket.
pub fn client_with_a_small_buffer(gyre: &Gyre) -> Client {
    let client = gyre.client();
    SockRef::from(&client).set_recv_buffer_size(64 * KB).unwrap();
    client
}

/// Waits until the server has shut down or closed its end, with replies still in it.
#[track_caller]
pub fn await_close_behind_replies(gyre: &Gyre, client: &Client) {
    let end = wait_for("the server ends its output", || {
        ServerEnd::of(gyre, client).filter(|end| !end.is_open)
    });
    assert!(end.unacknowledged > KB, "the replies have been delivered, so a reset would lose none");
}
