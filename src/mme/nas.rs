//! NAS over a connection: what is let in with and without protection (TS 24.301 4.4.4.3), the
//! answers to faulty messages (7), and sending with retransmission.

use std::time::Duration;

use bytes::Bytes;

use super::connection::Role;
use super::ue::State;
use super::{Handled, Ignored, Mme, Timer};
use crate::codec::nas::{
    self, DecodeError, Emm, EmmCause, Envelope, EpsIdentity, Esm, EsmCause, EsmMessage, Header,
    Message, Protected, SecurityHeader,
};
use crate::codec::s1ap::{self, Cause, MmeUeId};
use crate::crypto::Verified;
use crate::gateway::UeId;
use crate::ident::{Direction, Eea, MTmsi, STmsi};

/// A message that is sent again until it is answered.
pub struct Awaited {
    pub message: Message,
    interval: Duration,
    retries: u8,
}

fn decode(plain: &[u8]) -> Result<Message, DecodeError> {
    Message::decode(plain, Direction::Uplink)
}

impl Mme {
    /// The first message of a connection.
    pub(super) fn initial_nas(
        &mut self,
        id: MmeUeId,
        s_tmsi: Option<STmsi>,
        octets: &[u8],
    ) -> Handled {
        let on_radio = s_tmsi.filter(|it| it.code == self.config.gummei.code).map(|it| it.m_tmsi);
        let protected = match self.envelope(id, octets)? {
            Envelope::ServiceRequest(request) => {
                return self.service_request(id, on_radio, &request);
            }
            Envelope::Plain(plain) => return self.unverified(id, plain),
            Envelope::Protected(protected) => protected,
        };
        let readable = decode(protected.body).ok().filter(|_| !protected.header.is_ciphered());
        // An attach always authenticates, so the keys that it came under do not matter.
        if let Some(Message::Emm(Emm::AttachRequest(_))) = readable {
            return self.unverified(id, protected.body);
        }
        let named = readable.as_ref().and_then(|message| self.named_in(message)).or(on_radio);
        match self.identify(named, |security, skip| security.open(&protected, skip)) {
            Some((ue, (proof, plain))) => match decode(&plain) {
                Ok(
                    message @ Message::Emm(
                        Emm::TrackingAreaUpdateRequest(_)
                        | Emm::DetachRequest(_)
                        | Emm::ExtendedServiceRequest(_),
                    ),
                ) => {
                    self.bind(id, ue, proof)?;
                    self.verified(id, ue, proof, message, &plain)
                }
                _ => self.unverified(id, &plain),
            },
            None => self.unverified(id, protected.body),
        }
    }

    /// The M-TMSI that a first message names its sender by, if it is one of ours.
    fn named_in(&self, message: &Message) -> Option<MTmsi> {
        match message {
            Message::Emm(Emm::TrackingAreaUpdateRequest(it)) => self.own_m_tmsi(it.old_guti),
            Message::Emm(Emm::ExtendedServiceRequest(it)) => Some(it.m_tmsi),
            &Message::Emm(Emm::DetachRequest(nas::DetachRequest {
                identity: EpsIdentity::Guti(guti),
                ..
            })) => self.own_m_tmsi(guti),
            _ => None,
        }
    }

    /// Any later message.
    pub(super) fn uplink_nas(
        &mut self,
        id: MmeUeId,
        transport: s1ap::UplinkNasTransport,
    ) -> Handled {
        let connection = self.connections.get_mut(id)?;
        if matches!(connection.role, Role::Target { .. } | Role::Releasing) {
            return Err(Ignored("the connection carries no NAS"));
        }
        connection.location.update(transport.tai, transport.cell);
        let (ue, rekeying) = (connection.ue(), self.new_keys(id).is_ok());
        match (self.envelope(id, &transport.nas)?, ue) {
            (Envelope::Protected(it), _)
                if rekeying && it.header == SecurityHeader::IntegrityCipheredNewContext =>
            {
                self.security_mode_complete(id, &it)
            }
            (Envelope::Protected(it), Some(ue)) => self.protected(id, ue, &it),
            (Envelope::Protected(Protected { body: plain, .. }) | Envelope::Plain(plain), None) => {
                self.unverified(id, plain)
            }
            (Envelope::Plain(_), Some(_)) => Err(Ignored("it is not integrity protected")),
            (Envelope::ServiceRequest(request), Some(ue)) => {
                let verified = self.ues.get_mut(ue)?.security.open_service_request(&request, 0);
                self.serve(id, ue, verified.or(Err(Ignored("its MAC is wrong")))?)
            }
            (Envelope::ServiceRequest(_), None) => Err(Ignored("it is not a first message")),
        }
    }

    fn protected(&mut self, id: MmeUeId, ue: UeId, protected: &Protected) -> Handled {
        let context = self.ues.get_mut(ue)?;
        let (proof, plain) = context.security.open(protected, 0).map_err(|refusal| {
            tracing::warn!("{ue}: dropped a NAS message, as {refusal}");
            Ignored("it failed the integrity check")
        })?;
        context.location = self.connections.get(id)?.location;
        let in_clear =
            !protected.header.is_ciphered() && context.security.algorithms.eea != Eea::Eea0;
        match decode(&plain) {
            Ok(message) if in_clear && !may_be_unciphered(&message) => {
                Err(Ignored("it should have been ciphered"))
            }
            Ok(message) => self.verified(id, ue, proof, message, &plain),
            Err(error) => self.faulty(id, &error),
        }
    }

    /// A message from the UE that the connection serves.
    fn verified(
        &mut self,
        id: MmeUeId,
        ue: UeId,
        proof: Verified,
        message: Message,
        plain: &[u8],
    ) -> Handled {
        tracing::trace!("{ue}: {}", message.name());
        let attaching = matches!(self.ues.get(ue)?.state, State::Attaching(_));
        match message {
            Message::Esm(message) => self.esm(ue, message),
            Message::Emm(Emm::AttachRequest(it)) => self.attach_request(id, it, plain),
            Message::Emm(Emm::AttachComplete(it)) => self.attach_complete(id, ue, &it),
            Message::Emm(Emm::DetachRequest(it)) => self.detach_request(id, &it),
            Message::Emm(Emm::DetachAccept(_)) => self.detach_accepted(ue),
            // The UE has the Attach Accept, but we lack its Attach Complete (5.5.1.2.7).
            Message::Emm(Emm::TrackingAreaUpdateRequest(_)) if attaching => {
                self.reject_tau(id, EmmCause::IMPLICITLY_DETACHED)
            }
            Message::Emm(Emm::TrackingAreaUpdateRequest(it)) => {
                self.tau_request(id, ue, proof, &it)
            }
            Message::Emm(Emm::TrackingAreaUpdateComplete(_) | Emm::GutiReallocationComplete(_)) => {
                self.guti_confirmed(id, ue)
            }
            Message::Emm(Emm::ExtendedServiceRequest(it)) => {
                self.extended_service(id, ue, proof, &it)
            }
            // The answer to a retransmission. KeNB goes by the latest (TS 33.401 7.2.5.2).
            Message::Emm(Emm::SecurityModeComplete(_)) => {
                self.connections.get_mut(id)?.serving()?.proof = proof;
                Ok(())
            }
            Message::Emm(other) => self.either_way(id, other),
        }
    }

    /// A message that anyone could have sent.
    fn unverified(&mut self, id: MmeUeId, plain: &[u8]) -> Handled {
        let message = match decode(plain) {
            Ok(Message::Emm(message)) => message,
            Ok(Message::Esm(_)) => return Err(Ignored("ESM needs integrity protection")),
            Err(error) => return self.faulty(id, &error),
        };
        tracing::trace!("{}: {}, not verified", self.who(id), message.name());
        match message {
            Emm::AttachRequest(it) => self.attach_request(id, it, plain),
            Emm::DetachRequest(it) => self.detach_request(id, &it),
            Emm::TrackingAreaUpdateRequest(it) => self.unverified_tau(id, it, plain),
            Emm::ExtendedServiceRequest(_) => {
                self.reject_service(id, EmmCause::UE_IDENTITY_CANNOT_BE_DERIVED)
            }
            Emm::IdentityResponse(_)
            | Emm::AuthenticationResponse(_)
            | Emm::AuthenticationFailure(_)
            | Emm::SecurityModeReject(_) => self.either_way(id, message),
            _ => Err(Ignored("it needs integrity protection")),
        }
    }

    /// The messages that mean the same with and without protection.
    fn either_way(&mut self, id: MmeUeId, message: Emm) -> Handled {
        match message {
            Emm::IdentityResponse(it) => self.identity_response(id, it),
            Emm::AuthenticationResponse(it) => self.authentication_response(id, &it),
            Emm::AuthenticationFailure(it) => self.authentication_failure(id, &it),
            Emm::SecurityModeReject(it) => self.security_mode_reject(id, it.cause),
            Emm::EmmStatus(it) => {
                tracing::warn!("{} reports an error: {}", self.who(id), it.cause);
                Ok(())
            }
            _ => self.send_emm(id, nas::EmmStatus::new(EmmCause::MESSAGE_TYPE_NOT_IMPLEMENTED)),
        }
    }

    fn envelope<'a>(&mut self, id: MmeUeId, octets: &'a [u8]) -> Result<Envelope<'a>, Ignored> {
        Envelope::decode(octets).map_err(|error| self.report(id, &error))
    }

    fn report(&mut self, id: MmeUeId, error: &dyn std::fmt::Display) -> Ignored {
        self.counters.undecodable += 1;
        tracing::warn!("{}: a NAS message does not decode: {error}", self.who(id));
        Ignored("it does not decode")
    }

    /// 7.2 to 7.5. A request that has a reject message gets that.
    fn faulty(&mut self, id: MmeUeId, error: &DecodeError) -> Handled {
        const ATTACH_REQUEST: u8 = 0x41;
        const TAU_REQUEST: u8 = 0x48;
        const CONTROL_PLANE_SERVICE_REQUEST: u8 = 0x4d;
        const PDN_CONNECTIVITY_REQUEST: u8 = 0xd0;

        let ignored = self.report(id, error);
        let anonymous = self.connections.get(id)?.ue().is_none();
        let (header, invalid) = match *error {
            DecodeError::Header(_) => return Err(ignored),
            DecodeError::UnknownType(header) => (header, false),
            DecodeError::InvalidMandatory { header, .. } => (header, true),
        };
        // The two protocols number these causes alike.
        let cause = match invalid {
            true => EmmCause::INVALID_MANDATORY_INFORMATION,
            false => EmmCause::MESSAGE_TYPE_NOT_IMPLEMENTED,
        };
        match header {
            Header::Emm { message_type: ATTACH_REQUEST } if anonymous => {
                self.reject_attach(id, cause)
            }
            Header::Emm { message_type: TAU_REQUEST } => self.reject_tau(id, cause),
            // Only NB-IoT and its like send it.
            Header::Emm { message_type: CONTROL_PLANE_SERVICE_REQUEST } => {
                self.reject_service(id, cause)
            }
            Header::Emm { .. } => self.send_emm(id, nas::EmmStatus::new(cause)),
            Header::Esm { .. } if anonymous => Err(ignored),
            Header::Esm { ebi, pti, message_type } => {
                let answer: Esm = match message_type {
                    PDN_CONNECTIVITY_REQUEST => {
                        nas::PdnConnectivityReject::new(EsmCause(cause.0)).into()
                    }
                    _ => nas::EsmStatus::new(EsmCause(cause.0)).into(),
                };
                self.send_esm(id, EsmMessage::new(ebi, pti, answer))
            }
        }
    }

    /// Encodes a message, and protects it as the connection's state calls for.
    pub(super) fn seal(&mut self, id: MmeUeId, message: &Message) -> Result<Bytes, Ignored> {
        tracing::trace!("{}: sending {}", self.who(id), message.name());
        let plain = message.encode();
        let (security, header) = match (message, self.connections.get(id)?.ue()) {
            (Message::Emm(Emm::SecurityModeCommand(_)), _) => {
                (self.new_keys(id)?, SecurityHeader::IntegrityNewContext)
            }
            (_, Some(ue)) => {
                (&mut self.ues.get_mut(ue)?.security, SecurityHeader::IntegrityCiphered)
            }
            (_, None) => return Ok(plain.into()),
        };
        security.protect(header, &plain).or(Err(Ignored("the NAS counts are used up")))
    }

    fn send_nas(&mut self, id: MmeUeId, message: &Message) -> Handled {
        let nas = self.seal(id, message)?;
        self.send_on(id, |enb_ue| s1ap::DownlinkNasTransport { mme_ue: id, enb_ue, nas })
    }

    pub(super) fn send_emm(&mut self, id: MmeUeId, message: impl Into<Emm>) -> Handled {
        self.send_nas(id, &Message::Emm(message.into()))
    }

    pub(super) fn send_esm(&mut self, id: MmeUeId, message: EsmMessage) -> Handled {
        self.send_nas(id, &Message::Esm(message))
    }

    /// Sends an EMM message until it is answered.
    pub(super) fn ask(
        &mut self,
        id: MmeUeId,
        message: impl Into<Emm>,
        interval: Duration,
    ) -> Handled {
        self.ask_with(id, Message::Emm(message.into()), interval)
    }

    pub(super) fn ask_with(
        &mut self,
        id: MmeUeId,
        message: Message,
        interval: Duration,
    ) -> Handled {
        self.send_nas(id, &message)?;
        self.await_answer(id, message, interval)
    }

    /// Starts the timer of a message that has been sent once.
    pub(super) fn await_answer(
        &mut self,
        id: MmeUeId,
        message: Message,
        interval: Duration,
    ) -> Handled {
        // The one ESM message among them is given up at the third expiry, the rest at the fifth.
        let retries = if matches!(message, Message::Esm(_)) { 2 } else { 4 };
        self.connections.get_mut(id)?.awaited =
            Some(Box::new(Awaited { message, interval, retries }));
        self.resume_awaiting(id)
    }

    pub(super) fn resume_awaiting(&mut self, id: MmeUeId) -> Handled {
        if let Some(awaited) = &self.connections.get(id)?.awaited {
            self.start(Timer::Answer(id), awaited.interval);
        }
        Ok(())
    }

    pub(super) fn stop_awaiting(&mut self, id: MmeUeId) -> Result<Option<Message>, Ignored> {
        self.timers.stop(Timer::Answer(id));
        Ok(self.connections.get_mut(id)?.awaited.take().map(|awaited| awaited.message))
    }

    /// The message that waits for its answer, if it is one of EMM.
    pub(super) fn awaited(&self, id: MmeUeId) -> Option<&Emm> {
        match &self.connections.get(id).ok()?.awaited.as_ref()?.message {
            Message::Emm(message) => Some(message),
            Message::Esm(_) => None,
        }
    }

    /// Sends the awaited message again, under a new count, and restarts its timer.
    pub(super) fn repeat(&mut self, id: MmeUeId) -> Handled {
        let awaited = self.connections.get(id)?.awaited.as_ref();
        let message = awaited.ok_or(Ignored("nothing awaits an answer"))?.message.clone();
        self.resume_awaiting(id)?;
        self.send_nas(id, &message)
    }

    pub(super) fn unanswered(&mut self, id: MmeUeId) -> Handled {
        let connection = self.connections.get_mut(id)?;
        if let Some(awaited) = connection.awaited.as_mut().filter(|awaited| awaited.retries > 0) {
            awaited.retries -= 1;
            return self.repeat(id);
        }
        match self.stop_awaiting(id)? {
            // srsUE never answers this one. Both GUTIs stay good (5.4.1.6).
            Some(Message::Emm(
                Emm::GutiReallocationCommand(_) | Emm::TrackingAreaUpdateAccept(_),
            )) => self.release_if_done(id),
            Some(Message::Esm(request)) => {
                self.refuse_first_pdn(id, request.pti, EsmCause::ESM_INFORMATION_NOT_RECEIVED)
            }
            Some(other) => {
                tracing::info!("{} did not answer the {}", self.who(id), other.name());
                self.release(id, Cause::NAS_UNSPECIFIED)
            }
            None => Ok(()),
        }
    }
}

/// A UE sends these unciphered where they are its first, and some UEs do so always (4.4.5).
fn may_be_unciphered(message: &Message) -> bool {
    use Emm::{AttachRequest, DetachRequest, ExtendedServiceRequest, TrackingAreaUpdateRequest};
    matches!(
        message,
        Message::Emm(
            AttachRequest(_)
                | DetachRequest(_)
                | ExtendedServiceRequest(_)
                | TrackingAreaUpdateRequest(_)
        )
    )
}
