//! Every field of a message, from the types that `types_lte_3gpp` generates.
//!
//! Its names are the standard's as Rust spells them, such as `meas_config`.

use std::cell::Cell;
use std::panic;
use std::sync::Once;

use asn1_codecs::PerCodecData;
use asn1_codecs::uper::UperCodec;
use serde_json::Value;
use types_lte_3gpp::uper::spec_rrc as rrc;

use super::Channel;
use crate::codec::tree::{Map, Tree};

pub fn fields(channel: Channel, octets: &[u8]) -> Option<Map> {
    let decode = match channel {
        Channel::BcchBch => decode::<rrc::BCCH_BCH_Message>,
        Channel::BcchDlSch => decode::<rrc::BCCH_DL_SCH_Message>,
        Channel::Mcch => decode::<rrc::MCCH_Message>,
        // Only our own description has our paging identities.
        Channel::Pcch => return None,
        Channel::DlCcch => decode::<rrc::DL_CCCH_Message>,
        Channel::DlDcch => decode::<rrc::DL_DCCH_Message>,
        Channel::UlCcch => decode::<rrc::UL_CCCH_Message>,
        Channel::UlDcch => decode::<rrc::UL_DCCH_Message>,
    };
    let Tree::Map(mut fields) = tidy(quietly(|| decode(octets))??) else { return None };
    // The message's own fields lie under the choices that lead to it.
    let is_choice = |name: &str| name == "message" || name.starts_with(char::is_uppercase);
    while let [(name, Tree::Map(inner))] = &mut fields.0[..]
        && is_choice(name)
    {
        fields = std::mem::take(inner);
    }
    Some(fields)
}

fn decode<T: UperCodec<Output: serde::Serialize>>(octets: &[u8]) -> Option<Value> {
    serde_json::to_value(T::uper_decode(&mut PerCodecData::from_slice_uper(octets)).ok()?).ok()
}

/// `asn1-codecs` panics on some lengths, which input can reach.
fn quietly<T>(decode: impl FnOnce() -> T + panic::UnwindSafe) -> Option<T> {
    thread_local!(static DECODING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !DECODING.get() {
                report(panic);
            }
        }));
    });
    DECODING.set(true);
    let result = panic::catch_unwind(decode).ok();
    DECODING.set(false);
    result
}

/// Drops absent fields, and shows a bit string as hex.
fn tidy(value: Value) -> Tree {
    match value {
        Value::Array(items) => items.into_iter().map(tidy).collect(),
        Value::Object(members) => bit_string(&members).unwrap_or_else(|| {
            let present = members.into_iter().filter(|(_, value)| !value.is_null());
            Map(present.map(|(name, value)| (name.into(), tidy(value))).collect()).into()
        }),
        leaf => leaf.into(),
    }
}

/// `bitvec` gives the octets that hold the bits, and where in the first they start.
fn bit_string(members: &serde_json::Map<String, Value>) -> Option<Tree> {
    let start = members.get("head")?.get("index")?.as_u64()? as usize;
    let bits = members.get("bits")?.as_u64()? as usize;
    let octets: Vec<u8> = serde_json::from_value(members.get("data")?.clone()).ok()?;
    let mut reader = crate::codec::bits::BitReader::new(&octets);
    reader.part(start, "").and_then(|_| reader.string(bits, "")).ok().map(|it| Tree::hex(&it))
}
