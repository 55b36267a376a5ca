//! How often the observer was right, and whether luck explains that.

use serde::Serialize;

use super::observer::Method;

/// A study holds over a thousand scores, of which luck alone should mark none.
const SIGNIFICANCE: f64 = 1e-5;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Score {
    pub method: Method,
    pub rate: f64,
    /// How likely guessing is to do at least as well.
    pub p_value: f64,
    pub above_chance: bool,
}

impl Score {
    pub fn new(method: Method, right: usize, trials: usize, chance: f64) -> Self {
        let p_value = binomial_tail(right, trials, chance);
        let rate = right as f64 / trials.max(1) as f64;
        Self { method, rate, p_value, above_chance: p_value < SIGNIFICANCE }
    }
}

/// The probability of `least` or more successes. In logarithms, since the terms underflow.
fn binomial_tail(least: usize, trials: usize, chance: f64) -> f64 {
    let (mut term, mut tail) = (trials as f64 * (-chance).ln_1p(), 0.0);
    for successes in 0..=trials {
        if successes >= least {
            tail += term.exp();
        }
        let ways = (trials - successes) as f64 / (successes + 1) as f64;
        term += (ways * chance / (1.0 - chance)).ln();
    }
    f64::min(tail, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_are_those_of_coins_and_dice() {
        for (least, trials, chance, tail) in [
            (0, 5, 0.5, 1.0),
            (8, 10, 0.5, 56.0 / 1024.0),
            (2, 2, 1.0 / 6.0, 1.0 / 36.0),
            (5001, 10_001, 0.5, 0.5),
        ] {
            assert!((binomial_tail(least, trials, chance) - tail).abs() < 1e-6);
        }
    }
}
