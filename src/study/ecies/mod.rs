//! What an encrypted IMSI costs (Cobo Jiménez et al., sections III.B and IV.A).

mod sizes;
mod speed;

use anyhow::{Context, Result};
use rand::SeedableRng;
use serde::Serialize;

use self::sizes::{Identity, Prefixes, Records};
use self::speed::Speed;
use super::jobs::Progress;
use crate::crypto::ecies::{Curve, SecretKey};
use crate::ident::{Imsi, Key, LongId, Plmn};
use crate::privacy::scheme::Keys;
use crate::privacy::scheme::ecies::PublicHomeKey;
use crate::time::Rng;

#[derive(Debug, Serialize)]
pub struct Report {
    pub speed: Vec<Speed>,
    pub identities: Vec<Identity>,
    pub paging: Vec<Records>,
    pub e_imsi: Vec<Prefixes>,
}

/// The populations are the powers of ten from 100 up to `population`, and that one.
pub fn run(operations: u32, population: usize, seed: u64, progress: Progress) -> Result<Report> {
    let rng = &mut Rng::seed_from_u64(seed);
    // First, so that they do not depend on how much is timed.
    let (identities, paging) = (sizes::identities(rng)?, sizes::records()?);
    let powers = (2..).map(|power| 10usize.pow(power)).take_while(|&ues| ues < population);
    let e_imsi = powers.chain([population]).map(|ues| sizes::prefixes(ues, rng));
    let e_imsi = e_imsi.collect::<Result<_>>()?;
    progress(1, 3);
    let time =
        |(curve, part)| speed::measure(curve, operations, rng).inspect(|_| progress(part, 3));
    let speed =
        [(Curve::P256, 2), (Curve::X25519, 3)].into_iter().map(time).collect::<Result<_>>()?;
    Ok(Report { speed, identities, paging, e_imsi })
}

fn imsi() -> Result<Imsi> {
    Ok("001010123456789".parse()?)
}

/// As a SIM does it, with a new ephemeral key.
fn encrypt(home: &PublicHomeKey, rng: &mut Rng) -> Result<LongId> {
    let keys = Keys { imsi: imsi()?, home: Plmn::TEST, kappa: &Key::new([0; 16]) };
    let ephemeral = SecretKey::generate(home.profile.curve(), rng);
    home.encrypt(keys, &ephemeral).context("the keys do not agree")
}
