//! The admin thread.

use std::io;
use std::sync::Arc;

use socket2::Socket;

use crate::server::Server;

pub fn spawn(_: &Arc<Server>, _: Vec<Socket>) -> io::Result<()> {
    Ok(())
}
