use super::*;

/// The length of the shortest lock-out under each threat, in the order of [`Threat::ALL`].
fn shortest(scheme: Variant, capacity: usize) -> Vec<Option<usize>> {
    let events = |&threat| check(scheme, threat, capacity, 1).unwrap().trace.len().checked_sub(1);
    Threat::ALL.iter().map(events).collect()
}

fn fatal(scheme: Variant, capacity: usize) -> Vec<&'static str> {
    let threats = Threat::ALL.iter().zip(shortest(scheme, capacity));
    threats.filter_map(|(threat, events)| events.and(Some(threat.word()))).collect()
}

#[test]
fn kjgn_has_the_ten_states_of_its_paper() {
    let states = paper::reachable(&mut Unused::source(1)).unwrap();
    let count = |&class| states.iter().filter(|it| it.class == class).count();
    assert_eq!(Class::ALL.iter().map(count).collect::<Vec<_>>(), [3, 5, 2]);

    let lost = states.iter().find(|it| it.class == Class::Lost).unwrap();
    let words: Vec<_> = lost.trace.iter().map(|event| event.word()).collect();
    assert_eq!(words, ["LU(p')", "AVR", "LU(p')"]);
}

#[test]
fn kjgn_is_lost_only_by_an_update_location_for_a_guessed_pseudonym() {
    assert_eq!(fatal(Variant::Kjgn, 2), ["relay+guessing", "dishonest+guessing"]);
}

#[test]
fn two_guesses_lock_out_bvr_and_cmsi_and_nothing_else_does() {
    for scheme in [Variant::Bvr, Variant::Cmsi] {
        assert_eq!(shortest(scheme, 2), [None, None, None, Some(2), None, Some(2), None, Some(2)]);
    }
}

#[test]
fn dmsi_is_locked_out_only_as_published() {
    assert_eq!(fatal(Variant::Dmsi, 2), [""; 0]);
    let trace = check(Variant::DmsiAlways, Threat::Guessing, 2, 1).unwrap().trace;
    let replays = trace.iter().filter(|it| it.event == "the adversary asks for a vector under A");
    assert_eq!(replays.count(), 3);
    assert_eq!(trace.last().unwrap().card, ["B"]);
    assert_eq!(trace.last().unwrap().hss, ["A", "C", "D", "E"]);
}

#[test]
fn the_recovery_of_km17_does_not_stop_a_dishonest_network() {
    for scheme in [Variant::Km17, Variant::Km17Rolling] {
        assert!(check(scheme, Threat::DishonestGuessing, 1, 1).unwrap().locked_out);
        assert!(!check(scheme, Threat::Guessing, 1, 1).unwrap().locked_out);
    }
}

#[test]
fn km17_uses_each_pseudonym_twice_and_shows_one_recovery_identity_throughout() {
    let runs =
        |scheme| reuse(scheme, 1).map(|it| (it.per_identity, it.per_recovery_identity)).unwrap();
    assert_eq!(runs(Variant::Kjgn), (1, None));
    assert_eq!(runs(Variant::Km17), (2, Some(20)));
    assert_eq!(runs(Variant::Km17Rolling), (2, Some(2)));
}

/// Were the shape to leave out something that matters, the count would depend on the values drawn.
#[test]
fn the_seed_changes_no_count() {
    for scheme in [Variant::Kjgn, Variant::Cmsi, Variant::Dmsi] {
        let states = |seed| check(scheme, Threat::Dishonest, 2, seed).unwrap().states;
        assert_eq!(states(1), states(2));
    }
}
