//! What the parsers of rules have in common.

/// What is wrong with a rule, in Redis's words.
pub type Fault = &'static str;

pub const SYNTAX: Fault = "Syntax error";

/// Whether this can be a name or a pattern, which a line of the ACL file must hold as one word.
pub fn is_word(text: &[u8]) -> bool {
    !text.iter().any(|byte| matches!(byte, 0 | b'\t'..=b'\r' | b' '))
}
