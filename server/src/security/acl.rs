//! Users and their rules.

use std::io;

use crate::command::{Call, Context, Entry};
use crate::config::Settings;
use crate::connection::Client;
use crate::protocol::{Error, Request, Result};
use crate::server::Server;

pub struct Acl;

impl Acl {
    pub fn new(_: &Settings) -> io::Result<Self> {
        Ok(Self)
    }

    /// Reads the files that `new` would, and writes none.
    pub fn check(_: &Settings) -> io::Result<()> {
        Ok(())
    }

    /// Follows a SIGHUP, on the thread for files.
    pub fn reopen_files(&self, _: &Server) {}

    /// Follows a CONFIG SET.
    pub fn apply(&self, _before: &Settings, _after: &Settings) {}

    /// Whether anyone who connects is logged in at once.
    pub fn is_open(&self) -> bool {
        true
    }

    /// Goes before an admin command runs.
    pub fn audit(&self, _: &Entry, _: Request, _: &Client, _: &Context) {}
}

/// Who a client is.
#[derive(Default)]
pub struct Login;

impl Login {
    /// It has to log in first.
    #[inline]
    pub fn is_stranger(&self) -> bool {
        false
    }

    /// Some command might be refused to it.
    #[inline]
    pub fn is_restricted(&self) -> bool {
        false
    }
}

impl Client {
    /// Makes a new connection the default user.
    pub fn greet(&mut self, _: &Server) {}

    /// Takes in what has changed about its user.
    #[inline]
    pub fn refresh_login(&mut self, _: &Server) {}
}

impl Call<'_> {
    /// `None` is the default user.
    pub fn log_in(&mut self, user: Option<&[u8]>, _password: &[u8]) -> Result {
        match user {
            None | Some(b"default") => Ok(()),
            _ => Err(Error::fixed("WRONGPASS invalid username-password pair or user is disabled.")),
        }
    }
}
