//! Detach: by the UE, by the network, and by silence (TS 24.301 5.5.2 and 5.3.5).

use super::ue::State;
use super::{Handled, Ignored, Mme, Timer};
use crate::codec::nas::{self, DetachKind, NetworkDetachType};
use crate::codec::s1ap::{Cause, MmeUeId};
use crate::gateway::UeId;

impl Mme {
    /// On a connection that serves no UE it ends only the connection, whomever it names.
    pub(super) fn detach_request(&mut self, id: MmeUeId, request: &nas::DetachRequest) -> Handled {
        if !request.detach_type.switch_off {
            self.send_emm(id, nas::DetachAccept::new())?;
        }
        match self.connections.get(id)?.ue() {
            // From the CS domain alone, where it never was.
            Some(_) if request.detach_type.kind == DetachKind::IMSI => {
                self.release_unless_in_use(id)
            }
            Some(ue) => {
                tracing::info!("{ue} detached");
                self.counters.detaches += 1;
                self.deregister(ue, Cause::DETACH)
            }
            None => self.release(id, Cause::DETACH),
        }
    }

    /// An idle UE is paged for it, and detached all the same if it does not answer.
    pub(super) fn network_detach(&mut self, id: UeId, reattach: bool) -> Handled {
        let ue = self.ues.get_mut(id)?;
        match (&ue.state, ue.connection) {
            (State::Detaching { .. } | State::Detached, _) => {
                Err(Ignored("the UE is detached already"))
            }
            (State::Unreachable, _) => self.deregister(id, Cause::DETACH),
            (_, connection) => {
                tracing::info!("{id} is detached by the network");
                self.counters.detaches += 1;
                ue.state = State::Detaching { reattach };
                match connection {
                    Some(connection) => self.request_detach(connection, reattach),
                    None => self.start_paging(id),
                }
            }
        }
    }

    pub(super) fn request_detach(&mut self, id: MmeUeId, reattach: bool) -> Handled {
        let kind = match reattach {
            true => NetworkDetachType::REATTACH_REQUIRED,
            false => NetworkDetachType::REATTACH_NOT_REQUIRED,
        };
        self.abandon_admission(id)?;
        self.ask(id, nas::NetworkDetachRequest::new(kind), self.config.timers.t3422)
    }

    pub(super) fn detach_accepted(&mut self, id: UeId) -> Handled {
        match self.ues.get(id)?.state {
            State::Detaching { .. } => self.deregister(id, Cause::DETACH),
            _ => Err(Ignored("it was not asked for")),
        }
    }

    /// A UE cannot be attached without a session.
    pub(super) fn detach_if_bare(&mut self, id: UeId) -> Handled {
        let ue = self.ues.get(id)?;
        if ue.bearers.is_empty() { self.network_detach(id, true) } else { Ok(()) }
    }

    pub(super) fn ue_silent(&mut self, id: UeId) -> Handled {
        let ue = self.ues.get_mut(id)?;
        match ue.state {
            State::Registered => {
                ue.state = State::Unreachable;
                self.start(Timer::Silence(id), self.config.timers.implicit_detach);
                Ok(())
            }
            State::Detached => self.purge(id),
            _ => {
                tracing::info!("{id} is detached, having missed its periodic update");
                self.deregister(id, Cause::DETACH)
            }
        }
    }
}
