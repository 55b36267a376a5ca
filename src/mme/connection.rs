//! A UE's S1 connection, from its first message to its release (TS 36.413 8.3).

use std::fmt;

use bytes::Bytes;
use rand::RngExt;

use super::admission::Admission;
use super::nas::Awaited;
use super::service::Radio;
use super::ue::{Location, State};
use super::{Association, Handled, Ignored, Mme, Timer};
use crate::codec::s1ap::{self, Cause, EnbUeId, ErabTunnel, MmeUeId, Pdu, ReleaseIds};
use crate::crypto::Verified;
use crate::gateway::{Request, UeId};

pub struct Connection {
    pub association: Association,
    /// `None` at the target of a handover, until it has answered.
    pub enb_ue: Option<EnbUeId>,
    pub location: Location,
    pub role: Role,
    /// Finding out who is there, or checking that again.
    pub admission: Option<Box<Admission>>,
    /// The last message sent that wants an answer.
    pub awaited: Option<Box<Awaited>>,
}

pub enum Role {
    /// Anyone could be there.
    Anonymous,
    Serving(Serving),
    /// It waits for a UE that is being handed over.
    Target {
        source: MmeUeId,
        admitted: Vec<ErabTunnel>,
    },
    /// It waits for UE Context Release Complete.
    Releasing,
}

pub struct Serving {
    pub ue: UeId,
    /// The message that showed who is there. Its count goes into KeNB.
    pub proof: Verified,
    pub radio: Radio,
    /// The connection that the UE is being handed over to.
    pub target: Option<MmeUeId>,
    /// The last NAS message that the eNB has given back.
    pub undelivered: Option<Bytes>,
}

impl Connection {
    pub fn new(association: Association, location: Location, role: Role) -> Self {
        Self { association, enb_ue: None, location, role, admission: None, awaited: None }
    }

    pub fn serving(&mut self) -> Result<&mut Serving, Ignored> {
        match &mut self.role {
            Role::Serving(serving) => Ok(serving),
            _ => Err(Ignored("no UE has proved itself on the connection")),
        }
    }

    pub fn ue(&self) -> Option<UeId> {
        if let Role::Serving(serving) = &self.role { Some(serving.ue) } else { None }
    }

    pub fn enb_ue(&self) -> Result<EnbUeId, Ignored> {
        self.enb_ue.ok_or(Ignored("the eNB has not named the connection"))
    }
}

/// How the log names whoever is on a connection.
#[derive(Clone, Copy)]
pub struct Who(MmeUeId, Option<UeId>);

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {
            Some(ue) => ue.fmt(f),
            None => write!(f, "connection {:08x}", self.0.0),
        }
    }
}

impl Mme {
    pub(super) fn who(&self, id: MmeUeId) -> Who {
        Who(id, self.connections.get(id).ok().and_then(Connection::ue))
    }

    pub(super) fn open(&mut self, connection: Connection) -> MmeUeId {
        // Knowing this number is all that entitles another eNB to a path switch.
        let id = loop {
            let id = MmeUeId(self.rng.random());
            if self.connections.get(id).is_err() {
                break id;
            }
        };
        self.unauthenticated += usize::from(matches!(connection.role, Role::Anonymous));
        if let Some(enb) = self.enbs.get_mut(&connection.association) {
            enb.connections.insert(id);
        }
        self.connections.insert(id, connection);
        id
    }

    /// Notes the eNB's name for a connection. An eNB that uses a name again has dropped the
    /// connection that had it (TS 36.413 10.6).
    pub(super) fn name(&mut self, id: MmeUeId, enb_ue: EnbUeId) -> Handled {
        let connection = self.connections.get_mut(id)?;
        connection.enb_ue = Some(enb_ue);
        let enb = self.enbs.get_mut(&connection.association);
        match enb.and_then(|enb| enb.names.insert(enb_ue, id)) {
            Some(old) if old != id => self.close(old),
            _ => Ok(()),
        }
    }

    /// Takes a connection off its eNB's lists.
    pub(super) fn unlist(&mut self, id: MmeUeId) -> Handled {
        let connection = self.connections.get(id)?;
        if let Some(enb) = self.enbs.get_mut(&connection.association) {
            enb.connections.remove(&id);
            if let Some(name) = connection.enb_ue.filter(|name| enb.names.get(name) == Some(&id)) {
                enb.names.remove(&name);
            }
        }
        Ok(())
    }

    /// Sends a message about a connection, which `message` makes from the eNB's name for it.
    pub(super) fn send_on<M: Into<Pdu>>(
        &mut self,
        id: MmeUeId,
        message: impl FnOnce(EnbUeId) -> M,
    ) -> Handled {
        let pdu = message(self.connections.get(id)?.enb_ue()?);
        self.send_about(id, pdu)
    }

    pub(super) fn send_about(&mut self, id: MmeUeId, pdu: impl Into<Pdu>) -> Handled {
        let association = self.connections.get(id)?.association;
        self.send(association, self.stream(association, id), pdu);
        Ok(())
    }

    /// Ties a connection to the UE whose keys protected a message on it.
    pub(super) fn bind(&mut self, id: MmeUeId, ue: UeId, proof: Verified) -> Handled {
        if let Some(old) = self.ues.get(ue)?.connection.filter(|&old| old != id) {
            self.release(old, Cause::NORMAL_RELEASE)?;
        }
        self.stop_paging(ue)?;
        self.timers.stop(Timer::Silence(ue));
        let (context, connection) = (self.ues.get_mut(ue)?, self.connections.get(id)?);
        context.connection = Some(id);
        context.location = connection.location;
        if let State::Unreachable = context.state {
            context.state = State::Registered;
        }
        self.start(Timer::Enb(id), self.config.timers.enb);
        let serving = Serving { ue, proof, radio: Radio::Down, target: None, undelivered: None };
        self.change_role(id, Role::Serving(serving))
    }

    /// Has the eNB release a connection. The UE counts as idle from here on.
    pub(super) fn release(&mut self, id: MmeUeId, cause: Cause) -> Handled {
        let connection = self.connections.get(id)?;
        let ids = ReleaseIds { mme: id, enb: connection.enb_ue };
        self.send_about(id, s1ap::UeContextReleaseCommand { ids, cause: Some(cause) })?;
        let vacated = self.vacate(id, Role::Releasing);
        self.start(Timer::Enb(id), self.config.timers.enb);
        vacated
    }

    /// Forgets a connection that the eNB no longer has.
    pub(super) fn close(&mut self, id: MmeUeId) -> Handled {
        let vacated = self.vacate(id, Role::Releasing);
        self.unlist(id)?;
        self.connections.remove(id)?;
        vacated
    }

    /// Ends all that goes on over a connection, and gives it a new role.
    pub(super) fn vacate(&mut self, id: MmeUeId, role: Role) -> Handled {
        self.timers.stop(Timer::Enb(id));
        self.stop_awaiting(id)?;
        self.abandon_admission(id)?;
        self.change_role(id, role)
    }

    fn change_role(&mut self, id: MmeUeId, role: Role) -> Handled {
        self.unauthenticated += usize::from(matches!(role, Role::Anonymous));
        match std::mem::replace(&mut self.connections.get_mut(id)?.role, role) {
            Role::Anonymous => self.unauthenticated -= 1,
            Role::Serving(Serving { ue, target, .. }) => {
                if let Some(target) = target {
                    self.release(target, Cause::HANDOVER_CANCELLED)?;
                }
                self.go_idle(ue)?;
            }
            Role::Target { source, admitted } => {
                self.target_lost(source, id, admitted.is_empty())?
            }
            Role::Releasing => {}
        }
        Ok(())
    }

    fn go_idle(&mut self, id: UeId) -> Handled {
        let ue = self.ues.get_mut(id)?;
        ue.connection = None;
        match ue.state {
            State::Attaching(_) | State::Detaching { .. } => self.deregister(id, Cause::DETACH),
            State::Detached => {
                self.start(Timer::Silence(id), self.config.timers.purge);
                Ok(())
            }
            State::Registered | State::Unreachable => {
                tracing::debug!("{id} is idle");
                ue.bearers.iter_mut().for_each(|bearer| bearer.downlink = None);
                let data_waits = ue.data_waits;
                self.start(Timer::Silence(id), self.config.timers.mobile_reachable());
                self.ask_gateway(id, Request::ReleaseAccess);
                self.abandon_transactions(id)?;
                if data_waits { self.downlink_data(id) } else { Ok(()) }
            }
        }
    }

    pub(super) fn enb_silent(&mut self, id: MmeUeId) -> Handled {
        let connection = self.connections.get(id)?;
        let is_busy = connection.awaited.is_some() || connection.admission.is_some();
        match connection.role {
            Role::Releasing => self.close(id),
            // Without bearers it lasts only as long as its signalling, which has its own timers.
            Role::Serving(Serving { radio: Radio::Down, .. }) if is_busy => {
                self.start(Timer::Enb(id), self.config.timers.enb);
                Ok(())
            }
            Role::Serving(Serving { radio: Radio::Down, .. }) => {
                self.release(id, Cause::NORMAL_RELEASE)
            }
            Role::Target { .. } => self.release(id, Cause::HANDOVER_FAILED),
            Role::Anonymous | Role::Serving(_) => {
                tracing::warn!("{}: the eNB did not set up its context in time", self.who(id));
                self.release(id, Cause::RADIO_UNSPECIFIED)
            }
        }
    }
}
