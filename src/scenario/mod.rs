//! Whole networks, put together to be tried.

pub mod world;
