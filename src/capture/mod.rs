//! Capture files: writing, reading, dissection and audit.
