//! What the benchmarks share. They read memory from `/proc`, and so need Linux.

pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// A process's largest resident memory so far, in MiB.
pub fn resident_peak(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim().trim_end_matches("kB").trim().parse::<f64>().ok()? / 1024.0)
}
