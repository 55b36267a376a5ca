//! Capture files: writing, reading, dissection and audit.

pub mod ahead;
pub mod audit;
pub mod dissect;
pub mod encode;
pub mod filter;
mod numbers;
pub mod paste;
pub mod read;
mod recent;
pub mod show;
mod writer;

pub use writer::Writer;
