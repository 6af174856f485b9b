//! Any file as one or more tables of text.

mod json;
mod parquet;
mod workbook;

use std::fs::File;
use std::io::{self, BufWriter, Cursor, Read, Seek, Write};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::error::quote;
use super::{Problem, ReadOptions, folder};

/// Real price files unpack to under 30 times their size.
const LARGEST_RATIO: u64 = 200;
const ALWAYS_UNPACKED: u64 = 64 << 20;
const LARGEST_UNPACKED: u64 = 64 << 30;
const MOST_MEMBERS: usize = 500;
const DEEPEST_NESTING: usize = 3;
/// Parts the cells of a table that was converted from a typed format.
pub(super) const UNIT_SEPARATOR: char = '\u{1f}';

/// Text that can be read from the start again and again.
pub(super) struct Table {
    /// For messages.
    pub name: String,
    /// The symbol, if the table names none.
    pub stem: String,
    pub container: String,
    file: File,
    is_gzip: bool,
    /// Set if the table was converted, to the text that comes before the file's own.
    converted: Option<String>,
}

impl Table {
    pub(super) fn is_converted(&self) -> bool {
        self.converted.is_some()
    }

    pub(super) fn bytes(&self) -> io::Result<Box<dyn Read + '_>> {
        let mut file = &self.file;
        file.rewind()?;
        Ok(match &self.converted {
            Some(header) => Box::new(Cursor::new(header).chain(file)),
            None if self.is_gzip => {
                Box::new(Bounded::new(MultiGzDecoder::new(file), file.metadata()?.len()))
            }
            None => Box::new(file),
        })
    }

    fn part(
        &self,
        label: &str,
        stem: String,
        container: &str,
        file: File,
        converted: Option<String>,
    ) -> Self {
        let name = if label.is_empty() {
            self.name.clone()
        } else {
            format!("{} {}", self.name, quote(label))
        };
        let container =
            format!("{}{container}", self.container.strip_suffix("text").unwrap_or_default());
        Self { name, stem, container, file, is_gzip: false, converted }
    }

    /// The bytes in a file that can be sought in.
    fn unpacked(&self) -> Result<File, Problem> {
        if self.is_gzip {
            copy_to_scratch(&mut self.bytes()?)
        } else {
            Ok(self.file.try_clone()?)
        }
    }
}

pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Vec<Table>, Problem> {
    let file = if path == Path::new("-") {
        copy_to_scratch(&mut io::stdin())?
    } else {
        let mut file = File::open(path)?;
        if file.metadata()?.is_file() { file } else { copy_to_scratch(&mut file)? }
    };
    let name = folder::display_name(path);
    let stem = folder::stem(path);
    unwrap(
        Table { name, stem, container: "text".to_owned(), file, is_gzip: false, converted: None },
        options,
        0,
    )
}

/// Goes by the first bytes, since names mislead: many a `.xls` is text.
fn unwrap(table: Table, options: &ReadOptions, depth: usize) -> Result<Vec<Table>, Problem> {
    if depth > DEEPEST_NESTING {
        return Err(Problem::new("it is packed more than three times over; unpack it first"));
    }
    let mut start = Vec::new();
    table.bytes()?.take(1024).read_to_end(&mut start)?;
    match start[..] {
        [0x1f, 0x8b, ..] => {
            let packed = table.part("", table.stem.clone(), "gzip, text", table.unpacked()?, None);
            unwrap(Table { is_gzip: true, ..packed }, options, depth + 1)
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

/// The libraries for binary formats can panic on a damaged file.
fn guarded<T>(format: &str, read: impl FnOnce() -> Result<T, Problem>) -> Result<T, Problem> {
    crate::catch_panic::catch_panic(read)
        .unwrap_or_else(|| Err(Problem::damaged(format, "its structure is not valid")))
}

fn unzip(table: &Table, options: &ReadOptions, depth: usize) -> Result<Vec<Table>, Problem> {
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

fn check_choice(options: &ReadOptions, names: &[String]) -> Result<(), Problem> {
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

fn copy_to_scratch(source: &mut dyn Read) -> Result<File, Problem> {
    let mut file = tempfile::tempfile().map_err(Problem::scratch)?;
    let mut chunk = vec![0; 1 << 16];
    let mut source = Bounded { source, left: LARGEST_UNPACKED };
    while let length @ 1.. = source.read(&mut chunk)? {
        file.write_all(&chunk[..length]).map_err(Problem::scratch)?;
    }
    Ok(file)
}

/// Stops a small file that unpacks to an enormous one.
struct Bounded<R> {
    source: R,
    left: u64,
}

impl<R> Bounded<R> {
    fn new(source: R, packed_size: u64) -> Self {
        Self {
            source,
            left: packed_size
                .saturating_mul(LARGEST_RATIO)
                .clamp(ALWAYS_UNPACKED, LARGEST_UNPACKED),
        }
    }
}

fn too_large() -> io::Error {
    let message = "it unpacks to over 200 times its size, or over 64 GiB (2 GiB for a sheet); if that is right, save it as plain CSV";
    io::Error::new(io::ErrorKind::FileTooLarge, message)
}

impl<R: Read> Read for Bounded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        self.left = self.left.checked_sub(length as u64).ok_or_else(too_large)?;
        Ok(length)
    }
}

/// Writes typed cells as a table of text, one line to a row.
struct Converter {
    output: BufWriter<File>,
    line: String,
    left: u64,
}

impl Converter {
    fn new(source: &Table) -> Result<Self, Problem> {
        let left = Bounded::new((), source.file.metadata()?.len().saturating_mul(10)).left;
        Ok(Self {
            output: BufWriter::new(tempfile::tempfile().map_err(Problem::scratch)?),
            line: String::new(),
            left,
        })
    }

    fn text(&mut self, text: &str) {
        self.line.extend(
            text.chars().map(|character| if character.is_control() { ' ' } else { character }),
        );
        self.line.push(UNIT_SEPARATOR);
    }

    /// A fraction gets an exponent, which marks it as no evidence of how text cells write numbers.
    fn number(&mut self, number: f64) {
        self.text(&if number.fract() == 0.0 && number.abs() < 1e19 {
            format!("{number}")
        } else {
            format!("{number}e0")
        });
    }

    fn end_row(&mut self) -> Result<(), Problem> {
        self.line.pop();
        self.line.push('\n');
        self.left = self.left.checked_sub(self.line.len() as u64).ok_or_else(too_large)?;
        self.output.write_all(std::mem::take(&mut self.line).as_bytes()).map_err(Problem::scratch)
    }

    fn finish(self) -> Result<File, Problem> {
        self.output.into_inner().map_err(|error| Problem::scratch(error.into_error()))
    }
}

/// Column names as a converted table's first line.
fn header_of<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    let names: Vec<String> = names.map(|name| name.replace(char::is_control, " ")).collect();
    Some(if names.is_empty() { String::new() } else { names.join("\u{1f}") + "\n" })
}
