//! Our own SCTP, over UDP or raw IP. One task sorts the packets that arrive on a socket, and one
//! serves each association.

mod association;
mod wire;

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinHandle, JoinSet};

use self::association::Stack;
use self::wire::{Peer, Wire};
use super::{Association, Config, MAX_ASSOCIATIONS, STREAMS, Sink};
use crate::codec::sctp::{Chunk, Packet};
use crate::net::clock;
use crate::sctp::{self, Acceptor, Terms};
use crate::time::Time;

/// The packets that may wait for one association's task. More are lost, and SCTP repeats them.
const MAX_PACKETS: usize = 1024;

/// On loopback, longer packets spare system calls.
const LOOPBACK_MTU: usize = 8192;

fn settings(Config { ppid, inbound_streams, address, .. }: Config) -> sctp::Config {
    let mtu = if address.ip().is_loopback() { LOOPBACK_MTU } else { sctp::LEAST_MTU };
    sctp::Config { ppid, outbound_streams: STREAMS, inbound_streams, mtu }
}

pub fn listen<E: Sink>(
    config: Config,
    events: mpsc::Sender<E>,
) -> io::Result<(Config, JoinSet<()>)> {
    let (wire, bound) = Wire::listening(config)?;
    let (config, mut worker) = (settings(config), JoinSet::new());
    let (acceptor, lines) = (Acceptor::new(config, clock::rng()), HashMap::new());
    worker.spawn(Switchboard { wire: Arc::new(wire), config, acceptor, events, lines }.run());
    Ok((bound, worker))
}

pub async fn connect<E: Sink>(config: Config, events: mpsc::Sender<E>) -> io::Result<Association> {
    let (wire, peer) = Wire::dialling(config)?;
    let ports = [wire.local.port(), config.address.port()];
    let sctp = sctp::Association::dial(clock::now(), settings(config), ports, &mut clock::rng());
    let (wire, (inbox, packets), (report, outcome)) =
        (Arc::new(wire), mpsc::channel(MAX_PACKETS), oneshot::channel());
    tokio::spawn(async move {
        tokio::select! {
            () = Stack::new(sctp, wire.clone(), peer).dial(packets, report, events) => {}
            () = forward(&wire, peer, inbox) => {}
        }
    });
    outcome.await.unwrap_or_else(|_| Err(ErrorKind::ConnectionAborted.into()))
}

type Inbox = mpsc::Sender<io::Result<Vec<u8>>>;

/// Passes on one peer's packets, and the news that nothing listens there.
async fn forward(wire: &Wire, peer: Peer, inbox: Inbox) {
    let mut buffer = vec![0; Wire::MAX_DATAGRAM];
    loop {
        let _ = match wire.receive(&mut buffer).await {
            Ok(Some((from, octets))) if from == peer => inbox.send(Ok(octets.to_vec())).await,
            Ok(_) => continue,
            Err(error) => inbox.send(Err(error)).await,
        };
    }
}

/// The way to an association's task. Dropping the inbox tells it that its peer has restarted.
struct Line {
    inbox: Inbox,
    task: Task,
    /// When its cookie was given out.
    offered: Time,
}

/// Dropping it ends the task.
struct Task(JoinHandle<()>);

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// A listener's associations.
struct Switchboard<E> {
    wire: Arc<Wire>,
    config: sctp::Config,
    acceptor: Acceptor,
    events: mpsc::Sender<E>,
    lines: HashMap<Peer, Line>,
}

impl<E: Sink> Switchboard<E> {
    async fn run(mut self) {
        let (wire, mut buffer) = (self.wire.clone(), vec![0; Wire::MAX_DATAGRAM]);
        loop {
            if let Ok(Some((peer, octets))) = wire.receive(&mut buffer).await
                && let Some(answer) = self.sort(peer, octets)
            {
                let _ = wire.send(peer, &answer);
            }
        }
    }

    /// Gives the answer, where that is not for an association to give.
    fn sort(&mut self, peer: Peer, octets: &[u8]) -> Option<Vec<u8>> {
        let line = self.lines.get(&peer).filter(|line| !line.inbox.is_closed());
        let pass_on = |line: &Line| line.inbox.try_send(Ok(octets.to_vec())).ok().and(None);
        if let Some(line) = line.filter(|_| !Packet::is_handshake(octets)) {
            return pass_on(line);
        }
        let (now, packet) = (clock::now(), Packet::decode(octets).ok()?);
        if let Chunk::Init(..) = packet.chunks.first()? {
            return self.acceptor.offer(now, peer.carrier, &packet);
        }
        let terms = self.acceptor.verify(now, peer.carrier, &packet);
        // A copy of its own cookie, or of an older one, is no restart.
        if let Some(line) = line.filter(|line| terms.is_none_or(|it| it.offered <= line.offered)) {
            return terms.and_then(|_| pass_on(line));
        }
        let Some(terms) = terms.filter(|_| self.has_room(peer)) else {
            return sctp::refusal(&packet);
        };
        self.accept(now, peer, &packet, &terms);
        None
    }

    fn has_room(&mut self, peer: Peer) -> bool {
        self.lines.retain(|_, line| !line.task.0.is_finished());
        let has_room = self.lines.len() < MAX_ASSOCIATIONS || self.lines.contains_key(&peer);
        if !has_room {
            tracing::warn!("refused an SCTP association: there are {MAX_ASSOCIATIONS} already");
        }
        has_room
    }

    fn accept(&mut self, now: Time, peer: Peer, cookie: &Packet, terms: &Terms) {
        let sctp = sctp::Association::accept(now, self.config, cookie.header, terms);
        let mut stack = Stack::new(sctp, self.wire.clone(), peer);
        stack.handle_packet(cookie);
        let earlier = self.lines.remove(&peer).map(|line| line.task);
        let ((inbox, packets), events) = (mpsc::channel(MAX_PACKETS), self.events.clone());
        let task = Task(tokio::spawn(async move {
            if let Some(mut earlier) = earlier {
                let _ = (&mut earlier.0).await;
            }
            let described = stack.describe();
            stack.serve(described, packets, events).await;
        }));
        self.lines.insert(peer, Line { inbox, task, offered: terms.offered });
    }
}
