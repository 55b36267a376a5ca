//! Authentication, key derivation, NAS security and ECIES. Every primitive comes from a crate.

mod aka;
pub mod ecies;
pub mod kdf;
mod nas;
mod primitives;

pub use aka::{Algorithm, Credentials, Opened};
pub use nas::{Count, Input, NasSecurity, Refusal, Verified};
pub use primitives::{decrypt_block, encrypt_block, keyed_hash};
