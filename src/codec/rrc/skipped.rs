//! The shapes of the fields that come before an identity or a NAS message.
//!
//! They are only read past, so fields that are always there are given as the sum of their bits.
//! The fields of Release 8 are enough, since a later one carries its own length.

use super::schema::Type::{self, *};
use super::schema::{Field, choice, fields, sequence};

const NOTHING: Type = Bits(0);
/// Up to 32 indexes.
const INDEXES: Type = List((1, 32), &Bits(5));
const CDMA_CARRIER: Type = sequence!("bandClass": EXTENSIBLE_5, "arfcn": Bits(11));
const GERAN_CARRIERS: Type = sequence!(
    "start and band": Bits(11),
    "following": choice!(
        "list": List((0, 31), &Bits(10)),
        "spaced": Bits(8),
        "map": List((1, 16), &Bits(8)),
    ),
);

/// An extensible ENUMERATED whose root takes four bits, and one whose root takes five.
const EXTENSIBLE_4: Type = choice!("root": Bits(4), "extension": Bits(7));
const EXTENSIBLE_5: Type = choice!("root": Bits(5), "extension": Bits(7));

pub const MEAS_CONFIG: Type = sequence!(
    "objects to remove"? INDEXES,
    "objects"? List((1, 32), &sequence!("id": Bits(5), "object": OBJECT)),
    "reports to remove"? INDEXES,
    "reports"? List((1, 32), &sequence!("id": Bits(5), "report": choice!("EUTRA": REPORT, "other": INTER_RAT_REPORT))),
    "measurements to remove"? INDEXES,
    "measurements"? List((1, 32), &Bits(15)),
    "quantities"? sequence!(
        "EUTRA"? sequence!("RSRP filter"? EXTENSIBLE_4, "RSRQ filter"? EXTENSIBLE_4),
        "UTRA"? sequence!("quantity": Bits(1), "filter"? EXTENSIBLE_4),
        "GERAN"? sequence!("filter"? EXTENSIBLE_4),
        "CDMA2000"? Bits(1),
        ...
    ),
    "gaps"? choice!("release": NOTHING, "setup": choice!("gp0": Bits(6), "gp1": Bits(7), ...)),
    "s-Measure"? Bits(7),
    "HRPD"? sequence!("allowed": Bits(1), "zone"? Bits(8), "other zones"? List((1, 2), &Bits(8))),
    "speed"? choice!("release": NOTHING, "setup": Bits(18)),
    ...
);

const OBJECT: Type = choice!(
    "EUTRA": sequence!(
        "carrier": Bits(22),
        "offset"? Bits(5),
        "cells to remove"? INDEXES,
        "cells"? List((1, 32), &Bits(19)),
        "excluded cells to remove"? INDEXES,
        "excluded cells"? List((1, 32), &sequence!("index": Bits(5), "cells": sequence!("start": Bits(9), "range"? Bits(4)))),
        "cell to report"? Bits(9),
        ...
    ),
    "UTRA": sequence!(
        "carrier": Bits(14),
        "offset"? Bits(5),
        "cells to remove"? INDEXES,
        "cells"? choice!("FDD": List((1, 32), &Bits(14)), "TDD": List((1, 32), &Bits(12))),
        "cell to report"? choice!("FDD": Bits(9), "TDD": Bits(7)),
        ...
    ),
    "GERAN": sequence!("carriers": GERAN_CARRIERS, "offset"? Bits(5), "NCCs"? Bits(8), "cell to report"? Bits(6), ...),
    "CDMA2000": sequence!(
        "type": Bits(1),
        "carrier": CDMA_CARRIER,
        "window"? Bits(4),
        "offset"? Bits(5),
        "cells to remove"? INDEXES,
        "cells"? List((1, 32), &Bits(14)),
        "cell to report"? Bits(9),
        ...
    ),
    ...
);

const THRESHOLD: Type = choice!("RSRP": Bits(7), "RSRQ": Bits(6));
const OTHER_THRESHOLD: Type = choice!("UTRA": choice!("RSCP": Bits(7), "EcN0": Bits(6)), "GERAN": Bits(6), "CDMA2000": Bits(6));

const REPORT: Type = sequence!(
    "trigger": choice!(
        "event": sequence!(
            "id": choice!(
                "A1": THRESHOLD,
                "A2": THRESHOLD,
                "A3": Bits(7),
                "A4": THRESHOLD,
                "A5": sequence!("serving": THRESHOLD, "neighbour": THRESHOLD),
                ...
            ),
            "hysteresis and time": Bits(9),
        ),
        "periodical": Bits(1),
    ),
    "reporting": Bits(12),
    ...
);

const INTER_RAT_REPORT: Type = sequence!(
    "trigger": choice!(
        "event": sequence!(
            "id": choice!("B1": OTHER_THRESHOLD, "B2": sequence!("serving": THRESHOLD, "neighbour": OTHER_THRESHOLD), ...),
            "hysteresis and time": Bits(9),
        ),
        "periodical": Bits(2),
    ),
    "reporting": Bits(10),
    ...
);

pub const REDIRECTION: Type = choice!(
    "EUTRA": Bits(16),
    "GERAN": GERAN_CARRIERS,
    "UTRA FDD": Bits(14),
    "UTRA TDD": Bits(14),
    "HRPD": CDMA_CARRIER,
    "1xRTT": CDMA_CARRIER,
    ...
);

const CDMA_PRIORITIES: Type = List((1, 32), &sequence!("band": EXTENSIBLE_5, "priority": Bits(3)));

pub const IDLE_MODE_MOBILITY: Type = sequence!(
    "EUTRA"? List((1, 8), &Bits(19)),
    "GERAN"? List((1, 16), &sequence!("carriers": GERAN_CARRIERS, "priority": Bits(3))),
    "UTRA FDD"? List((1, 16), &Bits(17)),
    "UTRA TDD"? List((1, 16), &Bits(17)),
    "HRPD"? CDMA_PRIORITIES,
    "1xRTT"? CDMA_PRIORITIES,
    "t320"? Bits(3),
    ...
);
