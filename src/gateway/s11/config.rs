//! The gateways, and the choice among them.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::Duration;

use super::Recovery;
use crate::gateway::NewSession;
use crate::ident::{Apn, Tac};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// Where the SGWs reach us.
    pub address: IpAddr,
    pub sgws: Vec<Candidate>,
    /// The MME chooses the PGW, which Open5GS calls the SMF, and tells the SGW.
    pub pgws: Vec<Candidate>,
    /// It must differ from that of the last run (TS 23.007 18).
    pub recovery: Recovery,
    /// T3-RESPONSE.
    pub response_timeout: Duration,
    /// N3-REQUESTS: how often a request is sent in all.
    pub attempts: u8,
    pub echo_interval: Duration,
}

impl Config {
    pub fn new(address: IpAddr, sgws: Vec<Candidate>, pgws: Vec<Candidate>) -> Self {
        Self {
            address,
            sgws,
            pgws,
            recovery: Recovery(0),
            // The UE gets its answer well within its T3410 of 15 s.
            response_timeout: Duration::from_secs(2),
            attempts: 3,
            // The least that TS 29.274 7.1.1 allows.
            echo_interval: Duration::from_secs(60),
        }
    }
}

/// A gateway, and the sessions that it is meant for. With none named it is meant for any.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Candidate {
    pub address: SocketAddr,
    pub apns: Vec<Apn>,
    pub tacs: Vec<RangeInclusive<Tac>>,
    /// The 28 bits of an ECGI.
    pub cells: Vec<u32>,
}

impl From<SocketAddr> for Candidate {
    fn from(address: SocketAddr) -> Self {
        Self { address, apns: Vec::new(), tacs: Vec::new(), cells: Vec::new() }
    }
}

impl Candidate {
    /// The least is the best: one meant for this session, then one for any, then the others.
    pub(super) fn rank(&self, session: &NewSession) -> u8 {
        let meant = self.apns.iter().any(|apn| apn.network_id() == session.apn.network_id())
            || self.tacs.iter().any(|range| range.contains(&session.tai.tac))
            || session.cell.is_some_and(|cell| self.cells.contains(&cell.cell));
        let general = self.apns.is_empty() && self.tacs.is_empty() && self.cells.is_empty();
        match (meant, general) {
            (true, _) => 0,
            (_, true) => 1,
            _ => 2,
        }
    }
}
