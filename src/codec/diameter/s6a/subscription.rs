//! Subscription-Data (TS 29.272 7.3.2).

use std::net::IpAddr;

use crate::codec::diameter::dictionary::{self as avp, Definition};
use crate::codec::diameter::{Avp, Avps, Fault, Writer};
use crate::ident::{Ambr, ApnProfile, Arp, BearerQos, Msisdn, PdnType, Qci, Subscription};

const SERVICE_GRANTED: u32 = 0;
const ONLY_PACKET: u32 = 2;
const ALL_APNS_INCLUDED: u32 = 0;
const CHANGED_APNS_INCLUDED: u32 = 1;
const ENABLED: u32 = 0;
const DISABLED: u32 = 1;
/// Contexts are numbered from here, so the default one has this number.
const FIRST_CONTEXT: u32 = 1;

/// The parts of a subscription that are to be replaced (TS 29.272 5.2.2.1.2).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Update {
    pub msisdn: Option<Msisdn>,
    pub ambr: Option<Ambr>,
    pub apns: Vec<ApnProfile>,
    /// `apns` is the whole list, the default first. Otherwise they are those changed or added.
    pub all_apns: bool,
}

impl From<Subscription> for Update {
    fn from(Subscription { msisdn, ambr, apns }: Subscription) -> Self {
        Self { msisdn, ambr: Some(ambr), apns, all_apns: true }
    }
}

impl Update {
    pub fn apply(self, subscription: &mut Subscription) {
        subscription.msisdn = self.msisdn.or(subscription.msisdn.take());
        subscription.ambr = self.ambr.unwrap_or(subscription.ambr);
        if self.all_apns {
            subscription.apns.clear();
        }
        for profile in self.apns {
            match subscription.apns.iter_mut().find(|held| held.apn == profile.apn) {
                Some(held) => *held = profile,
                None => subscription.apns.push(profile),
            }
        }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        write_data(writer, self.msisdn.as_ref(), self.ambr, &self.apns, self.all_apns);
    }

    pub(super) fn read(avps: Avps) -> Result<Self, Fault> {
        let data = avps.require(avp::SUBSCRIPTION_DATA)?.group()?;
        let ambr = data.group(avp::AMBR)?.map(read_ambr).transpose()?;
        // A number that we cannot read is no reason to deny service.
        let msisdn = data.get(avp::MSISDN).and_then(|it| Msisdn::from_tbcd(it.data).ok());
        let Some(profile) = data.group(avp::APN_CONFIGURATION_PROFILE)? else {
            return Ok(Self { msisdn, ambr, ..Self::default() });
        };
        let included = profile.u32(avp::ALL_APN_CONFIGURATIONS_INCLUDED_INDICATOR)?;
        let apns = read_apns(profile, ambr.unwrap_or_default())?;
        Ok(Self { msisdn, ambr, apns, all_apns: included != Some(CHANGED_APNS_INCLUDED) })
    }
}

pub(super) fn write(writer: &mut Writer, Subscription { msisdn, ambr, apns }: &Subscription) {
    write_data(writer, msisdn.as_ref(), Some(*ambr), apns, true);
}

pub(super) fn read(avps: Avps) -> Result<Subscription, Fault> {
    let Update { msisdn, ambr, apns, .. } = Update::read(avps)?;
    Ok(Subscription { msisdn, ambr: ambr.unwrap_or_default(), apns })
}

fn write_data(
    writer: &mut Writer,
    msisdn: Option<&Msisdn>,
    ambr: Option<Ambr>,
    apns: &[ApnProfile],
    all_apns: bool,
) {
    writer.group(avp::SUBSCRIPTION_DATA, |writer| {
        writer.u32(avp::SUBSCRIBER_STATUS, SERVICE_GRANTED);
        if let Some(msisdn) = msisdn {
            writer.octets(avp::MSISDN, msisdn.to_tbcd());
        }
        writer.u32(avp::NETWORK_ACCESS_MODE, ONLY_PACKET);
        if let Some(ambr) = ambr {
            write_ambr(writer, ambr);
        }
        if apns.is_empty() {
            return;
        }
        writer.group(avp::APN_CONFIGURATION_PROFILE, |writer| {
            let included = if all_apns { ALL_APNS_INCLUDED } else { CHANGED_APNS_INCLUDED };
            writer.u32(avp::CONTEXT_IDENTIFIER, FIRST_CONTEXT);
            writer.u32(avp::ALL_APN_CONFIGURATIONS_INCLUDED_INDICATOR, included);
            for (context, profile) in (FIRST_CONTEXT..).zip(apns) {
                writer.group(avp::APN_CONFIGURATION, |writer| write_apn(writer, context, profile));
            }
        });
    });
}

fn write_apn(writer: &mut Writer, context: u32, profile: &ApnProfile) {
    writer.u32(avp::CONTEXT_IDENTIFIER, context);
    let addresses = [profile.static_ipv4.map(IpAddr::V4), profile.static_ipv6.map(IpAddr::V6)];
    for address in addresses.into_iter().flatten() {
        writer.address(avp::SERVED_PARTY_IP_ADDRESS, address);
    }
    // S6a counts these from zero, NAS and GTP from one.
    writer.u32(avp::PDN_TYPE, profile.pdn_type as u32 - 1);
    writer.text(avp::SERVICE_SELECTION, &profile.apn);
    writer.group(avp::EPS_SUBSCRIBED_QOS_PROFILE, |writer| {
        let BearerQos { qci, arp, .. } = profile.qos;
        let switch = |enabled| if enabled { ENABLED } else { DISABLED };
        writer.u32(avp::QOS_CLASS_IDENTIFIER, qci.0.into());
        writer.group(avp::ALLOCATION_RETENTION_PRIORITY, |writer| {
            writer.u32(avp::PRIORITY_LEVEL, arp.priority.into());
            writer.u32(avp::PREEMPTION_CAPABILITY, switch(arp.may_preempt));
            writer.u32(avp::PREEMPTION_VULNERABILITY, switch(arp.preemptable));
        });
    });
    write_ambr(writer, profile.ambr);
}

/// The default first. An APN with no AMBR of its own has the UE's.
fn read_apns(profile: Avps, ue_ambr: Ambr) -> Result<Vec<ApnProfile>, Fault> {
    let default = profile.u32(avp::CONTEXT_IDENTIFIER)?;
    let mut apns = Vec::with_capacity(1);
    for configuration in profile.all(avp::APN_CONFIGURATION) {
        let configuration = configuration.group()?;
        let is_default = configuration.u32(avp::CONTEXT_IDENTIFIER)? == default;
        if let Some(apn) = read_apn(configuration, ue_ambr)? {
            apns.insert(if is_default { 0 } else { apns.len() }, apn);
        }
    }
    Ok(apns)
}

/// None for an APN that does not carry IP.
fn read_apn(avps: Avps, ue_ambr: Ambr) -> Result<Option<ApnProfile>, Fault> {
    let pdn_type = match avps.require(avp::PDN_TYPE)?.u32()? {
        0 => PdnType::Ipv4,
        1 => PdnType::Ipv6,
        2 | 3 => PdnType::Ipv4v6,
        _ => return Ok(None),
    };
    let mut profile = ApnProfile {
        apn: avps.require(avp::SERVICE_SELECTION)?.parse()?,
        pdn_type,
        qos: avps.group(avp::EPS_SUBSCRIBED_QOS_PROFILE)?.map_or(Ok(<_>::default()), read_qos)?,
        ambr: avps.group(avp::AMBR)?.map_or(Ok(ue_ambr), read_ambr)?,
        static_ipv4: None,
        static_ipv6: None,
    };
    for address in avps.all(avp::SERVED_PARTY_IP_ADDRESS) {
        match address.address()? {
            IpAddr::V4(v4) => profile.static_ipv4 = Some(v4),
            IpAddr::V6(v6) => profile.static_ipv6 = Some(v6),
        }
    }
    Ok(Some(profile))
}

fn read_qos(avps: Avps) -> Result<BearerQos, Fault> {
    let at_most = |most: u8, avp: Avp| {
        let value = u8::try_from(avp.u32()?).ok().filter(|&value| value <= most);
        value.ok_or_else(|| avp.invalid(format_args!("exceeds {most}")))
    };
    let priority = avps.require(avp::ALLOCATION_RETENTION_PRIORITY)?.group()?;
    // The defaults are those of TS 29.212 5.3.46 and 5.3.47.
    let arp = Arp {
        priority: at_most(15, priority.require(avp::PRIORITY_LEVEL)?)?,
        may_preempt: priority.u32(avp::PREEMPTION_CAPABILITY)? == Some(ENABLED),
        preemptable: priority.u32(avp::PREEMPTION_VULNERABILITY)? != Some(DISABLED),
    };
    let qci = Qci(at_most(u8::MAX, avps.require(avp::QOS_CLASS_IDENTIFIER)?)?);
    Ok(BearerQos { qci, arp, gbr: None })
}

/// A rate in bits a second, and the AVP in kilobits for one beyond 32 bits (TS 29.272 7.3.41).
type Rate = (&'static Definition, &'static Definition);
const UPLINK: Rate = (avp::MAX_REQUESTED_BANDWIDTH_UL, avp::EXTENDED_MAX_REQUESTED_BW_UL);
const DOWNLINK: Rate = (avp::MAX_REQUESTED_BANDWIDTH_DL, avp::EXTENDED_MAX_REQUESTED_BW_DL);

fn write_ambr(writer: &mut Writer, ambr: Ambr) {
    writer.group(avp::AMBR, |writer| {
        for ((bits, kilobits), rate) in [(UPLINK, ambr.uplink), (DOWNLINK, ambr.downlink)] {
            writer.u32(bits, rate.try_into().unwrap_or(u32::MAX));
            if rate > u32::MAX.into() {
                writer.u32(kilobits, (rate / 1000).try_into().unwrap_or(u32::MAX));
            }
        }
    });
}

fn read_ambr(avps: Avps) -> Result<Ambr, Fault> {
    let rate = |(bits, kilobits): Rate| match avps.u32(kilobits)? {
        Some(kilobits) => Ok(u64::from(kilobits) * 1000),
        None => avps.require(bits)?.u32().map(u64::from),
    };
    Ok(Ambr { uplink: rate(UPLINK)?, downlink: rate(DOWNLINK)? })
}
