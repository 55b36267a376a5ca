//! The values that are explained, but edited in hex.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::codec::Reader;
use crate::codec::nas::layout::Kind;
use crate::codec::nas::value::*;
use crate::codec::tree::{Map, Tree, map};
use crate::ident::{Ebi, Plmn};

pub fn describe(kind: Kind, octets: &[u8]) -> Option<Map> {
    let first = *octets.first()?;
    Some(match kind {
        Kind::Autn => {
            let part = |range| octets.get(range).map(Tree::hex);
            map!("SQN xor AK" => part(0..6)?, "AMF" => part(6..8)?, "MAC" => part(8..16)?)
        }
        Kind::BearerStatus => {
            let status = BearerStatus::read(octets).ok()?;
            map!("active" => Tree::from_iter((0..16u8).filter(|&ebi| status.contains(Ebi(ebi)))))
        }
        Kind::DrxParameter => {
            let cycle = DrxParameter::read(octets).ok()?.paging_drx();
            map!("paging cycle" => cycle.map_or(Tree::Null, |drx| drx.frames().into()))
        }
        Kind::NetworkFeatures => map!("supported" => flags(first, NETWORK_FEATURES)),
        Kind::Pco | Kind::ExtendedPco => pco(&Pco::read(octets).ok()?),
        Kind::PlmnList => {
            let plmns =
                octets.as_chunks().0.iter().map(|&plmn| Plmn::from_nas(plmn).map(Tree::display));
            map!("PLMNs" => plmns.collect::<Result<Tree, _>>().ok()?)
        }
        Kind::SecurityCapability => algorithms(octets, &["EEA", "EIA", "UEA", "UIA", "GEA"]),
        Kind::UeNetworkCapability => algorithms(octets, &["EEA", "EIA", "UEA", "UIA"]),
        Kind::Tft => tft(octets)?,
        Kind::Time => {
            let &[ref date @ .., offset] = octets.first_chunk::<7>()?;
            let [year, month, day, hour, minute, second] = date.map(|octet| octet.rotate_left(4));
            let utc =
                format!("20{year:02x}-{month:02x}-{day:02x} {hour:02x}:{minute:02x}:{second:02x}");
            map!("UTC" => utc, "offset" => zone(offset))
        }
        Kind::TimeZone => map!("offset" => zone(first)),
        Kind::VoicePreference => map!(
            "usage" => if first & 4 == 0 { "voice centric" } else { "data centric" },
            "voice domain" => ["CS only", "IMS only", "CS preferred", "IMS preferred"][usize::from(first & 3)],
        ),
        _ => return None,
    })
}

/// From the lowest bit up (TS 24.301 9.9.3.12A). Two bits are no flags.
const NETWORK_FEATURES: [&str; 8] = [
    "IMS voice",
    "emergency bearers",
    "location services via EPC",
    "",
    "",
    "extended service request",
    "attach without PDN connectivity",
    "control plane CIoT",
];

fn flags(octet: u8, names: [&'static str; 8]) -> Tree {
    let set = names
        .into_iter()
        .enumerate()
        .filter(|(bit, name)| octet >> bit & 1 == 1 && !name.is_empty());
    set.map(|(_, name)| name).collect()
}

/// The numbers of the algorithms in each family's octet.
fn algorithms(octets: &[u8], families: &[&'static str]) -> Map {
    let family = |(&name, &octet): (&&'static str, &u8)| {
        // These have no algorithm 0, and use its bit for something else.
        let first = u8::from(matches!(name, "UIA" | "GEA"));
        (name.into(), (first..8).filter(|number| octet & 0x80 >> number != 0).collect())
    };
    Map(families.iter().zip(octets).map(family).collect())
}

/// Quarters of an hour in swapped digits, with the sign in the first (TS 23.040 9.2.3.11).
fn zone(octet: u8) -> String {
    let quarters = (octet & 7) * 10 + (octet >> 4);
    format!(
        "{}{:02}:{:02}",
        if octet & 8 == 0 { '+' } else { '-' },
        quarters / 4,
        quarters % 4 * 15
    )
}

fn pco(pco: &Pco) -> Map {
    let mut map = Map::default();
    for PcoItem { id, contents } in &pco.0 {
        let mut reader = Reader::new(contents);
        let value = match (*id, contents.len()) {
            (PcoId::DNS_IPV4 | PcoId::P_CSCF_IPV4, 4) => v4(&mut reader).map(Tree::display),
            (PcoId::DNS_IPV6 | PcoId::P_CSCF_IPV6, 16) => v6(&mut reader).map(Tree::display),
            (PcoId::IPV4_MTU | PcoId::NON_IP_MTU, 2) => reader.u16("MTU").ok().map(Tree::from),
            (_, 0) => Some(Tree::Null),
            _ => None,
        };
        let value = value.unwrap_or_else(|| Tree::hex(contents));
        match id.name() {
            Some(name) => map.add(name, value),
            None => map.add(format!("{:#06x}", id.0), value),
        }
    }
    map
}

fn v4(reader: &mut Reader) -> Option<Ipv4Addr> {
    reader.array::<4>("address").ok().map(Into::into)
}

fn v6(reader: &mut Reader) -> Option<Ipv6Addr> {
    reader.array::<16>("address").ok().map(Into::into)
}

/// TS 24.008 10.5.6.12.
fn tft(octets: &[u8]) -> Option<Map> {
    const OPERATIONS: [&str; 8] = [
        "ignore",
        "create new TFT",
        "delete existing TFT",
        "add packet filters",
        "replace packet filters",
        "delete packet filters",
        "no TFT operation",
        "reserved",
    ];
    const DELETE_FILTERS: u8 = 5;
    let mut reader = Reader::new(octets);
    let head = reader.u8("TFT").ok()?;
    let filters = (0..head & 0xf).map(|_| {
        let first = reader.u8("TFT").ok()?;
        let mut filter = map!("identifier" => first & 0xf);
        if head >> 5 != DELETE_FILTERS {
            let [precedence, length] = reader.array("TFT").ok()?;
            let directions = ["pre Rel-7", "downlink only", "uplink only", "bidirectional"];
            filter.add("direction", directions[usize::from(first >> 4 & 3)]);
            filter.add("precedence", precedence);
            let mut components = reader.part(length.into(), "TFT").ok()?;
            while !components.is_empty() {
                let (name, value) = component(&mut components)?;
                filter.add(name, value);
            }
        }
        Some(filter)
    });
    let filters = filters.collect::<Option<Tree>>()?;
    Some(map!("operation" => OPERATIONS[usize::from(head >> 5)], "packet filters" => filters))
}

fn component(reader: &mut Reader) -> Option<(&'static str, Tree)> {
    let octet = |reader: &mut Reader| reader.u8("TFT").ok();
    let port = |reader: &mut Reader| reader.u16("TFT").ok();
    let hex = |reader: &mut Reader, length| reader.take(length, "TFT").ok().map(Tree::hex);
    let kind = octet(reader)?;
    let name = match kind {
        0x10 | 0x20 | 0x21 => "remote address",
        0x11 | 0x23 => "local address",
        0x30 => "protocol",
        0x40 | 0x41 => "local port",
        0x50 | 0x51 => "remote port",
        0x60 => "security parameter index",
        0x70 => "type of service and mask",
        0x80 => "flow label",
        _ => return None,
    };
    let value = match kind {
        0x10 | 0x11 => format!("{}/{}", v4(reader)?, v4(reader)?).into(),
        0x20 => format!("{}/{}", v6(reader)?, v6(reader)?).into(),
        0x21 | 0x23 => format!("{}/{}", v6(reader)?, octet(reader)?).into(),
        0x30 => octet(reader)?.into(),
        0x40 | 0x50 => port(reader)?.into(),
        0x41 | 0x51 => format!("{}-{}", port(reader)?, port(reader)?).into(),
        0x60 => hex(reader, 4)?,
        0x70 => hex(reader, 2)?,
        _ => hex(reader, 3)?,
    };
    Some((name, value))
}
