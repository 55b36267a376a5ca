//! The paper's Tables III and IV, on this machine.

use std::hint::black_box;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use serde::Serialize;

use crate::crypto::ecies::{Curve, Profile, SecretKey};
use crate::net::clock;
use crate::privacy::scheme::ecies::{HomeKey, KeyId};
use crate::time::Rng;

/// Microseconds of CPU time for one operation.
#[derive(Debug, Serialize)]
pub struct Speed {
    pub curve: &'static str,
    pub key_generation_us: f64,
    pub key_agreement_us: f64,
    /// All that the UE does for one identity, under the profile with a tag.
    pub encrypt_us: f64,
    /// All that the HSS does.
    pub decrypt_us: f64,
    pub openssl_key_agreement_us: Option<f64>,
    /// Why there is no figure for OpenSSL.
    pub openssl_skipped: Option<String>,
}

pub fn measure(curve: Curve, operations: u32, rng: &mut Rng) -> Result<Speed> {
    let (name, profile, algorithm) = match curve {
        Curve::X25519 => ("X25519", 5, "ecdhx25519"),
        Curve::P256 => ("P-256", 6, "ecdhp256"),
    };
    let home = HomeKey::generate(KeyId(1), Profile::try_from(profile)?, rng);
    let (public, ephemeral) = (home.public(), SecretKey::generate(curve, rng));
    let identity = super::encrypt(&public, rng)?;
    let openssl = openssl(algorithm);
    Ok(Speed {
        curve: name,
        key_generation_us: time(operations, || SecretKey::generate(curve, rng).public()),
        key_agreement_us: time(operations, || ephemeral.agree(black_box(&public.home_public))),
        encrypt_us: time(operations, || super::encrypt(&public, rng)),
        decrypt_us: time(operations, || home.decrypt(black_box(&identity))),
        openssl_skipped: openssl.as_ref().err().map(|error| format!("{error:#}")),
        openssl_key_agreement_us: openssl.ok(),
    })
}

fn time<T>(operations: u32, mut operation: impl FnMut() -> T) -> f64 {
    let start = clock::thread_cpu();
    (0..operations).for_each(|_| drop(black_box(operation())));
    (clock::thread_cpu() - start).as_secs_f64() * 1e6 / f64::from(operations)
}

/// It too goes by CPU time.
fn openssl(algorithm: &str) -> Result<f64> {
    let mut command = Command::new("openssl");
    command.args(["speed", "-mr", "-seconds", "1", algorithm]).stdin(Stdio::null());
    let output = command.output().context("cannot run openssl")?;
    microseconds(&String::from_utf8_lossy(&output.stdout))
        .with_context(|| format!("`openssl speed {algorithm}` gave no result"))
}

/// From the line `+F5:index:bits:operations a second:seconds each`.
fn microseconds(output: &str) -> Option<f64> {
    let fields = output.lines().find_map(|line| line.strip_prefix("+F5:"))?;
    let rate: f64 = fields.split(':').nth(2)?.parse().ok()?;
    (rate.is_finite() && rate > 0.0).then(|| 1e6 / rate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_is_read_from_openssl_or_nothing_is() {
        assert_eq!(
            microseconds("+R7:1838:256:0.13\n+F5:22:253:20000.000000:0.000050\n"),
            Some(50.0)
        );
        for output in ["", "speed: Unknown algorithm", "+F5:22:253:inf:0", "+F5:22"] {
            assert_eq!(microseconds(output), None);
        }
    }
}
