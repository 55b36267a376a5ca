//! What a challenge tells someone who has the subscriber's keys, but not its scheme or state.

use super::block::Block;
use super::half::Ric;
use super::{Challenge, cmsi};
use crate::crypto::decrypt_block;
use crate::ident::{Imsi, Key, Plmn};

/// `cmsi` has nothing to check its block against, but its sequence numbers stay below this.
const HIGHEST_CMSI_SQN: u64 = 1 << 28;

/// The pseudonym that the challenge delivers, if it is one of `kjgn`, `bvr` or `cmsi`.
pub fn pseudonym(kappa: &Key, home: Plmn, Challenge { rand, sqn }: Challenge) -> Option<Imsi> {
    let kjgn = Some(Block::open(kappa, rand)).filter(|block| block.sqn() == sqn);
    let cmsi = || Some(Block::open(&cmsi::block_key(kappa, sqn), rand));
    kjgn.or_else(|| cmsi().filter(|block| block.sqn().get() < HIGHEST_CMSI_SQN))?.pseudonym(home)
}

/// The RIC that the challenge delivers, supposing that it is one of `dmsi`.
pub fn ric(kappa: &Key, challenge: Challenge) -> Ric {
    let [a, b, c, d, ..] = decrypt_block(kappa, challenge.rand.0);
    Ric(u32::from_be_bytes([a, b, c, d]))
}
