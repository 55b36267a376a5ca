//! RLC in acknowledged mode (TS 36.322 6.2.1), which signalling bearers use.
//!
//! A message is handed on as soon as it is whole, so a PDU that the capture missed holds up nothing.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use super::pieces::{Piece, Pieces};
use super::{Found, Payload, Rnti, Srb};
use crate::capture::recent::Recent;
use crate::codec::bits::BitReader;
use crate::codec::rrc::Channel;
use crate::codec::{Error, Reader};
use crate::ident::Direction;

const SEQUENCE_NUMBERS: u16 = 1024;
const MOST_BEARERS: usize = 8192;
/// How many messages back a retransmission is recognised: less than PDCP's 32 sequence numbers.
const REMEMBERED: usize = 16;

/// A place on a bearer: a PDU's sequence number, and an offset into its data.
type Place = (Srb, u16, usize);

pub struct Bearers {
    pieces: Pieces<Place>,
    /// Digests of the last messages.
    delivered: Recent<Srb, VecDeque<u64>>,
}

impl Default for Bearers {
    fn default() -> Self {
        Self { pieces: Pieces::default(), delivered: Recent::new(MOST_BEARERS) }
    }
}

impl Bearers {
    /// A message on the common channel, which means that the RNTI's bearers start afresh.
    pub fn common(&mut self, rnti: Rnti, direction: Direction, message: &[u8], found: &mut Found) {
        self.pieces.forget(|place| place.0.rnti == rnti);
        for (number, direction) in
            [1, 2].into_iter().flat_map(|it| [(it, Direction::Uplink), (it, Direction::Downlink)])
        {
            self.delivered.remove(&Srb { rnti, number, direction });
        }
        let channel =
            if direction == Direction::Uplink { Channel::UlCcch } else { Channel::DlCcch };
        found.message(Payload::Rrc(channel, rnti), message);
    }

    pub fn pdu(&mut self, srb: Srb, reader: Reader, found: &mut Found) -> Result<(), Error> {
        const FIELD: &str = "RLC header";
        let mut bits = BitReader::new(reader.rest());
        if !bits.flag(FIELD)? {
            // A status report.
            return Ok(());
        }
        let mut flag = || bits.flag(FIELD);
        let (is_segment, _poll, continues, is_continued, mut more) =
            (flag()?, flag()?, flag()?, flag()?, flag()?);
        let sequence = bits.number(10, FIELD)? as u16;
        let (ends_pdu, mut offset) = match is_segment {
            true => (bits.flag(FIELD)?, bits.number(15, FIELD)? as usize),
            false => (true, 0),
        };
        let mut lengths = Vec::new();
        while more {
            more = bits.flag(FIELD)?;
            lengths.push(bits.number(11, FIELD)? as usize);
        }
        let mut data = reader.clone();
        data.take(reader.rest().len() - bits.left() / 8, FIELD)?;

        let place = |sequence, offset| (srb, sequence, offset);
        for index in 0..=lengths.len() {
            let octets =
                data.take(lengths.get(index).copied().unwrap_or(data.rest().len()), "RLC data")?;
            let (start, is_tail) = (place(sequence, offset), index == lengths.len());
            offset += octets.len();
            let piece = Piece {
                octets: octets.to_vec(),
                next: if is_tail && ends_pdu {
                    place((sequence + 1) % SEQUENCE_NUMBERS, 0)
                } else {
                    place(sequence, offset)
                },
                is_first: index > 0 || !continues,
                is_last: !is_tail || !is_continued,
                frame: found.origin.frame,
            };
            // What stays behind is mostly a repeat of part of a message that was whole already.
            while self.pieces.overflow().is_some() {}
            if let Some(message) = self.pieces.add(start, piece) {
                self.deliver(srb, &message, found);
            }
        }
        Ok(())
    }

    fn deliver(&mut self, srb: Srb, message: &[u8], found: &mut Found) {
        let digest = foldhash::quality::FixedState::default().hash_one(message);
        let delivered = self.delivered.entry(srb);
        if !delivered.contains(&digest) {
            delivered.truncate(REMEMBERED - 1);
            delivered.push_front(digest);
            found.message(Payload::Pdcp(srb), message);
        }
    }

    /// A PDU behind the context that is written for Wireshark.
    pub fn logged(&mut self, mut reader: Reader, found: &mut Found) -> Result<(), Error> {
        const FIELD: &str = "RLC-LTE context";
        let _mode = reader.u8(FIELD)?;
        let (mut direction, mut rnti, mut channel, mut number) =
            (Direction::Uplink, Rnti::default(), 0, 0);
        loop {
            match reader.u8(FIELD)? {
                1 => break,
                2 | 4 | 9 => _ = reader.u8(FIELD)?,
                3 if reader.u8(FIELD)? != 0 => direction = Direction::Downlink,
                3 | 8 => {}
                5 => rnti.0 = reader.u16(FIELD)?,
                6 => channel = reader.u16(FIELD)?,
                7 => number = reader.u16(FIELD)? as u8,
                tag => {
                    return Err(Error::new(
                        FIELD,
                        reader.offset() - 1,
                        format!("tag {tag} is unknown"),
                    ));
                }
            }
        }
        let broadcast = |channel| Payload::Rrc(channel, Rnti::default());
        match (channel, number) {
            (1, _) => self.common(rnti, direction, reader.rest(), found),
            (2, _) => found.message(broadcast(Channel::BcchBch), reader.rest()),
            (3, _) => found.message(broadcast(Channel::Pcch), reader.rest()),
            (4, 1 | 2) => self.pdu(Srb { rnti, number, direction }, reader, found)?,
            (6, _) => found.message(broadcast(Channel::BcchDlSch), reader.rest()),
            _ => {}
        }
        Ok(())
    }
}
