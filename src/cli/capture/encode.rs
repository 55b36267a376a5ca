//! `incog encode`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::anyhow;
use serde_json::Value;

use super::{open, read_text, unreadable, warn};
use crate::capture::encode::encode;
use crate::cli::{Failure, Outcome};
use crate::text::Printable;

const LONGEST: usize = 256 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Messages as `decode --json` prints them, or a list of them; `-` for standard input
    #[arg(value_name = "FILE", default_value = "-")]
    input: PathBuf,
    /// Write the octets themselves, not a line of hex for each message
    #[arg(long)]
    binary: bool,
}

pub fn run(Args { input, binary }: Args) -> Outcome {
    let text =
        match input.to_str().filter(|text| text.trim_start().starts_with('{') && !input.exists()) {
            Some(json) => json.into(),
            None => read_text(open(&input)?, LONGEST).map_err(|why| unreadable(&input, why))?,
        };
    let mut out = io::BufWriter::new(io::stdout().lock());
    let (mut number, mut failures) = (0, 0);
    for value in serde_json::Deserializer::from_str(&text).into_iter() {
        let objects = match value.map_err(|why| unreadable(&input, why))? {
            Value::Array(objects) => objects,
            object => vec![object],
        };
        for object in objects {
            number += 1;
            match encode(&object.into()) {
                Ok(octets) if binary => out.write_all(&octets).map_err(Failure::run)?,
                Ok(octets) => writeln!(out, "{}", hex::encode(octets)).map_err(Failure::run)?,
                Err(why) => {
                    failures += 1;
                    warn(format_args!("message {number}: {}", Printable(&format!("{why:#}"))));
                }
            }
        }
    }
    out.flush().map_err(Failure::run)?;
    match (number, failures) {
        (0, _) => Err(unreadable(&input, anyhow!("it holds no message"))),
        (_, 0) => Ok(()),
        _ => Err(Failure::Input(anyhow!("{failures} of {number} messages could not be encoded"))),
    }
}
