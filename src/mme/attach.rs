//! Attach (TS 24.301 5.5.1, TS 23.401 5.3.2).
//!
//! Every attach authenticates, and makes a new context. An older one of the same subscriber goes
//! only once that has succeeded.

use bytes::Bytes;
use rand::RngExt;

use super::admission::{Admission, Admitted, Claim, Goal};
use super::connection::Role;
use super::guti::Gutis;
use super::s6a::Denial;
use super::ue::{Capabilities, State, Ue};
use super::{Handled, Ignored, Mme};
use crate::codec::nas::{
    self, AdditionalUpdateResult, AttachResult, AttachType, Emm, EmmCause, EpsIdentity, Esm,
    EsmCause, EsmMessage, Lai, Message, NetworkName, Pti, TaiList,
};
use crate::codec::s1ap::{Cause, MmeUeId};
use crate::gateway::UeId;
use crate::ident::{Ebi, Imsi, SubscriberId, Tai};
use crate::privacy::tmsi::AreaList;

/// An attach from when the UE has authenticated.
pub struct Attach {
    /// As it came, to tell a repetition from a new request.
    request: Option<Bytes>,
    combined: bool,
    esm: Bytes,
}

/// What a UE is told when it asks for the CS domain too.
#[derive(Default)]
pub struct CircuitAnswer {
    pub lai: Option<Lai>,
    pub result: Option<AdditionalUpdateResult>,
    pub cause: Option<EmmCause>,
}

impl Attach {
    /// The PDN Connectivity Request inside.
    fn pdn(&self) -> Result<(Pti, nas::PdnConnectivityRequest), Pti> {
        match EsmMessage::decode(&self.esm) {
            Ok(EsmMessage { pti, body: Esm::PdnConnectivityRequest(request), .. }) => {
                Ok((pti, request))
            }
            _ => Err(Pti(self.esm.get(1).copied().unwrap_or(0))),
        }
    }
}

impl Mme {
    pub(super) fn attach_request(
        &mut self,
        id: MmeUeId,
        request: nas::AttachRequest,
        plain: &[u8],
    ) -> Handled {
        if self.attach_in_hand(id).is_some_and(|first| first == plain) {
            // 5.5.1.2.7 d and e.
            return match self.awaited(id) {
                Some(Emm::AttachAccept(_)) => self.repeat(id),
                _ => Err(Ignored("the same attach is under way")),
            };
        }
        self.vacate(id, Role::Anonymous)?;
        self.counters.attach_requests += 1;

        let tai = self.connections.get(id)?.location.tai;
        let Some(area) = self.config.area_list(tai) else {
            tracing::warn!("{}: this MME does not serve {tai}", self.who(id));
            return self.reject_attach(id, EmmCause::NO_SUITABLE_CELLS);
        };
        let claim = match &request.identity {
            EpsIdentity::Imei(_) => return self.reject_attach(id, EmmCause::IMEI_NOT_ACCEPTED),
            _ if matches!(request.attach_type, AttachType::EMERGENCY | AttachType::RLOS) => {
                let pti = Pti(request.esm.get(1).copied().unwrap_or(0));
                return self.refuse_first_pdn(id, pti, EsmCause::SERVICE_OPTION_NOT_SUPPORTED);
            }
            EpsIdentity::Subscriber(user) => Claim::Presented(user.clone()),
            &EpsIdentity::Guti(guti) => {
                let named = self.named_by(guti).or_else(|| self.named_by(request.additional_guti?));
                named.map_or(Claim::None, |(_, ue)| Claim::Remembered(ue.identity.user.clone()))
            }
        };
        let capabilities = Capabilities {
            ue: request.ue_network_capability.clone(),
            ms: request.ms_network_capability.clone(),
            additional: request.additional_security_capability.clone(),
        };
        let (ue, ksi) = (self.ues.next_key(UeId), request.ksi);
        let mut admission = Admission::new(Goal::Attach(request), ue, area, capabilities, ksi);
        admission.request = Some(Bytes::copy_from_slice(plain));
        self.admit(id, admission, claim)
    }

    fn attach_in_hand(&self, id: MmeUeId) -> Option<&Bytes> {
        let connection = self.connections.get(id).ok()?;
        match connection.ue().map(|ue| self.ues.get(ue)) {
            Some(Ok(Ue { state: State::Attaching(attach), .. })) => attach.request.as_ref(),
            _ => connection.admission.as_ref()?.request.as_ref(),
        }
    }

    pub(super) fn attach_admitted(
        &mut self,
        id: MmeUeId,
        (ue, area): (UeId, AreaList),
        admitted: Admitted,
        capabilities: Capabilities,
        request: nas::AttachRequest,
        plain: Option<Bytes>,
    ) -> Handled {
        let Admitted { identity, security, proof, range } = admitted;
        let combined = request.attach_type == AttachType::COMBINED;
        let context = Ue {
            alias: self.alias(&identity.user)?,
            identity,
            state: State::Attaching(Box::new(Attach {
                request: plain,
                combined,
                esm: request.esm,
            })),
            security,
            capabilities: self.capabilities.share(capabilities),
            radio_capability: None,
            drx: request.drx.and_then(nas::DrxParameter::paging_drx),
            location: self.connections.get(id)?.location,
            area,
            gutis: Gutis::default(),
            subscription: None,
            bearers: Vec::new(),
            transactions: Vec::new(),
            connection: None,
            paging: None,
            data_waits: false,
        };
        self.ues.insert(ue, context);
        self.stage_guti(ue, area, range)?;
        self.index(ue)?;
        self.bind(id, ue, proof)?;
        // At once, since the USIM has moved on to its next pseudonym.
        self.update_location(ue)
    }

    /// What S11 gets for an IMSI. A long identity does not fit there.
    fn alias(&mut self, user: &SubscriberId) -> Result<Imsi, Ignored> {
        match user {
            SubscriberId::Imsi(imsi) => Ok(*imsi),
            SubscriberId::Long(long) => {
                let msin = self.rng.random_range(0..Imsi::msin_space(long.home()));
                Imsi::from_parts(long.home(), msin).ok_or(Ignored("the MSIN does not fit"))
            }
        }
    }

    pub(super) fn location_updated(&mut self, ue: UeId, outcome: Result<(), Denial>) -> Handled {
        let context = self.ues.get(ue)?;
        let State::Attaching(attach) = &context.state else {
            return match outcome {
                Err(Denial::Unknown | Denial::Refused(_)) => self.network_detach(ue, true),
                _ => Ok(()),
            };
        };
        let id = context.connection()?;
        if let Err(denial) = outcome {
            tracing::warn!("{ue}: no Update Location: {denial}");
            return self.reject_attach(id, self.cause_for(denial));
        }
        match attach.pdn() {
            Ok((pti, request)) if request.esm_information_transfer == Some(true) => {
                let question = EsmMessage::new(Ebi(0), pti, nas::EsmInformationRequest::new());
                self.ask_with(id, Message::Esm(question), self.config.timers.t3489)
            }
            Ok((pti, request)) => self.first_pdn(id, ue, pti, request),
            Err(pti) => self.refuse_first_pdn(id, pti, EsmCause::INVALID_MANDATORY_INFORMATION),
        }
    }

    /// The APN and options that the UE would not send in the clear.
    pub(super) fn esm_information(
        &mut self,
        ue: UeId,
        pti: Pti,
        response: nas::EsmInformationResponse,
    ) -> Handled {
        let context = self.ues.get(ue)?;
        let id = context.connection()?;
        let asked = self.connections.get(id)?.awaited.as_ref().map(|awaited| &awaited.message);
        let (State::Attaching(attach), Some(Message::Esm(_))) = (&context.state, asked) else {
            return Err(Ignored("it was not asked for"));
        };
        let (_, mut request) =
            attach.pdn().ok().filter(|it| it.0 == pti).ok_or(Ignored("its PTI is another"))?;
        request.apn = response.apn.or(request.apn);
        request.pco = response.pco.or(request.pco);
        request.extended_pco = response.extended_pco.or(request.extended_pco);
        self.stop_awaiting(id)?;
        self.first_pdn(id, ue, pti, request)
    }

    fn first_pdn(
        &mut self,
        id: MmeUeId,
        ue: UeId,
        pti: Pti,
        request: nas::PdnConnectivityRequest,
    ) -> Handled {
        self.create_session(ue, pti, request)?
            .or_else(|cause| self.refuse_first_pdn(id, pti, cause))
    }

    /// The gateway has made the first session, which `activation` offers to the UE.
    pub(super) fn accept_attach(&mut self, ue: UeId, activation: &EsmMessage) -> Handled {
        let guti = self.offer_guti(ue)?;
        let context = self.ues.get(ue)?;
        let id = context.connection()?;
        let combined = matches!(&context.state, State::Attaching(attach) if attach.combined);
        let circuit = self.circuit_answer(combined, context.location.tai);
        let result =
            if circuit.lai.is_some() { AttachResult::COMBINED } else { AttachResult::EPS_ONLY };
        let areas = TaiList(self.config.areas_in(context.area).to_vec());
        let (t3412, t3412_extended) = self.periodic_update();
        let accept = Message::Emm(Emm::from(nas::AttachAccept {
            guti,
            lai: circuit.lai,
            cause: circuit.cause,
            additional_update_result: circuit.result,
            t3412_extended,
            ..nas::AttachAccept::new(result, t3412, areas, activation.encode().into())
        }));
        let nas = self.seal(id, &accept)?;
        self.set_up_context(id, Some(nas))?;
        // Only the accept is ever repeated: a second context setup would be an error.
        self.await_answer(id, accept, self.config.timers.t3450)
    }

    pub(super) fn attach_complete(
        &mut self,
        id: MmeUeId,
        ue: UeId,
        complete: &nas::AttachComplete,
    ) -> Handled {
        let Some(Emm::AttachAccept(_)) = self.awaited(id) else {
            return Err(Ignored("no Attach Accept awaits it"));
        };
        self.stop_awaiting(id)?;
        let context = self.ues.get_mut(ue)?;
        context.gutis.commit(ue, &mut self.m_tmsis);
        let accepted = EsmMessage::decode(&complete.esm).is_ok_and(|answer| {
            matches!(answer.body, Esm::ActivateDefaultBearerAccept(_))
                && context.bearer(answer.ebi).is_some()
        });
        if !accepted {
            tracing::warn!("{ue} did not accept its default bearer");
            return self.network_detach(ue, true);
        }
        context.state = State::Registered;
        self.counters.attaches += 1;
        self.log_attach(ue)?;

        if let Some(name) = self.config.network_name.clone().map(NetworkName) {
            let (full_name, short_name) = (Some(name.clone()), Some(name));
            self.send_emm(
                id,
                nas::EmmInformation { full_name, short_name, ..nas::EmmInformation::new() },
            )?;
        }
        self.follow_up(id, ue)
    }

    fn log_attach(&self, id: UeId) -> Handled {
        let ue = self.ues.get(id)?;
        if let Some(pdn) = ue.sessions().find_map(|bearer| bearer.pdn.as_ref()) {
            tracing::info!(
                "{id}{} attached under {}, with {} on {}, {} and {}, TMSI policy {}",
                self.shown(&ue.identity.user),
                ue.identity.kind(),
                pdn.address,
                pdn.apn,
                ue.security.algorithms.eea,
                ue.security.algorithms.eia,
                ue.identity.policy,
            );
        }
        Ok(())
    }

    pub(super) fn reject_attach(&mut self, id: MmeUeId, cause: EmmCause) -> Handled {
        self.send_attach_reject(
            id,
            nas::AttachReject { t3346: self.back_off(cause), ..nas::AttachReject::new(cause) },
        )
    }

    pub(super) fn refuse_first_pdn(&mut self, id: MmeUeId, pti: Pti, cause: EsmCause) -> Handled {
        tracing::warn!("{} gets no default bearer: {cause}", self.who(id));
        let refusal = EsmMessage::new(Ebi(0), pti, nas::PdnConnectivityReject::new(cause));
        let esm = Some(refusal.encode().into());
        self.send_attach_reject(
            id,
            nas::AttachReject { esm, ..nas::AttachReject::new(EmmCause::ESM_FAILURE) },
        )
    }

    fn send_attach_reject(&mut self, id: MmeUeId, reject: nas::AttachReject) -> Handled {
        tracing::debug!("{}: attach rejected: {}", self.who(id), reject.cause);
        self.counters.attaches_rejected += 1;
        self.send_emm(id, reject)?;
        self.release(id, Cause::NORMAL_RELEASE)
    }

    /// How long a UE that is turned away for congestion must stay away.
    pub(super) fn back_off(&self, cause: EmmCause) -> Option<nas::GprsTimer> {
        (cause == EmmCause::CONGESTION).then(|| self.config.timers.t3346.into())
    }

    /// T3412, and its extended form where the plain one cannot hold it.
    pub(super) fn periodic_update(&self) -> (nas::GprsTimer, Option<nas::GprsTimer3>) {
        let (wanted, longest) = (self.config.timers.t3412, std::time::Duration::from_mins(186));
        (wanted.min(longest).into(), (wanted > longest).then(|| wanted.into()))
    }

    /// There is no CS domain. Voice-centric phones leave a cell that says so, hence the pretence.
    pub(super) fn circuit_answer(&self, asked: bool, tai: Tai) -> CircuitAnswer {
        match (asked, self.config.pretend_combined_attach) {
            (false, _) => CircuitAnswer::default(),
            (true, false) => CircuitAnswer {
                cause: Some(EmmCause::CS_DOMAIN_NOT_AVAILABLE),
                ..Default::default()
            },
            (true, true) => CircuitAnswer {
                lai: Some(Lai { plmn: tai.plmn, lac: 1 }),
                result: Some(AdditionalUpdateResult::NONE),
                cause: None,
            },
        }
    }
}
