//! File names, and the data files in a folder.

use std::path::{Path, PathBuf};

use super::{Problem, ReadError};

const ENDINGS: [&str; 15] = [
    "csv", "tsv", "tab", "txt", "dat", "prn", "json", "jsonl", "ndjson", "xlsx", "xlsm", "xls",
    "parquet", "gz", "zip",
];

/// The name without its folder and its data endings: `AAPL` for `AAPL.csv.gz`, `BRK.B` for `BRK.B.csv`.
pub(crate) fn stem(path: &Path) -> String {
    let name = display_name(Path::new(path.file_name().unwrap_or_default()));
    let mut stem = name.as_str();
    while let Some((rest, _)) =
        stem.rsplit_once('.').filter(|(rest, ending)| !rest.is_empty() && is_data_ending(ending))
    {
        stem = rest;
    }
    stem.to_owned()
}

pub(super) fn display_name(path: &Path) -> String {
    if path == Path::new("-") {
        "stdin".to_owned()
    } else {
        path.display().to_string().replace(char::is_control, " ")
    }
}

fn is_data_ending(ending: &str) -> bool {
    ENDINGS.iter().any(|known| known.eq_ignore_ascii_case(ending))
}

/// Whether a file may hold data. Hidden files and Excel's lock files do not.
pub(super) fn is_data_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    !name.starts_with('.')
        && !name.starts_with("~$")
        && name.rsplit_once('.').is_some_and(|(_, ending)| is_data_ending(ending))
}

/// Replaces each folder by the data files directly in it, in order of name.
pub(crate) fn expand(paths: &[PathBuf]) -> Result<Vec<PathBuf>, ReadError> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let fail = |problem: Problem| problem.in_file(&display_name(path));
        let entries = std::fs::read_dir(path)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut found: Vec<PathBuf> =
            entries.map_err(|error: std::io::Error| fail(error.into()))?;
        found.retain(|file| is_data_file(file) && file.is_file());
        if found.is_empty() {
            return Err(fail(Problem::new(format!(
                "this folder has no file that ends in .{}",
                ENDINGS.join(", .")
            ))));
        }
        found.sort();
        files.extend(found);
    }
    Ok(files)
}
