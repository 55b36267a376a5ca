//! The UE's side of NAS protection, authentication and security mode control.

use bytes::Bytes;

use super::{Failure, Report, Ue};
use crate::codec::nas::{
    self, Emm, EmmCause, Envelope, IdentityType, Message, MobileIdentity, Protected, SecurityHeader,
};
use crate::codec::s1ap::{EstablishmentCause, NextHop};
use crate::crypto::{Count, NasSecurity, Refusal, kdf};
use crate::ident::{Amf, Direction, Ebi, Kasme, Kenb, Ksi, Rand, Res, SubscriberId};
use crate::sim::radio::Uplink;
use crate::sim::usim::Rejected;

#[derive(Default)]
pub struct Keys {
    pub current: Option<NasSecurity>,
    /// The identity that the network knows these keys under, which it may page by.
    pub user: Option<SubscriberId>,
    /// L′, from when its keys come into use until the next GUTI.
    pub range_offer: Option<u16>,
    /// The count that the eNB's next key is derived from.
    pub kenb_count: Count,
    answered: Option<Box<Answered>>,
}

/// The last challenge that the USIM accepted.
struct Answered {
    rand: Rand,
    res: Res,
    ksi: Ksi,
    /// Until a Security Mode Command takes it.
    kasme: Option<Kasme>,
    range_offer: u16,
}

pub struct RadioKeys {
    kasme: Kasme,
    last: NextHop,
}

impl Ue {
    /// Sends any message over the connection, protected as usual.
    pub fn send(&mut self, message: Message) {
        let plain = self.encode(&message);
        self.send_plain(&plain);
    }

    /// Sends what need not be a valid message, protected as usual. An idle UE connects for it.
    pub fn send_octets(&mut self, plain: &[u8]) {
        let Some(link) = &mut self.link else {
            let s_tmsi = self.next_name().map(|guti| guti.s_tmsi());
            return self.open_with(plain.to_vec(), s_tmsi, EstablishmentCause::MO_SIGNALLING, None);
        };
        if let Ok(Emm::AttachRequest(_)) = Emm::decode(plain, Direction::Uplink) {
            (link.request, link.secure) = (plain.to_vec(), false);
        }
        self.send_plain(plain);
    }

    fn send_plain(&mut self, plain: &[u8]) {
        let Some(link) = &self.link else { return };
        let header =
            if link.secure { SecurityHeader::IntegrityCiphered } else { SecurityHeader::Integrity };
        let nas = self.protect(header, plain);
        self.transmit(Uplink::Nas(nas));
    }

    pub(super) fn send_emm(&mut self, message: impl Into<Emm>) {
        self.send(Message::Emm(message.into()));
    }

    /// Without keys it goes as it is.
    pub(super) fn protect(&mut self, header: SecurityHeader, plain: &[u8]) -> Bytes {
        let protected =
            self.keys.current.as_mut().and_then(|keys| keys.protect(header, plain).ok());
        protected.unwrap_or_else(|| Bytes::copy_from_slice(plain))
    }

    pub(super) fn ksi(&self) -> Ksi {
        self.keys.current.as_ref().map_or(Ksi::NONE, |keys| keys.ksi)
    }

    /// The message just sent is the one that the eNB's key goes by (TS 33.401 7.2.6.2).
    pub(super) fn note_kenb_count(&mut self) {
        self.keys.kenb_count =
            self.keys.current.as_ref().map(NasSecurity::last_sent).unwrap_or_default();
    }

    pub(super) fn receive(&mut self, octets: &[u8]) {
        match self.open(octets) {
            Ok(Some(message)) => {
                self.observe(Direction::Downlink, &message);
                self.act_on(message);
            }
            Ok(None) => {}
            Err(reason) => self.report(Report::Refused(reason)),
        }
    }

    /// TS 24.301 4.4.4.2. `None` for a message that has been dealt with.
    fn open(&mut self, octets: &[u8]) -> Result<Option<Message>, &'static str> {
        let decode = |plain: &[u8]| {
            Message::decode(plain, Direction::Downlink).or(Err("it does not decode"))
        };
        match Envelope::decode(octets).or(Err("it does not decode"))? {
            Envelope::Protected(it) if it.header == SecurityHeader::IntegrityNewContext => {
                let message = decode(it.body)?;
                self.observe(Direction::Downlink, &message);
                let Message::Emm(Emm::SecurityModeCommand(command)) = message else {
                    return Err("only a Security Mode Command brings new keys");
                };
                self.security_mode(&command, &it).map(|()| None)
            }
            Envelope::Protected(it) => {
                let keys =
                    self.keys.current.as_mut().ok_or("it is under keys that the UE lacks")?;
                let (_, plain) = keys.open(&it, 0).map_err(reason)?;
                self.network_has_keys();
                decode(&plain).map(Some)
            }
            Envelope::Plain(plain) => {
                let secure = self.link.as_ref().is_some_and(|link| link.secure);
                let message = Some(decode(plain)?).filter(|it| !secure && may_be_plain(it));
                message.map(Some).ok_or("it is not integrity protected")
            }
            Envelope::ServiceRequest(_) => Err("it does not decode"),
        }
    }

    fn network_has_keys(&mut self) {
        if let Some(link) = &mut self.link {
            link.secure = true;
        }
        if let Some(registration) = &mut self.registration {
            registration.holder.confirm();
        }
    }

    /// The identity to give where plain LTE gives the IMSI.
    pub(super) fn present(&mut self) -> Option<SubscriberId> {
        let identity = self.usim.identity(&mut self.rng);
        if identity.is_none() {
            self.give_up(Failure::NoIdentity);
        }
        identity
    }

    pub(super) fn identify(&mut self, request: &nas::IdentityRequest) {
        // The UE has no equipment identity to give away.
        let user = (request.identity_type == IdentityType::IMSI).then(|| self.present()).flatten();
        if let Some((link, user)) = self.link.as_mut().zip(user.clone()) {
            link.presented = Some(user);
        }
        self.send_emm(nas::IdentityResponse::new(
            user.map_or(MobileIdentity::None, MobileIdentity::Subscriber),
        ));
    }

    pub(super) fn authenticate(&mut self, request: &nas::AuthenticationRequest) {
        // A repeated challenge is not shown to the USIM, which would find it stale (5.4.2.3).
        if let Some(answered) = self.keys.answered.as_ref().filter(|it| it.rand == request.rand) {
            return self.send_emm(nas::AuthenticationResponse::new(answered.res.clone()));
        }
        let failure = |cause, auts| nas::AuthenticationFailure {
            auts,
            ..nas::AuthenticationFailure::new(cause)
        };
        match self.usim.authenticate(request.rand, request.autn) {
            Ok(accepted) if accepted.amf.0 & Amf::EPS.0 == 0 => {
                self.send_emm(failure(EmmCause::NON_EPS_AUTHENTICATION_UNACCEPTABLE, None));
            }
            Ok(accepted) => {
                self.keys.answered = Some(Box::new(Answered {
                    rand: request.rand,
                    res: accepted.res.clone(),
                    ksi: request.ksi,
                    kasme: Some(kdf::kasme(
                        &accepted.ck,
                        &accepted.ik,
                        self.tai.plmn,
                        &request.autn,
                    )),
                    range_offer: accepted.range_offer,
                }));
                self.send_emm(nas::AuthenticationResponse::new(accepted.res));
            }
            Err(Rejected::Mac) => self.send_emm(failure(EmmCause::MAC_FAILURE, None)),
            Err(Rejected::Resynchronise(auts)) => {
                self.report(Report::StaleChallenge);
                self.send_emm(failure(EmmCause::SYNCH_FAILURE, Some(auts)))
            }
        }
    }

    fn security_mode(
        &mut self,
        command: &nas::SecurityModeCommand,
        protected: &Protected,
    ) -> Result<(), &'static str> {
        let fresh = self.keys.answered.as_ref().filter(|it| it.ksi == command.ksi);
        let fresh = fresh.and_then(|it| Some((it.kasme.clone()?, it.range_offer)));
        let mut keys = match (&fresh, &self.keys.current) {
            (Some((kasme, _)), _) => {
                NasSecurity::new(command.ksi, kasme.clone(), command.algorithms, Direction::Uplink)
            }
            (None, Some(current)) if current.ksi == command.ksi => {
                current.with_algorithms(command.algorithms)
            }
            (None, _) => return self.reject_security_mode(EmmCause::SECURITY_MODE_REJECTED),
        };
        keys.open(protected, 0).map_err(reason)?;
        if command.replayed_capability != self.capability_sent() {
            return self.reject_security_mode(EmmCause::UE_SECURITY_CAPABILITIES_MISMATCH);
        }
        // Both kinds of capability start with the same two octets.
        let own = nas::UeNetworkCapability(command.replayed_capability.0.clone());
        if !own.supports_eea(command.algorithms.eea) || !own.supports_eia(command.algorithms.eia) {
            return self.reject_security_mode(EmmCause::SECURITY_MODE_REJECTED);
        }

        let link = self.link.as_mut().ok_or("the connection has ended")?;
        if let Some(((_, range_offer), answered)) = fresh.zip(self.keys.answered.as_mut()) {
            answered.kasme = None;
            self.keys.range_offer = Some(range_offer);
            self.keys.user = link.presented.take().or(self.keys.user.take());
        }
        link.secure = true;
        let altered = command.hash_mme.is_some_and(|hash| hash != kdf::hash_mme(&link.request));
        let complete = Message::Emm(Emm::from(nas::SecurityModeComplete {
            replayed_message: altered.then(|| link.request.clone().into()),
            ..nas::SecurityModeComplete::new()
        }));
        self.keys.current = Some(keys);
        self.observe(Direction::Uplink, &complete);
        let nas = self.protect(SecurityHeader::IntegrityCipheredNewContext, &complete.encode());
        self.note_kenb_count();
        self.transmit(Uplink::Nas(nas));
        Ok(())
    }

    /// Those of its request, which may have been edited.
    fn capability_sent(&self) -> nas::UeSecurityCapability {
        match self.link.as_ref().map(|link| Emm::decode(&link.request, Direction::Uplink)) {
            Some(Ok(Emm::AttachRequest(it))) => {
                it.ue_network_capability.to_replay(it.ms_network_capability.as_ref())
            }
            _ => self.config.capability.to_replay(None),
        }
    }

    fn reject_security_mode(&mut self, cause: EmmCause) -> Result<(), &'static str> {
        self.send_emm(nas::SecurityModeReject::new(cause));
        Err("it rejected the Security Mode Command")
    }

    pub(super) fn secure_radio(&mut self, key: &Kenb, bearers: &[Ebi]) {
        let keys = self
            .keys
            .current
            .as_ref()
            .filter(|it| kdf::kenb(&it.kasme, self.keys.kenb_count) == *key);
        let Some((keys, link)) = keys.zip(self.link.as_mut()) else {
            self.report(Report::Refused("the eNB was given a wrong key"));
            return self.transmit(Uplink::Secured(false));
        };
        link.radio_keys = Some(RadioKeys {
            kasme: keys.kasme.clone(),
            last: NextHop { count: 0, key: key.clone() },
        });
        link.bearers = true;
        self.network_has_keys();
        self.transmit(Uplink::Secured(true));
        self.keep_bearers(|ebi| bearers.contains(&ebi));
        self.service_granted();
    }

    /// TS 33.401 7.2.8.4.4: the UE walks its own chain to the count that it is given.
    pub(super) fn check_next_hop(&mut self, given: &NextHop) {
        let Some(RadioKeys { kasme, last }) =
            self.link.as_mut().and_then(|it| it.radio_keys.as_mut())
        else {
            return;
        };
        while last.count != given.count % 8 {
            *last = NextHop { count: (last.count + 1) % 8, key: kdf::next_hop(kasme, &last.key) };
        }
        if last != given {
            self.report(Report::Refused("the eNB was given a wrong next hop key"));
            self.leave();
        }
    }
}

fn reason(refusal: Refusal) -> &'static str {
    match refusal {
        Refusal::Replay => "its NAS count has been used before",
        Refusal::Mac | Refusal::Exhausted => "it failed the integrity check",
    }
}

fn may_be_plain(message: &Message) -> bool {
    match message {
        Message::Emm(Emm::IdentityRequest(request)) => request.identity_type == IdentityType::IMSI,
        Message::Emm(message) => matches!(
            message,
            Emm::AuthenticationRequest(_)
                | Emm::AuthenticationReject(_)
                | Emm::AttachReject(_)
                | Emm::DetachAccept(_)
                | Emm::TrackingAreaUpdateReject(_)
                | Emm::ServiceReject(_)
        ),
        Message::Esm(_) => false,
    }
}
