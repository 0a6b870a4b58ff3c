//! The ACL file: a line for each user, as ACL LIST shows it.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::declared::{self, parse_user};
use super::{Acl, Users};
use crate::client::user::{DEFAULT_USER, User};
use crate::wire::config::{self, Settings};

const LARGEST_FILE: usize = 64 << 20;
const MOST_FAULTS_TOLD: usize = 10;

impl Acl {
    /// The users that the settings and the file give. The error names each wrong line, but quotes
    /// nothing that could be a password.
    pub fn read_users(settings: &Settings) -> Result<Users, String> {
        let mut users = match &settings.aclfile {
            Some(path) => read(&settings.dir.join(path), settings)?,
            None => declared::users(settings)?,
        };
        let default = Arc::new(User::default(settings));
        let in_force = users.entry(DEFAULT_USER.into()).or_insert_with(|| Arc::clone(&default));
        if !default.passwords.iter().all(|hash| in_force.passwords.contains(hash)) {
            tracing::warn!("requirepass is ignored: a user line defines the default user");
        }
        Ok(users)
    }

    /// Replaces the file in one step, and only with text that reads back as the same users.
    pub fn save(&self, path: &Path, settings: &Settings) -> io::Result<()> {
        let mut text = Vec::new();
        for user in self.users() {
            let line = user.line();
            let read_back = parse_line(&String::from_utf8_lossy(&line), settings);
            if !read_back.is_ok_and(|read_back| read_back.line() == line) {
                return Err(io::Error::other(format!(
                    "the name or the patterns of user '{}' would not read back from a text file",
                    user.name.escape_ascii()
                )));
            }
            text.extend(line.into_iter().chain(*b"\n"));
        }
        if text.len() > LARGEST_FILE {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        config::replace_file(&settings.dir.join(path), &text)
    }
}

fn read(path: &Path, settings: &Settings) -> Result<Users, String> {
    let shown = path.display();
    let text = config::read_text_within(path, LARGEST_FILE)
        .map_err(|error| format!("Error loading ACLs, opening file '{shown}': {error}."))?;
    let (mut users, mut faults) = (Users::new(), Vec::new());
    let lines = (1..).zip(text.lines().map(str::trim_ascii));
    for (number, line) in lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')) {
        let fault = match parse_line(line, settings) {
            Ok(user) => match users.insert(user.name.clone(), Arc::new(user)) {
                Some(first) => format!("Duplicate user '{}' found", first.name.escape_ascii()),
                None => continue,
            },
            Err(fault) => fault,
        };
        faults.push(format!("{shown}:{number}: {fault}."));
        if faults.len() == MOST_FAULTS_TOLD {
            break;
        }
    }
    if faults.is_empty() { Ok(users) } else { Err(faults.join(" ")) }
}

pub fn parse_line(line: &str, settings: &Settings) -> Result<User, String> {
    if line.contains(char::REPLACEMENT_CHARACTER) {
        return Err("the line is not valid UTF-8".to_owned());
    }
    let words: Vec<_> = line.split_ascii_whitespace().map(str::as_bytes).collect();
    let [b"user", name, rules @ ..] = &words[..] else {
        return Err("the line should start with user keyword followed by the username".to_owned());
    };
    parse_user(name, rules, settings)
}
