//! The SIMs of a load.

use std::path::Path;

use anyhow::{Context, Result, anyhow};

use super::Args;
use crate::cli::Failure;
use crate::cli::state::provision;
use crate::crypto::Credentials;
use crate::hss::provision::Provisioner;
use crate::hss::{Profile, Subscriber};
use crate::ident::Imsi;
use crate::net::clock;
use crate::privacy::scheme::{Home, Scheme};
use crate::sim::Usim;
use crate::store::StateDir;

const TEST_K: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";
const TEST_OPC: &str = "e8ed289deba952e4283b54e88e6183ca";
const ROGUE_UES: u64 = 60;

pub struct Sims {
    /// With one more at the end, where one is needed to call the others.
    pub honest: Vec<Usim>,
    pub rogue: Vec<Usim>,
}

/// Without a state directory, the core must have these subscribers already, with ordinary SIMs.
pub fn prepare(args: &Args, state: Option<&Path>) -> Result<Sims, Failure> {
    let (profile, honest) =
        profile(args).and_then(|it| Ok((it, imsis(args)?))).map_err(Failure::Input)?;
    let Some(state) = state else {
        if args.scheme.is_some_and(|scheme| scheme != Scheme::Imsi) {
            return Err(Failure::Input(anyhow!(
                "--scheme needs --state, the directory of the MME's HSS"
            )));
        }
        let rng = &mut clock::rng();
        let plain = |imsi| Subscriber {
            imsi,
            profile: profile.clone(),
            sqn: Default::default(),
            scheme: Home::PLAIN,
            serving: None,
        };
        return Ok(Sims {
            honest: honest.into_iter().map(|it| Usim::provision(&plain(it), rng)).collect(),
            rogue: Vec::new(),
        });
    };

    let mut store = StateDir::create(state).and_then(|it| it.store()).map_err(Failure::input)?;
    provision(&mut store, |provisioner| {
        let mut sim = |imsi, scheme: Scheme| {
            let subscriber = match provisioner.records.subscriber(imsi)? {
                // Attaching in a real SIM's place would move its pseudonyms on, and lock it out.
                Some(known) if known.profile.credentials != profile.credentials => {
                    return Err(Failure::Input(anyhow!(
                        "{} is a subscriber with other keys: choose another --imsi",
                        imsi.digits()
                    )));
                }
                Some(known) => known,
                None => provisioner.add(
                    imsi,
                    profile.clone(),
                    Provisioner::first_sqn(),
                    scheme.into(),
                )?,
            };
            Ok(Usim::provision(&subscriber, provisioner.rng))
        };
        let honest = honest
            .into_iter()
            .map(|imsi| sim(imsi, args.scheme.unwrap_or_default()))
            .collect::<Result<_, _>>()?;
        // So far from the others that no damage turns one into the other.
        let msins =
            (1..=ROGUE_UES).filter(|_| args.damage).map(|step| Imsi::msin_space(args.plmn) - step);
        let rogue = msins
            .filter_map(|msin| Imsi::from_parts(args.plmn, msin))
            .zip(Scheme::ALL.iter().cycle());
        Ok(Sims {
            honest,
            rogue: rogue.map(|(imsi, &scheme)| sim(imsi, scheme)).collect::<Result<_, _>>()?,
        })
    })
}

fn profile(args: &Args) -> Result<Profile> {
    let k = args.k.as_deref().unwrap_or(TEST_K).parse().context("--k")?;
    let opc = args.opc.as_deref().unwrap_or(TEST_OPC).parse().context("--opc")?;
    let home = args.imsi.map_or(Ok(args.plmn), |imsi| imsi.plmn(args.plmn.mnc_digits()))?;
    Ok(Profile { policy: args.tmsi, ..Profile::new(home, Credentials::milenage(k, opc)) })
}

fn imsis(args: &Args) -> Result<Vec<Imsi>> {
    let first = args.imsi.or(Imsi::from_parts(args.plmn, 1));
    let count = u64::from(args.ues) + u64::from(args.pages());
    (0..count)
        .map(|step| first?.checked_add(step))
        .collect::<Option<_>>()
        .context("--imsi: too few IMSIs follow it")
}
