//! Capture files: writing, reading, dissection and audit.

mod numbers;
mod writer;

pub use writer::Writer;
