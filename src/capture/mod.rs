//! Capture files: writing, reading, dissection and audit.

mod numbers;
pub mod read;
mod recent;
mod writer;

pub use writer::Writer;
