//! The core that a load starts for itself, in processes of its own.

use std::io::{BufRead, BufReader};
use std::net::{IpAddr, Ipv4Addr};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, bail};
use rand::RngExt;

use super::Args;
use super::report::Usage;
use crate::codec::{diameter, gtp, s1ap};
use crate::load::rogue::Targets;
use crate::net::{clock, sctp};

/// A directory on disk, which `/tmp` often is not.
pub fn scratch() -> Result<tempfile::TempDir> {
    let made = tempfile::tempdir_in(std::env::var_os("TMPDIR").unwrap_or("/var/tmp".into()));
    made.context("cannot make a directory in TMPDIR or /var/tmp")
}

/// The start of 250 loopback addresses that nobody else is likely to use.
pub fn loopback() -> Ipv4Addr {
    let rng = &mut clock::rng();
    Ipv4Addr::new(127, rng.random_range(16..=254), rng.random(), 1)
}

/// So that no server is left behind, however the load ends.
#[allow(unsafe_code)]
fn end_with_parent(command: &mut Command) {
    // SAFETY: `prctl` is one system call on plain integers, which is safe between fork and exec.
    unsafe {
        command.pre_exec(|| match libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        });
    }
}

/// Dropping it ends the process.
struct Server {
    command: &'static str,
    process: Child,
}

impl Server {
    fn start(command: &'static str, config: &str, scratch: &Path, state: &Path) -> Result<Self> {
        let file = scratch.join(command).with_extension("yaml");
        std::fs::write(&file, config)?;
        let mut incog = Command::new(std::env::current_exe()?);
        incog.args([command, "--log", "error", "--config"]).arg(file).arg("--state").arg(state);
        // Ctrl-C is for the load, which then needs its core a little longer.
        incog.process_group(0);
        end_with_parent(&mut incog);
        let mut server =
            Self { command, process: incog.stdin(Stdio::null()).stderr(Stdio::piped()).spawn()? };

        let log = server.process.stderr.take().context("the server has no log")?;
        let (mut lines, mut last) =
            (BufReader::new(log).lines().map_while(Result::ok), String::new());
        while !last.starts_with("incog: ready") {
            last =
                lines.next().with_context(|| format!("`incog {command}` did not start: {last}"))?;
        }
        std::thread::spawn(move || lines.for_each(|line| eprintln!("{command}: {line}")));
        Ok(server)
    }

    fn usage(&self) -> Option<Usage> {
        /// Linux counts a process's time in hundredths of a second, on every architecture in use.
        const TICKS: f64 = 100.0;
        let read =
            |file| std::fs::read_to_string(format!("/proc/{}/{file}", self.process.id())).ok();
        let (stat, status) = (read("stat")?, read("status")?);
        let user_and_system = stat.rsplit_once(") ")?.1.split(' ').skip(11).take(2);
        let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
        Some(Usage {
            process: self.command,
            cpu_seconds: user_and_system.flat_map(str::parse::<f64>).sum::<f64>() / TICKS,
            resident_kb: resident.trim_end_matches("kB").trim().parse().ok()?,
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

pub struct OwnCore {
    address: IpAddr,
    servers: Vec<Server>,
}

impl OwnCore {
    pub const GATEWAY: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
    const MME_PORT: u16 = diameter::PORT + 1;

    pub fn start(args: &Args, scratch: &Path, state: &Path) -> Result<Self> {
        let (address, Args { plmn, tac, transport, .. }) = (loopback(), args);
        let (gateway, unauthenticated) = (Self::GATEWAY, args.window.saturating_mul(2).max(10_000));
        let mut mme = format!(
            "s1: {address}\ntransport: {transport}\nplmn: {plmn}\ntac: {tac}\nno_tun: true\n\
             gateway: {{ipv4: {gateway}/8, ipv6: 'fd45::1/32'}}\nmax_unauthenticated: {unauthenticated}\n"
        );
        let mut servers = Vec::new();
        if args.split || args.damage {
            servers.push(Server::start(
                "hss",
                &format!("diameter: {{listen: {address}}}"),
                scratch,
                state,
            )?);
            mme += &format!("hss: {address}\n");
            if args.damage {
                mme += &format!(
                    "diameter: {{listen: '{address}:{}', peers: [{{host: rogue.localdomain}}]}}",
                    Self::MME_PORT
                );
            }
        }
        servers.push(Server::start(
            if servers.is_empty() { "core" } else { "mme" },
            &mme,
            scratch,
            state,
        )?);
        Ok(Self { address: address.into(), servers })
    }

    pub fn targets(&self, args: &Args) -> Targets {
        let at = |port| (self.address, port).into();
        Targets {
            s1: sctp::Config::new(args.transport, at(s1ap::PORT), s1ap::PPID),
            tai: args.tai(),
            gtpu: at(gtp::u::PORT),
            mme: at(Self::MME_PORT),
            hss: at(diameter::PORT),
        }
    }

    pub fn usage(&self) -> impl Iterator<Item = Usage> {
        self.servers.iter().filter_map(Server::usage)
    }

    /// Ends the core, which must have lasted until now.
    pub fn check(mut self) -> Result<()> {
        for Server { command, process } in &mut self.servers {
            if let Some(status) = process.try_wait()? {
                bail!("`incog {command}` ended during the load: {status}");
            }
        }
        Ok(())
    }
}
