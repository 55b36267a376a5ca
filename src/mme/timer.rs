//! Every timer, and what its expiry means. The durations are in [`super::Durations`].

use std::time::Duration;

use super::Mme;
use crate::codec::s1ap::MmeUeId;
use crate::gateway::UeId;
use crate::ident::Ebi;
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Timer {
    /// T3422, T3450, T3460, T3470 or T3489: send the message again, or give its procedure up.
    Answer(MmeUeId),
    /// The eNB has not set up, taken over or released a connection, or it is of no more use: end it.
    Enb(MmeUeId),
    /// T3485 or T3495: send the message again, or drop the bearer.
    Bearer(UeId, Ebi),
    /// T3413: page again, or give up.
    Paging(UeId),
    /// An idle UE has stayed silent: stop paging it, next detach it, and at last forget it.
    Silence(UeId),
}

impl Mme {
    pub fn poll_timeout(&self) -> Option<Time> {
        self.timers.next_deadline().into_iter().chain(self.diameter.poll_timeout()).min()
    }

    pub fn handle_timeout(&mut self, now: Time) {
        self.now = now;
        self.diameter.handle_timeout(now);
        while let Some(timer) = self.timers.pop_expired(now) {
            let handled = match timer {
                Timer::Answer(connection) => self.unanswered(connection),
                Timer::Enb(connection) => self.enb_silent(connection),
                Timer::Bearer(ue, ebi) => self.bearer_unanswered(ue, ebi),
                Timer::Paging(ue) => self.page_unanswered(ue),
                Timer::Silence(ue) => self.ue_silent(ue),
            };
            if let Err(reason) = handled {
                tracing::debug!("{timer:?} expired to no effect: {reason}");
            }
        }
    }

    pub(super) fn start(&mut self, timer: Timer, duration: Duration) {
        self.timers.start(timer, self.now + duration);
    }
}
