//! `subscriber import` and `export`.

use super::Bench;

const CSV: &str = include_str!("../../data/user_db.csv");
const JSON: &str = include_str!("../../data/subscribers.json");

fn count(bench: &Bench) -> usize {
    bench.json("subscriber list --state state --json").as_array().unwrap().len()
}

#[test]
fn a_file_from_a_spreadsheet_imports_as_the_clean_one_does() {
    let saved = format!("\u{feff}{}", CSV.replace(',', ";").replace('\n', "\r\n").to_uppercase());
    let wide: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let exports = [CSV.into(), wide].map(|file| {
        let bench = Bench::new();
        bench.write("user_db.csv", file);
        assert!(bench.ok("subscriber import --state state user_db.csv").contains("added 3"));
        bench.fails("subscriber export --state state", 1, "does not have the XOR algorithm");
        bench.ok("subscriber export --state state --format srsepc")
    });
    assert_eq!(exports[0], exports[1]);
    assert!(
        exports[0].contains(",cd63cb71954a9f4e48a5994e37a02baf,8000,0000000012a4,9,10.45.0.20\n")
    );
}

#[test]
fn an_import_is_all_or_nothing() {
    let bench = Bench::new();
    bench.write("second.json", JSON.lines().nth(1).unwrap());
    bench.write("both.json", JSON);
    bench.write("damaged.csv", CSV.replace("001010123456781", "1.01012E+12"));
    bench.ok("subscriber import --state state second.json");
    bench.fails(
        "subscriber import --state state both.json",
        1,
        "line 2: a subscriber with this IMSI",
    );
    bench.fails(
        "subscriber import --state state damaged.csv",
        2,
        "line 4: the IMSI is in scientific",
    );
    assert_eq!(count(&bench), 1);
}

#[test]
fn replacing_keeps_the_pseudonyms_and_the_higher_sqn() {
    let bench = Bench::new();
    let card = || bench.json("subscriber sim --state state 001010000000001");
    bench.write("new.json", JSON);
    bench.write("old.json", JSON.replace("4294967393", "64").replace("\"ims\"", "\"voice\""));
    bench.ok("subscriber import --state state new.json");
    let before = card();
    assert!(bench.ok("subscriber import --state state --replace old.json").contains("updated 2"));
    assert!(before["pseudonym"].is_string() && card() == before);
    let exported = bench.ok("subscriber export --state state");
    assert!(exported.contains(r#"{"$numberLong":"4294967393"}"#) && exported.contains("\"voice\""));
}
