//! A positions file, from its bytes to its holdings.

use std::collections::BTreeSet;
use std::path::Path;

use super::cells::EntryReader;
use super::entry::Entry;
use super::fields::{ColumnMap, FORM};
use super::holdings::PassReason;
use super::sections::{Likeness, Section, Statement, filled_cells};
use super::vocabulary::Field;
use super::{Described, Holdings, PassedRows, PositionOptions, across, currencies, dates};
use crate::market::Symbol;
use crate::reader::cell::{Decimal, is_number, parse_number};
use crate::reader::error::{quote, some_of};
use crate::reader::layout::{Layout, TextForm};
use crate::reader::lookalikes::lookalikes;
use crate::reader::names::{normalize, says_percent};
use crate::reader::rows::{Decoded, Row, RowReader};
use crate::reader::separator::Separator;
use crate::reader::table::SourceTable;
use crate::reader::{
    Decision, Problem, ReadError, ReadOptions, Warning, WarningKind, container, folder,
};

/// The most cells of a positions file, all of which are held in memory.
const MOST_CELLS: usize = 20_000_000;

/// Reads the first sheet of a file that holds positions. Of `files`, only the decimal mark applies.
pub(crate) fn read_positions(
    path: &Path,
    files: &ReadOptions,
    options: &PositionOptions,
    described: &Described<'_>,
) -> Result<Holdings, ReadError> {
    let name = folder::display_name(path);
    let files = ReadOptions {
        decimal: files.decimal,
        sheet: options.position_sheet.clone(),
        ..ReadOptions::default()
    };
    let renamed = |mut problem: Problem| {
        problem.message = problem.message.replace("--sheet", "--position-sheet");
        problem.in_file(&name)
    };
    let tables = container::open(path, &files).map_err(renamed)?;
    let stem = folder::stem(path);
    let mut outcomes = tables.iter().map(|table| {
        read_table(table, &files, options, described, &stem)
            .map_err(|problem| problem.in_file(&table.name))
    });
    let mut outcome = Err(Problem::not_data("it holds no table").in_file(&name));
    for next in outcomes.by_ref() {
        outcome = next;
        if !outcome.as_ref().is_err_and(ReadError::is_not_data) {
            break;
        }
    }
    let mut holdings = outcome?;
    let first_other = tables.len() - outcomes.len();
    for (table, other) in tables[first_other..].iter().zip(outcomes) {
        if !other.is_err_and(|error| error.is_not_data()) {
            holdings.warn(None, format!("{} holds positions too, and is not read; choose with --position-sheet, or put them all on one sheet", table.name));
        }
    }
    Ok(holdings)
}

fn all_rows(
    table: &SourceTable,
    files: &ReadOptions,
    separator: Separator,
) -> Result<Vec<Row>, Problem> {
    let mut reader = RowReader::new(Decoded::open(table, files)?, separator);
    let mut rows = Vec::new();
    let mut row = Row::default();
    let mut cells = 0;
    while reader.next(&mut row)? {
        cells += row.width() + 4;
        if cells > MOST_CELLS {
            return Err(Problem::new(
                "it is too long for a table of positions; check that this is the right file",
            )
            .at(row.line));
        }
        rows.push(row.clone());
    }
    Ok(rows)
}

fn read_table(
    table: &SourceTable,
    files: &ReadOptions,
    options: &PositionOptions,
    described: &Described<'_>,
    stem: &str,
) -> Result<Holdings, Problem> {
    let mut form = TextForm::of(table, files, &Decoded::open(table, files)?)?;
    let mut rows = all_rows(table, files, form.separator)?;
    let has_positions = |rows: &[Row]| Statement::of(rows, options).likeness() > Likeness::None;
    // Titles and footers may outnumber the positions, and so mislead about the separator.
    if !table.is_converted() && !has_positions(&rows) {
        for separator in [b',', b';', b'\t', b'|']
            .map(Separator::Byte)
            .into_iter()
            .filter(|&other| other != form.separator)
        {
            let split = all_rows(table, files, separator)?;
            if has_positions(&split) {
                form.replace_separator(separator, "it parts the names of the columns");
                rows = split;
                break;
            }
        }
    }
    let statement = Statement::of(&rows, options);
    let likeness = statement.likeness();
    if likeness == Likeness::None {
        return Err(no_positions(&rows, &statement, options));
    }
    let mut holdings = Holdings::new(&table.name);
    if let Some(row) =
        rows.iter().find(|row| row.cells().any(|cell| cell.contains(char::REPLACEMENT_CHARACTER)))
    {
        holdings.warn(
            Some(row.line),
            "some bytes are not valid in its encoding, so names may be garbled; save it as UTF-8",
        );
    }
    holdings.decisions = form.decisions;
    statement.notes.iter().for_each(|row| holdings.pass_over(PassReason::Text, row.line, ""));
    let (sections, others): (Vec<&Section<'_>>, Vec<&Section<'_>>) =
        statement.sections.iter().partition(|section| section.likeness == likeness);
    others.iter().for_each(|section| pass_over_table(section, &mut holdings));
    if likeness == Likeness::Trades {
        holdings.warn(Some(sections[0].header.line), "this looks like a table of trades, and its rows are added up as positions; export the positions if it is not all the trades");
    }

    let mut tables = Vec::new();
    for &section in sections.iter().filter(|section| !section.rows.is_empty()) {
        let layout = Layout::of_section(
            table,
            files,
            form.separator,
            section.header,
            section.rows.iter().copied(),
        );
        let first = section.tag_column.map_or(0, |_| 2);
        if layout.has_rows() || tables.is_empty() {
            let map = ColumnMap::of(&layout, first, options)
                .map_err(|problem| problem.at(section.header.line))?;
            tables.push(PositionTable { section, layout, map });
        } else {
            section.rows.iter().for_each(|row| holdings.pass_over(PassReason::Text, row.line, ""));
        }
    }
    check_repeats(&tables, &statement.notes, &mut holdings)?;
    let mut entries = Vec::new();
    for PositionTable { section, layout, map } in &mut tables {
        let reader = EntryReader::new(layout, section, map, options, described, stem)?;
        let mut of_section = read_rows(reader, section)?;
        let date_column = dates::assign(&mut of_section, section, map, options, &mut holdings)?;
        settle_section(&mut of_section, section, map, &mut holdings)?;
        entries.append(&mut of_section);
        note_columns(section, layout, map, date_column, &mut holdings);
    }

    across::check_sides(&entries)?;
    dates::check_all_dated(&entries)?;
    currencies::settle(&mut entries, options, described, &mut holdings);
    gather(entries, options, &mut holdings)?;
    Ok(holdings)
}

/// A table of positions with its columns understood.
struct PositionTable<'a> {
    section: &'a Section<'a>,
    layout: Layout<'a>,
    map: ColumnMap,
}

fn no_positions(rows: &[Row], statement: &Statement<'_>, options: &PositionOptions) -> Problem {
    if let Some(line) = options.position_header_line {
        return Problem::not_data(
            "--position-header-line names a line that is blank or beyond the end",
        )
        .at(line);
    }
    let tags: Vec<String> = statement
        .sections
        .iter()
        .filter(|section| section.tag_column.is_some())
        .map(|section| quote(&section.title))
        .collect();
    if !tags.is_empty() {
        return Problem::not_data(format!(
            "the statement has no section of open positions, only {}; export it with one, or give --position-header-line",
            some_of(&tags)
        ));
    }
    let is_wordy = |row: &&Row| !filled_cells(row).any(is_number);
    let Some(header) =
        rows.iter().take(100).filter(is_wordy).rev().max_by_key(|row| filled_cells(row).count())
    else {
        return Problem::not_data(format!("it has no header; {FORM}"));
    };
    let names: Vec<String> = filled_cells(header).take(20).map(quote).collect();
    Problem::not_data(format!("the columns are {}; {FORM}", names.join(", "))).at(header.line)
}

fn pass_over_table(section: &Section<'_>, holdings: &mut Holdings) {
    let label = section.label();
    for row in [&section.header].into_iter().chain(&section.rows) {
        holdings.pass_over(PassReason::OtherTable, row.line, &label);
    }
    if ["forexbalances", "fxpo"].contains(&normalize(&label).as_str()) {
        holdings.warn(Some(section.header.line), "balances in foreign currencies are not read, and their risk is in no figure; add each to the positions, as cash in its currency");
    }
}

fn read_rows<'a>(
    mut reader: EntryReader<'a>,
    section: &'a Section<'a>,
) -> Result<Vec<Entry<'a>>, Problem> {
    let read = |&row: &&'a Row| reader.read(row).map_err(|cause| Problem::new(cause).at(row.line));
    section.rows.iter().map(read).collect()
}

/// Settles what the rows of one table say about each other.
fn settle_section(
    entries: &mut [Entry<'_>],
    section: &Section<'_>,
    map: &ColumnMap,
    holdings: &mut Holdings,
) -> Result<(), Problem> {
    across::drop_lots(entries);
    dates::check_other_dates(entries, section.header, map)?;
    if let Some(column) = map.column(Field::Weight).filter(|_| map.is_by_weight()) {
        let is_marked = says_percent(section.header.cell(column))
            || section.rows.iter().any(|row| row.cell(column).contains('%'));
        let (unit, reason) = across::settle_weights(entries, is_marked);
        holdings.decisions.push(Decision::new(&holdings.file, "weights", unit, reason));
    }
    Ok(())
}

/// Records what was decided about a table and its columns, unless an earlier table's were the same.
fn note_columns(
    section: &Section<'_>,
    layout: &mut Layout<'_>,
    map: &ColumnMap,
    date_column: Option<usize>,
    holdings: &mut Holdings,
) {
    let reason = if section.title.is_empty() {
        "it names a symbol and a size".to_owned()
    } else {
        format!("it names a symbol and a size, under {}", quote(&section.title))
    };
    holdings.decisions.push(Decision::new(
        &holdings.file,
        "header",
        format!("line {}", section.header.line),
        reason,
    ));
    let mut uses = map.uses(layout);
    if let Some(dates) = date_column.and_then(|column| uses.get_mut(column)) {
        dates.role = Field::AsOf.name();
        dates.read = true;
        dates.reason = None;
    }
    let latest = &holdings.columns[holdings.columns.len().saturating_sub(uses.len())..];
    if latest.iter().map(|column| &column.name).eq(uses.iter().map(|column| &column.name)) {
        return;
    }
    holdings.decisions.append(&mut layout.decisions);
    let countries: BTreeSet<&str> =
        map.column(Field::Country).into_iter().flat_map(|column| layout.cells(column)).collect();
    if countries.len() > 1 && map.column(Field::Currency).or(map.column(Field::Fx)).is_none() {
        holdings.warn(Some(section.header.line), "the holdings lie in several countries, and no column gives their currencies; unless every price file is in one currency, add a column currency, or describe the instruments");
    }
    let unknown: Vec<String> = uses
        .iter()
        .filter(|column| column.role == "unknown")
        .map(|column| layout.label(column.column - 1))
        .collect();
    if !unknown.is_empty() {
        let message = format!("these columns are not read: {}", some_of(&unknown));
        holdings.warnings.push(Warning::of_file(
            &holdings.file,
            WarningKind::UnreadColumn,
            message,
        ));
    }
    holdings.columns.extend(uses);
}

/// Warns that several tables add up, and refuses those that are each the whole of one fund.
fn check_repeats(
    tables: &[PositionTable<'_>],
    preamble: &[&Row],
    holdings: &mut Holdings,
) -> Result<(), Problem> {
    let is_whole = |table: &PositionTable<'_>| {
        let weights = table
            .map
            .column(Field::Weight)
            .into_iter()
            .flat_map(|column| table.layout.cells(column));
        (90.0..110.0).contains(
            &weights
                .filter_map(|cell| {
                    parse_number(cell, Decimal::Point)
                        .or_else(|| parse_number(cell, Decimal::Comma))
                })
                .sum::<f64>(),
        )
    };
    let [first, rest @ ..] = tables else { return Ok(()) };
    // Accounts have titles of their own, but a fund repeats one from its preamble.
    let is_repeated = |title: &str| {
        title == first.section.title
            || preamble.iter().any(|row| !title.is_empty() && row.cell(0) == title)
    };
    if is_whole(first)
        && let Some(twin) =
            rest.iter().find(|table| is_repeated(&table.section.title) && is_whole(table))
    {
        let lines = [first, twin].map(|table| table.section.header.line);
        let message = format!(
            "two tables are each the whole portfolio, as a fund's holdings and their look-through are; choose with --position-header-line {} or {}",
            lines[0], lines[1]
        );
        return Err(Problem::new(message).at(lines[1]));
    }
    if !rest.is_empty() && first.section.tag_column.is_none() {
        let lines: Vec<String> =
            tables.iter().map(|table| table.section.header.line.to_string()).collect();
        holdings.warn(
            None,
            format!(
                "the tables at lines {} are added up; for one alone, give --position-header-line",
                some_of(&lines)
            ),
        );
    }
    Ok(())
}

/// Sorts the entries into positions and rows that are passed over.
fn gather(
    entries: Vec<Entry<'_>>,
    options: &PositionOptions,
    holdings: &mut Holdings,
) -> Result<(), Problem> {
    for wanted in options.rows_to_skip() {
        if !entries
            .iter()
            .any(|entry| entry.label == *wanted || *wanted == format!("line:{}", entry.row.line))
        {
            holdings.warn(
                None,
                format!("--skip-positions names {}, which is no row of positions", quote(wanted)),
            );
        }
    }
    let held = || entries.iter().filter(|entry| entry.passed.is_none());
    let accounts: BTreeSet<(&str, &str)> =
        held().map(|entry| (entry.portfolio, entry.account)).collect();
    if accounts.len() > held().map(|entry| entry.portfolio).collect::<BTreeSet<_>>().len() {
        holdings.warn(None, "several accounts are added up; to keep them apart, name their column with --position-columns portfolio=NAME");
    }
    let alike = lookalikes("portfolios", held().map(|entry| entry.portfolio))
        .into_iter()
        .chain(lookalikes("symbols", held().map(|entry| entry.label.as_str())));
    let file = holdings.file.clone();
    holdings
        .warnings
        .extend(alike.map(|text| Warning::of_file(&file, WarningKind::SimilarNames, text)));
    for entry in entries {
        let line = entry.row.line;
        entry.warnings.iter().for_each(|warning| holdings.warn(Some(line), warning));
        if let Some((name, date)) = Symbol::of_portfolio(entry.portfolio).ok().zip(entry.date)
            && matches!(entry.passed, None | Some(PassReason::Cash | PassReason::LeftOut))
        {
            holdings.dates.entry(name).or_default().insert(date);
        }
        match entry.passed {
            None => holdings.positions.extend(entry.holding),
            Some(PassReason::Lot) => holdings.pass_over(PassReason::Lot, line, ""),
            Some(PassReason::Text) => holdings.pass_over(PassReason::Text, line, &entry.label),
            Some(reason) => holdings.skipped.push(PassedRows {
                refusal: entry.refusal,
                as_position: entry.holding,
                as_cash: entry.as_cash,
                is_doubtful: entry.is_doubtful,
                ..PassedRows::new(&file, reason, line, &entry.label)
            }),
        }
    }
    holdings.skipped.sort_by_key(|rows| rows.lines[0]);
    let is_at_stake = |rows: &PassedRows| {
        rows.refusal.is_some() || matches!(rows.reason, PassReason::Cash | PassReason::LeftOut)
    };
    if holdings.positions.is_empty() && !holdings.skipped.iter().any(is_at_stake) {
        return Err(Problem::not_data("it has a header and no positions"));
    }
    Ok(())
}
