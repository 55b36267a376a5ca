//! A cursor over octets that knows where it is, so that an error can say so.

use super::Error;

#[derive(Clone, Debug)]
pub struct Reader<'a> {
    rest: &'a [u8],
    offset: usize,
}

impl<'a> Reader<'a> {
    pub fn new(octets: &'a [u8]) -> Self {
        Self::at(octets, 0)
    }

    /// A reader of `octets` that lie `offset` into their PDU.
    pub fn at(octets: &'a [u8], offset: usize) -> Self {
        Self { rest: octets, offset }
    }

    pub fn offset(&self) -> usize {
        self.offset
    }

    /// What has not been read.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline]
    pub fn take(&mut self, length: usize, field: &'static str) -> Result<&'a [u8], Error> {
        let (taken, rest) =
            self.rest.split_at_checked(length).ok_or_else(|| self.lacks(length, field))?;
        self.rest = rest;
        self.offset += length;
        Ok(taken)
    }

    #[cold]
    fn lacks(&self, length: usize, field: &'static str) -> Error {
        Error::new(
            field,
            self.offset,
            format!("needs {length} octets, but {} are left", self.rest.len()),
        )
    }

    /// The next `length` octets, as a reader of their own.
    #[inline]
    pub fn part(&mut self, length: usize, field: &'static str) -> Result<Self, Error> {
        let offset = self.offset;
        Ok(Self::at(self.take(length, field)?, offset))
    }

    #[inline]
    pub fn array<const N: usize>(&mut self, field: &'static str) -> Result<[u8; N], Error> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N, field)?);
        Ok(array)
    }

    #[inline]
    pub fn u8(&mut self, field: &'static str) -> Result<u8, Error> {
        self.array(field).map(u8::from_be_bytes)
    }

    #[inline]
    pub fn u16(&mut self, field: &'static str) -> Result<u16, Error> {
        self.array(field).map(u16::from_be_bytes)
    }

    #[inline]
    pub fn u24(&mut self, field: &'static str) -> Result<u32, Error> {
        self.array(field).map(|[a, b, c]| u32::from_be_bytes([0, a, b, c]))
    }

    #[inline]
    pub fn u32(&mut self, field: &'static str) -> Result<u32, Error> {
        self.array(field).map(u32::from_be_bytes)
    }
}
