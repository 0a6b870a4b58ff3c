//! The HELP of every command that has subcommands.

use crate::execution::Call;
use crate::wire::commands::Flag::{Loading, Stale};
use crate::wire::commands::spec::Command;
use crate::wire::commands::table;
use crate::wire::protocol::Result;

pub const HELP: Command =
    Command::new("help", 2, help).doc("", "Lists the subcommands.").flags(&[Loading, Stale]);

fn help(call: &mut Call) -> Result {
    let parent = call.args.request.get(0).and_then(|name| table().command(name));
    let parent = parent.expect("a subcommand is found through its command").command;
    let name = parent.name.to_ascii_uppercase();
    let mut lines =
        vec![format!("{name} <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")];
    if parent.handler.is_some() {
        lines.extend(["(no subcommand)".to_owned(), format!("    {}", parent.summary)]);
    }
    for subcommand in parent.subcommands {
        lines.extend([subcommand.usage(), format!("    {}", subcommand.summary)]);
    }
    call.reply.array(lines.len())?;
    lines.iter().try_for_each(|line| call.reply.simple(line))
}

impl Command {
    /// Its name and arguments.
    pub fn usage(&self) -> String {
        format!("{} {}", self.name.to_ascii_uppercase(), self.syntax).trim_end().to_owned()
    }
}
