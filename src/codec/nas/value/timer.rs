//! Durations in one octet: three bits of unit and five of count.

use std::time::Duration;

/// The code of each unit with its seconds, shortest first.
type Units = [(u8, u64)];

const DEACTIVATED: u8 = 7;

/// GPRS timer and GPRS timer 2 (TS 24.008 10.5.7.3 and 4), which reach 186 minutes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GprsTimer(pub u8);

impl GprsTimer {
    const UNITS: &Units = &[(0, 2), (1, 60), (2, 360)];

    /// `None` for a timer that is deactivated.
    pub fn duration(self) -> Option<Duration> {
        duration(self.0, Self::UNITS)
    }
}

impl From<Duration> for GprsTimer {
    fn from(duration: Duration) -> Self {
        Self(at_least(duration, Self::UNITS))
    }
}

/// GPRS timer 3 (TS 24.008 10.5.7.4a), which reaches 413 days.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GprsTimer3(pub u8);

impl GprsTimer3 {
    const UNITS: &Units =
        &[(3, 2), (4, 30), (5, 60), (0, 600), (1, 3600), (2, 36_000), (6, 1_152_000)];

    /// `None` for a timer that is deactivated.
    pub fn duration(self) -> Option<Duration> {
        duration(self.0, Self::UNITS)
    }
}

impl From<Duration> for GprsTimer3 {
    fn from(duration: Duration) -> Self {
        Self(at_least(duration, Self::UNITS))
    }
}

fn duration(octet: u8, units: &Units) -> Option<Duration> {
    // A unit that is not defined is a minute.
    let seconds = units.iter().find(|(code, _)| *code == octet >> 5).map_or(60, |unit| unit.1);
    (octet >> 5 != DEACTIVATED).then(|| Duration::from_secs(seconds * u64::from(octet & 0x1f)))
}

/// The shortest value that is no shorter than `duration`, or else the longest.
fn at_least(duration: Duration, units: &Units) -> u8 {
    let mut octet = 0;
    for &(code, seconds) in units {
        let count = duration.as_secs().div_ceil(seconds);
        octet = code << 5 | count.min(31) as u8;
        if count <= 31 {
            break;
        }
    }
    octet
}
