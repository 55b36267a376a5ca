//! What someone with no keys learns on the radio from one appearance of a UE.

use crate::codec::nas::Envelope;
use crate::ident::{Ksi, SubscriberId};
use crate::scenario::world::Transit;
use crate::sim::eavesdropper::{self, Heard};
use crate::sim::radio::{PagingChannel, Uplink};
use crate::sim::{Output, Overheard};
use crate::study::cell::Episode;

/// The low bits of a NAS count, which are never ciphered.
#[derive(Clone, Copy, Debug)]
pub struct Sequence {
    value: u8,
    mask: u8,
}

impl Sequence {
    pub fn since(self, earlier: Self) -> u8 {
        self.value.wrapping_sub(earlier.value) & self.mask & earlier.mask
    }
}

#[derive(Clone, Debug, Default)]
pub struct Sighting {
    /// Every identifier, in the page and from the UE.
    pub names: Vec<Heard>,
    /// The subframe of the cycle in which it was paged.
    pub occasion: Option<u16>,
    pub ksi: Option<Ksi>,
    /// Of the first protected message each way.
    pub uplink: Option<Sequence>,
    pub downlink: Option<Sequence>,
}

impl Sighting {
    pub fn of(episode: Episode) -> Self {
        let pages = episode.sent.into_iter().filter_map(|transit| match transit {
            Transit::Paging(broadcast) => Some(Output::Broadcast(broadcast)),
            _ => None,
        });
        let mut sighting = Self::default();
        pages.chain(episode.reports).for_each(|output| sighting.note(&output));
        sighting
    }

    fn note(&mut self, output: &Output) {
        self.names.extend(eavesdropper::hear(output));
        match output {
            Output::Broadcast(page) => {
                self.occasion = Some(page.at.within(PagingChannel::default().default_cycle));
            }
            Output::Overheard { what: Overheard::Uplink(Uplink::Connect { nas, .. }), .. } => {
                (self.uplink, self.ksi) = (sequence(nas), eavesdropper::ksi(nas));
            }
            Output::Overheard { what: Overheard::Downlink(nas), .. } => {
                self.downlink = self.downlink.or(sequence(nas));
            }
            _ => {}
        }
    }

    /// The least difference between an identifier of each, taken as numbers.
    pub fn distance(&self, other: &Self) -> u64 {
        let from = |own| other.names.iter().map(move |it| number(own).abs_diff(number(it)));
        self.names.iter().flat_map(from).min().unwrap_or(u64::MAX)
    }
}

fn sequence(nas: &[u8]) -> Option<Sequence> {
    match Envelope::decode(nas).ok()? {
        Envelope::Protected(it) => Some(Sequence { value: it.sequence, mask: 0xff }),
        Envelope::ServiceRequest(it) => Some(Sequence { value: it.sequence, mask: 0x1f }),
        Envelope::Plain(_) => None,
    }
}

fn number(name: &Heard) -> u64 {
    match name {
        Heard::Temporary(m_tmsi) => m_tmsi.0.into(),
        Heard::Subscriber(SubscriberId::Imsi(imsi)) => imsi.number(),
        Heard::Subscriber(SubscriberId::Long(long)) => {
            long.body().first_chunk().map_or(0, |&start| u64::from_be_bytes(start))
        }
    }
}
