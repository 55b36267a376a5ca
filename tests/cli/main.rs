//! Tests of the `incog` binary.

mod capture;
mod core;
mod study;

#[path = "../../src/testing.rs"]
mod testing;
