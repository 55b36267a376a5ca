//! Authentication, key derivation and NAS security.
