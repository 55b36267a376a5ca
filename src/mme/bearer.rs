//! Activating and deactivating bearers (TS 24.301 6.4, TS 36.413 8.2).

use super::service::Radio;
use super::ue::{State, Ue};
use super::{Handled, Ignored, Mme, Timer, pdn};
use crate::codec::nas::{self, BearerStatus, EsmCause, EsmMessage, Message, Pti};
use crate::codec::s1ap::{self, Cause, ErabCause, ErabToAdd, MmeUeId};
use crate::gateway::{NewBearer, Proposal, Request, UeId};
use crate::ident::{Apn, Arp, BearerQos, Ebi, Gbr, PdnAddress, Qci, Tunnel};

pub struct Bearer {
    pub ebi: Ebi,
    /// The default bearer of its session, which may be itself.
    pub linked: Ebi,
    qci: Qci,
    arp: Arp,
    /// Few bearers have one, and a million idle UEs each have a bearer.
    gbr: Option<Box<Gbr>>,
    pub uplink: Tunnel,
    /// `None` while the UE is idle.
    pub downlink: Option<Tunnel>,
    /// In a default bearer.
    pub pdn: Option<Pdn>,
}

pub struct Pdn {
    pub apn: Apn,
    pub address: PdnAddress,
}

impl Bearer {
    pub fn new(ebi: Ebi, linked: Ebi, qos: BearerQos, uplink: Tunnel, pdn: Option<Pdn>) -> Self {
        let BearerQos { qci, arp, gbr } = qos;
        Self { ebi, linked, qci, arp, gbr: gbr.map(Box::new), uplink, downlink: None, pdn }
    }

    pub fn qos(&self) -> BearerQos {
        BearerQos { qci: self.qci, arp: self.arp, gbr: self.gbr.as_deref().copied() }
    }
}

/// A change to one bearer that is under way.
pub struct Transaction {
    pub ebi: Ebi,
    pub pti: Pti,
    pub step: Step,
}

/// Each is named for what it awaits.
pub enum Step {
    Session(pdn::Wish),
    /// The UE's context in an eNB.
    Radio(NewBearer),
    /// The eNB's tunnel and the UE's accept, in either order.
    Activation {
        request: Option<EsmMessage>,
        retries: u8,
        proposal: Option<Proposal>,
    },
    Deactivation {
        request: EsmMessage,
        retries: u8,
    },
}

/// T3485 and T3495 give up at their fifth expiry.
const RETRIES: u8 = 4;
const NOT_ASKED: Ignored = Ignored("it was not asked for");

impl Ue {
    pub fn free_ebi(&self) -> Result<Ebi, EsmCause> {
        let taken = || {
            self.bearers.iter().map(|it| it.ebi).chain(self.transactions.iter().map(|it| it.ebi))
        };
        Ebi::assignable().find(|&ebi| taken().all(|it| it != ebi)).ok_or(EsmCause::TOO_MANY_BEARERS)
    }

    fn step(&mut self, ebi: Ebi) -> Result<&mut Step, Ignored> {
        self.transactions
            .iter_mut()
            .find(|it| it.ebi == ebi)
            .map(|it| &mut it.step)
            .ok_or(NOT_ASKED)
    }
}

impl Mme {
    /// The gateway wants a dedicated bearer. An idle UE is paged for it.
    pub(super) fn create_bearer(&mut self, id: UeId, new: NewBearer) -> Handled {
        let ue = self.ues.get_mut(id).ok().filter(|ue| {
            matches!(ue.state, State::Registered | State::Attaching(_))
                && ue.sessions().any(|bearer| bearer.ebi == new.linked)
        });
        match ue.ok_or(EsmCause::REQUEST_REJECTED).and_then(|ue| Ok((ue.free_ebi()?, ue))) {
            Ok((ebi, ue)) => {
                ue.transactions.push(Transaction { ebi, pti: Pti::NONE, step: Step::Radio(new) });
                match ue.connection {
                    Some(connection) => self.follow_up(connection, id),
                    None => self.start_paging(id),
                }
            }
            Err(cause) => {
                self.ask_gateway(id, Request::BearerCreated(new.proposal, Err(cause)));
                Ok(())
            }
        }
    }

    /// Activates the dedicated bearers that waited for the radio.
    pub(super) fn activate_deferred(&mut self, id: UeId) -> Handled {
        let deferred = |it: &mut Transaction| matches!(it.step, Step::Radio(_));
        for Transaction { ebi, step, .. } in
            self.ues.get_mut(id)?.transactions.extract_if(.., deferred).collect::<Vec<_>>()
        {
            let Step::Radio(new) = step else { continue };
            self.ues
                .get_mut(id)?
                .bearers
                .push(Bearer::new(ebi, new.linked, new.qos, new.tunnel, None));
            let request =
                nas::ActivateDedicatedBearerRequest::new(new.linked, new.qos.into(), new.tft);
            self.activate(id, EsmMessage::new(ebi, Pti::NONE, request), Some(new.proposal))?;
        }
        Ok(())
    }

    /// Offers the eNB and the UE a bearer that has been added to the context.
    pub(super) fn activate(
        &mut self,
        id: UeId,
        request: EsmMessage,
        proposal: Option<Proposal>,
    ) -> Handled {
        let (ue, ebi) = (self.ues.get_mut(id)?, request.ebi);
        let (connection, bearer) = (ue.connection()?, ue.bearer(ebi).ok_or(NOT_ASKED)?);
        let (qos, tunnel) = (bearer.qos(), bearer.uplink);
        let step = Step::Activation { request: Some(request.clone()), retries: RETRIES, proposal };
        ue.transactions.push(Transaction { ebi, pti: request.pti, step });
        self.start(Timer::Bearer(id, ebi), self.config.timers.t3485);

        let bearers = vec![ErabToAdd {
            ebi,
            qos,
            tunnel,
            nas: self.seal(connection, &Message::Esm(request))?,
        }];
        self.send_on(connection, |enb_ue| s1ap::ErabSetupRequest {
            mme_ue: connection,
            enb_ue,
            ambr: None,
            bearers,
        })
    }

    pub(super) fn erabs_set_up(
        &mut self,
        connection: MmeUeId,
        response: s1ap::ErabSetupResponse,
    ) -> Handled {
        let id = self.connections.get_mut(connection)?.serving()?.ue;
        let ue = self.ues.get_mut(id)?;
        let mut awaited = |ebi| matches!(ue.step(ebi), Ok(Step::Activation { .. }));
        let (mut set_up, mut failed) = (response.bearers, response.failed);
        set_up.retain(|it| awaited(it.ebi));
        failed.retain(|it| awaited(it.ebi));
        for erab in set_up {
            self.ues.get_mut(id)?.bearer(erab.ebi).ok_or(NOT_ASKED)?.downlink = Some(erab.tunnel);
            self.finish_activation(id, erab.ebi)?;
        }
        for ErabCause { ebi, cause } in failed {
            tracing::warn!("{id}: the eNB refused bearer {}: {cause}", ebi.0);
            let asked =
                self.ues.get(id)?.transactions.iter().find(|it| it.ebi == ebi).map(|it| it.pti);
            if let Some(pti) = asked.filter(|pti| pti.is_assigned()) {
                let reject = nas::PdnConnectivityReject::new(EsmCause::INSUFFICIENT_RESOURCES);
                self.send_esm(connection, EsmMessage::new(Ebi(0), pti, reject))?;
            }
            self.drop_bearer(id, ebi)?;
        }
        Ok(())
    }

    pub(super) fn activation_answered(
        &mut self,
        id: UeId,
        ebi: Ebi,
        answer: Result<(), EsmCause>,
    ) -> Handled {
        let Step::Activation { request, .. } = self.ues.get_mut(id)?.step(ebi)? else {
            return Err(NOT_ASKED);
        };
        *request = None;
        match answer {
            Ok(()) => self.finish_activation(id, ebi),
            Err(cause) => {
                tracing::warn!("{id} refused bearer {}: {cause}", ebi.0);
                self.release_erabs(id, ebi, None)?;
                self.drop_bearer(id, ebi)
            }
        }
    }

    fn finish_activation(&mut self, id: UeId, ebi: Ebi) -> Handled {
        let ue = self.ues.get_mut(id)?;
        let downlink = ue.bearer(ebi).and_then(|bearer| bearer.downlink);
        let (&mut Step::Activation { request: None, proposal, .. }, Some(tunnel)) =
            (ue.step(ebi)?, downlink)
        else {
            return Ok(());
        };
        ue.transactions.retain(|it| it.ebi != ebi);
        self.timers.stop(Timer::Bearer(id, ebi));
        tracing::info!("{id} has bearer {}", ebi.0);
        match proposal {
            Some(proposal) => {
                self.ask_gateway(id, Request::BearerCreated(proposal, Ok((ebi, tunnel))))
            }
            None => self.ask_gateway(id, Request::ModifyBearers(vec![(ebi, tunnel)])),
        }
        Ok(())
    }

    /// The gateway wants a bearer gone. An idle UE learns of it when it next connects.
    pub(super) fn delete_bearer(&mut self, id: UeId, ebi: Ebi) -> Handled {
        self.ask_gateway(id, Request::BearerDeleted(ebi));
        let ue = self.ues.get(id)?;
        let last = ue.sessions().all(|bearer| bearer.ebi == ebi);
        let radio =
            ue.connection.map(|it| self.connections.get_mut(it)?.serving().map(|it| &it.radio));
        if !last && matches!(radio, Some(Ok(Radio::Up(_)))) {
            self.tell_deactivation(id, ebi, Pti::NONE)?;
        }
        self.ues.get_mut(id)?.bearers.retain(|bearer| bearer.ebi != ebi && bearer.linked != ebi);
        self.detach_if_bare(id)
    }

    /// Ends a session at the UE's request.
    pub(super) fn deactivate(&mut self, id: UeId, ebi: Ebi, pti: Pti) -> Handled {
        self.ask_gateway(id, Request::DeleteSession(ebi));
        self.tell_deactivation(id, ebi, pti)?;
        self.ues.get_mut(id)?.bearers.retain(|bearer| bearer.linked != ebi);
        Ok(())
    }

    fn tell_deactivation(&mut self, id: UeId, ebi: Ebi, pti: Pti) -> Handled {
        self.abandon(id, ebi)?;
        let request = EsmMessage::new(
            ebi,
            pti,
            nas::DeactivateBearerRequest::new(EsmCause::REGULAR_DEACTIVATION),
        );
        self.release_erabs(id, ebi, Some(request.clone()))?;
        let step = Step::Deactivation { request, retries: RETRIES };
        self.ues.get_mut(id)?.transactions.push(Transaction { ebi, pti, step });
        self.start(Timer::Bearer(id, ebi), self.config.timers.t3495);
        Ok(())
    }

    /// Has the eNB release a bearer, and those linked to it.
    fn release_erabs(&mut self, id: UeId, ebi: Ebi, message: Option<EsmMessage>) -> Handled {
        let ue = self.ues.get(id)?;
        let doomed = ue.bearers.iter().filter(|it| it.ebi == ebi || it.linked == ebi);
        let bearers: Vec<_> =
            doomed.map(|it| ErabCause { ebi: it.ebi, cause: Cause::NORMAL_RELEASE }).collect();
        if bearers.is_empty() {
            return Err(Ignored("the UE has no such bearer"));
        }
        let mme_ue = ue.connection()?;
        let nas = message.map(|message| self.seal(mme_ue, &Message::Esm(message))).transpose()?;
        self.send_on(mme_ue, |enb_ue| s1ap::ErabReleaseCommand { mme_ue, enb_ue, bearers, nas })
    }

    pub(super) fn deactivation_accepted(&mut self, id: UeId, ebi: Ebi) -> Handled {
        let Step::Deactivation { .. } = self.ues.get_mut(id)?.step(ebi)? else {
            return Err(NOT_ASKED);
        };
        self.abandon(id, ebi)
    }

    /// The eNB has dropped bearers by itself (TS 23.401 5.4.4.2).
    pub(super) fn erabs_released(
        &mut self,
        connection: MmeUeId,
        released: &[ErabCause],
    ) -> Handled {
        let id = self.connections.get_mut(connection)?.serving()?.ue;
        self.keep_bearers(id, |bearer| released.iter().all(|it| it.ebi != bearer.ebi))?;
        self.detach_if_bare(id)
    }

    pub(super) fn bearer_unanswered(&mut self, id: UeId, ebi: Ebi) -> Handled {
        let (ue, timers) = (self.ues.get_mut(id)?, &self.config.timers);
        let connection = ue.connection()?;
        let (request, retries, interval) = match ue.step(ebi)? {
            Step::Activation { request, retries, .. } => (request.clone(), retries, timers.t3485),
            Step::Deactivation { request, retries } => {
                (Some(request.clone()), retries, timers.t3495)
            }
            Step::Session(_) | Step::Radio(_) => return Err(NOT_ASKED),
        };
        if *retries == 0 {
            tracing::info!("{id} did not answer about bearer {}", ebi.0);
            // After a deactivation there is none left to release.
            let _ = self.release_erabs(id, ebi, None);
            return self.drop_bearer(id, ebi);
        }
        *retries -= 1;
        self.start(Timer::Bearer(id, ebi), interval);
        request.map_or(Ok(()), |request| self.send_esm(connection, request))
    }

    /// Drops the bearers that the UE says it does not have. False if none is left.
    pub(super) fn reconcile(
        &mut self,
        id: UeId,
        status: Option<BearerStatus>,
    ) -> Result<bool, Ignored> {
        self.keep_bearers(id, |bearer| status.is_none_or(|status| status.contains(bearer.ebi)))?;
        Ok(!self.ues.get(id)?.bearers.is_empty())
    }

    /// Drops the other bearers, and tells only the gateway.
    pub(super) fn keep_bearers(&mut self, id: UeId, keep: impl Fn(&Bearer) -> bool) -> Handled {
        while let Some(doomed) = self.ues.get(id)?.bearers.iter().find(|bearer| !keep(bearer)) {
            self.drop_bearer(id, doomed.ebi)?;
        }
        Ok(())
    }

    pub(super) fn drop_all_bearers(&mut self, id: UeId) -> Handled {
        self.abandon_transactions(id)?;
        self.keep_bearers(id, |_| false)
    }

    /// The gateway has none of the UE's sessions any more.
    pub(super) fn sessions_lost(&mut self, id: UeId) -> Handled {
        self.ues.get_mut(id)?.bearers.clear();
        self.network_detach(id, true)
    }

    /// Gives up the changes that are under way, when the UE can no longer answer.
    pub(super) fn abandon_transactions(&mut self, id: UeId) -> Handled {
        while let Some(transaction) = self.ues.get(id)?.transactions.first() {
            self.drop_bearer(id, transaction.ebi)?;
        }
        Ok(())
    }

    /// Drops a bearer, however far it has come, with those linked to it, and tells the gateway.
    fn drop_bearer(&mut self, id: UeId, ebi: Ebi) -> Handled {
        let ue = self.ues.get_mut(id)?;
        let is_default = ue.bearer(ebi).map(|bearer| bearer.pdn.is_some());
        let request = match (ue.step(ebi), is_default) {
            (Ok(Step::Session(_)), _) | (_, Some(true)) => Some(Request::DeleteSession(ebi)),
            (Ok(Step::Radio(_) | Step::Activation { .. }), _) | (_, None) => None,
            (_, Some(false)) => Some(Request::BearerDeleted(ebi)),
        };
        let dropped: Vec<_> =
            ue.bearers.extract_if(.., |it| it.ebi == ebi || it.linked == ebi).collect();
        for ebi in dropped.iter().map(|bearer| bearer.ebi).chain([ebi]) {
            self.abandon(id, ebi)?;
        }
        request.into_iter().for_each(|request| self.ask_gateway(id, request));
        Ok(())
    }

    /// Ends a bearer's transaction. If the gateway waited for the bearer, it hears that it failed.
    fn abandon(&mut self, id: UeId, ebi: Ebi) -> Handled {
        let Some(ended) =
            self.ues.get_mut(id)?.transactions.extract_if(.., |it| it.ebi == ebi).next()
        else {
            return Ok(());
        };
        self.timers.stop(Timer::Bearer(id, ebi));
        if let Step::Radio(NewBearer { proposal, .. })
        | Step::Activation { proposal: Some(proposal), .. } = ended.step
        {
            self.ask_gateway(id, Request::BearerCreated(proposal, Err(EsmCause::REQUEST_REJECTED)));
        }
        Ok(())
    }
}
