//! What a script can set of `cjson`.

#[derive(Clone, Copy)]
pub struct JsonOptions {
    /// An array that is too sparse becomes an object, and not an error.
    pub convert_sparse: Switch,
    /// An array is too sparse if it is this many times as long as its count of elements,
    pub sparse_ratio: i32,
    /// and longer than this.
    pub sparse_safe: i32,
    pub encode_depth: i32,
    pub decode_depth: i32,
    pub precision: i32,
    /// Scripts set it, but only its value shows: no buffer outlives a call.
    pub keep_buffer: Switch,
    pub encode_invalid: Switch,
    pub decode_invalid: Switch,
}

impl Default for JsonOptions {
    fn default() -> Self {
        Self {
            convert_sparse: Switch::Off,
            sparse_ratio: 2,
            sparse_safe: 10,
            encode_depth: 1000,
            decode_depth: 1000,
            precision: 14,
            keep_buffer: Switch::On,
            encode_invalid: Switch::Off,
            decode_invalid: Switch::On,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Switch {
    Off,
    On,
    /// NaN and the infinities are written as `null`.
    Null,
}
