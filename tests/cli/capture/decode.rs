use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{S1AP, capture, encoded, incog, pcap};
use crate::testing::octets;

const RELEASE: &str = "0012401500000300000002002a000800020007000240020280";

#[test]
fn hex_is_read_from_a_flag_an_argument_or_standard_input() {
    for ran in [
        incog("decode --json --hex 07 55 01", &[], b""),
        incog("decode --json 07:55:01", &[], b""),
        incog("decode --json -", &[], b"\xef\xbb\xbf0x07, 0x55,\r\n0x01\r\n"),
    ] {
        assert_eq!(ran.objects()[0]["fields"], json!({"Identity type": "IMSI (1)"}));
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    for (command, input, cause) in [
        ("decode no-such.pcap", "", "no-such.pcap: No such file"),
        ("decode -", "", "it is empty"),
        ("decode -", "<html>", "not pcap or pcapng"),
        ("decode --hex ffff", "", "--as"),
        ("decode --hex 0752", "", "does not decode"),
        ("decode --hex 0755 --k 0123 --xor", "", "--k: expected 32 hex digits, found 4"),
        (
            "encode",
            r#"{"protocol": "nas", "message": "Identity request"}"#,
            "Identity type: it is missing",
        ),
        ("encode", "{", "line 1"),
        ("audit -", "0755", "not pcap or pcapng"),
    ] {
        let ran = incog(command, &[], input.as_bytes());
        assert!(ran.status == 2 && ran.errors.contains(cause), "{command}: {}", ran.errors);
    }
}

#[test]
fn an_edit_to_an_inner_message_reaches_the_outer_one() {
    let ies = json!({"MME-UE-S1AP-ID": 1, "eNB-UE-S1AP-ID": 2, "NAS-PDU": "075501"});
    let transport =
        encoded(json!({"protocol": "s1ap", "message": "DownlinkNASTransport", "fields": ies}));
    let mut object = incog("decode --json -", &[], &pcap(S1AP, &transport)).objects().remove(0);
    object["fields"]["eNB-UE-S1AP-ID"] = json!(9);
    object["inner"][0]["fields"]["Identity type"] = json!("IMEISV");
    assert_eq!(
        encoded(object),
        [octets("000b4017 000003 000000020001 000800020009 001a000403075503")]
    );
}

#[test]
fn a_bad_packet_and_a_cut_off_end_cost_only_themselves() {
    let good = octets(RELEASE);
    let mut file = pcap(S1AP, &[good.clone(), good[..9].to_vec(), good.clone(), good]);
    file.truncate(file.len() - 3);
    let ran = incog("decode --json -", &[], &file);
    let outcome = |it: &Value| (it["frame"].as_u64().unwrap(), it.get("error").is_some());
    assert_eq!(
        ran.objects().iter().map(outcome).collect::<Vec<_>>(),
        [(1, false), (2, true), (3, false)]
    );
    assert!(ran.errors.contains("frame 4: the file is cut off"), "{}", ran.errors);
}

#[test]
fn a_message_is_printed_while_the_pipe_is_still_open() {
    let mut incog = Command::new(env!("CARGO_BIN_EXE_incog"));
    let mut child =
        incog.args(["decode", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&pcap(S1AP, &[octets(RELEASE)])).unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(line.ends_with("UEContextReleaseRequest  [radioNetwork(user-inactivity)]"), "{line}");
    assert!(child.wait().unwrap().success());
}

#[test]
fn text_from_a_capture_stays_text_in_every_form() {
    let name = "<script>\u{1b}[2J\u{9b}\u{202e}\"";
    let file = pcap(
        S1AP,
        &encoded(
            json!({"protocol": "s1ap", "message": "S1SetupRequest", "fields": {"eNBname": name}}),
        ),
    );
    let page = tempfile::NamedTempFile::new().unwrap();
    assert_eq!(incog("audit - --html", &[&page.path()], &file).status, 0);
    let page = std::fs::read_to_string(page).unwrap();
    assert!(page.contains("&#60;script&#62;") && !page.contains("<script"));
    let forms = ["", "--tree", "--json", "--ladder"]
        .map(|form| incog(&format!("decode - {form}"), &[], &file).out);
    for text in forms.iter().chain([&page]) {
        assert!(text.contains("[2J") && !text.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{text}");
    }
    assert_eq!(serde_json::from_str::<Value>(&forms[2]).unwrap()["fields"]["eNBname"], name);
}

#[test]
fn a_ue_is_followed_across_protocols_and_connections() {
    let Some(file) = capture("open5gs_8ue_sll2.pcapng") else { return };
    let all = incog("decode --json", &[&file], b"").objects();
    let resumed = all.iter().rfind(|it| it["inner"][0]["message"] == "Service request").unwrap();
    let m_tmsi = &resumed["identities"][0]["value"].as_str().unwrap()[3..];
    let chosen = incog(&format!("decode --json --ue {m_tmsi}"), &[&file], b"").objects();
    assert!(chosen.iter().eq(all.iter().filter(|it| it["ue"] == resumed["ue"])));
    for name in [
        "InitialUEMessage",
        "Update-Location-Answer",
        "Create Session Response",
        "Modify Bearer Response",
    ] {
        assert!(chosen.iter().any(|it| it["message"] == name), "{name}");
    }
    assert_eq!(all.iter().filter_map(|it| it["ue"].as_u64()).max(), Some(8));
    assert_eq!(incog("decode -m attach-accept", &[&file], b"").out.lines().count(), 8);
}

#[test]
fn a_ue_is_followed_through_handovers() {
    let Some(file) = capture("ttm4133_s1_handover_eth.pcap") else { return };
    let ladder = incog("decode --ladder", &[&file], b"").out;
    assert!(ladder.contains("HandoverNotify") && !ladder.contains("UE 2"), "{ladder}");
    assert_eq!(ladder.lines().nth(1).unwrap().matches("eNB ").count(), 2, "{ladder}");
}

#[test]
fn captures_with_octets_changed_at_random_are_read_to_the_end() {
    let mut rng = rand_chacha::ChaCha12Rng::seed_from_u64(1);
    for (file, keys) in super::captures() {
        let (mut octets, keys) = (std::fs::read(&file).unwrap(), keys.unwrap_or_default());
        let whole = incog("decode", &[&file], b"").out.lines().count();
        // The file's header is spared.
        let (start, changes) = (octets.len() / 4, whole.div_ceil(4));
        for _ in 0..changes {
            let place = rng.random_range(start..octets.len());
            octets[place] = rng.random();
        }
        let found = incog(&format!("decode - --json {keys}"), &[], &octets).objects().len();
        assert!(2 * found >= whole, "{file:?}: {found} of {whole}");
        assert_eq!(incog(&format!("audit - {keys}"), &[], &octets).status, 0, "{file:?}");
    }
}
