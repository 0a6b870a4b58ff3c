//! Runs the `gyre-bench` binary against a mock server.

mod arguments;
mod cluster;
mod launching;
mod load;
mod mock;
#[path = "../../../io-driver/tests/driver/permission.rs"]
mod permission;
mod plots;
mod replay;
mod vectors;

use std::process::{Command, Output};

use serde_json::Value;

/// The binary, with arguments that hold no spaces.
fn bench(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gyre-bench"));
    command.args(arguments.split_whitespace());
    command
}

struct Outcome {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Outcome {
    fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    /// The JSON of a run that succeeded.
    #[track_caller]
    fn report(&self) -> Value {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        serde_json::from_str(&self.stdout).unwrap()
    }

    #[track_caller]
    fn assert_fails_with(&self, cause: &str) {
        assert!(matches!(self.status, Some(1 | 2)), "{:?}: {}", self.status, self.stderr);
        assert!(self.stderr.contains(cause), "no {cause:?} in: {}", self.stderr);
    }
}
