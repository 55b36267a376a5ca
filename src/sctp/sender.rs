//! From messages to DATA chunks: as fast as the path and the peer allow, and again when they are
//! lost (RFC 9260 6.1 to 6.3, and 7).

use std::collections::VecDeque;

use bytes::Bytes;

use super::round_trip::RoundTrip;
use super::{Config, Message};
use crate::codec::sctp::{Bundle, Chunk, Data, Init, Sack, Tsn, data_size, longest_payload};
use crate::time::Time;

/// The packets that a path is taken to hold, at the start and after a loss.
const LEAST_PACKETS: usize = 4;
/// The chunks that may await a cumulative acknowledgement, whatever window the peer claims.
const MOST_SENT: usize = 8192;
/// How many SACKs must pass a chunk over before it counts as lost.
const MISSES: u8 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    InFlight {
        misses: u8,
    },
    /// Sent again after misses. Only the timer finds it lost a second time.
    Repeated,
    Lost,
    /// Behind a hole. The peer may yet drop it.
    Arrived,
}

struct Sent {
    data: Data<Bytes>,
    fate: Fate,
}

impl Sent {
    fn size(&self) -> usize {
        data_size(self.data.payload.len())
    }

    fn is_in_flight(&self) -> bool {
        matches!(self.fate, Fate::InFlight { .. } | Fate::Repeated)
    }
}

/// How much the path is thought to hold (7.2).
struct Congestion {
    mtu: usize,
    window: usize,
    threshold: usize,
    /// What has been acknowledged towards the next step above the threshold.
    credit: usize,
    /// Losses up to this chunk are one event.
    recovery: Option<Tsn>,
}

impl Congestion {
    fn acknowledged(&mut self, size: usize) {
        if self.window <= self.threshold {
            self.window += size.min(2 * self.mtu);
        } else {
            self.credit += size;
            if let Some(left) = self.credit.checked_sub(self.window) {
                (self.credit, self.window) = (left, self.window + self.mtu);
            }
        }
    }

    fn halve(&mut self) {
        self.threshold = (self.window / 2).max(LEAST_PACKETS * self.mtu);
        (self.window, self.credit) = (self.threshold, 0);
    }
}

pub struct Sender {
    ppid: u32,
    /// The next number on each stream.
    sequences: Vec<u16>,
    next_tsn: Tsn,
    unsent: VecDeque<Data<Bytes>>,
    unsent_size: usize,
    /// Every chunk up to this one has arrived.
    cumulative: Tsn,
    /// Those after it.
    sent: VecDeque<Sent>,
    flight: usize,
    /// How many of them are [`Fate::Lost`].
    lost: usize,
    /// Whether the last SACK told of a hole.
    had_hole: bool,
    /// One packet of lost chunks may go out whatever the congestion (7.2.4).
    may_hurry: bool,
    peer_window: usize,
    congestion: Congestion,
    /// The chunk that is being timed, and when it left.
    timed: Option<(Tsn, Time)>,
    /// T3-rtx.
    deadline: Option<Time>,
}

impl Sender {
    pub fn new(Config { ppid, mtu, .. }: Config, ours: &Init, theirs: &Init) -> Self {
        let peer_window = theirs.window as usize;
        Self {
            ppid,
            sequences: vec![0; ours.outbound_streams.min(theirs.inbound_streams).into()],
            next_tsn: ours.first_tsn,
            unsent: VecDeque::new(),
            unsent_size: 0,
            cumulative: ours.first_tsn.previous(),
            sent: VecDeque::new(),
            flight: 0,
            lost: 0,
            had_hole: false,
            may_hurry: false,
            peer_window,
            congestion: Congestion {
                mtu,
                window: LEAST_PACKETS * mtu,
                threshold: peer_window,
                credit: 0,
                recovery: None,
            },
            timed: None,
            deadline: None,
        }
    }

    pub fn streams(&self) -> u16 {
        self.sequences.len() as u16
    }

    pub fn unsent(&self) -> usize {
        self.unsent_size
    }

    /// Whether the peer has all that we were given.
    pub fn is_idle(&self) -> bool {
        self.unsent.is_empty() && self.sent.is_empty()
    }

    pub fn deadline(&self) -> Option<Time> {
        self.deadline
    }

    /// A message on a stream that the association lacks is dropped.
    pub fn push(&mut self, Message { stream, mut octets }: Message) {
        let Some(next) = self.sequences.get_mut(usize::from(stream)) else { return };
        let (sequence, mut is_first) = (std::mem::replace(next, next.wrapping_add(1)), true);
        self.unsent_size += octets.len();
        while !octets.is_empty() {
            let payload = octets.split_to(octets.len().min(longest_payload(self.congestion.mtu)));
            let (tsn, ppid, is_last) = (self.next_tsn, self.ppid, octets.is_empty());
            self.unsent.push_back(Data {
                tsn,
                stream,
                sequence,
                ppid,
                is_first,
                is_last,
                is_urgent: false,
                payload,
            });
            (self.next_tsn, is_first) = (tsn + 1, false);
        }
    }

    /// Whether [`Self::fill`] would add to an empty packet.
    pub fn is_ready(&self) -> bool {
        let has_room = self.flight < self.congestion.window;
        match self.lost {
            0 => has_room && self.unsent.front().is_some_and(|next| self.peer_takes(next)),
            _ => has_room || self.may_hurry,
        }
    }

    /// With nothing on its way, one chunk goes to a closed window, to learn when it opens.
    fn peer_takes(&self, data: &Data<Bytes>) -> bool {
        let fits = self.flight + data_size(data.payload.len()) <= self.peer_window;
        (fits || self.flight == 0) && self.sent.len() < MOST_SENT
    }

    /// Adds the lost chunks that fit, and then new ones.
    pub fn fill(&mut self, now: Time, round_trip: &RoundTrip, packet: &mut Bundle) {
        let mtu = self.congestion.mtu;
        let add = |packet: &mut Bundle, data: &Data<Bytes>| {
            let fits = packet.size() + data_size(data.payload.len()) <= mtu;
            fits.then(|| packet.add(&Chunk::Data(data.with(&data.payload[..])))).is_some()
        };
        let is_lost = |sent: &&mut Sent| sent.fate == Fate::Lost;
        for sent in self.sent.iter_mut().filter(is_lost).take(self.lost) {
            if !add(packet, &sent.data) {
                break;
            }
            (sent.fate, self.may_hurry) = (Fate::Repeated, false);
            self.lost -= 1;
            self.flight += sent.size();
        }
        while self.lost == 0
            && self.unsent.front().is_some_and(|next| self.peer_takes(next) && add(packet, next))
            && let Some(data) = self.unsent.pop_front()
        {
            self.unsent_size -= data.payload.len();
            self.flight += data_size(data.payload.len());
            self.timed.get_or_insert((data.tsn, now));
            self.sent.push_back(Sent { data, fate: Fate::InFlight { misses: 0 } });
        }
        if self.flight > 0 {
            self.deadline.get_or_insert(now + round_trip.timeout());
        }
    }

    /// A SACK that a later one has overtaken is ignored, as is one for what was never sent.
    pub fn handle_sack(&mut self, now: Time, round_trip: &mut RoundTrip, sack: &Sack) {
        let was_probing = self.is_probing();
        if !self.acknowledge(now, round_trip, sack.cumulative) {
            return;
        }
        self.peer_window = sack.window as usize;
        if self.had_hole || !sack.runs.is_empty() {
            self.had_hole = !sack.runs.is_empty();
            self.note_runs(&sack.runs);
        }
        // The chunk that went to a closed window was dropped there.
        if was_probing && self.sent.len() == 1 && !self.is_probing() {
            self.give_up_flight();
        }
    }

    /// Forgets the chunks up to `cumulative`. False if that is out of range.
    pub fn acknowledge(&mut self, now: Time, round_trip: &mut RoundTrip, cumulative: Tsn) -> bool {
        let count = cumulative.ahead_of(self.cumulative).filter(|&count| count <= self.sent.len());
        let Some(count @ 1..) = count else { return count.is_some() };
        let is_covered = |tsn: Tsn| cumulative.ahead_of(tsn).is_some();
        let (was_full, mut size) = (self.flight >= self.congestion.window, 0);
        for sent in self.sent.drain(..count) {
            size += if sent.is_in_flight() { sent.size() } else { 0 };
            self.lost -= usize::from(sent.fate == Fate::Lost);
        }
        self.cumulative = cumulative;
        self.flight -= size;
        if let Some((_, left)) = self.timed.take_if(|(tsn, _)| is_covered(*tsn)) {
            round_trip.measured(now - left);
        }
        self.congestion.recovery.take_if(|end| is_covered(*end));
        if was_full && self.congestion.recovery.is_none() {
            self.congestion.acknowledged(size);
        }
        self.deadline = (!self.sent.is_empty()).then(|| now + round_trip.timeout());
        true
    }

    /// Marks what has arrived behind a hole, and counts a miss for what that has overtaken.
    fn note_runs(&mut self, runs: &[[u16; 2]]) {
        let (mut runs, mut is_overtaken, mut is_loss) =
            (runs.iter().rev().peekable(), false, false);
        for (index, sent) in self.sent.iter_mut().enumerate().rev() {
            while runs.next_if(|run| usize::from(run[0]) > index + 1).is_some() {}
            let has_arrived = runs.peek().is_some_and(|run| index < run[1].into());
            is_overtaken |= has_arrived && sent.fate != Fate::Arrived;
            sent.fate = match sent.fate {
                _ if has_arrived => Fate::Arrived,
                Fate::Arrived => Fate::InFlight { misses: 1 },
                Fate::InFlight { misses } if is_overtaken && misses + 1 < MISSES => {
                    Fate::InFlight { misses: misses + 1 }
                }
                Fate::InFlight { .. } if is_overtaken => {
                    is_loss = true;
                    Fate::Lost
                }
                unchanged => unchanged,
            };
        }
        self.recount();
        if is_loss && self.congestion.recovery.is_none() {
            self.congestion.halve();
            self.congestion.recovery = Some(self.cumulative + self.sent.len());
            (self.may_hurry, self.timed, self.deadline) = (true, None, None);
        }
    }

    /// T3-rtx has run out (6.3.3).
    pub fn handle_timeout(&mut self) {
        if !self.is_probing() {
            self.congestion.halve();
            (self.congestion.window, self.congestion.recovery) = (self.congestion.mtu, None);
        }
        self.give_up_flight();
    }

    /// Whether all that is on its way is one chunk for a closed window.
    fn is_probing(&self) -> bool {
        self.sent.len() == 1 && self.peer_window < self.flight
    }

    fn give_up_flight(&mut self) {
        // The first is lost whatever a SACK has said of it, or it would have been acknowledged.
        for (index, sent) in self.sent.iter_mut().enumerate() {
            if index == 0 || sent.is_in_flight() {
                sent.fate = Fate::Lost;
            }
        }
        (self.timed, self.deadline) = (None, None);
        self.recount();
    }

    fn recount(&mut self) {
        self.flight = self.sent.iter().filter(|sent| sent.is_in_flight()).map(Sent::size).sum();
        self.lost = self.sent.iter().filter(|sent| sent.fate == Fate::Lost).count();
    }
}
