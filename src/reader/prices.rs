//! A file of prices, returns or losses.

use std::path::Path;

use super::{Dataset, Decision, Problem, ReadError, ReadOptions, collect, container, folder};

/// Reads a file, or standard input for `-`.
pub(crate) fn read(path: &Path, options: &ReadOptions) -> Result<Dataset, ReadError> {
    let name = folder::display_name(path);
    let mut dataset = Dataset {
        name: name.clone(),
        series: Vec::new(),
        decisions: Vec::new(),
        skipped: Vec::new(),
        warnings: Vec::new(),
    };
    let tables = container::open(path, options).map_err(|problem| problem.in_file(&name))?;
    let mut passed_over = None;
    for table in &tables {
        match collect::read_table(table, options, &mut dataset) {
            Ok(()) => {}
            // Workbooks and archives come with contents pages and notes.
            Err(problem) if problem.is_not_data => {
                dataset.decisions.push(Decision::new(
                    &table.name,
                    "passed over",
                    "no series",
                    &problem.message,
                ));
                passed_over.get_or_insert(problem.in_file(&table.name));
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
