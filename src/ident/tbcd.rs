//! Decimal digits two to an octet, low nibble first, filled with F (TS 29.002 17.7.8).

use super::Invalid;

pub const FILLER: u8 = 0xf;

/// Packs nibbles, and a filler after an odd number of them.
pub fn pack(nibbles: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let mut nibbles = nibbles.into_iter();
    std::iter::from_fn(|| Some(nibbles.next()? | nibbles.next().unwrap_or(FILLER) << 4)).collect()
}

/// The nibbles of some octets, in the order of the digits.
pub fn nibbles(octets: &[u8]) -> impl Iterator<Item = u8> + '_ {
    octets.iter().flat_map(|octet| [octet & 0xf, octet >> 4])
}

/// The digits among `nibbles`, which may end in fillers.
pub fn digits(nibbles: impl IntoIterator<Item = u8>) -> Result<String, Invalid> {
    let mut nibbles = nibbles.into_iter().peekable();
    let digits = std::iter::from_fn(|| nibbles.next_if(|&nibble| nibble <= 9));
    let text = digits.map(|digit| char::from(b'0' + digit)).collect();
    if nibbles.all(|nibble| nibble == FILLER) {
        Ok(text)
    } else {
        Err(Invalid("a digit is not decimal"))
    }
}

/// The values of the digits of a decimal string.
pub fn values(digits: &str) -> impl Iterator<Item = u8> + '_ {
    digits.bytes().map(|digit| digit & 0xf)
}
