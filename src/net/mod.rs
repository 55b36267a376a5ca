//! Sockets, devices, and the tasks that drive the state machines.

pub mod clock;
pub mod diameter;
pub mod sctp;
mod socket;
pub mod tun;
