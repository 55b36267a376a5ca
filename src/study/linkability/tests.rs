use super::*;

/// One outcome for each [`Task`].
fn watch(scheme: Scheme, tmsi: TmsiPolicy, trials: usize) -> [Outcome; 4] {
    Watch::new(scheme, tmsi, 8, 1).unwrap().all_tasks(trials).unwrap().try_into().unwrap()
}

fn linking(outcome: &Outcome) -> Vec<&'static str> {
    outcome.methods.iter().filter(|it| it.above_chance).map(|it| it.method.word()).collect()
}

#[test]
fn plain_lte_is_always_linked() {
    let [attaches, pages, updates, _] = watch(Scheme::Imsi, TmsiPolicy::Static, 20);
    for outcome in [attaches, pages, updates] {
        assert_eq!(outcome.by(Method::Equality).rate, 1.0, "{outcome:?}");
    }
}

#[test]
fn idm_is_linked_by_nearness_though_no_value_repeats() {
    let [attaches, pages, updates, _] = watch(Scheme::Kjgn, TmsiPolicy::Idm, 20);
    assert_eq!(linking(&attaches), [""; 0]);
    for outcome in [pages, updates] {
        assert_eq!(outcome.by(Method::Nearness).rate, 1.0, "{outcome:?}");
        assert!(!outcome.by(Method::Equality).above_chance);
    }
}

#[test]
fn rotate_leaves_the_counters_and_the_paging_occasion() {
    let [_, pages, updates, _] = watch(Scheme::Kjgn, TmsiPolicy::Rotate, 40);
    assert_eq!(linking(&pages), ["counters", "occasion", "combined"]);
    assert_eq!(linking(&updates), ["counters", "combined"]);
}

#[test]
fn ecies_with_keyed_leaves_nothing() {
    for outcome in watch(Scheme::Ecies, TmsiPolicy::Keyed, 150) {
        assert!(outcome.trials > 20 && linking(&outcome).is_empty(), "{outcome:?}");
    }
}

#[test]
fn calls_pick_out_the_one_ue_that_is_paged_after_each() {
    use crate::ident::MTmsi;
    use crate::sim::eavesdropper::Heard;

    // UE 0 is paged three times, and every other UE once.
    let page = |at: usize| {
        let who = if at.is_multiple_of(PAGES_PER_CALL) { 0 } else { at };
        let names = vec![Heard::Temporary(MTmsi((who as u32) << 20))];
        (who, Sighting { names, ..Sighting::default() })
    };
    let log: Vec<_> = (0..CALLS * PAGES_PER_CALL).map(page).collect();
    let observer = &mut Observer::new(&Default::default(), Rng::seed_from_u64(1));
    let [verdicts] = &call(observer, &log, log.len())[..] else { panic!("not one trial") };
    assert!(
        [Method::Equality, Method::Nearness, Method::Combined]
            .iter()
            .all(|&it| verdicts[it as usize])
    );
}
