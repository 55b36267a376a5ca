//! Ways of telling that two sightings are of one UE. Nothing here knows which UE a sighting is of.

use rand::seq::IndexedRandom;

use super::sighting::{Sequence, Sighting};
use crate::ident::keywords;
use crate::time::Rng;

keywords! {
    Method {
        Equality => "equality",
        Nearness => "nearness",
        /// The NAS sequence numbers, each way, and the key set identifier.
        Counters => "counters",
        Occasion => "occasion",
        /// Each of the others in turn, the surest first.
        Combined => "combined",
    }
}

/// No `idm` range is longer.
const NEAR: u64 = 1 << 16;

/// The reasons against two sightings being of one UE, the weightiest first.
type Doubt = [u64; 4];

/// How far the sequence numbers move from one appearance to the next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Steps {
    uplink: Option<u8>,
    downlink: Option<u8>,
}

impl Steps {
    fn between(earlier: &Sighting, later: &Sighting) -> Self {
        let step = |a: Option<Sequence>, b: Option<Sequence>| Some(b?.since(a?));
        Self {
            uplink: step(earlier.uplink, later.uplink),
            downlink: step(earlier.downlink, later.downlink),
        }
    }
}

pub struct Observer {
    usual: Steps,
    rng: Rng,
}

impl Observer {
    /// It learns how the counters move from two appearances of a phone of its own.
    pub fn new([earlier, later]: &[Sighting; 2], rng: Rng) -> Self {
        Self { usual: Steps::between(earlier, later), rng }
    }

    /// Which of the UEs, each as it was last seen, has appeared again.
    pub fn link(&mut self, method: Method, last: &[&Sighting], new: &Sighting) -> Option<usize> {
        let doubts = last.iter().map(|it| doubt(method, it, new, Some(self.usual))).collect();
        self.choose(doubts)
    }

    /// Which of those paged after the last call to a UE were paged after the `earlier` calls too.
    /// Any number of connections may lie between two calls.
    pub fn intersect(
        &mut self,
        method: Method,
        earlier: &[Vec<&Sighting>],
        last: &[&Sighting],
    ) -> Option<usize> {
        let in_all = |new: &&Sighting| {
            let best =
                |paged: &Vec<&Sighting>| paged.iter().map(|it| doubt(method, it, new, None)).min();
            let add = |a: Doubt, b: Doubt| std::array::from_fn(|it| a[it].saturating_add(b[it]));
            earlier.iter().filter_map(best).fold(Doubt::default(), add)
        };
        self.choose(last.iter().map(in_all).collect())
    }

    /// Among equals it draws lots.
    fn choose(&mut self, doubts: Vec<Doubt>) -> Option<usize> {
        let least = doubts.iter().min()?;
        let best: Vec<_> = (0..doubts.len()).filter(|&index| doubts[index] == *least).collect();
        best.choose(&mut self.rng).copied()
    }
}

fn doubt(method: Method, earlier: &Sighting, later: &Sighting, usual: Option<Steps>) -> Doubt {
    let unequal = || u64::from(!earlier.names.iter().any(|name| later.names.contains(name)));
    let occasion = u64::from(earlier.occasion != later.occasion);
    let counters = || {
        let steps = Steps::between(earlier, later);
        let usual = usual.unwrap_or(steps);
        u64::from(steps.uplink != usual.uplink)
            + u64::from(steps.downlink != usual.downlink)
            + u64::from(earlier.ksi != later.ksi)
    };
    match method {
        Method::Equality => [unequal(), 0, 0, 0],
        Method::Nearness => [earlier.distance(later), 0, 0, 0],
        Method::Counters => [counters(), 0, 0, 0],
        Method::Occasion => [occasion, 0, 0, 0],
        Method::Combined => {
            let distance = earlier.distance(later);
            [unequal(), (distance >= NEAR).into(), counters() + occasion, distance]
        }
    }
}
