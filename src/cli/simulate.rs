//! `incog simulate`: one simulated UE behind its own eNB, for the scripts in interop/.

use std::net::IpAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::config::Address;
use super::usim::CardFile;
use super::{Failure, Outcome, output};
use crate::codec::{gtp, s1ap};
use crate::ident::{Invalid, Tac, Tai};
use crate::net::core::runtime;
use crate::net::ran::RanTask;
use crate::net::sctp::{self, Transport};
use crate::net::{clock, tap::Tap};
use crate::sim::ue::{self, Procedure, Report};
use crate::sim::{Output, Ran, UeIndex, Usim, enb};

const PATIENCE: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Args {
    /// The card, as `incog subscriber sim` prints it. It is rewritten as the card's state changes
    card: PathBuf,
    /// attach, ping=ADDRESS, idle, pinged, bearer, detached or detach
    #[arg(required = true)]
    steps: Vec<Step>,
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.1.100")]
    mme: Address,
    #[arg(long, default_value_t)]
    transport: Transport,
    /// The cell is of the card's network
    #[arg(long, default_value = "7")]
    tac: Tac,
    /// Where the eNB takes user data
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.1.1")]
    enb: IpAddr,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    /// From a cold start, with no GUTI.
    Attach,
    Ping(IpAddr),
    Idle,
    /// Waits to be paged, and then pinged.
    Pinged,
    /// Waits for a dedicated bearer.
    Bearer,
    /// Waits to be detached by the network.
    Detached,
    Detach,
}

impl FromStr for Step {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        Ok(match text {
            "attach" => Self::Attach,
            "idle" => Self::Idle,
            "pinged" => Self::Pinged,
            "bearer" => Self::Bearer,
            "detached" => Self::Detached,
            "detach" => Self::Detach,
            _ => {
                let address = text.strip_prefix("ping=").and_then(|it| it.parse().ok());
                Self::Ping(address.ok_or(Invalid("there is no such step"))?)
            }
        })
    }
}

pub fn run(args: Args) -> Outcome {
    let (file, usim) = CardFile::open(&args.card).map_err(Failure::Input)?;
    runtime().map_err(Failure::run)?.block_on(async {
        let mut cell = Cell::start(&args, usim, file).await.map_err(Failure::Run)?;
        for step in args.steps {
            let done = cell.play(step).await.with_context(|| format!("{step:?}"));
            let line = done.map_err(Failure::Run)?;
            output::print(|out| writeln!(out, "{line}"))?;
        }
        cell.linger().await;
        Ok(())
    })
}

struct Cell {
    radio: RanTask,
    ue: UeIndex,
    file: CardFile,
}

impl Cell {
    async fn start(args: &Args, usim: Usim, file: CardFile) -> Result<Self> {
        let mut ran = Ran::new(false, clock::rng());
        let enb =
            ran.add_enb(enb::Config::new(1, Tai { plmn: usim.plmn, tac: args.tac }, args.enb));
        let ue = ran.add_ue(ue::Config { autonomous: false, ..ue::Config::default() }, usim, enb);
        let mut cell = Self { radio: RanTask::new(ran, Tap::default()), ue, file };
        cell.radio.open_gtpu(enb, gtp::u::PORT).await.context("cannot take GTP-U at --enb")?;
        let mme = sctp::Config::new(args.transport, args.mme.or_port(s1ap::PORT), s1ap::PPID);
        cell.radio.connect(enb, mme).await?;
        cell.until(|it| matches!(it, Output::Enb(_, enb::Report::SetUp)))
            .await
            .context("S1 Setup")?;
        Ok(cell)
    }

    /// Says what came of it.
    async fn play(&mut self, step: Step) -> Result<String> {
        let (ue, now) = (self.radio.ran.ue(self.ue), clock::now());
        match step {
            Step::Attach => {
                ue.forget();
                ue.start(now, Procedure::Attach);
                self.reported(|it| *it == Report::Done(Procedure::Attach)).await?;
                self.linger().await;
                let ue = self.radio.ran.ue(self.ue);
                let user = ue.attached_as().context("it has been detached")?.user_name();
                let address = ue.sessions().first().context("it has no session")?.address;
                Ok(format!("attached as {user} with {address}"))
            }
            Step::Ping(address) => {
                ensure!(ue.ping(now, 0, address), "it has no address of that kind");
                self.reported(|it| matches!(it, Report::Pong(_))).await?;
                Ok(format!("{address} answered its ping"))
            }
            Step::Idle => {
                self.radio.ran.release(self.ue);
                self.reported(|it| *it == Report::Idle).await?;
                Ok("idle".into())
            }
            Step::Pinged => {
                self.reported(|it| *it == Report::Paged).await?;
                self.reported(|it| matches!(it, Report::Pinged(_))).await?;
                self.linger().await;
                Ok("paged, and answered a ping".into())
            }
            Step::Bearer => {
                while self.radio.ran.ue(self.ue).sessions().iter().all(|it| it.dedicated.is_empty())
                {
                    self.reported(|it| matches!(it, Report::BearerUp(_))).await?;
                }
                Ok("has a dedicated bearer".into())
            }
            Step::Detached => {
                self.reported(|it| *it == Report::Detached).await?;
                Ok("detached by the network".into())
            }
            Step::Detach => {
                ue.start(now, Procedure::Detach { switch_off: false });
                self.reported(|it| matches!(it, Report::Done(Procedure::Detach { .. }))).await?;
                self.linger().await;
                Ok("detached".into())
            }
        }
    }

    /// Lets the network finish what it does after a procedure.
    async fn linger(&mut self) {
        let _ = tokio::time::timeout(Duration::from_millis(500), self.until(|_| false)).await;
    }

    async fn reported(&mut self, wanted: impl Fn(&Report) -> bool) -> Result<()> {
        self.until(|it| matches!(it, Output::Ue(_, report) if wanted(report))).await
    }

    async fn until(&mut self, happened: impl Fn(&Output) -> bool) -> Result<()> {
        let wait = async {
            loop {
                let output = self.radio.next().await;
                self.file.save(&self.radio.ran.ue(self.ue).usim)?;
                match output {
                    Output::Ue(_, Report::Failed(_, failure)) => bail!(failure),
                    _ if happened(&output) => return Ok(()),
                    _ => {}
                }
            }
        };
        tokio::time::timeout(PATIENCE, wait)
            .await
            .map_err(|_| anyhow!("nothing happened in time"))?
    }
}
