//! Where subscribers are kept.
