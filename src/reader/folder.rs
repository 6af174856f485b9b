//! Which files in a folder or an archive may hold data.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::ReadError;

const DATA_EXTENSIONS: &[&str] = &[
    "csv", "tsv", "tab", "psv", "txt", "dat", "prn", "json", "jsonl", "ndjson", "xlsx", "xlsm",
    "xlsb", "xls", "ods", "parquet", "pq", "gz", "zip",
];
const NOTE_STEMS: &[&str] =
    &["readme", "license", "licence", "notes", "note", "notice", "changelog", "sources", "copying"];

/// Replaces each folder by the data files directly in it, sorted by name.
pub(crate) fn expand(paths: &[PathBuf]) -> Result<Vec<PathBuf>, ReadError> {
    let mut files = Vec::new();
    for path in paths {
        if path != Path::new("-") && path.is_dir() {
            files.extend(data_files(path).map_err(|error| error.in_file(&path.to_string_lossy()))?);
        } else {
            files.push(path.clone());
        }
    }
    Ok(files)
}

fn data_files(folder: &Path) -> Result<Vec<PathBuf>, ReadError> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_file() {
            files.push(path);
        }
    }
    keep_data_files(&mut files, |path| path);
    if files.is_empty() {
        return Err(ReadError::not_data(
            "no data files are directly in this folder; name the files, or the folder they are in",
        ));
    }
    files.sort();
    Ok(files)
}

/// Drops hidden files, notes, and a `.txt` that describes the `.csv` of the same name.
pub(super) fn keep_data_files<T>(files: &mut Vec<T>, path_of: impl Fn(&T) -> &Path) {
    let tables: BTreeSet<PathBuf> = files
        .iter()
        .map(&path_of)
        .filter(|path| extension(path) == "csv")
        .map(|path| path.with_extension(""))
        .collect();
    files.retain(|file| {
        let path = path_of(file);
        let stem = stem(path).to_lowercase();
        let extension = extension(path);
        DATA_EXTENSIONS.contains(&extension.as_str())
            && !is_hidden(path)
            && !NOTE_STEMS.contains(&stem.as_str())
            && !(extension == "txt" && tables.contains(&path.with_extension("")))
    });
}

/// Dot files, and the lock files that Excel leaves beside an open workbook.
pub(super) fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.') || name.starts_with("~$")
}

/// The file's name without its data extensions, so that `BRK.B.csv.gz` gives `BRK.B`.
pub(super) fn stem(path: &Path) -> String {
    let mut name = Path::new(path.file_name().unwrap_or_default());
    while DATA_EXTENSIONS.contains(&extension(name).as_str()) {
        name = Path::new(name.file_stem().unwrap_or_default());
    }
    name.to_string_lossy().into_owned()
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
