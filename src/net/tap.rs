//! The capture that `--pcap` writes.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::clock;
use super::diameter::Link;
use crate::capture::Writer;
use crate::time::Time;

type Capture = Writer<BufWriter<File>>;

/// Any task can record to it. The default one records nothing.
#[derive(Clone, Default)]
pub struct Tap(Option<Arc<Mutex<Option<Capture>>>>);

impl Tap {
    /// Only its owner can read the file: S1AP and S6a carry session keys.
    pub fn create(path: &Path) -> io::Result<Self> {
        let file =
            OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
        let named = |error: io::Error| {
            io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
        };
        let mut capture = file.map(BufWriter::new).and_then(Writer::new).map_err(named)?;
        capture.flush().map_err(named)?;
        Ok(Self(Some(Arc::new(Mutex::new(Some(capture))))))
    }

    /// A capture that fails ends, and the server goes on.
    pub fn record(&self, write: impl FnOnce(&mut Capture, Time) -> io::Result<()>) {
        let Some(Ok(mut capture)) = self.0.as_ref().map(|shared| shared.lock()) else { return };
        if let Some(Err(error)) = capture.as_mut().map(|capture| write(capture, clock::now())) {
            tracing::error!("the capture ends here: {error}");
            *capture = None;
        }
    }

    pub fn diameter_received(&self, link: &Link, message: &[u8]) {
        self.record(|capture, now| capture.diameter(now, link.remote, link.local, message));
    }

    pub fn diameter_sent(&self, link: &Link, message: &[u8]) {
        self.record(|capture, now| capture.diameter(now, link.local, link.remote, message));
    }

    /// So that the file is whole whenever the server is at rest, or is killed then.
    pub fn flush(&self) {
        self.record(|capture, _| capture.flush());
    }
}
