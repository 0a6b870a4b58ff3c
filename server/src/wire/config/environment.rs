//! Settings from `GYRE_*` variables.

use std::ffi::OsString;

use super::origin::{Origin, Problems};
use super::source::Assignment;
use super::table::Setting;

/// Strangers only earn a warning: Kubernetes sets `GYRE_*` variables for a service named gyre.
pub(super) fn read(
    variables: impl IntoIterator<Item = (OsString, OsString)>,
    warnings: &mut Vec<String>,
    problems: &mut Problems,
) -> Vec<Assignment> {
    let mut assignments = Vec::new();
    for (variable, value) in variables {
        let (variable, value) = (variable.to_string_lossy(), value.to_string_lossy());
        let Some(name) = variable.strip_prefix("GYRE_") else { continue };
        match Setting::find(name) {
            None => warnings.push(unknown(&variable, name)),
            Some(_) if is_service_link(name, &value) => {
                warnings.push(format!("{variable} is ignored: {value:?} is a service's address"));
            }
            // Templates leave a variable empty to mean that it is not set.
            Some(setting) if value.is_empty() && !may_be_empty(setting) => {}
            Some(setting) => {
                let origin = Origin::Variable(variable.into_owned());
                assignments.extend(problems.note(Assignment::new(setting, &value, origin)));
            }
        }
    }
    assignments
}

fn may_be_empty(setting: &Setting) -> bool {
    setting.accepts("") && !setting.is_secret() && !setting.name.ends_with("bind")
}

fn is_service_link(name: &str, value: &str) -> bool {
    name.ends_with("PORT") && ["tcp://", "udp://", "sctp://"].iter().any(|p| value.starts_with(p))
}

fn unknown(variable: &str, name: &str) -> String {
    let hint = Setting::nearest(name).map(|near| format!("; did you mean {}?", near.variable()));
    format!("{} is ignored: no such setting{}", variable.escape_debug(), hint.unwrap_or_default())
}
