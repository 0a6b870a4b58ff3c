//! Users that `user` directives declare, in a redis.conf or as flags.

use std::sync::Arc;

use super::{Acl, Users};
use crate::base::password::PasswordHash;
use crate::base::sync::lock;
use crate::client::user::commands::UNKNOWN;
use crate::client::user::rules::BadRules;
use crate::client::user::syntax::is_word;
use crate::client::user::{DEFAULT_USER, User};
use crate::wire::config::{Directive, Settings, UserChange};

/// A user among the flags takes the place of the file's.
pub fn users(settings: &Settings) -> Result<Users, String> {
    let mut users = read(settings.users_in_file(), settings)?;
    users.extend(read(settings.users_in_flags(), settings)?);
    Ok(users)
}

fn read(directives: &[Directive], settings: &Settings) -> Result<Users, String> {
    let mut users = Users::new();
    for directive in directives {
        let fail = |fault: &str| format!("{}: {fault}", directive.origin());
        let words: Vec<_> = directive.arguments().iter().map(Vec::as_slice).collect();
        let (name, rules) = words.split_first().ok_or_else(|| fail("user needs a name"))?;
        let user = parse_user(name, rules, settings).map_err(|fault| fail(&fault))?;
        if users.insert(user.name.clone(), Arc::new(user)).is_some() {
            return Err(fail(&format!("user '{}' is declared twice", name.escape_ascii())));
        }
    }
    Ok(users)
}

impl Acl {
    /// The users as they are now, for [`changes`](Self::changes).
    pub fn snapshot(&self) -> Users {
        lock(&self.users).clone()
    }

    /// What CONFIG REWRITE must do about a file's `user` lines. Users of the flags stay out of it.
    pub fn changes(
        users: &Users,
        in_file: &[Directive],
        settings: &Settings,
    ) -> Result<Vec<UserChange>, String> {
        if settings.aclfile.is_some() {
            return Ok(Vec::new());
        }
        let mut declared = read(in_file, settings)?;
        declared.entry(DEFAULT_USER.into()).or_insert_with(|| Arc::new(User::default(settings)));
        let in_flags = read(settings.users_in_flags(), settings)?;
        let gone = declared.keys().filter(|name| !users.contains_key(*name));
        let line_in = |users: &Users, name: &[u8]| users.get(name).map(|user| user.line());
        let changes: Vec<_> = (users.keys().chain(gone))
            .filter(|name| !in_flags.contains_key(*name))
            .map(|name| UserChange { name: name.to_vec(), line: line_in(users, name) })
            .filter(|change| change.line != line_in(&declared, &change.name))
            .collect();
        let password =
            settings.requirepass.expose().filter(|_| settings.keeps_password_elsewhere());
        if let Some(Ok(hash)) = password.map(PasswordHash::of_setting)
            && changes.iter().any(|change| change.name == DEFAULT_USER)
            && users[DEFAULT_USER].passwords.contains(&hash)
        {
            return Err("the default user has changed, but its password came from a flag, a \
                        variable or a password file, and stays out of the file"
                .to_owned());
        }
        Ok(changes)
    }
}

pub(super) fn parse_user(
    name: &[u8],
    rules: &[&[u8]],
    settings: &Settings,
) -> Result<User, String> {
    if !is_word(name) {
        return Err("the username contains invalid characters".to_owned());
    }
    let mut user = User::new(name, settings);
    user.apply_all(rules, settings).map(|()| user).map_err(|bad| match bad {
        BadRules::Unclosed { .. } => "Unmatched parenthesis in selector definition".to_owned(),
        BadRules::Wrong { rule, fault: UNKNOWN } => {
            format!("Error in applying operation '{}': {UNKNOWN}", rule.escape_ascii())
        }
        BadRules::Wrong { fault, .. } => fault.to_owned(),
    })
}
