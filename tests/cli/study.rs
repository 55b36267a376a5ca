//! `incog study`, in small versions. The findings themselves are tested beside the studies.

use std::process::{Command, Output};

use serde_json::Value;

use crate::testing;

fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_incog"));
    command.arg("study").args(arguments.split(' '));
    command
}

#[track_caller]
fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    let stderr = String::from_utf8_lossy(&stderr);
    assert!(status.success() && stderr.contains("parts done"), "{stderr}");
    String::from_utf8(stdout).unwrap()
}

#[track_caller]
fn json(command: &mut Command) -> Value {
    serde_json::from_str(&succeed(command.arg("--json"))).unwrap()
}

#[test]
fn states_gives_the_counts_of_the_paper_and_the_traces() {
    let report = json(&mut command("states --in-flight 1"));
    assert_eq!((&report["kjgn"]["reachable"], &report["kjgn"]["lost"]), (&10.into(), &2.into()));
    assert_eq!(report["kjgn"]["lost_without_false_updates"], false);
    let tables = succeed(&mut command("states --in-flight 1"));
    assert!(tables.contains("A shortest lock-out of bvr by guessing"), "{tables}");
}

#[test]
fn desync_depends_on_its_seed_alone_and_draws_its_plots() {
    let plots = tempfile::tempdir().unwrap();
    let report = json(command("desync --space 2000 --plots").arg(plots.path().join("new")));
    let last = report["bvr_with_replacement"].as_array().unwrap().last().unwrap();
    assert_eq!(last["load"], 6.0);
    assert!(last["simulated"].as_f64() > Some(0.9) && last["model"].as_f64() > Some(0.98));
    for name in ["desync.svg", "desync-hours.svg"] {
        let svg = std::fs::read_to_string(plots.path().join("new").join(name)).unwrap();
        assert!(svg.contains("<circle") && !svg.contains("NaN"));
    }
    assert_eq!(json(&mut command("desync --space 2000")), report);
    let other = json(&mut command("desync --space 2000 --seed 2"));
    assert_ne!(other["bvr_with_replacement"], report["bvr_with_replacement"]);
    assert!(succeed(&mut command("desync --space 20")).contains("EQUATION 2"));
}

#[test]
fn linkability_runs_the_pairs_that_it_is_given() {
    const SMALL: &str = "linkability --scheme imsi --tmsi static --ues 3 --trials 12";
    let plots = tempfile::tempdir().unwrap();
    let tables = succeed(command(SMALL).arg("--plots").arg(plots.path()));
    assert!(tables.contains("100.0%*"), "{tables}");
    let svg = std::fs::read_to_string(plots.path().join("linkability.svg")).unwrap();
    assert!(svg.contains("plain LTE") && !svg.contains("NaN"));

    let pages = &json(&mut command(SMALL))["results"][1];
    assert_eq!((&pages["task"], &pages["methods"][0]["rate"]), (&"pages".into(), &1.0.into()));
}

#[test]
fn ecies_says_why_it_has_no_figure_for_openssl() {
    let tables = succeed(command("ecies --operations 2 --ues 100").env("PATH", ""));
    assert!(tables.contains("skipped: cannot run openssl"), "{tables}");
}

#[test]
fn ecies_times_openssl_too() {
    if testing::tool("openssl").is_some() {
        let report = json(&mut command("ecies --operations 2 --ues 100"));
        for curve in 0..2 {
            assert!(report["speed"][curve]["openssl_key_agreement_us"].is_f64(), "{report}");
        }
    }
}

#[test]
fn overhead_sets_every_pair_against_plain_lte() {
    let tables = succeed(&mut command("overhead --ues 1"));
    assert_eq!(tables.lines().filter(|line| line.contains(" keyed ")).count(), 2 * 6, "{tables}");
    assert!(tables.contains("(+43)"), "{tables}");
}

#[test]
fn bad_options_are_refused_before_any_work() {
    for (arguments, reason) in [
        ("desync --space 1000 --subscribers 51", "at least 1020"),
        ("desync --space 0", "at least 20"),
        ("desync --plots /dev/null/plots", "cannot make"),
        ("linkability --ues 1", "2..=10000"),
        ("linkability --scheme km17", "expected one of"),
        ("states --in-flight 9", "1..=3"),
    ] {
        let output = command(arguments).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && stderr.contains(reason),
            "{arguments}: {stderr}"
        );
    }
}
