use proptest::prelude::*;

use super::container::{RawIe, Value};
use super::*;
use crate::ident::{EImsi, EnbId, GlobalEnbId, PagingDrx, PagingId, Plmn, Tac};
use crate::testing::{octets, seeded, vectors};

/// An S1 Setup Request whose eNB name holds a quote mark, which a PrintableString may not.
const SETUP: &str = "00 11 00 2a 000004  003b 00 08 00 00f110 00 0019b0  003c 40 07 0200 656e622231
                     0040 00 07 00 0001c0 00f110  0089 40 01 40";

fn setup() -> S1SetupRequest {
    S1SetupRequest {
        enb: GlobalEnbId { plmn: Plmn::TEST, enb: EnbId::Macro(0x19b) },
        name: Some(Name("enb\"1".into())),
        areas: vec![SupportedArea { tac: Tac(7), plmns: vec![Plmn::TEST] }],
        paging_drx: Some(PagingDrx::Rf128),
    }
}

fn setup_with(id: u16, criticality: Criticality) -> Result<Pdu, Box<DecodeError>> {
    let other = vec![RawIe { id, criticality, value: vec![0x40].into() }];
    Pdu::decode(&Pdu { other, ..setup().into() }.encode().unwrap())
}

#[test]
fn a_setup_request_reads_and_writes_as_its_octets() {
    assert_eq!(Pdu::decode(&octets(SETUP)), Ok(setup().into()));
    assert_eq!(Pdu::from(setup()).encode().unwrap(), octets(SETUP));
}

#[test]
fn octets_after_a_value_are_accepted() {
    let padded = SETUP.replace("00 2a", "00 2b").replace("0089 40 01 40", "0089 40 02 40 00 ff");
    assert_eq!(Pdu::decode(&octets(&padded)), Ok(setup().into()));
}

#[test]
fn an_unknown_ie_is_judged_by_its_criticality() {
    let ignored = setup_with(65000, Criticality::Ignore).unwrap();
    assert_eq!((ignored.other[0].id, ignored.to_notify.len()), (65000, 0));
    assert_eq!(setup_with(65000, Criticality::Notify).unwrap().to_notify[0].id, 65000);

    let refused = setup_with(65000, Criticality::Reject).unwrap_err();
    assert_eq!(refused.cause, Cause::ABSTRACT_SYNTAX_REJECT);
    assert_eq!((refused.diagnostics.ies[0].id, refused.error.offset), (65000, 50));
}

#[test]
fn a_repeated_ie_is_a_falsely_constructed_message() {
    assert_eq!(setup_with(137, Criticality::Ignore).unwrap_err().cause, Cause::FALSELY_CONSTRUCTED);
}

#[test]
fn an_error_names_its_field_and_offset() {
    let bad_digit = Pdu::decode(&octets(&SETUP.replacen("00f110", "0af110", 1))).unwrap_err();
    assert_eq!(bad_digit.to_string(), "Global-ENB-ID at offset 18: a PLMN digit is not decimal");

    let missing = Pdu::decode(&octets("00 11 00 08 000001 0089 40 01 40")).unwrap_err();
    assert_eq!(missing.error.field, "Global-ENB-ID");
    assert!(missing.diagnostics.ies[0].missing);

    let cut_off = Pdu::decode(&octets(SETUP)[..20]).unwrap_err();
    assert_eq!((&*cut_off.error.field, cut_off.cause), ("S1AP-PDU", Cause::TRANSFER_SYNTAX));
}

#[test]
fn a_message_of_another_procedure_survives_a_round_trip() {
    let trace_failure = octets("00 1c 40 09 000001 0000 00 02 002a");
    let pdu = Pdu::decode(&trace_failure).unwrap();
    assert!(matches!(pdu.message, Message::Other(header) if header.procedure == Procedure(28)));
    assert_eq!(pdu.encode().unwrap(), trace_failure);
}

#[test]
fn extended_paging_identities_match_the_vectors() {
    let Some(entries) = vectors("s1ap_ue_paging_id") else { return };
    for entry in entries {
        let words: Vec<_> = entry["value"].as_str().unwrap().split(' ').collect();
        let id = match words[..] {
            ["pseudo", digits] => PagingId::Pseudo(digits.parse().unwrap()),
            ["e-imsi", bits, "bits", hex] => {
                PagingId::EImsi(EImsi::prefix(&octets(hex), bits.parse().unwrap()).unwrap())
            }
            _ => panic!("{words:?}"),
        };
        let expected = octets(entry["aper"].as_str().unwrap());
        let mut written = Vec::new();
        id.write(&mut oxirush_s1ap::aper::Writer::new(&mut written)).unwrap();
        assert_eq!(written, expected);
        assert_eq!(PagingId::read(&mut oxirush_s1ap::aper::Reader::new(&expected)), Ok(id));
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn what_decodes_after_damage_is_stable(edits in prop::collection::vec((0..46usize, any::<u8>()), 1..4)) {
        let mut damaged = octets(SETUP);
        for (at, octet) in edits {
            damaged[at] = octet;
        }
        match Pdu::decode(&damaged) {
            Err(refused) => prop_assert!(refused.error.offset <= damaged.len()),
            Ok(pdu) => if let Ok(again) = pdu.encode() {
                prop_assert_eq!(Pdu::decode(&again).unwrap().message.name(), pdu.message.name());
            },
        }
    }
}
