//! Capture files: writing, reading, dissection and audit.

pub mod dissect;
pub mod encode;
mod numbers;
pub mod read;
mod recent;
mod writer;

pub use writer::Writer;
