//! DEBUG PROTOCOL. Clients' test suites expect these very values.

use crate::execution::Compound;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result};

pub fn sample(Compound { args, reply, .. }: &mut Compound) -> Result {
    match Keyword::new(args.bytes()?).get() {
        b"string" => reply.bulk("Hello World"),
        b"integer" => reply.integer(12345),
        b"double" => reply.double(3141.0 / 1000.0),
        b"bignum" => reply.big_number(b"1234567999999999999999999999999999999"),
        b"null" => reply.null(),
        b"array" => reply.array(3).and((0..3).try_for_each(|number| reply.integer(number))),
        b"set" => reply.set(3).and((0..3).try_for_each(|number| reply.integer(number))),
        b"map" => {
            reply.map(3)?;
            (0..3).try_for_each(|number| reply.integer(number).and(reply.boolean(number == 1)))
        }
        b"attrib" => {
            if reply.resp3 {
                reply.attributes(1)?;
                reply.field("key-popularity")?.array(2)?;
                reply.field("key:123")?.integer(90)?;
            }
            reply.bulk("Some real reply following the attribute")
        }
        b"push" if !reply.resp3 => Err(Error::new("RESP2 is not supported by this command")),
        b"push" => {
            reply.field("Some real reply following the push reply")?.push(2)?;
            reply.field("server-cpu-usage")?.integer(42)
        }
        b"verbatim" => reply.verbatim("This is a verbatim\nstring"),
        b"true" => reply.boolean(true),
        b"false" => reply.boolean(false),
        _ => Err(Error::new(
            "Wrong protocol type name. Please use one of the following: \
             string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|true|false",
        )),
    }
}
