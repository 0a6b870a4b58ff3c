//! Requests without their passwords.

use crate::wire::commands::{Entry, Flag, Keyword, table};
use crate::wire::config::{Secret, Settings};
use crate::wire::protocol::Request;

/// A request as MONITOR and SLOWLOG show it. As in Redis, they do not name users either.
pub fn shown<'a>(entry: &Entry, request: Request<'a>) -> impl ExactSizeIterator<Item = &'a [u8]> {
    let names_users = matches!(&*entry.full_name, "acl|setuser" | "acl|getuser" | "acl|deluser");
    redacted(entry, request, if names_users { 2 } else { secret_from(entry, request) })
}

/// The arguments after a command's name, as the audit log has them.
pub fn audited<'a>(entry: &Entry, request: Request<'a>) -> impl ExactSizeIterator<Item = &'a [u8]> {
    redacted(entry, request, secret_from(entry, request)).skip(1 + usize::from(entry.is_subcommand))
}

fn redacted<'a>(
    entry: &Entry,
    request: Request<'a>,
    secret_from: usize,
) -> impl ExactSizeIterator<Item = &'a [u8]> {
    let changes_settings = entry.full_name == "config|set";
    request.iter().enumerate().map(move |(nth, word)| {
        let is_secret = nth >= secret_from || changes_settings && is_secret_value(request, nth);
        if is_secret { Secret::REDACTED.as_bytes() } else { word }
    })
}

/// The position from which any word may be a password, even in a request that is malformed.
fn secret_from(entry: &Entry, request: Request) -> usize {
    match &*entry.full_name {
        "auth" => 1,
        "hello" | "migrate" => {
            let is_login = |word| matches!(Keyword::new(word).get(), b"auth" | b"auth2");
            let option = request.iter().position(is_login);
            option.map_or(usize::MAX, |nth| nth + 1)
        }
        "acl|setuser" => 3,
        "acl|dryrun" => match table().lookup(&request.skip(3)).entry() {
            Some(tried) if !tried.flags.has(Flag::NoAuth) && !tried.flags.has(Flag::Admin) => {
                secret_from(tried, request.skip(3)).saturating_add(3)
            }
            _ => 4,
        },
        _ => usize::MAX,
    }
}

/// A name that is unknown may be a secret's, misspelled.
fn is_secret_value(request: Request, nth: usize) -> bool {
    let name =
        nth.checked_sub(1).filter(|&before| before >= 2).and_then(|before| request.get(before));
    name.is_some_and(|name| Settings::is_secret(name).unwrap_or(nth % 2 == 1))
}
