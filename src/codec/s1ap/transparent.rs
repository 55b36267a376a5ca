//! The smallest valid containers of a handover, which eNBs exchange and the MME passes on unread.

use bytes::Bytes;

use super::Opaque;
use crate::ident::{Ebi, Ecgi};

/// TS 36.413 9.2.1.8, around an RRC HandoverCommand that reconfigures nothing.
pub const TARGET_TO_SOURCE: &[u8] = &[0x00, 0x05, 0x00, 0x19, 0x00, 0x00, 0x00];

/// TS 36.413 9.2.1.7, around an empty RRC HandoverPreparationInformation.
pub fn source_to_target(source: Ecgi, target: Ecgi) -> Bytes {
    let cell = |it: Ecgi| [&it.plmn.to_s1ap()[..], &(it.cell << 4).to_be_bytes()].concat();
    let (rrc, one_visited_cell, size_and_stay) = ([0, 2, 0, 0, 0], [0], [0, 0, 1]);
    [&rrc[..], &cell(target), &one_visited_cell, &cell(source), &size_and_stay].concat().into()
}

/// TS 36.413 9.2.1.31, for one bearer whose counts are zero.
pub fn status(ebi: Ebi) -> Opaque {
    let one_item = [0x00, 0x00, 0x00, 0x59, 0x40, 0x0b];
    Opaque([&one_item[..], &[ebi.0 & 0xf], &[0; 10]].concat().into())
}

#[cfg(test)]
mod tests {
    use oxirush_s1ap::s1ap::{self as asn, decode_open_type};

    use super::*;
    use crate::ident::Plmn;

    #[test]
    fn each_decodes_as_its_type() {
        let cell = |cell| Ecgi { plmn: Plmn::TEST, cell };
        let octets = source_to_target(cell(0x101), cell(0xfff_ffff));
        let container: asn::SourceeNBToTargeteNBTransparentContainer =
            decode_open_type(&octets).unwrap();
        assert_eq!(container.target_cell_id.cell_id.0.value(), 0xfff_ffff);

        let container: asn::TargeteNBToSourceeNBTransparentContainer =
            decode_open_type(TARGET_TO_SOURCE).unwrap();
        assert_eq!(container.rrc_container.0.len(), 5);

        let octets = status(Ebi(5)).0;
        let container: asn::ENBStatusTransferTransparentContainer =
            decode_open_type(&octets).unwrap();
        let item = &container.bearers_subject_to_status_transfer_list.0[0].value;
        assert_eq!(
            decode_open_type::<asn::BearersSubjectToStatusTransferItem>(item).unwrap().e_rab_id.0,
            5
        );
    }
}
