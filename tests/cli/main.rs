//! Tests of the `incog` binary.

mod capture;
mod core;
mod study;

#[expect(dead_code, reason = "some of it serves the unit tests only")]
#[path = "../../src/testing.rs"]
mod testing;
