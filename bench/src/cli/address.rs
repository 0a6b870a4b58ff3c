//! The flags that name a running server.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, value_parser};

use crate::load::{Endpoint, Target};
use crate::reply::Protocol;
use crate::tls::Tls;

#[derive(Args)]
pub struct AddressArgs {
    /// The server's name or address
    #[arg(long, default_value = "127.0.0.1")]
    host: String,
    /// The server's port
    #[arg(short, long, default_value_t = 6379, value_parser = value_parser!(u16).range(1..))]
    port: u16,
    /// The server's Unix socket
    #[arg(short, long, value_name = "PATH")]
    #[arg(conflicts_with_all = ["host", "port"])]
    socket: Option<PathBuf>,
    /// What the server speaks
    #[arg(long, value_name = "NAME", default_value = "resp", ignore_case = true)]
    protocol: Protocol,
    /// Speak TLS
    #[arg(long, requires = "cacert")]
    tls: bool,
    /// The authorities to trust with the server's certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "tls")]
    cacert: Option<PathBuf>,
    /// The name that the certificate must have [default: --host]
    #[arg(long, value_name = "NAME", requires = "tls")]
    sni: Option<String>,
    /// A certificate to show to the server, in PEM
    #[arg(long, value_name = "FILE", requires_all = ["tls", "key"])]
    cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
}

impl AddressArgs {
    pub fn endpoint(&self) -> Result<Endpoint> {
        let target = match &self.socket {
            Some(path) => Target::Unix(path.clone()),
            None => Target::Tcp { host: self.host.clone(), port: self.port },
        };
        let identity = self.cert.as_deref().zip(self.key.as_deref());
        let trust = |path| Tls::new(self.sni.as_ref().unwrap_or(&self.host), path, identity);
        let tls = self.cacert.as_deref().map(trust).transpose()?;
        Ok(Endpoint { target, protocol: self.protocol, tls })
    }
}
