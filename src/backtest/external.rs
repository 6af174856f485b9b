//! Forecasts that were made elsewhere, read from a file.

use std::path::Path;

use jiff::tz::TimeZone;

use super::{Record, Span};
use crate::reader::{self, ForecastOptions, ForecastRequest, ReadError, ReadOptions, StatedTrack};
use crate::tail::{Confidence, ConfidenceError, Risk};

/// The records of a file of forecasts, and the warnings about it.
pub(crate) struct External {
    /// A record for each model of each symbol.
    pub series: Vec<Vec<Record>>,
    pub warnings: Vec<String>,
}

/// Reads a file of forecasts. `asked` is the level if the file states none, and else picks one.
pub(crate) fn read(
    path: &Path,
    files: &ReadOptions,
    columns: &ForecastOptions,
    asked: Option<Confidence>,
    span: &Span,
) -> Result<External, ReadError> {
    let is_wanted = |time| span.contains(time, &TimeZone::UTC);
    let request = ForecastRequest {
        files,
        columns,
        level: asked.map(Confidence::level),
        is_wanted: &is_wanted,
    };
    let mut forecasts = reader::read_forecasts(path, &request)?;
    let mut warnings = std::mem::take(&mut forecasts.warnings);
    let mut series: Vec<Vec<Record>> = Vec::new();
    for track in &forecasts.tracks {
        let line = track.periods.first().map_or(1, |period| period.line);
        let record = record_of(track).map_err(|error| forecasts.fault(line, error.to_string()))?;
        let breaches = record
            .losses
            .iter()
            .zip(record.risks_at(0))
            .filter(|(loss, risk)| risk.is_breached_by(**loss));
        if 4 * breaches.count() > record.losses.len() + 20 {
            warnings.push(format!("{}: over a quarter of the forecasts are breached; check that losses and VaR have the same unit and sign", record.symbol));
        }
        match series.last_mut().filter(|models| models[0].symbol == record.symbol) {
            Some(models) => models.push(record),
            None => series.push(vec![record]),
        }
    }
    Ok(External { series, warnings })
}

fn record_of(track: &StatedTrack) -> Result<Record, ConfidenceError> {
    let levels: Vec<Confidence> =
        track.levels.iter().map(|&level| Confidence::new(level)).collect::<Result<_, _>>()?;
    let mut record = Record::new(track.symbol.clone(), track.model.clone(), levels.clone());
    record.has_es =
        track.periods.iter().take(1).flat_map(|period| &period.risks).any(|risk| risk.es.is_some());
    record.unavailable.clone_from(&track.unavailable);
    for (index, period) in track.periods.iter().enumerate() {
        let risks: Vec<Risk> = levels
            .iter()
            .zip(&period.risks)
            .map(|(&confidence, risk)| {
                let stand_in = if record.has_es { f64::NAN } else { risk.var };
                Risk { confidence, var: risk.var, es: risk.es.unwrap_or(stand_in) }
            })
            .collect();
        // Undated models that each have rows of their own share only their order.
        let key = period.time.unix_nanoseconds().unwrap_or(index as i64);
        record.push(key, period.time, period.loss, &risks);
    }
    Ok(record)
}
