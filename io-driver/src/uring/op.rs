//! What a request was for, packed into its `user_data`: a kind in the top byte, a subject below.

use crate::ConnId;

#[derive(Clone, Copy)]
pub(super) enum Op {
    Wake,
    /// By listener index.
    Accept(usize),
    Recv(ConnId),
    CancelRecv(ConnId),
    /// By flight index, since a zero-copy send can outlive its connection.
    Send(usize),
    /// By its slot in the table of reads.
    Read(ConnId),
    /// Its outcome does not matter.
    Other,
}

const KIND_SHIFT: u32 = 56;

impl Op {
    #[inline]
    pub fn encode(self) -> u64 {
        let (kind, subject) = match self {
            Self::Wake => (0, 0),
            Self::Accept(listener) => (1, listener as u64),
            Self::Recv(conn) => (2, conn.to_bits()),
            Self::CancelRecv(conn) => (3, conn.to_bits()),
            Self::Send(flight) => (4, flight as u64),
            Self::Read(slot) => (5, slot.to_bits()),
            Self::Other => (6, 0),
        };
        kind << KIND_SHIFT | subject
    }

    #[inline]
    pub fn decode(user_data: u64) -> Self {
        let (conn, index) = (ConnId::from_bits(user_data), user_data as u32 as usize);
        match user_data >> KIND_SHIFT {
            0 => Self::Wake,
            1 => Self::Accept(index),
            2 => Self::Recv(conn),
            3 => Self::CancelRecv(conn),
            4 => Self::Send(index),
            5 => Self::Read(conn),
            _ => Self::Other,
        }
    }
}
