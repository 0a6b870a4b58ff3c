//! Flags that only Redis has, or that must be read in its way.

use std::ffi::OsString;
use std::path::Path;

use super::meaning::Meaning;
use super::syntax::split;
use crate::wire::config::directive::Directive;
use crate::wire::config::kind::Shape;
use crate::wire::config::origin::{Error, Origin};
use crate::wire::config::table::Setting;

/// Returns the other arguments, and these flags as directives.
pub fn take_flags(
    args: impl IntoIterator<Item = OsString>,
) -> Result<(Vec<OsString>, Vec<Directive>), Error> {
    let mut args = args.into_iter().peekable();
    let (mut others, mut directives) = (Vec::new(), Vec::new());
    while let Some(arg) = args.next() {
        let flag = arg.as_encoded_bytes().strip_prefix(b"--").unwrap_or_default();
        // Like Redis, take "--port 6379" as one argument too.
        let (name, rest) = flag.split_at(flag.iter().take_while(|it| !b"= ".contains(it)).count());
        let name = String::from_utf8_lossy(name);
        let Some(meaning) = Meaning::of(&name).filter(|it| is_directive(it, &name, rest)) else {
            others.push(arg);
            continue;
        };
        others.last().map_or(Ok(()), check_complete)?;
        let origin = Origin::Flag(name.to_string());
        let mut values = match (rest, &meaning) {
            ([], _) => Vec::new(),
            ([b'=', value @ ..], Meaning::Include | Meaning::Setting(_)) => vec![value.to_vec()],
            ([_, words @ ..], _) => split(words).ok_or_else(|| origin.error("a quote is open"))?,
        };
        if rest.is_empty() {
            let first = args.next_if(|next| takes_as_first(&meaning, next));
            let more = std::iter::from_fn(|| args.next_if(|next| !is_flag_or_file(next)));
            values.extend(first.into_iter().chain(more).map(OsString::into_encoded_bytes));
        }
        directives.push(Directive::new(origin, &name, values));
    }
    Ok((others, directives))
}

fn is_directive(meaning: &Meaning, name: &str, rest: &[u8]) -> bool {
    let Meaning::Setting(setting) = meaning else { return true };
    let has_other_values = setting.name == "log-format";
    let is_other_name = setting.name != name.replace('_', "-");
    let adds_up = setting.words_per_line().is_some();
    setting.is_unused() || has_other_values || is_other_name || adds_up || rest.starts_with(b" ")
}

/// Whether an argument is the directive's even if it looks like the file of settings.
fn takes_as_first(meaning: &Meaning, arg: &OsString) -> bool {
    let takes_a_path = match meaning {
        Meaning::Setting(setting) => setting.shape() == Shape::Text,
        _ => true,
    };
    takes_a_path && !arg.as_encoded_bytes().starts_with(b"--")
}

/// A flag that lacks its value would otherwise take whatever follows the directive.
fn check_complete(previous: &OsString) -> Result<(), Error> {
    match previous.to_str().and_then(|arg| Setting::find(arg.strip_prefix("--")?)) {
        Some(setting) if setting.shape() != Shape::Switch => {
            Err(Origin::Flag(setting.name.to_owned()).error("it needs a value"))
        }
        _ => Ok(()),
    }
}

/// Whether an argument ends the values of the flag before it.
pub fn is_flag_or_file(arg: &OsString) -> bool {
    let text = arg.to_string_lossy();
    let is_flag = text.starts_with("--") || text == "-h" || text == "-V";
    let is_file = Path::new(arg).metadata().is_ok_and(|found| !found.is_dir());
    let is_named_as_file = text == "-" || text.ends_with(".toml") || text.ends_with(".conf");
    is_flag || is_named_as_file || is_file && text.parse::<u64>().is_err()
}
