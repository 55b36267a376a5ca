//! How long to wait for an answer (RFC 9260 6.3.1).

use std::time::Duration;

/// Signalling cannot wait for the standard's second and minute. The least is twice the time for
/// which a peer may hold back a SACK.
const LEAST: Duration = Duration::from_millis(400);
const MOST: Duration = Duration::from_secs(5);

pub struct RoundTrip {
    /// SRTT and RTTVAR.
    estimate: Option<(Duration, Duration)>,
    timeout: Duration,
}

impl Default for RoundTrip {
    fn default() -> Self {
        Self { estimate: None, timeout: Duration::from_millis(500) }
    }
}

impl RoundTrip {
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    pub fn measured(&mut self, time: Duration) {
        let (mean, variation) = self.estimate.map_or((time, time / 2), |(mean, variation)| {
            ((mean * 7 + time) / 8, (variation * 3 + mean.abs_diff(time)) / 4)
        });
        self.estimate = Some((mean, variation));
        self.timeout = (mean + variation * 4).clamp(LEAST, MOST);
    }

    pub fn back_off(&mut self) {
        self.timeout = (self.timeout * 2).min(MOST);
    }
}
