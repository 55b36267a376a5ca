//! From a message as `decode --json` prints it back to its octets.

use anyhow::{Context, Result, bail, ensure};

use super::dissect::Protocol;
use crate::codec::tree::{Map, Tree, same_name};
use crate::codec::{nas, rrc, s1ap};
use crate::ident::Direction;

/// The octets come from `fields`, never from `hex`.
pub fn encode(object: &Tree) -> Result<Vec<u8>> {
    let object = object.map()?;
    let (protocol, name) =
        (object.read("protocol", Tree::parse)?, object.read("message", Tree::text)?);
    let mut fields = object.get("fields").cloned().unwrap_or(Map::default().into());
    for inner in object.get("inner").map_or(Ok(&[][..]), Tree::list).context("inner")? {
        splice(inner, &mut fields).context("inner")?;
    }
    let members = fields.map().context("fields")?;
    match protocol {
        Protocol::S1ap => {
            let procedure = object.get("code").and_then(|code| code.number().ok());
            s1ap::any::encode(name, procedure, members)
        }
        Protocol::Nas => nas::pdu::encode(name, direction(object, members), members.clone()),
        Protocol::Rrc if same_name(name, "Paging") => rrc::encode_paging(&fields),
        _ => bail!("only S1AP, NAS and RRC Paging can be encoded"),
    }
    .with_context(|| name.to_owned())
}

/// Puts an inner message that has been edited in the place of what it was, which its `hex` says.
fn splice(inner: &Tree, outer: &mut Tree) -> Result<()> {
    let original = inner.map()?.read("hex", Tree::octets)?;
    // What did not decode has no fields to edit.
    let is_faulty = inner.map()?.get("error").is_some();
    let edited =
        encode(inner).or_else(|error| if is_faulty { Ok(original.clone()) } else { Err(error) })?;
    ensure!(
        edited == original || outer.replace(&Tree::hex(&original), &Tree::hex(&edited)),
        "both this message and its container are edited: keep one of the two edits"
    );
    Ok(())
}

/// It matters only to Detach request, in which only the UE gives an identity.
fn direction(object: &Map, fields: &Map) -> Direction {
    let stated = object.get("direction").and_then(|it| it.text().ok());
    let is_uplink = stated.map_or(fields.get("EPS mobile identity").is_some(), |it| it == "uplink");
    if is_uplink { Direction::Uplink } else { Direction::Downlink }
}
