//! The admin thread: /health, /ready and /metrics over HTTP.
//!
//! It only reads what the workers publish, and has a driver of its own, so neither waits for the other.

mod catalog;
pub mod endpoint;
mod exposition;
pub mod http;
#[cfg(test)]
mod reference;
mod routes;

use std::sync::{Arc, mpsc};
use std::{io, thread};

use socket2::Socket;

use self::endpoint::Endpoint;
use crate::services::Services;

/// Returns once the endpoint answers. Its thread lasts as long as the process.
pub fn spawn(services: &Arc<Services>, listeners: Vec<Socket>) -> io::Result<()> {
    if listeners.is_empty() {
        return Ok(());
    }
    let (services, (started, has_started)) = (Arc::clone(services), mpsc::channel());
    let serve = move || match Endpoint::new(&services, listeners) {
        Err(error) => drop(started.send(Err(error))),
        Ok(endpoint) => {
            let _ = started.send(Ok(()));
            let Err(error) = endpoint.run();
            tracing::error!(%error, "the admin endpoint has stopped");
        }
    };
    thread::Builder::new().name("admin".to_owned()).spawn(serve)?;
    has_started.recv().expect("a panic ends the process").map_err(|error| {
        io::Error::new(error.kind(), format!("cannot start the admin endpoint: {error}"))
    })
}
