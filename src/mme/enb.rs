//! An eNB's association, and the procedures that are about no one UE (TS 36.413 8.7).

use std::collections::BTreeSet;
use std::net::SocketAddr;

use foldhash::HashMap;

use super::{Association, Handled, Ignored, Mme, Output};
use crate::codec::s1ap::{
    self, Cause, Diagnostics, EnbUeId, MmeUeId, Name, ResetScope, SupportedArea,
};
use crate::ident::{GlobalEnbId, Tai};
use crate::time::Time;

pub struct Enb {
    pub address: SocketAddr,
    /// How many streams we may send on.
    streams: u16,
    /// `None` until S1 Setup has succeeded.
    pub setup: Option<Setup>,
    pub connections: BTreeSet<MmeUeId>,
    pub names: HashMap<EnbUeId, MmeUeId>,
}

pub struct Setup {
    pub id: GlobalEnbId,
    pub name: Option<Name>,
    /// Those of its areas that this MME serves.
    pub areas: Vec<Tai>,
}

/// The stream of everything that is about no one UE, paging included (TS 36.412 7).
pub const COMMON_STREAM: u16 = 0;

impl Mme {
    pub fn handle_connected(
        &mut self,
        association: Association,
        address: SocketAddr,
        streams: u16,
    ) {
        let (connections, names) = Default::default();
        self.enbs.insert(association, Enb { address, streams, setup: None, connections, names });
    }

    /// The eNB's UEs stay registered, and are idle.
    pub fn handle_closed(&mut self, now: Time, association: Association, reason: &str) {
        self.now = now;
        self.close_all(association);
        if let Some(Enb { setup: Some(setup), .. }) = self.enbs.remove(&association) {
            tracing::info!("eNB {} is gone: {reason}", setup.id);
        }
    }

    /// A connection keeps to one stream, among those that its association has.
    pub(super) fn stream(&self, association: Association, connection: MmeUeId) -> u16 {
        let streams = self.enbs.get(&association).map_or(1, |enb| enb.streams);
        let spare = u32::from(streams.saturating_sub(1));
        connection.0.checked_rem(spare).map_or(COMMON_STREAM, |stream| 1 + stream as u16)
    }

    pub(super) fn find_enb(&self, id: GlobalEnbId) -> Option<Association> {
        let has_id = |enb: &Enb| enb.setup.as_ref().is_some_and(|setup| setup.id == id);
        self.enbs.iter().find(|(_, enb)| has_id(enb)).map(|(&association, _)| association)
    }

    pub(super) fn s1_setup(
        &mut self,
        from: Association,
        request: s1ap::S1SetupRequest,
        diagnostics: Option<Diagnostics>,
    ) -> Handled {
        // Setup starts the interface afresh, whatever comes of it (8.7.3.1).
        self.close_all(from);
        self.enb(from)?.setup = None;
        let areas = match self.served_among(request.enb, &request.areas) {
            Ok(areas) => areas,
            Err(cause) => {
                let wait = Some(s1ap::TimeToWait::TEN_SECONDS);
                self.send(from, COMMON_STREAM, s1ap::S1SetupFailure { cause, wait, diagnostics });
                return Ok(());
            }
        };
        if let Some(old) = self.find_enb(request.enb) {
            self.handle_closed(self.now, old, "it has come back, or another eNB has the same id");
            self.outputs.push_back(Output::Close(old));
        }

        let enb = self.enb(from)?;
        let name = request.name.as_ref().map_or(String::new(), |name| format!(" \"{name}\""));
        tracing::info!(
            "S1 Setup: eNB {}{name} at {}, in {}",
            request.enb,
            enb.address,
            list(&areas)
        );
        enb.setup = Some(Setup { id: request.enb, name: request.name, areas });
        let response = s1ap::S1SetupResponse {
            name: Some(Name(self.config.name.clone())),
            served: self.config.served().collect(),
            capacity: self.config.capacity,
            diagnostics,
        };
        self.send(from, COMMON_STREAM, response);
        Ok(())
    }

    pub(super) fn configuration_update(
        &mut self,
        from: Association,
        update: s1ap::EnbConfigurationUpdate,
        diagnostics: Option<Diagnostics>,
    ) -> Handled {
        let id = self.setup(from)?.id;
        match update.areas.map(|offered| self.served_among(id, &offered)).transpose() {
            Ok(areas) => {
                let setup = self.setup(from)?;
                setup.name = update.name.or(setup.name.take());
                if let Some(areas) = areas {
                    tracing::info!("eNB {id} is now in {}", list(&areas));
                    setup.areas = areas;
                }
                self.send(
                    from,
                    COMMON_STREAM,
                    s1ap::EnbConfigurationUpdateAcknowledge { diagnostics },
                );
            }
            Err(cause) => {
                let failure = s1ap::EnbConfigurationUpdateFailure { cause, diagnostics };
                self.send(from, COMMON_STREAM, failure);
            }
        }
        Ok(())
    }

    /// 8.7.1.2.2. A partial reset is acknowledged item by item, known or not.
    pub(super) fn reset(&mut self, from: Association, reset: s1ap::Reset) -> Handled {
        tracing::info!("eNB {} resets its connections, or some of them", self.setup(from)?.id);
        let mut connections = Vec::new();
        match reset.scope {
            ResetScope::All => self.close_all(from),
            ResetScope::Some(named) => connections = named,
        }
        connections.retain(|ids| ids.mme.is_some() || ids.enb.is_some());
        for ids in &connections {
            let enb = self.enb(from)?;
            let id = ids.mme.or_else(|| enb.names.get(&ids.enb?).copied());
            if let Some(id) = id.filter(|id| enb.connections.contains(id)) {
                let _ = self.close(id);
            }
        }
        self.send(from, COMMON_STREAM, s1ap::ResetAcknowledge { connections });
        Ok(())
    }

    /// 8.7.1.2.1. Drops all the connections of the eNB with this id, and has it do the same.
    pub fn reset_enb(&mut self, now: Time, id: u32) -> Handled {
        self.now = now;
        let has_id = |enb: &Enb| enb.setup.as_ref().is_some_and(|it| it.id.enb.value() == id);
        let found = self.enbs.iter().find(|(_, enb)| has_id(enb));
        let (&to, _) = found.ok_or(Ignored("no eNB with this id is set up"))?;
        self.close_all(to);
        let reset = s1ap::Reset { cause: Some(Cause::OPERATOR), scope: ResetScope::All };
        self.send(to, COMMON_STREAM, reset);
        Ok(())
    }

    pub(super) fn enb(&mut self, association: Association) -> Result<&mut Enb, Ignored> {
        self.enbs.get_mut(&association).ok_or(Ignored("the association has ended"))
    }

    pub(super) fn setup(&mut self, association: Association) -> Result<&mut Setup, Ignored> {
        self.enb(association)?.setup.as_mut().ok_or(Ignored("S1 Setup has not been done"))
    }

    fn close_all(&mut self, association: Association) {
        let connections = self.enb(association).map(|enb| enb.connections.clone());
        for id in connections.unwrap_or_default() {
            // Closing one end of a handover may have closed the other already.
            let _ = self.close(id);
        }
    }

    fn served_among(&self, enb: GlobalEnbId, areas: &[SupportedArea]) -> Result<Vec<Tai>, Cause> {
        if areas.is_empty() {
            tracing::warn!("eNB {enb} refused: all its areas are NB-IoT, which this MME lacks");
            return Err(Cause::MISC_UNSPECIFIED);
        }
        let tais = |area: &SupportedArea| {
            area.plmns.iter().map(|&plmn| Tai { plmn, tac: area.tac }).collect::<Vec<_>>()
        };
        let offered: Vec<_> = areas.iter().flat_map(tais).collect();
        let mut served = offered.clone();
        served.retain(|&tai| self.config.area_list(tai).is_some());
        if !served.is_empty() {
            return Ok(served);
        }
        let knows_plmn =
            self.config.served().any(|it| offered.iter().any(|tai| tai.plmn == it.plmn));
        let (culprit, cause) = match knows_plmn {
            true => ("TAC", Cause::MISC_UNSPECIFIED),
            false => ("PLMN", Cause::UNKNOWN_PLMN),
        };
        tracing::warn!(
            "eNB {enb} refused, as its {culprit} differs: it offers {}, and this MME serves {}",
            list(&offered),
            list(&self.config.areas.concat()),
        );
        Err(cause)
    }
}

fn list(areas: &[Tai]) -> String {
    const SHOWN: usize = 16;
    let shown: Vec<_> = areas.iter().take(SHOWN).map(Tai::to_string).collect();
    shown.join(", ") + if areas.len() > SHOWN { " and more" } else { "" }
}
