//! The command line.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// An LTE core that keeps subscribers from being tracked by their IMSI and M-TMSI.
#[derive(Parser)]
#[command(name = "incog", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {}

/// Why a command did not succeed. It decides the exit status.
#[derive(Debug)]
enum Failure {
    /// Bad usage or unreadable input: status 2.
    Input(anyhow::Error),
    /// The run itself failed, or found what it was told to fail on: status 1.
    Run(anyhow::Error),
}

impl Failure {
    fn input(error: impl Into<anyhow::Error>) -> Self {
        Self::Input(error.into())
    }

    fn run(error: impl Into<anyhow::Error>) -> Self {
        Self::Run(error.into())
    }
}

/// What a command returns.
type Outcome = Result<(), Failure>;

/// Runs the `incog` command line. The first argument is the program's name.
pub fn run(args: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(if error.use_stderr() { 2 } else { 0 });
        }
    };
    let (status, error) = match dispatch(cli.command) {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Run(error)) => (1, error),
        Err(Failure::Input(error)) => (2, error),
    };
    // `incog ... | head` closes the pipe on purpose.
    let closed_pipe = error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe);
    if closed_pipe {
        return ExitCode::SUCCESS;
    }
    eprintln!("incog: {error:#}");
    ExitCode::from(status)
}

fn dispatch(command: Command) -> Outcome {
    match command {}
}
