use std::os::unix::fs::PermissionsExt;

use rand::SeedableRng;

use super::*;
use crate::crypto::Credentials;
use crate::hss::provision::{self, Provisioner, for_each_subscriber};
use crate::hss::{Profile, Serving, Subscriber};
use crate::ident::{Imsi, Key, Plmn, Sqn};
use crate::privacy::scheme::{Alias, Scheme};
use crate::time::{Rng, Time};

fn add(
    records: &mut dyn Records,
    msin: u64,
    scheme: Scheme,
) -> Result<Subscriber, provision::Error> {
    let profile =
        Profile::new(Plmn::TEST, Credentials::milenage(Key::new([1; 16]), Key::new([2; 16])));
    let mut provisioner =
        Provisioner { records, now: Time::EPOCH, rng: &mut Rng::seed_from_u64(msin) };
    provisioner.add(
        Imsi::from_parts(Plmn::TEST, msin).unwrap(),
        profile,
        Sqn::truncate(64),
        scheme.into(),
    )
}

fn all(store: &mut Store) -> Vec<Subscriber> {
    let mut all = Vec::new();
    let keep = |subscriber| {
        all.push(subscriber);
        Ok::<_, StoreError>(())
    };
    store.read(|records| for_each_subscriber(records, keep)).unwrap();
    all
}

#[test]
fn every_scheme_reads_back_after_reopening() {
    let dir = tempfile::tempdir().unwrap();
    let state = StateDir::create(&dir.path().join("state")).unwrap();
    let added: Result<Vec<_>, provision::Error> = state.store().unwrap().write(|records| {
        let add_serving = |(&scheme, msin)| {
            let mut subscriber = add(records, msin, scheme)?;
            let (mme, user) = ("mme.test".parse().unwrap(), subscriber.imsi.into());
            subscriber.serving = Some(Serving { mme, user });
            records.save_state(&subscriber)?;
            Ok(subscriber)
        };
        Scheme::ALL.iter().zip(1..).map(add_serving).collect()
    });
    assert_eq!(all(&mut state.store().unwrap()), added.unwrap());
}

#[test]
fn only_the_owner_can_read_the_state() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("state");
    let mut store = StateDir::create(&path).unwrap().store().unwrap();
    store.write(|records| add(records, 1, Scheme::Ecies)).unwrap();
    let files = std::fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path());
    let modes =
        files.chain([path]).map(|path| path.metadata().unwrap().permissions().mode() & 0o77);
    assert_eq!(modes.collect::<Vec<_>>(), [0; 4]);
}

#[test]
fn a_failed_transaction_leaves_nothing() {
    let mut store = Store::in_memory().unwrap();
    let twice =
        store.write(|records| add(records, 1, Scheme::Kjgn).and(add(records, 1, Scheme::Kjgn)));
    assert_eq!(twice, Err(provision::Error::Exists));
    assert_eq!(all(&mut store), []);
}

#[test]
fn a_short_imsi_is_not_taken_for_a_pseudonym_with_the_same_number() {
    let mut store = Store::in_memory().unwrap();
    let aliases = store.write(|records| add(records, 1, Scheme::Kjgn)).unwrap().scheme.aliases();
    let Alias::Pseudonym(pseudonym) = aliases[0] else { panic!() };
    let short = Alias::Pseudonym(pseudonym.digits()[1..].parse().unwrap());
    assert_eq!(store.read(|records| records.tenure(short)), Ok(None));
}

#[test]
fn a_newer_schema_and_a_file_that_is_no_database_are_refused_by_name() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("incog.db");
    Store::sqlite(&path).unwrap().0.script("UPDATE incog_schema SET version = 99").unwrap();
    let error = Store::sqlite(&path).err().unwrap().0;
    assert!(error.contains("schema version 99, from a newer incog"), "{error}");

    std::fs::write(&path, "imsi,k,opc\n".repeat(100)).unwrap();
    let error = Store::sqlite(&path).err().unwrap().0;
    assert!(error.ends_with("incog.db: file is not a database"), "{error}");
}
