use std::io::{Cursor, Write};

use proptest::prelude::*;

use super::*;
use crate::capture::Writer;
use crate::testing::{octets, seeded};

const RELEASE: &str = "0012401500000300000002002a000800020007000240020280";
const WATCHDOG: &str = "0100002c 80000118 00000000 00000001 00000001
                        00000108 4000000b 6d6d6500  00000128 4000000b 6c616200";

/// A big-endian pcap file, one packet a second.
fn pcap(link: u32, packets: &[Vec<u8>]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0002_0004, 0, 0, 65535, link].map(u32::to_be_bytes).concat();
    for (second, packet) in (1_700_000_000..).zip(packets) {
        let length = packet.len() as u32;
        file.extend([second, 0, length, length].map(u32::to_be_bytes).concat());
        file.extend(packet);
    }
    file
}

fn pcapng(count: usize) -> Vec<u8> {
    let [enb, mme] = ["10.0.0.1:5000", "10.0.0.2:36412"].map(|end| end.parse().unwrap());
    let mut writer = Writer::new(Vec::new()).unwrap();
    (0..count).for_each(|_| writer.s1ap(Time::EPOCH, enb, mme, 1, &octets(RELEASE)).unwrap());
    writer.into_inner()
}

fn ipv4(protocol: u8, fragment: u16, payload: &[u8]) -> Vec<u8> {
    let length = 20 + payload.len();
    [
        &octets(&format!(
            "4500 {length:04x} 0001 {fragment:04x} 40{protocol:02x} 0000 0a000001 0a000002"
        )),
        payload,
    ]
    .concat()
}

fn ipv6(protocol: u8, payload: &[u8]) -> Vec<u8> {
    [
        &octets(&format!("60000000 {:04x} {protocol:02x}40 {:032x} {:032x}", payload.len(), 1, 2)),
        payload,
    ]
    .concat()
}

fn udp(port: u16, payload: &[u8]) -> Vec<u8> {
    ipv4(
        17,
        0,
        &[&octets(&format!("1388 {port:04x} {:04x} 0000", 8 + payload.len())), payload].concat(),
    )
}

/// DATA chunks of S1AP: the TSN, flags and contents of each.
fn sctp(chunks: &[(u32, u8, &[u8])]) -> Vec<u8> {
    let mut packet = octets("1388 1389 00000001 00000000");
    for (tsn, flags, data) in chunks {
        packet.extend(octets(&format!(
            "00{flags:02x} {:04x} {tsn:08x} 0001 0000 00000012",
            16 + data.len()
        )));
        packet.extend(*data);
        packet.resize(packet.len().next_multiple_of(4), 0);
    }
    packet
}

fn tcp(sequence: usize, data: &[u8]) -> Vec<u8> {
    ipv4(
        6,
        0,
        &[&octets(&format!("1388 1389 {sequence:08x} 00000000 5000 ffff 00000000")), data].concat(),
    )
}

/// Each message as its frame and octets, and each fault as its text.
fn read(file: Vec<u8>) -> (Vec<(u64, Vec<u8>)>, Vec<String>) {
    let (mut messages, mut faults) = (Vec::new(), Vec::new());
    let Ok(mut capture) = Capture::open(Input::new(Cursor::new(file))) else {
        return Default::default();
    };
    while capture.step(&mut |found| match found {
        Ok(pdu) => messages.push((pdu.origin.frame, pdu.octets.to_vec())),
        Err(fault) => faults.push(fault.to_string()),
    }) {}
    (messages, faults)
}

/// What reading gives when `message` is in each of `frames` and nothing is wrong.
fn sound(message: &str, frames: &[u64]) -> (Vec<(u64, Vec<u8>)>, Vec<String>) {
    (frames.iter().map(|&frame| (frame, octets(message))).collect(), Vec::new())
}

#[test]
fn interleaved_fragments_find_their_own_message() {
    let release = octets(RELEASE);
    let chunk = |tsn: u8, flags: u8, message: u8, ppid_or_number: u8, data: &[u8]| {
        let header = format!(
            "40{flags:02x} {:04x} {tsn:08x} 00010000 {message:08x} {ppid_or_number:08x}",
            20 + data.len()
        );
        ipv4(132, 0, &[&octets(&format!("1388 1389 00000001 00000000 {header}")), data].concat())
    };
    let packets = [
        chunk(1, 2, 0, 18, &release[..4]),
        chunk(2, 2, 1, 18, &release[..8]),
        chunk(4, 1, 0, 2, &release[12..]),
        chunk(5, 1, 1, 1, &release[8..]),
        chunk(3, 0, 0, 1, &release[4..12]),
        chunk(6, 3, 2, 18, &release),
    ];
    assert_eq!(read(pcap(101, &packets)), sound(RELEASE, &[4, 5, 6]));
}

#[test]
fn every_framing_leads_to_the_message() {
    let association = sctp(&[(1, 3, &octets(RELEASE))]);
    let (v4, v6) = (ipv4(132, 0, &association), ipv6(132, &association));
    let under = |header: &str, packet: &[u8]| [&octets(header), packet].concat();
    let ethernet = |types: &str, packet| under(&format!("{:024} {types}", 0), packet);
    let mut checked = association.clone();
    let checksum = crate::codec::sctp::CRC_32C.checksum(&checked);
    checked[8..12].copy_from_slice(&checksum.to_le_bytes());
    for (link, packet) in [
        (1, [ethernet("0800", &v4), vec![0xaa; 4]].concat()),
        (1, ethernet("88a8 0001 8100 0002 86dd", &v6)),
        (1, ethernet("8847 00001040 00002140", &v4)),
        (0, under("1e000000", &v6)),
        (113, under(&format!("{:028} 0800", 0), &v4)),
        (276, under(&format!("0800 {:036}", 0), &v4)),
        (101, ipv6(60, &under("8400 000000000000", &association))),
        (101, udp(9899, &association)),
        (101, udp(7777, &checked)),
        (101, udp(4789, &under("0800000000000100", &ethernet("0800", &v4)))),
        (101, ipv4(47, 0, &under("1000 88be 00000001 1000000000000000", &ethernet("0800", &v4)))),
        (150, octets(RELEASE)),
        (252, under("000c 0004 73316170 0000 0000", &octets(RELEASE))),
    ] {
        assert_eq!(
            read(pcap(link, std::slice::from_ref(&packet))),
            sound(RELEASE, &[1]),
            "{packet:02x?}"
        );
    }
}

#[test]
fn gsmtap_and_exported_pdus_name_the_channel() {
    let page = octets("40001c0ffee010");
    let gsmtap = udp(4729, &[octets("02040d00 00000000 00000000 06000000"), page.clone()].concat());
    let exported = [&octets("000c 000c")[..], b"lte-rrc.pcch", &[0; 4], &page].concat();
    for file in [pcap(101, &[gsmtap]), pcap(252, &[exported])] {
        let found = messages(Cursor::new(file), Payload::Rrc(Channel::Pcch, Rnti(0)));
        assert_eq!(found[0].1, page);
    }
}

#[test]
fn what_is_written_is_read_back_with_its_ends_also_from_gzip() {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(&pcapng(2)).unwrap();
    let found = messages(Cursor::new(packed.finish().unwrap()), Payload::S1ap);
    let (origin, pdu) = &found[1];
    assert_eq!((origin.frame, origin.stream, pdu), (2, Some(1), &octets(RELEASE)));
    assert_eq!(origin.ends.unwrap().source.to_string(), "10.0.0.1:5000");
}

#[test]
fn ip_fragments_are_joined_in_any_order() {
    let association = sctp(&[(1, 3, &octets(RELEASE))]);
    let (head, tail) = association.split_at(32);
    let v4 = [ipv4(132, 4, tail), ipv4(132, 0x2000, head)];
    assert_eq!(read(pcap(101, &v4)), sound(RELEASE, &[2]));
    let v6 = [("0001", head), ("0020", tail)].map(|(offset, part)| {
        ipv6(44, &[&octets(&format!("8400 {offset} 00000007")), part].concat())
    });
    assert_eq!(read(pcap(101, &v6)), sound(RELEASE, &[2]));
    assert_eq!(
        read(pcap(101, &v4[..1])).1,
        ["frame 1: the other IP fragments of this packet are missing"]
    );
}

#[test]
fn sctp_chunks_are_unbundled_joined_and_not_repeated() {
    let pdu = octets(RELEASE);
    let packets = [
        sctp(&[(1, 3, &pdu), (2, 3, &pdu), (3, 2, &pdu[..9])]),
        sctp(&[(2, 3, &pdu), (5, 1, &pdu[20..])]),
        sctp(&[(4, 0, &pdu[9..20])]),
        sctp(&[(3, 2, &pdu[..9])]),
    ];
    assert_eq!(read(pcap(248, &packets)), sound(RELEASE, &[1, 1, 3]));
}

#[test]
fn captures_that_were_appended_are_not_taken_for_retransmissions() {
    let file = pcap(248, &[1, 2].map(|tsn| sctp(&[(tsn, 3, &octets(RELEASE))])));
    assert_eq!(read([&file, &file[24..]].concat()), sound(RELEASE, &[1, 2, 3, 4]));
}

#[test]
fn a_tcp_stream_survives_reordering_repeats_and_a_hole() {
    let stream = octets(&WATCHDOG.repeat(5));
    let segment = |range: std::ops::Range<usize>| tcp(range.start, &stream[range]);
    let packets =
        [segment(0..50), segment(60..100), segment(40..60), segment(0..50), segment(140..220)];
    let (messages, faults) = read(pcap(101, &packets));
    assert_eq!(messages, sound(WATCHDOG, &[1, 3, 5]).0);
    assert_eq!(faults, ["frame 5: the TCP segment before this one is missing"]);
}

#[test]
fn rlc_pdus_and_segments_are_joined_and_not_repeated() {
    let on_srb1 = |rlc: &str| octets(&format!("010103 020046 01 01 {rlc}"));
    let packets = [
        // The whole of one message, then the start of another.
        on_srb1("8c00 0030 00aabb 01cc"),
        // The next PDU as two segments, the second first.
        on_srb1("d001 8001 ee"),
        on_srb1("d801 0000 dd"),
        on_srb1("8c00 0030 00aabb 01cc"),
    ];
    let expected = vec![(1, octets("00aabb")), (3, octets("01ccddee"))];
    assert_eq!(read(pcap(147, &packets)), (expected, vec![]));
}

#[test]
fn a_damaged_or_cut_off_record_costs_only_itself() {
    let classic = pcap(150, &vec![octets(RELEASE); 4]);
    // Where the length of the second record is, in each format.
    for (mut file, length) in [(classic, 24 + 41 + 8), (pcapng(4), 48 + 108 + 4)] {
        file[length + 1] ^= 0x40;
        file.truncate(file.len() - 5);
        let (messages, faults) = read(file);
        assert_eq!(messages, sound(RELEASE, &[1, 3]).0);
        assert!(faults[0].starts_with("frame 2: the file is damaged"), "{faults:?}");
        assert!(faults[1].starts_with("frame 4: the file is cut off"), "{faults:?}");
    }
}

#[test]
fn fragments_that_never_end_are_given_up() {
    let packets: Vec<_> = (0..3000).map(|tsn| sctp(&[(2 * tsn, 2, &[0; 8])])).collect();
    let (_, faults) = read(pcap(248, &packets));
    assert_eq!(faults.len(), 3000);
    assert!(faults[0].starts_with("frame 1: the other SCTP fragments"));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn one_changed_octet_costs_at_most_one_packet(place in 48..48 + 5 * 108usize, octet: u8) {
        let mut file = pcapng(5);
        file[place] = octet;
        let intact = read(file).0.into_iter().filter(|(_, pdu)| *pdu == octets(RELEASE));
        prop_assert!(intact.count() >= 4);
    }

    #[test]
    fn any_packet_leaves_the_next_one_readable(
        link in prop::sample::select(vec![0, 1, 101, 113, 147, 149, 248, 252, 276]),
        packet: Vec<u8>,
    ) {
        let (_, faults) = read(pcap(link, &[packet, Vec::new()]));
        prop_assert!(faults.iter().any(|fault| fault.starts_with("frame 2: ")), "{faults:?}");
    }
}
