use proptest::prelude::*;

use super::*;
use crate::testing::{self, octets, seeded};

#[test]
fn names_identities_and_nas_agree_with_pycrate_on_every_message() {
    let Some(lines) = testing::pycrate("src/codec/rrc/samples.py", &[]) else { return };
    assert!(lines.len() > 300);
    for line in lines {
        let sample: serde_json::Value = serde_json::from_str(&line).unwrap();
        let text = |key: &str| sample[key].as_str();
        let (channel, message) =
            (text("channel").unwrap().parse().unwrap(), octets(text("hex").unwrap()));
        let reading = Reading::of(channel, &message);
        assert_eq!((reading.name, &reading.error), (text("name"), &None), "{line}");
        let nas: Vec<_> = reading.nas.iter().map(hex::encode).collect();
        assert_eq!(serde_json::json!(nas), sample["nas"], "{line}");
        for identity in ["m-TMSI", "c-RNTI", "newUE-Identity", "resumeID-r13"] {
            assert_eq!(
                reading.find(identity).and_then(|it| it.text().ok()),
                text(identity),
                "{line}"
            );
        }
        if reading.name == Some("RRCConnectionRelease") {
            let resume = reading.find("resumeIdentity-r13").and_then(|it| it.text().ok());
            assert_eq!(resume, text("resumeIdentity-r13"), "{line}");
        }
        if channel == Channel::Pcch {
            assert_eq!(encode_paging(&reading.fields.into()).unwrap(), message, "{line}");
        }
    }
}

#[test]
fn our_paging_identities_are_shown_and_encoded() {
    let message = octets("41001c0ffee0120c290c03c4432c08d49042808208900101987654321000");
    let reading = Reading::of(Channel::Pcch, &message);
    assert_eq!(reading.find("pseudo"), Some(&"001019876543210".into()));
    assert_eq!(reading.find("length"), Some(&67u8.into()));
    assert_eq!(encode_paging(&reading.fields.into()).unwrap(), message);
}

#[cfg(feature = "rrc-full")]
#[test]
fn the_full_build_decodes_what_the_default_one_only_names() {
    // An enquiry about E-UTRA, in transaction 1.
    let enquiry = octets("3a0000");
    let mut reading = Reading::of(Channel::DlDcch, &enquiry);
    assert!(reading.is_partial);
    reading.complete(Channel::DlDcch, &enquiry);
    assert_eq!(reading.find("rrc_transaction_identifier"), Some(&1u8.into()));
    assert!(!reading.is_partial);
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn any_octets_are_a_named_message_or_an_error(channel in prop::sample::select(Channel::ALL), octets: Vec<u8>) {
        let reading = Reading::of(channel, &octets);
        prop_assert!(reading.name.is_some() || reading.error.is_some());
        #[cfg(feature = "rrc-full")]
        { reading }.complete(channel, &octets);
    }
}
