//! The log, on standard error.

use std::io::IsTerminal;

use super::config::Level;

pub fn start(level: Level) {
    let level = match level {
        Level::Error => tracing::Level::ERROR,
        Level::Warn => tracing::Level::WARN,
        Level::Info => tracing::Level::INFO,
        Level::Debug => tracing::Level::DEBUG,
        Level::Trace => tracing::Level::TRACE,
    };
    let coloured = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_ansi(coloured);
    // A program that calls `run` may have a log of its own, which then gets ours.
    let _ = log.with_max_level(level).with_target(false).try_init();
}
