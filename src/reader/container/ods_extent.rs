//! A guard against OpenDocument sheets that repeat a few bytes over millions of cells.

use std::io::{BufRead, BufReader, Read};

use crate::reader::Problem;

/// The most cells in the rectangles that the sheets fill, all of which are held in memory.
const MOST_CELLS: u64 = 10_000_000;

fn repeats(tag: &str, attribute: &str) -> u64 {
    let count = tag
        .split_once(attribute)
        .and_then(|(_, rest)| rest.split(['"', '\'']).nth(1)?.parse().ok());
    count.unwrap_or(1)
}

/// How far a sheet has been read, and how far it is filled.
#[derive(Default)]
struct Reach {
    rows: u64,
    columns: u64,
    filled_rows: u64,
    filled_columns: u64,
}

/// Refuses a `content.xml` whose sheets are too large.
pub(super) fn check(content: impl Read) -> Result<(), Problem> {
    let mut earlier_cells = 0;
    let mut reach = Reach::default();
    for tag in BufReader::new(content).split(b'<') {
        let tag = tag?;
        let tag = String::from_utf8_lossy(&tag);
        match tag
            .split(|character: char| character.is_whitespace() || "/>".contains(character))
            .next()
        {
            Some("table:table") => {
                earlier_cells += reach.filled_rows * reach.filled_columns;
                reach = Reach::default();
            }
            Some("table:table-row") => {
                reach.rows = reach.rows.saturating_add(repeats(&tag, "number-rows-repeated"));
                reach.columns = 0;
            }
            Some("table:table-cell" | "table:covered-table-cell") => {
                reach.columns =
                    reach.columns.saturating_add(repeats(&tag, "number-columns-repeated"));
                if tag.contains("value") || tag.contains("formula") {
                    reach.filled_rows = reach.rows;
                    reach.filled_columns = reach.filled_columns.max(reach.columns);
                }
            }
            _ => {}
        }
        if reach.filled_rows.saturating_mul(reach.filled_columns) > MOST_CELLS - earlier_cells {
            return Err(Problem::new(
                "its sheets span over 10 million cells; save it as xlsx or CSV",
            ));
        }
    }
    Ok(())
}
