//! Tests of the `incog` binary.

mod capture;

#[path = "../../src/testing.rs"]
mod testing;
