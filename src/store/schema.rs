//! The tables, and the steps that bring an older database up to date.

use super::backend::{Backend, Cell};
use crate::hss::StoreError;

/// Step `n` takes a database from version `n` to the next. A released step never changes.
///
/// Times are microseconds since the Unix epoch. An alias is a pseudonym's digits as a number, or
/// minus one minus a RIC.
const STEPS: &[&str] = &["
    CREATE TABLE incog_schema (version BIGINT NOT NULL);
    INSERT INTO incog_schema VALUES (0);
    CREATE TABLE subscriber (
        imsi TEXT PRIMARY KEY,
        profile TEXT NOT NULL,
        sqn BIGINT NOT NULL,
        scheme TEXT NOT NULL,
        serving TEXT
    );
    CREATE TABLE alias (
        name {key},
        holder TEXT NOT NULL,
        since BIGINT NOT NULL,
        until BIGINT
    );
    CREATE INDEX alias_until ON alias (until) WHERE until IS NOT NULL;
    CREATE TABLE notice (
        serving TEXT PRIMARY KEY,
        holder TEXT NOT NULL,
        since BIGINT NOT NULL
    );
    CREATE TABLE home_key (
        id {key},
        profile BIGINT NOT NULL,
        secret TEXT NOT NULL,
        made BIGINT NOT NULL
    );
"];

pub const CURRENT: usize = STEPS.len();

pub fn version(backend: &mut dyn Backend) -> Result<usize, StoreError> {
    if !backend.has_table("incog_schema")? {
        return Ok(0);
    }
    let rows = backend.query("SELECT version FROM incog_schema", &[])?;
    match rows.concat()[..] {
        [Cell::Integer(version @ 1..)] if version as usize <= CURRENT => Ok(version as usize),
        [Cell::Integer(version @ 1..)] => Err(StoreError(format!(
            "it has schema version {version}, from a newer incog; this one reads up to {CURRENT}, \
             and has changed nothing"
        ))),
        _ => Err(StoreError("its schema version is damaged".into())),
    }
}

pub fn migrate(backend: &mut dyn Backend) -> Result<(), StoreError> {
    for step in &STEPS[version(backend)?..] {
        backend.script(&step.replace("{key}", backend.integer_key()))?;
    }
    let current = [Cell::Integer(CURRENT as i64)];
    backend.execute("UPDATE incog_schema SET version = $1", &current).map(drop)
}
