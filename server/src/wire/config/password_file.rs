//! The password that is kept in a file of its own.

use std::fmt;

use zeroize::Zeroizing;

use super::encoding::read_text;
use super::kind::{Invalid, Kind};
use super::secret::PasswordOrHash;
use super::table::Settings;

impl Settings {
    /// Gives `requirepass` the first line of `requirepass-file`, if there is one.
    pub(super) fn read_password_file(&mut self) -> Result<(), String> {
        let Some(path) = &self.requirepass_file else { return Ok(()) };
        if self.requirepass.expose().is_some() {
            return Err("requirepass and requirepass-file cannot both be set".to_owned());
        }
        let path = self.dir.join(path);
        let fault = |cause: &dyn fmt::Display| format!("requirepass-file {path:?}: {cause}");
        let text = Zeroizing::new(read_text(&path).map_err(|error| fault(&error))?);
        self.requirepass = match text.lines().next().unwrap_or_default() {
            "" => Err("its first line is empty".into()),
            line => PasswordOrHash.parse(line),
        }
        .map_err(|Invalid(reason)| fault(&reason))?;
        Ok(())
    }
}
