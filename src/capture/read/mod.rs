//! From a capture file to the signalling messages in it, in one pass and in bounded memory.

mod file;
mod input;
mod ip;
mod link;
mod mac;
mod pieces;
mod rlc;
mod sctp;
mod tcp;
#[cfg(test)]
mod tests;
mod udp;

use std::net::SocketAddr;

use self::file::File;
pub use self::input::Input;
pub use self::udp::is_whole_gtp_v2;
use crate::codec::rrc::Channel;
use crate::ident::Direction;
use crate::time::Time;

/// The longest message that is put together from pieces.
const LONGEST_MESSAGE: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ends {
    pub source: SocketAddr,
    pub destination: SocketAddr,
}

/// Where a message was found. One that came in pieces belongs to the frame that completed it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    /// From 1, as in Wireshark.
    pub frame: u64,
    pub time: Time,
    pub ends: Option<Ends>,
    /// The SCTP stream.
    pub stream: Option<u16>,
}

/// A UE on the radio. Zero where the capture does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rnti(pub u16);

/// One direction of a signalling radio bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Srb {
    pub rnti: Rnti,
    /// 1 or 2.
    pub number: u8,
    pub direction: Direction,
}

/// What some octets are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Payload {
    S1ap,
    Diameter,
    Gtp,
    /// From a program's log, which may have taken it before or after ciphering.
    Nas(Option<Direction>),
    Rrc(Channel, Rnti),
    /// An RRC message within its PDCP header and MAC-I.
    Pdcp(Srb),
}

#[derive(Clone, Copy, Debug)]
pub struct Pdu<'a> {
    pub origin: Origin,
    pub payload: Payload,
    pub octets: &'a [u8],
}

/// Something that could not be read, below the level of a message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("frame {frame}: {problem}")]
pub struct Fault {
    pub frame: u64,
    pub problem: String,
}

pub type Sink<'a> = dyn FnMut(Result<Pdu<'_>, Fault>) + 'a;

/// The packet that is being taken apart, and where its messages go.
struct Found<'a, 'b> {
    origin: Origin,
    sink: &'a mut Sink<'b>,
    /// How many layers it is in, which a forged packet could make endless.
    depth: u8,
}

impl Found<'_, '_> {
    fn message(&mut self, payload: Payload, octets: &[u8]) {
        (self.sink)(Ok(Pdu { origin: self.origin, payload, octets }));
    }

    fn fault(&mut self, frame: u64, problem: impl ToString) {
        (self.sink)(Err(Fault { frame, problem: problem.to_string() }));
    }
}

/// The state of every layer that puts messages together.
#[derive(Default)]
struct Layers {
    ip: ip::Fragments,
    sctp: sctp::Associations,
    tcp: tcp::Streams,
    rlc: rlc::Bearers,
    /// The link types that were met and are not read, so that each is reported once.
    unknown_links: std::collections::HashSet<u16>,
}

pub struct Capture {
    file: File,
    layers: Layers,
    frames: u64,
}

impl Capture {
    /// Hands the input back if it is neither pcap nor pcapng.
    pub fn open(input: Input) -> Result<Self, Input> {
        File::open(input).map(|file| Self { file, layers: Layers::default(), frames: 0 })
    }

    /// Reads one packet. At the end it reports what was left incomplete, and returns `false`.
    pub fn step(&mut self, sink: &mut Sink<'_>) -> bool {
        let origin = Origin { frame: self.frames + 1, ..Origin::default() };
        let mut found = Found { origin, sink, depth: 0 };
        let Some(packet) = self.file.next() else {
            self.layers.ip.finish(&mut found);
            self.layers.sctp.finish(&mut found);
            self.layers.tcp.finish(&mut found);
            return false;
        };
        self.frames += 1;
        let read = packet.and_then(|packet| {
            found.origin.time = packet.time;
            self.layers
                .link(packet.link, packet.data, &mut found)
                .map_err(|error| error.to_string())
        });
        if let Err(problem) = read {
            found.fault(origin.frame, problem);
        }
        true
    }

    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// Whether the next [`step`](Self::step) may have to wait for a pipe.
    pub fn may_wait(&self) -> bool {
        !self.file.has_packet()
    }
}

/// Every message of one kind in a capture that is known to be sound.
#[cfg(test)]
pub fn messages(file: impl std::io::Read + 'static, payload: Payload) -> Vec<(Origin, Vec<u8>)> {
    let mut all = Vec::new();
    let mut keep = |found: Result<Pdu<'_>, Fault>| {
        all.extend(
            found
                .ok()
                .filter(|pdu| pdu.payload == payload)
                .map(|pdu| (pdu.origin, pdu.octets.to_vec())),
        );
    };
    if let Ok(mut capture) = Capture::open(Input::new(file)) {
        while capture.step(&mut keep) {}
    }
    all
}
