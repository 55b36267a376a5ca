//! From an S1AP PDU to its procedure, and the answers to faulty ones (TS 36.413 10).

use super::connection::{Connection, Role};
use super::enb::COMMON_STREAM;
use super::ue::Location;
use super::{Association, Handled, Ignored, Mme};
use crate::codec::s1ap::{
    self, Cause, ConnectionIds, Criticality, DecodeError, Diagnostics, EnbUeId, Kind, Message,
    MmeUeId, Pdu, Procedure,
};
use crate::time::Time;

impl Mme {
    pub fn handle_s1ap(&mut self, now: Time, from: Association, octets: &[u8]) {
        self.now = now;
        let pdu = match Pdu::decode(octets) {
            Ok(pdu) => pdu,
            Err(error) => return self.undecodable(from, octets, *error),
        };
        let name = pdu.message.name();
        tracing::trace!("association {}: {name}", from.0);
        if let Err(reason) = self.dispatch(from, pdu) {
            tracing::debug!("association {}: ignored {name}: {reason}", from.0);
        }
    }

    fn dispatch(&mut self, from: Association, pdu: Pdu) -> Handled {
        let header = pdu.message.header();
        let notice = (!pdu.to_notify.is_empty()).then(|| header.diagnostics(pdu.to_notify));
        match pdu.message {
            // These have a response that can carry the notice.
            Message::S1SetupRequest(it) => self.s1_setup(from, it, notice.map(Diagnostics::of_ies)),
            Message::ErrorIndication(it) => self.error_indication(from, &it),
            _ if self.enb(from)?.setup.is_none() => {
                self.indicate(
                    from,
                    Default::default(),
                    Cause::WRONG_STATE,
                    Some(header.diagnostics(vec![])),
                );
                Err(Ignored("S1 Setup has not been done"))
            }
            Message::EnbConfigurationUpdate(it) => {
                self.configuration_update(from, it, notice.map(Diagnostics::of_ies))
            }
            message => {
                if notice.is_some() {
                    self.indicate(from, Default::default(), Cause::ABSTRACT_SYNTAX_NOTIFY, notice);
                }
                self.dispatch_message(from, message)
            }
        }
    }

    fn dispatch_message(&mut self, from: Association, message: Message) -> Handled {
        // Runs a handler on the connection that a message names, if that is the sender's own.
        macro_rules! on {
            ($it:ident, |$id:pat_param| $handler:expr) => {{
                let $id = self.own(from, $it.mme_ue, Some($it.enb_ue))?;
                $handler
            }};
        }
        match message {
            Message::Reset(it) => self.reset(from, it),
            Message::ResetAcknowledge(_) => Ok(()),
            Message::InitialUeMessage(it) => self.initial_ue_message(from, it),
            Message::UplinkNasTransport(it) => on!(it, |id| self.uplink_nas(id, it)),
            Message::NasNonDeliveryIndication(it) => on!(it, |id| self.not_delivered(id, it.nas)),
            Message::InitialContextSetupResponse(it) => {
                on!(it, |id| self.context_set_up(id, &it.bearers))
            }
            Message::InitialContextSetupFailure(it) => {
                on!(it, |id| self.context_failed(id, it.cause))
            }
            Message::UeCapabilityInfoIndication(it) => on!(it, |id| self.radio_capability(id, it)),
            Message::UeContextReleaseRequest(it) => {
                on!(it, |id| self.release(id, it.cause.unwrap_or(Cause::RADIO_UNSPECIFIED)))
            }
            // The last message of a connection gets no Error Indication (10.6).
            Message::UeContextReleaseComplete(it) => match self.connections.get(it.mme_ue)? {
                connection if connection.association == from => self.close(it.mme_ue),
                _ => Err(Ignored("the connection is another eNB's")),
            },
            Message::ErabSetupResponse(it) => on!(it, |id| self.erabs_set_up(id, it)),
            Message::ErabReleaseResponse(it) => on!(it, |_| Ok(())),
            Message::ErabReleaseIndication(it) => {
                on!(it, |id| self.erabs_released(id, &it.bearers))
            }
            Message::PathSwitchRequest(it) => self.path_switch(from, it),
            Message::HandoverRequired(it) => on!(it, |id| self.handover_required(id, it)),
            Message::HandoverRequestAcknowledge(it) => {
                on!(it, |id| self.handover_acknowledged(id, it))
            }
            Message::HandoverFailure(it) => {
                self.own(from, it.mme_ue, None).and_then(|id| self.handover_refused(id))
            }
            Message::EnbStatusTransfer(it) => on!(it, |id| self.status_transfer(id, it.status)),
            Message::HandoverNotify(it) => on!(it, |id| self.handover_notify(id, &it)),
            Message::HandoverCancel(it) => on!(it, |id| self.handover_cancel(id)),
            other => self.not_comprehended(from, &other),
        }
    }

    fn initial_ue_message(
        &mut self,
        from: Association,
        message: s1ap::InitialUeMessage,
    ) -> Handled {
        let location = Location { tai: message.tai, cell: message.cell };
        let id = self.open(Connection::new(from, location, Role::Anonymous));
        let handled = self.name(id, message.enb_ue);
        let handled = handled.and_then(|()| self.initial_nas(id, message.s_tmsi, &message.nas));
        // A first message that started nothing must not leave a connection for nobody.
        let connection = self.connections.get(id)?;
        if matches!(connection.role, Role::Anonymous) && connection.admission.is_none() {
            self.release(id, Cause::NAS_UNSPECIFIED)?;
        }
        handled
    }

    /// The connection that an eNB names, if it is that eNB's own (10.6).
    fn own(
        &mut self,
        from: Association,
        mme: MmeUeId,
        enb: Option<EnbUeId>,
    ) -> Result<MmeUeId, Ignored> {
        let cause = match self.connections.get(mme).ok().filter(|it| it.association == from) {
            Some(it) if it.enb_ue.zip(enb).is_none_or(|(ours, theirs)| ours == theirs) => {
                return Ok(mme);
            }
            Some(_) => Cause::UNKNOWN_ID_PAIR,
            None => Cause::UNKNOWN_MME_UE_ID,
        };
        self.indicate(from, ConnectionIds { mme: Some(mme), enb }, cause, None);
        Err(Ignored("it names no connection of that eNB"))
    }

    /// 10.3.4.1.
    fn not_comprehended(&mut self, from: Association, message: &Message) -> Handled {
        let header = message.header();
        let cause = match header.criticality {
            Criticality::Reject => Some(Cause::ABSTRACT_SYNTAX_REJECT),
            Criticality::Notify => Some(Cause::ABSTRACT_SYNTAX_NOTIFY),
            Criticality::Ignore => None,
        };
        if let Some(cause) = cause {
            self.indicate(from, ConnectionIds::default(), cause, Some(header.diagnostics(vec![])));
        }
        Err(Ignored("this MME does not take part in that procedure"))
    }

    fn undecodable(&mut self, from: Association, octets: &[u8], fault: DecodeError) {
        let Ok(address) = self.enb(from).map(|enb| enb.address) else { return };
        let DecodeError { error, cause, diagnostics, ids } = fault;
        self.counters.undecodable += 1;
        tracing::warn!(
            "an S1AP PDU from {address} does not decode: {error}; its {} octets are {}",
            octets.len(),
            self.excerpt(octets, &diagnostics),
        );

        // A procedure with a failure message answers with that (10.3.4.2).
        let request = diagnostics.procedure.filter(|_| diagnostics.kind == Some(Kind::Initiating));
        let ies = (!diagnostics.ies.is_empty()).then(|| diagnostics.clone().of_ies());
        let failure: Message =
            match (request.filter(|_| cause != Cause::TRANSFER_SYNTAX), ids.mme.zip(ids.enb)) {
                _ if diagnostics.procedure == Some(Procedure::ERROR_INDICATION) => return,
                (Some(Procedure::S1_SETUP), _) => {
                    s1ap::S1SetupFailure { cause, wait: None, diagnostics: ies }.into()
                }
                (Some(Procedure::ENB_CONFIGURATION_UPDATE), _) => {
                    s1ap::EnbConfigurationUpdateFailure { cause, diagnostics: ies }.into()
                }
                (Some(Procedure::PATH_SWITCH), Some((mme_ue, enb_ue))) => {
                    s1ap::PathSwitchRequestFailure { mme_ue, enb_ue, cause, diagnostics: ies }
                        .into()
                }
                (Some(Procedure::HANDOVER_PREPARATION), Some((mme_ue, enb_ue))) => {
                    s1ap::HandoverPreparationFailure { mme_ue, enb_ue, cause, diagnostics: ies }
                        .into()
                }
                _ => {
                    return self.indicate(
                        from,
                        ids,
                        cause,
                        diagnostics.procedure.map(|_| diagnostics),
                    );
                }
            };
        self.reply(from, ids.mme, failure);
    }

    /// A PDU for the log. Beyond its envelope, one about a UE could hold an IMSI.
    fn excerpt(&self, octets: &[u8], diagnostics: &Diagnostics) -> String {
        let management = [Procedure::S1_SETUP, Procedure::ENB_CONFIGURATION_UPDATE];
        let harmless = diagnostics.procedure.is_some_and(|it| management.contains(&it));
        let shown = if harmless || self.config.log_identities { 256 } else { 12 };
        match octets.split_at_checked(shown) {
            Some((start, [_, ..])) => hex::encode(start) + "... (--pcap records them all)",
            _ => hex::encode(octets),
        }
    }

    fn error_indication(
        &mut self,
        from: Association,
        indication: &s1ap::ErrorIndication,
    ) -> Handled {
        let cause = indication.cause.map_or("no cause".into(), |cause| cause.to_string());
        let enb = self.enb(from)?;
        tracing::warn!("the eNB at {} reports an error: {cause}", enb.address);
        // The eNB does not know the connection, so we must not either (10.6).
        let unknown = [Cause::UNKNOWN_MME_UE_ID, Cause::UNKNOWN_ENB_UE_ID, Cause::UNKNOWN_ID_PAIR];
        match indication.mme_ue.filter(|id| enb.connections.contains(id)).zip(indication.cause) {
            Some((id, cause)) if unknown.contains(&cause) => self.close(id),
            _ => Ok(()),
        }
    }

    fn indicate(
        &mut self,
        to: Association,
        ids: ConnectionIds,
        cause: Cause,
        diagnostics: Option<Diagnostics>,
    ) {
        let (mme_ue, enb_ue, cause) = (ids.mme, ids.enb, Some(cause));
        self.reply(to, mme_ue, s1ap::ErrorIndication { mme_ue, enb_ue, cause, diagnostics });
    }

    /// Answers on the stream of the connection that was named, whether or not there is one.
    pub(super) fn reply(&mut self, to: Association, about: Option<MmeUeId>, pdu: impl Into<Pdu>) {
        self.send(to, about.map_or(COMMON_STREAM, |id| self.stream(to, id)), pdu);
    }
}
