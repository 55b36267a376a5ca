//! The sockets under a Diameter [`Node`]: TCP, and the kernel's SCTP.
//!
//! The task that owns the node passes each [`Event`] to [`Links::handle`], and calls
//! [`Links::flush`] after it has used the node.

mod inner;

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use foldhash::HashMap;
use tokio::io::AsyncWriteExt;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

pub use self::inner::{InnerEnd, inner_link};
use super::sctp::kernel;
use super::socket;
use crate::codec::diameter::{Header, PPID};
use crate::diameter::{Action, Connection, Endpoint, LinkId, Node, PeerId, Protocol};
use crate::time::Time;

/// A longer message ends its link.
pub const MAX_MESSAGE: usize = 65_536;
/// A peer that lets this many messages wait for it loses its link.
const MAX_QUEUED: usize = 2 * Node::MAX_PENDING;
/// The most that one write to TCP takes.
const BATCH: usize = 256;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a link that we have closed may take to send what it has left.
const LINGER: Duration = Duration::from_secs(2);

pub enum Event {
    Up(LinkId, Link),
    Message(LinkId, Bytes),
    Down(LinkId, String),
    DialFailed(PeerId, String),
}

/// Dropping it closes the socket, after what has been sent.
pub struct Link {
    /// TCP or SCTP.
    pub protocol: Protocol,
    pub local: SocketAddr,
    pub remote: SocketAddr,
    dialled: Option<PeerId>,
    queue: mpsc::Sender<Bytes>,
    _alive: oneshot::Sender<()>,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot listen for Diameter on {address} over {protocol}: {reason}")]
pub struct ListenError {
    address: SocketAddr,
    protocol: Protocol,
    reason: String,
}

/// Dropping it closes every socket. `E` is what the owner's channel carries.
pub struct Links<E = Event> {
    events: mpsc::Sender<E>,
    links: HashMap<LinkId, Link>,
    tasks: JoinSet<()>,
}

impl<E: From<Event> + Send + 'static> Links<E> {
    pub fn new(events: mpsc::Sender<E>) -> Self {
        Self { events, links: HashMap::default(), tasks: JoinSet::new() }
    }

    /// Says what it listens on: for `auto`, TCP and then any SCTP, on the same port.
    pub fn listen(
        &mut self,
        mut address: SocketAddr,
        protocol: Protocol,
    ) -> Result<Vec<Endpoint>, ListenError> {
        let mut bound = Vec::new();
        for &protocol in protocols(protocol).iter().rev() {
            let listener = new_socket(address, protocol)
                .and_then(|socket| socket::listen(socket, address))
                .and_then(|listener| Ok((listener.local_addr()?, listener)));
            let failed = |error| ListenError { address, protocol, reason: socket::explain(&error) };
            let (local, listener) = listener.map_err(failed)?;
            self.tasks.spawn(accept(listener, protocol, self.events.clone()));
            bound.push(Endpoint { protocol, ..local.into() });
            address = local;
        }
        Ok(bound)
    }

    /// Tells the node what happened. `tap` sees each message, for a capture.
    pub fn handle(
        &mut self,
        node: &mut Node,
        now: Time,
        event: Event,
        tap: impl FnOnce(&Link, &[u8]),
    ) {
        match event {
            Event::Up(id, link) => {
                tracing::debug!("Diameter link with {} over {}", link.remote, link.protocol);
                let (local, remote) = (link.local.ip().to_canonical(), link.remote.ip());
                node.handle_connected(now, id, Connection { local, remote, dialled: link.dialled });
                self.links.insert(id, link);
            }
            Event::Message(id, octets) => {
                self.links.get(&id).inspect(|link| tap(link, &octets));
                node.handle_message(now, id, octets);
            }
            Event::Down(id, reason) => {
                self.links.remove(&id);
                node.handle_closed(now, id, &reason);
            }
            Event::DialFailed(peer, reason) => node.handle_dial_failed(now, peer, &reason),
        }
    }

    /// Does all that the node asks for, and never waits. `tap` sees each message.
    pub fn flush(&mut self, node: &mut Node, now: Time, mut tap: impl FnMut(&Link, &[u8])) {
        while let Some(action) = node.poll_action() {
            match action {
                Action::Send(id, octets) => {
                    let Some(link) = self.links.get(&id) else { continue };
                    tap(link, &octets);
                    if let Err(mpsc::error::TrySendError::Full(_)) = link.queue.try_send(octets) {
                        self.links.remove(&id);
                        node.handle_closed(now, id, "it does not read what we send");
                    }
                }
                Action::Close(id) => drop(self.links.remove(&id)),
                Action::Dial(peer, endpoint) => {
                    while self.tasks.try_join_next().is_some() {}
                    self.tasks.spawn(dial(peer, endpoint, self.events.clone()));
                }
            }
        }
    }
}

/// In the order in which they are dialled.
fn protocols(wanted: Protocol) -> &'static [Protocol] {
    match wanted {
        Protocol::Auto if kernel::is_available() => &[Protocol::Sctp, Protocol::Tcp],
        Protocol::Auto | Protocol::Tcp => &[Protocol::Tcp],
        Protocol::Sctp => &[Protocol::Sctp],
    }
}

fn new_socket(address: SocketAddr, protocol: Protocol) -> io::Result<TcpSocket> {
    match protocol {
        Protocol::Sctp if !kernel::is_available() => {
            Err(io::Error::other("this kernel has no SCTP; run `sudo modprobe sctp`, or use TCP"))
        }
        Protocol::Sctp => kernel::socket(address, PPID),
        Protocol::Auto | Protocol::Tcp => socket::tcp(address),
    }
}

async fn accept<E>(listener: TcpListener, protocol: Protocol, events: mpsc::Sender<E>)
where
    E: From<Event> + Send + 'static,
{
    let mut links = JoinSet::new();
    loop {
        // Connections wait in the kernel while the node is too busy to count them.
        drop(events.reserve().await);
        let stream = socket::accept(&listener).await;
        while links.try_join_next().is_some() {}
        links.spawn(run(stream, protocol, None, events.clone()));
    }
}

async fn dial<E: From<Event>>(peer: PeerId, endpoint: Endpoint, events: mpsc::Sender<E>) {
    let outcome = match connect(&endpoint).await {
        Ok((stream, protocol)) => run(stream, protocol, Some(peer), events.clone()).await,
        Err(error) => Err(error),
    };
    if let Err(error) = outcome {
        let _ = events.send(Event::DialFailed(peer, socket::explain(&error)).into()).await;
    }
}

async fn connect(endpoint: &Endpoint) -> io::Result<(TcpStream, Protocol)> {
    let mut failure = io::Error::other("the name has no address");
    for address in tokio::net::lookup_host((endpoint.host.as_str(), endpoint.port)).await? {
        for &protocol in protocols(endpoint.protocol) {
            let attempt = async { new_socket(address, protocol)?.connect(address).await };
            match tokio::time::timeout(CONNECT_TIMEOUT, attempt).await {
                Ok(Ok(stream)) => return Ok((stream, protocol)),
                Ok(Err(error)) => failure = error,
                Err(elapsed) => failure = elapsed.into(),
            }
        }
    }
    Err(failure)
}

/// Serves one link. It fails only where the link never came up.
async fn run<E: From<Event>>(
    stream: TcpStream,
    protocol: Protocol,
    dialled: Option<PeerId>,
    events: mpsc::Sender<E>,
) -> io::Result<()> {
    // The small numbers are left to links within a process.
    static NEXT: AtomicU64 = AtomicU64::new(1 << 32);
    let id = LinkId(NEXT.fetch_add(1, Ordering::Relaxed));
    let (local, remote) = (stream.local_addr()?, stream.peer_addr()?);
    let ((queue, outgoing), (_alive, dropped)) = (mpsc::channel(MAX_QUEUED), oneshot::channel());
    let link = Link { protocol, local, remote, dialled, queue, _alive };
    let _ = events.send(Event::Up(id, link).into()).await;
    let (reader, writer) = stream.into_split();
    let end = tokio::select! {
        end = deliver(reader, id, &events) => end,
        end = transmit(writer, protocol, outgoing) => end,
        () = async { let _ = dropped.await; tokio::time::sleep(LINGER).await } => Ok(()),
    };
    let reason = end.map_or_else(|error| error.to_string(), |()| "the connection ended".into());
    let _ = events.send(Event::Down(id, reason).into()).await;
    Ok(())
}

/// Cuts what arrives into messages. SCTP's own boundaries fall in the same places.
async fn deliver<E: From<Event>>(
    reader: OwnedReadHalf,
    id: LinkId,
    events: &mpsc::Sender<E>,
) -> io::Result<()> {
    let mut buffer = BytesMut::new();
    loop {
        while let Some(message) = next_message(&mut buffer)? {
            if events.send(Event::Message(id, message).into()).await.is_err() {
                return Ok(());
            }
        }
        if buffer.capacity() - buffer.len() < 4096 {
            buffer.reserve(MAX_MESSAGE);
        }
        // A short read of SCTP ends at a message, with more waiting. `AsyncRead` would take it to
        // mean that the socket is drained.
        reader.readable().await?;
        match reader.try_read_buf(&mut buffer) {
            Ok(0) => return Ok(()),
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Err(error),
            _ => tokio::task::coop::consume_budget().await,
        }
    }
}

fn next_message(buffer: &mut BytesMut) -> io::Result<Option<Bytes>> {
    let Some(&start) = buffer.first_chunk() else { return Ok(None) };
    match Header::message_length(start) {
        Err(error) => Err(io::Error::other(format!("it does not speak plain Diameter: {error}"))),
        Ok(length) if length > MAX_MESSAGE => {
            Err(io::Error::other(format!("a message of {length} octets exceeds {MAX_MESSAGE}")))
        }
        Ok(length) => Ok((length <= buffer.len()).then(|| buffer.split_to(length).freeze())),
    }
}

async fn transmit(
    mut writer: OwnedWriteHalf,
    protocol: Protocol,
    mut outgoing: mpsc::Receiver<Bytes>,
) -> io::Result<()> {
    // On SCTP each write is a message.
    let limit = if protocol == Protocol::Sctp { 1 } else { BATCH };
    let (mut batch, mut joined) = (Vec::new(), Vec::new());
    while outgoing.recv_many(&mut batch, limit).await > 0 {
        joined.clear();
        batch.drain(..).for_each(|message| joined.extend_from_slice(&message));
        writer.write_all(&joined).await?;
    }
    Ok(())
}

#[cfg(test)]
mod tests;
