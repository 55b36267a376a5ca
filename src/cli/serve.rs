//! `incog core`, `mme` and `hss`.

use anyhow::{Context, anyhow};
use tokio::signal::unix::{SignalKind, signal};

use super::config::{Address, CommonFlags, File, Level, MmeFlags};
use super::{Failure, Outcome, logging};
use crate::net::control::socket::Socket;
use crate::net::core::{InnerHss, runtime};
use crate::net::hss::HssTask;
use crate::net::mme::MmeTask;
use crate::net::tap::Tap;
use crate::store::StateDir;

#[derive(clap::Args)]
pub struct MmeArgs {
    #[command(flatten)]
    common: CommonFlags,
    #[command(flatten)]
    flags: MmeFlags,
}

#[derive(clap::Args)]
pub struct HssArgs {
    #[command(flatten)]
    common: CommonFlags,
    /// Where MMEs connect, with a port if it is not 3868 [default: 127.0.0.8]
    #[arg(long, value_name = "ADDRESS")]
    listen: Vec<Address>,
}

pub fn core(args: MmeArgs) -> Outcome {
    serve_mme(args, true)
}

pub fn mme(args: MmeArgs) -> Outcome {
    serve_mme(args, false)
}

fn serve_mme(MmeArgs { common, flags }: MmeArgs, is_core: bool) -> Outcome {
    let mut file = common.load().map_err(Failure::Input)?;
    flags.apply(&mut file);
    let inner_hss = is_core && !file.names_hss();
    let settings = file.mme_settings(inner_hss).map_err(Failure::Input)?;
    let hss = inner_hss.then(|| file.hss_config()).transpose().map_err(Failure::Input)?;
    if common.check {
        return checked();
    }
    logging::start(file.log.unwrap_or(Level::Info));
    let state = if inner_hss || file.state.is_some() { Some(state(&file)?) } else { None };

    runtime().map_err(Failure::run)?.block_on(async {
        let stop = stop_signal().map_err(Failure::run)?;
        // First, so that a second server on the same directory disturbs nothing of the first.
        let socket = state.as_ref().map(|state| Socket::bind(&state.control_socket())).transpose();
        let socket = socket.context("cannot make the control socket").map_err(Failure::Run)?;
        let (_hss, link) = match hss.zip(state) {
            Some((config, state)) => {
                let store = state.store().map_err(Failure::input)?;
                Some(InnerHss::start(config, store).map_err(Failure::run)?).unzip()
            }
            None => (None, None),
        };
        let (areas, device) = (settings.mme.areas.concat(), settings.device.clone());
        let task = MmeTask::bind(settings, link, tap(&file)?).await.map_err(Failure::run)?;

        let gateway = task.gateway();
        let device =
            device.map_or("no TUN device".into(), |name| format!("{} on {name}", gateway.ipv4));
        eprintln!(
            "incog: serving {}; user data at {}, {device}",
            joined(&areas, ", "),
            gateway.gtpu
        );
        eprintln!("incog: ready for eNBs at {}", joined(task.listening(), " and at "));

        let control = task.control();
        tokio::select! {
            () = task.run(stop) => Ok(()),
            Some(never) = async { Some(socket.as_ref()?.serve(control).await) } => match never {},
        }
    })
}

pub fn hss(HssArgs { common, listen }: HssArgs) -> Outcome {
    let mut file = common.load().map_err(Failure::Input)?;
    if !listen.is_empty() {
        file.diameter.listen.0 = listen;
    }
    let settings = file.hss_settings().map_err(Failure::Input)?;
    if common.check {
        return checked();
    }
    logging::start(file.log.unwrap_or(Level::Info));
    let store = state(&file)?.store().map_err(Failure::input)?;

    runtime().map_err(Failure::run)?.block_on(async {
        let stop = stop_signal().map_err(Failure::run)?;
        let task = HssTask::bind(settings, store, None, tap(&file)?).map_err(Failure::run)?;
        eprintln!("incog: ready for MMEs at {}", joined(task.listening(), " and at "));
        task.run(stop).await;
        Ok(())
    })
}

fn checked() -> Outcome {
    super::output::print(|out| writeln!(out, "the settings are valid"))
}

fn state(file: &File) -> Result<StateDir, Failure> {
    let missing =
        || Failure::Input(anyhow!("give --state DIR, or `state` in the configuration file"));
    StateDir::create(file.state.as_ref().ok_or_else(missing)?).map_err(Failure::input)
}

fn tap(file: &File) -> Result<Tap, Failure> {
    file.pcap.as_deref().map_or(Ok(Tap::default()), Tap::create).map_err(Failure::input)
}

fn joined(items: &[impl ToString], separator: &str) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

/// Ends at SIGINT or SIGTERM, from the moment that it is made.
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        tracing::info!("stopping");
    })
}
