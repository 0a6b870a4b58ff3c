//! The address of a server, as clients take it.

use crate::wire::config::Endpoint;

const LONGEST: usize = 4096;
const DEFAULT_PORT: u16 = 6379;

#[derive(Debug, PartialEq)]
pub struct Url {
    pub endpoint: Endpoint,
    pub is_tls: bool,
    pub user: Option<String>,
    pub password: Option<String>,
}

impl Url {
    /// No error quotes the text, which may hold a password.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let (scheme, rest) =
            text.split_once("://").filter(|_| text.len() <= LONGEST).unwrap_or_default();
        let is_tls = match scheme {
            "redis" | "valkey" => false,
            "rediss" | "valkeys" => true,
            _ => return Err("a URL must start with redis://, or with rediss:// for TLS"),
        };
        let (login, place) = rest.rsplit_once('@').unwrap_or(("", rest));
        let (user, password) = login.split_once(':').unwrap_or(("", login));
        // Every database is examined, whichever the URL names.
        let place = place.split(['/', '?']).next().unwrap_or_default();
        let has_port = place.rsplit_once(':').is_some_and(|(_, end)| !end.ends_with(']'));
        let place = if has_port { place.to_owned() } else { format!("{place}:{DEFAULT_PORT}") };
        let endpoint =
            Endpoint::parse(&place).ok_or("the URL must name a host, and may name a port")?;
        Ok(Self { endpoint, is_tls, user: decoded(user)?, password: decoded(password)? })
    }
}

fn decoded(text: &str) -> Result<Option<String>, &'static str> {
    let text = percent_encoding::percent_decode_str(text).decode_utf8();
    let text = text.map_err(|_| "the URL's user and password must be UTF-8")?;
    Ok(Some(text.into_owned()).filter(|text| !text.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_reads_as_in_clients() {
        for (text, place, user, password) in [
            ("redis://cache", "cache:6379", None, None),
            ("rediss://ann:p%40ss@word@[::1]:7/2?x=1", "::1:7", Some("ann"), Some("p@ss@word")),
            ("valkey://:secret@[::1]", "::1:6379", None, Some("secret")),
            ("redis://secret@10.0.0.1:1", "10.0.0.1:1", None, Some("secret")),
        ] {
            let url = Url::parse(text).unwrap();
            assert_eq!(
                (&*url.endpoint.to_string(), url.is_tls),
                (place, text.starts_with("rediss"))
            );
            assert_eq!((url.user.as_deref(), url.password.as_deref()), (user, password));
        }
        for text in
            ["http://a", "redis://", "redis://a:0", "redis://a:x", "redis://a b", "redis://:%ff@a"]
        {
            assert!(Url::parse(text).is_err(), "{text}");
        }
    }
}
