//! From DATA chunks to messages, and the SACKs that tell of them (RFC 9260 6.2 and 6.9).

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;

use super::{End, MAX_MESSAGE, Message, WINDOW};
use crate::codec::sctp::{Data, Sack, Tsn};
use crate::time::Time;

/// Well within the 200 ms that a peer allows for.
const SACK_DELAY: Duration = Duration::from_millis(100);
/// What keeping a chunk costs beside its payload, so that tiny ones cannot fill the memory.
const OVERHEAD: usize = 64;
/// The most that one SACK tells of. The peer repeats what lies beyond.
const MOST_RUNS: usize = 64;

pub struct Receiver {
    streams: u16,
    first_tsn: Tsn,
    /// How many chunks have arrived with none missing before them.
    in_order: usize,
    /// Those that came after a hole, counted like `in_order`.
    early: BTreeMap<usize, Data<Bytes>>,
    early_size: usize,
    /// The fragments so far of a message.
    partial: Vec<u8>,
    ready: VecDeque<Message>,
    ready_size: usize,
    /// The window as the peer last heard of it.
    announced: usize,
    sack_due: Option<Time>,
}

impl Receiver {
    pub fn new(first_tsn: Tsn, streams: u16) -> Self {
        Self {
            streams,
            first_tsn,
            in_order: 0,
            early: BTreeMap::new(),
            early_size: 0,
            partial: Vec::new(),
            ready: VecDeque::new(),
            ready_size: 0,
            announced: WINDOW,
            sack_due: None,
        }
    }

    pub fn has_stream(&self, stream: u16) -> bool {
        stream < self.streams
    }

    pub fn cumulative(&self) -> Tsn {
        (self.first_tsn + self.in_order).previous()
    }

    /// Whether the chunk was the next one, with none waiting behind it. Otherwise the peer must
    /// hear at once.
    pub fn handle(&mut self, data: &Data<&[u8]>) -> Result<bool, End> {
        if data.payload.is_empty() {
            return Err(End::Violation("an empty DATA chunk"));
        }
        let owned = || data.with(Bytes::copy_from_slice(data.payload));
        match data.tsn.ahead_of(self.cumulative() + 1) {
            // Chunks behind a hole do not count here, or they could keep it from being filled.
            Some(0) if self.ready_size < WINDOW => {
                let is_routine = self.early.is_empty() && !data.is_urgent;
                self.append(owned())?;
                while let Some(next) = self.early.remove(&self.in_order) {
                    self.early_size -= next.payload.len() + OVERHEAD;
                    self.append(next)?;
                }
                return Ok(is_routine);
            }
            Some(lead @ 1..0xffff) if self.window() > 0 => {
                self.early.entry(self.in_order + lead).or_insert_with(|| {
                    self.early_size += data.payload.len() + OVERHEAD;
                    owned()
                });
            }
            _ => {}
        }
        Ok(false)
    }

    fn append(
        &mut self,
        Data { stream, is_first, is_last, payload, .. }: Data<Bytes>,
    ) -> Result<(), End> {
        self.in_order += 1;
        if is_first != self.partial.is_empty() {
            return Err(End::Violation("fragments out of order"));
        }
        if self.partial.len() + payload.len() > MAX_MESSAGE {
            return Err(End::TooLong);
        }
        if !(is_first && is_last) {
            self.partial.extend_from_slice(&payload);
        }
        if is_last {
            let octets = if is_first { payload } else { std::mem::take(&mut self.partial).into() };
            if self.has_stream(stream) {
                self.ready_size += octets.len() + OVERHEAD;
                self.ready.push_back(Message { stream, octets });
            }
        }
        Ok(())
    }

    /// After the chunks of one packet. Every second packet is acknowledged at once.
    pub fn end_packet(&mut self, now: Time, is_routine: bool) {
        let may_wait = is_routine && self.sack_due.is_none();
        self.sack_due = Some(if may_wait { now + SACK_DELAY } else { Time::EPOCH });
    }

    pub fn has_message(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn poll_message(&mut self) -> Option<Message> {
        let message = self.ready.pop_front()?;
        self.ready_size -= message.octets.len() + OVERHEAD;
        if self.window() >= self.announced + WINDOW / 4 {
            self.sack_due = Some(Time::EPOCH);
        }
        Some(message)
    }

    pub fn sack_due(&self) -> Option<Time> {
        self.sack_due
    }

    pub fn take_sack(&mut self) -> Sack {
        let mut runs: Vec<[u16; 2]> = Vec::new();
        for offset in self.early.keys().map(|number| (number + 1 - self.in_order) as u16) {
            let is_full = runs.len() == MOST_RUNS;
            match runs.last_mut() {
                Some([_, last]) if *last + 1 == offset => *last = offset,
                _ if is_full => break,
                _ => runs.push([offset; 2]),
            }
        }
        (self.announced, self.sack_due) = (self.window(), None);
        Sack { cumulative: self.cumulative(), window: self.announced as u32, runs }
    }

    fn window(&self) -> usize {
        WINDOW.saturating_sub(self.ready_size + self.partial.len() + self.early_size)
    }
}
