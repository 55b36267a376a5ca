//! Verdicts as people and programs read them, and those that a peer is known to get.

use std::collections::HashMap;
use std::io::{self, Write};
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use super::play::{Failure, Outcome, Verdict};
use super::script::Scenario;
use crate::text::Printable;

/// The scenarios that a peer is known to fail, each with the reason.
#[derive(Default)]
pub struct Known(HashMap<String, String>);

impl Known {
    /// A line is `pass NAME`, `skip NAME REASON` or `fail NAME REASON`.
    pub fn parse(text: &str) -> Result<Self> {
        let (mut failures, mut lines) = (HashMap::new(), HashMap::new());
        for (line, text) in (1..).zip(text.lines()) {
            let words: Vec<_> = text.split_whitespace().collect();
            match words[..] {
                [] => continue,
                [first, ..] if first.starts_with('#') => continue,
                ["pass" | "skip", _, ..] => {}
                ["fail", name, ref reason @ ..] => {
                    _ = failures.insert(name.into(), reason.join(" "))
                }
                _ => bail!("line {line}: expected pass, skip or fail, and a scenario's name"),
            }
            let earlier = lines.insert(words[1], line);
            ensure!(earlier.is_none(), "line {line}: {} is listed twice", Printable(words[1]));
        }
        Ok(Self(failures))
    }
}

/// A scenario that has been played.
pub struct Played<'a> {
    pub scenario: &'a Scenario,
    pub outcome: Outcome,
    /// Why it is known to fail.
    known: Option<&'a str>,
}

/// A verdict, set against what was known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Passed,
    Failed,
    Skipped,
    KnownFailure,
}

impl<'a> Played<'a> {
    pub fn new(scenario: &'a Scenario, mut outcome: Outcome, known: &'a Known) -> Self {
        let mut known = known.0.get(&scenario.name).map(String::as_str);
        if let Some(reason) = known.take_if(|_| outcome.verdict == Verdict::Passed) {
            outcome.verdict = Verdict::Failed(Failure {
                step: None,
                expected: format!("the known failure: {reason}"),
                came: "a pass, so the known results are out of date".into(),
            });
        }
        Self { scenario, outcome, known }
    }

    pub fn standing(&self) -> Standing {
        match (&self.outcome.verdict, self.known) {
            (Verdict::Passed, _) => Standing::Passed,
            (Verdict::Skipped(_), _) => Standing::Skipped,
            (Verdict::Failed(_), Some(_)) => Standing::KnownFailure,
            (Verdict::Failed(_), None) => Standing::Failed,
        }
    }

    /// One line, and for a new failure all that is known of it.
    pub fn write(&self, with_ladder: bool, out: &mut dyn Write) -> io::Result<()> {
        let name = Printable(&self.scenario.name);
        match (&self.outcome.verdict, self.known) {
            (Verdict::Passed, _) => writeln!(out, "pass {name}")?,
            (Verdict::Skipped(reason), _) => writeln!(out, "skip {name}  {}", Printable(reason))?,
            (Verdict::Failed(_), Some(known)) => {
                writeln!(out, "fail {name}  known: {}", Printable(known))?
            }
            (Verdict::Failed(failure), None) => {
                return writeln!(out, "FAIL {name}\n{}", self.explain(failure));
            }
        }
        if with_ladder && !self.outcome.ladder.is_empty() {
            writeln!(out, "{}", self.outcome.ladder)?;
        }
        Ok(())
    }

    fn explain(&self, Failure { step, expected, came }: &Failure) -> String {
        let Scenario { title, clause, file, .. } = self.scenario;
        let step = step.as_ref().map(|(line, text)| format!("{file}:{line}: {text}"));
        let rows = [
            ("scenario", Some(title).filter(|it| !it.is_empty())),
            ("clause", clause.as_ref()),
            ("step", step.as_ref()),
            ("expected", Some(expected)),
            ("came", Some(came)),
        ];
        let row = |(label, text): (&str, Option<&String>)| {
            Some(format!("  {label:9} {}\n", Printable(text?)))
        };
        rows.into_iter().filter_map(row).collect::<String>() + &self.outcome.ladder
    }

    fn write_junit(&self, out: &mut dyn Write) -> io::Result<()> {
        let (group, name) = self.scenario.name.rsplit_once('/').unwrap_or_default();
        let (group, name, time) = (xml(group), xml(name), self.outcome.duration.as_secs_f64());
        write!(out, r#"    <testcase classname="{group}" name="{name}" time="{time:.3}">"#)?;
        match (&self.outcome.verdict, self.known) {
            (Verdict::Passed, _) => {}
            (Verdict::Skipped(reason), _) => {
                write!(out, r#"<skipped message="{}"/>"#, xml(reason))?
            }
            (Verdict::Failed(_), Some(known)) => {
                write!(out, r#"<skipped message="known to fail: {}"/>"#, xml(known))?
            }
            (Verdict::Failed(failure), None) => {
                let message = xml(&format!("expected {}; came {}", failure.expected, failure.came));
                let lines: Vec<_> = self.explain(failure).lines().map(xml).collect();
                write!(out, r#"<failure message="{message}">{}</failure>"#, lines.join("\n"))?
            }
        }
        writeln!(out, "</testcase>")
    }
}

pub fn count(all: &[Played], standing: Standing) -> usize {
    all.iter().filter(|played| played.standing() == standing).count()
}

/// A known failure counts as skipped.
pub fn write_junit(all: &[Played], seed: u64, out: &mut dyn Write) -> io::Result<()> {
    let (tests, failures) = (all.len(), count(all, Standing::Failed));
    let skipped = count(all, Standing::Skipped) + count(all, Standing::KnownFailure);
    let time = all.iter().map(|it| it.outcome.duration).sum::<Duration>().as_secs_f64();
    let totals = format!(
        r#"tests="{tests}" failures="{failures}" errors="0" skipped="{skipped}" time="{time:.3}""#
    );
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, "<testsuites {totals}>\n  <testsuite name=\"incog run\" {totals}>")?;
    writeln!(out, r#"    <properties><property name="seed" value="{seed}"/></properties>"#)?;
    all.iter().try_for_each(|played| played.write_junit(out))?;
    writeln!(out, "  </testsuite>\n</testsuites>")
}

/// One line of text, for an attribute or an element.
fn xml(text: &str) -> String {
    let text = Printable(text).to_string().replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
