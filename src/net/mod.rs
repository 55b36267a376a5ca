//! Sockets, devices, and the tasks that drive the state machines.
