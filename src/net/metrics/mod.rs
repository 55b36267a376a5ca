//! `/metrics` for Prometheus, and `/health`, over as little HTTP as those need.
//!
//! Each request is put to the servers' own tasks, so a task that is stuck fails the health check.

mod report;

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::timeout;

pub use self::report::Report;
use super::socket;

const LARGEST_REQUEST: u64 = 8192;
/// Further connections wait in the kernel.
const MOST_CONNECTIONS: usize = 64;
/// How long a client has for its request, and a task for its report.
const PATIENCE: Duration = Duration::from_secs(3);

/// The way to ask a task for its report.
#[derive(Clone)]
pub struct Probe(mpsc::Sender<oneshot::Sender<Report>>);

/// A task's end of its [`Probe`].
pub struct Inquiries {
    probe: Probe,
    waiting: mpsc::Receiver<oneshot::Sender<Report>>,
}

impl Default for Inquiries {
    fn default() -> Self {
        let (probe, waiting) = mpsc::channel(MOST_CONNECTIONS);
        Self { probe: Probe(probe), waiting }
    }
}

impl Inquiries {
    pub fn probe(&self) -> Probe {
        self.probe.clone()
    }

    /// It loses nothing if it is cancelled.
    pub async fn next(&mut self) -> Option<oneshot::Sender<Report>> {
        self.waiting.recv().await
    }
}

impl Probe {
    async fn ask(&self) -> Report {
        let (asker, answer) = oneshot::channel();
        let _ = self.0.try_send(asker);
        let report = timeout(PATIENCE, answer).await.ok().and_then(Result::ok);
        report.unwrap_or_else(Report::stuck)
    }
}

pub struct Endpoint(TcpListener);

impl Endpoint {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        socket::tcp(address).and_then(|it| socket::listen(it, address)).map(Self).map_err(|error| {
            let reason = socket::explain(&error);
            io::Error::new(error.kind(), format!("cannot serve metrics at {address}: {reason}"))
        })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    pub async fn serve(self, probes: Vec<Probe>) -> Infallible {
        let mut connections = JoinSet::new();
        loop {
            if connections.len() >= MOST_CONNECTIONS {
                connections.join_next().await;
            }
            let stream = socket::accept(&self.0).await;
            connections.spawn(timeout(3 * PATIENCE, answer(stream, probes.clone())));
        }
    }
}

async fn answer(mut stream: TcpStream, probes: Vec<Probe>) -> io::Result<()> {
    let request = timeout(PATIENCE, request_line(&mut stream)).await??;
    let mut words = request.split([' ', '?']);
    let (method, path) = (words.next(), words.next());
    let (status, body) = match (method, path) {
        (Some("GET" | "HEAD"), Some("/metrics")) => ("200 OK", gather(&probes).await.metrics),
        (Some("GET" | "HEAD"), Some("/health")) => match &gather(&probes).await.problems[..] {
            [] => ("200 OK", "ok\n".into()),
            problems => ("503 Service Unavailable", problems.join("\n") + "\n"),
        },
        // Open5GS answers so, and deployments probe it.
        (Some("GET" | "HEAD"), Some("/")) => ("200 OK", "OK\n".into()),
        _ => ("404 Not Found", "GET /metrics or /health\n".into()),
    };
    let (length, body) = (body.len(), if method == Some("HEAD") { "" } else { &body });
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
         Content-Length: {length}\r\nConnection: close\r\n\r\n{body}"
    );
    stream.write_all(response.as_bytes()).await
}

/// The headers are read too, since closing a socket with them unread would reset it.
async fn request_line(stream: &mut TcpStream) -> io::Result<String> {
    let mut lines = BufReader::new(stream.take(LARGEST_REQUEST)).lines();
    let first = lines.next_line().await?.unwrap_or_default();
    while !lines.next_line().await?.ok_or(io::ErrorKind::UnexpectedEof)?.is_empty() {}
    Ok(first)
}

async fn gather(probes: &[Probe]) -> Report {
    let mut whole = Report::default();
    for probe in probes {
        let part = probe.ask().await;
        whole.metrics += &part.metrics;
        whole.problems.extend(part.problems);
    }
    whole
}
