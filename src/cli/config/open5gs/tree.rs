//! YAML as Open5GS reads it: every scalar is text, a key may repeat, and one value is a list of one.
//!
//! The tree remembers what was looked at, so that all the rest can be named.

use std::cell::Cell;
use std::fmt::{self, Display};
use std::str::FromStr;

use anyhow::{Result, anyhow};
use serde::de::{self, Deserialize, Deserializer, Visitor};

use crate::text::Printable;

pub enum Tree {
    Empty,
    Text(String),
    List(Vec<Tree>),
    Map(Vec<Member>),
}

pub struct Member {
    key: String,
    value: Tree,
    seen: Cell<bool>,
}

/// A part of the tree, which knows its name.
#[derive(Clone)]
pub struct Node<'a> {
    tree: &'a Tree,
    pub path: String,
}

impl Tree {
    pub fn root(&self) -> Node<'_> {
        Node { tree: self, path: String::new() }
    }
}

impl<'a> Node<'a> {
    fn members(&self) -> &'a [Member] {
        if let Tree::Map(members) = self.tree { members } else { &[] }
    }

    fn child(&self, member: &'a Member) -> Self {
        let dot = if self.path.is_empty() { "" } else { "." };
        Self { tree: &member.value, path: format!("{}{dot}{}", self.path, Printable(&member.key)) }
    }

    fn items(self) -> Vec<Self> {
        let Tree::List(items) = self.tree else { return vec![self] };
        let item = |(index, tree)| Self { tree, path: format!("{}[{index}]", self.path) };
        items.iter().enumerate().map(item).collect()
    }

    pub fn is_map(&self) -> bool {
        matches!(self.tree, Tree::Map(_))
    }

    /// The values at a path of keys such as `gtpc.client.sgwc`, through any lists on the way.
    pub fn all(&self, path: &str) -> Vec<Self> {
        let (key, rest) =
            path.split_once('.').map_or((path, None), |(key, rest)| (key, Some(rest)));
        let members = self.members().iter().filter(|member| member.key == key);
        let nodes =
            members.inspect(|member| member.seen.set(true)).flat_map(|it| self.child(it).items());
        let nodes = nodes.filter(|node| !matches!(node.tree, Tree::Empty));
        match rest {
            Some(rest) => nodes.flat_map(|node| node.all(rest)).collect(),
            None => nodes.collect(),
        }
    }

    pub fn text(&self) -> Result<&'a str> {
        if let Tree::Text(text) = self.tree {
            Ok(text.trim())
        } else {
            Err(self.fault("expected a value"))
        }
    }

    pub fn parse<T: FromStr<Err: Display>>(&self) -> Result<T> {
        self.text()?.parse().map_err(|problem| self.fault(problem))
    }

    /// Of a key that repeats, the last counts.
    pub fn get<T: FromStr<Err: Display>>(&self, path: &str) -> Result<Option<T>> {
        self.all(path).last().map(Self::parse).transpose()
    }

    pub fn require<T: FromStr<Err: Display>>(&self, path: &str) -> Result<T> {
        self.get(path)?.ok_or_else(|| self.missing(path))
    }

    pub fn missing(&self, path: &str) -> anyhow::Error {
        self.fault(format_args!("{path} is missing"))
    }

    pub fn fault(&self, problem: impl Display) -> anyhow::Error {
        anyhow!("{}: {problem}", self.path)
    }

    /// Counts all of this part as looked at.
    pub fn dismiss(&self) {
        for member in self.members() {
            member.seen.set(true);
            self.child(member).items().iter().for_each(Self::dismiss);
        }
    }

    /// The settings that nobody has looked at. A section of mappings is named by its leaves.
    pub fn unseen(&self) -> Vec<String> {
        let of_member = |member: &'a Member| match (&member.value, self.child(member)) {
            (Tree::Empty, _) => Vec::new(),
            (Tree::Text(_) | Tree::List(_), child) if !member.seen.get() => vec![child.path],
            (_, child) => child.items().iter().flat_map(Self::unseen).collect(),
        };
        self.members().iter().flat_map(of_member).collect()
    }
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Builder)
    }
}

struct Builder;

macro_rules! scalars {
    ($($method:ident($type:ty))*) => {
        $(fn $method<E: de::Error>(self, value: $type) -> Result<Tree, E> {
            Ok(Tree::Text(value.to_string()))
        })*
    };
}

impl<'de> Visitor<'de> for Builder {
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("plain YAML")
    }

    scalars!(visit_str(&str) visit_bool(bool) visit_u64(u64) visit_i64(i64));

    /// Such as the cell `12e4`. The point keeps it from passing for what was written.
    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Tree, E> {
        Ok(Tree::Text(format!("{value:?}")))
    }

    fn visit_unit<E: de::Error>(self) -> Result<Tree, E> {
        Ok(Tree::Empty)
    }

    fn visit_none<E: de::Error>(self) -> Result<Tree, E> {
        Ok(Tree::Empty)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Tree, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Tree::List)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Tree, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry().transpose());
        let member = |(key, value)| Member { key, value, seen: Cell::new(false) };
        entries.map(|entry| entry.map(member)).collect::<Result<_, _>>().map(Tree::Map)
    }
}
