//! Reading a capture on one thread while another dissects it.
//!
//! S1AP's own encoding takes no knowledge of earlier messages, so the reader undoes that too, which
//! shares the work about evenly.

use std::ops::Range;
use std::sync::mpsc;

use super::dissect::Detail;
use super::read::{Capture, Fault, Origin, Payload, Pdu};
use crate::codec::s1ap::any::Reading;

/// A batch is handed over once it has this many messages or octets.
const MESSAGES: usize = 256;
const OCTETS: usize = 1 << 16;
/// The batches that may wait.
const LEAD: usize = 4;

struct Item {
    origin: Origin,
    payload: Payload,
    octets: Range<usize>,
    reading: Option<Reading>,
}

/// What some packets in a row hold. The next batch may have to wait for a pipe.
pub struct Batch {
    items: Vec<Result<Item, Fault>>,
    octets: Vec<u8>,
}

impl Batch {
    fn new() -> Self {
        Self { items: Vec::with_capacity(MESSAGES), octets: Vec::with_capacity(OCTETS) }
    }

    fn add(&mut self, found: Result<Pdu, Fault>, detail: Detail) {
        self.items.push(found.map(|Pdu { origin, payload, octets }| {
            let reading =
                (payload == Payload::S1ap).then(|| Reading::of(octets, detail == Detail::Full));
            let start = self.octets.len();
            self.octets.extend_from_slice(octets);
            Item { origin, payload, octets: start..self.octets.len(), reading }
        }));
    }

    pub fn for_each(&mut self, mut each: impl FnMut(Result<(Pdu, Option<&mut Reading>), &Fault>)) {
        for item in &mut self.items {
            each(item.as_mut().map_err(|fault| &*fault).map(
                |Item { origin, payload, octets, reading }| {
                    let octets = &self.octets[octets.clone()];
                    (Pdu { origin: *origin, payload: *payload, octets }, reading.as_mut())
                },
            ));
        }
    }
}

/// Gives `take` all of a capture, on a thread of its own, unless it fails first.
pub fn read<E: Send>(
    capture: &mut Capture,
    detail: Detail,
    take: impl FnMut(Batch) -> Result<(), E> + Send,
) -> Result<(), E> {
    let (sender, batches) = mpsc::sync_channel(LEAD);
    std::thread::scope(|scope| {
        let taker = scope.spawn(|| batches.into_iter().try_for_each(take));
        let (mut batch, mut goes_on) = (Batch::new(), true);
        while goes_on {
            goes_on = capture.step(&mut |found| batch.add(found, detail));
            let is_full = batch.items.len() >= MESSAGES || batch.octets.len() >= OCTETS;
            if !batch.items.is_empty() && (is_full || !goes_on || capture.may_wait()) {
                goes_on &= sender.send(std::mem::replace(&mut batch, Batch::new())).is_ok();
            }
        }
        drop(sender);
        taker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
