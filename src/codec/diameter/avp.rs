//! Attribute-value pairs (RFC 6733 4).

use std::borrow::Cow;
use std::convert::Infallible;
use std::fmt::Display;
use std::net::IpAddr;

use bytes::{BufMut, Bytes};

use super::dictionary::{self, Definition};
use super::{Fault, Header, ResultCode};
use crate::codec::{Error, Reader};

/// It has no `Debug`, since its data may be an IMSI or a key.
#[derive(Clone, Copy)]
pub struct Avp<'a> {
    pub code: u32,
    pub flags: u8,
    /// Zero where there is none.
    pub vendor: u32,
    pub data: &'a [u8],
    /// Of its first octet, from the start of the message.
    pub offset: usize,
}

impl<'a> Avp<'a> {
    pub const VENDOR_SPECIFIC: u8 = 0x80;
    pub const MANDATORY: u8 = 0x40;

    const IPV4: [u8; 2] = [0, 1];
    const IPV6: [u8; 2] = [0, 2];

    /// The first of a run, and the octets after it. Looking AVPs up walks their run again and again,
    /// so the reason for a failure is left to [`Self::flaw`].
    #[inline]
    fn split(octets: &'a [u8], offset: usize) -> Option<(Self, &'a [u8])> {
        let &[a, b, c, d, flags, high, middle, low] = octets.first_chunk()?;
        let length = u32::from_be_bytes([0, high, middle, low]) as usize;
        let (header, data) = octets.get(..length)?.split_at_checked(header_length(flags))?;
        let vendor = header[8..].try_into().map_or(0, u32::from_be_bytes);
        let avp = Self { code: u32::from_be_bytes([a, b, c, d]), flags, vendor, data, offset };
        // Some senders leave the last AVP of a group unpadded.
        Some((avp, octets.get(length + padding(length)..).unwrap_or_default()))
    }

    /// Why no AVP starts here.
    #[cold]
    fn flaw(mut reader: Reader<'a>) -> Result<Infallible, Error> {
        let (offset, left) = (reader.offset(), reader.rest().len());
        let (code, flags) = (reader.u32("AVP Code")?, reader.u8("AVP Flags")?);
        let length = reader.u24("AVP Length")?;
        let vendor =
            if flags & Self::VENDOR_SPECIFIC == 0 { 0 } else { reader.u32("Vendor-ID")? };
        let problem = format!("its length {length} is not from {} to {left}", header_length(flags));
        Err(Error::new(Self { code, flags, vendor, data: &[], offset }.name(), offset, problem))
    }

    pub fn is(&self, definition: &Definition) -> bool {
        (self.code, self.vendor) == (definition.code, definition.vendor)
    }

    pub fn definition(&self) -> Option<&'static Definition> {
        dictionary::find(self.vendor, self.code)
    }

    pub fn name(&self) -> Cow<'static, str> {
        self.definition().map_or_else(|| format!("AVP {}", self.code).into(), |it| it.name.into())
    }

    /// The fault of a value that this AVP must not have.
    pub fn invalid(&self, problem: impl Display) -> Fault {
        self.fault(ResultCode::INVALID_AVP_VALUE, problem)
    }

    fn fault(&self, code: ResultCode, problem: impl Display) -> Fault {
        Fault::new(code, Error::new(self.name(), self.offset, problem.to_string()), Some(self))
    }

    pub fn array<const N: usize>(&self) -> Result<[u8; N], Fault> {
        self.data.try_into().map_err(|_| {
            let problem = format!("has {} octets, not {N}", self.data.len());
            self.fault(ResultCode::INVALID_AVP_LENGTH, problem)
        })
    }

    pub fn u32(&self) -> Result<u32, Fault> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn text(&self) -> Result<&'a str, Fault> {
        str::from_utf8(self.data).map_err(|_| self.invalid("is not UTF-8"))
    }

    /// The value that its text spells.
    pub fn parse<T: std::str::FromStr<Err: Display>>(&self) -> Result<T, Fault> {
        self.text()?.parse().map_err(|problem| self.invalid(problem))
    }

    pub fn address(&self) -> Result<IpAddr, Fault> {
        let address = match self.data.split_first_chunk() {
            Some((&Self::IPV4, rest)) => <[u8; 4]>::try_from(rest).ok().map(IpAddr::from),
            Some((&Self::IPV6, rest)) => <[u8; 16]>::try_from(rest).ok().map(IpAddr::from),
            _ => None,
        };
        address.ok_or_else(|| self.invalid("is neither an IPv4 nor an IPv6 address"))
    }

    pub fn group(&self) -> Result<Avps<'a>, Fault> {
        Avps::decode(self.data, self.offset + header_length(self.flags))
            .map_err(|error| Fault::new(ResultCode::INVALID_AVP_LENGTH, error, Some(self)))
    }
}

fn header_length(flags: u8) -> usize {
    if flags & Avp::VENDOR_SPECIFIC == 0 { 8 } else { 12 }
}

fn padding(length: usize) -> usize {
    length.next_multiple_of(4) - length
}

/// A run of AVPs whose lengths have been checked.
#[derive(Clone, Copy, Default)]
pub struct Avps<'a> {
    octets: &'a [u8],
    offset: usize,
}

impl<'a> Avps<'a> {
    pub fn decode(octets: &'a [u8], offset: usize) -> Result<Self, Error> {
        let mut unread = Self { octets, offset }.into_iter();
        unread.by_ref().for_each(drop);
        if !unread.0.octets.is_empty() {
            Avp::flaw(Reader::at(unread.0.octets, unread.0.offset))?;
        }
        Ok(Self { octets, offset })
    }

    /// The AVPs of a damaged message, as far as they can be read.
    pub fn salvage(message: &'a [u8]) -> Self {
        Self { octets: message.get(Header::LENGTH..).unwrap_or_default(), offset: Header::LENGTH }
    }

    pub fn all(self, definition: &'static Definition) -> impl Iterator<Item = Avp<'a>> {
        self.into_iter().filter(|avp| avp.is(definition))
    }

    pub fn get(self, definition: &'static Definition) -> Option<Avp<'a>> {
        self.all(definition).next()
    }

    pub fn require(self, definition: &'static Definition) -> Result<Avp<'a>, Fault> {
        self.get(definition).ok_or_else(|| {
            let error = Error::new(definition.name, self.offset, "is missing");
            Fault::new(ResultCode::MISSING_AVP, error, Some(&definition.example()))
        })
    }

    /// The number in an AVP that may be absent.
    pub fn u32(self, definition: &'static Definition) -> Result<Option<u32>, Fault> {
        self.get(definition).map(|avp| avp.u32()).transpose()
    }

    /// The members of a group that may be absent.
    pub fn group(self, definition: &'static Definition) -> Result<Option<Self>, Fault> {
        self.get(definition).map(|avp| avp.group()).transpose()
    }
}

impl<'a> IntoIterator for Avps<'a> {
    type Item = Avp<'a>;
    type IntoIter = Iter<'a>;

    fn into_iter(self) -> Iter<'a> {
        Iter(self)
    }
}

pub struct Iter<'a>(Avps<'a>);

impl<'a> Iterator for Iter<'a> {
    type Item = Avp<'a>;

    #[inline]
    fn next(&mut self) -> Option<Avp<'a>> {
        let Avps { octets, offset } = self.0;
        let (avp, rest) = Avp::split(octets, offset)?;
        self.0 = Avps { octets: rest, offset: offset + octets.len() - rest.len() };
        Some(avp)
    }
}

/// Builds a message in one buffer.
pub struct Writer(Vec<u8>);

impl Writer {
    /// Room for an Update Location Answer with one APN.
    const USUAL_LENGTH: usize = 640;

    pub fn new(header: Header) -> Self {
        let mut octets = Vec::with_capacity(Self::USUAL_LENGTH);
        octets.put_slice(&[Header::VERSION, 0, 0, 0, header.flags]);
        octets.put_uint(header.command.0.into(), 3);
        octets.put_u32(header.application.0);
        octets.put_u32(header.hop_by_hop);
        octets.put_u32(header.end_to_end);
        Self(octets)
    }

    pub fn finish(mut self) -> Bytes {
        self.set_length(1, self.0.len());
        self.0.into()
    }

    fn set_length(&mut self, at: usize, length: usize) {
        self.0[at..at + 3].copy_from_slice(&(length as u32).to_be_bytes()[1..]);
    }

    /// Any AVP, with the data that `fill` writes.
    pub fn raw(&mut self, code: u32, flags: u8, vendor: u32, fill: impl FnOnce(&mut Self)) {
        let start = self.0.len();
        self.0.put_u32(code);
        self.0.put_slice(&[flags, 0, 0, 0]);
        if flags & Avp::VENDOR_SPECIFIC != 0 {
            self.0.put_u32(vendor);
        }
        fill(self);
        let length = self.0.len() - start;
        self.set_length(start + 5, length);
        self.0.put_bytes(0, padding(length));
    }

    pub fn copy(&mut self, avp: &Avp) {
        self.raw(avp.code, avp.flags, avp.vendor, |writer| writer.0.put_slice(avp.data));
    }

    pub fn group(&mut self, definition: &Definition, fill: impl FnOnce(&mut Self)) {
        self.raw(definition.code, definition.flags, definition.vendor, fill);
    }

    pub fn octets(&mut self, definition: &Definition, data: impl AsRef<[u8]>) {
        self.group(definition, |writer| writer.0.put_slice(data.as_ref()));
    }

    pub fn u32(&mut self, definition: &Definition, value: u32) {
        self.octets(definition, value.to_be_bytes());
    }

    pub fn text(&mut self, definition: &Definition, text: impl Display) {
        use std::io::Write;
        // Writing to a vector cannot fail.
        self.group(definition, |writer| write!(writer.0, "{text}").unwrap_or_default());
    }

    pub fn address(&mut self, definition: &Definition, address: IpAddr) {
        self.group(definition, |Self(octets)| match address {
            IpAddr::V4(v4) => octets.extend(Avp::IPV4.into_iter().chain(v4.octets())),
            IpAddr::V6(v6) => octets.extend(Avp::IPV6.into_iter().chain(v6.octets())),
        });
    }
}
