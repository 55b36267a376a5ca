//! Runs the parts of a study, and tells how far it has come.

use std::num::NonZero;
use std::sync::Mutex;
use std::thread;

use anyhow::Result;

/// Is told how many parts are done, and how many there are.
pub type Progress<'a> = &'a (dyn Fn(usize, usize) + Sync);

/// On every core. The results are in the order of the jobs, so they do not depend on the machine.
pub fn side_by_side<J: Sync, T: Send>(
    jobs: &[J],
    progress: Progress,
    work: impl Fn(&J) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (waiting, done) = (Mutex::new(jobs.iter().enumerate()), Mutex::new(Vec::new()));
    let next = || waiting.lock().ok()?.next();
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, NonZero::get) {
            scope.spawn(|| {
                while let Some((index, job)) = next() {
                    let result = work(job);
                    let Ok(mut done) = done.lock() else { return };
                    done.push((index, result));
                    progress(done.len(), jobs.len());
                }
            });
        }
    });
    // The scope has passed on any panic, so the lock is sound.
    let mut done = done.into_inner().unwrap_or_default();
    done.sort_by_key(|&(index, _)| index);
    done.into_iter().map(|(_, result)| result).collect()
}

/// Every `a` with every `b`.
pub fn pairs<A: Copy, B: Copy>(a: &[A], b: &[B]) -> Vec<(A, B)> {
    a.iter().flat_map(|&a| b.iter().map(move |&b| (a, b))).collect()
}
