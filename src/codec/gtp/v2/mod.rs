//! GTPv2-C (TS 29.274): any message as a tree of IEs, which encodes to the octets it came from.

mod names;

use bytes::Bytes;

pub use self::names::{Cause, IeType, Interface, MessageType};
use crate::codec::{Error, Reader};
use crate::ident::Teid;

pub const PORT: u16 = 2123;

const VERSION: u8 = 2;
const PIGGYBACK: u8 = 0x10;
const HAS_TEID: u8 = 0x08;
/// The standard nests grouped IEs two deep. One below this depth is kept as octets.
const DEEPEST: usize = 8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub message_type: MessageType,
    /// Absent in path management messages.
    pub teid: Option<Teid>,
    /// 24 bits.
    pub sequence: u32,
    /// Another message follows in the same datagram.
    pub piggyback: bool,
    /// The low three bits of the first octet and the last octet of the header: the message
    /// priority, and spare bits.
    pub priority: [u8; 2],
    pub ies: Vec<Ie>,
}

impl Message {
    pub fn new(message_type: MessageType, teid: Option<Teid>, sequence: u32, ies: Vec<Ie>) -> Self {
        Self { message_type, teid, sequence, piggyback: false, priority: [0; 2], ies }
    }

    /// The first message of a datagram, and what follows it.
    pub fn decode(datagram: &[u8]) -> Result<(Self, &[u8]), Error> {
        let mut reader = Reader::new(datagram);
        let flags = reader.u8("Version")?;
        if flags >> 5 != VERSION {
            return Err(Error::new("Version", 0, format!("it is {}, not 2", flags >> 5)));
        }
        let message_type = MessageType(reader.u8("Message Type")?);
        let length = reader.u16("Message Length")?;
        let mut body = reader.part(length.into(), "Message Length")?;
        let message = Self {
            message_type,
            teid: (flags & HAS_TEID != 0).then(|| body.u32("TEID").map(Teid)).transpose()?,
            sequence: body.u24("Sequence Number")?,
            piggyback: flags & PIGGYBACK != 0,
            priority: [flags & 7, body.u8("Message Priority")?],
            ies: read_ies(body, 0)?,
        };
        Ok((message, reader.rest()))
    }

    pub fn encode(&self) -> Vec<u8> {
        let flag = |is_set: bool, bit| u8::from(is_set) * bit;
        let flags = flag(self.piggyback, PIGGYBACK) | flag(self.teid.is_some(), HAS_TEID);
        let mut out = vec![VERSION << 5 | flags | self.priority[0] & 7, self.message_type.0, 0, 0];
        out.extend(self.teid.iter().flat_map(|teid| teid.0.to_be_bytes()));
        out.extend(&self.sequence.to_be_bytes()[1..]);
        out.push(self.priority[1]);
        self.ies.iter().for_each(|ie| ie.write(&mut out));
        let length = (out.len() - 4) as u16;
        out[2..4].copy_from_slice(&length.to_be_bytes());
        out
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ie {
    pub ie_type: IeType,
    /// Four bits that tell apart IEs of one type.
    pub instance: u8,
    /// The four bits above the instance.
    pub spare: u8,
    pub value: Value,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Octets(Bytes),
    Group(Vec<Ie>),
}

impl Ie {
    pub fn new(ie_type: IeType, instance: u8, octets: impl Into<Bytes>) -> Self {
        Self { ie_type, instance, spare: 0, value: Value::Octets(octets.into()) }
    }

    pub fn group(ie_type: IeType, instance: u8, members: Vec<Self>) -> Self {
        Self { ie_type, instance, spare: 0, value: Value::Group(members) }
    }

    /// Those among `ies` with this type and instance.
    pub fn find(ies: &[Self], ie_type: IeType, instance: u8) -> impl Iterator<Item = &Self> {
        ies.iter().filter(move |ie| ie.ie_type == ie_type && ie.instance == instance)
    }

    /// Empty for a group.
    pub fn octets(&self) -> &[u8] {
        match &self.value {
            Value::Octets(octets) => octets,
            Value::Group(_) => &[],
        }
    }

    /// Empty unless this is a group.
    pub fn members(&self) -> &[Self] {
        match &self.value {
            Value::Octets(_) => &[],
            Value::Group(members) => members,
        }
    }

    fn write(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend([self.ie_type.0, 0, 0, self.spare << 4 | self.instance & 0xf]);
        out.extend(self.octets());
        self.members().iter().for_each(|member| member.write(out));
        let length = (out.len() - start - 4) as u16;
        out[start + 1..start + 3].copy_from_slice(&length.to_be_bytes());
    }
}

fn read_ies(mut reader: Reader, depth: usize) -> Result<Vec<Ie>, Error> {
    let mut ies = Vec::new();
    while !reader.is_empty() {
        let ie_type = IeType(reader.u8("IE Type")?);
        let name = ie_type.name().unwrap_or("unknown IE");
        let length = reader.u16(name)?;
        let both = reader.u8(name)?;
        let contents = reader.part(length.into(), name)?;
        let value = if ie_type.is_grouped() && depth < DEEPEST {
            Value::Group(read_ies(contents, depth + 1)?)
        } else {
            Value::Octets(Bytes::copy_from_slice(contents.rest()))
        };
        ies.push(Ie { ie_type, instance: both & 0xf, spare: both >> 4, value });
    }
    Ok(ies)
}

impl IeType {
    fn is_grouped(self) -> bool {
        matches!(
            self,
            Self::BEARER_CONTEXT
                | Self::PDN_CONNECTION
                | Self::OVERLOAD_CONTROL_INFORMATION
                | Self::LOAD_CONTROL_INFORMATION
                | Self::REMOTE_UE_CONTEXT
                | Self::SCEF_PDN_CONNECTION
                | Self::V2X_CONTEXT
                | Self::PC5_QOS_PARAMETERS
                | Self::PGW_CHANGE_INFO
        )
    }
}

impl Cause {
    /// Whether a response with this cause accepts its request.
    pub fn accepts(self) -> bool {
        (16..64).contains(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{octets, seeded};

    const MODIFY_BEARER: &str = "48 22 001e 00000007 000102 00
                                 5d 0012 00  49 0001 00 05  57 0009 00 80 00000001 7f000001";

    #[test]
    fn a_grouped_ie_is_a_tree() {
        let members = vec![
            Ie::new(IeType::EBI, 0, vec![5]),
            Ie::new(IeType::F_TEID, 0, octets("80 00000001 7f000001")),
        ];
        let bearer = Ie::group(IeType::BEARER_CONTEXT, 0, members);
        let request = MessageType::MODIFY_BEARER_REQUEST;
        let message = Message::new(request, Some(Teid(7)), 0x102, vec![bearer]);
        assert_eq!(message.encode(), octets(MODIFY_BEARER));
        assert_eq!(Message::decode(&octets(MODIFY_BEARER)), Ok((message, &[][..])));
    }

    #[test]
    fn an_error_names_the_ie_and_its_offset() {
        let datagram = octets(&MODIFY_BEARER.replace("57 0009", "57 000a"));
        assert_eq!(
            Message::decode(&datagram).unwrap_err().to_string(),
            "F-TEID at offset 25: needs 10 octets, but 9 are left"
        );
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn what_decodes_loses_nothing(place in 0..34usize, octet: u8) {
            let mut datagram = octets(MODIFY_BEARER);
            datagram[place] = octet;
            if let Ok((message, rest)) = Message::decode(&datagram) {
                prop_assert_eq!([&message.encode(), rest].concat(), datagram);
            }
        }
    }
}
