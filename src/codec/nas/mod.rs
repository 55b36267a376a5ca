//! EPS NAS (TS 24.301), in three layers.
//!
//! - [`Envelope`] splits off the security header.
//! - [`Frame`] cuts any plain message into its IEs by the tables in [`layout`], and loses nothing.
//! - [`Emm`] and [`Esm`] give typed values for the messages that an MME and a UE act on.

mod cause;
mod emm;
mod envelope;
mod esm;
pub mod fields;
mod frame;
pub mod layout;
pub mod pdu;
#[cfg(test)]
mod tests;
mod typed;
mod value;

pub use cause::{EmmCause, EsmCause};
pub use emm::*;
pub use envelope::{Envelope, Protected, SecurityHeader, ServiceRequest};
pub use esm::*;
pub use frame::{DecodeError, Frame, Header, Ie, Pti};
pub use value::*;
