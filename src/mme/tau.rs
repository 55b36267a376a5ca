//! Tracking area update, normal and periodic (TS 24.301 5.5.3).

use bytes::Bytes;

use super::admission::{Admission, Admitted, Claim, Goal};
use super::ue::{Capabilities, State};
use super::{Handled, Ignored, Mme};
use crate::codec::nas::{
    self, EmmCause, TaiList, TrackingAreaUpdateRequest, UpdateKind, UpdateResult,
};
use crate::codec::s1ap::{Cause, MmeUeId};
use crate::crypto::Verified;
use crate::gateway::UeId;
use crate::privacy::tmsi::AreaList;

impl Mme {
    /// A request that failed its integrity check counts once the UE has authenticated (4.4.4.3).
    pub(super) fn unverified_tau(
        &mut self,
        id: MmeUeId,
        request: TrackingAreaUpdateRequest,
        plain: &[u8],
    ) -> Handled {
        if self.admission(id).is_ok_and(|it| it.request.as_deref() == Some(plain)) {
            return Err(Ignored("the same update is under way"));
        }
        let Some(area) = self.config.area_list(self.connections.get(id)?.location.tai) else {
            return self.reject_tau(id, EmmCause::NO_SUITABLE_CELLS);
        };
        // Contexts are not fetched from other MMEs, so such a UE attaches anew.
        let Some((ue, context)) = self.named_by(request.old_guti) else {
            return self.reject_tau(id, EmmCause::UE_IDENTITY_CANNOT_BE_DERIVED);
        };
        let (claim, ksi) = (Claim::Remembered(context.identity.user.clone()), request.ksi);
        let mut admission = Admission::new(
            Goal::Tau(request),
            ue,
            area,
            Capabilities::clone(&context.capabilities),
            ksi,
        );
        admission.request = Some(Bytes::copy_from_slice(plain));
        self.admit(id, admission, claim)
    }

    pub(super) fn tau_admitted(
        &mut self,
        id: MmeUeId,
        (ue, area): (UeId, AreaList),
        admitted: Admitted,
        request: &TrackingAreaUpdateRequest,
    ) -> Handled {
        let proof = admitted.proof;
        if self.rekey((ue, area), admitted).is_err() {
            return self.reject_tau(id, EmmCause::UE_IDENTITY_CANNOT_BE_DERIVED);
        }
        self.bind(id, ue, proof)?;
        self.tau_request(id, ue, proof, request)
    }

    pub(super) fn tau_request(
        &mut self,
        id: MmeUeId,
        ue: UeId,
        proof: Verified,
        request: &TrackingAreaUpdateRequest,
    ) -> Handled {
        let context = self.ues.get_mut(ue)?;
        let tai = context.location.tai;
        context.area = match (&context.state, self.config.area_list(tai)) {
            (&State::Detaching { reattach }, _) => return self.request_detach(id, reattach),
            (State::Attaching(_) | State::Detached, _) => {
                return self.reject_tau(id, EmmCause::IMPLICITLY_DETACHED);
            }
            (_, None) => return self.reject_tau(id, EmmCause::NO_SUITABLE_CELLS),
            (_, Some(area)) => area,
        };
        if let Some(capability) = &request.ue_network_capability {
            let changed = Capabilities {
                ue: capability.clone(),
                ..Capabilities::clone(&context.capabilities)
            };
            context.capabilities = self.capabilities.share(changed);
        }
        context.drx = request.drx.map_or(context.drx, nas::DrxParameter::paging_drx);
        context.radio_capability.take_if(|_| request.radio_capability_update_needed == Some(true));
        if !self.reconcile(ue, request.bearer_status)? {
            self.send_emm(
                id,
                nas::TrackingAreaUpdateReject::new(EmmCause::NO_EPS_BEARER_CONTEXT_ACTIVATED),
            )?;
            return self.deregister(ue, Cause::DETACH);
        }
        // It takes the place of any new GUTI or keys that were on their way (5.4.1.6).
        self.abandon_admission(id)?;
        self.stop_awaiting(id)?;
        self.connections.get_mut(id)?.serving()?.proof = proof;
        self.counters.tracking_area_updates += 1;
        tracing::debug!("{ue} is in {tai}");

        let accept = self.tau_accept(ue, request.update_type.kind)?;
        match accept.guti {
            Some(_) => self.ask(id, accept, self.config.timers.t3450)?,
            None => self.send_emm(id, accept)?,
        }
        if request.update_type.active {
            self.set_up_context(id, None)?;
        }
        self.follow_up(id, ue)
    }

    fn tau_accept(
        &mut self,
        ue: UeId,
        kind: UpdateKind,
    ) -> Result<nas::TrackingAreaUpdateAccept, Ignored> {
        let guti = self.offer_guti(ue)?;
        let context = self.ues.get(ue)?;
        let combined = matches!(kind, UpdateKind::COMBINED | UpdateKind::COMBINED_WITH_IMSI_ATTACH);
        let circuit = self.circuit_answer(combined, context.location.tai);
        let result = if circuit.lai.is_some() { UpdateResult::COMBINED } else { UpdateResult::TA };
        let (t3412, t3412_extended) = self.periodic_update();
        Ok(nas::TrackingAreaUpdateAccept {
            t3412: Some(t3412),
            guti,
            tai_list: Some(TaiList(self.config.areas_in(context.area).to_vec())),
            bearer_status: Some(context.bearers.iter().map(|bearer| bearer.ebi).collect()),
            lai: circuit.lai,
            cause: circuit.cause,
            additional_update_result: circuit.result,
            t3412_extended,
            ..nas::TrackingAreaUpdateAccept::new(result)
        })
    }

    pub(super) fn reject_tau(&mut self, id: MmeUeId, cause: EmmCause) -> Handled {
        tracing::info!("{}: tracking area update rejected: {cause}", self.who(id));
        let reject = nas::TrackingAreaUpdateReject::new(cause);
        self.send_emm(id, nas::TrackingAreaUpdateReject { t3346: self.back_off(cause), ..reject })?;
        self.release(id, Cause::NORMAL_RELEASE)
    }
}
