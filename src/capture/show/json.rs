//! A record as one line of JSON. `docs/decode.md` gives the keys, which must not change.

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::capture::dissect::{Fact, Message, Record, Role};
use crate::codec::tree::{Tree, map};
use crate::ident::Direction;
use crate::text::Printable;

pub fn json(record: &Record, out: &mut Vec<u8>) -> serde_json::Result<()> {
    let object = Object { record, message: &record.message, is_outermost: true };
    object.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, Inert))?;
    out.push(b'\n');
    Ok(())
}

/// Also escapes the characters that JSON allows, but a terminal would obey.
struct Inert;

impl serde_json::ser::Formatter for Inert {
    fn write_string_fragment<W: std::io::Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> std::io::Result<()> {
        if text.is_ascii() {
            return out.write_all(text.as_bytes());
        }
        text.chars().try_for_each(|character| match character.to_string() {
            plain if Printable(&plain).to_string() == plain => out.write_all(plain.as_bytes()),
            _ => write!(out, "\\u{:04x}", u32::from(character)),
        })
    }
}

struct Object<'a> {
    record: &'a Record,
    message: &'a Message,
    is_outermost: bool,
}

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { record, message, is_outermost } = *self;
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("frame", &record.origin.frame)?;
        object.serialize_entry(
            "time",
            &(record.origin.time.since_epoch().as_micros() as f64 / 1e6),
        )?;
        if is_outermost {
            circumstances(record, &mut object)?;
        }
        object.serialize_entry("protocol", message.protocol.word())?;
        optional(&mut object, "code", message.code)?;
        object.serialize_entry("message", &message.name)?;
        let direction =
            message.direction.map(|it| if it == Direction::Uplink { "uplink" } else { "downlink" });
        optional(&mut object, "direction", direction)?;
        facts(message, &mut object)?;
        object.serialize_entry("fields", &message.fields)?;
        object.serialize_entry("hex", &Tree::hex(&message.octets))?;
        let inner =
            message.inner.iter().map(|message| Self { record, message, is_outermost: false });
        object.serialize_entry("inner", &inner.collect::<Vec<_>>())?;
        optional(&mut object, "error", message.error.as_ref())?;
        object.end()
    }
}

fn optional<M: SerializeMap>(
    object: &mut M,
    key: &str,
    value: Option<impl Serialize>,
) -> Result<(), M::Error> {
    value.map_or(Ok(()), |value| object.serialize_entry(key, &value))
}

fn circumstances<M: SerializeMap>(record: &Record, object: &mut M) -> Result<(), M::Error> {
    optional(object, "source", record.origin.ends.map(|ends| ends.source))?;
    optional(object, "destination", record.origin.ends.map(|ends| ends.destination))?;
    optional(object, "stream", record.origin.stream)?;
    optional(object, "ue", record.ue.map(|ue| ue.0))?;
    optional(object, "subscriber", record.subscriber)
}

fn facts<M: SerializeMap>(message: &Message, object: &mut M) -> Result<(), M::Error> {
    let carried = message.identities().filter(|(_, role)| *role != Role::Implied);
    let identities: Vec<_> = carried
        .map(|(identity, role)| map!("type" => identity.kind().0, "value" => Tree::display(identity), "role" => role.word()))
        .collect();
    optional(object, "identities", Some(identities).filter(|all| !all.is_empty()))?;
    message.facts.iter().try_for_each(|fact| match fact {
        Fact::Mac(mac) => object.serialize_entry("mac", mac.word()),
        Fact::Deciphered => object.serialize_entry("deciphered", &true),
        Fact::WrongKey => object.serialize_entry("wrong_key", &true),
        Fact::Partial => object.serialize_entry("partial", &true),
        _ => Ok(()),
    })
}
