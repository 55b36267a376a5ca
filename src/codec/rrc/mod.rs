//! LTE RRC (TS 36.331).
//!
//! [`Paging`] is what an eNB sends and a UE hears. [`Reading`] is what an observer makes of any
//! message.

#[cfg(feature = "rrc-full")]
mod full;
mod messages;
mod paging;
mod schema;
mod skipped;
#[cfg(test)]
mod tests;

pub use paging::{Paging, PagingRecord};

use self::schema::{Decoder, Type};
use super::Error;
use super::bits::{BitReader, BitWriter};
use super::tree::{Map, Tree};
use crate::ident::{Direction, MTmsi, MmeCode, Plmn, STmsi, keywords};

keywords! {
    /// A logical channel. It decides which messages some bits can be.
    Channel {
        BcchBch => "bcch-bch",
        BcchDlSch => "bcch-dl-sch",
        Mcch => "mcch",
        Pcch => "pcch",
        DlCcch => "dl-ccch",
        DlDcch => "dl-dcch",
        UlCcch => "ul-ccch",
        UlDcch => "ul-dcch",
    }
}

impl Channel {
    pub fn direction(self) -> Direction {
        if matches!(self, Self::UlCcch | Self::UlDcch) {
            Direction::Uplink
        } else {
            Direction::Downlink
        }
    }
}

/// What could be read of a message.
#[derive(Debug, Default)]
pub struct Reading {
    pub name: Option<&'static str>,
    pub fields: Map,
    pub nas: Vec<Vec<u8>>,
    /// The message has fields that only the feature `rrc-full` decodes.
    pub is_partial: bool,
    pub error: Option<Error>,
}

impl Reading {
    pub fn of(channel: Channel, octets: &[u8]) -> Self {
        let mut decoder = Decoder::default();
        let mut reader = BitReader::new(octets);
        let mut reading = Self::default();
        let read = messages::find(channel, &mut reader).and_then(|(name, body)| {
            reading.name = Some(name);
            decoder.read(body, name, &mut reader)
        });
        match read {
            Ok(Tree::Map(fields)) => reading.fields = fields,
            Ok(_) => {}
            Err(error) => reading.error = Some(error),
        }
        Self { nas: decoder.nas, is_partial: decoder.is_partial, ..reading }
    }

    /// Puts every field in place of those that the default build reads.
    #[cfg(feature = "rrc-full")]
    pub fn complete(&mut self, channel: Channel, octets: &[u8]) {
        if let Some(fields) = self.is_partial.then(|| full::fields(channel, octets)).flatten() {
            (self.fields, self.is_partial) = (fields, false);
        }
    }

    /// The first field of this name, at any depth.
    pub fn find(&self, name: &str) -> Option<&Tree> {
        self.fields.iter().find_map(|member| find(member, name))
    }

    /// The S-TMSI with which a UE asks for, or completes, a connection.
    pub fn s_tmsi(&self) -> Option<STmsi> {
        let ([code], m_tmsi) = (self.bits("mmec")?, self.bits("m-TMSI")?);
        Some(STmsi { code: MmeCode(code), m_tmsi: MTmsi(u32::from_be_bytes(m_tmsi)) })
    }

    /// The C-RNTI that a handover gives the UE, or that it had before its radio link failed.
    pub fn other_rnti(&self) -> Option<u16> {
        self.bits("newUE-Identity").or_else(|| self.bits("c-RNTI")).map(u16::from_be_bytes)
    }

    /// The numbers of the ciphering and the integrity algorithm of a SecurityModeCommand.
    pub fn algorithms(&self) -> Option<[u8; 2]> {
        let number = |name| self.find(name)?.text().ok()?.get(3..4)?.parse().ok();
        Some([number("cipheringAlgorithm")?, number("integrityProtAlgorithm")?])
    }

    /// The first network that a cell says it belongs to.
    pub fn plmn(&self) -> Option<Plmn> {
        Plmn::new(self.find("mcc")?.text().ok()?, self.find("mnc")?.text().ok()?).ok()
    }

    fn bits<const N: usize>(&self, name: &str) -> Option<[u8; N]> {
        self.find(name)?.octets().ok()?.try_into().ok()
    }
}

fn find<'a>((key, value): (&str, &'a Tree), name: &str) -> Option<&'a Tree> {
    match value {
        _ if key == name => Some(value),
        Tree::Map(map) => map.iter().find_map(|member| find(member, name)),
        Tree::List(items) => items.iter().find_map(|item| find(("", item), name)),
        _ => None,
    }
}

/// The PCCH message with these fields.
pub fn encode_paging(fields: &Tree) -> anyhow::Result<Vec<u8>> {
    let mut out = BitWriter::default();
    out.flag(false);
    Type::write(&messages::PAGING, fields, &mut out)?;
    Ok(out.finish())
}
