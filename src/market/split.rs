//! Declared share splits.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use jiff::civil::Date;

/// A share split. From `date` on, each share has become `ratio` shares: `2024-06-10=10`, or
/// `2024-06-10=1:8` for a reverse split.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Split {
    pub date: Date,
    pub ratio: f64,
}

/// The factor within which a price must lie of what a split should make it, to count as split.
const USUAL_MOVE: f64 = 1.25;

impl Split {
    /// Whether a `fall`, as the old price over the new, is far more like no split than one by `ratio`.
    pub(crate) fn is_belied(ratio: f64, fall: f64) -> bool {
        let restated = libm::log(fall / ratio).abs();
        restated > libm::log(USUAL_MOVE) && libm::log(fall).abs() < 0.5 * restated
    }

    /// Whether it is the cause of such a fall between two dates.
    pub(crate) fn explains(self, dates: RangeInclusive<Date>, fall: f64) -> bool {
        dates.contains(&self.date) && (1.0 / USUAL_MOVE..USUAL_MOVE).contains(&(fall / self.ratio))
    }

    pub(crate) fn unmet(self) -> String {
        format!(
            "the split {self} is not applied, since the price did not move by it; check its date, and give it under [[instrument]] if it is for one series"
        )
    }
}

impl FromStr for Split {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let split = text.split_once('=').and_then(|(date, ratio)| {
            let (new, old) = ratio.split_once(':').unwrap_or((ratio, "1"));
            let ratio = new.trim().parse::<f64>().ok()? / old.trim().parse::<f64>().ok()?;
            (1e-6..=1e6).contains(&ratio).then_some(Self { date: date.trim().parse().ok()?, ratio })
        });
        split.ok_or("give the first day on the new basis and the new shares per old, like 2024-06-10=10 or 2024-06-10=1:8")
    }
}

impl fmt::Display for Split {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.date, self.ratio)
    }
}
