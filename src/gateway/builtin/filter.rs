//! Which packets a dedicated bearer carries (TS 24.008 10.5.6.12).

use bytes::Bytes;
use ipnet::IpNet;

use crate::codec::ip;

/// The packets to and from some hosts on the network's side.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Filter {
    pub remote: IpNet,
    pub protocol: Option<u8>,
    pub remote_port: Option<u16>,
    pub(super) precedence: u8,
}

impl Filter {
    pub fn new(remote: IpNet, protocol: Option<u8>, remote_port: Option<u16>) -> Self {
        Self { remote, protocol, remote_port, precedence: 0 }
    }

    pub(super) fn matches_downlink(&self, packet: &ip::Packet<'_>) -> bool {
        self.remote.contains(&packet.source)
            && self.protocol.is_none_or(|protocol| protocol == packet.protocol)
            && self.remote_port.is_none_or(|port| Some(port) == packet.source_port())
    }

    pub(super) fn to_tft(&self) -> Bytes {
        const CREATE_WITH_ONE_FILTER: u8 = 0x21;
        const BOTH_WAYS: u8 = 0x30;
        const REMOTE_IPV4: u8 = 0x10;
        const REMOTE_IPV6: u8 = 0x20;
        const PROTOCOL: u8 = 0x30;
        const REMOTE_PORT: u8 = 0x50;

        let mut parts = vec![if self.remote.addr().is_ipv4() { REMOTE_IPV4 } else { REMOTE_IPV6 }];
        parts.extend(
            [self.remote.network(), self.remote.netmask()].into_iter().flat_map(ip::octets),
        );
        if let Some(protocol) = self.protocol {
            parts.extend([PROTOCOL, protocol]);
        }
        if let Some([high, low]) = self.remote_port.map(u16::to_be_bytes) {
            parts.extend([REMOTE_PORT, high, low]);
        }
        let header = [CREATE_WITH_ONE_FILTER, BOTH_WAYS, self.precedence, parts.len() as u8];
        [&header, &parts[..]].concat().into()
    }
}
