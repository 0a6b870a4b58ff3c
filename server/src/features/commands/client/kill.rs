//! CLIENT KILL.

use super::type_test;
use crate::base::clock;
use crate::client::ClientHandle;
use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result, parse_integer};

/// The default lets every client pass.
#[derive(Default)]
struct Filter<'a> {
    id: Option<u64>,
    address: Option<&'a [u8]>,
    local_address: Option<&'a [u8]>,
    user: Option<&'a [u8]>,
    min_age_secs: u64,
    is_of_type: Option<fn(&ClientHandle) -> bool>,
    spared: Option<u64>,
}

pub fn kill(call: &mut Call) -> Result {
    if call.args.len() > 1 {
        let filter = Filter::parse(call)?;
        let killed = kill_all(call, &filter);
        return call.reply.integer(killed);
    }
    let filter = Filter { address: call.args.next(), ..Filter::default() };
    match kill_all(call, &filter) {
        0 => Err(Error::fixed("ERR No such client")),
        _ => call.reply.ok(),
    }
}

fn kill_all(call: &mut Call, filter: &Filter) -> usize {
    let services = call.context.services;
    let mut killed = 0;
    for client in services.clients.all().iter().filter(|client| filter.passes(client)) {
        let is_caller = client.id == call.client.handle.id;
        call.client.closing |= is_caller;
        killed += usize::from(is_caller || client.kill());
    }
    killed
}

impl<'a> Filter<'a> {
    fn parse(call: &mut Call<'a>) -> Result<Self> {
        let caller = Some(call.client.handle.id);
        let mut filter = Self { spared: caller, ..Self::default() };
        while let Some(word) = call.keyword() {
            let value = call.bytes()?;
            match word.get() {
                b"id" => {
                    filter.id = Some(positive("client-id", parse_integer(value).unwrap_or(0))?)
                }
                b"maxage" => {
                    let fault = Error::fixed("ERR maxage is not an integer or out of range");
                    filter.min_age_secs = positive("maxage", parse_integer(value).ok_or(fault)?)?;
                }
                b"addr" => filter.address = Some(value),
                b"laddr" => filter.local_address = Some(value),
                b"type" => filter.is_of_type = Some(type_test(value)?),
                b"user" if call.context.services.acl.user(value).is_some() => {
                    filter.user = Some(value)
                }
                b"user" => return Err(Error::quoting("No such user '", value, "'")),
                b"skipme" => match Keyword::new(value).get() {
                    b"yes" => filter.spared = caller,
                    b"no" => filter.spared = None,
                    _ => return Err(Error::SYNTAX),
                },
                _ => return Err(Error::SYNTAX),
            }
        }
        Ok(filter)
    }

    fn passes(&self, client: &ClientHandle) -> bool {
        self.is_of_type.is_none_or(|is_of_type| is_of_type(client))
            && self.spared != Some(client.id)
            && self.id.is_none_or(|id| id == client.id)
            && self.address.is_none_or(|address| address == client.address.as_bytes())
            && self.local_address.is_none_or(|address| address == client.local_address.as_bytes())
            && self.user.is_none_or(|name| client.user().is_some_and(|user| *user.name == *name))
            && client.age(clock::uptime()).as_secs() >= self.min_age_secs
    }
}

fn positive(name: &str, number: i64) -> Result<u64> {
    match number {
        1.. => Ok(number.cast_unsigned()),
        _ => Err(Error::new(format_args!("{name} should be greater than 0"))),
    }
}
