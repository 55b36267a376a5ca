//! Finding out who is on a connection: identification, authentication and security mode control
//! (TS 24.301 5.4.2 to 5.4.4).

use bytes::Bytes;

use super::s6a::{Asker, Denial, Token};
use super::ue::{Capabilities, Identity};
use super::{Config, Handled, Ignored, Mme};
use crate::codec::diameter::s6a::{Aia, Air, Request, Vector};
use crate::codec::nas::{self, Algorithms, Emm, EmmCause, IdentityType, MobileIdentity, Protected};
use crate::codec::s1ap::{Cause, MmeUeId};
use crate::crypto::{NasSecurity, Verified, kdf};
use crate::gateway::UeId;
use crate::ident::{Auts, Direction, Eea, Ksi, Rand, SubscriberId, TmsiPolicy};
use crate::privacy::tmsi::{AreaList, Assignment, next_ksi};

pub struct Admission {
    pub goal: Goal,
    /// The context that it is to make or renew.
    pub ue: UeId,
    pub area: AreaList,
    pub capabilities: Capabilities,
    /// Of the keys that the UE has, which the new ones must not take.
    pub ksi: Ksi,
    /// The request that started it, as it came.
    pub request: Option<Bytes>,
    /// Reserved before the HSS is asked, since the challenge carries its length.
    range: Option<Assignment>,
    /// Whether the identity in hand came from the UE, and not from a GUTI that may be stale.
    first_hand: bool,
    resynchronised: bool,
    step: Step,
}

/// What follows once the UE is known.
pub enum Goal {
    Attach(nas::AttachRequest),
    Tau(nas::TrackingAreaUpdateRequest),
    NewKeys,
}

/// Each is named for what it awaits.
enum Step {
    IdentityResponse,
    Vector(SubscriberId, Token),
    AuthenticationResponse(Identity, Vector),
    SecurityModeComplete(Identity, NasSecurity),
}

/// What a successful admission leaves.
pub struct Admitted {
    pub identity: Identity,
    pub security: NasSecurity,
    pub proof: Verified,
    pub range: Option<Assignment>,
}

/// What is known at the start of who is there.
pub enum Claim {
    Presented(SubscriberId),
    /// That of a context whose GUTI was named.
    Remembered(SubscriberId),
    None,
}

const OUT_OF_TURN: Ignored = Ignored("it was not asked for");

impl Admission {
    pub fn new(goal: Goal, ue: UeId, area: AreaList, capabilities: Capabilities, ksi: Ksi) -> Self {
        Self {
            goal,
            ue,
            area,
            capabilities,
            ksi,
            request: None,
            range: None,
            first_hand: false,
            resynchronised: false,
            step: Step::IdentityResponse,
        }
    }
}

impl Mme {
    pub(super) fn admit(&mut self, id: MmeUeId, mut admission: Admission, claim: Claim) -> Handled {
        self.abandon_admission(id)?;
        self.stop_awaiting(id)?;
        admission.first_hand = matches!(claim, Claim::Presented(_));
        self.connections.get_mut(id)?.admission = Some(Box::new(admission));
        if self.connections.get(id)?.ue().is_none()
            && self.unauthenticated > self.config.max_unauthenticated
        {
            return self.refuse(id, EmmCause::CONGESTION);
        }
        match claim {
            Claim::Presented(user) | Claim::Remembered(user) => self.fetch_vector(id, user, None),
            Claim::None => self.ask_identity(id),
        }
    }

    /// Authenticates a connected UE again.
    pub(super) fn renew_keys(&mut self, id: UeId) -> Handled {
        let ue = self.ues.get(id)?;
        let (connection, claim) = (ue.connection()?, Claim::Remembered(ue.identity.user.clone()));
        if !ue.state.is_registered() || self.connections.get(connection)?.admission.is_some() {
            return Err(Ignored("the UE is busy with another procedure"));
        }
        let admission = Admission::new(
            Goal::NewKeys,
            id,
            ue.area,
            Capabilities::clone(&ue.capabilities),
            ue.security.ksi,
        );
        self.admit(connection, admission, claim)
    }

    fn ask_identity(&mut self, id: MmeUeId) -> Handled {
        let admission = self.admission(id)?;
        // Whoever answered would inherit the context that the GUTI names.
        if let Goal::Tau(_) = admission.goal {
            return self.refuse(id, EmmCause::UE_IDENTITY_CANNOT_BE_DERIVED);
        }
        (admission.step, admission.first_hand) = (Step::IdentityResponse, true);
        self.ask(id, nas::IdentityRequest::new(IdentityType::IMSI), self.config.timers.t3470)
    }

    pub(super) fn identity_response(
        &mut self,
        id: MmeUeId,
        response: nas::IdentityResponse,
    ) -> Handled {
        let Step::IdentityResponse = self.admission(id)?.step else { return Err(OUT_OF_TURN) };
        match response.identity {
            MobileIdentity::Subscriber(user) => self.fetch_vector(id, user, None),
            _ => self.refuse(id, EmmCause::INVALID_MANDATORY_INFORMATION),
        }
    }

    fn fetch_vector(
        &mut self,
        id: MmeUeId,
        user: SubscriberId,
        resync: Option<(Rand, Auts)>,
    ) -> Handled {
        self.stop_awaiting(id)?;
        let connection = self.connections.get_mut(id)?;
        let admission = connection.admission.as_mut().ok_or(OUT_OF_TURN)?;
        if admission.range.is_none() {
            admission.range =
                self.m_tmsis.assign_range(admission.ue, admission.area, None, &mut self.rng);
        }
        let range_offer = admission.range.as_ref().and_then(Assignment::range).map(|it| it.offer());
        let air =
            Air { user: user.clone(), visited: connection.location.tai.plmn, resync, range_offer };
        let token = self.ask_hss(Asker::Vector(id), Request::Air(air));
        self.admission(id)?.step = Step::Vector(user, token);
        Ok(())
    }

    pub(super) fn vector(
        &mut self,
        id: MmeUeId,
        token: Token,
        answer: Result<Aia, Denial>,
    ) -> Handled {
        let admission = self.admission(id)?;
        let user = match &admission.step {
            Step::Vector(user, awaited) if *awaited == token => user.clone(),
            _ => return Err(OUT_OF_TURN),
        };
        let Aia { vector, policy, concealed } = match answer {
            Ok(aia) => aia,
            Err(Denial::Unknown) if !admission.first_hand => return self.ask_identity(id),
            Err(denial) => {
                tracing::warn!("{}{}: {denial}", self.who(id), self.shown(&user));
                return self.refuse(id, self.cause_for(denial));
            }
        };
        let policy = policy.unwrap_or_default();
        if policy == TmsiPolicy::Idm && admission.range.is_none() {
            tracing::warn!("{}: every idm range is in use in this area", self.who(id));
            return self.refuse(id, EmmCause::CONGESTION);
        }
        let ksi = next_ksi(policy, admission.ksi);
        let request = nas::AuthenticationRequest::new(ksi, vector.rand, vector.autn);
        // An HSS that is not ours does not say so, but a long identity is no IMSI.
        let concealed = concealed || matches!(user, SubscriberId::Long(_));
        admission.step = Step::AuthenticationResponse(Identity { user, concealed, policy }, vector);
        if policy != TmsiPolicy::Idm {
            self.release_range(id)?;
        }
        self.ask(id, request, self.config.timers.t3460)
    }

    pub(super) fn authentication_failure(
        &mut self,
        id: MmeUeId,
        failure: &nas::AuthenticationFailure,
    ) -> Handled {
        let admission = self.admission(id)?;
        let Step::AuthenticationResponse(identity, vector) = &admission.step else {
            return Err(OUT_OF_TURN);
        };
        match (failure.cause, failure.auts) {
            (EmmCause::SYNCH_FAILURE, Some(auts)) if !admission.resynchronised => {
                let (user, resync) = (identity.user.clone(), Some((vector.rand, auts)));
                admission.resynchronised = true;
                tracing::info!("{}: the SIM's SQN is ahead; resynchronising", self.who(id));
                self.fetch_vector(id, user, resync)
            }
            (EmmCause::SYNCH_FAILURE, _) => {
                self.not_authentic(id, "its SQN cannot be resynchronised")
            }
            (EmmCause::MAC_FAILURE, _) => self.not_authentic(
                id,
                "the SIM reports a MAC failure, so its K or OPc is not the HSS's",
            ),
            _ => self.not_authentic(id, "the UE does not accept the challenge"),
        }
    }

    pub(super) fn authentication_response(
        &mut self,
        id: MmeUeId,
        response: &nas::AuthenticationResponse,
    ) -> Handled {
        let connection = self.connections.get_mut(id)?;
        let admission = connection.admission.as_mut().ok_or(OUT_OF_TURN)?;
        let Step::AuthenticationResponse(identity, vector) = &admission.step else {
            return Err(OUT_OF_TURN);
        };
        if response.res != vector.xres {
            return self.not_authentic(id, "its RES is wrong, so its K or OPc is not the HSS's");
        }
        let capabilities = &admission.capabilities;
        let Some(algorithms) = choose_algorithms(&self.config, identity, capabilities) else {
            tracing::warn!("{}: the UE has none of the algorithms that it may use", self.who(id));
            return self.refuse(id, EmmCause::UE_SECURITY_CAPABILITIES_MISMATCH);
        };
        let ksi = next_ksi(identity.policy, admission.ksi);
        let replayed = capabilities.ue.to_replay(capabilities.ms.as_ref());
        // The IMEISV is never asked for: it would follow the phone as well as the IMSI does.
        let command = nas::SecurityModeCommand {
            hash_mme: admission.request.as_deref().map(kdf::hash_mme),
            replayed_additional_capability: capabilities.additional.clone(),
            ..nas::SecurityModeCommand::new(algorithms, ksi, replayed)
        };
        let security = NasSecurity::new(ksi, vector.kasme.clone(), algorithms, Direction::Downlink);
        admission.step = Step::SecurityModeComplete(identity.clone(), security);
        self.ask(id, command, self.config.timers.t3460)
    }

    /// 5.4.2.5 and 5.4.2.7: where a GUTI may have led to the wrong subscriber, the UE is asked.
    fn not_authentic(&mut self, id: MmeUeId, reason: &str) -> Handled {
        if !self.admission(id)?.first_hand {
            return self.ask_identity(id);
        }
        tracing::warn!("{}: authentication failed: {reason}", self.who(id));
        self.counters.authentications_failed += 1;
        self.send_emm(id, nas::AuthenticationReject::new())?;
        match self.connections.get(id)?.ue() {
            Some(ue) => self.deregister(ue, Cause::AUTHENTICATION_FAILURE),
            None => self.release(id, Cause::AUTHENTICATION_FAILURE),
        }
    }

    pub(super) fn security_mode_reject(&mut self, id: MmeUeId, cause: EmmCause) -> Handled {
        self.new_keys(id)?;
        tracing::warn!("{} rejected the Security Mode Command: {cause}", self.who(id));
        self.release(id, Cause::NAS_UNSPECIFIED)
    }

    pub(super) fn security_mode_complete(&mut self, id: MmeUeId, protected: &Protected) -> Handled {
        let opened = self.new_keys(id)?.open(protected, 0);
        let (proof, plain) = opened.or(Err(Ignored("it failed the integrity check")))?;
        let Ok(Emm::SecurityModeComplete(complete)) = Emm::decode(&plain, Direction::Uplink) else {
            return Err(Ignored("only Security Mode Complete takes new keys into use"));
        };
        self.stop_awaiting(id)?;
        let mut admission = self.connections.get_mut(id)?.admission.take().ok_or(OUT_OF_TURN)?;
        let step = std::mem::replace(&mut admission.step, Step::IdentityResponse);
        let Step::SecurityModeComplete(identity, security) = step else { return Err(OUT_OF_TURN) };
        let admitted = Admitted { identity, security, proof, range: admission.range.take() };

        // The UE sends its request again if ours was altered on the way (5.4.3.3).
        let replayed =
            complete.replayed_message.and_then(|it| Emm::decode(&it, Direction::Uplink).ok());
        let Admission { goal, ue, area, capabilities, request, .. } = *admission;
        match (goal, replayed) {
            (Goal::Attach(_), Some(Emm::AttachRequest(attach))) | (Goal::Attach(attach), _) => {
                self.attach_admitted(id, (ue, area), admitted, capabilities, attach, request)
            }
            (Goal::Tau(_), Some(Emm::TrackingAreaUpdateRequest(tau))) | (Goal::Tau(tau), _) => {
                self.tau_admitted(id, (ue, area), admitted, &tau)
            }
            (Goal::NewKeys, _) => {
                self.rekey((ue, area), admitted)?;
                self.connections.get_mut(id)?.serving()?.proof = proof;
                self.follow_up(id, ue)
            }
        }
    }

    /// Puts new keys into a context that exists. Its next GUTI follows from them.
    pub(super) fn rekey(&mut self, (id, area): (UeId, AreaList), admitted: Admitted) -> Handled {
        let Admitted { identity, security, range, .. } = admitted;
        let Ok(ue) = self.ues.get_mut(id) else {
            range.into_iter().for_each(|range| self.m_tmsis.release(id, range));
            return Err(Ignored("the UE has been forgotten meanwhile"));
        };
        ue.security = security;
        let old = std::mem::replace(&mut ue.identity, identity);
        let (renamed, policy) = (old.user != ue.identity.user, ue.identity.policy);
        if policy != TmsiPolicy::Static || old.policy != policy {
            self.stage_guti(id, area, range)?;
        }
        if renamed {
            self.unindex(id, &old);
            self.index(id)?;
            self.update_location(id)?;
        }
        Ok(())
    }

    fn refuse(&mut self, id: MmeUeId, cause: EmmCause) -> Handled {
        match self.admission(id)?.goal {
            Goal::Attach(_) => self.reject_attach(id, cause),
            Goal::Tau(_) => self.reject_tau(id, cause),
            // The keys that the UE has are still good.
            Goal::NewKeys => {
                self.stop_awaiting(id)?;
                self.abandon_admission(id)
            }
        }
    }

    pub(super) fn abandon_admission(&mut self, id: MmeUeId) -> Handled {
        if self.admission(id).is_ok() {
            self.release_range(id)?;
            self.connections.get_mut(id)?.admission = None;
        }
        Ok(())
    }

    fn release_range(&mut self, id: MmeUeId) -> Handled {
        let admission = self.admission(id)?;
        if let (ue, Some(range)) = (admission.ue, admission.range.take()) {
            self.m_tmsis.release(ue, range);
        }
        Ok(())
    }

    pub(super) fn admission(&mut self, id: MmeUeId) -> Result<&mut Admission, Ignored> {
        self.connections.get_mut(id)?.admission.as_deref_mut().ok_or(OUT_OF_TURN)
    }

    /// The keys that a Security Mode Command is to bring into use.
    pub(super) fn new_keys(&mut self, id: MmeUeId) -> Result<&mut NasSecurity, Ignored> {
        match &mut self.admission(id)?.step {
            Step::SecurityModeComplete(_, security) => Ok(security),
            _ => Err(OUT_OF_TURN),
        }
    }

    /// An identity for the log, which has none unless asked.
    pub(super) fn shown(&self, user: &SubscriberId) -> String {
        if self.config.log_identities { format!(" ({})", user.user_name()) } else { String::new() }
    }
}

fn choose_algorithms(
    config: &Config,
    identity: &Identity,
    has: &Capabilities,
) -> Option<Algorithms> {
    // A GUTI in the clear would undo the scheme or the policy, whatever the configuration prefers.
    let must_cipher =
        identity.concealed || matches!(identity.policy, TmsiPolicy::Idm | TmsiPolicy::Keyed);
    let last_resort: &[Eea] = if must_cipher { &[Eea::Eea2, Eea::Eea1, Eea::Eea3] } else { &[] };
    let mut ciphers = config.ciphering.iter().chain(last_resort).copied();
    Some(Algorithms {
        eea: ciphers.find(|&eea| has.ue.supports_eea(eea) && !(must_cipher && eea == Eea::Eea0))?,
        eia: config.integrity.iter().copied().find(|&eia| has.ue.supports_eia(eia))?,
    })
}
