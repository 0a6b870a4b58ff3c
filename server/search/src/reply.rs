//! A reply as a tree, which the server writes in its client's protocol.

#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    Null,
    Integer(i64),
    /// A bulk string in RESP2.
    Double(f64),
    Simple(String),
    Bulk(Vec<u8>),
    Array(Vec<Reply>),
    /// An array in RESP2.
    Set(Vec<Reply>),
    /// A flat array in RESP2.
    Map(Vec<(Reply, Reply)>),
}
