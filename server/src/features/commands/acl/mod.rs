//! ACL.

mod inspect;
mod manage;

use crate::execution::{Call, Command, Family};
use crate::features::help::HELP;
use crate::wire::commands::Flag::{self, Admin, Loading, NoScript, Stale};
use crate::wire::commands::Tip::{AllMustSucceed, ToAllNodes};
use crate::wire::protocol::Result;

pub const FAMILY: Family = Family::new(
    "server",
    &[],
    &[Command::container("acl", SUBCOMMANDS).doc("", "Shows and changes who may do what.")],
);

const FOR_ANYONE: &[Flag] = &[NoScript, Loading, Stale];
const FOR_ADMINS: &[Flag] = &[Admin, NoScript, Loading, Stale];

const SUBCOMMANDS: &[Command] = &[
    Command::new("setuser", -3, manage::setuser)
        .doc("user [rule ...]", "Creates or changes a user, by all of the rules or none.")
        .flags(FOR_ADMINS)
        .tips(&[ToAllNodes, AllMustSucceed]),
    Command::new("deluser", -3, manage::deluser)
        .doc("user [user ...]", "Deletes users, and closes their connections.")
        .flags(FOR_ADMINS)
        .tips(&[ToAllNodes, AllMustSucceed]),
    Command::new("load", 2, manage::load)
        .doc("", "Replaces all users with those of the ACL file, unless it has an error.")
        .flags(FOR_ADMINS),
    Command::new("save", 2, manage::save)
        .doc("", "Writes all users to the ACL file.")
        .flags(FOR_ADMINS)
        .tips(&[ToAllNodes, AllMustSucceed]),
    Command::new("genpass", -2, manage::genpass)
        .doc("[bits]", "Returns a random password in hex, of 256 bits by default.")
        .flags(FOR_ANYONE),
    Command::new("whoami", 2, inspect::whoami)
        .doc("", "Returns this connection's user.")
        .flags(FOR_ANYONE),
    Command::new("users", 2, inspect::users).doc("", "Lists the users' names.").flags(FOR_ADMINS),
    Command::new("list", 2, inspect::list)
        .doc("", "Lists the users with their rules, as the ACL file has them.")
        .flags(FOR_ADMINS),
    Command::new("getuser", 3, inspect::getuser).doc("user", "Describes a user.").flags(FOR_ADMINS),
    Command::new("cat", -2, inspect::cat)
        .doc("[category]", "Lists the categories, or the commands in one.")
        .flags(FOR_ANYONE),
    Command::new("dryrun", -4, inspect::dryrun)
        .doc("user command [arg ...]", "Tells whether a user may run a command.")
        .flags(FOR_ADMINS),
    Command::new("log", -2, inspect::log)
        .doc("[count | RESET]", "Returns the latest denials and failed logins, or forgets them.")
        .flags(FOR_ADMINS),
    HELP,
];

/// The one argument that a subcommand may have.
fn optional_argument<'a>(call: &mut Call<'a>) -> Result<Option<&'a [u8]>> {
    if call.args.len() > 1 { Err(call.subcommand_misused()) } else { Ok(call.args.next()) }
}
