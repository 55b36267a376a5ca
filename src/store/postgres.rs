//! PostgreSQL, so that several HSS processes can share one subscriber base.

use std::collections::HashMap;
use std::error::Error;
use std::time::Duration;

use bytes::BytesMut;
use pollster::FutureExt;
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Config, NoTls, Statement};

use super::backend::{Access, Backend, Cell, Row};
use crate::hss::StoreError;

/// Writers take turns, as under SQLite. Each brings a whole batch of requests.
const BEGIN_WRITE: &str =
    "BEGIN; SELECT pg_advisory_xact_lock(hashtext('incog ' || current_schema()))";
const BEGIN_READ: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
/// A commit must be on disk whatever the server's default, and a writer that hangs must not hold
/// up the others for ever.
const SESSION: &str = "SET synchronous_commit = on; SET lock_timeout = '30s'; \
                       SET idle_in_transaction_session_timeout = '20s'";

pub struct Postgres {
    config: Config,
    client: Client,
    statements: HashMap<&'static str, Statement>,
}

impl Postgres {
    pub fn connect(url: &str) -> Result<Self, StoreError> {
        let mut config: Config = url.parse()?;
        config.application_name("incog").tcp_user_timeout(Duration::from_secs(10));
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(Duration::from_secs(3));
        }
        Ok(Self { client: open(config.clone())?, config, statements: HashMap::new() })
    }

    fn prepared(&mut self, sql: &'static str) -> Result<Statement, StoreError> {
        if let Some(statement) = self.statements.get(sql) {
            return Ok(statement.clone());
        }
        let statement = self.client.prepare(sql).block_on()?;
        self.statements.insert(sql, statement.clone());
        Ok(statement)
    }
}

/// The socket gets a thread of its own, since the store's caller may be in a runtime that is
/// blocked on it. The thread ends with the connection.
fn open(config: Config) -> Result<Client, StoreError> {
    let failed = |error: std::io::Error| StoreError(error.to_string());
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let (sender, opened) = std::sync::mpsc::sync_channel(1);
    let serve = async move {
        match config.connect(NoTls).await {
            Ok((client, connection)) => drop((sender.send(Ok(client)), connection.await)),
            Err(error) => drop(sender.send(Err(error))),
        }
    };
    std::thread::Builder::new()
        .name("postgres".into())
        .spawn(move || runtime.block_on(serve))
        .map_err(failed)?;
    let client = opened.recv().map_err(|error| StoreError(error.to_string()))??;
    client.batch_execute(SESSION).block_on()?;
    Ok(client)
}

impl Backend for Postgres {
    /// A connection that has been lost is made again here, between transactions.
    fn begin(&mut self, access: Access) -> Result<(), StoreError> {
        if self.client.is_closed() {
            self.client = open(self.config.clone())?;
            self.statements.clear();
        }
        let begun = self.script(if access == Access::Write { BEGIN_WRITE } else { BEGIN_READ });
        begun.inspect_err(|_| self.roll_back())
    }

    fn commit(&mut self) -> Result<(), StoreError> {
        // After an error that somebody ignored, COMMIT alone would roll back and report success.
        self.script("SELECT 1; COMMIT")
    }

    fn roll_back(&mut self) {
        let _ = self.script("ROLLBACK");
    }

    fn integer_key(&self) -> &'static str {
        "BIGINT PRIMARY KEY"
    }

    fn has_table(&mut self, name: &str) -> Result<bool, StoreError> {
        let sql = "SELECT 1::BIGINT FROM pg_tables WHERE schemaname = current_schema() AND tablename::TEXT = $1";
        Ok(!self.query(sql, &[Cell::Text(name.into())])?.is_empty())
    }

    fn script(&mut self, sql: &str) -> Result<(), StoreError> {
        Ok(self.client.batch_execute(sql).block_on()?)
    }

    fn execute(&mut self, sql: &'static str, parameters: &[Cell]) -> Result<u64, StoreError> {
        let statement = self.prepared(sql)?;
        Ok(self.client.execute_raw(&statement, parameters).block_on()?)
    }

    fn query(&mut self, sql: &'static str, parameters: &[Cell]) -> Result<Vec<Row>, StoreError> {
        let statement = self.prepared(sql)?;
        let parameters: Vec<_> =
            parameters.iter().map(|cell| cell as &(dyn ToSql + Sync)).collect();
        let rows = self.client.query(&statement, &parameters).block_on()?;
        let cells =
            |row: &tokio_postgres::Row| (0..row.len()).map(|column| row.try_get(column)).collect();
        Ok(rows.iter().map(cells).collect::<Result<_, _>>()?)
    }
}

type Conversion<T> = Result<T, Box<dyn Error + Sync + Send>>;

impl ToSql for Cell {
    fn to_sql(&self, kind: &Type, out: &mut BytesMut) -> Conversion<IsNull> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Integer(integer) => integer.to_sql_checked(kind, out),
            Self::Text(text) => text.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

impl FromSql<'_> for Cell {
    fn from_sql(kind: &Type, raw: &[u8]) -> Conversion<Self> {
        match *kind {
            Type::INT8 => i64::from_sql(kind, raw).map(Self::Integer),
            _ => String::from_sql(kind, raw).map(Self::Text),
        }
    }

    fn from_sql_null(_: &Type) -> Conversion<Self> {
        Ok(Self::Null)
    }

    fn accepts(kind: &Type) -> bool {
        matches!(*kind, Type::INT8 | Type::TEXT)
    }
}

impl From<tokio_postgres::Error> for StoreError {
    /// Without the server's detail, which can quote a row with its keys.
    fn from(error: tokio_postgres::Error) -> Self {
        Self(match (error.as_db_error(), error.source()) {
            (Some(refusal), _) => format!("PostgreSQL: {}", refusal.message()),
            (None, Some(cause)) => format!("PostgreSQL: {error}: {cause}"),
            (None, None) => format!("PostgreSQL: {error}"),
        })
    }
}
