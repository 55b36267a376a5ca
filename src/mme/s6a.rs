//! What the MME asks of the HSS, and what the HSS may ask of it (TS 29.272 5.2).

use foldhash::HashMap;

use super::ue::State;
use super::{Handled, Mme};
use crate::codec::diameter::s6a::{Answer, Cancellation, Clr, Idr, Refusal, Request, Ulr};
use crate::codec::nas::EmmCause;
use crate::codec::s1ap::MmeUeId;
use crate::diameter::{Event, Unanswered};
use crate::gateway::UeId;

/// The requests whose answers somebody waits for.
#[derive(Default)]
pub struct Questions {
    last: u64,
    open: HashMap<Token, Asker>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Token(u64);

#[derive(Clone, Copy)]
pub enum Asker {
    Vector(MmeUeId),
    Location(UeId),
}

/// Why the HSS gave nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Denial {
    #[error("the HSS knows no such subscriber (`incog subscriber add` makes one)")]
    Unknown,
    #[error("the HSS answered {0}")]
    Refused(Refusal),
    #[error(transparent)]
    Unanswered(Unanswered),
}

#[cfg(test)]
impl Questions {
    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }
}

impl Mme {
    pub(super) fn ask_hss(&mut self, asker: Asker, request: Request) -> Token {
        let token = self.tell_hss(request);
        self.questions.open.insert(token, asker);
        token
    }

    /// A request whose answer makes no difference.
    pub(super) fn tell_hss(&mut self, request: Request) -> Token {
        self.questions.last += 1;
        self.diameter.request(self.now, self.questions.last, request);
        Token(self.questions.last)
    }

    /// Only ever straight after an authentication: `kjgn` takes it for proof of one.
    pub(super) fn update_location(&mut self, id: UeId) -> Handled {
        let ue = self.ues.get(id)?;
        let request = Ulr {
            user: ue.identity.user.clone(),
            visited: ue.location.tai.plmn,
            initial_attach: matches!(ue.state, State::Attaching(_)),
        };
        self.ask_hss(Asker::Location(id), Request::Ulr(request));
        Ok(())
    }

    /// TS 29.272 A.
    pub(super) fn cause_for(&self, denial: Denial) -> EmmCause {
        match denial {
            Denial::Unknown => self.config.unknown_subscriber,
            Denial::Refused(Refusal::ROAMING_NOT_ALLOWED) => EmmCause::PLMN_NOT_ALLOWED,
            Denial::Refused(
                Refusal::UNKNOWN_EPS_SUBSCRIPTION
                | Refusal::RAT_NOT_ALLOWED
                | Refusal::AUTHORIZATION_REJECTED,
            ) => EmmCause::NO_SUITABLE_CELLS,
            Denial::Refused(Refusal::TOO_BUSY) | Denial::Unanswered(Unanswered::Overloaded) => {
                EmmCause::CONGESTION
            }
            _ => EmmCause::NETWORK_FAILURE,
        }
    }

    pub(super) fn hear_hss(&mut self) {
        while let Some(event) = self.diameter.poll_event() {
            let handled = match event {
                Event::Answer { token, result } => self.answered(Token(token), result),
                Event::Request { reply, request, .. } => {
                    let (answer, handled) = match request {
                        // Also for a UE that we do not have (5.2.1.2.2).
                        Request::Clr(clr) => (Answer::Cla, self.cancel_location(&clr)),
                        Request::Idr(idr) => match self.insert_subscriber_data(idr) {
                            Ok(()) => (Answer::Ida, Ok(())),
                            unknown => (Answer::Refused(Refusal::USER_UNKNOWN), unknown),
                        },
                        _ => (Answer::Refused(Refusal::UNABLE_TO_COMPLY), Ok(())),
                    };
                    self.diameter.answer(reply, &answer);
                    handled
                }
            };
            if let Err(reason) = handled {
                tracing::debug!("ignored the HSS: {reason}");
            }
        }
    }

    fn answered(&mut self, token: Token, result: Result<Answer, Unanswered>) -> Handled {
        let Some(asker) = self.questions.open.remove(&token) else { return Ok(()) };
        let denial = match (asker, result) {
            (Asker::Vector(id), Ok(Answer::Aia(aia))) => return self.vector(id, token, Ok(aia)),
            (Asker::Location(ue), Ok(Answer::Ula(subscription))) => {
                self.ues.get_mut(ue)?.subscription = Some(self.subscriptions.share(subscription));
                return self.location_updated(ue, Ok(()));
            }
            (_, Ok(Answer::Refused(Refusal::USER_UNKNOWN))) => Denial::Unknown,
            (_, Ok(Answer::Refused(refusal))) => Denial::Refused(refusal),
            (_, Ok(_)) => Denial::Unanswered(Unanswered::Malformed),
            (_, Err(unanswered)) => Denial::Unanswered(unanswered),
        };
        match asker {
            Asker::Vector(id) => self.vector(id, token, Err(denial)),
            Asker::Location(ue) => self.location_updated(ue, Err(denial)),
        }
    }

    fn cancel_location(&mut self, clr: &Clr) -> Handled {
        let ue = self.find(&clr.user)?;
        tracing::debug!("{ue}: the HSS cancels its location: {}", clr.cancellation);
        match clr.cancellation {
            Cancellation::SUBSCRIPTION_WITHDRAWAL => self.network_detach(ue, clr.reattach),
            // It has attached anew, and there is nobody left to tell.
            _ => self.forget(ue),
        }
    }

    /// The change holds for what the UE asks for from now on.
    fn insert_subscriber_data(&mut self, idr: Idr) -> Handled {
        let id = self.find(&idr.user)?;
        let ue = self.ues.get_mut(id)?;
        let mut subscription = ue.subscription()?.clone();
        idr.update.apply(&mut subscription);
        ue.subscription = Some(self.subscriptions.share(subscription));
        Ok(())
    }
}
