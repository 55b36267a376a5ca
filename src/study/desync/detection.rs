//! A serving network that sends false Update Locations for guessed `kjgn` pseudonyms, against the
//! HSS's count of them (section 6.2 of the paper).

use anyhow::Result;
use serde::Serialize;

use super::REAL_SPACE;
use super::population::Population;
use crate::codec::diameter::Host;
use crate::hss::{self, Suspensions};
use crate::ident::keywords;
use crate::study::subject::{Claim, Variant};
use crate::time::Time;

keywords! {
    /// How the network finds out whether a guess names anybody.
    Tactic {
        /// By the answer to its Update Location, as the paper assumes.
        Blind => "blind",
        /// By asking for a vector first, as any attach would.
        Probing => "probing",
    }
}

#[derive(Debug, Serialize)]
pub struct Detection {
    /// In the whole MSIN space. The run has fewer, as thinly spread.
    pub subscribers: u64,
    pub tactic: Tactic,
    /// How many networks tried, one after another.
    pub networks: u64,
    pub suspended: u64,
    /// Until it was suspended or gave up, on average.
    pub guesses: f64,
    /// By one network, on average.
    pub locked_out: f64,
    /// The paper's nm/M for that many guesses.
    pub model: f64,
}

const SIMULATED_SUBSCRIBERS: u64 = 2000;
/// A network that is not caught gives up after this many guesses.
const PATIENCE: u64 = 10_000;

pub fn run(subscribers: u64, tactic: Tactic, budget: u64, seed: u64) -> Result<Detection> {
    // Every hit uses up a name, and the space must outlast the budget.
    let space = (SIMULATED_SUBSCRIBERS * REAL_SPACE / subscribers).max(budget / 4);
    let simulated = (space * subscribers / REAL_SPACE) as usize;
    let mut population = Population::new(Variant::Kjgn, simulated, space, seed)?;
    // With p″ set, which is the paper's worst case.
    for holder in 0..simulated {
        population.request(holder, &population.subjects[holder].usim.imsi.into());
    }

    let origin: Host = "mme.visited.example".parse()?;
    let (mut networks, mut suspended, mut guesses, mut locked_out) = (0, 0, 0, 0);
    while guesses < budget {
        let mut hss = Guard::default();
        let limit = guesses + PATIENCE;
        while guesses < limit && !hss.suspends(&origin) {
            guesses += 1;
            let number = population.random_number();
            match population.look_up(number) {
                Some((holder, claim)) => {
                    locked_out += u64::from(hit(&mut population, holder, &claim))
                }
                None if tactic == Tactic::Blind => hss.count(&origin),
                None => {}
            }
        }
        networks += 1;
        suspended += u64::from(hss.suspends(&origin));
    }
    let each = |total: u64| total as f64 / networks as f64;
    Ok(Detection {
        subscribers,
        tactic,
        networks,
        suspended,
        guesses: each(guesses),
        locked_out: each(locked_out),
        model: each(guesses) * subscribers as f64 / REAL_SPACE as f64,
    })
}

/// The paper's three messages. Whether they lock the subscriber out, who is then put back.
fn hit(population: &mut Population, holder: usize, claim: &Claim) -> bool {
    let before = population.subjects[holder].clone();
    population.subjects[holder].update_location(claim);
    population.request(holder, claim);
    population.subjects[holder].update_location(claim);
    let locked_out = population.is_locked_out(holder);
    population.subjects[holder] = before;
    locked_out
}

/// The HSS's tally, as it is by default. All guesses come within one period of counting.
#[derive(Default)]
struct Guard {
    suspensions: Suspensions,
    config: hss::Config,
}

impl Guard {
    fn count(&mut self, origin: &Host) {
        self.suspensions.count(Time::EPOCH, origin, &self.config);
    }

    fn suspends(&self, origin: &Host) -> bool {
        self.suspensions.holds(Time::EPOCH, origin, &self.config)
    }
}
