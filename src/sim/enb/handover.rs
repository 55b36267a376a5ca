//! The eNB as the source and as the target of a handover.

use bytes::Bytes;

use super::context::Context;
use super::{Config, Enb, Output, Report};
use crate::codec::s1ap::{self, Cause, ErabAdmitted, HandoverType, Message, TargetId, transparent};
use crate::sim::radio::Downlink;
use crate::sim::{EnbIndex, UeIndex};
use crate::time::Time;

/// What the source does once the target is ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plan {
    Execute,
    /// Nothing, until it is told to cancel.
    Hold,
}

impl Enb {
    pub fn cancel_handover(&mut self, ue: UeIndex) {
        if let Some((enb_ue, mme_ue)) = self.ids(ue) {
            self.send(s1ap::HandoverCancel {
                mme_ue,
                enb_ue,
                cause: Some(Cause::HANDOVER_CANCELLED),
            });
        }
    }

    /// X2, at the source.
    pub(in crate::sim) fn give(&mut self, ue: UeIndex) -> Option<Context> {
        let (id, _) = self.ids(ue).filter(|_| self.is_ciphering(ue))?;
        self.by_ue.remove(&ue);
        self.remove(id)
    }

    /// X2, at the target.
    pub(in crate::sim) fn take_over(&mut self, now: Time, context: Context) {
        let (ue, Some(mme_ue), capabilities) = (context.ue, context.mme_ue, context.capabilities)
        else {
            return;
        };
        let enb_ue = self.insert(context);
        self.attach_radio(now, enb_ue, ue);
        let (bearers, cell, tai) =
            (self.tunnels(enb_ue, |_| true), Some(self.config.cell()), Some(self.config.tai));
        self.send(s1ap::PathSwitchRequest { enb_ue, bearers, mme_ue, cell, tai, capabilities });
    }

    /// S1, at the source.
    pub(in crate::sim) fn require_handover(
        &mut self,
        ue: UeIndex,
        to: EnbIndex,
        target: &Config,
        plan: Plan,
    ) -> bool {
        let Some((enb_ue, mme_ue)) = self.ids(ue) else { return false };
        self.contexts.entry(enb_ue).and_modify(|context| context.handover = Some((to, plan)));
        self.send(s1ap::HandoverRequired {
            mme_ue,
            enb_ue,
            kind: HandoverType::INTRA_LTE,
            cause: Some(Cause::HANDOVER_DESIRABLE),
            target: TargetId::Enb(target.global_id(), target.tai),
            container: transparent::source_to_target(self.config.cell(), target.cell()),
        });
        true
    }

    /// The container of a real handover would say which UE is coming.
    pub(in crate::sim) fn expect(&mut self, ue: UeIndex) {
        self.expected.retain(|&other| other != ue);
        self.expected.push_back(ue);
    }

    pub(super) fn handover_request(&mut self, request: s1ap::HandoverRequest) {
        let mme_ue = request.mme_ue;
        let Some(ue) = self.expected.pop_front().filter(|_| self.config.admits_handovers) else {
            return self
                .send(s1ap::HandoverFailure { mme_ue, cause: Some(Cause::NO_RADIO_RESOURCES) });
        };
        let enb_ue = self.insert(Context {
            mme_ue: Some(mme_ue),
            bearers: request.bearers.iter().map(|it| (it.ebi, it.tunnel)).collect(),
            capabilities: Some(request.capabilities),
            ..Context::new(ue)
        });
        self.prepared.insert(ue, (enb_ue, request.next_hop));
        let bearers = self.tunnels(enb_ue, |_| true).into_iter().map(ErabAdmitted).collect();
        let container = Bytes::from_static(transparent::TARGET_TO_SOURCE);
        self.send(s1ap::HandoverRequestAcknowledge { mme_ue, enb_ue, bearers, container });
    }

    /// S1, at the target: the UE has arrived.
    pub(in crate::sim) fn welcome(&mut self, now: Time, ue: UeIndex) {
        let prepared = self.prepared.remove(&ue);
        let named = prepared.and_then(|(id, key)| Some((id, self.contexts.get(&id)?.mme_ue?, key)));
        let Some((enb_ue, mme_ue, next_hop)) = named else {
            return self.outputs.push_back(Output::Radio(ue, Downlink::Release));
        };
        self.attach_radio(now, enb_ue, ue);
        self.tell(enb_ue, Downlink::NextHop(next_hop));
        let (cell, tai) = (Some(self.config.cell()), Some(self.config.tai));
        self.send(s1ap::HandoverNotify { mme_ue, enb_ue, cell, tai });
        self.report(Report::HandedOver(ue));
    }

    pub(super) fn about_handover(&mut self, now: Time, message: Message) -> Option<()> {
        match message {
            Message::HandoverCommand(s1ap::HandoverCommand { mme_ue, enb_ue, .. }) => {
                let context = self.named(now, mme_ue, enb_ue)?;
                let (ue, (target, _)) =
                    (context.ue, context.handover.take_if(|it| it.1 == Plan::Execute)?);
                let status = transparent::status(context.bearers.first()?.0);
                self.by_ue.remove(&ue);
                self.send(s1ap::EnbStatusTransfer { mme_ue, enb_ue, status });
                self.outputs.push_back(Output::HandOver(ue, target));
            }
            Message::HandoverPreparationFailure(it) => {
                let context = self.named(now, it.mme_ue, it.enb_ue)?;
                let ue = context.handover.take().map(|_| context.ue)?;
                self.report(Report::HandoverFailed(ue, it.cause));
            }
            Message::PathSwitchRequestAcknowledge(it) => {
                // The MME may have given the connection a new number.
                self.contexts.get_mut(&it.enb_ue)?.mme_ue = None;
                let ue = self.named(now, it.mme_ue, it.enb_ue)?.ue;
                self.tell(it.enb_ue, Downlink::NextHop(it.next_hop));
                self.report(Report::HandedOver(ue));
            }
            Message::PathSwitchRequestFailure(it) => {
                let ue = self.remove(it.enb_ue)?.ue;
                self.report(Report::HandoverFailed(ue, it.cause));
            }
            _ => {}
        }
        Some(())
    }
}
