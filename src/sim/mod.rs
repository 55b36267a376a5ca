//! A simulated eNB, UE and USIM.

pub mod usim;

pub use usim::Usim;
