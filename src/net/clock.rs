//! The real time and the real random source, for those who drive the state machines.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use crate::time::{Rng, Time};

/// The wall clock is read once, so that setting it disturbs no timer.
static START: LazyLock<(Time, Instant)> = LazyLock::new(|| {
    let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    (Time::EPOCH + wall, Instant::now())
});

pub fn now() -> Time {
    START.0 + START.1.elapsed()
}

/// With no deadline it sleeps for ever.
pub async fn sleep_until(deadline: Option<Time>) {
    match deadline.and_then(|deadline| START.1.checked_add(deadline - START.0)) {
        Some(instant) => tokio::time::sleep_until(instant.into()).await,
        None => std::future::pending().await,
    }
}

/// The CPU time that this thread has used.
#[allow(unsafe_code)]
pub fn thread_cpu() -> Duration {
    let mut used = libc::timespec::default();
    // SAFETY: the call writes one timespec, and keeps no pointer to it.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &raw mut used) };
    Duration::new(used.tv_sec as u64, used.tv_nsec as u32)
}

/// Seeded by the operating system.
pub fn rng() -> Rng {
    rand::make_rng()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[tokio::test]
    async fn a_sleeper_finds_its_deadline_passed() {
        let deadline = now() + Duration::from_millis(3);
        sleep_until(Some(deadline)).await;
        assert!(now() >= deadline);
    }

    #[test]
    fn no_two_sources_are_alike() {
        assert_ne!(rng().random::<u128>(), rng().random());
    }
}
