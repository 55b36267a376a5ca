//! An HSS in the same process as its MME.

use std::io;
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::oneshot;

use super::diameter::{InnerEnd, inner_link};
use super::hss::{HssTask, Settings};
use super::metrics::Probe;
use super::tap::Tap;
use crate::diameter::{self, Identity, PeerConfig, Role};
use crate::hss;
use crate::store::Store;

/// How long a server waits for a Diameter peer as it starts or stops.
pub const FAREWELL: Duration = Duration::from_secs(1);

/// A runtime for one thread. A server's tasks share nothing, and hand over less when they stay put.
pub fn runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

/// The names that Open5GS gives its nodes, so that either of ours can stand in for one.
pub fn default_identity(role: Role) -> Identity {
    let host = if role == Role::Mme { "mme.localdomain" } else { "hss.localdomain" };
    let name = |name: &str| name.parse().expect("a valid host name");
    Identity { host: name(host), realm: name("localdomain") }
}

/// For either end of a link within the process: one peer, which is not dialled.
pub fn inner_node(role: Role) -> diameter::Config {
    diameter::Config::new(role, default_identity(role), vec![PeerConfig::default()])
}

/// Dropping it stops the HSS, and waits for that.
pub struct InnerHss {
    pub probe: Probe,
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl InnerHss {
    /// Starts it on a thread of its own, and gives the MME's end of the link to it.
    pub fn start(config: hss::Config, store: Store) -> io::Result<(Self, InnerEnd)> {
        let ((mme_end, hss_end), (stop, stopped), runtime) =
            (inner_link(), oneshot::channel(), runtime()?);
        let settings =
            Settings { hss: config, diameter: inner_node(Role::Hss), listen: Vec::new() };
        let task = {
            let _context = runtime.enter();
            HssTask::bind(settings, store, Some(hss_end), Tap::default())
                .map_err(io::Error::other)?
        };
        let probe = task.probe();
        let serve = move || runtime.block_on(task.run(async { drop(stopped.await) }));
        let thread = std::thread::Builder::new().name("hss".into()).spawn(serve)?;
        Ok((Self { probe, stop: Some(stop), thread: Some(thread) }, mme_end))
    }
}

impl Drop for InnerHss {
    fn drop(&mut self) {
        self.stop = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
