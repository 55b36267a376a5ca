//! One UE's connection in the eNB: its signalling, its bearers and its data.

use bytes::Bytes;

use super::handover::Plan;
use super::{Enb, Output};
use crate::codec::gtp::u::{self as gtp, MessageType};
use crate::codec::s1ap::{
    self, Cause, EnbUeId, ErabId, ErabTunnel, Message, MmeUeId, ReleaseIds, SecurityCapabilities,
};
use crate::ident::{Ebi, Teid, Tunnel};
use crate::sim::radio::{Downlink, Uplink};
use crate::sim::{EnbIndex, UeIndex};
use crate::time::Time;

/// A UERadioAccessCapabilityInformation with an empty list of capabilities (TS 36.331 10.2.2).
const RADIO_CAPABILITY: &[u8] = &[0x00, 0x10, 0x00, 0x00];

pub struct Context {
    pub(super) ue: UeIndex,
    pub(super) mme_ue: Option<MmeUeId>,
    /// Each with the gateway's end of its tunnel.
    pub(super) bearers: Vec<(Ebi, Tunnel)>,
    /// Known once the radio is ciphered.
    pub(super) capabilities: Option<SecurityCapabilities>,
    pub(super) handover: Option<(EnbIndex, Plan)>,
}

impl Context {
    pub(super) fn new(ue: UeIndex) -> Self {
        Self { ue, mme_ue: None, bearers: Vec::new(), capabilities: None, handover: None }
    }
}

impl Enb {
    /// Asks the MME to release a UE, as if it had been inactive.
    pub fn request_release(&mut self, ue: UeIndex) {
        if let Some(&id) = self.by_ue.get(&ue) {
            self.ask_for_release(id, Cause::USER_INACTIVITY);
        }
    }

    /// Drops one of a UE's bearers, and tells the MME.
    pub fn drop_bearer(&mut self, ue: UeIndex, ebi: Ebi) {
        let Some((enb_ue, mme_ue)) = self.ids(ue) else { return };
        self.drop_bearers(enb_ue, vec![ebi]);
        let bearers = vec![s1ap::ErabCause { ebi, cause: Cause::NO_RADIO_RESOURCES }];
        self.send(s1ap::ErabReleaseIndication { mme_ue, enb_ue, bearers });
    }

    /// Both names of a UE's connection, once the MME has given its own.
    pub fn ids(&self, ue: UeIndex) -> Option<(EnbUeId, MmeUeId)> {
        let id = *self.by_ue.get(&ue)?;
        Some((id, self.contexts.get(&id)?.mme_ue?))
    }

    /// Whose connection this is.
    pub fn ue_on(&self, id: EnbUeId) -> Option<UeIndex> {
        self.contexts.get(&id).map(|context| context.ue)
    }

    /// The gateway's end of the tunnel of a connected UE's bearer.
    pub fn uplink(&self, ue: UeIndex, ebi: Ebi) -> Option<Tunnel> {
        let bearers = &self.contexts.get(self.by_ue.get(&ue)?)?.bearers;
        bearers.iter().find(|it| it.0 == ebi).map(|it| it.1)
    }

    pub fn handle_gtpu(&mut self, now: Time, datagram: &[u8]) {
        let Ok(packet) = gtp::Packet::decode(datagram) else { return };
        let (id, ebi) = (EnbUeId(packet.teid.0 >> 4), Ebi(packet.teid.0 as u8 & 0xf));
        let context = self.contexts.get(&id).filter(|it| it.bearers.iter().any(|it| it.0 == ebi));
        if context.is_some() && packet.message_type == MessageType::G_PDU {
            self.keep_alive(now, id);
            self.tell(id, Downlink::Data(ebi, packet.payload.to_vec()));
        }
    }

    pub(in crate::sim) fn is_ciphering(&self, ue: UeIndex) -> bool {
        let context = self.by_ue.get(&ue).and_then(|id| self.contexts.get(id));
        context.is_some_and(|context| context.capabilities.is_some())
    }

    pub(in crate::sim) fn handle_radio(&mut self, now: Time, ue: UeIndex, message: Uplink) {
        let (tai, cell) = (self.config.tai, Some(self.config.cell()));
        match (message, self.ids(ue)) {
            (Uplink::Connect { .. }, _) if self.ue_stream.is_none() => {
                self.outputs.push_back(Output::Radio(ue, Downlink::Release));
            }
            (Uplink::Connect { s_tmsi, cause, nas }, _) => {
                let enb_ue = self.insert(Context::new(ue));
                self.attach_radio(now, enb_ue, ue);
                self.send(s1ap::InitialUeMessage {
                    enb_ue,
                    nas,
                    tai,
                    cell,
                    cause: Some(cause),
                    s_tmsi,
                });
            }
            (Uplink::Gone, _) => {
                if let Some(id) = self.by_ue.remove(&ue) {
                    self.ask_for_release(id, Cause::RADIO_CONNECTION_LOST);
                }
            }
            (_, None) => {}
            (Uplink::Nas(nas), Some((enb_ue, mme_ue))) => {
                self.keep_alive(now, enb_ue);
                self.send(s1ap::UplinkNasTransport { mme_ue, enb_ue, nas, cell, tai: Some(tai) });
            }
            (Uplink::Secured(true), Some((enb_ue, mme_ue))) => {
                let bearers = self.tunnels(enb_ue, |_| true);
                self.send(s1ap::InitialContextSetupResponse {
                    mme_ue,
                    enb_ue,
                    bearers,
                    failed: vec![],
                });
            }
            (Uplink::Secured(false), Some((enb_ue, mme_ue))) => {
                let cause = Some(Cause::RADIO_PROCEDURE_FAILED);
                self.send(s1ap::InitialContextSetupFailure { mme_ue, enb_ue, cause });
            }
            (Uplink::Data(ebi, packet), Some((id, _))) => {
                self.keep_alive(now, id);
                if let Some(&(_, tunnel)) = self.contexts[&id].bearers.iter().find(|it| it.0 == ebi)
                {
                    let datagram =
                        gtp::Packet::new(MessageType::G_PDU, tunnel.teid, &packet).encode();
                    self.outputs.push_back(Output::Gtpu(tunnel.address, datagram));
                }
            }
        }
    }

    /// A message about one connection. `None` if there is no such connection.
    pub(super) fn about_ue(&mut self, now: Time, message: Message) -> Option<()> {
        match message {
            Message::DownlinkNasTransport(s1ap::DownlinkNasTransport { mme_ue, enb_ue, nas }) => {
                let ue = self.named(now, mme_ue, enb_ue)?.ue;
                if self.by_ue.get(&ue) == Some(&enb_ue) {
                    self.tell(enb_ue, Downlink::Nas(nas));
                } else {
                    let (nas, cause) = (Some(nas), Some(Cause::RADIO_CONNECTION_LOST));
                    self.send(s1ap::NasNonDeliveryIndication { mme_ue, enb_ue, nas, cause });
                }
            }
            Message::InitialContextSetupRequest(it) => self.set_up_context(now, it)?,
            Message::ErabSetupRequest(s1ap::ErabSetupRequest {
                mme_ue, enb_ue, bearers, ..
            }) => {
                let context = self.named(now, mme_ue, enb_ue)?;
                context.bearers.retain(|old| bearers.iter().all(|new| new.ebi != old.0));
                context.bearers.extend(bearers.iter().map(|it| (it.ebi, it.tunnel)));
                let added = self.tunnels(enb_ue, |ebi| bearers.iter().any(|it| it.ebi == ebi));
                self.send(s1ap::ErabSetupResponse {
                    mme_ue,
                    enb_ue,
                    bearers: added,
                    failed: vec![],
                });
                bearers.into_iter().for_each(|it| self.tell(enb_ue, Downlink::Nas(it.nas)));
            }
            Message::ErabReleaseCommand(s1ap::ErabReleaseCommand {
                mme_ue,
                enb_ue,
                bearers,
                nas,
            }) => {
                self.named(now, mme_ue, enb_ue)?;
                let released = bearers.iter().map(|it| ErabId(it.ebi)).collect();
                self.send(s1ap::ErabReleaseResponse { mme_ue, enb_ue, bearers: released });
                nas.into_iter().for_each(|nas| self.tell(enb_ue, Downlink::Nas(nas)));
                self.drop_bearers(enb_ue, bearers.iter().map(|it| it.ebi).collect());
            }
            other => self.about_handover(now, other)?,
        }
        Some(())
    }

    fn set_up_context(
        &mut self,
        now: Time,
        request: s1ap::InitialContextSetupRequest,
    ) -> Option<()> {
        let (mme_ue, enb_ue) = (request.mme_ue, request.enb_ue);
        let context = self.named(now, mme_ue, enb_ue)?;
        context.capabilities = Some(request.capabilities);
        context.bearers = request.bearers.iter().map(|it| (it.ebi, it.tunnel)).collect();
        if request.radio_capability.is_none() {
            let radio_capability = Some(Bytes::from_static(RADIO_CAPABILITY));
            self.send(s1ap::UeCapabilityInfoIndication { mme_ue, enb_ue, radio_capability });
        }
        let bearers = request.bearers.iter().map(|it| it.ebi).collect();
        self.tell(enb_ue, Downlink::Secure { key: request.key, bearers });
        for nas in request.bearers.into_iter().filter_map(|it| it.nas) {
            self.tell(enb_ue, Downlink::Nas(nas));
        }
        Some(())
    }

    pub(super) fn release_command(&mut self, ids: ReleaseIds) {
        if let Some(enb_ue) = ids.enb.or_else(|| self.by_mme_ue.get(&ids.mme).copied()) {
            // A connection that the MME has named otherwise is a later one.
            if self.contexts.get(&enb_ue).is_some_and(|it| it.mme_ue.is_none_or(|id| id == ids.mme))
            {
                self.remove(enb_ue);
            }
            self.send(s1ap::UeContextReleaseComplete { mme_ue: ids.mme, enb_ue });
        }
    }

    /// The MME does not know a connection, so it is dropped here too (TS 36.413 10.6).
    pub(super) fn error_indication(&mut self, indication: &s1ap::ErrorIndication) {
        let unknown = [Cause::UNKNOWN_MME_UE_ID, Cause::UNKNOWN_ID_PAIR].map(Some);
        let id = indication.mme_ue.and_then(|id| self.by_mme_ue.get(&id).copied());
        if let Some(id) =
            id.filter(|&id| unknown.contains(&indication.cause) && Some(id) == indication.enb_ue)
        {
            self.remove(id);
        }
    }

    pub(super) fn ask_for_release(&mut self, enb_ue: EnbUeId, cause: Cause) {
        match self.contexts.get(&enb_ue).and_then(|context| context.mme_ue) {
            Some(mme_ue) => {
                self.send(s1ap::UeContextReleaseRequest { mme_ue, enb_ue, cause: Some(cause) })
            }
            None => drop(self.remove(enb_ue)),
        }
    }

    /// The connection that the MME names. Its first message gives its own name for it.
    pub(super) fn named(
        &mut self,
        now: Time,
        mme_ue: MmeUeId,
        id: EnbUeId,
    ) -> Option<&mut Context> {
        match self.contexts.get_mut(&id).map(|context| *context.mme_ue.get_or_insert(mme_ue)) {
            Some(known) if known == mme_ue => {
                self.by_mme_ue.insert(mme_ue, id);
                self.keep_alive(now, id);
                self.contexts.get_mut(&id)
            }
            other => {
                let cause =
                    Some(other.map_or(Cause::UNKNOWN_ENB_UE_ID, |_| Cause::UNKNOWN_ID_PAIR));
                let (mme_ue, enb_ue) = (Some(mme_ue), Some(id));
                self.send(s1ap::ErrorIndication { mme_ue, enb_ue, cause, diagnostics: None });
                None
            }
        }
    }

    pub(super) fn insert(&mut self, context: Context) -> EnbUeId {
        self.last_id = (self.last_id + 1) % (1 << 24);
        let id = EnbUeId(self.last_id);
        self.remove(id);
        self.by_mme_ue.extend(context.mme_ue.map(|mme_ue| (mme_ue, id)));
        self.contexts.insert(id, context);
        id
    }

    /// The UE is now on the air under this context, and under no earlier one.
    pub(super) fn attach_radio(&mut self, now: Time, id: EnbUeId, ue: UeIndex) {
        if let Some(old) = self.by_ue.insert(ue, id) {
            self.ask_for_release(old, Cause::RADIO_CONNECTION_LOST);
        }
        self.keep_alive(now, id);
    }

    /// Drops a context, and sends its UE to idle if it is still here.
    pub(super) fn remove(&mut self, id: EnbUeId) -> Option<Context> {
        self.tell(id, Downlink::Release);
        let context = self.contexts.remove(&id)?;
        self.inactivity.stop(id);
        if let Some(mme_ue) = context.mme_ue.filter(|it| self.by_mme_ue.get(it) == Some(&id)) {
            self.by_mme_ue.remove(&mme_ue);
        }
        if self.by_ue.get(&context.ue) == Some(&id) {
            self.by_ue.remove(&context.ue);
        }
        Some(context)
    }

    /// This eNB's ends of some of a connection's tunnels.
    pub(super) fn tunnels(&self, id: EnbUeId, wanted: impl Fn(Ebi) -> bool) -> Vec<ErabTunnel> {
        let bearers = self.contexts.get(&id).into_iter().flat_map(|context| &context.bearers);
        let tunnel = |ebi: Ebi| Tunnel {
            address: self.config.address,
            teid: Teid(id.0 << 4 | u32::from(ebi.0)),
        };
        bearers
            .filter(|it| wanted(it.0))
            .map(|&(ebi, _)| ErabTunnel { ebi, tunnel: tunnel(ebi) })
            .collect()
    }

    pub(super) fn tell(&mut self, id: EnbUeId, message: Downlink) {
        if let Some(context) =
            self.contexts.get(&id).filter(|it| self.by_ue.get(&it.ue) == Some(&id))
        {
            self.outputs.push_back(Output::Radio(context.ue, message));
        }
    }

    fn drop_bearers(&mut self, id: EnbUeId, dropped: Vec<Ebi>) {
        if let Some(context) = self.contexts.get_mut(&id) {
            context.bearers.retain(|it| !dropped.contains(&it.0));
        }
        self.tell(id, Downlink::Drop(dropped));
    }

    fn keep_alive(&mut self, now: Time, id: EnbUeId) {
        if let Some(inactivity) = self.config.inactivity {
            self.inactivity.start(id, now + inactivity);
        }
    }
}
