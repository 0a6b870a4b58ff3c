//! Random identifiers.

/// Forty hex digits.
pub fn random_id() -> String {
    std::iter::repeat_with(|| fastrand::digit(16)).take(40).collect()
}
