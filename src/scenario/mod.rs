//! Whole networks, put together to be tried.
//!
//! A [`script`] is played by [`play`] on a [`network`], which is either a [`world`] in simulated
//! time or real sockets. `docs/scenarios.md` describes the language.

pub mod network;
pub mod play;
pub mod results;
pub mod script;
pub mod suite;
pub mod world;
