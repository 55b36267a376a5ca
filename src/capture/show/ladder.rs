//! Each UE's messages as arrows between the nodes that they pass.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::net::IpAddr;

use super::{Naming, Seconds, describe};
use crate::capture::dissect::{Node, Record, UeNumber};
use crate::time::Time;

/// The address tells apart the eNBs of a handover, and nodes whose part is not known.
type Lane = (Node, Option<IpAddr>);

pub struct Rung {
    pub frame: u64,
    pub time: Time,
    ends: [Lane; 2],
    pub text: String,
}

#[derive(Default)]
pub struct Ladder {
    pub rungs: Vec<Rung>,
}

impl Ladder {
    /// More would not fit on a page. The last lane then stands for all the rest.
    const MOST_LANES: usize = 12;

    /// The heading of each lane, and for each rung the lanes that it goes from and to.
    pub fn layout(&self) -> (Vec<String>, Vec<[usize; 2]>) {
        let mut lanes: Vec<_> = self.rungs.iter().flat_map(|rung| rung.ends).collect();
        lanes.sort_unstable();
        lanes.dedup();
        let heading = |(index, &(node, address)): (usize, &Lane)| match address {
            _ if index + 1 == Self::MOST_LANES && lanes.len() > Self::MOST_LANES => "others".into(),
            Some(address) if node == Node::Peer => address.to_string(),
            Some(address) if lanes.iter().filter(|lane| lane.0 == node).count() > 1 => {
                format!("{} {address}", node.name())
            }
            _ => node.name().into(),
        };
        let place = |lane| lanes.binary_search(&lane).unwrap_or(0).min(Self::MOST_LANES - 1);
        let headings = lanes.iter().enumerate().take(Self::MOST_LANES).map(heading).collect();
        (headings, self.rungs.iter().map(|rung| rung.ends.map(place)).collect())
    }

    pub fn write(&self, start: Time, out: &mut String) -> fmt::Result {
        let (headings, arrows) = self.layout();
        let width = headings.iter().map(|heading| heading.len() + 2).max().unwrap_or(0).max(8);
        let top: String = headings.iter().map(|heading| format!("{heading:width$}")).collect();
        writeln!(out, "{:>6} {:>11}  {}", "frame", "time", top.trim_end())?;
        for (rung, [from, to]) in self.rungs.iter().zip(arrows) {
            let (from, to) = (from * width, to * width);
            let drawn = (0..=(headings.len() - 1) * width).map(|column| match column {
                _ if column + 1 == to && from < to => '▶',
                _ if column == to + 1 && to < from => '◀',
                _ if from.min(to) < column && column < from.max(to) => '─',
                _ if column % width == 0 => '│',
                _ => ' ',
            });
            let time = Seconds { start, time: rung.time };
            writeln!(
                out,
                "{:6} {time:11}  {}  {}",
                rung.frame,
                drawn.collect::<String>(),
                rung.text
            )?;
        }
        Ok(())
    }
}

pub struct Ladders {
    /// `None` has the messages that are about no UE.
    by_ue: BTreeMap<Option<UeNumber>, Ladder>,
    room: usize,
    /// How many messages there was no room for.
    pub left_out: u64,
}

impl Ladders {
    pub fn new(most_rungs: usize) -> Self {
        Self { by_ue: BTreeMap::new(), room: most_rungs, left_out: 0 }
    }

    pub fn add(
        &mut self,
        record: &Record,
        merged: &[(UeNumber, UeNumber)],
        naming: &mut impl Naming,
    ) {
        for &(given_up, kept) in merged {
            if let Some(ladder) = self.by_ue.remove(&Some(given_up)) {
                self.by_ue.entry(Some(kept)).or_default().rungs.extend(ladder.rungs);
            }
        }
        let Some(room) = self.room.checked_sub(1) else { return self.left_out += 1 };
        self.room = room;
        let addresses = record
            .origin
            .ends
            .map_or([None; 2], |ends| [Some(ends.source.ip()), Some(ends.destination.ip())]);
        let has_address =
            |node| node == Node::Peer || node == Node::Enb && !record.path.contains(&Node::Ue);
        let ends = [0, 1].map(|end| {
            (record.path[end], addresses[end].filter(|_| has_address(record.path[end])))
        });
        let mut rung = Rung {
            frame: record.origin.frame,
            time: record.origin.time,
            ends,
            text: String::new(),
        };
        // Writing to a string cannot fail.
        describe(record, naming, &mut rung.text).unwrap_or_default();
        self.by_ue.entry(record.ue).or_default().rungs.push(rung);
    }

    /// Each under its title, the UEs first.
    pub fn finish(mut self) -> Vec<(String, Ladder)> {
        let rest = self.by_ue.remove(&None).map(|ladder| ("No UE in particular".into(), ladder));
        let of_ues = self.by_ue.into_iter().filter_map(|(ue, mut ladder)| {
            ladder.rungs.sort_by_key(|rung| rung.frame);
            Some((format!("UE {}", ue?.0), ladder))
        });
        of_ues.chain(rest).collect()
    }
}
