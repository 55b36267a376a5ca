//! What a load has come to.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::Kind;
use crate::time::Time;

pub struct Tally {
    start: Time,
    /// When the last procedure ended.
    end: Time,
    /// In microseconds.
    latencies: BTreeMap<Kind, Vec<u32>>,
    failures: BTreeMap<(Kind, String), u64>,
    /// Challenges whose SQN a USIM had seen before.
    pub stale_challenges: u64,
}

/// One kind of procedure in one phase.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Summary {
    pub procedure: Kind,
    pub succeeded: u64,
    pub failed: u64,
    pub per_second: f64,
    /// `None` where none succeeded.
    pub latency_ms: Option<Percentiles>,
    pub failures: BTreeMap<String, u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Percentiles {
    pub p50: f64,
    pub p90: f64,
    pub p99: f64,
    pub max: f64,
}

impl Tally {
    pub(super) fn new(start: Time) -> Self {
        Self {
            start,
            end: start,
            latencies: BTreeMap::new(),
            failures: BTreeMap::new(),
            stale_challenges: 0,
        }
    }

    pub(super) fn succeeded(&mut self, now: Time, kind: Kind, latency: Duration) {
        self.end = now;
        self.latencies
            .entry(kind)
            .or_default()
            .push(latency.as_micros().try_into().unwrap_or(u32::MAX));
    }

    pub(super) fn failed(&mut self, now: Time, kind: Kind, cause: String) {
        self.end = now;
        self.latencies.entry(kind).or_default();
        *self.failures.entry((kind, cause)).or_default() += 1;
    }

    pub fn elapsed(&self) -> Duration {
        self.end - self.start
    }

    /// How many procedures have succeeded, and how many have failed.
    pub fn totals(&self) -> (u64, u64) {
        (self.latencies.values().map(|it| it.len() as u64).sum(), self.failures.values().sum())
    }

    pub fn summaries(&mut self) -> Vec<Summary> {
        let seconds = self.elapsed().as_secs_f64().max(1e-6);
        let summary = |(&procedure, latencies): (&Kind, &mut Vec<u32>)| {
            let own = self.failures.iter().filter(|((kind, _), _)| *kind == procedure);
            let failures: BTreeMap<_, _> =
                own.map(|((_, cause), &count)| (cause.clone(), count)).collect();
            Summary {
                procedure,
                succeeded: latencies.len() as u64,
                failed: failures.values().sum(),
                per_second: (latencies.len() as f64 / seconds * 10.0).round() / 10.0,
                latency_ms: percentiles(latencies),
                failures,
            }
        };
        self.latencies.iter_mut().map(summary).collect()
    }
}

/// By nearest rank.
fn percentiles(micros: &mut [u32]) -> Option<Percentiles> {
    micros.sort_unstable();
    let at = |percent: usize| {
        let rank = (micros.len() * percent).div_ceil(100).checked_sub(1)?;
        Some(f64::from(micros[rank]) / 1000.0)
    };
    Some(Percentiles { p50: at(50)?, p90: at(90)?, p99: at(99)?, max: at(100)? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_summary_has_the_rate_the_percentiles_and_the_causes() {
        let (mut tally, end) = (Tally::new(Time::EPOCH), Time::EPOCH + Duration::from_secs(4));
        (1..=200)
            .rev()
            .for_each(|ms| tally.succeeded(end, Kind::Attach, Duration::from_millis(ms)));
        tally.failed(end, Kind::Page, "no answer".into());
        let [attach, page] = &tally.summaries()[..] else { panic!() };
        assert_eq!(
            attach.latency_ms,
            Some(Percentiles { p50: 100.0, p90: 180.0, p99: 198.0, max: 200.0 })
        );
        assert_eq!((attach.per_second, attach.failed), (50.0, 0));
        assert_eq!((page.latency_ms, page.failures["no answer"]), (None, 1));
    }
}
