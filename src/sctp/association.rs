//! The states of one association, from INIT to SHUTDOWN COMPLETE (RFC 9260 4, 8 and 9).

use std::collections::VecDeque;
use std::time::Duration;

use super::handshake::{Terms, introduce, is_acceptable};
use super::receiver::Receiver;
use super::round_trip::RoundTrip;
use super::sender::Sender;
use super::{Config, End, LEAST_MTU, Message};
use crate::codec::sctp::{Bundle, Chunk, Header, Init, Packet, Parameter, Tag};
use crate::time::{Rng, Time};

const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(10);
/// A Heartbeat Info parameter. With one path, there is nothing to put in it.
const HEARTBEAT_INFO: &[u8] = &[0, 1, 0, 8, 0, 0, 0, 0];
/// Association.Max.Retrans.
const MOST_SILENCES: u8 = 10;

#[derive(PartialEq, Eq)]
enum State {
    CookieWait,
    CookieEchoed(Vec<u8>),
    Established,
    /// These two wait until the peer has all that we were given.
    ShutdownPending,
    ShutdownReceived,
    ShutdownSent,
    ShutdownAckSent,
    Over(End),
}

pub struct Association {
    state: State,
    config: Config,
    ours: Init,
    /// That of our packets, with the peer's tag.
    header: Header,
    sender: Sender,
    receiver: Receiver,
    round_trip: RoundTrip,
    /// When to send the chunk that the state calls for. It is T1, T2 and the heartbeat timer.
    next_prompt: Time,
    is_prompted: bool,
    /// How many times in a row the peer has not answered.
    silences: u8,
    /// Packets that are ready, and go before any data.
    control: VecDeque<Vec<u8>>,
}

impl Association {
    pub fn dial(now: Time, config: Config, [source, destination]: [u16; 2], rng: &mut Rng) -> Self {
        let (ours, header) =
            (introduce(config, rng), Header { source, destination, tag: Tag::NONE });
        // The peer's terms take the place of these before any data moves.
        let mut this = Self::new(config, header, &ours, &ours);
        this.enter(now, State::CookieWait);
        this
    }

    /// `header` is that of the COOKIE ECHO, which is then for [`Self::handle_packet`] to answer.
    pub fn accept(now: Time, config: Config, header: Header, terms: &Terms) -> Self {
        let mut this =
            Self::new(config, header.reversed(terms.theirs.tag), &terms.ours, &terms.theirs);
        this.enter(now, State::Established);
        this
    }

    fn new(config: Config, header: Header, ours: &Init, theirs: &Init) -> Self {
        let (sender, receiver) = halves(config, ours, theirs);
        Self {
            state: State::Established,
            config,
            ours: *ours,
            header,
            sender,
            receiver,
            round_trip: RoundTrip::default(),
            next_prompt: Time::EPOCH,
            is_prompted: false,
            silences: 0,
            control: VecDeque::new(),
        }
    }

    pub fn is_dialling(&self) -> bool {
        matches!(self.state, State::CookieWait | State::CookieEchoed(_))
    }

    /// Messages and packets may still be waiting to be polled.
    pub fn end(&self) -> Option<End> {
        if let State::Over(end) = self.state { Some(end) } else { None }
    }

    /// How many streams we may send on.
    pub fn streams(&self) -> u16 {
        self.sender.streams()
    }

    /// The octets of messages that have yet to leave.
    pub fn unsent(&self) -> usize {
        self.sender.unsent()
    }

    /// It is dropped unless the association is established.
    pub fn send(&mut self, message: Message) {
        if self.state == State::Established {
            self.sender.push(message);
        }
    }

    /// Ends it, once the peer has all that was sent.
    pub fn shut_down(&mut self, now: Time) {
        if self.state == State::Established {
            self.state = State::ShutdownPending;
            self.go_on_shutting_down(now);
        }
    }

    /// Ends it at once.
    pub fn abort(&mut self, end: End) {
        match self.state {
            State::Over(_) => return,
            State::CookieWait => {}
            _ => self.say(&Chunk::Abort { reflected: false }),
        }
        self.state = State::Over(end);
    }

    pub fn has_message(&self) -> bool {
        self.receiver.has_message()
    }

    /// Messages that are left here shrink the peer's window.
    pub fn poll_message(&mut self) -> Option<Message> {
        self.receiver.poll_message()
    }

    pub fn poll_packet(&mut self, now: Time) -> Option<Vec<u8>> {
        if !self.control.is_empty() || self.is_dialling() || self.end().is_some() {
            return self.control.pop_front();
        }
        let (has_data, sack_due) = (self.sender.is_ready(), self.receiver.sack_due());
        if !has_data && sack_due.is_none_or(|due| due > now) {
            return None;
        }
        let mut packet = Bundle::new(self.header);
        if sack_due.is_some() {
            packet.add(&Chunk::Sack(self.receiver.take_sack()));
        }
        if has_data {
            self.sender.fill(now, &self.round_trip, &mut packet);
        }
        Some(packet.finish())
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        let deadlines = [Some(self.next_prompt), self.sender.deadline(), self.receiver.sack_due()];
        deadlines.into_iter().flatten().min().filter(|_| self.end().is_none())
    }

    pub fn handle_timeout(&mut self, now: Time) {
        if self.end().is_none() && self.sender.deadline().is_some_and(|deadline| deadline <= now) {
            self.sender.handle_timeout();
            self.count_silence();
        }
        if self.end().is_none() && self.next_prompt <= now {
            if self.is_prompted {
                self.count_silence();
            }
            self.prompt(now);
        }
    }

    fn count_silence(&mut self) {
        self.round_trip.back_off();
        self.silences += 1;
        if self.silences > MOST_SILENCES {
            self.abort(End::Silent);
        }
    }

    fn enter(&mut self, now: Time, state: State) {
        (self.state, self.silences) = (state, 0);
        if self.state == State::Established { self.rest(now) } else { self.prompt(now) }
    }

    fn prompt(&mut self, now: Time) {
        let chunk = match &self.state {
            State::CookieWait => Chunk::Init(self.ours, Vec::new()),
            State::CookieEchoed(cookie) => Chunk::CookieEcho(cookie),
            State::ShutdownSent => Chunk::Shutdown(self.receiver.cumulative()),
            State::ShutdownAckSent => Chunk::ShutdownAck,
            State::Over(_) => return,
            _ => Chunk::Heartbeat(HEARTBEAT_INFO),
        };
        self.control.push_back(Bundle::of(self.header, &chunk));
        (self.next_prompt, self.is_prompted) = (now + self.round_trip.timeout(), true);
    }

    /// The peer has answered, so it needs no heartbeat for a while.
    fn rest(&mut self, now: Time) {
        self.silences = 0;
        if matches!(
            self.state,
            State::Established | State::ShutdownPending | State::ShutdownReceived
        ) {
            (self.next_prompt, self.is_prompted) = (now + HEARTBEAT_INTERVAL, false);
        }
    }

    fn say(&mut self, chunk: &Chunk) {
        self.control.push_back(Bundle::of(self.header, chunk));
    }

    /// Poll for packets after each one.
    pub fn handle_packet(&mut self, now: Time, packet: &Packet) {
        // Whether all of its DATA was as expected, if it has any.
        let mut is_routine = None;
        // One packet gets one such answer, so that no sender can multiply its traffic.
        let mut answer = None;
        for chunk in &packet.chunks {
            if self.end().is_some() || !self.believes(packet.header.tag, chunk) {
                break;
            }
            match *chunk {
                Chunk::Data(data) if !self.is_dialling() => {
                    if !self.receiver.has_stream(data.stream) {
                        let value = &(u32::from(data.stream) << 16).to_be_bytes();
                        answer = self.report(Parameter::INVALID_STREAM, value);
                    }
                    match self.receiver.handle(&data) {
                        Ok(routine) => *is_routine.get_or_insert(true) &= routine,
                        Err(end) => self.abort(end),
                    }
                }
                Chunk::Heartbeat(info) if self.state != State::CookieWait => {
                    answer = Some(Bundle::of(self.header, &Chunk::HeartbeatAck(info)));
                }
                // Its two top bits ask for a report, and for the other chunks to be read (3.2).
                Chunk::Unknown(whole @ &[kind, ..]) => {
                    if kind & 0x40 != 0 {
                        answer = self.report(Parameter::UNRECOGNIZED_CHUNK, whole);
                    }
                    if kind & 0x80 == 0 {
                        break;
                    }
                }
                _ => self.handle_control(now, chunk),
            }
        }
        self.control.extend(answer);
        self.control.truncate(2);
        if let Some(is_routine) = is_routine {
            self.receiver.end_packet(now, is_routine && self.state != State::ShutdownSent);
            if self.state == State::ShutdownSent {
                self.enter(now, State::ShutdownSent);
            }
        }
        self.go_on_shutting_down(now);
    }

    /// 8.5.1.
    fn believes(&self, tag: Tag, chunk: &Chunk) -> bool {
        match chunk {
            Chunk::Abort { reflected: true } | Chunk::ShutdownComplete { reflected: true } => {
                tag == self.header.tag && tag != Tag::NONE
            }
            _ => tag == self.ours.tag,
        }
    }

    fn report(&self, kind: u16, value: &[u8]) -> Option<Vec<u8>> {
        let fits = value.len() < LEAST_MTU / 2 && self.state != State::CookieWait;
        fits.then(|| Bundle::of(self.header, &Chunk::Error(vec![Parameter { kind, value }])))
    }

    fn handle_control(&mut self, now: Time, chunk: &Chunk) {
        match (chunk, &self.state) {
            (Chunk::Abort { .. }, _) => self.state = State::Over(End::Aborted),
            (Chunk::InitAck(theirs, parameters), State::CookieWait) => {
                let cookie = parameters.iter().find(|it| it.kind == Parameter::STATE_COOKIE);
                let Some(cookie) = cookie.filter(|_| is_acceptable(theirs)) else {
                    return self.abort(End::Violation("an unusable INIT ACK"));
                };
                self.header.tag = theirs.tag;
                (self.sender, self.receiver) = halves(self.config, &self.ours, theirs);
                self.enter(now, State::CookieEchoed(cookie.value.to_vec()));
            }
            (Chunk::CookieAck, State::CookieEchoed(_)) => self.enter(now, State::Established),
            (_, State::CookieWait | State::CookieEchoed(_)) => {}

            // Under our tag it is the one that made this association, or a copy of that.
            (Chunk::CookieEcho(_), _) => self.say(&Chunk::CookieAck),
            (Chunk::Sack(sack), _) => {
                self.sender.handle_sack(now, &mut self.round_trip, sack);
                self.rest(now);
            }
            (Chunk::HeartbeatAck(_), _) => self.rest(now),

            (Chunk::Shutdown(_), State::ShutdownSent | State::ShutdownAckSent) => {
                self.enter(now, State::ShutdownAckSent);
            }
            (&Chunk::Shutdown(cumulative), _) => {
                self.sender.acknowledge(now, &mut self.round_trip, cumulative);
                self.state = State::ShutdownReceived;
            }
            (Chunk::ShutdownAck, State::ShutdownSent | State::ShutdownAckSent) => {
                self.say(&Chunk::ShutdownComplete { reflected: false });
                self.state = State::Over(End::Closed);
            }
            (Chunk::ShutdownComplete { .. }, State::ShutdownAckSent) => {
                self.state = State::Over(End::ShutDown);
            }
            _ => {}
        }
    }

    fn go_on_shutting_down(&mut self, now: Time) {
        match self.state {
            _ if !self.sender.is_idle() => {}
            State::ShutdownPending => self.enter(now, State::ShutdownSent),
            State::ShutdownReceived => self.enter(now, State::ShutdownAckSent),
            _ => {}
        }
    }
}

fn halves(config: Config, ours: &Init, theirs: &Init) -> (Sender, Receiver) {
    let inbound = ours.inbound_streams.min(theirs.outbound_streams);
    (Sender::new(config, ours, theirs), Receiver::new(theirs.first_tsn, inbound))
}
