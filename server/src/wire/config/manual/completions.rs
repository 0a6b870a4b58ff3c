//! Completions for each shell.
//!
//! clap's scripts for zsh and fish mistake the file of settings for a subcommand, or the other way
//! round. So there the commands are generated apart, and joined.

use clap::builder::PossibleValuesParser;
use clap::{Arg, Command, ValueHint};
use clap_complete::Shell;

use crate::wire::config::check_flags::check_command;
use crate::wire::config::flags;
use crate::wire::config::kind::Shape;
use crate::wire::config::table::Setting;
use crate::wire::config::tool_flags::{cluster_command, preflight_command};

const ZSH_ENTRY: &str = r#"_gyre() {
    if (( CURRENT > 2 )) && [[ $words[2] == (check|cluster|preflight) ]]; then
        shift words
        (( CURRENT-- ))
        _gyre_$words[1] "$@"
    else
        (( CURRENT == 2 )) && compadd check cluster preflight
        _gyre_serve "$@"
    fi
}

if [[ $funcstack[1] == _gyre ]]; then
    _gyre "$@"
else
    compdef _gyre gyre
fi
"#;

pub fn bash() -> String {
    let command = serve_command()
        .subcommands([check_command(), cluster_command(), preflight_command()])
        .disable_help_subcommand(true);
    script(Shell::Bash, command, "gyre")
}

pub fn zsh() -> String {
    let function = |command, name| {
        let script = script(Shell::Zsh, command, name);
        let lines = script.lines().skip(1).take_while(|line| !line.contains("$funcstack"));
        lines.collect::<Vec<_>>().join("\n")
    };
    let serve = function(serve_command(), "gyre_serve");
    let check = function(check_command(), "gyre_check");
    let cluster = function(cluster_command(), "gyre_cluster");
    let preflight = function(preflight_command(), "gyre_preflight");
    format!("#compdef gyre\n{serve}{check}{cluster}{preflight}\n{ZSH_ENTRY}")
}

pub fn fish() -> String {
    let when = |condition: &str, command| {
        let start = "complete -c gyre";
        script(Shell::Fish, command, "gyre").replace(start, &format!("{start} -n '{condition}'"))
    };
    let jobs = cluster_command().get_subcommands().cloned().collect::<Vec<_>>();
    let of_job = |job: &Command| {
        when(&format!("__fish_seen_subcommand_from {}", job.get_name()), job.clone())
    };
    when("not __fish_seen_subcommand_from check cluster preflight", serve_command())
        + &jobs.iter().map(of_job).collect::<String>()
        + "complete -c gyre -f -n '__fish_prev_arg_in cluster' -a 'status rebalance drain'\n"
        + &when("__fish_seen_subcommand_from check", check_command())
        + &when("__fish_seen_subcommand_from preflight", preflight_command())
        + "complete -c gyre -n 'test (count (commandline -opc)) = 1' -a 'check cluster preflight'\n"
}

fn script(shell: Shell, mut command: Command, name: &str) -> String {
    let mut text = Vec::new();
    clap_complete::generate(shell, &mut command, name, &mut text);
    String::from_utf8_lossy(&text).into_owned()
}

/// The real parser takes any text, and leaves the checking to the table. A shell needs the choices.
fn serve_command() -> Command {
    let with_values = |flag: Arg| {
        let Some(setting) = Setting::find(flag.get_id().as_str()) else { return flag };
        let (flag, allowed) = (flag.alias(None), setting.allowed());
        match setting.shape() {
            Shape::Switch => flag.value_parser(
                ["yes", "no"].into_iter().filter(|it| setting.accepts(it)).collect::<Vec<_>>(),
            ),
            Shape::Choice => {
                let words = allowed.split([',', ' ']).filter(|word| setting.accepts(word));
                flag.value_parser(PossibleValuesParser::new(words.map(str::to_owned)))
            }
            _ if allowed.starts_with("a path") => flag.value_hint(ValueHint::AnyPath),
            _ => flag.value_hint(ValueHint::Other),
        }
    };
    flags::command().mut_args(with_values)
}
