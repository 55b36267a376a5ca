//! Numbers in the place of identifiers, so that a report can be passed on.

use std::collections::HashMap;
use std::fmt::{self, Write};

use crate::capture::dissect::Identity;
use crate::capture::show::{Naming, Unmasked};
use crate::ident::PagingIndex;

/// The same identifier always gets the same number, which says nothing of its value.
pub struct Mask {
    is_on: bool,
    numbers: HashMap<Identity, usize>,
    /// How many there are of each kind.
    counts: HashMap<&'static str, usize>,
    indexes: HashMap<PagingIndex, usize>,
}

impl Mask {
    pub fn new(is_on: bool) -> Self {
        Self { is_on, numbers: HashMap::new(), counts: HashMap::new(), indexes: HashMap::new() }
    }

    pub fn name(&mut self, identity: &Identity) -> String {
        let mut name = String::new();
        self.write(identity, &mut name).unwrap_or_default();
        name
    }

    /// The first few of some identities.
    pub fn list<'a>(&mut self, identities: impl ExactSizeIterator<Item = &'a Identity>) -> String {
        const SHOWN: usize = 3;
        let more = if identities.len() > SHOWN { ", …" } else { "" };
        identities.take(SHOWN).map(|identity| self.name(identity)).collect::<Vec<_>>().join(", ")
            + more
    }
}

impl Naming for Mask {
    fn write(&mut self, identity: &Identity, out: &mut String) -> fmt::Result {
        if !self.is_on {
            return Unmasked.write(identity, out);
        }
        let number =
            self.numbers.entry(super::evidence::essence(identity)).or_insert_with_key(|it| {
                *self.counts.entry(it.kind().0).and_modify(|count| *count += 1).or_insert(1)
            });
        write!(out, "{} #{number}", identity.kind().1)
    }

    fn paging_index(&mut self, index: PagingIndex, out: &mut String) -> fmt::Result {
        if !self.is_on {
            return Unmasked.paging_index(index, out);
        }
        let next = self.indexes.len() + 1;
        write!(out, "paging index #{}", self.indexes.entry(index).or_insert(next))
    }
}
