//! Keeping users' text within one line.

/// A path may hold anything, and must not start a line of its own.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
