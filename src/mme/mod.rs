//! The mobility management entity.
