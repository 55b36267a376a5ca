//! A stream of octets, unpacked if it is gzip, that can be looked into before it is consumed.

use std::io::{self, Read};

const GZIP: [u8; 2] = [0x1f, 0x8b];
const CHUNK: usize = 1 << 18;

pub struct Input {
    reader: Box<dyn Read>,
    buffer: Vec<u8>,
    unread: std::ops::Range<usize>,
    has_ended: bool,
    /// Why it ended early.
    error: Option<io::Error>,
}

impl Input {
    pub fn new(reader: impl Read + 'static) -> Self {
        let mut input = Self::plain(Box::new(reader));
        if !input.peek(2).starts_with(&GZIP) {
            return input;
        }
        let packed = io::Cursor::new(input.buffered().to_vec()).chain(input.reader);
        Self::plain(Box::new(flate2::read::MultiGzDecoder::new(packed)))
    }

    fn plain(reader: Box<dyn Read>) -> Self {
        Self { reader, buffer: Vec::new(), unread: 0..0, has_ended: false, error: None }
    }

    /// At least `length` octets, unless the input ends first.
    pub fn peek(&mut self, length: usize) -> &[u8] {
        while self.unread.len() < length && !self.has_ended {
            if self.unread.end == self.buffer.len() {
                self.buffer.copy_within(self.unread.clone(), 0);
                self.unread = 0..self.unread.len();
                self.buffer.resize(self.buffer.len().max(2 * length).max(CHUNK), 0);
            }
            match self.reader.read(&mut self.buffer[self.unread.end..]) {
                Ok(0) => self.has_ended = true,
                Ok(count) => self.unread.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => (self.has_ended, self.error) = (true, Some(error)),
            }
        }
        self.buffered()
    }

    /// What can be had without waiting.
    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    /// Consumes up to `length` of the octets that have been peeked at.
    pub fn take(&mut self, length: usize) -> &[u8] {
        let start = self.unread.start;
        self.unread.start += length.min(self.unread.len());
        &self.buffer[start..self.unread.start]
    }

    pub fn take_error(&mut self) -> Option<io::Error> {
        self.error.take()
    }
}
