//! The two functions that the privacy schemes are built from.

use aes::Aes128;
use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::ident::Key;

/// `AES(k, x)`: one AES-128 block.
pub fn encrypt_block(key: &Key, block: [u8; 16]) -> [u8; 16] {
    let mut block = block.into();
    Aes128::new(key.expose().into()).encrypt_block(&mut block);
    block.into()
}

pub fn decrypt_block(key: &Key, block: [u8; 16]) -> [u8; 16] {
    let mut block = block.into();
    Aes128::new(key.expose().into()).decrypt_block(&mut block);
    block.into()
}

/// `H(k, m)`: the first 16 octets of HMAC-SHA-256 over the parts.
pub fn keyed_hash(key: &[u8], parts: &[&[u8]]) -> Key {
    Key::new(first(&hmac(key, parts)))
}

pub(super) fn hmac(key: &[u8], parts: &[&[u8]]) -> Zeroizing<[u8; 32]> {
    let mut mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    for part in parts {
        mac.update(part);
    }
    Zeroizing::new(mac.finalize().into_bytes().into())
}

/// The first `N` octets of a digest.
pub(super) fn first<const N: usize>(digest: &[u8; 32]) -> [u8; N] {
    std::array::from_fn(|index| digest[index])
}

pub(super) fn xor<const N: usize>(a: [u8; N], b: [u8; N]) -> [u8; N] {
    std::array::from_fn(|index| a[index] ^ b[index])
}
