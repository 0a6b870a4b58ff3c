//! The HELP of every command that has subcommands.

use crate::execution::{Call, Command};
use crate::wire::commands::Flag::{Loading, Stale};
use crate::wire::commands::table;
use crate::wire::protocol::Result;

pub const HELP: Command =
    Command::new("help", 2, help).doc("", "Lists the subcommands.").flags(&[Loading, Stale]);

fn help(call: &mut Call) -> Result {
    let parent = call.args.request.get(0).and_then(|name| table().command(name));
    let entry = parent.expect("a subcommand is found through its command");
    let parent = entry.spec;
    let name = parent.name.to_ascii_uppercase();
    let mut lines =
        vec![format!("{name} <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")];
    if parent.has_handler {
        lines.extend(["(no subcommand)".to_owned(), format!("    {}", parent.summary)]);
    }
    for subcommand in entry.subcommands().iter().map(|it| &it.spec) {
        lines.extend([subcommand.usage(), format!("    {}", subcommand.summary)]);
    }
    call.reply.array(lines.len())?;
    lines.iter().try_for_each(|line| call.reply.simple(line))
}
