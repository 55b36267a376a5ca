//! The name of every message, and the way to each identity and NAS message in them.

use super::schema::Type::{self, *};
use super::schema::{Field, choice, fields, index, sequence};
use super::{Channel, skipped};
use crate::codec::Error;
use crate::codec::bits::BitReader;

type Message = (&'static str, Type);

/// Reads the choices that lead to a message. Each class of messages but the last ends in a choice
/// between itself and the classes after it.
pub fn find(
    channel: Channel,
    reader: &mut BitReader,
) -> Result<(&'static str, &'static Type), Error> {
    const FIELD: &str = "message type";
    let classes = match channel {
        Channel::BcchBch => return Ok(("MasterInformationBlock", &MIB)),
        Channel::BcchDlSch => BCCH_DL_SCH,
        Channel::Mcch => MCCH,
        Channel::Pcch => &[&[("Paging", PAGING)][..]],
        Channel::DlCcch => DL_CCCH,
        Channel::DlDcch => DL_DCCH,
        Channel::UlCcch => UL_CCCH,
        Channel::UlDcch => UL_DCCH,
    };
    for class in classes {
        if !reader.flag(FIELD)? {
            let (name, body) = &class[index(reader, class.len() - 1, FIELD)?];
            return if name.is_empty() {
                Err(reader.error(FIELD, "it is spare"))
            } else {
                Ok((name, body))
            };
        }
    }
    Err(reader.error(FIELD, "it is of a later release"))
}

const SPARE: Message = ("", Undescribed);

const fn named(name: &'static str) -> Message {
    (name, Undescribed)
}

const BCCH_DL_SCH: &[&[Message]] =
    &[&[named("SystemInformation"), ("SystemInformationBlockType1", SIB1)]];

const MCCH: &[&[Message]] = &[&[named("MBSFNAreaConfiguration")], &[named("MBMSCountingRequest")]];

const DL_CCCH: &[&[Message]] = &[
    &[
        named("RRCConnectionReestablishment"),
        named("RRCConnectionReestablishmentReject"),
        named("RRCConnectionReject"),
        named("RRCConnectionSetup"),
    ],
    &[("RRCEarlyDataComplete", EARLY_DATA_COMPLETE), SPARE, SPARE, SPARE],
];

const DL_DCCH: &[&[Message]] = &[&[
    named("CSFBParametersResponseCDMA2000"),
    ("DLInformationTransfer", DL_INFORMATION),
    named("HandoverFromEUTRAPreparationRequest"),
    named("MobilityFromEUTRACommand"),
    ("RRCConnectionReconfiguration", RECONFIGURATION),
    ("RRCConnectionRelease", RELEASE),
    ("SecurityModeCommand", SECURITY_MODE_COMMAND),
    named("UECapabilityEnquiry"),
    named("CounterCheck"),
    named("UEInformationRequest"),
    named("LoggedMeasurementConfiguration"),
    named("RNReconfiguration"),
    named("RRCConnectionResume"),
    named("DLDedicatedMessageSegment"),
    SPARE,
    SPARE,
]];

const UL_CCCH: &[&[Message]] = &[
    &[("RRCConnectionReestablishmentRequest", REESTABLISHMENT), ("RRCConnectionRequest", REQUEST)],
    &[("RRCConnectionResumeRequest", RESUME_REQUEST)],
    &[("RRCEarlyDataRequest", EARLY_DATA_REQUEST), SPARE, SPARE, SPARE],
];

const UL_DCCH: &[&[Message]] = &[
    &[
        named("CSFBParametersRequestCDMA2000"),
        named("MeasurementReport"),
        named("RRCConnectionReconfigurationComplete"),
        named("RRCConnectionReestablishmentComplete"),
        ("RRCConnectionSetupComplete", SETUP_COMPLETE),
        named("SecurityModeComplete"),
        named("SecurityModeFailure"),
        named("UECapabilityInformation"),
        named("ULHandoverPreparationTransfer"),
        ("ULInformationTransfer", UL_INFORMATION),
        named("CounterCheckResponse"),
        named("UEInformationResponse"),
        named("ProximityIndication"),
        named("RNReconfigurationComplete"),
        named("MBMSCountingResponse"),
        named("InterFreqRSTDMeasurementIndication"),
    ],
    &[
        named("UEAssistanceInformation"),
        named("InDeviceCoexIndication"),
        named("MBMSInterestIndication"),
        named("SCGFailureInformation"),
        named("SidelinkUEInformation"),
        named("WLANConnectionStatusReport"),
        ("RRCConnectionResumeComplete", RESUME_COMPLETE),
        named("ULInformationTransferMRDC"),
        named("SCGFailureInformationNR"),
        named("MeasReportAppLayer"),
        named("FailureInformation"),
        named("ULDedicatedMessageSegment"),
        named("PURConfigurationRequest"),
        named("FailureInformation"),
        named("MCGFailureInformation"),
        named("ULInformationTransferIRAT"),
    ],
];

const TRUE: Type = Enumerated("true");
const TRANSACTION: Type = Integer(0, 3);
const S_TMSI: Type = sequence!("mmec": Bits(8), "m-TMSI": Bits(32));
const IMSI: Type = Digits((6, 21));
const PLMN: Type = sequence!("mcc"? Digits((3, 3)), "mnc": Digits((2, 3)));
const MOBILITY_STATE: Type = Enumerated("normal medium high spare");

/// The usual wrapping of a message's fields: one of four forms, or something later.
macro_rules! critical {
    ($($forms:tt)*) => {
        choice!("c1": choice!($($forms)*), "criticalExtensionsFuture": Undescribed)
    };
}

pub const PAGING: Type = sequence!(
    "pagingRecordList"? List((1, 16), &sequence!(
        "ue-Identity": choice!(
            "s-TMSI": S_TMSI,
            "imsi": IMSI,
            ...,
            "ng-5G-S-TMSI-r15": Bits(48),
            "fullI-RNTI-r15": Bits(40),
            "pseudo": IMSI,
            "e-imsi": AnyBits,
        ),
        "cn-Domain": Enumerated("ps cs"),
        ...
    )),
    "systemInfoModification"? TRUE,
    "etws-Indication"? TRUE,
    "nonCriticalExtension"? sequence!("lateNonCriticalExtension"? Octets, "nonCriticalExtension"? PAGING_R9),
);
const PAGING_R9: Type = sequence!("cmas-Indication-r9"? TRUE, "nonCriticalExtension"? PAGING_R11);
const PAGING_R11: Type =
    sequence!("eab-ParamModification-r11"? TRUE, "nonCriticalExtension"? PAGING_R13);
const PAGING_R13: Type = sequence!(
    "redistributionIndication-r13"? TRUE,
    "systemInfoModification-eDRX-r13"? TRUE,
    "nonCriticalExtension"? sequence!("accessType"? Enumerated("non3GPP"), "nonCriticalExtension"? PAGING_R16),
);
const PAGING_R16: Type = sequence!(
    "pagingRecordList-v1610"?
        List((1, 16), &sequence!("accessType-r16"? Enumerated("non3GPP"), "mt-EDT-r16"? TRUE)),
    "uac-ParamModification-r16"? TRUE,
    "nonCriticalExtension"? sequence!(
        "pagingRecordList-v1700"? List((1, 16), &sequence!("pagingCause-r17"? Enumerated("voice"))),
        "nonCriticalExtension"? sequence!(),
    ),
);

const MIB: Type = sequence!(
    "dl-Bandwidth": Enumerated("n6 n15 n25 n50 n75 n100"),
    "phich-Config": Skipped(&Bits(3)),
    "systemFrameNumber": Bits(8),
);

const SIB1: Type = sequence!(
    "cellAccessRelatedInfo": sequence!(
        "plmn-IdentityList": List((1, 6), &sequence!(
            "plmn-Identity": PLMN,
            "cellReservedForOperatorUse": Enumerated("reserved notReserved"),
        )),
        "trackingAreaCode": Bits(16),
        "cellIdentity": Bits(28),
        "cellBarred": Enumerated("barred notBarred"),
        "intraFreqReselection": Enumerated("allowed notAllowed"),
        "csg-Indication": Boolean,
        "csg-Identity"? Bits(27),
    ),
    "cellSelectionInfo": Undescribed,
    "p-Max"? Undescribed,
    "tdd-Config"? Undescribed,
    "nonCriticalExtension"? Undescribed,
);

const REQUEST: Type = sequence!("criticalExtensions": choice!(
    "rrcConnectionRequest-r8": sequence!(
        "ue-Identity": choice!("s-TMSI": S_TMSI, "randomValue": Bits(40)),
        "establishmentCause": Enumerated(
            "emergency highPriorityAccess mt-Access mo-Signalling mo-Data \
             delayTolerantAccess-v1020 mo-VoiceCall-v1280 spare1"
        ),
    ),
    "rrcConnectionRequest-r15": sequence!(
        "ue-Identity-r15": choice!("ng-5G-S-TMSI-Part1": Bits(40), "randomValue": Bits(40)),
        "establishmentCause-r15": Undescribed,
    ),
));

const REESTABLISHMENT: Type = sequence!("criticalExtensions": choice!(
    "rrcConnectionReestablishmentRequest-r8": sequence!(
        "ue-Identity": sequence!("c-RNTI": Bits(16), "physCellId": Integer(0, 503), "shortMAC-I": Bits(16)),
        "reestablishmentCause": Enumerated("reconfigurationFailure handoverFailure otherFailure spare1"),
    ),
    "criticalExtensionsFuture": Undescribed,
));

const RESUME_REQUEST: Type = sequence!("criticalExtensions": choice!(
    "rrcConnectionResumeRequest-r13": sequence!(
        "resumeIdentity-r13": choice!("resumeID-r13": Bits(40), "truncatedResumeID-r13": Bits(24)),
        "shortResumeMAC-I-r13": Bits(16),
        "resumeCause-r13": Undescribed,
    ),
    "rrcConnectionResumeRequest-r15": sequence!(
        "resumeIdentity-r15": choice!("fullI-RNTI-r15": Bits(40), "shortI-RNTI-r15": Bits(24)),
        "shortResumeMAC-I-r15": Bits(16),
        "resumeCause-r15": Undescribed,
    ),
));

const RESUME_COMPLETE: Type = sequence!(
    "rrc-TransactionIdentifier": TRANSACTION,
    "criticalExtensions": choice!(
        "rrcConnectionResumeComplete-r13": sequence!(
            "selectedPLMN-Identity-r13"? Integer(1, 6),
            "dedicatedInfoNAS-r13"? Nas,
            "rlf-InfoAvailable-r13"? TRUE,
            "logMeasAvailable-r13"? TRUE,
            "connEstFailInfoAvailable-r13"? TRUE,
            "mobilityState-r13"? MOBILITY_STATE,
            "mobilityHistoryAvail-r13"? TRUE,
            "logMeasAvailableMBSFN-r13"? TRUE,
            "lateNonCriticalExtension"? Octets,
            "nonCriticalExtension"? Undescribed,
        ),
        "criticalExtensionsFuture": Undescribed,
    ),
);

const EARLY_DATA_REQUEST: Type = sequence!("criticalExtensions": choice!(
    "rrcEarlyDataRequest-r15": sequence!(
        "s-TMSI-r15": S_TMSI,
        "establishmentCause-r15": Enumerated("mo-Data delayTolerantAccess"),
        "dedicatedInfoNAS-r15": Nas,
        "nonCriticalExtension"? Undescribed,
    ),
    "criticalExtensionsFuture": Undescribed,
));

const EARLY_DATA_COMPLETE: Type = sequence!("criticalExtensions": choice!(
    "rrcEarlyDataComplete-r15": sequence!(
        "dedicatedInfoNAS-r15"? Nas,
        "extendedWaitTime-r15"? Integer(1, 1800),
        "idleModeMobilityControlInfo-r15"? Undescribed,
        "idleModeMobilityControlInfoExt-r15"? Undescribed,
        "redirectedCarrierInfo-r15"? Undescribed,
        "nonCriticalExtension"? Undescribed,
    ),
    "criticalExtensionsFuture": Undescribed,
));

const SETUP_COMPLETE: Type = sequence!(
    "rrc-TransactionIdentifier": TRANSACTION,
    "criticalExtensions": critical!(
        "rrcConnectionSetupComplete-r8": sequence!(
            "selectedPLMN-Identity": Integer(1, 6),
            "registeredMME"? sequence!("plmn-Identity"? PLMN, "mmegi": Bits(16), "mmec": Bits(8)),
            "dedicatedInfoNAS": Nas,
            "nonCriticalExtension"?
                sequence!("lateNonCriticalExtension"? Octets, "nonCriticalExtension"? SETUP_COMPLETE_R10),
        ),
        "spare3": Undescribed, "spare2": Undescribed, "spare1": Undescribed,
    ),
);
const SETUP_COMPLETE_R10: Type = sequence!(
    "gummei-Type-r10"? Enumerated("native mapped"),
    "rlf-InfoAvailable-r10"? TRUE,
    "logMeasAvailable-r10"? TRUE,
    "rn-SubframeConfigReq-r10"? Enumerated("required notRequired"),
    "nonCriticalExtension"?
        sequence!("connEstFailInfoAvailable-r11"? TRUE, "nonCriticalExtension"? SETUP_COMPLETE_R12),
);
const SETUP_COMPLETE_R12: Type = sequence!(
    "mobilityState-r12"? MOBILITY_STATE,
    "mobilityHistoryAvail-r12"? TRUE,
    "logMeasAvailableMBSFN-r12"? TRUE,
    "nonCriticalExtension"? sequence!(
        "ce-ModeB-r13"? Enumerated("supported"),
        "s-TMSI-r13"? S_TMSI,
        "attachWithoutPDN-Connectivity-r13"? TRUE,
        "up-CIoT-EPS-Optimisation-r13"? TRUE,
        "cp-CIoT-EPS-Optimisation-r13"? TRUE,
        "nonCriticalExtension"? Undescribed,
    ),
);

const DEDICATED_INFO: Type = choice!(
    "dedicatedInfoNAS": Nas,
    "dedicatedInfoCDMA2000-1XRTT": Octets,
    "dedicatedInfoCDMA2000-HRPD": Octets,
);
const INFORMATION: Type =
    sequence!("dedicatedInfoType": DEDICATED_INFO, "nonCriticalExtension"? Undescribed);

const UL_INFORMATION: Type = sequence!("criticalExtensions": critical!(
    "ulInformationTransfer-r8": INFORMATION,
    "ulInformationTransfer-r16": sequence!(
        "dedicatedInfoType-r16"? DEDICATED_INFO,
        "dedicatedInfoF1c-r16"? Octets,
        "nonCriticalExtension"? Undescribed,
    ),
    "spare2": Undescribed, "spare1": Undescribed,
));

const DL_INFORMATION: Type = sequence!(
    "rrc-TransactionIdentifier": TRANSACTION,
    "criticalExtensions": critical!(
        "dlInformationTransfer-r8": INFORMATION,
        "dlInformationTransfer-r15": sequence!(
            "dedicatedInfoType-r15"? DEDICATED_INFO,
            "timeReferenceInfo-r15"? Undescribed,
            "nonCriticalExtension"? Undescribed,
        ),
        "spare2": Undescribed, "spare1": Undescribed,
    ),
);

const SECURITY_MODE_COMMAND: Type = sequence!(
    "rrc-TransactionIdentifier": TRANSACTION,
    "criticalExtensions": critical!(
        "securityModeCommand-r8": sequence!(
            "securityConfigSMC": sequence!(
                "securityAlgorithmConfig": sequence!(
                    "cipheringAlgorithm": Enumerated("eea0 eea1 eea2 eea3-v1130 spare4 spare3 spare2 spare1 ..."),
                    "integrityProtAlgorithm":
                        Enumerated("eia0-v920 eia1 eia2 eia3-v1130 spare4 spare3 spare2 spare1 ..."),
                ),
                ...
            ),
            "nonCriticalExtension"? Undescribed,
        ),
        "spare3": Undescribed, "spare2": Undescribed, "spare1": Undescribed,
    ),
);

const RECONFIGURATION: Type = sequence!(
    "rrc-TransactionIdentifier": TRANSACTION,
    "criticalExtensions": critical!(
        "rrcConnectionReconfiguration-r8": sequence!(
            "measConfig"? Skipped(&skipped::MEAS_CONFIG),
            // A handover carries no NAS message, so nothing is lost by stopping within it.
            "mobilityControlInfo"? sequence!(
                "targetPhysCellId": Integer(0, 503),
                "carrierFreq"? sequence!("dl-CarrierFreq": Integer(0, 65535), "ul-CarrierFreq"? Integer(0, 65535)),
                "carrierBandwidth"? Skipped(&sequence!("": Bits(4), ""? Bits(4))),
                "additionalSpectrumEmission"? Integer(1, 32),
                "t304": Enumerated("ms50 ms100 ms150 ms200 ms500 ms1000 ms2000 ms10000-v1310"),
                "newUE-Identity": Bits(16),
                "radioResourceConfigCommon": Undescribed,
                "rach-ConfigDedicated"? Undescribed,
                ...
            ),
            "dedicatedInfoNASList"? List((1, 11), &Nas),
            "radioResourceConfigDedicated"? Undescribed,
            "securityConfigHO"? Undescribed,
            "nonCriticalExtension"? Undescribed,
        ),
        "spare7": Undescribed, "spare6": Undescribed, "spare5": Undescribed, "spare4": Undescribed,
        "spare3": Undescribed, "spare2": Undescribed, "spare1": Undescribed,
    ),
);

const RELEASE: Type = sequence!(
    "rrc-TransactionIdentifier": TRANSACTION,
    "criticalExtensions": critical!(
        "rrcConnectionRelease-r8": sequence!(
            "releaseCause":
                Enumerated("loadBalancingTAUrequired other cs-FallbackHighPriority-v1020 rrc-Suspend-v1320"),
            "redirectedCarrierInfo"? Skipped(&skipped::REDIRECTION),
            "idleModeMobilityControlInfo"? Skipped(&skipped::IDLE_MODE_MOBILITY),
            "nonCriticalExtension"?
                sequence!("lateNonCriticalExtension"? Octets, "nonCriticalExtension"? RELEASE_R9),
        ),
        "spare3": Undescribed, "spare2": Undescribed, "spare1": Undescribed,
    ),
);
const RELEASE_R9: Type = sequence!(
    "cellInfoList-r9"? Undescribed,
    "nonCriticalExtension"? sequence!(
        "extendedWaitTime-r10"? Integer(1, 1800),
        "nonCriticalExtension"? sequence!("resumeIdentity-r13"? Bits(40), "nonCriticalExtension"? Undescribed),
    ),
);
