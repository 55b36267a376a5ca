//! What an operator can see and order.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::ue::State;
use super::{Handled, Ignored, Mme};
use crate::gateway::UeId;
use crate::ident::{Apn, Plmn, SubscriberId, TmsiPolicy};
use crate::time::Time;

/// Totals since the start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub attach_requests: u64,
    pub attaches: u64,
    pub attaches_rejected: u64,
    pub authentications_failed: u64,
    pub service_requests: u64,
    pub tracking_area_updates: u64,
    pub handovers: u64,
    pub detaches: u64,
    /// S1AP Paging messages.
    pub pages: u64,
    pub pagings_failed: u64,
    /// S1AP and NAS messages.
    pub undecodable: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EnbStatus {
    pub plmn: Plmn,
    pub id: u32,
    pub name: Option<String>,
    pub address: SocketAddr,
    pub tacs: Vec<u16>,
    pub connections: usize,
    pub extended_paging: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct UeStatus {
    /// The number that the log knows it by.
    pub ue: u32,
    /// What it attached with.
    pub identity: SubscriberId,
    pub state: Standing,
    pub tmsi: TmsiPolicy,
    pub tac: u16,
    pub sessions: Vec<SessionStatus>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionStatus {
    pub apn: Apn,
    pub ipv4: Option<std::net::Ipv4Addr>,
    pub ipv6: Option<std::net::Ipv6Addr>,
    /// The default bearer first.
    pub bearers: Vec<u8>,
}

crate::ident::keywords! {
    Standing {
        Attaching => "attaching",
        Connected => "connected",
        Idle => "idle",
        Unreachable => "unreachable",
        Detaching => "detaching",
        Detached => "detached",
    }
}

impl Mme {
    pub fn counters(&self) -> Counters {
        self.counters
    }

    pub fn enbs(&self) -> impl Iterator<Item = EnbStatus> {
        self.enbs.values().filter_map(|enb| {
            let setup = enb.setup.as_ref()?;
            Some(EnbStatus {
                plmn: setup.id.plmn,
                id: setup.id.enb.value(),
                name: setup.name.as_ref().map(|name| name.0.clone()),
                address: enb.address,
                tacs: setup.areas.iter().map(|tai| tai.tac.0).collect(),
                connections: enb.connections.len(),
                extended_paging: self.config.extended_paging.contains(&setup.id.enb.value()),
            })
        })
    }

    /// In no particular order.
    pub fn ues(&self) -> impl Iterator<Item = UeStatus> {
        self.ues.iter().map(|(id, ue)| {
            let session = |default: &super::bearer::Bearer| {
                let pdn = default.pdn.as_ref()?;
                let linked = ue.bearers.iter().filter(|bearer| bearer.linked == default.ebi);
                let bearers = linked.map(|bearer| bearer.ebi.0).collect();
                Some(SessionStatus {
                    apn: pdn.apn.clone(),
                    ipv4: pdn.address.v4(),
                    ipv6: pdn.address.v6(),
                    bearers,
                })
            };
            UeStatus {
                ue: id.0,
                identity: ue.identity.user.clone(),
                state: match ue.state {
                    State::Attaching(_) => Standing::Attaching,
                    State::Registered if ue.connection.is_some() => Standing::Connected,
                    State::Registered => Standing::Idle,
                    State::Unreachable => Standing::Unreachable,
                    State::Detaching { .. } => Standing::Detaching,
                    State::Detached => Standing::Detached,
                },
                tmsi: ue.identity.policy,
                tac: ue.location.tai.tac.0,
                sessions: ue.bearers.iter().filter_map(session).collect(),
            }
        })
    }

    /// How many UE contexts and connections there are.
    pub fn load(&self) -> (usize, usize) {
        (self.ues.len(), self.connections.len())
    }

    /// What the MME still holds of UEs. Nothing, once all have gone and their timers have run.
    #[cfg(test)]
    pub fn leftovers(&self) -> Vec<&'static str> {
        let named =
            self.enbs.values().any(|enb| !enb.connections.is_empty() || !enb.names.is_empty());
        let held = [
            (self.ues.len() > 0 || !self.users.is_empty(), "a UE context"),
            (self.connections.len() > 0 || named || self.unauthenticated > 0, "a connection"),
            (!self.m_tmsis.is_empty(), "an M-TMSI or range"),
            (!self.e_imsis.is_empty(), "an encrypted IMSI"),
            (!self.questions.is_empty(), "a question to the HSS"),
            (self.timers.next_deadline().is_some(), "a timer"),
        ];
        held.into_iter().filter_map(|(is_held, what)| is_held.then_some(what)).collect()
    }

    /// The UE that attached with an identity.
    pub fn find(&self, user: &SubscriberId) -> Result<UeId, Ignored> {
        self.users.get(user).copied().ok_or(Ignored("the UE is not attached to this MME"))
    }

    /// Pages an idle UE: by S-TMSI, or by the identity that it attached with.
    pub fn page(&mut self, now: Time, id: UeId, permanent: bool) -> Handled {
        self.now = now;
        match self.ues.get(id)? {
            ue if !ue.state.is_registered() => Err(Ignored("the UE is not attached")),
            ue if ue.connection.is_some() => {
                Err(Ignored("the UE is connected, and needs no paging"))
            }
            _ if permanent => self.start_permanent_paging(id),
            _ => self.start_paging(id),
        }
    }

    pub fn detach(&mut self, now: Time, id: UeId, reattach: bool) -> Handled {
        self.now = now;
        self.network_detach(id, reattach)
    }

    /// Runs authentication again with a connected UE.
    pub fn authenticate(&mut self, now: Time, id: UeId) -> Handled {
        self.now = now;
        self.renew_keys(id)
    }
}
