use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::testing::{octets, seeded};

const RELEASE_REQUEST: &str = "00124015 000003 00000002002a 000800020007 000240020280";

fn fields(reading: &Reading) -> serde_json::Value {
    serde_json::to_value(&reading.fields).unwrap()
}

fn encoded(message: &str, fields: serde_json::Value) -> Vec<u8> {
    encode(message, None, Tree::from(fields).map().unwrap()).unwrap()
}

#[test]
fn every_ie_of_the_standard_has_a_type() {
    let untyped = |&&(id, _): &&(u16, &str)| types::read(id, &[]).is_none();
    let names: Vec<_> = inspect::ie_names().iter().filter(untyped).map(|known| known.1).collect();
    assert_eq!(names, ["UEPagingID", "eNBname", "MMEname"]);
}

#[test]
fn what_real_senders_get_wrong_is_read_all_the_same() {
    // A wrong criticality, an integer longer than it need be, and an octet after a value.
    let pdu = octets("00120017 000003 0000400340002a 000800020007 00024003028000");
    let reading = Reading::of(&pdu, true);
    let expected = json!({
        "criticality": "reject",
        "MME-UE-S1AP-ID": 42,
        "MME-UE-S1AP-ID octets": "40002a",
        "MME-UE-S1AP-ID criticality": "ignore",
        "eNB-UE-S1AP-ID": 7,
        "Cause": {"radioNetwork": "user-inactivity"},
        "Cause octets": "028000",
    });
    assert_eq!((&fields(&reading), reading.error), (&expected, None));
    assert_eq!(encoded("UEContextReleaseRequest", expected.clone()), pdu);

    let mut edited = expected;
    edited["MME-UE-S1AP-ID"] = json!(43);
    assert_eq!(encoded("UEContextReleaseRequest", edited)[7..13], octets("00004002002b"));
}

#[test]
fn a_bad_ie_is_named_and_costs_only_itself() {
    let pdu = octets("00124014 000003 0000000100 000800020007 000240020280");
    for with_fields in [false, true] {
        let reading = Reading::of(&pdu, with_fields);
        let error = reading.error.unwrap();
        assert_eq!((&*error.field, error.offset), ("MME-UE-S1AP-ID", 11));
        assert_eq!(reading.enb_id, Some(EnbUeId(7)));
    }
}

#[test]
fn our_paging_identities_and_an_odd_name_survive_a_round_trip() {
    for (message, ies) in [
        ("Paging", json!({"UEPagingID": {"pseudo": "001019876543210"}})),
        (
            "Paging",
            json!({"UEPagingID": {"e-imsi": {"value": "00f110cb02352410a0", "length": 67}}}),
        ),
        ("S1SetupRequest", json!({"eNBname": "\"lab\"_1", "eNBname #2": "again"})),
    ] {
        assert_eq!(fields(&Reading::of(&encoded(message, ies.clone()), true)), ies);
    }
}

#[test]
fn pycrate_agrees_on_our_paging_identities() {
    let theirs = [
        json!({"pseudo": "00019178563412f0"}),
        json!({"e-imsi": {"value": "00f110cb02352410a0", "length": 67}}),
    ];
    let arguments = ["UEPagingID".to_owned(), theirs[0].to_string(), theirs[1].to_string()];
    let Some(lines) = crate::testing::pycrate("asn1/convert.py", &arguments) else { return };
    let ours = [json!({"pseudo": "001019876543210"}), theirs[1].clone()];
    assert_eq!(lines.len(), 2);
    for (id, line) in ours.into_iter().zip(lines) {
        assert_eq!(encoded("Paging", json!({"UEPagingID": id}))[11..], octets(&line));
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_pdu_is_reported_or_encodes_to_the_same_fields(place in 0..25usize, octet: u8) {
        let mut pdu = octets(RELEASE_REQUEST);
        pdu[place] = octet;
        let reading = Reading::of(&pdu, true);
        let again = encode(reading.name.unwrap_or_default(), reading.procedure, &reading.fields);
        match (&reading.error, again) {
            (Some(error), _) => prop_assert!(error.offset <= pdu.len()),
            (None, again) => prop_assert_eq!(Reading::of(&again.unwrap(), true).fields, reading.fields),
        }
    }
}
