use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use super::*;
use crate::testing::{self, octets, seeded};

fn paging(ids: impl IntoIterator<Item = PagingId>) -> Paging {
    Paging { records: ids.into_iter().map(Into::into).collect(), ..Paging::default() }
}

fn described(record: &Value) -> PagingId {
    match record.as_str().unwrap().split([' ', '=']).collect::<Vec<_>>()[..] {
        ["s-TMSI", _, code, _, m_tmsi] => PagingId::STmsi(STmsi {
            code: MmeCode(octets(code)[0]),
            m_tmsi: MTmsi(u32::from_str_radix(m_tmsi, 16).unwrap()),
        }),
        ["pseudo", digits] => PagingId::Pseudo(digits.parse().unwrap()),
        ["e-imsi", bits, _, whole, ref rest @ ..] => {
            let last = u8::from_str_radix(&format!("{:0<8}", rest.last().unwrap_or(&"")), 2);
            let all = [octets(whole), vec![last.unwrap()]].concat();
            PagingId::EImsi(EImsi::prefix(&all, bits.parse().unwrap()).unwrap())
        }
        _ => panic!("{record}"),
    }
}

#[test]
fn the_reference_vectors_pass() {
    for vector in testing::vectors("rrc_pcch").unwrap_or_default() {
        let message = paging(vector["records"].as_array().unwrap().iter().map(described));
        let uper = octets(vector["uper"].as_str().unwrap());
        assert_eq!(message.encode().unwrap(), uper);
        assert_eq!(Paging::decode(&uper), Ok(message));
    }
}

#[test]
fn a_message_holds_16_records_or_four_whole_long_identities() {
    let long = PagingId::EImsi(EImsi::prefix(&[0xab; 40], 320).unwrap());
    let short = PagingId::STmsi(STmsi { code: MmeCode(1), m_tmsi: MTmsi(2) });
    for (id, most) in [(long, 4), (short, 16)] {
        let of = |count| paging(vec![id.clone(); count]);
        assert!(of(most - 1).has_room_for(&id.clone().into()) && of(most).encode().is_ok());
        assert!(!of(most).has_room_for(&id.clone().into()) && of(most + 1).encode().is_err());
    }
}

fn any_paging() -> impl Strategy<Value = Paging> {
    let imsi = || "[0-9]{6,15}".prop_map(|digits| digits.parse::<Imsi>().unwrap());
    let id = prop_oneof![
        any::<(u8, u32)>().prop_map(|(code, m_tmsi)| {
            PagingId::STmsi(STmsi { code: MmeCode(code), m_tmsi: MTmsi(m_tmsi) })
        }),
        imsi().prop_map(PagingId::Imsi),
        imsi().prop_map(PagingId::Pseudo),
        (any::<[u8; 42]>(), 40..=330usize)
            .prop_map(|(all, bits)| PagingId::EImsi(EImsi::prefix(&all, bits).unwrap())),
    ];
    let domain = prop::sample::select(vec![CnDomain::Ps, CnDomain::Cs]);
    let record = (id, domain).prop_map(|(id, domain)| PagingRecord { id, domain });
    (prop::collection::vec(record, 0..=16), any::<[bool; 2]>()).prop_map(|(records, flags)| {
        let [system_info_modification, etws_indication] = flags;
        let mut message = Paging { records: Vec::new(), system_info_modification, etws_indication };
        for record in records {
            if message.has_room_for(&record) {
                message.records.push(record);
            }
        }
        message
    })
}

/// The message in the JSON encoding rules (X.697).
fn jer(message: &Paging) -> Value {
    let digits = |imsi: &Imsi| tbcd::values(&imsi.digits()).collect::<Vec<_>>();
    let record = |record: &PagingRecord| {
        let identity = match &record.id {
            PagingId::STmsi(STmsi { code, m_tmsi }) => {
                json!({"s-TMSI": {"mmec": hex::encode([code.0]), "m-TMSI": m_tmsi.to_string()}})
            }
            PagingId::Imsi(imsi) => json!({"imsi": digits(imsi)}),
            PagingId::Pseudo(imsi) => json!({"pseudo": digits(imsi)}),
            PagingId::EImsi(prefix) => {
                json!({"e-imsi": {"value": hex::encode(prefix.octets()), "length": prefix.bits()}})
            }
        };
        json!({"ue-Identity": identity, "cn-Domain": format!("{:?}", record.domain).to_lowercase()})
    };
    let records: Vec<_> = message.records.iter().map(record).collect();
    let fields = [
        (!records.is_empty()).then_some(("pagingRecordList", json!(records))),
        message.system_info_modification.then_some(("systemInfoModification", json!("true"))),
        message.etws_indication.then_some(("etws-Indication", json!("true"))),
    ];
    json!({"message": {"c1": {"paging": Value::from_iter(fields.into_iter().flatten())}}})
}

#[test]
fn pycrate_agrees_given_our_asn1() {
    let mut runner = TestRunner::new(seeded(1));
    let messages: Vec<_> =
        (0..100).map(|_| any_paging().new_tree(&mut runner).unwrap().current()).collect();
    let values = messages.iter().map(|message| jer(message).to_string());
    let arguments: Vec<_> = std::iter::once("PCCH-Message".into()).chain(values).collect();
    let Some(lines) = testing::pycrate("asn1/convert.py", &arguments) else { return };
    let theirs: Vec<_> = lines.iter().map(|line| octets(line)).collect();
    let ours: Vec<_> = messages.iter().map(|message| message.encode().unwrap()).collect();
    assert_eq!(theirs, ours);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_message_survives_a_round_trip(message in any_paging()) {
        prop_assert_eq!(Paging::decode(&message.encode().unwrap()), Ok(message));
    }

    #[test]
    fn any_octets_give_at_most_16_records_or_an_error(octets: Vec<u8>) {
        match Paging::decode(&octets) {
            Ok(message) => prop_assert!(message.records.len() <= 16),
            Err(error) => prop_assert!(error.offset <= octets.len()),
        }
    }
}
