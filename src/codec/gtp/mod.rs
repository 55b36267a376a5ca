//! The GPRS tunnelling protocol.

pub mod v2;
