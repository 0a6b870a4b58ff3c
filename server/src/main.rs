//! The Gyre cache daemon.

fn main() -> std::process::ExitCode {
    gyre::main()
}
