//! The fields of any message, as people read and edit them: JSON that keeps its order.

use std::borrow::Cow;
use std::fmt::Display;

use anyhow::{Context, Result, anyhow};
use serde::{Serialize, Serializer};

pub type Name = Cow<'static, str>;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Tree {
    Null,
    Flag(bool),
    Number(serde_json::Number),
    Text(Name),
    List(Vec<Tree>),
    Map(Map),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Map(pub Vec<(Name, Tree)>);

/// Builds a [`Map`] of members whose names differ.
macro_rules! map {
    ($($name:expr => $value:expr),* $(,)?) => {
        $crate::codec::tree::Map(vec![$(($name.into(), $value.into())),*])
    };
}

pub(crate) use map;

impl Map {
    /// Past this many members, looking for an earlier one of the same name would take too long.
    const SEARCHED: usize = 256;

    /// Adds a member. A name that is taken gets a number, as in `Route-Record #2`.
    pub fn add(&mut self, name: impl Into<Name>, value: impl Into<Tree>) {
        let name = name.into();
        let is_namesake = |(other, _): &&(Name, Tree)| {
            let suffix = other.as_bytes().get(name.len()..);
            matches!(suffix, Some([] | [b' ', b'#', ..])) && other.starts_with(&*name)
        };
        let earlier = match self.0.len() {
            ..Self::SEARCHED => self.0.iter().filter(is_namesake).count(),
            position => position,
        };
        let name = if earlier == 0 { name } else { format!("{name} #{}", earlier + 1).into() };
        self.0.push((name, value.into()));
    }

    /// A name without the number that [`Self::add`] gave it.
    pub fn plain(name: &str) -> &str {
        name.rsplit_once(" #").map_or(name, |(plain, _)| plain)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Tree)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }

    pub fn get(&self, name: &str) -> Option<&Tree> {
        self.position(name).map(|index| &self.0[index].1)
    }

    pub fn remove(&mut self, name: &str) -> Option<Tree> {
        self.position(name).map(|index| self.0.remove(index).1)
    }

    /// Past [`Self::SEARCHED`], even the first of a name has a number.
    fn position(&self, name: &str) -> Option<usize> {
        let number = |known: &str| known.strip_prefix(name)?.strip_prefix(" #")?.parse().ok();
        self.iter().position(|(known, _)| known == name || number(known) > Some(Self::SEARCHED))
    }

    /// Reads a member that must be there. An error names it.
    pub fn read<'a, T>(
        &'a self,
        name: &str,
        read: impl FnOnce(&'a Tree) -> Result<T>,
    ) -> Result<T> {
        self.get(name).context("it is missing").and_then(read).with_context(|| name.to_owned())
    }
}

impl Tree {
    pub fn hex(octets: &[u8]) -> Self {
        let mut text = String::with_capacity(2 * octets.len());
        push_hex(&mut text, octets);
        text.into()
    }

    pub fn display(value: impl Display) -> Self {
        value.to_string().into()
    }

    /// A code point, as `name (number)` if it has a name.
    pub fn named(number: u32, name: Option<&str>) -> Self {
        name.map_or(number.into(), |name| format!("{name} ({number})").into())
    }

    pub fn text(&self) -> Result<&str> {
        if let Self::Text(text) = self { Ok(text) } else { Err(anyhow!("expected text in quotes")) }
    }

    pub fn flag(&self) -> Result<bool> {
        if let Self::Flag(flag) = self { Ok(*flag) } else { Err(anyhow!("expected true or false")) }
    }

    pub fn list(&self) -> Result<&[Self]> {
        if let Self::List(items) = self { Ok(items) } else { Err(anyhow!("expected a list")) }
    }

    pub fn map(&self) -> Result<&Map> {
        if let Self::Map(map) = self { Ok(map) } else { Err(anyhow!("expected an object")) }
    }

    pub fn octets(&self) -> Result<Vec<u8>> {
        Ok(crate::text::parse_hex(self.text()?)?)
    }

    pub fn number<T: TryFrom<u64>>(&self) -> Result<T> {
        let whole = if let Self::Number(number) = self { number.as_u64() } else { None };
        let whole = whole.context("expected a whole number, from 0 up")?;
        T::try_from(whole).map_err(|_| anyhow!("{whole} is too large"))
    }

    pub fn parse<T: std::str::FromStr<Err: Display>>(&self) -> Result<T> {
        self.text()?.parse().map_err(|error| anyhow!("{error}"))
    }

    /// Replaces the first text that equals `old`, at any depth, and says whether there was one.
    pub fn replace(&mut self, old: &Self, new: &Self) -> bool {
        match self {
            Self::List(items) => items.iter_mut().any(|item| item.replace(old, new)),
            Self::Map(map) => map.0.iter_mut().any(|(_, value)| value.replace(old, new)),
            leaf => (leaf == old).then(|| *leaf = new.clone()).is_some(),
        }
    }
}

impl Serialize for Map {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

macro_rules! from {
    ($($variant:ident: $($type:ty),*;)*) => {$($(
        impl From<$type> for Tree {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        }
    )*)*};
}

from! {
    Flag: bool;
    Number: u8, u16, u32, u64, usize, i64;
    Text: &'static str, String;
    Map: Map;
}

impl<T: Into<Self>> FromIterator<T> for Tree {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl From<serde_json::Value> for Tree {
    fn from(value: serde_json::Value) -> Self {
        use serde_json::Value;
        match value {
            Value::Null => Self::Null,
            Value::Bool(flag) => flag.into(),
            Value::Number(number) => Self::Number(number),
            Value::String(text) => text.into(),
            Value::Array(items) => items.into_iter().collect(),
            Value::Object(members) => {
                Map(members.into_iter().map(|(name, value)| (name.into(), value.into())).collect())
                    .into()
            }
        }
    }
}

/// Several times as fast as the `hex` crate, which matters since most of a tree is hex.
pub fn push_hex(out: &mut String, octets: &[u8]) {
    let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'a' - 10 };
    for chunk in octets.chunks(32) {
        let mut pairs = [[0; 2]; 32];
        pairs
            .iter_mut()
            .zip(chunk)
            .for_each(|(pair, octet)| *pair = [octet >> 4, octet & 0xf].map(digit));
        out.push_str(str::from_utf8(pairs[..chunk.len()].as_flattened()).unwrap_or_default());
    }
}

/// Whether two names have the same letters and digits, in any case.
pub fn same_name(a: &str, b: &str) -> bool {
    let letters =
        |name| str::bytes(name).filter(u8::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase());
    letters(a).eq(letters(b))
}
