//! Any file as one or more tables of text.

mod converter;
mod json;
mod parquet;
mod parts;
mod workbook;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::table::{Bounded, SourceTable, copy_to_scratch};
use super::{Problem, ReadOptions, folder};
use parts::{MOST_MEMBERS, check_choice};

const DEEPEST_NESTING: usize = 3;
pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Vec<SourceTable>, Problem> {
    let file = if path == Path::new("-") {
        copy_to_scratch(&mut io::stdin())?
    } else {
        let mut file = File::open(path)?;
        if file.metadata()?.is_file() { file } else { copy_to_scratch(&mut file)? }
    };
    let name = folder::display_name(path);
    let stem = folder::stem(path);
    unwrap(
        SourceTable {
            name,
            stem,
            container: "text".to_owned(),
            file,
            is_gzip: false,
            converted: None,
        },
        options,
        0,
    )
}

/// The tables in a file. It goes by the first bytes, since names mislead: many a `.xls` is text.
fn unwrap(
    table: SourceTable,
    options: &ReadOptions,
    depth: usize,
) -> Result<Vec<SourceTable>, Problem> {
    if depth > DEEPEST_NESTING {
        return Err(Problem::new("it is packed more than three times over; unpack it first"));
    }
    let mut start = Vec::new();
    table.bytes()?.take(1024).read_to_end(&mut start)?;
    match start[..] {
        [0x1f, 0x8b, ..] => {
            let packed = table.part("", table.stem.clone(), "gzip, text", table.unpacked()?, None);
            unwrap(SourceTable { is_gzip: true, ..packed }, options, depth + 1)
        }
        [b'P', b'K', 3 | 5, ..] => guarded("zip archive", || unzip(&table, options, depth)),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => guarded("workbook", || workbook::read_xls(&table, options)),
        [b'P', b'A', b'R', b'1', ..] => {
            guarded("Parquet file", || Ok(vec![parquet::read(&table)?]))
        }
        _ if json::starts(&start) => Ok(vec![json::read(&table, options)?]),
        _ => Ok(vec![table]),
    }
}

/// Runs a library for a binary format, which can panic on a damaged file.
fn guarded<T>(format: &str, read: impl FnOnce() -> Result<T, Problem>) -> Result<T, Problem> {
    crate::catch_panic::catch_panic(read)
        .unwrap_or_else(|| Err(Problem::damaged(format, "its structure is not valid")))
}

fn unzip(
    table: &SourceTable,
    options: &ReadOptions,
    depth: usize,
) -> Result<Vec<SourceTable>, Problem> {
    let damaged = |error| Problem::damaged("zip archive or workbook", error);
    let file = table.unpacked()?;
    let mut budget = Bounded::new(io::empty(), file.metadata()?.len()).left;
    let mut archive = zip::ZipArchive::new(io::BufReader::new(file)).map_err(damaged)?;
    if archive.index_for_name("xl/workbook.xml").is_some() {
        // The sizes that an archive states need not be true.
        for index in 0..archive.len() {
            let mut member = Bounded {
                source: archive.by_index(index).map_err(damaged)?,
                left: budget.min(2 << 30),
            };
            budget -= io::copy(&mut member, &mut io::sink())?;
        }
        return workbook::read_xlsx(table, options);
    }
    if ["content.xml", "xl/workbook.bin"].iter().any(|name| archive.index_for_name(name).is_some())
    {
        return Err(Problem::new("this kind of workbook is not read; save it as xlsx or CSV"));
    }
    let mut tables = Vec::new();
    let mut names = Vec::new();
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        if !member.is_file() || !folder::is_data_file(Path::new(&name)) {
            continue;
        }
        names.push(name.clone());
        if options.sheet.as_ref().is_some_and(|wanted| *wanted != name) {
            continue;
        }
        if tables.len() >= MOST_MEMBERS {
            return Err(Problem::new(format!(
                "it holds over {MOST_MEMBERS} files; unpack it and name the folder"
            )));
        }
        let file = copy_to_scratch(&mut Bounded { source: member, left: budget })?;
        budget -= file.metadata()?.len();
        let inner = ReadOptions { sheet: None, ..options.clone() };
        match unwrap(
            table.part(&name, folder::stem(Path::new(&name)), "zip, text", file, None),
            &inner,
            depth + 1,
        ) {
            Err(problem) if problem.is_not_data => {}
            found => tables.extend(found?),
        }
    }
    check_choice(options, &names)?;
    Ok(tables)
}
