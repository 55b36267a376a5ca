//! Bytes to values and back, with no state.
//!
//! A codec never panics, keeps the elements that it does not know, and names the field and offset
//! of what it cannot read.

pub mod bits;
pub mod diameter;
pub mod gtp;
pub mod ip;
pub mod nas;
mod reader;
pub mod rrc;
pub mod s1ap;
pub mod sctp;
pub mod tree;

use std::borrow::Cow;

pub use reader::Reader;

/// Why some bytes do not decode.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} at offset {offset}: {problem}")]
pub struct Error {
    /// The standard's name for the field.
    pub field: Cow<'static, str>,
    /// Octets from the start of the PDU.
    pub offset: usize,
    pub problem: Cow<'static, str>,
}

impl Error {
    pub fn new(
        field: impl Into<Cow<'static, str>>,
        offset: usize,
        problem: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self { field: field.into(), offset, problem: problem.into() }
    }
}
