//! The command line of `gyre check`.

use std::path::PathBuf;

use clap::{Arg, Command, ValueHint, value_parser};

pub fn check_command() -> Command {
    let path = |name, help| {
        Arg::new(name)
            .value_parser(value_parser!(PathBuf))
            .value_hint(ValueHint::AnyPath)
            .help(help)
    };
    let option = |name, value, help| path(name, help).long(name).value_name(value);
    Command::new("check")
        .about("Verify a snapshot, a journal, or the folder of an append-only file")
        .arg(path("FILE", "The file or folder").required(true))
        .arg(option("salvage", "NEW", "Copy what is sound of the file to this new one"))
        .arg(option("encryption-key-file", "KEY", "The key that it is encrypted with"))
}
