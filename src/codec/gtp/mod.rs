//! The GPRS tunnelling protocol.

pub mod u;
pub mod v2;
