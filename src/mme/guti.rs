//! Giving out GUTIs and recognising them (TS 24.301 5.4.1).
//!
//! A new GUTI is staged, offered, and committed when the UE confirms it or uses it. Until then both
//! are good, and the same one is offered again: under `idm` the UE reads its range's length from
//! whichever GUTI it hears first.

use super::ue::Ue;
use super::{Handled, Ignored, Mme};
use crate::codec::nas::{self, Emm};
use crate::codec::s1ap::MmeUeId;
use crate::crypto::{NasSecurity, Refusal};
use crate::gateway::UeId;
use crate::ident::{Gummei, Guti, MTmsi, TmsiPolicy};
use crate::privacy::tmsi::{AreaList, Assignment, Directory, Uplink};

#[derive(Default)]
pub struct Gutis {
    current: Option<Entry>,
    staged: Option<Box<Entry>>,
}

struct Entry {
    assignment: Assignment,
    /// The areas that it was chosen for.
    area: AreaList,
    offered: bool,
    /// Whether it has been on the air.
    exposed: bool,
}

impl Gutis {
    /// Whether the UE can have any of them.
    pub fn may_be_held(&self) -> bool {
        self.held().next().is_some()
    }

    pub fn commit(&mut self, ue: UeId, directory: &mut Directory<UeId>) {
        let staged = self.staged.take_if(|staged| staged.offered);
        if let Some(old) = staged.and_then(|staged| self.current.replace(*staged)) {
            directory.release(ue, old.assignment);
        }
    }

    pub fn release(self, ue: UeId, directory: &mut Directory<UeId>) {
        for entry in self.current.into_iter().chain(self.staged.map(|staged| *staged)) {
            directory.release(ue, entry.assignment);
        }
    }

    /// The one to page with. Where the UE may hold either, they take turns (5.4.1.6).
    pub fn for_page(&mut self, attempt: u8) -> Option<&mut Assignment> {
        let staged = self.staged.as_deref_mut().filter(|staged| staged.offered);
        let entry = match self.current.as_mut() {
            Some(current) if attempt.is_multiple_of(2) || staged.is_none() => current,
            _ => staged?,
        };
        entry.exposed = true;
        Some(&mut entry.assignment)
    }

    fn held(&self) -> impl Iterator<Item = &Entry> {
        self.current.iter().chain(self.staged.as_deref().filter(|staged| staged.offered))
    }

    fn expects(&self, m_tmsi: MTmsi) -> Option<Uplink> {
        self.held().find_map(|entry| entry.assignment.expects(m_tmsi))
    }

    /// A message under this M-TMSI has passed its integrity check.
    fn verified(&mut self, ue: UeId, m_tmsi: MTmsi, directory: &mut Directory<UeId>) {
        if self.current.as_ref().is_none_or(|current| current.assignment.expects(m_tmsi).is_none())
        {
            self.commit(ue, directory);
        }
        if let Some(current) = &mut self.current {
            current.exposed = true;
            directory.verified(ue, &mut current.assignment, m_tmsi);
        }
    }
}

impl Mme {
    pub(super) fn own_m_tmsi(&self, guti: Guti) -> Option<MTmsi> {
        self.config.served().any(|served| served == guti.gummei).then_some(guti.m_tmsi)
    }

    /// The UE that a GUTI names. That shows nothing about who sent it.
    pub(super) fn named_by(&self, guti: Guti) -> Option<(UeId, &Ue)> {
        let m_tmsi = self.own_m_tmsi(guti)?;
        let mut ues =
            self.m_tmsis.candidates(m_tmsi).filter_map(|id| Some((id, self.ues.get(id).ok()?)));
        ues.find(|(_, ue)| ue.gutis.expects(m_tmsi).is_some())
    }

    /// The UE that an M-TMSI names and under whose keys a message passes `check`. Only that UE's
    /// state changes.
    pub(super) fn identify<T>(
        &mut self,
        m_tmsi: Option<MTmsi>,
        check: impl Fn(&mut NasSecurity, u32) -> Result<T, Refusal>,
    ) -> Option<(UeId, T)> {
        let m_tmsi = m_tmsi?;
        self.m_tmsis.candidates(m_tmsi).collect::<Vec<_>>().into_iter().find_map(|id| {
            let ue = self.ues.get_mut(id).ok()?;
            let uplink = ue.gutis.expects(m_tmsi)?;
            let checked = check(&mut ue.security, uplink.skip);
            let proof = checked
                .inspect_err(|refusal| tracing::info!("a message names {id}, but {refusal}"))
                .ok()?;
            ue.security.skip(uplink.skip_downlink);
            ue.gutis.verified(id, m_tmsi, &mut self.m_tmsis);
            Some((id, proof))
        })
    }

    /// Stages a GUTI of the UE's policy. `range` is one whose length the UE has just been given.
    pub(super) fn stage_guti(
        &mut self,
        id: UeId,
        area: AreaList,
        range: Option<Assignment>,
    ) -> Handled {
        let (ue, directory, rng) = (self.ues.get_mut(id)?, &mut self.m_tmsis, &mut self.rng);
        let assignment = match ue.identity.policy {
            TmsiPolicy::Static | TmsiPolicy::Rotate => Some(directory.assign_fixed(id, rng)),
            TmsiPolicy::Keyed => Some(directory.assign_chain(id, &ue.security.kasme, rng)),
            // Only S is sent, so a reallocation keeps L. If none fits, the old range must do.
            TmsiPolicy::Idm => range.or_else(|| {
                let length = ue.gutis.current.as_ref()?.assignment.range()?.length;
                directory.assign_range(id, area, Some(length), rng)
            }),
        };
        let entry =
            assignment.map(|assignment| Entry { assignment, area, offered: false, exposed: false });
        if let Some(old) = std::mem::replace(&mut ue.gutis.staged, entry.map(Box::new)) {
            directory.release(id, old.assignment);
        }
        Ok(())
    }

    /// The GUTI for the next message that can carry one, if the UE's policy wants a new one.
    pub(super) fn offer_guti(&mut self, id: UeId) -> Result<Option<Guti>, Ignored> {
        let ue = self.ues.get(id)?;
        let worn_out = |current: &Entry| match ue.identity.policy {
            TmsiPolicy::Rotate => current.exposed,
            TmsiPolicy::Idm => current.area != ue.area,
            TmsiPolicy::Static | TmsiPolicy::Keyed => false,
        };
        if ue.gutis.staged.is_none() && ue.gutis.current.as_ref().is_none_or(worn_out) {
            self.stage_guti(id, ue.area, None)?;
        }
        let ue = self.ues.get_mut(id)?;
        let gummei = Gummei { plmn: ue.location.tai.plmn, ..self.config.gummei };
        Ok(ue.gutis.staged.as_mut().map(|staged| {
            staged.offered = true;
            Guti { gummei, m_tmsi: staged.assignment.m_tmsi() }
        }))
    }

    pub(super) fn reallocate_guti_if_due(&mut self, id: MmeUeId, ue: UeId) -> Handled {
        match self.offer_guti(ue)? {
            Some(guti) => {
                // The list that the UE is paged in, whatever it has missed.
                let areas = self.config.areas_in(self.ues.get(ue)?.area).to_vec();
                let command = nas::GutiReallocationCommand {
                    tai_list: Some(nas::TaiList(areas)),
                    ..nas::GutiReallocationCommand::new(guti)
                };
                self.ask(id, command, self.config.timers.t3450)
            }
            None => Ok(()),
        }
    }

    /// GUTI Reallocation Complete or Tracking Area Update Complete.
    pub(super) fn guti_confirmed(&mut self, id: MmeUeId, ue: UeId) -> Handled {
        let Some(Emm::GutiReallocationCommand(_) | Emm::TrackingAreaUpdateAccept(_)) =
            self.awaited(id)
        else {
            return Err(Ignored("no new GUTI awaits it"));
        };
        self.stop_awaiting(id)?;
        self.ues.get_mut(ue)?.gutis.commit(ue, &mut self.m_tmsis);
        self.follow_up(id, ue)
    }
}
