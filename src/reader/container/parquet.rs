//! Parquet files.

use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;

use super::converter::{Converter, header_of};
use crate::reader::Problem;
use crate::reader::table::SourceTable;

pub(super) fn read(table: &SourceTable) -> Result<SourceTable, Problem> {
    let damaged = |error| Problem::damaged("Parquet file", error);
    let reader = SerializedFileReader::new(table.unpacked()?).map_err(damaged)?;
    let columns = reader.metadata().file_metadata().schema().get_fields();
    let clocks: Vec<_> = columns.iter().map(|column| clock_of(column)).collect();
    let mut converter = Converter::new(table)?;
    for row in reader.get_row_iter(None).map_err(damaged)? {
        for ((_, field), clock) in row.map_err(damaged)?.get_column_iter().zip(&clocks) {
            let is_utc = clock.is_some_and(|(_, is_utc)| is_utc);
            match (field, clock) {
                (Field::Long(count), Some((unit, _))) => {
                    converter.text(&moment(*count, *unit, is_utc))
                }
                (Field::TimestampMillis(count), _) => {
                    converter.text(&moment(*count, 1_000_000, is_utc))
                }
                (Field::TimestampMicros(count), _) => converter.text(&moment(*count, 1000, is_utc)),
                (Field::Date(days), _) => converter.text(&moment(
                    (*days).into(),
                    crate::market::NANOSECONDS_PER_DAY,
                    false,
                )),
                (Field::Double(number), _) => converter.number(*number),
                // By way of its shortest text, so that 0.1 does not become 0.10000000149.
                (Field::Float(number), _) => {
                    converter.number(number.to_string().parse().unwrap_or(f64::NAN))
                }
                (Field::Decimal(_), _) => {
                    converter.number(field.to_string().parse().unwrap_or(f64::NAN))
                }
                (Field::Str(text), _) => converter.text(text),
                (
                    Field::Null
                    | Field::Bytes(_)
                    | Field::Group(_)
                    | Field::ListInternal(_)
                    | Field::MapInternal(_),
                    _,
                ) => converter.text(""),
                _ => converter.text(&field.to_string()),
            }
        }
        converter.end_row()?;
    }
    let header = header_of(columns.iter().map(|column| column.name()));
    Ok(table.part("", table.stem.clone(), "Parquet", converter.finish()?, header))
}

/// A timestamp column's unit in nanoseconds, and whether it is in UTC or has no zone.
fn clock_of(column: &Type) -> Option<(i64, bool)> {
    let LogicalType::Timestamp(clock) = column.get_basic_info().logical_type_ref()? else {
        return None;
    };
    let unit = match clock.unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1000,
        TimeUnit::NANOS => 1,
    };
    Some((unit, clock.is_adjusted_to_u_t_c))
}

fn moment(count: i64, unit: i64, is_utc: bool) -> String {
    match jiff::Timestamp::from_nanosecond(count.saturating_mul(unit).into()) {
        Ok(moment) if is_utc => moment.to_string(),
        Ok(moment) => jiff::tz::Offset::UTC.to_datetime(moment).to_string(),
        Err(_) => String::new(),
    }
}
