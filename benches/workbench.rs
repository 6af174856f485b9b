//! How long the full tail report on the 75,789 SOA medical claims takes, and two studies.
//! `cargo bench --bench workbench`; CONTRIBUTING.md says where the claims are looked for.

use std::error::Error;
use std::process::{Command, Stdio};
use std::time::Instant;

/// The median of three runs of the whole program.
fn seconds(arguments: &[&str]) -> Result<f64, Box<dyn Error>> {
    let mut times = Vec::new();
    for _ in 0..3 {
        let started = Instant::now();
        let status = Command::new(env!("CARGO_BIN_EXE_tailwatch"))
            .args(arguments)
            .stdout(Stdio::null())
            .status()?;
        if !status.success() {
            return Err(format!("tailwatch {}: {status}", arguments.join(" ")).into());
        }
        times.push(started.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    Ok(times[1])
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::env::var("TAILWATCH_TEST_DATA").unwrap_or("../shared/data".to_owned());
    let claims = format!("{folder}/daily/soa_medical_losses.csv");
    let scratch = tempfile::tempdir()?;
    let report = scratch.path().join("report.html").display().to_string();
    for (name, arguments) in [
        ("the full report on the SOA claims", &["tail", &claims, "--report", &report][..]),
        ("the same with no bootstrap", &["tail", &claims, "--report", &report, "--resamples", "0"]),
        ("a study of 200 samples of 5,000", &["study"]),
        ("a study of 4 samples of 1,000,000", &["study", "--sample-size", "1000000"]),
    ] {
        println!("{name}: {:.2} s", seconds(arguments)?);
    }
    Ok(())
}
