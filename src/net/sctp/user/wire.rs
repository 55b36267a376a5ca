//! SCTP packets in UDP datagrams (RFC 6951), or in IP datagrams of their own.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use socket2::{Domain, Protocol, SockRef, Socket, Type};
use tokio::io::Interest;

use crate::net::sctp::{Config, Transport, kernel};

/// The other end of an association.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Peer {
    /// Where its datagrams come from. On raw IP the port is 0.
    carrier: SocketAddr,
    port: u16,
}

impl Peer {
    pub fn address(self) -> SocketAddr {
        SocketAddr::new(self.carrier.ip().to_canonical(), self.port)
    }
}

/// A chunk type (RFC 9260 3.2).
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Chunk(pub u8);

impl Chunk {
    pub const INIT: Self = Self(1);
    pub const INIT_ACK: Self = Self(2);
    const ABORT: Self = Self(6);
    const SHUTDOWN_ACK: Self = Self(8);
    const ERROR: Self = Self(9);
    pub const COOKIE_ECHO: Self = Self(10);
    const COOKIE_ACK: Self = Self(11);
    const SHUTDOWN_COMPLETE: Self = Self(14);
}

#[derive(Clone, Copy)]
pub struct Packet<'a> {
    pub peer: Peer,
    pub tag: u32,
    pub first_chunk: Chunk,
    pub octets: &'a [u8],
}

pub struct Wire<S = tokio::net::UdpSocket> {
    socket: S,
    pub transport: Transport,
    /// With the SCTP port.
    pub local: SocketAddr,
    /// A raw socket has no port, so holding the UDP port of that number keeps others of us off it.
    _claim: Option<UdpSocket>,
}

/// A wire that no runtime polls yet.
pub type Unstarted = Wire<UdpSocket>;

impl Unstarted {
    pub fn listening(config: Config) -> io::Result<(Self, Config)> {
        if config.transport == Transport::Raw {
            let wire = Self::raw(UdpSocket::bind(config.address)?)?;
            let address = wire.local;
            return Ok((wire, Config { address, ..config }));
        }
        let mut wire = Self::udp(UdpSocket::bind((config.address.ip(), config.udp_port))?)?;
        let udp_port = wire.local.port();
        if config.address.port() != 0 {
            wire.local = config.address;
        }
        let address = wire.local;
        Ok((wire, Config { address, udp_port, ..config }))
    }

    pub fn dialling(config: Config) -> io::Result<(Self, Peer)> {
        let socket = match config.address {
            SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)),
            SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0)),
        }?;
        let mut carrier = config.address;
        carrier.set_port(config.udp_port);
        socket.connect(carrier)?;
        let wire = if config.transport == Transport::Raw {
            carrier.set_port(0);
            let wire = Self::raw(socket)?;
            wire.socket.connect(carrier)?;
            wire
        } else {
            Self::udp(socket)?
        };
        Ok((wire, Peer { carrier, port: config.address.port() }))
    }

    fn udp(socket: UdpSocket) -> io::Result<Self> {
        Ok(Self { transport: Transport::Udp, local: socket.local_addr()?, socket, _claim: None })
    }

    fn raw(claim: UdpSocket) -> io::Result<Self> {
        if kernel::is_available() {
            let problem = "this kernel has SCTP, and would abort ours; use --transport sctp";
            return Err(io::Error::other(problem));
        }
        let local = claim.local_addr()?;
        let socket = Socket::new(Domain::for_address(local), Type::RAW, Some(Protocol::SCTP))?;
        socket.bind(&SocketAddr::new(local.ip(), 0).into())?;
        Ok(Self { socket: socket.into(), transport: Transport::Raw, local, _claim: Some(claim) })
    }

    pub fn start(self, runtime: &tokio::runtime::Runtime) -> io::Result<Wire> {
        let Self { socket, transport, local, _claim } = self;
        socket.set_nonblocking(true)?;
        // Room for a burst. The kernel grants what it will.
        let _ = SockRef::from(&socket).set_recv_buffer_size(4 << 20);
        let _inside = runtime.enter();
        Ok(Wire { socket: socket.try_into()?, transport, local, _claim })
    }
}

impl Wire {
    pub const MAX_DATAGRAM: usize = 65_536;

    /// None for a datagram that is not SCTP for our port.
    pub async fn receive<'a>(&self, buffer: &'a mut [u8]) -> io::Result<Option<Packet<'a>>> {
        let (length, carrier) = tokio::select! {
            biased;
            received = self.socket.recv_from(buffer) => received?,
            error = self.socket.async_io(Interest::ERROR, || self.take_error()) => return Err(error?),
        };
        Ok(self.unwrap(&buffer[..length], carrier))
    }

    fn take_error(&self) -> io::Result<io::Error> {
        self.socket.take_error()?.ok_or(io::ErrorKind::WouldBlock.into())
    }

    fn unwrap<'a>(&self, mut octets: &'a [u8], carrier: SocketAddr) -> Option<Packet<'a>> {
        // A raw socket gives the header of IPv4, but not that of IPv6.
        if self.transport == Transport::Raw && self.local.is_ipv4() {
            octets = octets.get(usize::from(octets.first()? & 0xf) * 4..)?;
        }
        let &[a, b, c, d, e, f, g, h, _, _, _, _, chunk] = octets.first_chunk()?;
        (u16::from_be_bytes([c, d]) == self.local.port()).then_some(Packet {
            peer: Peer { carrier, port: u16::from_be_bytes([a, b]) },
            tag: u32::from_be_bytes([e, f, g, h]),
            first_chunk: Chunk(chunk),
            octets,
        })
    }

    /// A packet that the kernel has no room for is lost, and SCTP repeats it.
    pub fn send(&self, peer: Peer, packet: &[u8]) -> io::Result<()> {
        SockRef::from(&self.socket).send_to(packet, &peer.carrier.into()).map(drop)
    }

    /// Answers a packet that belongs to no association (RFC 9260 8.4), so that a peer learns at
    /// once that we have restarted.
    pub fn refuse(&self, packet: Packet) {
        const TAG_REFLECTED: u8 = 1;
        let Chunk(answer) = match packet.first_chunk {
            Chunk::ABORT | Chunk::SHUTDOWN_COMPLETE | Chunk::COOKIE_ACK | Chunk::ERROR => return,
            _ if packet.octets.len() < 16 => return,
            Chunk::SHUTDOWN_ACK => Chunk::SHUTDOWN_COMPLETE,
            _ => Chunk::ABORT,
        };
        let mut reply = [0; 16];
        reply[..8].copy_from_slice(&packet.octets[..8]);
        reply[..4].rotate_left(2);
        reply[12..].copy_from_slice(&[answer, TAG_REFLECTED, 0, 4]);
        let checksum = CRC32C.checksum(&reply);
        reply[8..12].copy_from_slice(&checksum.to_le_bytes());
        let _ = self.send(packet.peer, &reply);
    }
}

static CRC32C: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);
