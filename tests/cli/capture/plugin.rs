//! The Wireshark plugin, run by tshark.

use std::path::Path;

use serde_json::json;

use super::{demo, encoded, flattened, incog, pcap};
use crate::testing::{self, octets};

/// The values of some of the plugin's fields, a line for each frame that has any.
fn shown(file: &Path, fields: &[&str]) -> Option<Vec<String>> {
    let plugin =
        format!("-Xlua_script:{}", testing::project("interop/wireshark/incog.lua").display());
    let mut tshark = testing::tool("tshark")?;
    tshark.arg(plugin).arg("-r").arg(file).args(["-Yincog || _ws.lua.error", "-Tfields"]);
    let output =
        tshark.args(fields.iter().map(|field| format!("-eincog.{field}"))).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect())
}

#[test]
fn long_identities_are_shown_wherever_the_decoder_finds_them() {
    for (scheme, detail, length) in [("ecies", "ecies.key", 64), ("dmsi", "dmsi.eric", 32)] {
        let file = demo(scheme, "rotate");
        let Some(lines) = shown(file.path(), &["long", "plmn", detail]) else { return };
        let objects = incog("decode --json", &[&file.path()], b"").objects();
        let identities =
            flattened(&objects).into_iter().filter_map(|it| it["identities"].as_array()).flatten();
        let long: Vec<_> = identities
            .filter(|it| it["type"] == "long")
            .map(|it| it["value"].as_str().unwrap())
            .collect();
        assert!(long.len() >= 2 && lines.len() == long.len(), "{lines:?}");
        for (line, long) in lines.iter().zip(long) {
            let [whole, plmn, part] = line.split('\t').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            assert_eq!(
                (whole, plmn, part.len(), long.contains(part)),
                (long, "001/01", length, true)
            );
        }
    }
}

#[test]
fn both_paging_choices_are_shown_in_s1ap_and_in_rrc() {
    let page = |id| json!({"protocol": "s1ap", "message": "Paging", "fields": {"UEIdentityIndexValue": "0000", "UEPagingID": id}});
    let e_imsi = json!({"e-imsi": {"value": "00f110cb02352410a0", "length": 67}});
    let s1ap = encoded(json!([page(json!({"pseudo": "001019876543210"})), page(e_imsi)]));
    let exported =
        |name: &[u8], pdu: &[u8]| [&[0, 12, 0, name.len() as u8], name, &[0; 4], pdu].concat();
    let rrc = ["41001c0ffee0120c290c03c4432c08d49042808208900101987654321000", "40001c0ffee010"];
    let packets = s1ap
        .iter()
        .map(|pdu| exported(b"s1ap", pdu))
        .chain(rrc.map(|hex| exported(b"lte-rrc.pcch", &octets(hex))));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pcap(252, &packets.collect::<Vec<_>>())).unwrap();

    let Some(lines) = shown(file.path(), &["pseudo", "e_imsi", "e_imsi.bits"]) else { return };
    assert_eq!(
        lines,
        [
            "001019876543210\t\t",
            "\t00f110cb02352410a0\t67",
            "001019876543210\t00f110cb02352410a0\t67"
        ]
    );
}
