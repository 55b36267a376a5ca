//! The figures of a load, as a table or as JSON.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::cli::{Outcome, output};
use crate::load::{Summary, Tally, rogue};

#[derive(Default, Serialize)]
pub struct Report {
    /// In the first phase, like the rate.
    pub attached: u64,
    /// In all phases.
    pub failed: u64,
    pub attaches_per_second: f64,
    pub attach: Vec<Summary>,
    pub mix: Vec<Summary>,
    /// Challenges with an SQN that their USIM had seen.
    pub stale_challenges: u64,
    pub locked_out: Option<usize>,
    pub damaged: Option<rogue::Sent>,
    /// Of each process of its own core: before and after each phase, and each minute of the mix.
    pub processes: BTreeMap<&'static str, Vec<Usage>>,
}

#[derive(Clone, Copy, Serialize)]
pub struct Usage {
    #[serde(skip)]
    pub process: &'static str,
    pub cpu_seconds: f64,
    pub resident_kb: u64,
}

impl Report {
    pub fn add_attach(&mut self, tally: Tally) {
        self.attach = self.count(tally);
        if let Some(attach) = self.attach.first() {
            (self.attached, self.attaches_per_second) = (attach.succeeded, attach.per_second);
        }
    }

    pub fn add_mix(&mut self, tally: Tally) {
        self.mix = self.count(tally);
    }

    pub fn add_usage(&mut self, usage: impl Iterator<Item = Usage>) {
        usage.for_each(|usage| self.processes.entry(usage.process).or_default().push(usage));
    }

    fn count(&mut self, mut tally: Tally) -> Vec<Summary> {
        self.failed += tally.totals().1;
        self.stale_challenges += tally.stale_challenges;
        tally.summaries()
    }

    pub fn verdict(&self) -> Result<()> {
        ensure!(self.locked_out.unwrap_or(0) == 0, "some UEs can no longer attach");
        ensure!(self.failed == 0, "{} procedures failed", self.failed);
        Ok(())
    }

    pub fn print(&self, json: bool) -> Outcome {
        if json {
            return output::json(self);
        }
        let phases = || {
            self.attach.iter().map(|it| ("first", it)).chain(self.mix.iter().map(|it| ("mix", it)))
        };
        let row = |(phase, it): (&str, &Summary)| {
            let latencies = it
                .latency_ms
                .map(|it| [it.p50, it.p90, it.p99, it.max].map(|ms| format!("{ms:.1}")));
            let [p50, p90, p99, max] = latencies.unwrap_or_default();
            let (done, failed, rate) =
                (it.succeeded.to_string(), it.failed.to_string(), format!("{:.0}", it.per_second));
            [phase.into(), it.procedure.to_string(), done, failed, rate, p50, p90, p99, max]
        };
        let headings =
            ["PHASE", "PROCEDURE", "DONE", "FAILED", "PER SECOND", "P50 MS", "P90", "P99", "MAX"];
        output::table(headings, phases().map(row))?;
        output::print(|out| {
            for (_, summary) in phases() {
                for (cause, count) in &summary.failures {
                    writeln!(out, "{count} of {} failed: {cause}", summary.procedure)?;
                }
            }
            if self.stale_challenges > 0 {
                writeln!(
                    out,
                    "{} challenges had an SQN that their USIM had seen",
                    self.stale_challenges
                )?;
            }
            if let Some(count) = self.locked_out {
                writeln!(out, "{count} UEs can no longer attach")?;
            }
            if let Some(rogue::Sent { s1ap, nas, gtp, diameter }) = &self.damaged {
                let [s1ap, nas, gtp, diameter] =
                    [s1ap, nas, gtp, diameter].map(std::cell::Cell::get);
                writeln!(
                    out,
                    "damaged messages: {s1ap} S1AP, {nas} NAS, {gtp} GTP-U, {diameter} Diameter"
                )?;
            }
            for Usage { process, cpu_seconds, resident_kb } in
                self.processes.values().filter_map(|it| it.last())
            {
                writeln!(
                    out,
                    "incog {process}: {cpu_seconds:.1} s of CPU, {} MB resident",
                    resident_kb / 1000
                )?;
            }
            Ok(())
        })
    }
}
