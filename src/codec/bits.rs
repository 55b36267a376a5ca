//! Cursors over bits, for the packed encoding rules of ASN.1 (X.691).

use super::Error;

/// A length of this or more comes in fragments (X.691 11.9.3.8), which no RRC message needs.
const FRAGMENT: usize = 16_384;

#[derive(Clone, Debug)]
pub struct BitReader<'a> {
    octets: &'a [u8],
    position: usize,
    end: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(octets: &'a [u8]) -> Self {
        Self { octets, position: 0, end: 8 * octets.len() }
    }

    /// How many bits have not been read.
    pub fn left(&self) -> usize {
        self.end - self.position
    }

    /// An error at the octet that is being read.
    pub fn error(&self, field: &'static str, problem: impl Into<String>) -> Error {
        Error::new(field, self.position / 8, problem.into())
    }

    /// The next `bits` bits, as a reader of their own.
    pub fn part(&mut self, bits: usize, field: &'static str) -> Result<Self, Error> {
        if bits > self.left() {
            return Err(
                self.error(field, format!("needs {bits} bits, but {} are left", self.left()))
            );
        }
        let part = Self { end: self.position + bits, ..*self };
        self.position = part.end;
        Ok(part)
    }

    /// An unsigned number of at most 64 bits.
    pub fn number(&mut self, bits: usize, field: &'static str) -> Result<u64, Error> {
        let Self { octets, position, end } = self.part(bits, field)?;
        let spanned = &octets[position / 8..end.div_ceil(8)];
        let wide = spanned.iter().fold(0u128, |wide, &octet| wide << 8 | u128::from(octet));
        Ok((wide >> (end.next_multiple_of(8) - end) & ((1 << bits.min(64)) - 1)) as u64)
    }

    pub fn flag(&mut self, field: &'static str) -> Result<bool, Error> {
        self.number(1, field).map(|bit| bit == 1)
    }

    /// A string of bits, filled with zeros to whole octets.
    pub fn string(&mut self, bits: usize, field: &'static str) -> Result<Vec<u8>, Error> {
        let mut part = self.part(bits, field)?;
        let octet = |_| {
            let width = part.left().min(8);
            part.number(width, field).map(|number| (number << (8 - width)) as u8)
        };
        (0..bits.div_ceil(8)).map(octet).collect()
    }

    /// A length with no upper bound (11.9.3.6 and 7).
    pub fn length(&mut self, field: &'static str) -> Result<usize, Error> {
        let length = match self.flag(field)? {
            false => self.number(7, field)?,
            true => self.number(15, field)?,
        } as usize;
        if length < FRAGMENT {
            Ok(length)
        } else {
            Err(self.error(field, "16,384 or more is too long"))
        }
    }

    /// A normally small number (11.6). No extension has an index that needs the long form.
    pub fn small(&mut self, field: &'static str) -> Result<usize, Error> {
        match self.number(7, field)? {
            small @ ..64 => Ok(small as usize),
            _ => Err(self.error(field, "more than 64 extensions")),
        }
    }

    /// The contents of an open type, such as an extension (11.2).
    pub fn open(&mut self, field: &'static str) -> Result<Self, Error> {
        let octets = self.length(field)?;
        self.part(8 * octets, field)
    }

    /// The extension additions of a SEQUENCE, each if it is present (19.7 to 19.9).
    pub fn additions(&mut self, field: &'static str) -> Result<Vec<Option<Self>>, Error> {
        let count = self.small(field)? + 1;
        let mut present = self.part(count, field)?;
        (0..count).map(|_| present.flag(field)?.then(|| self.open(field)).transpose()).collect()
    }
}

#[derive(Clone, Debug, Default)]
pub struct BitWriter {
    octets: Vec<u8>,
    bits: usize,
}

impl BitWriter {
    pub fn flag(&mut self, flag: bool) {
        if self.bits.is_multiple_of(8) {
            self.octets.push(0);
        }
        self.octets[self.bits / 8] |= u8::from(flag) << (7 - self.bits % 8);
        self.bits += 1;
    }

    /// The low `bits` bits of `number`, at most 64.
    pub fn number(&mut self, bits: usize, number: u64) {
        (0..bits).rev().for_each(|place| self.flag(number >> place & 1 == 1));
    }

    /// The first `bits` bits of `octets`.
    pub fn string(&mut self, bits: usize, octets: &[u8]) {
        let all = octets.iter().flat_map(|octet| (0..8).rev().map(move |place| octet >> place & 1));
        all.take(bits).for_each(|bit| self.flag(bit == 1));
    }

    /// A length below 16,384.
    pub fn length(&mut self, length: usize) {
        match length as u64 {
            short @ ..128 => self.number(8, short),
            long => self.number(16, 0x8000 | long),
        }
    }

    pub fn open(&mut self, contents: Self) {
        let octets = contents.finish();
        self.length(octets.len());
        self.string(8 * octets.len(), &octets);
    }

    /// Whole octets, and at least one (11.1.3).
    pub fn finish(self) -> Vec<u8> {
        if self.octets.is_empty() { vec![0] } else { self.octets }
    }
}
