//! Just enough HTTP for the admin endpoint.

use std::io::{self, Read, Write};
use std::net::Ipv4Addr;

use super::Client;

/// The status and the body.
pub fn get(port: u16, path: &str) -> io::Result<(u16, String)> {
    let mut stream = Client::try_tcp((Ipv4Addr::LOCALHOST, port))?;
    let request = format!("GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
    stream.write_all(request.as_bytes())?;
    let mut response = String::new();
    stream.read_to_string(&mut response)?;
    parse(&response).ok_or_else(|| io::Error::other(format!("malformed response {response:?}")))
}

fn parse(response: &str) -> Option<(u16, String)> {
    let (head, body) = response.split_once("\r\n\r\n")?;
    let status = head.strip_prefix("HTTP/1.")?.split(' ').nth(1)?.parse().ok()?;
    Some((status, body.to_owned()))
}
