//! A file of prices, returns or losses.

use std::path::Path;

use super::lookalikes::Lookalikes;
use super::{
    Dataset, Decision, Problem, ReadError, ReadOptions, Warning, WarningKind, collect, container,
    folder,
};

/// Reads a file, or standard input for `-`.
pub(crate) fn read(path: &Path, options: &ReadOptions) -> Result<Dataset, ReadError> {
    let name = folder::display_name(path);
    let mut dataset = Dataset {
        name: name.clone(),
        series: Vec::new(),
        decisions: Vec::new(),
        columns: Vec::new(),
        skipped: Vec::new(),
        warnings: Vec::new(),
    };
    let tables = container::open(path, options).map_err(|problem| problem.in_file(&name))?;
    let mut passed_over = None;
    for table in &tables {
        let outcome = if table.is_minor {
            Err(Problem::not_data("it has under 30 rows, beside a longer sheet; see --sheet"))
        } else {
            collect::read_table(table, options, &mut dataset)
        };
        match outcome {
            Ok(()) => {}
            // Workbooks and archives come with contents pages and notes.
            Err(problem) if problem.is_not_data => {
                dataset.decisions.push(Decision::new(
                    &table.name,
                    "passed over",
                    "no series",
                    &problem.message,
                ));
                if !table.is_minor {
                    passed_over.get_or_insert(problem.in_file(&table.name));
                }
            }
            Err(problem) => return Err(problem.in_file(&table.name)),
        }
    }
    if dataset.series.is_empty() {
        return Err(passed_over.unwrap_or_else(|| {
            Problem::not_data("it holds no table; check that this is the right file").in_file(&name)
        }));
    }
    Ok(dataset)
}

/// Adds a warning about each series whose name looks like an earlier one's, in any of the files.
pub(crate) fn warn_of_lookalikes(datasets: &mut [Dataset]) {
    let mut names = Lookalikes::of("series");
    for dataset in datasets {
        let sentences =
            dataset.series.iter().filter_map(|series| names.add(series.symbol.as_str()));
        dataset.warnings.extend(
            sentences.map(|text| Warning::of_file(&dataset.name, WarningKind::SimilarNames, text)),
        );
    }
}
