//! One connection of the bus, from bytes to messages. It has no socket.
//!
//! ```text
//!  dialer                          listener
//!  hello                    ──►
//!                           ◄──    hello
//!  proof                    ──►
//!                           ◄──    proof, or zeros and the end
//!  frame, frame, …          ──►
//!
//!  hello:  GYREBUS  version  lane  id[20]  nonce[16]  bus port[2]  length  address
//!  frame:  length[4]  message  tag[16]
//! ```
//!
//! Proofs and tags are HMAC-SHA-256 under the cluster's secret, of both hellos and of each frame with its
//! number. The dialer proves first, so that a stranger learns nothing to guess the secret by.

use aws_lc_rs::hmac::{self, HMAC_SHA256, Key};
use gyre_control::Id;
use subtle::ConstantTimeEq;

use crate::services::slot_map::LONGEST_PUBLICATION;
use crate::wire::config::Endpoint;

const MAGIC: &[u8] = b"GYREBUS";
const VERSION: u8 = 1;
const FIXED_HELLO_LEN: usize = MAGIC.len() + 2 + 20 + 16 + 2 + 1;
const PROOF_LEN: usize = 32;
const TAG_LEN: usize = 16;

/// Each has a connection of its own, so that publications never hold up an election.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    Control,
    Publications,
}

impl Lane {
    fn longest_frame(self) -> usize {
        match self {
            Self::Control => 16 << 20,
            Self::Publications => LONGEST_PUBLICATION + (1 << 20),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Hello {
    pub lane: Lane,
    pub node: Id,
    /// Where the node's bus is.
    pub endpoint: Endpoint,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error(
        "it is a node of Redis or Valkey, whose bus Gyre does not speak; they cannot be in one cluster"
    )]
    Redis,
    #[error("it speaks TLS, and this node does not; tls-cluster must be the same on all nodes")]
    Tls,
    #[error("it does not speak Gyre's bus")]
    Foreign,
    #[error("it speaks version {0} of the bus, and this node version {VERSION}")]
    Version(u8),
    #[error("it has another cluster-secret, or masterauth")]
    Secret,
    #[error("a message is too long")]
    TooLong,
    #[error("a message is damaged")]
    Damaged,
}

enum Stage {
    Hello,
    Proof,
    Open,
}

pub struct Session {
    is_dialer: bool,
    stage: Stage,
    /// The secret, and after the hellos the key of this connection.
    key: Key,
    own_hello: Vec<u8>,
    pub peer: Option<Hello>,
    frames: u64,
    input: Vec<u8>,
}

impl Session {
    /// A dialer's hello goes to `out`.
    pub fn new(
        secret: &[u8],
        own: &Hello,
        nonce: [u8; 16],
        is_dialer: bool,
        out: &mut Vec<u8>,
    ) -> Self {
        let Hello { lane, node, endpoint: Endpoint { host, port } } = own;
        let parts = [
            MAGIC,
            &[VERSION, *lane as u8],
            &node.0,
            &nonce,
            &port.to_le_bytes(),
            &[host.len() as u8],
        ];
        let own_hello = [&parts.concat(), host.as_bytes()].concat();
        out.extend(own_hello.iter().filter(|_| is_dialer));
        let key = Key::new(HMAC_SHA256, secret);
        Self {
            is_dialer,
            stage: Stage::Hello,
            key,
            own_hello,
            peer: None,
            frames: 0,
            input: Vec::new(),
        }
    }

    /// Whether each side has proved that it knows the secret.
    pub fn is_open(&self) -> bool {
        matches!(self.stage, Stage::Open)
    }

    /// For the dialer of a session that is open.
    pub fn seal(&mut self, message: &[u8], mut put: impl FnMut(&[u8])) {
        put(&(message.len() as u32).to_le_bytes());
        put(message);
        put(&self.next_tag(message));
    }

    /// Takes in more bytes. What is to be sent back goes to `out`, also with a fault.
    pub fn receive(
        &mut self,
        bytes: &[u8],
        out: &mut Vec<u8>,
        mut deliver: impl FnMut(&[u8]),
    ) -> Result<(), Fault> {
        let mut input = std::mem::take(&mut self.input);
        input.extend_from_slice(bytes);
        let mut rest = &input[..];
        while let Some(len) = match self.stage {
            Stage::Hello => self.read_hello(rest, out)?,
            Stage::Proof => self.read_proof(rest, out)?,
            Stage::Open => self.read_frame(rest, &mut deliver)?,
        } {
            rest = &rest[len..];
        }
        self.input = if rest.len() < input.len() { rest.to_vec() } else { input };
        Ok(())
    }

    /// Each of these returns how much it has read, if all of that is there.
    fn read_hello(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<Option<usize>, Fault> {
        match input {
            [b'R', b'C', b'm', b'b', ..] => return Err(Fault::Redis),
            [0x15 | 0x16, 3, ..] => return Err(Fault::Tls),
            _ if input.len() < 4 => return Ok(None),
            _ if !input.iter().zip(MAGIC).all(|(a, b)| a == b) => return Err(Fault::Foreign),
            _ => {}
        }
        let Some((fixed, rest)) = input.split_first_chunk::<FIXED_HELLO_LEN>() else {
            return Ok(None);
        };
        let [_, _, _, _, _, _, _, version, lane, node_and_nonce @ .., low, high, len] = *fixed;
        if version != VERSION {
            return Err(Fault::Version(version));
        }
        let Some(host) = rest.get(..len.into()) else { return Ok(None) };
        let endpoint =
            Endpoint::new(host, u16::from_le_bytes([low, high])).ok_or(Fault::Damaged)?;
        let lane =
            *[Lane::Control, Lane::Publications].get(usize::from(lane)).ok_or(Fault::Damaged)?;
        let node = Id(std::array::from_fn(|at| node_and_nonce[at]));
        let mut hellos = [&input[..FIXED_HELLO_LEN + host.len()], &self.own_hello];
        hellos.rotate_left(self.is_dialer.into());
        self.key = Key::new(HMAC_SHA256, hmac::sign(&self.key, &hellos.concat()).as_ref());
        (self.peer, self.stage) = (Some(Hello { lane, node, endpoint }), Stage::Proof);
        out.extend_from_slice(&if self.is_dialer {
            self.proof(true)
        } else {
            self.own_hello.clone()
        });
        Ok(Some(FIXED_HELLO_LEN + host.len()))
    }

    fn proof(&self, of_dialer: bool) -> Vec<u8> {
        hmac::sign(&self.key, &[of_dialer.into()]).as_ref().to_vec()
    }

    fn read_proof(&mut self, input: &[u8], out: &mut Vec<u8>) -> Result<Option<usize>, Fault> {
        let Some(proof) = input.get(..PROOF_LEN) else { return Ok(None) };
        let is_right = bool::from(proof.ct_eq(&self.proof(!self.is_dialer)));
        if !self.is_dialer {
            out.extend(if is_right { self.proof(false) } else { vec![0; PROOF_LEN] });
        }
        is_right.then(|| self.stage = Stage::Open).map(|()| Some(PROOF_LEN)).ok_or(Fault::Secret)
    }

    fn read_frame(
        &mut self,
        input: &[u8],
        deliver: &mut impl FnMut(&[u8]),
    ) -> Result<Option<usize>, Fault> {
        let Some((len, rest)) = input.split_first_chunk() else { return Ok(None) };
        let len = u32::from_le_bytes(*len) as usize;
        if self.is_dialer {
            return Err(Fault::Damaged);
        } else if self.peer.as_ref().is_none_or(|peer| len > peer.lane.longest_frame()) {
            return Err(Fault::TooLong);
        }
        let Some((message, tag)) = rest.get(..len + TAG_LEN).map(|frame| frame.split_at(len))
        else {
            return Ok(None);
        };
        bool::from(tag.ct_eq(&self.next_tag(message)))
            .then(|| deliver(message))
            .ok_or(Fault::Damaged)?;
        Ok(Some(4 + len + TAG_LEN))
    }

    fn next_tag(&mut self, message: &[u8]) -> [u8; TAG_LEN] {
        let mut tag = hmac::Context::with_key(&self.key);
        tag.update(&self.frames.to_le_bytes());
        tag.update(message);
        self.frames += 1;
        let tag = tag.sign();
        std::array::from_fn(|at| tag.as_ref()[at])
    }
}

#[cfg(any(test, fuzzing))]
impl Session {
    fn sample(secret: &[u8], is_dialer: bool, out: &mut Vec<u8>) -> Self {
        let endpoint = Endpoint { host: "::1".to_owned(), port: 1 };
        let hello = Hello { lane: Lane::Control, node: Id::default(), endpoint };
        Self::new(secret, &hello, [is_dialer.into(); 16], is_dialer, out)
    }

    pub fn listener() -> Self {
        Self::sample(b"s", false, &mut Vec::new())
    }

    /// A dialer and a listener that have tried to open, with the result on each side.
    pub fn pair(secrets: [&[u8]; 2]) -> ([Self; 2], [Result<(), Fault>; 2]) {
        let mut wire = Vec::new();
        let mut sides = [0, 1].map(|nth| Self::sample(secrets[nth], nth == 0, &mut wire));
        let mut results = [Ok(()), Ok(())];
        for side in [1, 0, 1, 0] {
            results[side] = sides[side].receive(&std::mem::take(&mut wire), &mut wire, |_| {});
        }
        (sides, results)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_sides_learn_of_a_wrong_secret() {
        let (sides, results) = Session::pair([b"one", b"two"]);
        assert_eq!(results, [Err(Fault::Secret), Err(Fault::Secret)]);
        assert!(!sides.iter().any(Session::is_open));
    }

    #[test]
    fn no_frame_passes_that_is_changed_or_sent_again() {
        let mut sealed = Vec::new();
        Session::pair([b"s"; 2]).0[0].seal(b"message", |bytes| sealed.extend(bytes));
        let feed = |bytes: &[u8]| {
            let ([_, mut listener], mut heard) = (Session::pair([b"s"; 2]).0, Vec::new());
            let hear = |byte: &u8| {
                listener.receive(&[*byte], &mut Vec::new(), |it| heard.push(it.to_vec()))
            };
            (bytes.iter().try_for_each(hear), heard)
        };
        assert_eq!(feed(&sealed), (Ok(()), vec![b"message".to_vec()]));
        assert_eq!(feed(&sealed.repeat(2)), (Err(Fault::Damaged), vec![b"message".to_vec()]));
        for at in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[at] ^= 2;
            assert!(feed(&changed).1.is_empty());
        }
        assert_eq!(feed(&[0xff; 4]).0, Err(Fault::TooLong));
    }
}
