//! What can go wrong between a card and its HSS.

use crate::ident::keywords;

keywords! {
    /// Under each of these, messages can also be lost.
    Threat {
        Loss => "loss",
        Reordering => "reordering",
        /// With reordering.
        Repetition => "repetition",
        /// With reordering, bots attach under every identity that they hear or could guess.
        Guessing => "guessing",
        /// With reordering, a false cell attaches under the IMSI and under what it hears, and has
        /// the UE answer the challenges.
        Relay => "relay",
        RelayGuessing => "relay+guessing",
        /// With all of repetition and relay, a serving network sends false Update Locations.
        Dishonest => "dishonest",
        DishonestGuessing => "dishonest+guessing",
    }
}

impl Threat {
    pub fn reorders(self) -> bool {
        self != Self::Loss
    }

    pub fn repeats(self) -> bool {
        self == Self::Repetition || self.forges_updates()
    }

    /// Whether someone asks for vectors under what the UE has presented.
    pub fn listens(self) -> bool {
        self.guesses() || self.relays()
    }

    pub fn guesses(self) -> bool {
        matches!(self, Self::Guessing | Self::RelayGuessing | Self::DishonestGuessing)
    }

    pub fn relays(self) -> bool {
        matches!(self, Self::Relay | Self::RelayGuessing) || self.forges_updates()
    }

    pub fn forges_updates(self) -> bool {
        matches!(self, Self::Dishonest | Self::DishonestGuessing)
    }
}
