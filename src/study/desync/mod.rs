//! Locking subscribers out by guessing their pseudonyms (section 4 of the `kjgn` paper).

mod detection;
mod plots;
mod population;

use anyhow::Result;
use serde::Serialize;

use self::detection::{Detection, Tactic};
use self::population::Population;
use super::jobs::{self, Progress};
use super::subject::Variant;

/// The paper's M.
pub const REAL_SPACE: u64 = 10_000_000_000;
/// Names are not reused, and a subscriber goes through about ten.
pub const LEAST_SPACE_EACH: u64 = 20;
pub const BOTS: u64 = 1_000_000;

#[derive(Debug, Serialize)]
pub struct Report {
    pub space: u64,
    pub subscribers: usize,
    pub bvr_with_replacement: Vec<Point>,
    pub bvr_without_replacement: Vec<Point>,
    pub schemes: Vec<Attacked>,
    /// Figure 4, from the run of `bvr` with replacement.
    pub botnet: Vec<Botnet>,
    pub detection: Vec<Detection>,
}

/// The share of subscribers that are locked out.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Point {
    /// Guesses over the size of the space.
    pub load: f64,
    pub simulated: f64,
    /// What the paper gives for `bvr`.
    pub model: f64,
}

#[derive(Debug, Serialize)]
pub struct Attacked {
    pub scheme: Variant,
    pub replacement: bool,
    /// The guesses that the HSS answered with a vector.
    pub answered: u64,
    pub locked_out: usize,
    pub points: Vec<Point>,
}

/// How long a million bots take, in the whole MSIN space, to lock out a share of subscribers.
#[derive(Debug, Serialize)]
pub struct Botnet {
    pub guesses_per_bot_hour: u32,
    pub share: f64,
    pub simulated_hours: Option<f64>,
    pub model_hours: f64,
}

const SCHEMES: [Variant; 5] =
    [Variant::Bvr, Variant::Cmsi, Variant::Kjgn, Variant::Km17, Variant::Dmsi];
/// The paper takes one guess a second for the most that a bot can do.
const BOT_RATES: [u32; 4] = [3600, 1800, 900, 360];
const POINTS_PER_LOAD: u64 = 4;

pub fn run(space: u64, subscribers: usize, seed: u64, progress: Progress) -> Result<Report> {
    let attacks = jobs::pairs(&SCHEMES, &[true, false]);
    let networks = jobs::pairs(&[1_000_000, 10_000_000, 100_000_000], Tactic::ALL);
    let total = attacks.len() + networks.len();
    let schemes =
        jobs::side_by_side(&attacks, &|done, _| progress(done, total), |&(scheme, again)| {
            Ok(attack(scheme, again, Population::new(scheme, subscribers, space, seed)?))
        })?;
    let later = |done, _| progress(attacks.len() + done, total);
    let detection = jobs::side_by_side(&networks, &later, |&(held, tactic)| {
        detection::run(held, tactic, 50 * subscribers as u64, seed)
    })?;

    let bvr = |replacement| {
        let runs = schemes.iter().filter(|it| it.scheme == Variant::Bvr);
        runs.filter(|it| it.replacement == replacement).flat_map(|it| it.points.clone()).collect()
    };
    let (bvr_with_replacement, bvr_without_replacement): (Vec<_>, _) = (bvr(true), bvr(false));
    let botnet =
        jobs::pairs(&BOT_RATES, &[0.1, 0.5, 0.9]).into_iter().map(|(rate, share)| Botnet {
            guesses_per_bot_hour: rate,
            share,
            simulated_hours: load_for(share, &bvr_with_replacement).map(|load| hours(load, rate)),
            model_hours: hours(model_load_for(share), rate),
        });
    let botnet = botnet.collect();
    Ok(Report {
        space,
        subscribers,
        bvr_with_replacement,
        bvr_without_replacement,
        schemes,
        botnet,
        detection,
    })
}

/// Random guesses up to six times the space, or two sweeps through it. No UE attaches meanwhile.
fn attack(scheme: Variant, replacement: bool, mut population: Population) -> Attacked {
    let (space, subscribers) = (population.space(), population.subjects.len());
    let (mut is_lost, mut guesses) = (vec![false; subscribers], 0);
    let mut run = Attacked { scheme, replacement, answered: 0, locked_out: 0, points: Vec::new() };
    for point in 1..=POINTS_PER_LOAD * if replacement { 6 } else { 2 } {
        while guesses < point * space / POINTS_PER_LOAD {
            let number = if replacement { population.random_number() } else { guesses % space };
            guesses += 1;
            let Some((holder, claim)) = population.look_up(number) else { continue };
            population.request(holder, &claim);
            run.answered += 1;
            if !is_lost[holder] && population.is_locked_out(holder) {
                is_lost[holder] = true;
                run.locked_out += 1;
            }
        }
        let load = guesses as f64 / space as f64;
        let model = if replacement { equation_1(load, space) } else { equation_2(load) };
        run.points.push(Point {
            load,
            simulated: run.locked_out as f64 / subscribers as f64,
            model,
        });
    }
    run
}

/// `1 − (1 − 1/M)^m − (m/M)(1 − 1/M)^(m−1)`, where the load is m/M.
fn equation_1(load: f64, space: u64) -> f64 {
    let (space, guesses) = (space as f64, load * space as f64);
    let all_miss = |guesses: f64| (guesses * (-1.0 / space).ln_1p()).exp();
    1.0 - all_miss(guesses) - load * all_miss(guesses - 1.0)
}

fn equation_2(load: f64) -> f64 {
    if load <= 1.0 { load * load / 2.0 } else { 2.0 * load - 1.0 - load * load / 2.0 }
}

fn hours(load: f64, guesses_per_bot_hour: u32) -> f64 {
    load * (REAL_SPACE / BOTS) as f64 / f64::from(guesses_per_bot_hour)
}

/// Read off the line between two points.
fn load_for(share: f64, points: &[Point]) -> Option<f64> {
    let [a, b] = points.array_windows().find(|[_, b]| b.simulated >= share)?;
    Some(a.load + (b.load - a.load) * (share - a.simulated) / (b.simulated - a.simulated))
}

fn model_load_for(share: f64) -> f64 {
    let (mut low, mut high) = (0.0, 64.0);
    while high - low > 1e-6 {
        let middle = f64::midpoint(low, high);
        *if equation_1(middle, REAL_SPACE) < share { &mut low } else { &mut high } = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    fn attacked(scheme: Variant, replacement: bool, subscribers: usize) -> Attacked {
        let space = LEAST_SPACE_EACH * subscribers as u64;
        attack(scheme, replacement, Population::new(scheme, subscribers, space, 1).unwrap())
    }

    #[test]
    fn the_equations_give_the_values_worked_by_hand() {
        assert!((equation_1(1.0, REAL_SPACE) - (1.0 - 2.0 / std::f64::consts::E)).abs() < 1e-9);
        assert!((equation_1(1.0, 2) - 0.25).abs() < 1e-9);
        assert_eq!([0.5, 1.0, 1.5, 2.0].map(equation_2), [0.125, 0.5, 0.875, 1.0]);
        assert!((hours(model_load_for(0.5), 3600) - 4.662).abs() < 0.001);
    }

    #[test]
    fn bvr_is_within_a_percentage_point_of_both_equations() {
        for replacement in [true, false] {
            for point in attacked(Variant::Bvr, replacement, 15_000).points {
                assert!((point.simulated - point.model).abs() < 0.01, "{point:?}");
            }
        }
    }

    #[test]
    fn two_sweeps_lock_out_all_under_cmsi_and_none_under_the_others() {
        assert_eq!(attacked(Variant::Cmsi, false, 200).locked_out, 200);
        assert_eq!(attacked(Variant::Dmsi, false, 200).answered, 0);
        for scheme in [Variant::Kjgn, Variant::Km17] {
            let run = attacked(scheme, false, 200);
            assert!(run.answered > 1000 && run.locked_out == 0, "{run:?}");
        }
    }

    #[test]
    fn only_a_network_that_guesses_blindly_is_suspended() {
        let run = |tactic| detection::run(100_000_000, tactic, 30_000, 1).unwrap();
        let (blind, probing) = (run(Tactic::Blind), run(Tactic::Probing));
        assert!(blind.suspended == blind.networks && (20.0..22.0).contains(&blind.guesses));
        assert_eq!(probing.suspended, 0);
        for run in [blind, probing] {
            assert!((run.locked_out / run.model - 1.0).abs() < 0.2, "{run:?}");
        }
    }
}
