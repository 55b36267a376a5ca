//! The built-in gateway: an SGW and PGW in one, between GTP-U and a TUN device.
//!
//! It enforces no bit rates. The eNB does that for the UE as a whole.

mod addresses;
mod filter;
mod forward;

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use foldhash::HashMap;
use ipnet::{Ipv4Net, Ipv6Net};
use rand::RngExt;

use self::addresses::Addresses;
pub use self::filter::Filter;
use super::{Event, NewBearer, NewSession, Proposal, Request, Session, UeId};
use crate::codec::gtp;
use crate::codec::nas::EsmCause;
use crate::ident::{BearerQos, Ebi, PdnAddress, Teid, Tunnel};
use crate::time::Rng;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// Where eNBs reach it. They are sent to on the same port.
    pub gtpu: SocketAddr,
    /// The gateway's own address, and the network from which UEs get theirs.
    pub ipv4: Ipv4Net,
    /// The same for IPv6, where each session gets a /64.
    pub ipv6: Option<Ipv6Net>,
    pub dns: Vec<IpAddr>,
    pub mtu: u16,
    /// Without a device the gateway itself answers pings and carries data from one UE to another.
    pub has_device: bool,
}

impl Config {
    /// Its own, unless it is given another.
    pub const ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 45, 0, 1);

    pub fn new(gtpu: IpAddr) -> Self {
        Self {
            gtpu: (gtpu, gtp::u::PORT).into(),
            ipv4: Ipv4Net::new_assert(Self::ADDRESS, 16),
            ipv6: None,
            dns: vec![[9, 9, 9, 9].into(), [1, 1, 1, 1].into()],
            // Leaves room for the GTP-U, UDP and IP headers on Ethernet (TS 23.060 C).
            mtu: 1400,
            has_device: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    Mme(UeId, Event),
    Gtpu(SocketAddr, Vec<u8>),
    /// An IP packet for the TUN device.
    Device(Vec<u8>),
}

struct Bearer {
    /// Its session's default bearer.
    session: Ebi,
    name: Name,
    /// The session's.
    address: PdnAddress,
    uplink: Teid,
    downlink: Option<Tunnel>,
    filter: Option<Box<Filter>>,
    /// The UE waits for a router advertisement.
    is_solicited: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Name {
    Proposed,
    Known(Ebi),
}

#[derive(Default)]
struct Ue {
    bearers: Vec<Bearer>,
    /// Downlink packets for which there is no tunnel yet.
    waiting: Vec<Vec<u8>>,
    /// Whether the MME has said that the UE is idle, and has yet to hear of data for it.
    may_page: bool,
}

pub struct Gateway {
    config: Config,
    ues: HashMap<UeId, Ue>,
    tunnels: HashMap<Teid, UeId>,
    addresses: Addresses,
    waiting_octets: usize,
    outputs: VecDeque<Output>,
    rng: Rng,
}

impl Gateway {
    pub fn new(config: Config, rng: Rng) -> Self {
        Self {
            addresses: Addresses::new(config.ipv4, config.ipv6),
            ues: HashMap::default(),
            tunnels: HashMap::default(),
            waiting_octets: 0,
            outputs: VecDeque::new(),
            config,
            rng,
        }
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn sessions(&self) -> usize {
        self.ues.values().flat_map(|ue| &ue.bearers).filter(|it| it.filter.is_none()).count()
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Whether it holds no session, address, tunnel or data.
    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.ues.is_empty()
            && self.tunnels.is_empty()
            && self.addresses.is_empty()
            && self.waiting_octets == 0
    }

    pub fn handle_request(&mut self, ue: UeId, request: Request) {
        match request {
            Request::CreateSession(new) => {
                let created = self.create_session(ue, &new).map(Box::new);
                self.tell(ue, Event::SessionCreated(new.ebi, created));
            }
            Request::ModifyBearers(tunnels) => self.modify_bearers(ue, &tunnels),
            Request::ReleaseAccess => self.release_access(ue),
            Request::PagingFailed => {
                self.take_waiting(ue);
                self.release_access(ue);
            }
            Request::DeleteSession(ebi) | Request::BearerDeleted(ebi) => {
                self.delete(ue, |bearer| bearer.session == ebi || bearer.name == Name::Known(ebi));
            }
            Request::BearerCreated(Proposal(teid), Err(_)) => {
                self.delete(ue, |bearer| bearer.uplink == Teid(teid));
            }
            Request::BearerCreated(Proposal(teid), Ok((ebi, tunnel))) => {
                for bearer in self.bearers(ue).filter(|bearer| bearer.uplink == Teid(teid)) {
                    (bearer.name, bearer.downlink) = (Name::Known(ebi), Some(tunnel));
                }
            }
        }
    }

    /// Asks for a dedicated bearer in the UE's first session. False if the UE has none.
    pub fn start_bearer(&mut self, ue: UeId, qos: BearerQos, filter: Filter) -> bool {
        let Some(&mut Bearer { session, address, .. }) = self.bearers(ue).next() else {
            return false;
        };
        // No two filters of a session may share a precedence (TS 24.301 6.4.2.4).
        let taken: Vec<_> =
            self.bearers(ue).filter_map(|it| Some(it.filter.as_ref()?.precedence)).collect();
        let precedence = (0..u8::MAX).find(|it| !taken.contains(it)).unwrap_or(u8::MAX);
        let filter = Box::new(Filter { precedence, ..filter });
        let tft = filter.to_tft();
        let tunnel = self.add_bearer(ue, session, Name::Proposed, address, Some(filter));
        let new =
            NewBearer { proposal: Proposal(tunnel.teid.0), linked: session, qos, tft, tunnel };
        self.tell(ue, Event::CreateBearer(Box::new(new)));
        true
    }

    /// Asks for a bearer to go. False if the UE has no such bearer.
    pub fn end_bearer(&mut self, ue: UeId, ebi: Ebi) -> bool {
        let exists = self.bearers(ue).any(|bearer| bearer.name == Name::Known(ebi));
        if exists {
            self.tell(ue, Event::DeleteBearer(ebi));
        }
        exists
    }

    fn create_session(&mut self, ue: UeId, new: &NewSession) -> Result<Session, EsmCause> {
        let address = self.addresses.allocate(ue, new, &mut self.rng)?;
        Ok(Session {
            address,
            tunnel: self.add_bearer(ue, new.ebi, Name::Known(new.ebi), address, None),
            qos: new.qos,
            ambr: new.ambr,
            pco: new.pco.as_ref().map(|asked| asked.answer(&self.config.dns, self.config.mtu)),
        })
    }

    fn add_bearer(
        &mut self,
        ue: UeId,
        session: Ebi,
        name: Name,
        address: PdnAddress,
        filter: Option<Box<Filter>>,
    ) -> Tunnel {
        // Nothing else keeps a stranger's packets out of a tunnel.
        let uplink = loop {
            let teid = Teid(self.rng.random_range(1..=u32::MAX));
            if !self.tunnels.contains_key(&teid) {
                break teid;
            }
        };
        self.tunnels.insert(uplink, ue);
        let bearers = &mut self.ues.entry(ue).or_default().bearers;
        bearers.reserve_exact(1);
        bearers.push(Bearer {
            session,
            name,
            address,
            uplink,
            downlink: None,
            filter,
            is_solicited: false,
        });
        Tunnel { address: self.config.gtpu.ip(), teid: uplink }
    }

    fn modify_bearers(&mut self, id: UeId, tunnels: &[(Ebi, Tunnel)]) {
        let Some(ue) = self.ues.get_mut(&id) else { return };
        ue.may_page = false;
        let mut left = Vec::new();
        for &(ebi, tunnel) in tunnels {
            for bearer in ue.bearers.iter_mut().filter(|bearer| bearer.name == Name::Known(ebi)) {
                left.extend(bearer.downlink.replace(tunnel).filter(|&old| old != tunnel));
            }
        }
        // After a handover the target waits for this, to keep data in order (TS 23.401 5.5.1.1.2).
        for old in left {
            self.send(old, gtp::u::MessageType::END_MARKER, &[]);
        }
        self.advertise(id);
        for packet in self.take_waiting(id) {
            self.handle_downlink(&packet);
        }
    }

    fn release_access(&mut self, id: UeId) {
        self.bearers(id).for_each(|bearer| bearer.downlink = None);
        if let Some(ue) = self.ues.get_mut(&id) {
            ue.may_page = true;
        }
        self.announce_waiting(id);
    }

    fn delete(&mut self, id: UeId, doomed: impl Fn(&Bearer) -> bool) {
        let Some(ue) = self.ues.get_mut(&id) else { return };
        for bearer in ue.bearers.extract_if(.., |bearer| doomed(bearer)) {
            self.tunnels.remove(&bearer.uplink);
            if bearer.filter.is_none() {
                self.addresses.release(bearer.address);
            }
        }
        if ue.bearers.is_empty() {
            self.take_waiting(id);
            self.ues.remove(&id);
        }
    }

    fn bearers(&mut self, ue: UeId) -> impl Iterator<Item = &mut Bearer> {
        self.ues.get_mut(&ue).into_iter().flat_map(|ue| &mut ue.bearers)
    }

    fn tell(&mut self, ue: UeId, event: Event) {
        self.outputs.push_back(Output::Mme(ue, event));
    }
}
