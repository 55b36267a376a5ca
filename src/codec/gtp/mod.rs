//! The GPRS tunnelling protocol.

pub mod s11;
pub mod u;
pub mod v2;
