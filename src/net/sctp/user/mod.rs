//! SCTP in this process, by `dcsctp`, over UDP or raw IP.
//!
//! A `dcsctp` socket is one association and cannot leave its thread. So each endpoint has a thread,
//! on which one task sorts the packets that arrive and one task serves each association.

mod association;
mod wire;

use std::collections::{HashMap, HashSet, VecDeque};
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::thread::JoinHandle;

use tokio::sync::{mpsc, oneshot};
use tokio::task::LocalSet;

use self::association::Stack;
use self::wire::{Chunk, Packet, Peer, Unstarted, Wire};
use super::{Association, Config, MAX_ASSOCIATIONS, Sink};

/// The handshakes that a listener remembers. The oldest gives way.
const MAX_HALF_OPEN: usize = 4096;
/// The packets that may wait for one association's task. More are lost, and SCTP repeats them.
const MAX_PACKETS: usize = 1024;

/// Dropping it aborts the listener's associations, and returns once their peers have been told.
pub struct Worker(Option<(oneshot::Sender<()>, JoinHandle<()>)>);

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn spawn(
    wire: Unstarted,
    work: impl AsyncFnOnce(Rc<Wire>) + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let wire = wire.start(&runtime);
    std::thread::Builder::new().name("sctp".into()).spawn(move || match wire {
        Ok(wire) => LocalSet::new().block_on(&runtime, work(Rc::new(wire))),
        Err(error) => tracing::error!("cannot poll the SCTP socket: {error}"),
    })
}

pub fn listen<E: Sink>(config: Config, events: mpsc::Sender<E>) -> io::Result<(Config, Worker)> {
    let (wire, bound) = Wire::listening(config)?;
    let (stop, stopped) = oneshot::channel();
    let thread = spawn(wire, async move |wire| {
        tokio::select! {
            _ = stopped => {}
            () = Switchboard::new(wire, config, events).run() => {}
        }
    })?;
    Ok((bound, Worker(Some((stop, thread)))))
}

pub async fn connect<E: Sink>(config: Config, events: mpsc::Sender<E>) -> io::Result<Association> {
    let (wire, peer) = Wire::dialling(config)?;
    let (report, outcome) = oneshot::channel();
    spawn(wire, async move |wire| {
        let (inbox, packets) = mpsc::channel(MAX_PACKETS);
        let stack = Stack::new(wire.clone(), peer, config);
        tokio::task::spawn_local(forward(wire, peer, inbox));
        stack.dial(packets, report, events).await;
    })?;
    outcome.await.unwrap_or_else(|_| Err(ErrorKind::ConnectionAborted.into()))
}

type Inbox = mpsc::Sender<io::Result<Vec<u8>>>;

/// Passes on one peer's packets, and the news that nothing listens there.
async fn forward(wire: Rc<Wire>, peer: Peer, inbox: Inbox) {
    let mut buffer = vec![0; Wire::MAX_DATAGRAM];
    loop {
        let _ = match wire.receive(&mut buffer).await {
            Ok(Some(packet)) if packet.peer == peer => inbox.send(Ok(packet.octets.to_vec())).await,
            Ok(_) => continue,
            Err(error) => inbox.send(Err(error)).await,
        };
    }
}

/// A listener's associations.
struct Switchboard<E> {
    wire: Rc<Wire>,
    config: Config,
    events: mpsc::Sender<E>,
    associations: HashMap<Peer, (Inbox, tokio::task::JoinHandle<()>)>,
    /// The tags that we have offered. The cookie of `dcsctp` is not signed, so one is believed only
    /// under such a tag, which its sender could not know without having received our answer.
    half_open: HashSet<(Peer, u32)>,
    half_open_order: VecDeque<(Peer, u32)>,
}

impl<E: Sink> Switchboard<E> {
    fn new(wire: Rc<Wire>, config: Config, events: mpsc::Sender<E>) -> Self {
        let (associations, half_open, half_open_order) = Default::default();
        Self { wire, config, events, associations, half_open, half_open_order }
    }

    async fn run(mut self) {
        let (wire, mut buffer) = (self.wire.clone(), vec![0; Wire::MAX_DATAGRAM]);
        loop {
            if let Ok(Some(packet)) = wire.receive(&mut buffer).await {
                self.sort(packet);
            }
        }
    }

    fn sort(&mut self, packet: Packet) {
        match packet.first_chunk {
            Chunk::INIT => self.offer(packet),
            Chunk::COOKIE_ECHO if self.half_open.contains(&(packet.peer, packet.tag)) => {
                self.accept(packet);
            }
            _ => {
                match self.associations.get(&packet.peer).filter(|(inbox, _)| !inbox.is_closed()) {
                    Some((inbox, _)) => drop(inbox.try_send(Ok(packet.octets.to_vec()))),
                    None => self.wire.refuse(packet),
                }
            }
        }
    }

    /// Answers an INIT, and keeps nothing but the tag.
    fn offer(&mut self, init: Packet) {
        let Some(tag) = self.stack(init.peer).offer(init.octets) else { return };
        if self.half_open_order.len() == MAX_HALF_OPEN {
            self.half_open_order.pop_front().map(|oldest| self.half_open.remove(&oldest));
        }
        self.half_open_order.push_back((init.peer, tag));
        self.half_open.insert((init.peer, tag));
    }

    fn accept(&mut self, cookie: Packet) {
        let peer = cookie.peer;
        self.associations.retain(|_, (_, task)| !task.is_finished());
        if self.associations.len() >= MAX_ASSOCIATIONS && !self.associations.contains_key(&peer) {
            tracing::warn!("refused an SCTP association: there are {MAX_ASSOCIATIONS} already");
            return self.wire.refuse(cookie);
        }
        let Some(stack) = self.stack(peer).accept(cookie.octets) else { return };
        self.half_open.remove(&(peer, cookie.tag));
        // Losing its inbox tells an earlier association that its peer has restarted.
        let earlier = self.associations.remove(&peer).map(|(_, task)| task);
        let ((inbox, packets), events) = (mpsc::channel(MAX_PACKETS), self.events.clone());
        let task = tokio::task::spawn_local(async move {
            if let Some(earlier) = earlier {
                let _ = earlier.await;
            }
            let described = stack.describe();
            stack.serve(described, packets, events).await;
        });
        self.associations.insert(peer, (inbox, task));
    }

    fn stack(&self, peer: Peer) -> Stack {
        Stack::new(self.wire.clone(), peer, self.config)
    }
}
