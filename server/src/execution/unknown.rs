//! Requests that name no command.

use crate::client::Client;
use crate::wire::commands::{Args, Keyword, Lookup};
use crate::wire::protocol::{Error, Request, Result};

/// How much of a request Redis quotes when it does not know the command.
const QUOTED: usize = 128;

/// The error for such a request, if it gets one.
#[cold]
pub(super) fn refuse(lookup: Lookup, request: Request, client: &mut Client) -> Result {
    match lookup {
        Lookup::UnknownCommand if is_http(&request) => {
            tracing::debug!(client = client.id, "closing a client that sent HTTP");
            client.closing = true;
            Ok(())
        }
        Lookup::UnknownCommand => Err(unknown_command(&request)),
        Lookup::UnknownSubcommand => Err(unknown_subcommand(&request)),
        Lookup::Blank | Lookup::Found(_) => Ok(()),
    }
}

/// A web page can make a browser send these lines to any port, with commands in the body after them.
fn is_http(request: &Request) -> bool {
    matches!(Keyword::new(request.get(0).unwrap_or_default()).get(), b"post" | b"host:")
}

fn unknown_command(request: &Request) -> Error {
    let mut quoted = Vec::new();
    for argument in (Args { request: *request, next: 1 }) {
        let Some(room @ 1..) = QUOTED.checked_sub(quoted.len()) else { break };
        quoted.extend([b"'", Error::excerpt(argument, room), b"' "].concat());
    }
    let name = Error::excerpt(request.get(0).unwrap_or_default(), QUOTED);
    let between: &[u8] = if quoted.is_empty() { b"'" } else { b"', with args beginning with: " };
    Error::from_parts(&[b"ERR unknown command '", name, between, &quoted])
}

fn unknown_subcommand(request: &Request) -> Error {
    let [command, word] =
        [0, 1].map(|nth| Error::excerpt(request.get(nth).unwrap_or_default(), QUOTED));
    let command = command.to_ascii_uppercase();
    Error::from_parts(&[b"ERR unknown subcommand '", word, b"'. Try ", &command, b" HELP."])
}
