//! Which UE a message is about, and what is known of each.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};
use std::net::{IpAddr, SocketAddr};

use super::security::Security;
use super::{Identity, UeNumber};
use crate::capture::read::Rnti;
use crate::capture::recent::Recent;
use crate::codec::s1ap::{EnbUeId, MmeUeId};
use crate::ident::{Imsi, LongId, MTmsi, Plmn, STmsi, SubscriberId, Teid};
use crate::privacy::scheme::dmsi::{self, Ric};
use crate::privacy::tmsi::RANGES_END;

/// At least this many of the UEs last heard from are remembered, and this many ways to them.
const MOST_UES: usize = 50_000;
const MOST_HANDLES: usize = 400_000;

/// Something in a message that leads to a UE.
#[derive(Hash)]
pub enum Handle<'a> {
    /// On the eNB with this address.
    EnbId(Option<SocketAddr>, EnbUeId),
    MmeId(Option<IpAddr>, MmeUeId),
    /// For a node that changes its address.
    BothIds(MmeUeId, EnbUeId),
    /// The container that passes from the source eNB to the target.
    Handover(&'a [u8]),
    Rnti(Rnti),
    /// The one UE of a log that does not tell UEs apart.
    Log,
    STmsi(STmsi),
    Imsi(Imsi),
    /// One that a challenge delivered, or that the keys showed up.
    Pseudonym(Imsi),
    Long(&'a LongId),
    Ric(Ric),
    Session(&'a [u8]),
    Tunnel(IpAddr, Teid),
    /// A GTP request, by its sender and sequence number.
    Request(IpAddr, u32),
}

/// Where a handle leads.
#[derive(Clone, Copy)]
pub struct Link {
    pub ue: UeNumber,
    /// The MME's id beside an eNB's, or the interface of a tunnel.
    pub detail: Option<u32>,
}

#[derive(Default)]
pub struct Ue {
    /// What it last presented in place of a GUTI.
    pub presented: Option<SubscriberId>,
    /// The IMSI behind that, if it is another.
    pub subscriber: Option<Imsi>,
    /// Of the last GUTI that it was given.
    pub s_tmsi: Option<STmsi>,
    /// What its RRC connection request gave, until the first NAS message follows.
    pub named: Option<STmsi>,
    pub serving: Option<Plmn>,
    /// The numbers of the ciphering algorithms in force.
    pub nas_cipher: Option<u8>,
    pub rrc_cipher: Option<u8>,
    /// Security mode has been taken into use on the current connection.
    pub is_secured: bool,
    pub security: Option<Box<Security>>,
}

pub struct Ues {
    /// By a digest of the handle, which is small and quick to compare.
    links: Recent<u64, Link>,
    hasher: foldhash::quality::RandomState,
    states: Recent<UeNumber, Ue>,
    count: u32,
    /// The GUTIs of UEs whose keys are known. Under `idm` each is the start of a range.
    starts: BTreeMap<STmsi, UeNumber>,
    /// A UE that turned out to be one already known, and that one.
    pub merged: Vec<(UeNumber, UeNumber)>,
}

impl Default for Ues {
    fn default() -> Self {
        Self {
            links: Recent::new(MOST_HANDLES),
            hasher: Default::default(),
            states: Recent::new(MOST_UES),
            count: 0,
            starts: BTreeMap::new(),
            merged: Vec::new(),
        }
    }
}

impl Ues {
    pub fn link(&mut self, handle: Handle) -> Option<Link> {
        self.links.touch(self.hasher.hash_one(handle)).copied()
    }

    pub fn find(&mut self, handle: Handle) -> Option<UeNumber> {
        self.link(handle).map(|link| link.ue)
    }

    pub fn bind(&mut self, handle: Handle, ue: UeNumber) {
        self.bind_with(handle, ue, None);
    }

    pub fn bind_with(&mut self, handle: Handle, ue: UeNumber, detail: Option<u32>) {
        self.links.insert(self.hasher.hash_one(handle), Link { ue, detail });
    }

    /// The UE, which is a new one if none is known yet.
    pub fn ensure(&mut self, ue: &mut Option<UeNumber>) -> UeNumber {
        *ue.get_or_insert_with(|| {
            self.count = self.count.wrapping_add(1);
            UeNumber(self.count)
        })
    }

    pub fn state(&mut self, ue: UeNumber) -> &mut Ue {
        self.states.entry(ue)
    }

    pub fn subscriber(&self, ue: UeNumber) -> Option<Imsi> {
        self.states.get(&ue)?.subscriber
    }

    /// Calls an IMSI a pseudonym if it is known to be one.
    pub fn classify(&mut self, identity: Identity) -> Identity {
        match identity {
            Identity::Imsi(imsi) if self.find(Handle::Pseudonym(imsi)).is_some() => {
                Identity::Pseudonym(imsi)
            }
            other => other,
        }
    }

    pub fn by_identity(&mut self, identity: &Identity) -> Option<UeNumber> {
        match identity {
            Identity::Imsi(imsi) | Identity::Pseudonym(imsi) => self.by_id(&(*imsi).into()),
            _ => self.find(Handle::STmsi(identity.s_tmsi()?)),
        }
    }

    fn by_id(&mut self, id: &SubscriberId) -> Option<UeNumber> {
        match id {
            SubscriberId::Imsi(imsi) => {
                self.find(Handle::Pseudonym(*imsi)).or_else(|| self.find(Handle::Imsi(*imsi)))
            }
            SubscriberId::Long(long) => {
                self.find(Handle::Long(long)).or_else(|| self.find(Handle::Ric(dmsi::claimed(id)?)))
            }
        }
    }

    /// The UE that goes by `id`, behind which the keys may have found a `subscriber`. Until now the
    /// message was taken to be about `current`.
    pub fn identify(
        &mut self,
        current: Option<UeNumber>,
        id: &SubscriberId,
        subscriber: Option<Imsi>,
    ) -> UeNumber {
        let known =
            subscriber.and_then(|imsi| self.find(Handle::Imsi(imsi))).or_else(|| self.by_id(id));
        // One that has a name already is another UE, whose GUTI or RNTI has been handed on.
        let nameless = current.filter(|&ue| self.state(ue).presented.is_none());
        let ue = self.ensure(&mut known.or(nameless));
        if let Some(other) = nameless.filter(|&other| other != ue) {
            self.merged.push((other, ue));
            let Ue { serving, s_tmsi, .. } = std::mem::take(self.state(other));
            s_tmsi.inspect(|&s_tmsi| self.bind(Handle::STmsi(s_tmsi), ue));
            self.state(ue).serving = serving;
        }
        match id {
            SubscriberId::Imsi(imsi) => self.bind(Handle::Imsi(*imsi), ue),
            SubscriberId::Long(long) => self.bind(Handle::Long(long), ue),
        }
        self.state(ue).presented = Some(id.clone());
        if let Some(subscriber) = subscriber {
            self.unmask(ue, subscriber);
        }
        ue
    }

    /// Notes who is behind what a UE presented.
    pub fn unmask(&mut self, ue: UeNumber, subscriber: Imsi) {
        self.bind(Handle::Imsi(subscriber), ue);
        let presented = self.state(ue).presented.clone().filter(|id| *id != subscriber.into());
        self.state(ue).subscriber = presented.as_ref().and(Some(subscriber));
        if let Some(SubscriberId::Imsi(pseudonym)) = presented {
            self.bind(Handle::Pseudonym(pseudonym), ue);
        }
    }

    pub fn assign(&mut self, ue: UeNumber, s_tmsi: STmsi) {
        self.bind(Handle::STmsi(s_tmsi), ue);
        let state = self.state(ue);
        let (old, has_keys) = (state.s_tmsi.replace(s_tmsi), state.security.is_some());
        if has_keys {
            old.and_then(|old| self.starts.remove(&old));
            if self.starts.len() >= MOST_UES {
                self.starts.pop_first();
            }
            self.starts.insert(s_tmsi, ue);
        }
    }

    /// The UEs in whose range of `idm` a value may lie, the likeliest first.
    pub fn near(&self, s_tmsi: STmsi) -> Vec<UeNumber> {
        let lowest =
            STmsi { m_tmsi: MTmsi(s_tmsi.m_tmsi.0.saturating_sub(u16::MAX.into())), ..s_tmsi };
        let starts = self.starts.range(lowest..=s_tmsi).filter(|_| s_tmsi.m_tmsi.0 < RANGES_END);
        starts.rev().take(2).map(|(_, &ue)| ue).collect()
    }
}
