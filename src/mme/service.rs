//! From idle to connected: the service request, and the UE's context in the eNB (TS 24.301 5.6.1,
//! TS 36.413 8.3.1).

use bytes::Bytes;

use super::ue::State;
use super::{Handled, Ignored, Mme, Timer};
use crate::codec::nas::{self, EmmCause, ServiceType};
use crate::codec::s1ap::{self, Cause, ErabSetup, ErabTunnel, MmeUeId, NextHop};
use crate::crypto::{Verified, kdf};
use crate::gateway::{Request, UeId};
use crate::ident::{Kasme, Kenb, MTmsi};

/// Whether the eNB has the UE's bearers and keys.
pub enum Radio {
    Down,
    Requested(Box<RadioKeys>),
    Up(Box<RadioKeys>),
}

/// The chain of keys for the eNBs that the UE is handed to. It keeps to the KASME that it started
/// from, as the UE does, even after a new authentication.
pub struct RadioKeys {
    kasme: Kasme,
    last: Kenb,
    hops: u32,
}

impl RadioKeys {
    /// TS 33.401 7.2.8.4. The first of the chain is made but never given out (7.2.8.1).
    pub fn next_hop(&mut self) -> NextHop {
        for _ in 0..if self.hops == 0 { 2 } else { 1 } {
            self.last = kdf::next_hop(&self.kasme, &self.last);
            self.hops += 1;
        }
        NextHop { count: (self.hops % 8) as u8, key: self.last.clone() }
    }
}

impl Mme {
    /// More than any UE sends. A larger one is not kept, and the eNB asks the UE again.
    const LARGEST_RADIO_CAPABILITY: usize = 16 * 1024;

    pub(super) fn service_request(
        &mut self,
        id: MmeUeId,
        m_tmsi: Option<MTmsi>,
        request: &nas::ServiceRequest,
    ) -> Handled {
        match self.identify(m_tmsi, |security, skip| security.open_service_request(request, skip)) {
            Some((ue, proof)) => {
                self.bind(id, ue, proof)?;
                self.serve(id, ue, proof)
            }
            None => self.reject_service(id, EmmCause::UE_IDENTITY_CANNOT_BE_DERIVED),
        }
    }

    pub(super) fn extended_service(
        &mut self,
        id: MmeUeId,
        ue: UeId,
        proof: Verified,
        request: &nas::ExtendedServiceRequest,
    ) -> Handled {
        // The values above are read as it too (9.9.3.27).
        if request.service_type < ServiceType::PACKET_SERVICES {
            return self.reject_service(id, EmmCause::CS_DOMAIN_NOT_AVAILABLE);
        }
        if self.ues.get(ue)?.state.is_registered() {
            self.reconcile(ue, request.bearer_status)?;
        }
        self.serve(id, ue, proof)
    }

    /// Gives a UE that has asked for it its bearers.
    pub(super) fn serve(&mut self, id: MmeUeId, ue: UeId, proof: Verified) -> Handled {
        self.counters.service_requests += 1;
        let context = self.ues.get_mut(ue)?;
        match (&context.state, self.config.area_list(context.location.tai)) {
            (&State::Detaching { reattach }, _) => self.request_detach(id, reattach),
            (State::Attaching(_) | State::Detached, _) => {
                self.reject_service(id, EmmCause::IMPLICITLY_DETACHED)
            }
            (_, None) => self.reject_service(id, EmmCause::NO_SUITABLE_CELLS),
            (State::Registered | State::Unreachable, _) if context.bearers.is_empty() => {
                self.send_emm(
                    id,
                    nas::ServiceReject::new(EmmCause::NO_EPS_BEARER_CONTEXT_ACTIVATED),
                )?;
                self.deregister(ue, Cause::DETACH)
            }
            (State::Registered | State::Unreachable, Some(area)) => {
                // A UE that missed a TAU Accept still has its old list, and has come back to it.
                context.area = area;
                self.connections.get_mut(id)?.serving()?.proof = proof;
                self.set_up_context(id, None)
            }
        }
    }

    pub(super) fn reject_service(&mut self, id: MmeUeId, cause: EmmCause) -> Handled {
        tracing::info!("{}: service rejected: {cause}", self.who(id));
        self.send_emm(id, nas::ServiceReject::new(cause))?;
        self.release_unless_in_use(id)
    }

    /// Gives the eNB the UE's bearers and keys, unless it has them. `nas` goes with the first bearer.
    pub(super) fn set_up_context(&mut self, id: MmeUeId, mut nas: Option<Bytes>) -> Handled {
        let serving = self.connections.get_mut(id)?.serving()?;
        let Radio::Down = serving.radio else { return Ok(()) };
        let ue = self.ues.get(serving.ue)?;
        let (ambr, kasme) = (ue.subscription()?.ambr, ue.security.kasme.clone());
        let key = kdf::kenb(&kasme, serving.proof.count());
        serving.radio = Radio::Requested(Box::new(RadioKeys { kasme, last: key.clone(), hops: 0 }));

        let bearers = ue.bearers.iter();
        let bearers = bearers.map(|it| ErabSetup {
            ebi: it.ebi,
            qos: it.qos(),
            tunnel: it.uplink,
            nas: nas.take(),
        });
        let (bearers, capabilities) = (bearers.collect(), ue.capabilities.for_enb());
        let radio_capability = ue.radio_capability.as_deref().cloned();
        self.start(Timer::Enb(id), self.config.timers.enb);
        self.send_on(id, |enb_ue| s1ap::InitialContextSetupRequest {
            mme_ue: id,
            enb_ue,
            ambr,
            bearers,
            capabilities,
            key,
            radio_capability,
        })
    }

    pub(super) fn context_set_up(&mut self, id: MmeUeId, bearers: &[ErabTunnel]) -> Handled {
        let serving = self.connections.get_mut(id)?.serving()?;
        let ue = serving.ue;
        match std::mem::replace(&mut serving.radio, Radio::Down) {
            Radio::Requested(keys) => serving.radio = Radio::Up(keys),
            other => {
                serving.radio = other;
                return Err(Ignored("no context was being set up"));
            }
        }
        self.timers.stop(Timer::Enb(id));
        self.switch_bearers(ue, bearers)?;
        self.follow_up(id, ue)
    }

    pub(super) fn context_failed(&mut self, id: MmeUeId, cause: Option<Cause>) -> Handled {
        let cause = cause.unwrap_or(Cause::RADIO_UNSPECIFIED);
        tracing::warn!("{}: the eNB could not set up its context: {cause}", self.who(id));
        self.release(id, cause)
    }

    /// Sends the UE's data to the tunnels that an eNB has given. A bearer that it left out is
    /// dropped (TS 23.401 5.3.4.1).
    pub(super) fn switch_bearers(&mut self, id: UeId, tunnels: &[ErabTunnel]) -> Handled {
        let ue = self.ues.get_mut(id)?;
        ue.data_waits = false;
        for bearer in &mut ue.bearers {
            bearer.downlink = tunnels.iter().find(|it| it.ebi == bearer.ebi).map(|it| it.tunnel);
        }
        self.keep_bearers(id, |bearer| bearer.downlink.is_some())?;
        self.point_gateway_at_enb(id)?;
        self.detach_if_bare(id)
    }

    pub(super) fn point_gateway_at_enb(&mut self, id: UeId) -> Handled {
        let bearers = &self.ues.get(id)?.bearers;
        let tunnels: Vec<_> =
            bearers.iter().filter_map(|it| Some((it.ebi, it.downlink?))).collect();
        if !tunnels.is_empty() {
            self.ask_gateway(id, Request::ModifyBearers(tunnels));
        }
        Ok(())
    }

    /// Starts whatever had to wait for the procedure that has just ended.
    pub(super) fn follow_up(&mut self, id: MmeUeId, ue: UeId) -> Handled {
        let (context, connection) = (self.ues.get(ue)?, self.connections.get_mut(id)?);
        if !context.state.is_registered()
            || connection.awaited.is_some()
            || connection.admission.is_some()
        {
            return Ok(());
        }
        match connection.serving()?.radio {
            Radio::Requested(_) => Ok(()),
            Radio::Down => self.release_if_done(id),
            Radio::Up(_) if context.security.is_worn() => self.renew_keys(ue),
            Radio::Up(_) => {
                self.activate_deferred(ue)?;
                self.reallocate_guti_if_due(id, ue)
            }
        }
    }

    /// A connection without bearers lasts only as long as its signalling, or until data comes.
    pub(super) fn release_if_done(&mut self, id: MmeUeId) -> Handled {
        let ue = self.connections.get_mut(id)?.serving()?.ue;
        let context = self.ues.get(ue)?;
        if context.data_waits || !context.transactions.is_empty() {
            return self.set_up_context(id, None);
        }
        self.release_unless_in_use(id)
    }

    pub(super) fn release_unless_in_use(&mut self, id: MmeUeId) -> Handled {
        match self.connections.get_mut(id)?.serving().map(|serving| (serving.ue, &serving.radio)) {
            Ok((ue, Radio::Requested(_) | Radio::Up(_)))
                if self.ues.get(ue)?.state.is_registered() =>
            {
                Ok(())
            }
            _ => self.release(id, Cause::NORMAL_RELEASE),
        }
    }

    /// Kept so that the eNB need not ask the UE at every connection (TS 23.401 5.11.2).
    pub(super) fn radio_capability(
        &mut self,
        id: MmeUeId,
        indication: s1ap::UeCapabilityInfoIndication,
    ) -> Handled {
        let ue = self.connections.get_mut(id)?.serving()?.ue;
        let capability =
            indication.radio_capability.filter(|it| it.len() <= Self::LARGEST_RADIO_CAPABILITY);
        self.ues.get_mut(ue)?.radio_capability =
            capability.map(|it| self.radio_capabilities.share(it));
        Ok(())
    }
}
