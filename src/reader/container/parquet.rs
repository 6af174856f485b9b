//! Parquet files.

use std::collections::HashMap;

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};
use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;

use super::arrow_schema;
use super::converter::{Converter, header_of};
use crate::market::NANOSECONDS_PER_DAY;
use crate::reader::Problem;
use crate::reader::table::{Bounded, SourceTable, too_large};

pub(super) fn read(table: &SourceTable) -> Result<SourceTable, Problem> {
    let damaged = |error| Problem::damaged("Parquet file", error);
    let file = table.unpacked()?;
    let limit = Bounded::new((), file.metadata()?.len()).left;
    let reader = SerializedFileReader::new(file).map_err(damaged)?;
    check_sizes(reader.metadata(), limit)?;
    let metadata = reader.metadata().file_metadata();
    let schema = metadata
        .key_value_metadata()
        .into_iter()
        .flatten()
        .find(|entry| entry.key == "ARROW:schema");
    let zones =
        schema.and_then(|entry| arrow_schema::zones(entry.value.as_ref()?)).unwrap_or_default();
    let columns = metadata.schema().get_fields();
    let meanings: Vec<_> = columns.iter().map(|column| TimeMeaning::of(column, &zones)).collect();
    let mut converter = Converter::new(table)?;
    for row in reader.get_row_iter(None).map_err(damaged)? {
        for ((_, field), meaning) in row.map_err(damaged)?.get_column_iter().zip(&meanings) {
            write(field, meaning, &mut converter);
        }
        converter.end_row()?;
    }
    let header = header_of(columns.iter().map(|column| column.name()));
    Ok(table.part("", table.stem.clone(), "Parquet", converter.finish()?, header))
}

/// Refuses a group of rows that unpacks to more than `limit`, before any of it is unpacked.
fn check_sizes(metadata: &ParquetMetaData, limit: u64) -> Result<(), Problem> {
    for group in metadata.row_groups() {
        let sizes = group.columns().iter().map(|chunk| chunk.uncompressed_size().unsigned_abs());
        if sizes.fold(0, u64::saturating_add) > limit {
            return Err(too_large().into());
        }
    }
    Ok(())
}

fn write(field: &Field, meaning: &TimeMeaning, converter: &mut Converter) {
    match *field {
        Field::Long(count) if meaning.count == Count::Moment => {
            converter.text(&meaning.moment(count, 1))
        }
        Field::Long(count) if meaning.count == Count::Clock => converter.text(&clock(count)),
        Field::TimestampMillis(count) => converter.text(&meaning.moment(count, 1_000_000)),
        Field::TimestampMicros(count) => converter.text(&meaning.moment(count, 1000)),
        Field::Date(days) => {
            converter.text(&TimeMeaning::default().moment(days.into(), NANOSECONDS_PER_DAY))
        }
        Field::Double(number) => converter.number(number),
        // By way of its shortest text, so that 0.1 does not become 0.10000000149.
        Field::Float(number) => converter.number(number.to_string().parse().unwrap_or(f64::NAN)),
        Field::Float16(number) => converter.number(number.into()),
        Field::Decimal(_) => converter.number(field.to_string().parse().unwrap_or(f64::NAN)),
        Field::Str(ref text) => converter.text(text),
        // Older writers leave text unmarked. Other bytes are escaped, so that they stay distinct.
        Field::Bytes(ref bytes) => match std::str::from_utf8(bytes.data()) {
            Ok(text) => converter.text(text.trim_end_matches('\0')),
            Err(_) => converter.text(&bytes.data().escape_ascii().to_string()),
        },
        Field::Null => converter.text(""),
        Field::Group(_) | Field::ListInternal(_) | Field::MapInternal(_) => {
            converter.text("(nested)")
        }
        _ => converter.text(&field.to_string()),
    }
}

/// What a plain 64-bit number counts. The library knows only units coarser than a nanosecond.
#[derive(Clone, Copy, Default, PartialEq)]
enum Count {
    #[default]
    Things,
    /// Nanoseconds since 1970.
    Moment,
    /// Nanoseconds since midnight.
    Clock,
}

/// How a column's times are meant.
#[derive(Default)]
struct TimeMeaning {
    count: Count,
    /// The zone to show a moment in; none for a reading of a local clock.
    zone: Option<TimeZone>,
}

impl TimeMeaning {
    fn of(column: &Type, zones: &HashMap<String, Option<TimeZone>>) -> Self {
        let stated = zones.get(column.name()).cloned();
        match column.get_basic_info().logical_type_ref() {
            Some(LogicalType::Timestamp(stamp)) => Self {
                count: if stamp.unit == TimeUnit::NANOS { Count::Moment } else { Count::Things },
                zone: stamp.is_adjusted_to_u_t_c.then(|| stated.flatten().unwrap_or(TimeZone::UTC)),
            },
            Some(LogicalType::Time(time)) if time.unit == TimeUnit::NANOS => {
                Self { count: Count::Clock, zone: None }
            }
            // `TIMESTAMP_MILLIS` and `TIMESTAMP_MICROS` are UTC by the specification, and INT96 by custom.
            _ => Self { count: Count::Things, zone: stated.unwrap_or(Some(TimeZone::UTC)) },
        }
    }

    /// A count of units, each of so many nanoseconds, as text.
    fn moment(&self, count: i64, unit: i64) -> String {
        let Ok(moment) = Timestamp::from_nanosecond(count.saturating_mul(unit).into()) else {
            return String::new();
        };
        match self.zone.as_ref().map(|zone| zone.to_offset(moment)) {
            None => Offset::UTC.to_datetime(moment).to_string(),
            Some(offset) if offset == Offset::UTC || offset.seconds() % 60 != 0 => {
                moment.to_string()
            }
            Some(offset) => moment.display_with_offset(offset).to_string(),
        }
    }
}

fn clock(nanoseconds: i64) -> String {
    let seconds = nanoseconds / 1_000_000_000;
    format!(
        "{:02}:{:02}:{:02}.{:09}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
        nanoseconds % 1_000_000_000
    )
}
