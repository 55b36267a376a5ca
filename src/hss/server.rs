//! The HSS behind its Diameter node. The requests that have arrived share one transaction, so that
//! one write to disk serves them all.

use super::{Hss, Outcome, Records, StoreError};
use crate::codec::diameter::Host;
use crate::codec::diameter::s6a::{Refusal, Request};
use crate::diameter::{Event, Node};
use crate::time::Time;

/// Something that lends [`Records`], and makes the changes to them durable or else undoes them.
pub trait Database {
    fn transact(
        &mut self,
        work: &mut dyn FnMut(&mut dyn Records) -> Result<(), StoreError>,
    ) -> Result<(), StoreError>;
}

pub struct Server {
    hss: Hss,
    diameter: Node,
}

impl Server {
    pub fn new(hss: Hss, diameter: Node) -> Self {
        Self { hss, diameter }
    }

    /// What arrives there is acted on by [`Self::serve`].
    pub fn diameter(&mut self) -> &mut Node {
        &mut self.diameter
    }

    /// When [`Self::serve`] is due even if nothing arrives.
    pub fn poll_timeout(&self) -> Time {
        self.diameter.poll_timeout().into_iter().fold(self.hss.next_pruning, Time::min)
    }

    /// Does all that is due, and leaves the answers in [`Self::diameter`].
    pub fn serve(&mut self, now: Time, database: &mut dyn Database) {
        self.diameter.handle_timeout(now);
        let (mut replies, mut requests) = (Vec::new(), Vec::new());
        while let Some(event) = self.diameter.poll_event() {
            match event {
                Event::Request { reply, origin, request } => {
                    replies.push(reply);
                    requests.push((origin, request));
                }
                Event::Answer { result: Err(reason), .. } => {
                    tracing::debug!("an MME could not be told: {reason}");
                }
                Event::Answer { .. } => {}
            }
        }
        for (reply, outcome) in replies.into_iter().zip(self.outcomes(now, database, &requests)) {
            if let Some((mme, cancel)) = outcome.cancel {
                self.diameter.request_to(now, 0, mme, Request::Clr(cancel));
            }
            self.diameter.answer(reply, &outcome.answer);
        }

        if self.hss.next_pruning <= now {
            self.hss.next_pruning = now + Hss::PRUNING_INTERVAL;
            if let Err(error) = database.transact(&mut |records| self.hss.prune(records, now)) {
                tracing::error!("cannot forget old pseudonyms: {error}");
            }
        }
    }

    fn outcomes(
        &mut self,
        now: Time,
        database: &mut dyn Database,
        requests: &[(Host, Request)],
    ) -> Vec<Outcome> {
        if requests.is_empty() {
            return Vec::new();
        }
        let (mut outcomes, mut started) = (Vec::with_capacity(requests.len()), false);
        let committed = database.transact(&mut |records| {
            started = true;
            for (origin, request) in requests {
                outcomes.push(self.hss.handle(records, now, origin, request)?);
            }
            Ok(())
        });
        match committed {
            Ok(()) => outcomes,
            // One subscriber's damaged record must not cost the others their answers.
            Err(_) if started && outcomes.len() < requests.len() && requests.len() > 1 => {
                requests.chunks(1).flat_map(|one| self.outcomes(now, database, one)).collect()
            }
            Err(error) => {
                tracing::error!("the subscriber store failed, so no vector goes out: {error}");
                vec![Refusal::UNABLE_TO_COMPLY.into(); requests.len()]
            }
        }
    }
}
