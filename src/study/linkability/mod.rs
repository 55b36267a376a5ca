//! Can an observer on the radio, with no keys, tell that two appearances are of one UE?
//!
//! The UEs of a cell appear one at a time, each drawn at random. Shown the new sighting and the
//! last one of every UE, the observer picks one of those, so guessing is right once in as many
//! times as there are UEs.

mod observer;
mod plots;
mod score;
mod sighting;

#[cfg(test)]
mod tests;

use anyhow::{Context, Result};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde::Serialize;

pub use self::observer::Method;
use self::observer::Observer;
pub use self::score::Score;
use self::sighting::Sighting;
use super::cell::Cell;
use super::jobs::{self, Progress};
use crate::ident::{TmsiPolicy, keywords};
use crate::privacy::scheme::Scheme;
use crate::sim::UeIndex;
use crate::time::Rng;

keywords! {
    /// What the observer is to link.
    Task {
        /// Attaches from a cold start.
        Attaches => "attaches",
        /// Pages, each with its answer.
        Pages => "pages",
        /// Periodic tracking area updates.
        Updates => "updates",
        /// The pages that its own calls to a UE set off, among those to others.
        Calls => "calls",
    }
}

pub struct Plan {
    pub schemes: Vec<Scheme>,
    pub policies: Vec<TmsiPolicy>,
    /// In rising order, and none below two.
    pub sizes: Vec<usize>,
    pub trials: usize,
}

#[derive(Debug, Serialize)]
pub struct Report {
    pub results: Vec<Outcome>,
}

#[derive(Debug, Serialize)]
pub struct Outcome {
    pub scheme: Scheme,
    pub tmsi: TmsiPolicy,
    pub ues: usize,
    pub task: Task,
    pub trials: usize,
    pub chance: f64,
    /// The standard deviation of the rate of an observer that guesses.
    pub standard_error: f64,
    pub methods: Vec<Score>,
}

impl Outcome {
    pub fn by(&self, method: Method) -> Score {
        self.methods[method as usize]
    }
}

pub fn run(plan: &Plan, seed: u64, progress: Progress) -> Result<Report> {
    let cells = jobs::pairs(&jobs::pairs(&plan.schemes, &plan.policies), &plan.sizes);
    let results = jobs::side_by_side(&cells, progress, |&((scheme, tmsi), ues)| {
        Watch::new(scheme, tmsi, ues, seed)?
            .all_tasks(plan.trials)
            .with_context(|| format!("{scheme} with {tmsi}"))
    })?;
    Ok(Report { results: results.into_iter().flatten().collect() })
}

/// How many calls the observer makes to one UE, and how many pages it hears after each.
const CALLS: usize = 3;
const PAGES_PER_CALL: usize = 8;

/// Sightings in order, each with the place of its UE among those watched. That is for scoring.
type Log = [(usize, Sighting)];

/// For each method, whether it was right.
type Verdicts = Vec<bool>;

/// One cell under observation.
struct Watch {
    scheme: Scheme,
    tmsi: TmsiPolicy,
    cell: Cell,
    /// The observer's phone, which is not among the cell's `ues`.
    own: UeIndex,
    rng: Rng,
}

impl Watch {
    fn new(scheme: Scheme, tmsi: TmsiPolicy, ues: usize, seed: u64) -> Result<Self> {
        // Each cell has a stream of its own, so a part of the study gives what the whole does.
        let mut rng = Rng::seed_from_u64(seed);
        rng.set_stream((ues as u64) << 16 | (scheme as u64) << 8 | tmsi as u64);
        let mut cell = Cell::new(scheme, tmsi, ues + 1, rng.random())?;
        let own = cell.ues.pop().context("the cell is empty")?;
        Ok(Self { scheme, tmsi, cell, own, rng })
    }

    fn all_tasks(mut self, trials: usize) -> Result<Vec<Outcome>> {
        let ues = self.cell.ues.len();
        let (mut observer, attaches) = self.watch(Task::Attaches, trials)?;
        let mut outcomes =
            vec![self.score(Task::Attaches, ues, link(&mut observer, &attaches, ues))];
        self.age_keys()?;
        let (mut caller, pages) = self.watch(Task::Pages, trials)?;
        outcomes.push(self.score(Task::Pages, ues, link(&mut caller, &pages, ues)));
        let (mut observer, updates) = self.watch(Task::Updates, trials)?;
        outcomes.push(self.score(Task::Updates, ues, link(&mut observer, &updates, ues)));
        outcomes.push(self.score(Task::Calls, PAGES_PER_CALL, call(&mut caller, &pages, ues)));
        Ok(outcomes)
    }

    /// Real UEs have been authenticated different numbers of times, which their KSI can show.
    fn age_keys(&mut self) -> Result<()> {
        for ue in self.cell.ues.clone() {
            for _ in 0..self.rng.random_range(0..3) {
                self.cell.authenticate(ue)?;
            }
        }
        Ok(())
    }

    /// Every UE appears once, and then one at random for each trial.
    fn watch(&mut self, task: Task, trials: usize) -> Result<(Observer, Vec<(usize, Sighting)>)> {
        let rehearsal = [self.appear(task, self.own)?, self.appear(task, self.own)?];
        let observer = Observer::new(&rehearsal, Rng::from_rng(&mut self.rng));
        let ues = self.cell.ues.len();
        let mut order: Vec<_> = (0..ues).collect();
        order.shuffle(&mut self.rng);
        order.extend((0..trials).map(|_| self.rng.random_range(0..ues)));
        let log = order.into_iter().map(|who| Ok((who, self.appear(task, self.cell.ues[who])?)));
        Ok((observer, log.collect::<Result<_>>()?))
    }

    fn appear(&mut self, task: Task, ue: UeIndex) -> Result<Sighting> {
        Ok(Sighting::of(match task {
            Task::Attaches => self.cell.attach(ue)?,
            Task::Pages | Task::Calls => self.cell.page(ue)?,
            Task::Updates => self.cell.update(ue)?,
        }))
    }

    fn score(&self, task: Task, choices: usize, verdicts: Vec<Verdicts>) -> Outcome {
        let (trials, chance) = (verdicts.len(), 1.0 / choices as f64);
        let score = |&method: &Method| {
            let right = verdicts.iter().filter(|it| it[method as usize]).count();
            Score::new(method, right, trials, chance)
        };
        Outcome {
            scheme: self.scheme,
            tmsi: self.tmsi,
            ues: self.cell.ues.len(),
            task,
            trials,
            chance,
            standard_error: (chance * (1.0 - chance) / trials.max(1) as f64).sqrt(),
            methods: Method::ALL.iter().map(score).collect(),
        }
    }
}

fn judge(truth: usize, mut pick: impl FnMut(Method) -> Option<usize>) -> Verdicts {
    Method::ALL.iter().map(|&method| pick(method) == Some(truth)).collect()
}

fn link(observer: &mut Observer, log: &Log, ues: usize) -> Vec<Verdicts> {
    let (first, trials) = log.split_at(ues);
    let mut first: Vec<_> = first.iter().collect();
    first.sort_by_key(|(who, _)| who);
    let mut last: Vec<_> = first.into_iter().map(|(_, sighting)| sighting).collect();
    let mut verdicts = Vec::new();
    for (who, new) in trials {
        verdicts.push(judge(*who, |method| observer.link(method, &last, new)));
        last[*who] = new;
    }
    verdicts
}

/// Takes each run of pages to one UE as set off by the observer's calls.
fn call(observer: &mut Observer, log: &Log, ues: usize) -> Vec<Verdicts> {
    let mut verdicts = Vec::new();
    for target in 0..ues {
        let pages: Vec<_> = (0..log.len()).filter(|&at| log[at].0 == target).collect();
        for calls in pages.as_chunks::<CALLS>().0 {
            if let Some([earlier @ .., last]) = heard_after(calls, log).as_deref() {
                verdicts.push(judge(0, |method| observer.intersect(method, earlier, last)));
            }
        }
    }
    verdicts
}

/// For each call its page, and then the next pages to other UEs. No page is heard twice.
fn heard_after<'a>(calls: &[usize], log: &'a Log) -> Option<Vec<Vec<&'a Sighting>>> {
    let mut unheard = 0;
    let window = |&call: &usize| {
        let others = (call.max(unheard)..log.len()).filter(|&at| log[at].0 != log[call].0);
        let others: Vec<_> = others.take(PAGES_PER_CALL - 1).collect();
        unheard = others.get(PAGES_PER_CALL - 2)? + 1;
        Some(std::iter::once(call).chain(others).map(|at| &log[at].1).collect())
    };
    calls.iter().map(window).collect()
}
