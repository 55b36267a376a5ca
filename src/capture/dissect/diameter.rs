//! Diameter: any message as a tree, and the vectors that S6a gives away.

use std::time::{Duration, UNIX_EPOCH};

use super::ues::Handle;
use super::{Context, Dissector, Fact, Identity, Message, Node, Protocol, Role, UNDECODABLE};
use crate::codec::diameter::dictionary::{self as avp, Kind};
use crate::codec::diameter::{
    self, Application, Avp, Avps, Command, ExperimentalCode, Header, ResultCode,
};
use crate::codec::tree::{Map, Tree, map};
use crate::ident::{Direction, Kasme, Msisdn, Plmn, Rand, SubscriberId};

/// Groups nest six deep in S6a and Gx. One below this depth is shown as octets.
const DEEPEST: usize = 16;
/// From 1900, where Diameter's time starts, to 1970.
const UNIX_OFFSET: u32 = 2_208_988_800;

impl Dissector {
    pub(super) fn diameter(&mut self, pdu: &[u8], cx: &mut Context) -> Message {
        let mut message = self.message(Protocol::Diameter, UNDECODABLE, pdu);
        message.error = diameter::Message::decode(pdu).err().map(|error| error.to_string());
        let Ok(header) = Header::decode(pdu) else { return message };
        (message.code, message.name) = (Some(header.command.0), header.name().into());
        cx.path = path(header);

        let avps = Avps::salvage(pdu);
        if self.is_full() {
            message.fields = map!(
                "Application-ID" => Tree::named(header.application.0, header.application.name()),
                "Command Flags" => header.flags,
                "Hop-by-Hop Identifier" => header.hop_by_hop,
                "End-to-End Identifier" => header.end_to_end,
            );
            add_avps(&mut message.fields, avps, 0);
        }
        self.diameter_facts(avps, 0, &mut message, cx);
        if let Some(session) = avps.get(avp::SESSION_ID) {
            cx.ue = cx.ue.or_else(|| self.ues.find(Handle::Session(session.data)));
            cx.ue.inspect(|&ue| self.ues.bind(Handle::Session(session.data), ue));
        }
        message
    }

    fn diameter_facts(
        &mut self,
        avps: Avps,
        depth: usize,
        message: &mut Message,
        cx: &mut Context,
    ) {
        let mention = |message: &mut Message, identity: Identity| {
            message.add_identity(identity, Role::Mentioned, false)
        };
        for it in avps {
            let names_user = it.is(avp::USER_NAME)
                || it.is(avp::SUBSCRIPTION_ID_DATA)
                    && avps.u32(avp::SUBSCRIPTION_ID_TYPE).ok() == Some(Some(1));
            if let Some(id) = names_user.then(|| it.parse::<SubscriberId>().ok()).flatten() {
                self.present(&id, cx);
                mention(message, self.ues.classify(id.into()));
            } else if let Some(msisdn) =
                it.is(avp::MSISDN).then(|| Msisdn::from_tbcd(it.data).ok()).flatten()
            {
                mention(message, Identity::Msisdn(msisdn.digits().into()));
            } else if it.is(avp::IMEI) {
                mention(message, Identity::Imei(String::from_utf8_lossy(it.data).into()));
            } else if it.is(avp::RESULT_CODE) {
                message
                    .facts
                    .extend(it.u32().map(|code| Fact::Remark(ResultCode(code).to_string())));
            } else if it.is(avp::EXPERIMENTAL_RESULT_CODE) {
                message
                    .facts
                    .extend(it.u32().map(|code| Fact::Remark(ExperimentalCode(code).to_string())));
            } else if let Some((rand, kasme)) = it
                .is(avp::KASME)
                .then(|| avps.get(avp::RAND)?.array().ok().zip(it.array().ok()))
                .flatten()
            {
                self.vectors.insert(Rand(rand), Kasme::new(kasme));
            } else if depth < DEEPEST && is_group(&it) {
                match it.group() {
                    Ok(members) => self.diameter_facts(members, depth + 1, message, cx),
                    Err(fault) => _ = message.error.get_or_insert_with(|| fault.to_string()),
                }
            }
        }
    }
}

/// Failed-AVP holds what was wrong with another message, which says nothing about this one.
fn is_group(it: &Avp) -> bool {
    !it.is(avp::FAILED_AVP)
        && it.definition().is_some_and(|known| matches!(known.kind, Kind::Grouped))
}

fn path(header: Header) -> [Node; 2] {
    let (client, server) = match header.application {
        Application::S6A => (Node::Mme, Node::Hss),
        Application::GX => (Node::Pgw, Node::Pcrf),
        Application::CREDIT_CONTROL => (Node::Pgw, Node::Ocs),
        _ => return [Node::Peer; 2],
    };
    let from_server = [
        Command::CANCEL_LOCATION,
        Command::INSERT_SUBSCRIBER_DATA,
        Command::DELETE_SUBSCRIBER_DATA,
        Command::RESET,
        Command::RE_AUTH,
        Command::ABORT_SESSION,
    ];
    let is_up = header.is_request() != from_server.contains(&header.command);
    Node::path(client, server, Some(if is_up { Direction::Uplink } else { Direction::Downlink }))
}

fn add_avps(fields: &mut Map, avps: Avps, depth: usize) {
    for it in avps {
        let value = value(&it, depth).unwrap_or_else(|| Tree::hex(it.data));
        match it.definition() {
            None if it.vendor != 0 => {
                fields.add(format!("{} of vendor {}", it.name(), it.vendor), value)
            }
            _ => fields.add(it.name(), value),
        }
    }
}

fn value(it: &Avp, depth: usize) -> Option<Tree> {
    let definition = it.definition()?;
    Some(match definition.kind {
        Kind::Text => it.text().ok()?.to_owned().into(),
        Kind::Unsigned32 | Kind::Enumerated(_) | Kind::Named(_) => {
            it.u32().ok().map(|number| Tree::named(number, definition.value_name(number)))?
        }
        Kind::Time => {
            let since = Duration::from_secs(it.u32().ok()?.wrapping_sub(UNIX_OFFSET).into());
            Tree::display(humantime::format_rfc3339(UNIX_EPOCH + since))
        }
        Kind::Address => Tree::display(it.address().ok()?),
        Kind::Plmn => Tree::display(Plmn::from_nas(it.array().ok()?).ok()?),
        Kind::Digits => Msisdn::from_tbcd(it.data).ok()?.digits().to_owned().into(),
        Kind::Grouped if depth < DEEPEST => {
            let mut members = Map::default();
            add_avps(&mut members, it.group().ok()?, depth + 1);
            members.into()
        }
        _ => return None,
    })
}
