//! Moving a connected UE between eNBs of this MME: the X2 path switch and the S1 handover
//! (TS 36.413 8.4, TS 23.401 5.5.1).
//!
//! Data on its way to the source is not forwarded in an S1 handover.

use bytes::Bytes;

use super::connection::{Connection, Role};
use super::service::{Radio, RadioKeys};
use super::ue::Location;
use super::{Association, Handled, Ignored, Mme, Timer};
use crate::codec::s1ap::{
    self, Cause, ErabCause, ErabToMove, ErabTunnel, HandoverType, MmeUeId, Opaque, TargetId,
};
use crate::gateway::UeId;
use crate::ident::{GlobalEnbId, Tai};

const NO_HANDOVER: Ignored = Ignored("no handover is at that point");

impl Mme {
    /// An eNB says that it has taken over another's UE. Its only proof is the connection's number,
    /// which is random, so that only the source can have told it.
    pub(super) fn path_switch(
        &mut self,
        from: Association,
        request: s1ap::PathSwitchRequest,
    ) -> Handled {
        let (id, enb_ue) = (request.mme_ue, request.enb_ue);
        let ue = match self.may_switch(from, &request) {
            Ok(ue) => ue,
            Err(cause) => {
                let failure =
                    s1ap::PathSwitchRequestFailure { mme_ue: id, enb_ue, cause, diagnostics: None };
                self.reply(from, Some(id), failure);
                return Ok(());
            }
        };
        self.unlist(id)?;
        self.enb(from)?.connections.insert(id);
        let connection = self.connections.get_mut(id)?;
        connection.association = from;
        connection.location.update(request.tai, request.cell);
        self.name(id, enb_ue)?;

        // A source that talked the target into weaker algorithms is put right (TS 33.401 7.2.4.2.2).
        let stored = self.ues.get(ue)?.capabilities.for_enb();
        let capabilities = (request.capabilities != Some(stored)).then_some(stored);
        let next_hop = self.radio_keys(id)?.1.next_hop();
        self.send_about(
            id,
            s1ap::PathSwitchRequestAcknowledge { mme_ue: id, enb_ue, next_hop, capabilities },
        )?;
        self.arrived(id, ue, &request.bearers)
    }

    fn may_switch(
        &mut self,
        from: Association,
        request: &s1ap::PathSwitchRequest,
    ) -> Result<UeId, Cause> {
        let (ue, _) = self.radio_keys(request.mme_ue).or(Err(Cause::UNKNOWN_MME_UE_ID))?;
        let serves =
            |mme: &mut Self, tai| mme.setup(from).is_ok_and(|setup| setup.areas.contains(&tai));
        if request.tai.is_some_and(|tai| !serves(self, tai)) {
            return Err(Cause::TARGET_NOT_ALLOWED);
        }
        self.has_session_among(ue, &request.bearers).then_some(ue).ok_or(Cause::HANDOVER_FAILED)
    }

    pub(super) fn handover_required(
        &mut self,
        source: MmeUeId,
        required: s1ap::HandoverRequired,
    ) -> Handled {
        let (association, tai) = match (required.kind, &required.target) {
            (HandoverType::INTRA_LTE, &TargetId::Enb(enb, tai)) => (self.target_enb(enb, tai), tai),
            _ => return self.fail_preparation(source, Cause::TARGET_NOT_ALLOWED),
        };
        let Some(association) = association else {
            return self.fail_preparation(source, Cause::UNKNOWN_TARGET);
        };
        let Ok((ue, keys)) = self.radio_keys(source) else {
            return self.fail_preparation(source, Cause::OTHER_PROCEDURE);
        };
        let next_hop = keys.next_hop();
        let role = Role::Target { source, admitted: Vec::new() };
        let target = self.open(Connection::new(association, Location { tai, cell: None }, role));
        self.connections.get_mut(source)?.serving()?.target = Some(target);
        self.start(Timer::Enb(target), self.config.timers.enb);

        let context = self.ues.get(ue)?;
        let bearers = context.bearers.iter().map(|it| ErabToMove {
            ebi: it.ebi,
            tunnel: it.uplink,
            qos: it.qos(),
        });
        let request = s1ap::HandoverRequest {
            mme_ue: target,
            kind: required.kind,
            cause: required.cause.unwrap_or(Cause::HANDOVER_DESIRABLE),
            ambr: context.subscription()?.ambr,
            bearers: bearers.collect(),
            container: required.container,
            capabilities: context.capabilities.for_enb(),
            next_hop,
        };
        self.send_about(target, request)
    }

    fn target_enb(&mut self, enb: GlobalEnbId, tai: Tai) -> Option<Association> {
        self.find_enb(enb)
            .filter(|&it| self.setup(it).is_ok_and(|setup| setup.areas.contains(&tai)))
    }

    pub(super) fn handover_acknowledged(
        &mut self,
        target: MmeUeId,
        answer: s1ap::HandoverRequestAcknowledge,
    ) -> Handled {
        let source = match &self.connections.get(target)?.role {
            Role::Target { source, admitted } if admitted.is_empty() => *source,
            _ => return Err(NO_HANDOVER),
        };
        self.name(target, answer.enb_ue)?;
        let ue = self.connections.get_mut(source)?.serving()?.ue;
        let admitted: Vec<_> = answer.bearers.iter().map(|it| it.0).collect();
        if !self.has_session_among(ue, &admitted) {
            return self.release(target, Cause::HANDOVER_FAILED);
        }
        let left = self
            .ues
            .get(ue)?
            .bearers
            .iter()
            .filter(|it| admitted.iter().all(|erab| erab.ebi != it.ebi));
        let to_release =
            left.map(|it| ErabCause { ebi: it.ebi, cause: Cause::NO_RADIO_RESOURCES }).collect();
        self.connections.get_mut(target)?.role = Role::Target { source, admitted };
        self.send_on(source, |enb_ue| s1ap::HandoverCommand {
            mme_ue: source,
            enb_ue,
            kind: HandoverType::INTRA_LTE,
            to_release,
            container: answer.container,
        })
    }

    pub(super) fn handover_refused(&mut self, target: MmeUeId) -> Handled {
        match self.connections.get(target)?.role {
            Role::Target { .. } | Role::Releasing => self.close(target),
            _ => Err(NO_HANDOVER),
        }
    }

    pub(super) fn status_transfer(&mut self, source: MmeUeId, status: Opaque) -> Handled {
        let target = self.connections.get_mut(source)?.serving()?.target.ok_or(NO_HANDOVER)?;
        self.send_on(target, |enb_ue| s1ap::MmeStatusTransfer { mme_ue: target, enb_ue, status })
    }

    /// The UE has arrived, and all that went on over the source goes on over the target.
    pub(super) fn handover_notify(
        &mut self,
        target: MmeUeId,
        notify: &s1ap::HandoverNotify,
    ) -> Handled {
        let (source, admitted) = match &self.connections.get(target)?.role {
            Role::Target { source, admitted } if !admitted.is_empty() => {
                (*source, admitted.clone())
            }
            _ => return Err(NO_HANDOVER),
        };
        // An authentication knows its connection by name, so it cannot move.
        if self.admission(source).is_ok() {
            self.stop_awaiting(source)?;
        }
        let (from, to) = self.connections.get_both(source, target)?;
        from.serving()?.target = None;
        to.role = std::mem::replace(&mut from.role, Role::Releasing);
        to.awaited = from.awaited.take();
        to.location.update(notify.tai, notify.cell);
        let ue = to.serving()?.ue;
        self.ues.get_mut(ue)?.connection = Some(target);
        self.timers.stop(Timer::Enb(target));
        self.resume_awaiting(target)?;
        self.release(source, Cause::SUCCESSFUL_HANDOVER)?;
        self.arrived(target, ue, &admitted)
    }

    /// It is acknowledged even where the preparation has failed already (8.4.5).
    pub(super) fn handover_cancel(&mut self, source: MmeUeId) -> Handled {
        let serving = self.connections.get_mut(source)?.serving();
        if let Some(target) = serving.ok().and_then(|serving| serving.target.take()) {
            self.release(target, Cause::HANDOVER_CANCELLED)?;
        }
        self.send_on(source, |enb_ue| s1ap::HandoverCancelAcknowledge { mme_ue: source, enb_ue })
    }

    /// The target's connection has ended. A source that is still `preparing` is told.
    pub(super) fn target_lost(
        &mut self,
        source: MmeUeId,
        target: MmeUeId,
        preparing: bool,
    ) -> Handled {
        let serving = self.connections.get_mut(source).and_then(Connection::serving);
        match serving.ok().and_then(|serving| serving.target.take_if(|it| *it == target)) {
            Some(_) if preparing => self.fail_preparation(source, Cause::HANDOVER_FAILED),
            _ => Ok(()),
        }
    }

    fn fail_preparation(&mut self, source: MmeUeId, cause: Cause) -> Handled {
        tracing::info!("{}: no handover: {cause}", self.who(source));
        self.send_on(source, |enb_ue| s1ap::HandoverPreparationFailure {
            mme_ue: source,
            enb_ue,
            cause,
            diagnostics: None,
        })
    }

    fn arrived(&mut self, id: MmeUeId, ue: UeId, bearers: &[ErabTunnel]) -> Handled {
        self.counters.handovers += 1;
        self.ues.get_mut(ue)?.location = self.connections.get(id)?.location;
        tracing::debug!("{ue} has been handed over");
        if let Some(nas) = self.connections.get_mut(id)?.serving()?.undelivered.take() {
            self.send_on(id, |enb_ue| s1ap::DownlinkNasTransport { mme_ue: id, enb_ue, nas })?;
        }
        self.switch_bearers(ue, bearers)
    }

    /// A NAS message that met a handover is sent again once that is over (TS 24.301 5.4.1.6). If
    /// none follows, the timer of its procedure sees to it.
    pub(super) fn not_delivered(&mut self, id: MmeUeId, nas: Option<Bytes>) -> Handled {
        self.connections.get_mut(id)?.serving()?.undelivered = nas;
        Ok(())
    }

    /// The keys of a connection that can be handed over now.
    fn radio_keys(&mut self, id: MmeUeId) -> Result<(UeId, &mut RadioKeys), Ignored> {
        let serving = self.connections.get_mut(id)?.serving()?;
        match (&mut serving.radio, serving.target) {
            (Radio::Up(keys), None) => Ok((serving.ue, keys)),
            _ => Err(NO_HANDOVER),
        }
    }

    fn has_session_among(&self, ue: UeId, erabs: &[ErabTunnel]) -> bool {
        self.ues
            .get(ue)
            .is_ok_and(|ue| ue.sessions().any(|it| erabs.iter().any(|erab| erab.ebi == it.ebi)))
    }
}
