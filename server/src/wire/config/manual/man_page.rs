//! gyre(1).

use std::io::{self, Write};

use clap::Arg;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, italic, roman};

use crate::wire::config::check_flags::check_command;
use crate::wire::config::flags;
use crate::wire::config::kind::Shape;
use crate::wire::config::table::Setting;
use crate::wire::config::tool_flags::{cluster_command, preflight_command};

const DESCRIPTION: &str = "\
Gyre is a cache daemon for the clients of Redis and memcached. Unless told otherwise it stays in \
the foreground, and serves 127.0.0.1:6379, with /health, /ready and /metrics on port 9379.

Each setting below may be a flag (--maxmemory-policy noeviction), a variable \
(GYRE_MAXMEMORY_POLICY=noeviction) or a line of FILE (maxmemory-policy = \"noeviction\"). \
A flag overrides a variable, which overrides the file. Any directive of a redis.conf may be a flag too.";

const SIGNALS: [(&str, &str); 2] = [
    (
        "SIGTERM, SIGINT",
        "Take a snapshot if there are save rules, drain the clients, and exit. \
         A second one exits at once.",
    ),
    ("SIGHUP", "Read the TLS files again, and reopen the audit log."),
];

const FILES: [(&str, &str); 3] = [
    ("/etc/gyre/gyre.toml", "The FILE that gyre.service names. Gyre itself looks for none."),
    ("/var/lib/gyre", "The service's working directory, for snapshots and the append-only file."),
    ("/usr/share/doc/gyre", "The full documentation."),
];

pub fn render() -> String {
    let mut text = Vec::new();
    write(&mut text).expect("memory takes every write");
    String::from_utf8_lossy(&text).into_owned()
}

fn write(out: &mut dyn Write) -> io::Result<()> {
    // Not every choice fits in the heading of its flag, so the body says what is allowed.
    let with_values = |flag: Arg| {
        let Some(setting) = Setting::find(flag.get_id().as_str()) else { return flag };
        let (allowed, default) = (setting.allowed(), flags::shown_default(setting));
        let flag = flag.help(format!("{} Allowed: {allowed}. Default: {default}.", setting.help));
        if setting.shape() == Shape::Choice { flag.value_name("CHOICE") } else { flag }
    };
    let command = flags::command().mut_args(with_values).long_about(DESCRIPTION);
    // An empty date would shift the other fields of the title.
    let page = Man::new(command).date(" ").manual("Gyre manual");
    page.render_title(out)?;
    // A hyphen that roff added would read as part of a name.
    out.write_all(b".nh\n.ad l\n")?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;

    let mut rest = Roff::new();
    add_command("GYRE CHECK", &check_command(), &mut rest);
    add_command("GYRE PREFLIGHT", &preflight_command(), &mut rest);
    for job in cluster_command().get_subcommands() {
        add_command(&format!("GYRE CLUSTER {}", job.get_name().to_uppercase()), job, &mut rest);
    }
    for (title, entries) in [("SIGNALS", &SIGNALS[..]), ("FILES", &FILES[..])] {
        rest.control("SH", [title]);
        for &(name, meaning) in entries {
            rest.control("TP", []).text([bold(name)]).text([roman(meaning)]);
        }
    }
    rest.to_writer(out)
}

fn add_command(title: &str, command: &clap::Command, page: &mut Roff) {
    page.control("SH", [title]);
    page.text([roman(format!("{}.", command.get_about().unwrap_or_default()))]);
    for arg in command.get_arguments() {
        let value = arg.get_value_names().and_then(|names| names.first());
        let heading = match (arg.get_long(), value) {
            (Some(long), Some(value)) => {
                vec![bold(format!("--{long}")), italic(format!(" <{value}>"))]
            }
            (Some(long), None) => vec![bold(format!("--{long}"))],
            (None, _) => vec![italic(value.map_or(arg.get_id().as_str(), |name| name.as_str()))],
        };
        let help = arg.get_help().unwrap_or_default().to_string();
        page.control("TP", []).text(heading).text([roman(help)]);
    }
}
