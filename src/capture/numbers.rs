//! Assigned numbers that both reading and writing need.

pub const SECTION_BLOCK: u32 = 0x0a0d_0d0a;
pub const INTERFACE_BLOCK: u32 = 1;
pub const PACKET_BLOCK: u32 = 6;
pub const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;

pub const LINK_RAW: u32 = 101;

pub const UDP: u8 = 17;
pub const SCTP: u8 = 132;

pub const GSMTAP_PORT: u16 = 4729;

/// SCTP's payload protocol identifiers.
pub mod ppid {
    pub const S1AP: u32 = 18;
    pub const DIAMETER: u32 = 46;
}
