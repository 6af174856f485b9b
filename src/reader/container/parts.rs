//! The choice among the sheets of a workbook or the files of an archive.

use crate::reader::error::quote;
use crate::reader::{Problem, ReadOptions};

pub(super) const MOST_MEMBERS: usize = 500;

pub(super) fn check_choice(options: &ReadOptions, names: &[String]) -> Result<(), Problem> {
    let Some(wanted) = options.sheet.as_ref().filter(|wanted| !names.contains(wanted)) else {
        return Ok(());
    };
    let known: Vec<String> = names.iter().take(20).map(|name| quote(name)).collect();
    Err(Problem::new(format!(
        "it has no part named {}; give --sheet one of {}",
        quote(wanted),
        known.join(", ")
    )))
}
