//! What is kept about a UE that has proved who it is.

use std::sync::Arc;

use bytes::Bytes;

use super::attach::Attach;
use super::bearer::{Bearer, Transaction};
use super::guti::Gutis;
use super::paging::Paging;
use super::{Handled, Ignored, Mme, Timer};
use crate::codec::diameter::s6a;
use crate::codec::nas::{MsNetworkCapability, UeNetworkCapability};
use crate::codec::s1ap::{Cause, MmeUeId, SecurityCapabilities};
use crate::crypto::NasSecurity;
use crate::gateway::{Request, UeId};
use crate::ident::{Ebi, Ecgi, Imsi, PagingDrx, SubscriberId, Subscription, Tai, TmsiPolicy};
use crate::privacy::e_imsi::Pageable;
use crate::privacy::tmsi::AreaList;

pub struct Ue {
    pub identity: Identity,
    /// What the gateway calls it: its IMSI or pseudonym, or a made-up one for a long identity.
    pub alias: Imsi,
    pub state: State,
    pub security: NasSecurity,
    pub capabilities: Arc<Capabilities>,
    pub radio_capability: Option<Arc<Bytes>>,
    pub drx: Option<PagingDrx>,
    pub location: Location,
    /// Where it is registered, and so where it is paged.
    pub area: AreaList,
    pub gutis: Gutis,
    /// `None` until the HSS has answered.
    pub subscription: Option<Arc<Subscription>>,
    pub bearers: Vec<Bearer>,
    pub transactions: Vec<Transaction>,
    pub connection: Option<MmeUeId>,
    pub paging: Option<Paging>,
    /// The gateway has announced data, and is owed the outcome.
    pub data_waits: bool,
}

/// Who a UE authenticated as, and what the HSS said of that.
#[derive(Clone)]
pub struct Identity {
    pub user: SubscriberId,
    /// Whether `user` is known not to be the IMSI.
    pub concealed: bool,
    pub policy: TmsiPolicy,
}

impl Identity {
    pub fn kind(&self) -> &'static str {
        match (&self.user, self.concealed) {
            (SubscriberId::Long(_), _) => "a one-time identity",
            (SubscriberId::Imsi(_), true) => "a pseudonym",
            (SubscriberId::Imsi(_), false) => "its IMSI",
        }
    }

    pub fn e_imsi(&self) -> Option<Pageable> {
        match &self.user {
            SubscriberId::Long(long) => Pageable::of(long),
            SubscriberId::Imsi(_) => None,
        }
    }
}

pub enum State {
    Attaching(Box<Attach>),
    Registered,
    /// Registered, but it has missed its periodic update and is not paged.
    Unreachable,
    /// It is being told to detach, or paged for that.
    Detaching {
        reattach: bool,
    },
    /// Kept for its GUTI alone.
    Detached,
}

impl State {
    pub fn is_registered(&self) -> bool {
        matches!(self, Self::Registered | Self::Unreachable)
    }
}

/// Kept as the UE sent them, since it checks the copy that it gets back.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Capabilities {
    pub ue: UeNetworkCapability,
    pub ms: Option<MsNetworkCapability>,
    pub additional: Option<Bytes>,
}

impl Capabilities {
    pub fn for_enb(&self) -> SecurityCapabilities {
        let (ciphering, integrity) = self.ue.s1ap_bits();
        SecurityCapabilities { ciphering, integrity }
    }
}

#[derive(Clone, Copy)]
pub struct Location {
    pub tai: Tai,
    pub cell: Option<Ecgi>,
}

impl Location {
    /// Takes what an eNB reports, which may be only a part.
    pub fn update(&mut self, tai: Option<Tai>, cell: Option<Ecgi>) {
        *self = Self { tai: tai.unwrap_or(self.tai), cell: cell.or(self.cell) };
    }
}

impl Ue {
    pub fn subscription(&self) -> Result<&Subscription, Ignored> {
        self.subscription.as_deref().ok_or(Ignored("the HSS has not given the subscription"))
    }

    pub fn connection(&self) -> Result<MmeUeId, Ignored> {
        self.connection.ok_or(Ignored("the UE is idle"))
    }

    pub fn bearer(&mut self, ebi: Ebi) -> Option<&mut Bearer> {
        self.bearers.iter_mut().find(|bearer| bearer.ebi == ebi)
    }

    /// The default bearers.
    pub fn sessions(&self) -> impl Iterator<Item = &Bearer> {
        self.bearers.iter().filter(|bearer| bearer.pdn.is_some())
    }
}

impl Mme {
    /// Lists a UE under its identity, in place of any other context of that subscriber.
    pub(super) fn index(&mut self, id: UeId) -> Handled {
        let identity = self.ues.get(id)?.identity.clone();
        if let Some(&old) = self.users.get(&identity.user).filter(|&&old| old != id) {
            tracing::debug!("{id} replaces {old}");
            self.forget(old)?;
        }
        if let Some(e_imsi) = identity.e_imsi() {
            self.e_imsis.insert(&e_imsi, id);
        }
        self.users.insert(identity.user, id);
        Ok(())
    }

    pub(super) fn unindex(&mut self, id: UeId, identity: &Identity) {
        if let Some(e_imsi) = identity.e_imsi() {
            self.e_imsis.remove(&e_imsi, id);
        }
        self.users.remove(&identity.user);
    }

    /// Ends a UE's service, without a word to it. Its GUTI stays good for a while.
    pub(super) fn deregister(&mut self, id: UeId, cause: Cause) -> Handled {
        self.end_service(id, cause)?;
        if !self.ues.get(id)?.gutis.may_be_held() {
            return self.purge(id);
        }
        self.start(Timer::Silence(id), self.config.timers.purge);
        Ok(())
    }

    /// Forgets a UE, and tells the HSS so.
    pub(super) fn purge(&mut self, id: UeId) -> Handled {
        let user = self.ues.get(id)?.identity.user.clone();
        self.tell_hss(s6a::Request::Pur(s6a::Pur { user }));
        self.forget(id)
    }

    /// Frees all that a UE has.
    pub(super) fn forget(&mut self, id: UeId) -> Handled {
        self.end_service(id, Cause::NORMAL_RELEASE)?;
        self.timers.stop(Timer::Silence(id));
        let ue = self.ues.remove(id)?;
        self.unindex(id, &ue.identity);
        ue.gutis.release(id, &mut self.m_tmsis);
        Ok(())
    }

    fn end_service(&mut self, id: UeId, cause: Cause) -> Handled {
        self.stop_paging(id)?;
        let ue = self.ues.get_mut(id)?;
        ue.state = State::Detached;
        ue.radio_capability = None;
        if std::mem::take(&mut ue.data_waits) {
            self.ask_gateway(id, Request::PagingFailed);
        }
        self.drop_all_bearers(id)?;
        match self.ues.get(id)?.connection {
            Some(connection) => self.release(connection, cause),
            None => Ok(()),
        }
    }
}
