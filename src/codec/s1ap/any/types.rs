//! The type of each IE.
//!
//! `oxirush-s1ap` can make a tree of a whole PDU, but shows an IE as bare octets unless it is
//! encoded in the one right way. Real senders are not that exact, so IEs are read one by one.

use oxirush_s1ap::aper::json::{Tree, Value};
use oxirush_s1ap::aper::{Reader, encode_into};
use oxirush_s1ap::s1ap::*;
use oxirush_s1ap::{Decode, Encode, Error};

/// A value, and whether it encodes to the octets that it was read from.
pub type Read = Result<(Value, bool), Error>;

fn read_as<'a, T: Decode<'a> + Encode + Tree>(octets: &'a [u8]) -> Read {
    let value = T::decode(&mut Reader::new(octets))?;
    let mut again = Vec::with_capacity(octets.len() + 8);
    let is_exact = encode_into(&value, &mut again).is_ok() && again == octets;
    Ok((value.to_tree(), is_exact))
}

fn check_as<'a, T: Decode<'a>>(octets: &'a [u8]) -> Option<Error> {
    T::decode(&mut Reader::new(octets)).err()
}

macro_rules! types {
    ($($id:literal $type:ty,)*) => {
        /// `None` for an IE that is not listed.
        pub fn read(id: u16, octets: &[u8]) -> Option<Read> {
            let read = match id {
                $($id => read_as::<$type>,)*
                _ => return None,
            };
            Some(read(octets))
        }

        /// Why an IE that is listed does not decode.
        pub fn check(id: u16, octets: &[u8]) -> Option<Error> {
            let check = match id {
                $($id => check_as::<$type>,)*
                _ => return None,
            };
            check(octets)
        }
    };
}

// The paging identity and the two node names are left out: we read those in our own way.
types! {
    40 SecurityContext, 73 SecurityKey,
    0 MMEUES1APID, 1 HandoverType, 2 Cause, 4 TargetID, 8 ENBUES1APID,
    12 ERABSubjecttoDataForwardingList, 13 ERABList, 14 ERABDataForwardingItem,
    15 ERABReleaseItemBearerRelComp, 16 ERABToBeSetupListBearerSUReq,
    17 ERABToBeSetupItemBearerSUReq, 18 ERABAdmittedList, 19 ERABFailedtoSetupListHOReqAck,
    20 ERABAdmittedItem, 21 ERABFailedToSetupItemHOReqAck, 22 ERABToBeSwitchedDLList,
    23 ERABToBeSwitchedDLItem, 24 ERABToBeSetupListCtxtSUReq, 25 TraceActivation, 26 NASPDU,
    27 ERABToBeSetupItemHOReq, 28 ERABSetupListBearerSURes, 29 ERABList,
    30 ERABToBeModifiedListBearerModReq, 31 ERABModifyListBearerModRes, 32 ERABList, 33 ERABList,
    34 ERABList, 35 ERABItem, 36 ERABToBeModifiedItemBearerModReq, 37 ERABModifyItemBearerModRes,
    39 ERABSetupItemBearerSURes, 41 HandoverRestrictionList, 44 PagingDRX, 46 TAIList, 47 TAIItem,
    48 ERABList, 50 ERABSetupItemCtxtSURes, 51 ERABSetupListCtxtSURes,
    52 ERABToBeSetupItemCtxtSUReq, 53 ERABToBeSetupListHOReq, 58 CriticalityDiagnostics,
    59 GlobalENBID, 64 SupportedTAs, 65 TimeToWait, 66 UEAggregateMaximumBitrate, 67 TAI,
    69 ERABReleaseListBearerRelComp, 70 Cdma2000PDU, 71 Cdma2000RATType, 72 Cdma2000SectorID,
    74 UERadioCapability, 75 GUMMEI, 78 ERABInformationListItem,
    79 DirectForwardingPathAvailability, 80 UEIdentityIndexValue, 83 Cdma2000HOStatus,
    84 Cdma2000HORequiredIndication, 86 EUTRANTraceID, 87 RelativeMMECapacity, 88 MMEUES1APID,
    89 BearersSubjectToStatusTransferItem, 90 ENBStatusTransferTransparentContainer,
    91 UEAssociatedLogicalS1ConnectionItem, 92 ResetType,
    93 UEAssociatedLogicalS1ConnectionListResAck, 94 ERABToBeSwitchedULItem,
    95 ERABToBeSwitchedULList, 96 STMSI, 97 Cdma2000OneXRAND, 98 RequestType, 99 UES1APIDs,
    100 EUTRANCGI, 101 OverloadResponse, 102 Cdma2000OneXSRVCCInfo,
    104 SourceToTargetTransparentContainer, 105 ServedGUMMEIs, 106 SubscriberProfileIDforRFP,
    107 UESecurityCapabilities, 108 CSFallbackIndicator, 109 CNDomain, 110 ERABList,
    111 MessageIdentifier, 112 SerialNumber, 113 WarningAreaList, 114 RepetitionPeriod,
    115 NumberofBroadcastRequest, 116 WarningType, 117 WarningSecurityInfo, 118 DataCodingScheme,
    119 WarningMessageContents, 120 BroadcastCompletedAreaList,
    121 InterSystemInformationTransferType, 122 InterSystemInformationTransferType,
    123 TargetToSourceTransparentContainer, 124 SRVCCOperationPossible, 125 SRVCCHOIndication,
    127 CSGId, 128 CSGIdList, 129 SONConfigurationTransfer, 130 SONConfigurationTransfer,
    131 TransportLayerAddress, 132 MSClassmark2, 133 MSClassmark3, 134 RRCEstablishmentCause,
    135 NASSecurityParametersfromEUTRAN, 136 NASSecurityParameterstoEUTRAN, 137 PagingDRX,
    138 SourceToTargetTransparentContainer, 139 TargetToSourceTransparentContainer,
    140 EUTRANRoundTripDelayEstimationInfo, 141 BroadcastCancelledAreaList,
    142 ConcurrentWarningMessageIndicator, 143 DataForwardingNotPossible,
    144 ExtendedRepetitionPeriod, 145 CellAccessMode, 146 CSGMembershipStatus, 147 LPPaPDU,
    148 RoutingID, 149 TimeSynchronisationInfo, 150 PSServiceNotAvailable, 151 PagingPriority,
    152 X2TNLConfigurationInfo, 153 ENBX2ExtTLAs, 154 GUMMEIList, 155 TransportLayerAddress,
    156 CorrelationID, 157 GUMMEI, 158 MMEUES1APID, 159 LAI, 160 RelayNodeIndicator,
    161 TrafficLoadReductionIndication, 162 MDTConfiguration, 163 MMERelaySupportIndicator,
    164 GWContextReleaseIndication, 165 ManagementBasedMDTAllowed, 166 PrivacyIndicator,
    167 TimeUEStayedInCellEnhancedGranularity, 168 Cause, 169 VoiceSupportMatchIndicator,
    170 GUMMEIType, 171 M3Configuration, 172 M4Configuration, 173 M5Configuration,
    174 MDTLocationInfo, 175 MobilityInformation, 176 TunnelInformation, 177 MDTPLMNList,
    178 MDTPLMNList, 179 COUNTValueExtended, 180 COUNTValueExtended,
    181 ReceiveStatusOfULPDCPSDUsExtended, 182 ECGIListForRestart, 183 CorrelationID,
    184 TransportLayerAddress, 185 TransportInformation, 186 LHNID,
    187 AdditionalCSFallbackIndicator, 188 TAIListForRestart, 189 UserLocationInformation,
    190 EmergencyAreaIDListForRestart, 191 KillAllWarningMessages, 192 MaskedIMEISV,
    193 ENBIndirectX2TransportLayerAddresses, 194 UEHistoryInformationFromTheUE,
    195 ProSeAuthorized, 196 ExpectedUEBehaviour, 197 LoggedMBSFNMDT,
    198 UERadioCapabilityForPaging, 199 ERABToBeModifiedListBearerModInd,
    200 ERABToBeModifiedItemBearerModInd, 201 ERABNotToBeModifiedListBearerModInd,
    202 ERABNotToBeModifiedItemBearerModInd, 203 ERABModifyListBearerModConf,
    204 ERABModifyItemBearerModConf, 205 ERABList, 206 SONInformationReport,
    207 MutingAvailabilityIndication, 208 MutingPatternInformation, 209 SynchronisationInformation,
    210 ERABList, 211 AssistanceDataForPaging, 212 CellIdentifierAndCELevelForCECapableUEs,
    213 InformationOnRecommendedCellsAndENBsForPaging, 214 RecommendedCellItem,
    215 RecommendedENBItem, 216 ProSeUEtoNetworkRelaying, 217 COUNTvaluePDCPSNlength18,
    218 COUNTvaluePDCPSNlength18, 219 ReceiveStatusOfULPDCPSDUsPDCPSNlength18, 220 M6Configuration,
    221 M7Configuration, 222 PWSfailedECGIList, 223 MMEGroupID, 224 AdditionalGUTI,
    225 oxirush_s1ap::Octets, 226 CSGMembershipInfo, 227 PagingEDRXInformation,
    228 UERetentionInformation, 230 UEUsageType, 231 ExtendedUEIdentityIndexValue, 232 RATType,
    233 BearerType, 234 NBIoTDefaultPagingDRX, 235 ERABFailedToResumeListResumeReq,
    236 ERABFailedToResumeItemResumeReq, 237 ERABFailedToResumeListResumeRes,
    238 ERABFailedToResumeItemResumeRes, 239 NBIoTPagingEDRXInformation, 240 V2XServicesAuthorized,
    241 UEUserPlaneCIoTSupportIndicator, 242 CEModeBSupportIndicator, 243 SRVCCOperationNotPossible,
    244 NBIoTUEIdentityIndexValue, 245 RRCEstablishmentCause, 246 DCNID, 247 ServedDCNs,
    248 UESidelinkAggregateMaximumBitrate, 249 DLNASPDUDeliveryAckRequest, 250 CoverageLevel,
    251 EnhancedCoverageRestricted, 252 ERABLevelQoSParameters, 253 DLCPSecurityInformation,
    254 ULCPSecurityInformation, 255 ExtendedBitRate, 256 ExtendedBitRate, 257 ExtendedBitRate,
    258 ExtendedBitRate, 259 ExtendedBitRate, 260 ExtendedBitRate,
    261 NRrestrictioninEPSasSecondaryRAT, 262 UEAppLayerMeasConfig,
    263 UEApplicationLayerMeasurementCapability, 264 SecondaryRATDataUsageReportList,
    265 SecondaryRATDataUsageReportItem, 266 HandoverFlag, 267 ERABUsageReportItem,
    268 SecondaryRATDataUsageRequest, 269 NRUESecurityCapabilities,
    270 UnlicensedSpectrumRestriction, 271 CEModeBRestricted, 272 LTEMIndication,
    273 PacketLossRate, 274 PacketLossRate, 275 UECapabilityInfoRequest, 276 ServiceType,
    277 AerialUEsubscriptionInformation, 278 SubscriptionBasedUEDifferentiationInfo,
    280 EndIndication, 281 EDTSession, 282 CNTypeRestrictions, 283 PendingDataIndication,
    284 BluetoothMeasurementConfiguration, 285 WLANMeasurementConfiguration,
    286 WarningAreaCoordinates, 287 NRrestrictionin5GS, 288 PSCellInformation, 290 PLMNidentity,
    291 ConnectedengNBList, 292 ConnectedengNBList, 293 ConnectedengNBList,
    294 ENDCSONConfigurationTransfer, 295 ENDCSONConfigurationTransfer,
    296 IMSvoiceEPSfallbackfrom5G, 297 TimeSinceSecondaryNodeRelease, 298 RequestTypeAdditionalInfo,
    299 AdditionalRRMPriorityIndex, 300 ContextatSource, 301 IABAuthorized, 302 IABNodeIndication,
    303 IABSupported, 304 DataSize, 305 EthernetType, 306 NRV2XServicesAuthorized,
    307 NRUESidelinkAggregateMaximumBitrate, 308 PC5QoSParameters,
    309 IntersystemSONConfigurationTransfer, 310 IntersystemSONConfigurationTransfer,
    311 IntersystemMeasurementConfiguration, 312 SourceNodeID, 313 NBIoTRLFReportContainer,
    314 UERadioCapabilityID, 315 UERadioCapability, 316 MDTConfigurationNR, 317 DAPSRequestInfo,
    318 DAPSResponseInfoList, 319 DAPSResponseInfoItem, 320 NotifySourceeNB,
    321 ENBEarlyStatusTransferTransparentContainer, 322 BearersSubjectToEarlyStatusTransferItem,
    323 WUSAssistanceInformation, 324 NBIoTPagingDRX, 325 URIAddress, 326 EmergencyIndicator,
    327 UERadioCapabilityForPaging, 328 TransportLayerAddress, 329 LastVisitedPSCellList,
    330 RACSIndication, 331 PagingCause, 332 SecurityIndication, 334 ERABSecurityResultItem,
    335 ERABSecurityResultList, 336 RATRestrictions, 337 ENBUES1APID, 339 LTENTNTAIInformation,
    340 TransportLayerAddress, 341 ERABToBeUpdatedList, 342 ERABToBeUpdatedItem,
    343 GlobalRANNODEID, 344 LoggedMDTTrigger, 345 SensorMeasurementConfiguration,
    346 M4ReportAmountMDT, 347 M5ReportAmountMDT, 348 M6ReportAmountMDT, 349 M7ReportAmountMDT,
    350 TimeBasedHandoverInformation, 351 BearersSubjectToDLDiscardingItem,
    352 BearersSubjectToDLDiscardingList, 353 CoarseUELocationRequested, 354 CoarseUELocation,
    355 TimeRefDistribution, 356 RequestedTNLInfo,
}
