//! Khan, Järvinen, Ginzboorg and Niemi, "On De-synchronization of User Pseudonyms in Mobile
//! Network".
//!
//! Each challenge carries the next pseudonym. The HSS forgets an old one only at an Update
//! Location, which follows a successful authentication, so guessing pseudonyms achieves nothing.

use serde::{Deserialize, Serialize};

use super::block::Block;
use super::{Alias, CardHalf, Challenge, HomeHalf, Keys, NoAlias, Pool, Request};
use crate::ident::{Imsi, SubscriberId};
use crate::time::Rng;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Home {
    /// The paper's p.
    pub previous: Imsi,
    /// p′.
    pub current: Imsi,
    /// p″.
    pub next: Option<Imsi>,
}

impl Home {
    pub fn provision(pool: &mut dyn Pool, rng: &mut Rng) -> Result<Self, NoAlias> {
        Ok(Self { previous: pool.pseudonym(rng)?, current: pool.pseudonym(rng)?, next: None })
    }

    /// Takes it that the card has p″, and forgets p.
    pub(super) fn shift(&mut self) {
        if let Some(next) = self.next.take() {
            self.previous = std::mem::replace(&mut self.current, next);
        }
    }

    pub(super) fn first_card(&self) -> Card {
        Card { previous: Some(self.previous), pseudonym: self.current, presented: false }
    }
}

impl HomeHalf for Home {
    fn aliases(&self) -> Vec<Alias> {
        [self.previous, self.current].into_iter().chain(self.next).map(Alias::Pseudonym).collect()
    }

    fn challenge(&mut self, request: &mut Request<'_>) -> Result<Challenge, NoAlias> {
        let next = match self.next {
            Some(next) => next,
            None => *self.next.insert(request.pool.pseudonym(request.rng)?),
        };
        Ok(deliver(next, request))
    }

    fn registered(&mut self, presented: &SubscriberId) {
        if let &SubscriberId::Imsi(pseudonym) = presented
            && (pseudonym == self.current || Some(pseudonym) == self.next)
        {
            self.shift();
        }
    }

    fn card(&self, _: Keys<'_>, _: &mut Rng) -> super::Card {
        super::Card::Kjgn(self.first_card())
    }
}

/// A challenge that carries `pseudonym`.
pub(super) fn deliver(pseudonym: Imsi, request: &mut Request<'_>) -> Challenge {
    let sqn = request.take_sqn();
    let block = Block::new(pseudonym, request.keys.home, sqn, request.salt());
    Challenge { rand: block.seal(request.keys.kappa), sqn }
}

/// The pseudonym in a challenge, if it carries one, and the place of the range offer.
pub(super) fn delivered(keys: Keys<'_>, challenge: Challenge) -> (Option<Imsi>, u16) {
    let block = Block::open(keys.kappa, challenge.rand);
    // An ordinary RAND decrypts to noise, which the SQN gives away.
    (block.pseudonym(keys.home).filter(|_| block.sqn() == challenge.sqn), block.range_offer())
}

/// The card of `kjgn` and of `bvr`.
///
/// It never goes back to the older pseudonym. The HSS forgets that one first, so it could not help,
/// and a false cell could draw it out to link the UE with its last attach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Card {
    /// The paper's PMSI.
    #[serde(default, rename = "previous_pseudonym")]
    pub previous: Option<Imsi>,
    /// Pnew: the one to present.
    pub pseudonym: Imsi,
    /// Whether the serving network knows the UE as Pnew, rather than as PMSI.
    #[serde(default)]
    pub presented: bool,
}

impl CardHalf for Card {
    fn present(&mut self, _: Keys<'_>, _: &mut Rng) -> Option<SubscriberId> {
        self.presented = true;
        Some(self.pseudonym.into())
    }

    fn accept(&mut self, keys: Keys<'_>, challenge: Challenge) -> u16 {
        let (delivered, range_offer) = delivered(keys, challenge);
        let is_new = |&next: &Imsi| next != self.pseudonym && Some(next) != self.previous;
        if self.presented
            && let Some(pseudonym) = delivered.filter(is_new)
        {
            *self = Self { previous: Some(self.pseudonym), pseudonym, presented: false };
        }
        range_offer
    }
}
