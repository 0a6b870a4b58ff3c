//! FUNCTION LIST and FUNCTION STATS.

use super::unknown;
use crate::base::glob;
use crate::execution::{Call, Compound};
use crate::features::scripting::libraries::Library;
use crate::features::scripting::{Scripts, with_libraries};
use crate::services::scripts::Kind;
use crate::wire::protocol::{Error, Reply, Result};

const ENGINE: &str = "LUA";

pub fn list(compound: &mut Compound) -> Result {
    let (mut args, mut with_code, mut pattern) = (compound.args, false, None);
    while let Some(word) = args.next() {
        if !with_code && word.eq_ignore_ascii_case(b"withcode") {
            with_code = true;
        } else if pattern.is_none() && word.eq_ignore_ascii_case(b"libraryname") {
            pattern =
                Some(args.next().ok_or(Error::fixed("ERR library name argument was not given"))?);
        } else {
            return Err(unknown("Unknown argument ", word));
        }
    }
    let pattern = pattern.unwrap_or(b"*");
    with_libraries(compound, |compound, libraries| {
        let is_wanted =
            |library: &&Library| glob::matches_ignore_case(pattern, library.name.as_bytes());
        let wanted: Vec<_> = libraries.iter().filter(is_wanted).collect();
        compound.reply.array(wanted.len())?;
        wanted.iter().try_for_each(|library| describe(&mut compound.reply, library, with_code))
    })
}

fn describe(reply: &mut Reply, library: &Library, with_code: bool) -> Result {
    reply.map(3 + usize::from(with_code))?;
    reply.field("library_name")?.bulk(&library.name)?;
    reply.field("engine")?.bulk(ENGINE)?;
    reply.field("functions")?.array(library.functions().len())?;
    for function in library.functions() {
        reply.map(3)?;
        reply.field("name")?.bulk(&function.name)?;
        match &function.description {
            Some(description) => reply.field("description")?.bulk(description)?,
            None => reply.field("description")?.null()?,
        }
        reply.field("flags")?.set(function.flags.names().count())?;
        function.flags.names().try_for_each(|flag| reply.simple(flag))?;
    }
    if with_code { reply.field("library_code")?.bulk(&library.source) } else { Ok(()) }
}

pub fn stats(call: &mut Call) -> Result {
    let (scripts, reply) = (&call.context.services.features.get::<Scripts>(), &mut call.reply);
    reply.map(2)?;
    reply.field("running_script")?;
    let overdue = &call.context.services.overdue_scripts;
    match overdue.first() {
        None => reply.null()?,
        Some(script) if script.kind == Kind::Script => return Err(overdue.busy_error()),
        Some(function) => {
            reply.map(3)?;
            reply.field("name")?.bulk(&function.name)?;
            reply.field("command")?.bulks(&function.command)?;
            reply.field("duration_ms")?.integer(function.started.elapsed().as_millis())?;
        }
    }
    let stats = scripts.stats();
    reply.field("engines")?.map(1)?;
    reply.field(ENGINE)?.map(2)?;
    reply.field("libraries_count")?.integer(stats.libraries)?;
    reply.field("functions_count")?.integer(stats.functions)
}
