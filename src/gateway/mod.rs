//! Where user data goes.
//!
//! The MME speaks to any gateway in [`Request`]s and hears [`Event`]s. They are the procedures of
//! S11 (TS 29.274), without its encoding, transactions and tunnel identifiers.

pub mod builtin;
pub mod s11;

use std::net::{Ipv4Addr, Ipv6Addr};

use bytes::Bytes;

use crate::codec::nas::{EsmCause, Pco};
use crate::ident::{
    Ambr, Apn, BearerQos, Ebi, Ecgi, Imsi, Msisdn, PdnAddress, PdnType, Tai, Tunnel,
};

/// The MME's number for one attachment of one UE. Every attach gets a new one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UeId(pub u32);

impl std::fmt::Display for UeId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "UE {}", self.0)
    }
}

/// A gateway's number for a bearer that it has asked for, until the MME has given it an EBI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Proposal(pub u32);

/// From the MME, about one UE.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    /// Always answered by [`Event::SessionCreated`], unless the session is deleted first.
    CreateSession(Box<NewSession>),
    /// Where the eNB now takes these bearers' downlink data.
    ModifyBearers(Vec<(Ebi, Tunnel)>),
    /// The UE is idle: hold its data, and say when there is some.
    ReleaseAccess,
    /// The outcome of an [`Event::DownlinkData`] that no `ModifyBearers` will follow.
    PagingFailed,
    /// By its default bearer, and even if it is still being created. It cannot fail.
    DeleteSession(Ebi),
    /// The answer to [`Event::CreateBearer`]: the bearer's identity and the eNB's end of its tunnel.
    BearerCreated(Proposal, Result<(Ebi, Tunnel), EsmCause>),
    /// A dedicated bearer is gone, or the one that an [`Event::DeleteBearer`] named.
    BearerDeleted(Ebi),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NewSession {
    /// What the UE attached with, or a stand-in for a long identity.
    pub imsi: Imsi,
    pub msisdn: Option<Msisdn>,
    pub tai: Tai,
    pub cell: Option<Ecgi>,
    pub ebi: Ebi,
    pub apn: Apn,
    pub pdn_type: PdnType,
    pub static_ipv4: Option<Ipv4Addr>,
    pub static_ipv6: Option<Ipv6Addr>,
    pub qos: BearerQos,
    pub ambr: Ambr,
    pub pco: Option<Pco>,
}

/// To the MME, about one UE.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    SessionCreated(Ebi, Result<Box<Session>, EsmCause>),
    /// Data waits for an idle UE. It is said once, until the MME has given the outcome.
    DownlinkData,
    CreateBearer(Box<NewBearer>),
    /// With a default bearer goes its whole session. Answered by [`Request::BearerDeleted`].
    DeleteBearer(Ebi),
    /// The gateway no longer has this UE's sessions, as after a restart. It wants no answer.
    Lost,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Session {
    /// It may be of fewer families than were asked for.
    pub address: PdnAddress,
    /// The gateway's end of the default bearer.
    pub tunnel: Tunnel,
    pub qos: BearerQos,
    pub ambr: Ambr,
    pub pco: Option<Pco>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NewBearer {
    pub proposal: Proposal,
    /// The session's default bearer.
    pub linked: Ebi,
    pub qos: BearerQos,
    /// The value of a traffic flow template (TS 24.008 10.5.6.12).
    pub tft: Bytes,
    /// The gateway's end.
    pub tunnel: Tunnel,
}
