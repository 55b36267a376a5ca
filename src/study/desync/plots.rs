//! The paper's Figures 3 and 4.

use super::{BOT_RATES, Point, REAL_SPACE, Report, equation_1, equation_2, hours};
use crate::study::plot::{Axis, Lines, Plot, Series};
use crate::study::subject::Variant;

const LOCKED_OUT: &str = "Subscribers locked out";

/// From a load of zero to `most`.
fn curve(most: f64, point: impl Fn(f64) -> (f64, f64)) -> Vec<(f64, f64)> {
    (0..=120).map(|step| point(most * f64::from(step) / 120.0)).collect()
}

fn simulated(points: &[Point], x: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
    points.iter().map(|it| (x(it.load), it.simulated)).collect()
}

impl Report {
    pub fn plots(&self) -> Vec<Plot> {
        vec![self.by_load().plot("desync"), self.by_hours().plot("desync-hours")]
    }

    fn by_load(&self) -> Lines {
        let kjgn = self.schemes.iter().find(|it| it.scheme == Variant::Kjgn && it.replacement);
        let series = vec![
            Series {
                name: "bvr, without replacement".into(),
                line: curve(2.0, |load| (load, equation_2(load))),
                dots: simulated(&self.bvr_without_replacement, |load| load),
            },
            Series {
                name: "bvr, with replacement".into(),
                line: curve(6.0, |load| (load, equation_1(load, self.space))),
                dots: simulated(&self.bvr_with_replacement, |load| load),
            },
            Series {
                name: "kjgn, with replacement".into(),
                line: Vec::new(),
                dots: kjgn.map(|it| simulated(&it.points, |load| load)).unwrap_or_default(),
            },
        ];
        Lines {
            title: "Lock-out by guessed pseudonyms".into(),
            note: format!(
                "Dots: {} subscribers in a space of {}. Lines: equations 1 and 2.",
                self.subscribers, self.space
            ),
            x: Axis::whole_numbers("Guesses over the size of the space", 6, 1),
            y: Axis::percent(LOCKED_OUT),
            series,
        }
    }

    fn by_hours(&self) -> Lines {
        const HOURS: u32 = 48;
        let series = BOT_RATES.map(|rate| {
            let mut dots = simulated(&self.bvr_with_replacement, |load| hours(load, rate));
            dots.retain(|&(hours, _)| hours <= HOURS.into());
            let point = |load| (hours(load, rate), equation_1(load, REAL_SPACE));
            let line = curve(f64::from(HOURS) / hours(1.0, rate), point);
            Series { name: format!("{rate} guesses a bot-hour"), line, dots }
        });
        Lines {
            title: "A million bots against bvr, in the whole MSIN space".into(),
            note: "Dots: the run with replacement, scaled up. Lines: equation 1.".into(),
            x: Axis::whole_numbers("Hours", HOURS, 6),
            y: Axis::percent(LOCKED_OUT),
            series: series.into(),
        }
    }
}
