//! The rows of one desk, outcome and model as periods, and the days that lack a number.

use jiff::civil::Weekday;

use super::ForecastRequest;
use super::grid::GridRow;
use super::pairing::Pairing;
use super::units::Sizes;
use crate::market::{NANOSECONDS_PER_DAY, Symbol, Time};
use crate::reader::Problem;

/// One model's forecasts for one symbol, as a file states them.
pub(crate) struct StatedTrack {
    pub symbol: Symbol,
    pub model: String,
    /// The confidence levels, rising.
    pub levels: Vec<f64>,
    /// The periods that have their numbers, oldest first.
    pub periods: Vec<StatedPeriod>,
    /// The periods that lack their outcome or their VaR, oldest first.
    pub unavailable: Vec<Time>,
}

pub(crate) struct StatedPeriod {
    pub time: Time,
    pub line: u64,
    pub loss: f64,
    /// The forecast at each level.
    pub risks: Vec<StatedRisk>,
}

#[derive(Clone, Copy)]
pub(crate) struct StatedRisk {
    pub var: f64,
    pub es: Option<f64>,
}

/// The rows that one pairing has at one level, oldest first.
pub(super) struct LevelRows<'a> {
    pub level: f64,
    pub pairing: &'a Pairing<'a>,
    pub rows: Vec<usize>,
}

/// What a row is at one level.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Day {
    Complete,
    /// It lacks its outcome or its VaR, which Basel counts as an exception.
    Unavailable,
    /// It comes before the first forecast, or is the forecast of a day still to come.
    Outside,
    /// It has neither number, or is a weekend in a file that has no others.
    Closed,
}

/// A maker of the tracks of one symbol and model.
pub(super) struct TrackMaker<'a> {
    pub grid: &'a [GridRow],
    pub request: &'a ForecastRequest<'a>,
    pub symbol: Symbol,
    pub model: String,
    pub warnings: Vec<String>,
}

fn is_weekend(time: Time) -> bool {
    time.civil()
        .is_some_and(|reading| matches!(reading.weekday(), Weekday::Saturday | Weekday::Sunday))
}

impl TrackMaker<'_> {
    fn warn(&mut self, message: String) {
        let message = format!("{}: {message}", self.symbol);
        if !self.warnings.contains(&message) {
            self.warnings.push(message);
        }
    }

    fn is_wanted(&self, row: usize) -> bool {
        (self.request.is_wanted)(self.grid[row].time)
    }

    /// One track for the levels, or several if they lack numbers on different days.
    pub(super) fn tracks(&mut self, levels: &[LevelRows<'_>]) -> Result<Vec<StatedTrack>, Problem> {
        let mut groups: Vec<(Vec<Day>, Vec<LevelRows<'_>>)> = Vec::new();
        for level in levels {
            self.check_units(level)?;
            let all = level.rows.iter().copied().zip(self.days(level));
            let (rows, days): (Vec<usize>, Vec<Day>) =
                all.filter(|&(row, _)| self.is_wanted(row)).unzip();
            let level = LevelRows { rows, ..*level };
            self.check_times(&level, groups.first().map(|(_, levels)| &levels[0]))?;
            match groups.iter_mut().find(|(known, _)| *known == days) {
                Some((_, levels)) => levels.push(level),
                None => groups.push((days, vec![level])),
            }
        }
        groups
            .retain(|(days, _)| days.contains(&Day::Complete) || days.contains(&Day::Unavailable));
        groups.iter().map(|(days, levels)| self.track(days, levels)).collect()
    }

    fn days(&self, level: &LevelRows<'_>) -> Vec<Day> {
        let Pairing { loss, var, .. } = level.pairing;
        let is_complete = |&row: &usize| !loss.at(row).is_nan() && !var.at(row).is_nan();
        let first = level
            .rows
            .iter()
            .position(|&row| !var.at(row).is_nan())
            .filter(|_| level.rows.iter().any(is_complete))
            .unwrap_or(usize::MAX);
        let works_weekends =
            level.rows.iter().any(|row| is_complete(row) && is_weekend(self.grid[*row].time));
        let day =
            |(place, &row): (usize, &usize)| match (loss.at(row).is_nan(), var.at(row).is_nan()) {
                (false, false) => Day::Complete,
                _ if place < first => Day::Outside,
                (true, true) => Day::Closed,
                (true, false) if place + 1 == level.rows.len() => Day::Outside,
                _ if !works_weekends && is_weekend(self.grid[row].time) => Day::Closed,
                _ => Day::Unavailable,
            };
        level.rows.iter().enumerate().map(day).collect()
    }

    fn check_units(&mut self, level: &LevelRows<'_>) -> Result<(), Problem> {
        let Pairing { loss, var, .. } = level.pairing;
        let outcomes = Sizes::of(level.rows.iter().map(|&row| loss.at(row)));
        let Some((outcomes, usual)) =
            outcomes.zip(Sizes::of(level.rows.iter().map(|&row| var.at(row))))
        else {
            return Ok(());
        };
        let short = |size: f64| format!("{size:.2e}").parse().unwrap_or(size);
        let sizes = format!(
            "{} is about {}, and {} about {} and at most {}",
            var.column.label,
            short(usual.median),
            loss.column.label,
            short(outcomes.median),
            short(outcomes.largest)
        );
        if outcomes.rule_out(usual.median) && self.request.columns.var_scale.is_none() {
            let message = format!(
                "the VaR and the outcomes of {} are not in one unit: {sizes}; name other columns with --pnl-column and --var-column, or give --var-scale, like 0.01 for a VaR in percent or 1 if they are right",
                self.symbol
            );
            return Err(Problem::new(message).at(self.grid[level.rows[0]].line));
        }
        if usual.median > 3.0 * outcomes.largest && level.rows.len() >= 20 {
            self.warn(format!("the VaR is many times the largest outcome, so check their units and horizons: {sizes}"));
        }
        Ok(())
    }

    /// Refuses a time that comes twice, or that another level lacks.
    fn check_times(
        &self,
        level: &LevelRows<'_>,
        other: Option<&LevelRows<'_>>,
    ) -> Result<(), Problem> {
        let time = |row: usize| self.grid[row].time;
        if let Some(pair) = level.rows.windows(2).find(|pair| time(pair[0]) == time(pair[1])) {
            let message = format!(
                "{} comes twice; keep one, or tell them apart with --symbol-column, or a column model or confidence",
                time(pair[1])
            );
            return Err(Problem::new(message).at(self.grid[pair[1]].line));
        }
        let Some(other) = other else { return Ok(()) };
        let mut pairs = other.rows.iter().zip(&level.rows);
        let unlike = pairs
            .find(|&(&left, &right)| time(left).civil().is_some() && time(left) != time(right))
            .map(|(left, _)| left);
        let shared = other.rows.len().min(level.rows.len());
        unlike.or(other.rows.get(shared)).or(level.rows.get(shared)).map_or(Ok(()), |&row| {
            Err(Problem::new("this period lacks a row at some level; judge one level at a time with --confidence").at(self.grid[row].line))
        })
    }

    fn track(&mut self, days: &[Day], levels: &[LevelRows<'_>]) -> Result<StatedTrack, Problem> {
        let grid = self.grid;
        let places = |kind: Day| (0..days.len()).filter(move |&place| days[place] == kind);
        let rows = |kind: Day| places(kind).map(|place| &grid[levels[0].rows[place]]);
        let has_es: Vec<bool> =
            levels.iter().map(|level| self.has_whole_es(level, places(Day::Complete))).collect();
        let mut periods = Vec::new();
        for place in places(Day::Complete) {
            let risks = levels
                .iter()
                .zip(&has_es)
                .map(|(level, &has_es)| self.risk(level.pairing, level.rows[place], has_es));
            let row = levels[0].rows[place];
            let loss = levels[0].pairing.loss.at(row);
            periods.push(StatedPeriod {
                time: grid[row].time,
                line: grid[row].line,
                loss,
                risks: risks.collect::<Result<_, _>>()?,
            });
        }
        for (kind, what) in [
            (
                Day::Unavailable,
                "have no VaR or no outcome, and count as exceptions in the Basel light and the FRTB limit",
            ),
            (
                Day::Outside,
                "come before the first forecast or after the last outcome, and are not judged",
            ),
            (
                Day::Closed,
                "have neither number or are weekends, and are taken as days without trading",
            ),
        ] {
            if let Some(first) = rows(kind).next() {
                self.warn(format!(
                    "{} of the rows (first at line {}) {what}",
                    rows(kind).count(),
                    first.line
                ));
            }
        }
        self.warn_of_gap(&levels[0].rows);
        Ok(StatedTrack {
            symbol: self.symbol.clone(),
            model: self.model.clone(),
            levels: levels.iter().map(|level| level.level).collect(),
            periods,
            unavailable: rows(Day::Unavailable).map(|row| row.time).collect(),
        })
    }

    /// Whether every period has an ES. Leaving out the periods that lack one could hide a breach.
    fn has_whole_es(
        &mut self,
        level: &LevelRows<'_>,
        mut places: impl Iterator<Item = usize>,
    ) -> bool {
        let Some(es) = level.pairing.es else { return false };
        let Some(place) = places.find(|&place| es.at(level.rows[place]).is_nan()) else {
            return true;
        };
        let line = self.grid[level.rows[place]].line;
        self.warn(format!("{} is not judged, since line {line} lacks it; --from and --to can pick the periods that have it", es.column.label));
        false
    }

    fn risk(&self, pairing: &Pairing<'_>, row: usize, has_es: bool) -> Result<StatedRisk, Problem> {
        let var = pairing.var.at(row);
        let es = pairing.es.filter(|_| has_es).map(|es| es.at(row));
        let cause = match es {
            _ if var < 0.0 && pairing.var.factor < 0.0 => format!(
                "{} is {} here, and negative in most rows; write every VaR as a positive loss, or every one as negative",
                pairing.var.column.label, pairing.var.column.numbers[row]
            ),
            _ if var < 0.0 => {
                format!("VaR is {var}; both must be positive losses, with ES no less than VaR")
            }
            Some(es) if es < var => format!(
                "ES is {es} and VaR {var}; both must be positive losses, with ES no less than VaR"
            ),
            _ if !(var + es.unwrap_or(0.0)).is_finite() => {
                "the VaR or the ES is too large; check its scale".to_owned()
            }
            _ => return Ok(StatedRisk { var, es }),
        };
        Err(Problem::new(cause).at(self.grid[row].line))
    }

    /// Warns of a stretch without rows in a daily file, whose days cannot be counted.
    fn warn_of_gap(&mut self, rows: &[usize]) {
        let grid = self.grid;
        let days = |pair: &[usize]| {
            grid[pair[1]].time.nanoseconds().abs_diff(grid[pair[0]].time.nanoseconds())
                / NANOSECONDS_PER_DAY as u64
        };
        let is_daily = 2 * rows.windows(2).filter(|pair| days(pair) == 1).count() > rows.len();
        if let Some(pair) =
            rows.windows(2).max_by_key(|pair| days(pair)).filter(|pair| is_daily && days(pair) > 7)
        {
            self.warn(format!("there are no rows between {} and {}; Basel counts each trading day without a VaR or an outcome as an exception, so give such days a row", grid[pair[0]].time, grid[pair[1]].time));
        }
    }
}
