//! Tests of the `incog` binary.

mod capture;
mod core;

#[path = "../../src/testing.rs"]
mod testing;
