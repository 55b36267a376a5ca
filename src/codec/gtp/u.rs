//! GTP-U (TS 29.281): user data between an eNB and the gateway.

use std::net::IpAddr;

use crate::codec::{Error, Reader, ip};
use crate::ident::{Teid, Tunnel, code_points};

pub const PORT: u16 = 2152;

code_points! {
    MessageType(u8) {
        ECHO_REQUEST = 1 "Echo Request",
        ECHO_RESPONSE = 2 "Echo Response",
        ERROR_INDICATION = 26 "Error Indication",
        END_MARKER = 254 "End Marker",
        G_PDU = 255 "G-PDU",
    }
}

/// Version 1, and GTP rather than GTP′.
const VERSION: u8 = 0x30;
const HAS_EXTENSIONS: u8 = 0x04;
const HAS_SEQUENCE: u8 = 0x02;
const HAS_N_PDU: u8 = 0x01;

const RECOVERY: u8 = 14;
const TEID_DATA: u8 = 16;
const PEER_ADDRESS: u8 = 133;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    pub message_type: MessageType,
    pub teid: Teid,
    pub sequence: Option<u16>,
    /// Each extension header's type and content.
    pub extensions: Vec<(u8, &'a [u8])>,
    /// A user's packet, or the IEs of a signalling message.
    pub payload: &'a [u8],
}

impl<'a> Packet<'a> {
    pub fn new(message_type: MessageType, teid: Teid, payload: &'a [u8]) -> Self {
        Self { message_type, teid, sequence: None, extensions: Vec::new(), payload }
    }

    pub fn decode(octets: &'a [u8]) -> Result<Self, Error> {
        let mut header = Reader::new(octets);
        let flags = header.u8("Flags")?;
        if flags & 0xf0 != VERSION {
            return Err(Error::new("Version", 0, "not GTP version 1"));
        }
        let message_type = MessageType(header.u8("Message Type")?);
        let length = header.u16("Length")?;
        let mut packet = Self::new(message_type, Teid(header.u32("TEID")?), &[]);
        let mut body = header.part(length.into(), "Payload")?;

        if flags & (HAS_EXTENSIONS | HAS_SEQUENCE | HAS_N_PDU) != 0 {
            packet.sequence =
                Some(body.u16("Sequence Number")?).filter(|_| flags & HAS_SEQUENCE != 0);
            body.u8("N-PDU Number")?;
            let mut next = body.u8("Next Extension Header Type")?;
            while flags & HAS_EXTENSIONS != 0 && next != 0 {
                let zero = Error::new("Extension Header Length", body.offset(), "it is zero");
                let words = usize::from(body.u8("Extension Header Length")?);
                let content =
                    body.take((4 * words).checked_sub(2).ok_or(zero)?, "Extension Header")?;
                packet.extensions.push((next, content));
                next = body.u8("Next Extension Header Type")?;
            }
        }
        Ok(Self { payload: body.rest(), ..packet })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(12 + self.payload.len());
        out.extend([VERSION, self.message_type.0, 0, 0]);
        out.extend(self.teid.0.to_be_bytes());
        if self.sequence.is_some() || !self.extensions.is_empty() {
            out[0] |= self.sequence.map_or(0, |_| HAS_SEQUENCE);
            out.extend(self.sequence.unwrap_or(0).to_be_bytes());
            out.push(0);
            for &(kind, content) in &self.extensions {
                out[0] |= HAS_EXTENSIONS;
                out.extend([kind, ((content.len() + 2) / 4) as u8]);
                out.extend(content);
            }
            out.push(0);
        }
        out.extend(self.payload);
        let length = (out.len() - 8) as u16;
        out[2..4].copy_from_slice(&length.to_be_bytes());
        out
    }

    /// 7.2.2.
    pub fn echo_response(&self) -> Vec<u8> {
        signalling(MessageType::ECHO_RESPONSE, self.sequence.unwrap_or(0), &[RECOVERY, 0])
    }

    /// The tunnel that an Error Indication says does not exist.
    pub fn unknown_tunnel(&self) -> Option<Tunnel> {
        let [TEID_DATA, a, b, c, d, PEER_ADDRESS, 0, length, ref rest @ ..] = *self.payload else {
            return None;
        };
        let address: IpAddr = ip::address(rest.get(..length.into())?)?;
        Some(Tunnel { address, teid: Teid(u32::from_be_bytes([a, b, c, d])) })
    }
}

/// 7.3.1: data came for a tunnel that does not exist.
pub fn error_indication(unknown: Tunnel) -> Vec<u8> {
    let address = ip::octets(unknown.address);
    let teid = unknown.teid.0.to_be_bytes();
    let ies = [&[TEID_DATA][..], &teid, &[PEER_ADDRESS, 0, address.len() as u8], &address].concat();
    signalling(MessageType::ERROR_INDICATION, 0, &ies)
}

fn signalling(message_type: MessageType, sequence: u16, ies: &[u8]) -> Vec<u8> {
    Packet { sequence: Some(sequence), ..Packet::new(message_type, Teid(0), ies) }.encode()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{octets, seeded};

    #[test]
    fn an_extension_header_survives_a_round_trip() {
        let with_pdcp_number = octets("34ff000a 00000007 000000c0 01 1234 00 4500");
        let packet = Packet::decode(&with_pdcp_number).unwrap();
        assert_eq!((packet.teid, packet.payload), (Teid(7), &[0x45, 0][..]));
        assert_eq!(packet.extensions, [(0xc0, &[0x12, 0x34][..])]);
        assert_eq!(packet.encode(), with_pdcp_number);
    }

    #[test]
    fn signalling_has_the_standards_octets() {
        let request = octets("32010004 00000000 abcd0000");
        let response = Packet::decode(&request).unwrap().echo_response();
        assert_eq!(response, octets("32020006 00000000 abcd0000 0e00"));

        let tunnel = Tunnel { address: [127, 0, 1, 100].into(), teid: Teid(9) };
        let indication = error_indication(tunnel);
        assert_eq!(indication, octets("321a0010 00000000 00000000 1000000009 8500047f000164"));
        assert_eq!(Packet::decode(&indication).unwrap().unknown_tunnel(), Some(tunnel));
    }

    #[test]
    fn an_error_names_its_field_and_offset() {
        let error = |hex| Packet::decode(&octets(hex)).unwrap_err().to_string();
        assert_eq!(
            error("30ff0005 00000001 45"),
            "Payload at offset 8: needs 5 octets, but 1 are left"
        );
        assert_eq!(
            error("34ff0005 00000001 000000c0 00"),
            "Extension Header Length at offset 12: it is zero"
        );
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn what_decodes_encodes_to_the_same_packet(flags in 0x30..0x38u8, body in prop::collection::vec(0..3u8, 0..24)) {
            let octets = [&[flags, 255, 0, body.len() as u8, 0, 0, 0, 1], &body[..]].concat();
            if let Ok(packet) = Packet::decode(&octets) {
                let again = packet.encode();
                prop_assert_eq!(Packet::decode(&again), Ok(packet));
            }
        }
    }
}
