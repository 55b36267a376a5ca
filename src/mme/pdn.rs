//! PDN connections, which the UE asks for and gives up (TS 24.301 6.5).

use super::bearer::{Bearer, Pdn, Step, Transaction};
use super::ue::{State, Ue};
use super::{Handled, Ignored, Mme};
use crate::codec::nas::{self, Esm, EsmCause, EsmMessage, Pti, RequestType};
use crate::gateway::{NewSession, Request, Session, UeId};
use crate::ident::{Apn, ApnProfile, Ebi, PdnType};

/// A PDN Connectivity Request that waits for the gateway.
pub struct Wish {
    pti: Pti,
    apn: Apn,
    pdn_type: PdnType,
    /// The options are answered in the IE that they were asked in.
    extended_pco: bool,
}

impl Mme {
    pub(super) fn esm(&mut self, ue: UeId, message: EsmMessage) -> Handled {
        let EsmMessage { ebi, pti, body } = message;
        let (context, unsupported) = (self.ues.get(ue)?, EsmCause::SERVICE_OPTION_NOT_SUPPORTED);
        let id = context.connection()?;
        let refusal: Esm = match body {
            Esm::EsmInformationResponse(it) => return self.esm_information(ue, pti, it),
            Esm::ActivateDefaultBearerAccept(_) | Esm::ActivateDedicatedBearerAccept(_) => {
                return self.activation_answered(ue, ebi, Ok(()));
            }
            Esm::ActivateDefaultBearerReject(nas::ActivateDefaultBearerReject {
                cause, ..
            })
            | Esm::ActivateDedicatedBearerReject(nas::ActivateDedicatedBearerReject {
                cause,
                ..
            }) => {
                return self.activation_answered(ue, ebi, Err(cause));
            }
            Esm::DeactivateBearerAccept(_) => return self.deactivation_accepted(ue, ebi),
            Esm::EsmStatus(it) => {
                tracing::warn!("{ue} reports an error: {}", it.cause);
                return Ok(());
            }
            _ if !context.state.is_registered() => return Err(Ignored("the UE is not attached")),
            _ if context.transactions.iter().any(|it| pti.is_assigned() && it.pti == pti) => {
                return Err(Ignored("the same request is under way"));
            }
            Esm::PdnConnectivityRequest(it) => match self.create_session(ue, pti, it)? {
                Ok(()) => return Ok(()),
                Err(cause) => nas::PdnConnectivityReject::new(cause).into(),
            },
            Esm::PdnDisconnectRequest(it) => match may_disconnect(context, pti, it.linked_ebi) {
                Ok(()) => return self.deactivate(ue, it.linked_ebi, pti),
                Err(cause) => nas::PdnDisconnectReject::new(cause).into(),
            },
            Esm::BearerResourceAllocationRequest(_) => {
                nas::BearerResourceAllocationReject::new(unsupported).into()
            }
            Esm::BearerResourceModificationRequest(_) => {
                nas::BearerResourceModificationReject::new(unsupported).into()
            }
            _ => nas::EsmStatus::new(EsmCause::MESSAGE_TYPE_NOT_COMPATIBLE).into(),
        };
        self.send_esm(id, EsmMessage::new(Ebi(0), pti, refusal))
    }

    /// Asks the gateway for a session, or gives the cause to refuse it with.
    pub(super) fn create_session(
        &mut self,
        id: UeId,
        pti: Pti,
        request: nas::PdnConnectivityRequest,
    ) -> Result<Result<(), EsmCause>, Ignored> {
        let ue = self.ues.get_mut(id)?;
        let subscription = ue.subscription()?;
        let (new, wish) = match plan(ue, &subscription.apns, pti, request) {
            Ok(planned) => planned,
            Err(cause) => return Ok(Err(cause)),
        };
        let new = NewSession {
            msisdn: subscription.msisdn.clone().filter(|_| !ue.identity.concealed),
            ..new
        };
        ue.transactions.push(Transaction { ebi: new.ebi, pti, step: Step::Session(wish) });
        self.ask_gateway(id, Request::CreateSession(Box::new(new)));
        Ok(Ok(()))
    }

    pub(super) fn session_created(
        &mut self,
        id: UeId,
        ebi: Ebi,
        created: Result<Box<Session>, EsmCause>,
    ) -> Handled {
        let ue = self.ues.get_mut(id)?;
        let waiting = |it: &mut Transaction| it.ebi == ebi && matches!(it.step, Step::Session(_));
        let Some(Transaction { step: Step::Session(wish), .. }) =
            ue.transactions.extract_if(.., waiting).next()
        else {
            return Err(Ignored("no session was asked for"));
        };
        ue.transactions.shrink_to_fit();
        let (connection, attaching) = (ue.connection()?, matches!(ue.state, State::Attaching(_)));
        let session = match created {
            Ok(session) => *session,
            Err(cause) if attaching => return self.refuse_first_pdn(connection, wish.pti, cause),
            Err(cause) => {
                let reject = nas::PdnConnectivityReject::new(cause);
                return self.send_esm(connection, EsmMessage::new(Ebi(0), wish.pti, reject));
            }
        };

        let pdn = Pdn { apn: wish.apn.clone(), address: session.address };
        ue.bearers.reserve_exact(1);
        ue.bearers.push(Bearer::new(ebi, ebi, session.qos, session.tunnel, Some(pdn)));
        let (pco, extended_pco) =
            if wish.extended_pco { (None, session.pco) } else { (session.pco, None) };
        let activation = nas::ActivateDefaultBearerRequest {
            apn_ambr: Some(session.ambr),
            cause: only_allowed(session.address.pdn_type())
                .filter(|_| wish.pdn_type == PdnType::Ipv4v6),
            pco,
            extended_pco,
            ..nas::ActivateDefaultBearerRequest::new(session.qos.into(), wish.apn, session.address)
        };
        let activation = EsmMessage::new(ebi, wish.pti, activation);
        if attaching {
            self.accept_attach(id, &activation)
        } else {
            self.activate(id, activation, None)
        }
    }
}

/// The session that a request and a subscription come to (TS 23.401 5.3.1.1).
fn plan(
    ue: &Ue,
    allowed: &[ApnProfile],
    pti: Pti,
    request: nas::PdnConnectivityRequest,
) -> Result<(NewSession, Wish), EsmCause> {
    if !pti.is_assigned() {
        return Err(EsmCause::INVALID_PTI);
    }
    match request.request_type {
        RequestType::HANDOVER => return Err(EsmCause::PDN_CONNECTION_DOES_NOT_EXIST),
        RequestType::EMERGENCY | RequestType::EMERGENCY_HANDOVER | RequestType::RLOS => {
            return Err(EsmCause::SERVICE_OPTION_NOT_SUPPORTED);
        }
        _ => {}
    }
    let (apn, profile) = choose_apn(allowed, request.apn)?;
    let asked = request.pdn_type.ip().ok_or(EsmCause::UNKNOWN_PDN_TYPE)?;
    let pdn_type = match (asked, only_allowed(profile.pdn_type)) {
        (_, None) => asked,
        (_, Some(_)) if asked == PdnType::Ipv4v6 || asked == profile.pdn_type => profile.pdn_type,
        (_, Some(cause)) => return Err(cause),
    };
    let mut held = ue.sessions().filter_map(|bearer| bearer.pdn.as_ref());
    if held.any(|pdn| pdn.apn == apn && pdn.address.pdn_type() as u8 & pdn_type as u8 != 0) {
        return Err(EsmCause::MULTIPLE_PDN_CONNECTIONS_NOT_ALLOWED);
    }
    let wish = Wish {
        pti,
        apn: apn.clone(),
        pdn_type: asked,
        extended_pco: request.extended_pco.is_some(),
    };
    let new = NewSession {
        imsi: ue.alias,
        msisdn: None,
        tai: ue.location.tai,
        cell: ue.location.cell,
        ebi: ue.free_ebi()?,
        apn,
        pdn_type,
        static_ipv4: profile.static_ipv4,
        static_ipv6: profile.static_ipv6,
        qos: profile.qos,
        ambr: profile.ambr,
        pco: request.extended_pco.or(request.pco),
    };
    Ok((new, wish))
}

fn choose_apn(allowed: &[ApnProfile], asked: Option<Apn>) -> Result<(Apn, &ApnProfile), EsmCause> {
    let Some(asked) = asked.filter(|asked| !asked.is_wildcard()) else {
        let default = allowed.first().ok_or(EsmCause::UNKNOWN_APN)?;
        let apn = if default.apn.is_wildcard() { Apn::default() } else { default.apn.clone() };
        return Ok((apn, default));
    };
    let named = allowed.iter().find(|it| it.apn.network_id() == asked.network_id());
    let named = named.map(|it| (it.apn.clone(), it));
    let any = || Some((asked.clone(), allowed.iter().find(|it| it.apn.is_wildcard())?));
    named.or_else(any).ok_or_else(|| {
        tracing::warn!("a UE asks for the APN \"{asked}\", which its subscription does not have");
        EsmCause::UNKNOWN_APN
    })
}

fn only_allowed(pdn_type: PdnType) -> Option<EsmCause> {
    match pdn_type {
        PdnType::Ipv4 => Some(EsmCause::IPV4_ONLY_ALLOWED),
        PdnType::Ipv6 => Some(EsmCause::IPV6_ONLY_ALLOWED),
        PdnType::Ipv4v6 => None,
    }
}

/// 6.5.2.4 and 7.3.
fn may_disconnect(ue: &Ue, pti: Pti, ebi: Ebi) -> Result<(), EsmCause> {
    if !pti.is_assigned() {
        Err(EsmCause::INVALID_PTI)
    } else if !ue.sessions().any(|bearer| bearer.ebi == ebi) {
        Err(EsmCause::INVALID_EBI)
    } else if ue.sessions().count() == 1 {
        Err(EsmCause::LAST_PDN_DISCONNECTION_NOT_ALLOWED)
    } else {
        Ok(())
    }
}
