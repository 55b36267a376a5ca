//! SCTP (RFC 9260), for machines whose kernel has none.
//!
//! It is the part that signalling needs: one path, no extensions, and every message delivered, in
//! the order of sending whatever its stream.

mod association;
mod handshake;
mod receiver;
mod round_trip;
mod sender;

#[cfg(test)]
mod tests;

use bytes::Bytes;

pub use self::association::Association;
pub use self::handshake::{Acceptor, Terms, refusal};

/// A longer message ends the association that brings it.
pub const MAX_MESSAGE: usize = 65_536;
/// What the least MTU of IPv6 leaves after IP and UDP.
pub const LEAST_MTU: usize = 1232;
/// The octets that a peer may send beyond those that the application has taken.
const WINDOW: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// The payload protocol identifier of all that we send.
    pub ppid: u32,
    /// What we ask for. The peer may grant fewer.
    pub outbound_streams: u16,
    /// The most that the peer may send on.
    pub inbound_streams: u16,
    /// The longest packet that the path is known to carry, at least [`LEAST_MTU`].
    pub mtu: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub stream: u16,
    pub octets: Bytes,
}

/// Why an association is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum End {
    #[error("closed")]
    Closed,
    #[error("the peer shut it down")]
    ShutDown,
    #[error("the peer aborted it")]
    Aborted,
    #[error("the peer stopped answering")]
    Silent,
    #[error("a message exceeds {MAX_MESSAGE} octets")]
    TooLong,
    #[error("the peer broke the protocol with {0}")]
    Violation(&'static str),
}
