//! One association: a `dcsctp` socket between the wire and the application.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::time::Duration;

use dcsctp::api::{
    DcSctpSocket, Message, Options, PpId, SendOptions, Socket, SocketEvent, SocketState,
    SocketTime, StreamId,
};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::wire::{Chunk, Peer, Wire};
use crate::net::sctp::{
    Association, AssociationId, CONNECT_TIMEOUT, Config, Event, MAX_MESSAGE, Outgoing, STREAMS,
    Sink,
};

type Packets = mpsc::Receiver<io::Result<Vec<u8>>>;
type Described = (Association, mpsc::Receiver<Outgoing>);

/// The messages handed to `dcsctp` at once, which it bundles into packets.
const BATCH: usize = 64;
/// With this many octets unsent, no more are taken from the application's queue.
const HIGH_WATER: usize = 256 << 10;
/// Messages that wait for room in the application's channel. More shrink the receive window.
const MAX_UNDELIVERED: usize = 1024;

pub struct Stack {
    socket: Socket,
    wire: Rc<Wire>,
    peer: Peer,
    ppid: u32,
    born: Instant,
    undelivered: VecDeque<Message>,
    /// Why the association is over.
    end: Option<io::Error>,
}

impl Stack {
    pub fn new(wire: Rc<Wire>, peer: Peer, config: Config) -> Self {
        let Config { ppid, inbound_streams, .. } = config;
        let options = Options {
            local_port: wire.local.port(),
            remote_port: peer.address().port(),
            announced_maximum_incoming_streams: inbound_streams,
            announced_maximum_outgoing_streams: STREAMS,
            // What the least MTU of IPv6 leaves after IP and UDP.
            mtu: 1232,
            max_message_size: MAX_MESSAGE,
            max_receiver_window_buffer_size: 1 << 20,
            max_send_buffer_size: HIGH_WATER + BATCH * MAX_MESSAGE,
            per_stream_send_queue_limit: HIGH_WATER + BATCH * MAX_MESSAGE,
            heartbeat_interval: Duration::from_secs(10),
            max_timer_backoff_duration: Some(Duration::from_secs(5)),
            enable_partial_reliability: false,
            ..Options::default()
        };
        let (socket, born) = (Socket::new("", &options), Instant::now());
        Self { socket, wire, peer, ppid, born, undelivered: VecDeque::new(), end: None }
    }

    /// Answers an INIT, and gives the tag that it offered.
    pub fn offer(mut self, init: &[u8]) -> Option<u32> {
        self.socket.handle_input(init);
        let SocketEvent::SendPacket(answer) = self.socket.poll_event()? else { return None };
        let _ = self.wire.send(self.peer, &answer);
        let tag = u32::from_be_bytes(*answer.get(16..)?.first_chunk()?);
        (Chunk(answer[12]) == Chunk::INIT_ACK).then_some(tag)
    }

    /// Takes a COOKIE ECHO.
    pub fn accept(mut self, cookie: &[u8]) -> Option<Self> {
        self.handle(Some(Ok(cookie.to_vec())));
        (self.socket.state() == SocketState::Connected).then_some(self)
    }

    /// Sets the association up, says how that went, and serves it.
    pub async fn dial<E: Sink>(
        mut self,
        mut packets: Packets,
        mut report: oneshot::Sender<io::Result<Association>>,
        events: mpsc::Sender<E>,
    ) {
        self.socket.connect();
        self.flush();
        while self.socket.state() == SocketState::Connecting && self.end.is_none() {
            tokio::select! {
                packet = packets.recv() => self.handle(packet),
                () = tokio::time::sleep_until(self.deadline()) => self.tick(),
                () = report.closed() => return,
            }
        }
        if let Some(error) = self.end.take() {
            return drop(report.send(Err(error)));
        }
        let described = self.describe();
        if report.send(Ok(described.0.clone())).is_ok() {
            self.serve(described, packets, events).await;
        }
    }

    pub fn describe(&self) -> Described {
        let streams =
            self.socket.get_metrics().map_or(1, |it| it.negotiated_maximum_outgoing_streams);
        Association::new(self.wire.transport, self.wire.local, self.peer.address(), streams)
    }

    pub async fn serve<E: Sink>(
        mut self,
        (association, outgoing): Described,
        mut packets: Packets,
        events: mpsc::Sender<E>,
    ) {
        let id = association.id;
        let _ = events.send(Event::Up(association).into()).await;
        self.exchange(id, outgoing, &mut packets, &events).await;
        self.shut_down(packets).await;
        for message in std::mem::take(&mut self.undelivered) {
            let _ = events.send(event(id, message)).await;
        }
        let reason = self.end.take().map_or_else(|| "closed".into(), |error| error.to_string());
        let _ = events.send(Event::Down { id, reason }.into()).await;
    }

    /// Until the association ends, or the application has done with it.
    async fn exchange<E: Sink>(
        &mut self,
        id: AssociationId,
        mut outgoing: mpsc::Receiver<Outgoing>,
        packets: &mut Packets,
        events: &mpsc::Sender<E>,
    ) {
        let mut batch = Vec::with_capacity(BATCH);
        while self.end.is_none() {
            tokio::select! {
                packet = packets.recv() => self.handle(packet),
                taken = outgoing.recv_many(&mut batch, BATCH), if self.unsent() < HIGH_WATER => {
                    if taken == 0 {
                        return;
                    }
                    self.send(&mut batch);
                }
                room = events.reserve(), if !self.undelivered.is_empty() => {
                    let Ok(room) = room else { return };
                    self.deliver(id, room, events);
                }
                () = tokio::time::sleep_until(self.deadline()) => self.tick(),
            }
        }
    }

    async fn shut_down(&mut self, mut packets: Packets) {
        if self.end.is_some() {
            return;
        }
        self.socket.shutdown();
        self.tick();
        let limit = Instant::now() + CONNECT_TIMEOUT;
        while self.end.is_none() && Instant::now() < limit {
            tokio::select! {
                packet = packets.recv() => self.handle(packet),
                () = tokio::time::sleep_until(self.deadline().min(limit)) => self.tick(),
            }
        }
        self.end = None;
    }

    fn deliver<E: Sink>(
        &mut self,
        id: AssociationId,
        room: mpsc::Permit<E>,
        events: &mpsc::Sender<E>,
    ) {
        let mut room = Some(room);
        while let Some(permit) = room.take()
            && let Some(message) = self.undelivered.pop_front()
        {
            permit.send(event(id, message));
            room = events.try_reserve().ok();
        }
        self.flush();
    }

    fn send(&mut self, batch: &mut Vec<Outgoing>) {
        self.tick();
        let message =
            |it: Outgoing| Message::new(StreamId(it.stream), PpId(self.ppid), it.octets.into());
        // It has room for a batch, and fails only once the association is ending.
        let _ =
            self.socket.send_many(batch.drain(..).map(message).collect(), &SendOptions::default());
        self.flush();
    }

    fn unsent(&self) -> usize {
        (0..STREAMS).map(|stream| self.socket.buffered_amount(StreamId(stream))).sum()
    }

    fn handle(&mut self, packet: Option<io::Result<Vec<u8>>>) {
        self.tick();
        match packet {
            Some(Ok(packet)) => self.socket.handle_input(&packet),
            Some(Err(error)) => self.note(error),
            None => self.end = Some(io::Error::other("the peer restarted")),
        }
        self.flush();
    }

    /// An ICMP error that says that nothing listens there ends the association (RFC 6951 5.5).
    fn note(&mut self, error: io::Error) {
        if matches!(error.raw_os_error(), Some(libc::ECONNREFUSED | libc::ENOPROTOOPT)) {
            self.end.get_or_insert(ErrorKind::ConnectionRefused.into());
        }
    }

    fn deadline(&self) -> Instant {
        let next = self.socket.poll_timeout() - SocketTime::zero();
        self.born + next.min(self.born.elapsed() + Duration::from_secs(3600))
    }

    fn tick(&mut self) {
        self.socket.advance_time(SocketTime::zero() + self.born.elapsed());
        self.flush();
    }

    /// Does what the socket asks for.
    fn flush(&mut self) {
        while self.undelivered.len() < MAX_UNDELIVERED
            && let Some(message) = self.socket.get_next_message()
        {
            if message.payload.len() > MAX_MESSAGE {
                self.end =
                    Some(io::Error::other(format!("a message exceeds {MAX_MESSAGE} octets")));
                break;
            }
            self.undelivered.push_back(message);
        }
        while let Some(event) = self.socket.poll_event() {
            let reason = match event {
                SocketEvent::SendPacket(packet) => {
                    self.wire.send(self.peer, &packet).unwrap_or_else(|error| self.note(error));
                    continue;
                }
                SocketEvent::OnClosed() => "the peer shut it down",
                SocketEvent::OnAborted(dcsctp::api::ErrorKind::TooManyRetries, _) => {
                    "the peer stopped answering"
                }
                SocketEvent::OnAborted(..) => "the peer aborted it",
                SocketEvent::OnConnectionRestarted() => "the peer restarted",
                _ => continue,
            };
            self.end.get_or_insert_with(|| io::Error::other(reason));
        }
    }
}

impl Drop for Stack {
    /// Aborts what is left of the association, so that the peer need not find out by itself.
    fn drop(&mut self) {
        self.socket.close();
        self.flush();
    }
}

fn event<E: Sink>(id: AssociationId, message: Message) -> E {
    Event::Message { id, stream: message.stream_id.0, octets: message.payload.into() }.into()
}
