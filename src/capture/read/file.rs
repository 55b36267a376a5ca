//! The pcap and pcapng formats. After a damaged record, reading goes on at the next sound one.

use std::time::Duration;

use super::Input;
use crate::capture::numbers::{BYTE_ORDER_MAGIC, INTERFACE_BLOCK, PACKET_BLOCK, SECTION_BLOCK};
use crate::time::Time;

/// Wireshark's limits.
const LONGEST_PACKET: usize = 1 << 18;
const LONGEST_BLOCK: usize = 1 << 24;
const MOST_INTERFACES: usize = 1 << 16;

const OLD_PACKET_BLOCK: u32 = 2;
const SIMPLE_PACKET_BLOCK: u32 = 3;

pub struct Packet<'a> {
    pub link: u16,
    pub time: Time,
    pub data: &'a [u8],
}

#[derive(Clone, Copy)]
struct Interface {
    link: u16,
    ticks_per_second: u64,
    /// Seconds to add.
    offset: u64,
}

impl Interface {
    fn time(self, ticks: u64) -> Time {
        let micros = match self.ticks_per_second {
            1_000_000 => ticks,
            rate => (u128::from(ticks) * 1_000_000 / u128::from(rate)) as u64,
        };
        Time::EPOCH + Duration::from_secs(self.offset) + Duration::from_micros(micros)
    }
}

#[derive(Clone, Copy)]
struct Order {
    is_big: bool,
}

impl Order {
    /// The number of `N` octets at `offset`, or zero past the end.
    fn number<const N: usize>(self, octets: &[u8], offset: usize) -> u64 {
        let mut field: [u8; N] =
            octets.get(offset..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N]);
        if !self.is_big {
            field.reverse();
        }
        field.iter().fold(0, |number, &octet| number << 8 | u64::from(octet))
    }

    fn word(self, octets: &[u8], offset: usize) -> u32 {
        self.number::<4>(octets, offset) as u32
    }

    fn size(self, octets: &[u8], offset: usize) -> usize {
        self.word(octets, offset) as usize
    }

    /// The one in which the word at `offset` is one of `magics`.
    fn of(octets: &[u8], offset: usize, magics: &[u32]) -> Option<Self> {
        let both = [false, true].map(|is_big| Self { is_big });
        both.into_iter().find(|order| magics.contains(&order.word(octets, offset)))
    }
}

pub struct File {
    input: Input,
    order: Order,
    /// The one of a pcap file.
    only_interface: Option<Interface>,
    /// Those of the current section of a pcapng file.
    interfaces: Vec<Interface>,
    /// Of the last pcap record.
    seconds: Option<u32>,
}

const PCAP_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
const MICROSECOND_MAGIC: u32 = 0xa1b2_c3d4;
const NANOSECOND_MAGIC: u32 = 0xa1b2_3c4d;

impl File {
    pub fn open(mut input: Input) -> Result<Self, Input> {
        let head = input.peek(PCAP_HEADER);
        let (order, only_interface) = if let Some(order) = section_order(head) {
            (order, None)
        } else if let Some(order) = Order::of(head, 0, &[MICROSECOND_MAGIC, NANOSECOND_MAGIC]) {
            let digits = if order.word(head, 0) == NANOSECOND_MAGIC { 9 } else { 6 };
            let link = order.word(head, 20) as u16;
            if head.len() >= PCAP_HEADER {
                input.take(PCAP_HEADER);
            }
            (order, Some(Interface { link, ticks_per_second: 10u64.pow(digits), offset: 0 }))
        } else {
            return Err(input);
        };
        Ok(Self { input, order, only_interface, interfaces: Vec::new(), seconds: None })
    }

    /// The next packet, or why it is lost.
    pub fn next(&mut self) -> Option<Result<Packet<'_>, String>> {
        if let Some(interface) = self.only_interface {
            return self.record(interface);
        }
        loop {
            let Some(length) = self.sound_block() else {
                return self
                    .recover(|file| file.sound_block().is_some(), Self::looks_like_block)
                    .map(Err);
            };
            let (order, block) = (self.order, &self.input.buffered()[..length - 4]);
            match order.word(block, 0) {
                PACKET_BLOCK | OLD_PACKET_BLOCK | SIMPLE_PACKET_BLOCK => {
                    return Some(self.packet_block(length));
                }
                SECTION_BLOCK => self.interfaces.clear(),
                INTERFACE_BLOCK if self.interfaces.len() < MOST_INTERFACES => {
                    self.interfaces.push(interface(order, block));
                }
                _ => {}
            }
            self.input.take(length);
        }
    }

    pub fn has_packet(&self) -> bool {
        let (order, buffered) = (self.order, self.input.buffered());
        match self.only_interface {
            Some(_) => buffered.len() >= RECORD_HEADER + order.size(buffered, 8),
            None => {
                order.word(buffered, 0) == PACKET_BLOCK
                    && buffered.len() >= order.size(buffered, 4).max(8)
            }
        }
    }

    fn record(&mut self, interface: Interface) -> Option<Result<Packet<'_>, String>> {
        let Some(length) = self.sound_record() else {
            return self
                .recover(|file| file.sound_record().is_some(), Self::looks_like_record)
                .map(Err);
        };
        let (header, data) = self.input.take(length).split_at(RECORD_HEADER);
        let (seconds, fraction) = (self.order.word(header, 0), self.order.word(header, 4));
        self.seconds = Some(seconds);
        let time = Interface { offset: seconds.into(), ..interface }.time(fraction.into());
        Some(Ok(Packet { link: interface.link, time, data }))
    }

    /// The length of the next record, if it has a possible one and is all there.
    fn sound_record(&mut self) -> Option<usize> {
        let captured = self.order.size(self.input.peek(RECORD_HEADER), 8);
        let original = self.order.size(self.input.buffered(), 12);
        let length = RECORD_HEADER + captured;
        // Some writers leave the original length at zero, or a few octets short.
        let is_possible =
            captured <= LONGEST_PACKET && (original == 0 || captured <= original + 16);
        (is_possible && self.input.peek(length).len() >= length).then_some(length)
    }

    /// A stricter test, for where a record is only hoped for.
    fn looks_like_record(&self, head: &[u8]) -> bool {
        let [seconds, fraction, captured, original] =
            [0, 4, 8, 12].map(|at| self.order.word(head, at));
        self.seconds.is_none_or(|last| last.abs_diff(seconds) < 86_400)
            && self.only_interface.is_some_and(|it| u64::from(fraction) < it.ticks_per_second)
            && (1..=original).contains(&captured)
            && original as usize <= LONGEST_PACKET
    }

    /// The length of the next block, if it is all there and ends in its length again.
    fn sound_block(&mut self) -> Option<usize> {
        let order = section_order(self.input.peek(12)).unwrap_or(self.order);
        let length = order.size(self.input.buffered(), 4);
        let is_sound = (12..=LONGEST_BLOCK).contains(&length)
            && order.size(self.input.peek(length), length - 4) == length;
        is_sound.then(|| self.order = order).and(Some(length))
    }

    fn looks_like_block(&self, head: &[u8]) -> bool {
        let known = [PACKET_BLOCK, SIMPLE_PACKET_BLOCK, INTERFACE_BLOCK, SECTION_BLOCK];
        known.contains(&self.order.word(head, 0)) && self.order.size(head, 4) <= 2 * LONGEST_PACKET
    }

    fn packet_block(&mut self, length: usize) -> Result<Packet<'_>, String> {
        let (order, block) = (self.order, &self.input.take(length)[..length - 4]);
        let ticks = u64::from(order.word(block, 12)) << 32 | u64::from(order.word(block, 16));
        let described = || block.get(28..)?.get(..order.size(block, 20));
        let (index, ticks, data) = match order.word(block, 0) {
            PACKET_BLOCK => (order.size(block, 8), ticks, described()),
            OLD_PACKET_BLOCK => (order.number::<2>(block, 8) as usize, ticks, described()),
            _ => (0, 0, block.get(12..).map(|data| &data[..data.len().min(order.size(block, 8))])),
        };
        let interface =
            self.interfaces.get(index).ok_or("the file does not describe its interface")?;
        let data = data.ok_or("the packet is longer than its block")?;
        Ok(Packet { link: interface.link, time: interface.time(ticks), data })
    }

    /// Moves on to the next sound record, and says what was lost. `None` at a clean end.
    fn recover(
        &mut self,
        is_sound: fn(&mut Self) -> bool,
        looks_right: fn(&Self, &[u8]) -> bool,
    ) -> Option<String> {
        let mut skipped = 0;
        while !self.input.take(1).is_empty() {
            skipped += 1;
            self.input.peek(RECORD_HEADER);
            if looks_right(self, self.input.buffered()) && is_sound(self) {
                return Some(format!("the file is damaged here: {skipped} octets are skipped"));
            }
        }
        match self.input.take_error() {
            Some(error) => Some(format!("the file is cut off here: {error}")),
            None => (skipped > 0)
                .then(|| format!("the file is cut off {skipped} octets into this packet")),
        }
    }
}

fn section_order(head: &[u8]) -> Option<Order> {
    head.starts_with(&SECTION_BLOCK.to_be_bytes())
        .then(|| Order::of(head, 8, &[BYTE_ORDER_MAGIC]))?
}

fn interface(order: Order, block: &[u8]) -> Interface {
    const RESOLUTION: u64 = 9;
    const OFFSET: u64 = 14;
    let link = order.number::<2>(block, 8) as u16;
    let mut interface = Interface { link, ticks_per_second: 1_000_000, offset: 0 };
    let mut options = block.get(16..).unwrap_or_default();
    while let [_, _, _, _, first, ..] = *options {
        match order.number::<2>(options, 0) {
            RESOLUTION => {
                let base: u64 = if first & 0x80 == 0 { 10 } else { 2 };
                interface.ticks_per_second = base.saturating_pow(u32::from(first & 0x7f));
            }
            OFFSET => interface.offset = (order.number::<8>(options, 4) as i64).max(0) as u64,
            _ => {}
        }
        let length = order.number::<2>(options, 2) as usize;
        options = options.get(4 + length.next_multiple_of(4)..).unwrap_or_default();
    }
    interface
}
