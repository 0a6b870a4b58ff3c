//! MONITOR's feed.

use std::io::Write;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use crate::base::clock;
use crate::base::sync::lock;
use crate::client::{Client, ClientHandle, Message, Nesting};
use crate::services::push::Pusher;
use crate::wire::commands::{Entry, Flag};
use crate::wire::protocol::Request;

#[derive(Default)]
pub struct Monitors {
    clients: Mutex<Vec<Arc<ClientHandle>>>,
    any: AtomicBool,
}

impl Monitors {
    #[inline]
    pub fn any(&self) -> bool {
        self.any.load(Relaxed)
    }

    pub fn set(&self, client: &Arc<ClientHandle>, on: bool) {
        let mut clients = lock(&self.clients);
        clients.retain(|other| other.id != client.id);
        clients.extend(on.then(|| Arc::clone(client)));
        client.is_monitor.store(on, Relaxed);
        self.any.store(!clients.is_empty(), Relaxed);
    }

    /// Shows a command that is about to run. Those for admins are left out, and so are passwords.
    pub fn feed(&self, entry: &Entry, request: Request, client: &Client, pusher: Pusher) {
        if !self.any() || entry.flags.has(Flag::Admin) || entry.spec.holds_password {
            return;
        }
        let (now, handle) = (clock::wall(), &client.handle);
        let origin = match client.nesting {
            Nesting::Script => "lua".to_owned(),
            _ if handle.is_unix => format!("unix:{}", handle.address.trim_end_matches(":0")),
            _ => handle.address.to_string(),
        };
        let (seconds, micros, db) = (now.as_secs(), now.subsec_micros(), client.db.number());
        let mut line =
            format!("{seconds}.{micros:06} [{db} {}]", origin.escape_debug()).into_bytes();
        super::shown(entry, request).for_each(|argument| quote(argument, &mut line));
        let message = Message::status(line);
        lock(&self.clients).iter().for_each(|monitor| pusher.push(monitor, &message));
    }
}

/// As redis-cli would take it back.
fn quote(argument: &[u8], line: &mut Vec<u8>) {
    line.extend_from_slice(b" \"");
    for &byte in argument {
        match byte {
            b'\\' | b'"' => line.extend([b'\\', byte]),
            b'\n' | b'\r' | b'\t' => line.extend(byte.escape_ascii()),
            0x07 => line.extend(b"\\a"),
            0x08 => line.extend(b"\\b"),
            b' '..=b'~' => line.push(byte),
            _ => write!(line, "\\x{byte:02x}").expect("a vector takes any bytes"),
        }
    }
    line.push(b'"');
}
