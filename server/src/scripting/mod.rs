/// The scripts and functions of the server, and the one that is running.
#[derive(Default)]
pub struct Scripts {}

impl Scripts {
    /// What other clients are told while a script has run for too long.
    pub fn busy_error(&self) -> crate::protocol::Error {
        crate::protocol::Error::fixed(
            "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.",
        )
    }
}
