//! Choosing records by UE and by message.

use std::collections::HashSet;
use std::str::FromStr;

use super::dissect::{Identity, Message, Record, UeNumber};
use crate::ident::Invalid;

/// A UE's number, or any identity that it goes by.
#[derive(Clone, Debug)]
pub enum UeChoice {
    Number(UeNumber),
    Identity(String),
}

impl FromStr for UeChoice {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let text = text.trim().to_ascii_lowercase();
        // Any identity is longer than a bare number can be.
        let number = text
            .strip_prefix("ue")
            .or((text.len() < 8).then_some(&*text).filter(|it| !it.contains('.')));
        match number.map(str::parse) {
            Some(Ok(number)) => Ok(Self::Number(UeNumber(number))),
            Some(Err(_)) => {
                Err(Invalid("expected a UE's number, or an IMSI, M-TMSI, GUTI, IMEI or address"))
            }
            None => Ok(Self::Identity(text.trim_start_matches("0x").into())),
        }
    }
}

impl UeChoice {
    fn is(&self, identity: &Identity) -> bool {
        let Self::Identity(wanted) = self else { return false };
        let shown = identity.to_string();
        // An S-TMSI and an M-TMSI are the end of a GUTI, and a UE may have two addresses.
        shown.split(' ').any(|it| {
            it.strip_suffix(wanted).is_some_and(|rest| rest.is_empty() || rest.ends_with('-'))
        })
    }
}

pub struct Filter {
    choices: Vec<UeChoice>,
    /// Those that the choices have led to so far.
    ues: HashSet<UeNumber>,
    /// Parts of names, as [`letters`].
    messages: Vec<String>,
}

fn letters(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase()).collect()
}

impl Filter {
    pub fn new(choices: Vec<UeChoice>, messages: &[String]) -> Self {
        let number =
            |choice: &UeChoice| if let UeChoice::Number(ue) = choice { Some(*ue) } else { None };
        let ues = choices.iter().filter_map(number).collect();
        Self { choices, ues, messages: messages.iter().map(|name| letters(name)).collect() }
    }

    pub fn has_ues(&self) -> bool {
        !self.choices.is_empty()
    }

    /// Learns from a record which UEs are meant, and says whether the record is wanted.
    pub fn admits(&mut self, record: &Record, merged: &[(UeNumber, UeNumber)]) -> bool {
        self.is_of_ue(record, merged) && self.is_named(&record.message)
    }

    fn is_of_ue(&mut self, record: &Record, merged: &[(UeNumber, UeNumber)]) -> bool {
        if !self.has_ues() {
            return true;
        }
        let is_chosen = |identity: &Identity| self.choices.iter().any(|choice| choice.is(identity));
        let mut is_named = record.subscriber.is_some_and(|imsi| is_chosen(&Identity::Imsi(imsi)));
        record
            .message
            .walk(&mut |message| is_named |= message.identities().any(|it| is_chosen(it.0)));
        // One paging message can name several UEs, and is filed under only one of them.
        let is_page = record.message.name == "Paging";
        self.ues.extend(record.ue.filter(|_| is_named && !is_page));
        for &(given_up, kept) in merged {
            if self.ues.contains(&given_up) || self.ues.contains(&kept) {
                self.ues.extend([given_up, kept]);
            }
        }
        is_named || record.ue.is_some_and(|ue| self.ues.contains(&ue))
    }

    fn is_named(&self, message: &Message) -> bool {
        let is_meant = |wanted: &String| {
            wanted == message.protocol.word() || letters(&message.name).contains(wanted)
        };
        self.messages.is_empty()
            || self.messages.iter().any(is_meant)
            || message.inner.iter().any(|it| self.is_named(it))
    }
}
