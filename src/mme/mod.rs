//! The mobility management entity.
//!
//! There are three kinds of state: an [`Enb`] for each association, a [`Connection`] for each UE
//! that an eNB has brought, and a [`Ue`] for each that has proved who it is. A connection is tied to
//! a UE only by a message whose MAC has been verified or by authentication. Until then it has
//! nothing but its own state to change, whichever GUTI or IMSI it names.
//!
//! Each procedure has a file, in which it reads in the order of its call flow.

// State.
mod config;
mod connection;
mod shared;
mod status;
mod table;
mod timer;
mod ue;

// What messages travel in.
mod dispatch;
mod nas;
mod s6a;

// Procedures.
mod admission;
mod attach;
mod bearer;
mod detach;
mod enb;
mod guti;
mod handover;
mod paging;
mod pdn;
mod service;
mod tau;

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;
use foldhash::HashMap;

pub use self::config::{Config, Durations};
use self::connection::Connection;
use self::enb::Enb;
use self::shared::Shared;
pub use self::status::{Counters, EnbStatus, UeStatus};
use self::table::Table;
use self::timer::Timer;
use self::ue::{Capabilities, Ue};
use crate::codec::s1ap::{MmeUeId, Pdu};
use crate::diameter::Node;
use crate::gateway::{self, UeId};
use crate::ident::{SubscriberId, Subscription};
use crate::privacy::e_imsi;
use crate::privacy::tmsi::{Directory, idm};
use crate::time::{Rng, Time, Timers};

/// An SCTP association. Whoever makes one numbers it, and never uses a number twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Association(pub u64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    S1ap {
        to: Association,
        stream: u16,
        pdu: Bytes,
    },
    /// The MME has forgotten the association already.
    Close(Association),
    Gateway(UeId, gateway::Request),
}

/// Why a message, timer or order led to nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Ignored(&'static str);

type Handled = Result<(), Ignored>;

pub struct Mme {
    config: Config,
    /// The time of the event in hand.
    now: Time,
    enbs: BTreeMap<Association, Enb>,
    connections: Table<MmeUeId, Connection>,
    ues: Table<UeId, Ue>,
    /// The UEs by the identity that they authenticated under.
    users: HashMap<SubscriberId, UeId>,
    m_tmsis: Directory<UeId>,
    e_imsis: e_imsi::Index<UeId>,
    /// The UEs to page once the events in hand are done, so that neighbours can share a value.
    to_page: Vec<UeId>,
    subscriptions: Shared<Subscription>,
    capabilities: Shared<Capabilities>,
    radio_capabilities: Shared<Bytes>,
    diameter: Node,
    questions: s6a::Questions,
    unauthenticated: usize,
    timers: Timers<Timer>,
    counters: Counters,
    outputs: VecDeque<Output>,
    rng: Rng,
}

impl Mme {
    pub fn new(config: Config, diameter: Node, rng: Rng) -> Self {
        Self {
            now: Time::EPOCH,
            enbs: BTreeMap::new(),
            connections: Table::new("the connection has ended"),
            ues: Table::new("there is no such UE"),
            users: HashMap::default(),
            m_tmsis: Directory::new(idm::Pool::new(config.idm_lengths.clone())),
            e_imsis: e_imsi::Index::default(),
            to_page: Vec::new(),
            subscriptions: Shared::default(),
            capabilities: Shared::default(),
            radio_capabilities: Shared::default(),
            questions: s6a::Questions::default(),
            unauthenticated: 0,
            timers: Timers::default(),
            counters: Counters::default(),
            outputs: VecDeque::new(),
            config,
            diameter,
            rng,
        }
    }

    /// The way to the HSS. What arrives there is acted on by [`Self::poll_output`].
    pub fn diameter(&mut self) -> &mut Node {
        &mut self.diameter
    }

    pub fn handle_gateway(&mut self, now: Time, ue: UeId, event: gateway::Event) {
        self.now = now;
        let handled = match event {
            gateway::Event::SessionCreated(ebi, created) => self.session_created(ue, ebi, created),
            gateway::Event::DownlinkData => self.downlink_data(ue),
            gateway::Event::CreateBearer(new) => self.create_bearer(ue, *new),
            gateway::Event::DeleteBearer(ebi) => self.delete_bearer(ue, ebi),
            gateway::Event::Lost => self.sessions_lost(ue),
        };
        if let Err(reason) = handled {
            tracing::debug!("{ue}: ignored the gateway: {reason}");
        }
    }

    /// Call it until it returns `None`, after any number of `handle_*` calls, and before polling
    /// [`Self::diameter`] for its actions.
    pub fn poll_output(&mut self, now: Time) -> Option<Output> {
        if self.outputs.is_empty() {
            self.now = now;
            self.hear_hss();
            self.send_pages();
        }
        self.outputs.pop_front()
    }

    /// For a test that needs ranges to be neighbours, or to run out.
    #[cfg(test)]
    pub fn shrink_idm_pool(&mut self, pool: idm::Pool<UeId>) {
        self.m_tmsis = Directory::new(pool);
    }

    fn send(&mut self, to: Association, stream: u16, pdu: impl Into<Pdu>) {
        let pdu = pdu.into();
        match pdu.encode() {
            Ok(pdu) => self.outputs.push_back(Output::S1ap { to, stream, pdu }),
            Err(error) => tracing::error!("cannot encode a {}: {error}", pdu.message.name()),
        }
    }

    fn ask_gateway(&mut self, ue: UeId, request: gateway::Request) {
        self.outputs.push_back(Output::Gateway(ue, request));
    }
}
