//! Descriptions of ASN.1 types, and unaligned PER (X.691) driven by them.

use anyhow::{Context, bail, ensure};

use crate::codec::Error;
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::tree::{Map, Tree, map};
use crate::ident::EImsi;

/// The least and the most.
type Size = (usize, usize);

#[derive(Debug)]
pub enum Type {
    Boolean,
    Integer(i64, i64),
    /// The names, with a space between them, and `...` last if there may be more.
    Enumerated(&'static str),
    /// A BIT STRING of one size.
    Bits(usize),
    /// A BIT STRING of any size.
    AnyBits,
    Octets,
    /// An OCTET STRING that holds a NAS message.
    Nas,
    /// A list of decimal digits.
    Digits(Size),
    List(Size, &'static Type),
    Sequence(&'static [Field]),
    Choice(&'static [Field]),
    /// Read past, and not shown.
    Skipped(&'static Type),
    /// Not described here, so nothing after it can be read.
    Undescribed,
}

#[derive(Debug)]
pub enum Field {
    Required(&'static str, Type),
    Optional(&'static str, Type),
    /// The extension marker. Only a CHOICE has fields after it.
    More,
}

/// Writes the fields of a type: `"name": type`, with `?` for `:` if it is optional, and `...`.
macro_rules! fields {
    (@ [$($done:expr,)*]) => { &[$($done),*] };
    (@ [$($done:expr,)*] ... $(, $($rest:tt)*)?) => {
        fields!(@ [$($done,)* Field::More,] $($($rest)*)?)
    };
    (@ [$($done:expr,)*] $name:literal: $type:expr $(, $($rest:tt)*)?) => {
        fields!(@ [$($done,)* Field::Required($name, $type),] $($($rest)*)?)
    };
    (@ [$($done:expr,)*] $name:literal? $type:expr $(, $($rest:tt)*)?) => {
        fields!(@ [$($done,)* Field::Optional($name, $type),] $($($rest)*)?)
    };
}

macro_rules! sequence {
    ($($fields:tt)*) => { Type::Sequence(fields!(@ [] $($fields)*)) };
}

macro_rules! choice {
    ($($fields:tt)*) => { Type::Choice(fields!(@ [] $($fields)*)) };
}

pub(super) use {choice, fields, sequence};

/// What stands for the value of a field that is not decoded.
const NOT_DECODED: &str = "not decoded";

impl Field {
    fn parts(&self) -> Option<(&'static str, &Type)> {
        match self {
            Self::Required(name, of) | Self::Optional(name, of) => Some((name, of)),
            Self::More => None,
        }
    }
}

/// The fields before the extension marker, and those after it if there is one.
fn split(fields: &[Field]) -> (&[Field], Option<&[Field]>) {
    let marker = fields.iter().position(|field| matches!(field, Field::More));
    marker.map_or((fields, None), |index| (&fields[..index], Some(&fields[index + 1..])))
}

/// The bits of a number from zero to `most`.
fn width(most: usize) -> usize {
    (usize::BITS - most.leading_zeros()) as usize
}

/// A number from zero to `most`.
pub fn index(reader: &mut BitReader, most: usize, name: &'static str) -> Result<usize, Error> {
    let index = reader.number(width(most), name)? as usize;
    if index <= most { Ok(index) } else { Err(reader.error(name, "it is out of range")) }
}

#[derive(Default)]
pub struct Decoder {
    pub nas: Vec<Vec<u8>>,
    pub is_partial: bool,
    /// Something undescribed was met.
    is_lost: bool,
}

impl Decoder {
    pub fn read(
        &mut self,
        of: &Type,
        name: &'static str,
        reader: &mut BitReader,
    ) -> Result<Tree, Error> {
        let mut count =
            |(least, most): Size| index(reader, most - least, name).map(|it| least + it);
        Ok(match *of {
            _ if self.is_lost => NOT_DECODED.into(),
            Type::Boolean => reader.flag(name)?.into(),
            Type::Integer(least, most) => {
                (least + count((0, (most - least) as usize))? as i64).into()
            }
            Type::Enumerated(names) => {
                let root = names.trim_end_matches(" ...");
                if root != names && reader.flag(name)? {
                    return Ok(format!("extension {}", reader.small(name)?).into());
                }
                let index = index(reader, root.matches(' ').count(), name)?;
                root.split(' ').nth(index).unwrap_or_default().into()
            }
            Type::Bits(bits) => Tree::hex(&reader.string(bits, name)?),
            Type::AnyBits => {
                let bits = reader.length(name)?;
                map!("value" => Tree::hex(&reader.string(bits, name)?), "length" => bits).into()
            }
            Type::Octets => Tree::hex(&octets(reader, name)?),
            Type::Nas => Tree::hex(self.nas.push_mut(octets(reader, name)?)),
            Type::Digits(size) => {
                let digits = (0..count(size)?).map(|_| index(reader, 9, name));
                let digits = digits.map(|digit| digit.map(|digit| char::from(b'0' + digit as u8)));
                digits.collect::<Result<String, _>>()?.into()
            }
            Type::List(size, item) => (0..count(size)?)
                .map(|_| self.read(item, name, reader))
                .collect::<Result<_, _>>()?,
            Type::Sequence(fields) => self.sequence(fields, name, reader)?.into(),
            Type::Choice(fields) => self.choice(fields, name, reader)?.into(),
            Type::Skipped(inner) => {
                self.read(inner, name, reader)?;
                self.is_partial = true;
                NOT_DECODED.into()
            }
            Type::Undescribed => {
                (self.is_partial, self.is_lost) = (true, true);
                NOT_DECODED.into()
            }
        })
    }

    fn sequence(
        &mut self,
        fields: &[Field],
        name: &'static str,
        reader: &mut BitReader,
    ) -> Result<Map, Error> {
        let (root, more) = split(fields);
        let has_additions = more.is_some() && reader.flag(name)?;
        let optional = |field: &Field| matches!(field, Field::Optional(..));
        let mut present = reader.part(root.iter().filter(|field| optional(field)).count(), name)?;
        let mut map = Map::default();
        for (field, (name, of)) in root.iter().filter_map(|field| Some((field, field.parts()?))) {
            if !optional(field) || present.flag(name)? {
                map.0.push((name.into(), self.read(of, name, reader)?));
            }
        }
        if has_additions && !self.is_lost {
            reader.additions(name)?;
            self.is_partial = true;
        }
        Ok(map)
    }

    fn choice(
        &mut self,
        fields: &[Field],
        name: &'static str,
        reader: &mut BitReader,
    ) -> Result<Map, Error> {
        let (root, more) = split(fields);
        let mut contents;
        let (field, reader) = match more {
            Some(extensions) if reader.flag(name)? => {
                let index = reader.small(name)?;
                contents = reader.open(name)?;
                let Some(field) = extensions.get(index) else {
                    let octets = contents.string(contents.left(), name)?;
                    return Ok(map!(format!("extension {index}") => Tree::hex(&octets)));
                };
                (field, &mut contents)
            }
            _ => (&root[index(reader, root.len() - 1, name)?], reader),
        };
        let (name, of) = field.parts().unwrap_or((name, &Type::Undescribed));
        Ok(map!(name => self.read(of, name, reader)?))
    }
}

fn octets(reader: &mut BitReader, name: &'static str) -> Result<Vec<u8>, Error> {
    let length = reader.length(name)?;
    reader.string(8 * length, name)
}

impl Type {
    /// Encodes the types that a Paging message is made of.
    pub fn write(&self, value: &Tree, out: &mut BitWriter) -> anyhow::Result<()> {
        match *self {
            Self::Enumerated(names) => {
                let index =
                    names.split(' ').position(|name| value.text().is_ok_and(|it| it == name));
                let index =
                    index.with_context(|| format!("expected, in quotes, one of: {names}"))?;
                out.number(width(names.matches(' ').count()), index as u64);
            }
            Self::Bits(bits) => {
                let octets = value.octets()?;
                ensure!(
                    octets.len() == bits.div_ceil(8),
                    "expected {} hex digits",
                    2 * bits.div_ceil(8)
                );
                out.string(bits, &octets);
            }
            Self::AnyBits => {
                let all = value.map()?.read("value", Tree::octets)?;
                let bits = EImsi::prefix(&all, value.map()?.read("length", Tree::number)?)?;
                write_length(bits.bits(), out)?;
                out.string(bits.bits(), bits.octets());
            }
            Self::Octets => {
                let octets = value.octets()?;
                write_length(octets.len(), out)?;
                out.string(8 * octets.len(), &octets);
            }
            Self::Digits(size) => {
                write_count(value.text()?.len(), size, out)?;
                for digit in value.text()?.chars() {
                    out.number(4, digit.to_digit(10).context("expected decimal digits")?.into());
                }
            }
            Self::List(size, item) => {
                write_count(value.list()?.len(), size, out)?;
                value.list()?.iter().try_for_each(|value| item.write(value, out))?;
            }
            Self::Sequence(fields) => write_sequence(fields, value.map()?, out)?,
            Self::Choice(fields) => write_choice(fields, value.map()?, out)?,
            _ => bail!("this field cannot be encoded"),
        }
        Ok(())
    }
}

fn write_length(length: usize, out: &mut BitWriter) -> anyhow::Result<()> {
    ensure!(length < 16_000, "{length} is too long");
    out.length(length);
    Ok(())
}

fn write_count(count: usize, (least, most): Size, out: &mut BitWriter) -> anyhow::Result<()> {
    ensure!((least..=most).contains(&count), "expected {least} to {most}, found {count}");
    out.number(width(most - least), (count - least) as u64);
    Ok(())
}

fn names(fields: &[Field]) -> Vec<&'static str> {
    fields.iter().filter_map(Field::parts).map(|(name, _)| name).collect()
}

fn write_sequence(fields: &[Field], value: &Map, out: &mut BitWriter) -> anyhow::Result<()> {
    let known = names(fields);
    if let Some((other, _)) = value.iter().find(|(name, _)| !known.contains(name)) {
        bail!("{other:?} is not one of: {}", known.join(", "));
    }
    if split(fields).1.is_some() {
        out.flag(false);
    }
    for field in fields {
        if let Field::Optional(name, _) = field {
            out.flag(value.get(name).is_some());
        }
    }
    fields.iter().try_for_each(|field| match field {
        Field::Optional(name, _) if value.get(name).is_none() => Ok(()),
        Field::Required(name, of) | Field::Optional(name, of) => {
            value.read(name, |it| of.write(it, out))
        }
        Field::More => Ok(()),
    })
}

fn write_choice(fields: &[Field], value: &Map, out: &mut BitWriter) -> anyhow::Result<()> {
    let mut alternatives = fields.iter().filter_map(Field::parts).enumerate();
    let chosen =
        alternatives.find(|(_, (name, _))| value.0.len() == 1 && value.get(name).is_some());
    let (index, (name, of)) =
        chosen.with_context(|| format!("expected one of: {}", names(fields).join(", ")))?;
    let (root, more) = split(fields);
    let extension = index.checked_sub(root.len());
    if more.is_some() {
        out.flag(extension.is_some());
    }
    let Some(extension) = extension else {
        out.number(width(root.len() - 1), index as u64);
        return value.read(name, |it| of.write(it, out));
    };
    let mut contents = BitWriter::default();
    value.read(name, |it| of.write(it, &mut contents))?;
    out.number(7, extension as u64);
    out.open(contents);
    Ok(())
}
