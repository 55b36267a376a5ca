use serde_json::Value;

use super::{capture, captures, flattened, incog};

const K: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";
const OPC: &str = "e8ed289deba952e4283b54e88e6183ca";

fn count(objects: &[Value], key: &str, value: impl Into<Value>) -> usize {
    let value = value.into();
    flattened(objects).into_iter().filter(|it| it[key] == value).count()
}

#[test]
fn the_ciphered_captures_open_with_their_keys() {
    let ciphered = captures()
        .into_iter()
        .filter(|(file, _)| ["eea1", "eea2"].iter().any(|it| file.to_string_lossy().contains(it)));
    for (file, keys) in ciphered {
        let ran = incog(&format!("decode --json {}", keys.unwrap()), &[&file], b"");
        let objects = ran.objects();
        assert_eq!(
            count(&objects, "message", "Ciphered message") + count(&objects, "mac", "wrong"),
            0,
            "{file:?}"
        );
        let attaches = count(&objects, "message", "Attach request");
        assert!(
            attaches > 0 && count(&objects, "message", "Attach accept") == attaches,
            "{file:?}"
        );
        let mut resumed = flattened(&objects)
            .into_iter()
            .filter(|it| it["message"] == "Service request")
            .peekable();
        assert!(resumed.peek().is_some() && resumed.all(|it| it["mac"] == "valid"), "{file:?}");
    }
}

#[test]
fn ciphered_rrc_opens_on_every_connection() {
    let file = crate::testing::project("pcaps/srsran-ciphered-rrc.pcap");
    let keys = "--k 00112233445566778899aabbccddeeff --opc 63bfa50ee6523365ff14c1f45f88737d";
    let [closed, open] =
        ["", keys].map(|keys| incog(&format!("decode --json {keys}"), &[&file], b"").objects());
    let counts = |objects: &[Value]| {
        ["Ciphered message", "Attach accept", "GUTI reallocation command"]
            .map(|name| count(objects, "message", name))
    };
    assert_eq!((counts(&closed), counts(&open)), ([13, 0, 0], [0, 1, 1]));
    assert_eq!(count(&open, "mac", "wrong"), 0);
}

#[test]
fn a_wrong_key_is_reported_as_such() {
    let Some(file) = capture("srsepc_11ue_eea2.pcapng") else { return };
    let ran = incog(&format!("decode --json --k {K} --op {OPC}"), &[&file], b"");
    assert!(ran.errors.contains("wrong key") && !ran.errors.contains(K), "{}", ran.errors);
    let objects = ran.objects();
    assert_eq!((count(&objects, "wrong_key", true), count(&objects, "deciphered", true)), (11, 0));
}

#[test]
fn keys_come_from_a_subscriber_file_and_a_changed_message_fails_its_mac() {
    let Some(file) = capture("srsepc_11ue_eea2.pcapng") else { return };
    let keys = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &keys,
        format!("ue,mil,001019999999999,{K},opc,{OPC},8000,000000001234,9,dynamic\r\n"),
    )
    .unwrap();
    let mut octets = std::fs::read(file).unwrap();
    let decode = |octets: &[u8]| incog("decode --json - --keys", &[&keys.path()], octets).objects();
    let objects = decode(&octets);
    assert_eq!(
        (count(&objects, "message", "Attach accept"), count(&objects, "mac", "wrong")),
        (11, 0)
    );
    assert!(
        objects.iter().all(|it| it.get("subscriber").is_none()),
        "other SIMs with the same K are not this one"
    );

    let accept =
        flattened(&objects).into_iter().find(|it| it["message"] == "Attach accept").unwrap();
    let accept = crate::testing::octets(accept["hex"].as_str().unwrap());
    let start = octets.windows(accept.len()).position(|window| window == accept).unwrap();
    octets[start + accept.len() - 1] ^= 1;
    assert_eq!(count(&decode(&octets), "mac", "wrong"), 1);
}

#[test]
fn a_vector_on_s6a_checks_macs_with_no_keys_given() {
    let Some(file) = capture("magma_attach_detach_s6a_sctpfrag_eth.pcapng") else { return };
    let objects = incog("decode --json -m attach-accept", &[&file], b"").objects();
    assert_eq!(objects[0]["inner"][0]["mac"], "valid");
}

#[test]
fn an_edited_message_is_protected_again_with_the_keys_of_its_capture() {
    let Some(file) = capture("srsepc_11ue_eea2.pcapng") else { return };
    let keys = format!("--k {K} --opc {OPC}");
    let decoded = incog(&format!("decode --json -m s1ap {keys}"), &[&file], b"");
    let encode = |keys: &str, json: &str| {
        incog(&format!("encode {keys} --capture"), &[&file], json.as_bytes())
    };
    let objects = decoded.objects();
    let all = encode(&keys, &decoded.out).out;
    assert!(all.lines().eq(objects.iter().map(|it| it["hex"].as_str().unwrap())));

    let is_accept = |it: &&Value| it["inner"][0]["message"] == "Attach accept";
    let mut edited = objects.iter().find(is_accept).unwrap().clone();
    edited["inner"][0]["fields"]["EPS attach result"] = 2.into();
    let [old, new] = [edited["hex"].as_str().unwrap(), &encode(&keys, &edited.to_string()).out]
        .map(crate::testing::octets);
    let mut octets = std::fs::read(&file).unwrap();
    let start = octets.windows(old.len()).position(|window| window == old).unwrap();
    octets[start..][..old.len()].copy_from_slice(&new);
    let again = incog(&format!("decode - --json -m attach-accept {keys}"), &[], &octets).objects();
    let accept = &again[0]["inner"][0];
    assert_eq!((&accept["mac"], &accept["deciphered"]), (&"valid".into(), &true.into()));
    assert!(accept["fields"]["EPS attach result"].as_str().unwrap().ends_with("(2)"), "{accept}");

    let refused = encode(&format!("--k {K} --op {OPC}"), &edited.to_string());
    assert!(refused.status == 2 && refused.errors.contains("wrong key"), "{}", refused.errors);
}
