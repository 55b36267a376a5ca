//! The UE's side of session management (TS 24.301 6).

use bytes::Bytes;

use super::{Report, Ue};
use crate::codec::nas::{self, Esm, EsmCause, EsmMessage, Message, Pco, PcoId, Pti, RequestType};
use crate::ident::{Apn, Ebi, PdnAddress, PdnType};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Session {
    pub ebi: Ebi,
    pub apn: Apn,
    /// Under IPv6, link-local until a router has advertised the prefix.
    pub address: PdnAddress,
    pub dedicated: Vec<Ebi>,
}

impl Ue {
    pub fn sessions(&self) -> &[Session] {
        &self.sessions
    }

    /// Asks for a further session. The UE must be connected.
    pub fn connect_pdn(&mut self, apn: Apn, pdn_type: PdnType) {
        let request = nas::PdnConnectivityRequest { apn: Some(apn), ..pdn_request(pdn_type) };
        let message = EsmMessage::new(Ebi(0), self.next_pti(), request);
        self.send(Message::Esm(message));
    }

    /// Gives up a session, by its default bearer. The UE must be connected.
    pub fn disconnect_pdn(&mut self, ebi: Ebi) {
        let message = EsmMessage::new(Ebi(0), self.next_pti(), nas::PdnDisconnectRequest::new(ebi));
        self.send(Message::Esm(message));
    }

    /// Drops the other bearers, without a word to the network.
    pub fn keep_bearers(&mut self, keep: impl Fn(Ebi) -> bool) {
        let before: Vec<_> = self.bearers().collect();
        self.sessions.retain(|session| keep(session.ebi));
        self.sessions.iter_mut().for_each(|session| session.dedicated.retain(|&ebi| keep(ebi)));
        for ebi in before {
            if self.bearers().all(|kept| kept != ebi) {
                self.report(Report::BearerDown(ebi));
            }
        }
    }

    pub fn bearers(&self) -> impl Iterator<Item = Ebi> {
        self.sessions
            .iter()
            .flat_map(|it| std::iter::once(it.ebi).chain(it.dedicated.iter().copied()))
    }

    pub(super) fn first_pdn_request(&mut self) -> Bytes {
        let esm_information_transfer = self.config.apn.as_ref().map(|_| true);
        let request = nas::PdnConnectivityRequest {
            esm_information_transfer,
            ..pdn_request(self.config.pdn_type)
        };
        EsmMessage::new(Ebi(0), self.next_pti(), request).encode().into()
    }

    /// The answer to the ESM message in an Attach Accept.
    pub(super) fn answer_first_bearer(&mut self, esm: &[u8]) -> Option<Bytes> {
        let message = EsmMessage::decode(esm).ok()?;
        let is_activation = matches!(message.body, Esm::ActivateDefaultBearerRequest(_));
        Some(self.answer(message).filter(|_| is_activation)?.encode().into())
    }

    pub(super) fn esm(&mut self, message: EsmMessage) {
        if let Some(answer) = self.answer(message) {
            self.send(Message::Esm(answer));
            self.solicit_routers();
        }
    }

    fn answer(&mut self, EsmMessage { ebi, pti, body }: EsmMessage) -> Option<EsmMessage> {
        let is_new = self.bearers().all(|held| held != ebi);
        let answer: Esm = match body {
            Esm::EsmInformationRequest(_) => {
                let response = nas::EsmInformationResponse {
                    apn: self.config.apn.clone(),
                    ..nas::EsmInformationResponse::new()
                };
                return Some(EsmMessage::new(Ebi(0), pti, response));
            }
            Esm::ActivateDefaultBearerRequest(it) => {
                if is_new {
                    self.sessions.reserve_exact(1);
                    self.sessions.push(Session {
                        ebi,
                        apn: it.apn,
                        address: it.address,
                        dedicated: Vec::new(),
                    });
                    self.report(Report::BearerUp(ebi));
                }
                nas::ActivateDefaultBearerAccept::new().into()
            }
            Esm::ActivateDedicatedBearerRequest(it) => {
                match self.sessions.iter_mut().find(|session| session.ebi == it.linked_ebi) {
                    Some(session) => {
                        if is_new {
                            session.dedicated.push(ebi);
                            self.report(Report::BearerUp(ebi));
                        }
                        nas::ActivateDedicatedBearerAccept::new().into()
                    }
                    None => nas::ActivateDedicatedBearerReject::new(EsmCause::INVALID_EBI).into(),
                }
            }
            Esm::ModifyBearerRequest(_) => nas::ModifyBearerAccept::new().into(),
            Esm::DeactivateBearerRequest(_) => {
                self.keep_bearers(|held| held != ebi);
                nas::DeactivateBearerAccept::new().into()
            }
            Esm::PdnConnectivityReject(nas::PdnConnectivityReject { cause, .. })
            | Esm::PdnDisconnectReject(nas::PdnDisconnectReject { cause, .. }) => {
                self.report(Report::SessionRefused(cause));
                return None;
            }
            _ => return None,
        };
        Some(EsmMessage::new(ebi, Pti::NONE, answer))
    }

    /// It restarts with each attach, or it would count a UE's attaches in the clear.
    fn next_pti(&mut self) -> Pti {
        self.last_pti = Pti(if self.attached { self.last_pti.0 % 254 + 1 } else { 1 });
        self.last_pti
    }
}

fn pdn_request(pdn_type: PdnType) -> nas::PdnConnectivityRequest {
    nas::PdnConnectivityRequest {
        pco: Some(Pco::request(&[PcoId::DNS_IPV4, PcoId::DNS_IPV6, PcoId::IPV4_MTU])),
        ..nas::PdnConnectivityRequest::new(RequestType::INITIAL, pdn_type.into())
    }
}
