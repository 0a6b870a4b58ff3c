//! The command lines of `gyre cluster` and `gyre preflight`.

use std::ffi::OsString;

use clap::{Arg, ArgAction, Command, ValueHint, value_parser};

fn option(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).value_name(value).help(help)
}

fn login() -> [Arg; 5] {
    let file = |name, help| option(name, "FILE", help).value_hint(ValueHint::FilePath);
    [
        option("user", "USER", "The user to log in as"),
        option("password", "PASSWORD", "Its password, if that is not in REDISCLI_AUTH").short('a'),
        file("cacert", "Speak TLS, and trust these authorities"),
        file("cert", "A certificate to show").requires("key").requires("cacert"),
        file("key", "Its private key").requires("cert"),
    ]
}

pub fn preflight_command() -> Command {
    let count = |name, help| option(name, "N", help).value_parser(value_parser!(u64).range(1..));
    let target = Arg::new("TARGET").required(true).value_parser(value_parser!(OsString));
    Command::new("preflight")
        .about("Tell what a move to Gyre would meet, and fail if something would block it")
        .arg(
            target
                .help("A server as redis://host:port or rediss://…, a dump, or a file of settings"),
        )
        .arg(count("samples", "How many keys of a server are examined").default_value("20000"))
        .arg(count("rate", "How many a second at most").default_value("2000"))
        .args(login())
}

pub fn cluster_command() -> Command {
    let place = [
        option("host", "HOST", "Any node of the cluster").default_value("127.0.0.1"),
        option("port", "PORT", "Its port for clients")
            .short('p')
            .value_parser(value_parser!(u16))
            .default_value("6379"),
    ];
    let job = |name, about| Command::new(name).about(about).args(&place).args(login());
    let dry_run = Arg::new("dry-run")
        .long("dry-run")
        .action(ArgAction::SetTrue)
        .help("Only say what would move");
    Command::new("cluster")
        .about("Show a cluster, or move its slots")
        .subcommand_required(true)
        .disable_help_subcommand(true)
        .subcommand(job("status", "List the nodes, and fail if the cluster is down"))
        .subcommand(job("rebalance", "Give every primary an even share of all slots").arg(&dry_run))
        .subcommand(
            job("drain", "Move a primary's slots to the others")
                .arg(
                    Arg::new("node")
                        .value_name("NODE")
                        .required(true)
                        .help("Its host:port, or the start of its id"),
                )
                .arg(dry_run),
        )
}
