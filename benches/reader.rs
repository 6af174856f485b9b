//! How fast clean CSV is read, beside a bare `csv` loop that parses the same fields, and whether
//! memory grows with a tick file's length. `cargo bench --bench reader`

mod support;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use support::{Outcome, resident_peak};

fn write_ticks(path: &Path, rows: i64) -> Outcome<()> {
    let mut file = std::io::BufWriter::new(std::fs::File::create(path)?);
    writeln!(file, "time,price,size")?;
    for row in 0..rows {
        let time = jiff::Timestamp::from_second(1_500_000_000 + row)?;
        writeln!(
            file,
            "{time},{:.2},{}",
            100.0 + (row as f64 / 5000.0).sin() + (row * row % 97) as f64 / 500.0,
            row % 900
        )?;
    }
    Ok(file.flush()?)
}

fn bare_loop(path: &Path) -> Outcome<()> {
    let mut reader = csv::Reader::from_path(path)?;
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record)? {
        std::hint::black_box((record[0].parse::<jiff::Timestamp>()?, record[1].parse::<f64>()?));
    }
    Ok(())
}

/// Runs the whole program, and gives its peak memory in MiB.
fn tailwatch(arguments: &[&str], path: &Path) -> Outcome<f64> {
    let mut child = Command::new(env!("CARGO_BIN_EXE_tailwatch"))
        .args(arguments)
        .arg(path)
        .stdout(Stdio::null())
        .spawn()?;
    let mut peak = 0.0;
    loop {
        peak = resident_peak(child.id()).unwrap_or(peak);
        match child.try_wait()? {
            Some(status) if status.success() => return Ok(peak),
            Some(status) => return Err(status.to_string().into()),
            None => std::thread::sleep(std::time::Duration::from_millis(2)),
        }
    }
}

fn seconds<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<f64> {
    let started = Instant::now();
    work().map(|_| started.elapsed().as_secs_f64())
}

fn main() -> Outcome<()> {
    let file = tempfile::NamedTempFile::new()?;
    for rows in [1_000_000, 10_000_000] {
        write_ticks(file.path(), rows)?;
        // They take turns, since a shared machine's speed drifts.
        let mut bare = f64::INFINITY;
        let mut ours = f64::INFINITY;
        for _ in 0..7 {
            bare = bare.min(seconds(|| bare_loop(file.path()))?);
            ours = ours.min(seconds(|| tailwatch(&["inspect", "--threads", "1"], file.path()))?);
        }
        let memory = tailwatch(&["forecast", "--bar", "1h"], file.path())?;
        println!(
            "{rows} rows: csv loop {bare:.3} s, inspect {ours:.3} s, speed ratio {:.2}; forecast --bar 1h peaks at {memory:.0} MiB",
            bare / ours
        );
    }
    Ok(())
}
