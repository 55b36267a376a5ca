//! The home subscriber server.
