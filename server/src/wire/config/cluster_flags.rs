//! The command line of `gyre cluster`.

use clap::{Arg, ArgAction, Command, ValueHint, value_parser};

pub fn cluster_command() -> Command {
    let option = |name, value, help| Arg::new(name).long(name).value_name(value).help(help);
    let file = |name, help| option(name, "FILE", help).value_hint(ValueHint::FilePath);
    let access = [
        option("host", "HOST", "Any node of the cluster").default_value("127.0.0.1"),
        option("port", "PORT", "Its port for clients")
            .short('p')
            .value_parser(value_parser!(u16))
            .default_value("6379"),
        option("user", "USER", "The user to log in as"),
        option("password", "PASSWORD", "Its password, if that is not in REDISCLI_AUTH").short('a'),
        file("cacert", "Speak TLS, and trust these authorities"),
        file("cert", "A certificate to show").requires("key").requires("cacert"),
        file("key", "Its private key").requires("cert"),
    ];
    let job = |name, about| Command::new(name).about(about).args(&access);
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
