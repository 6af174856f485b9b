//! The size of a tail, as a count or as a share of the sample.

use std::fmt;
use std::str::FromStr;

/// How many of the largest losses a tail is fitted to.
///
/// ```
/// assert_eq!("10%".parse(), Ok(tailwatch::TailSize::Share(0.1)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum TailSize {
    /// This many, but at most half of the sample.
    Count(usize),
    /// This share of the sample, rounded up: 0.1 is 10%.
    Share(f64),
}

impl TailSize {
    /// The fewest losses in a tail. Fewer say next to nothing about its shape.
    pub(crate) const LEAST: usize = 5;

    pub(crate) fn of(self, sample_size: usize) -> usize {
        let count = match self {
            Self::Count(count) => count,
            Self::Share(share) => (share * sample_size as f64 - 1e-9).ceil() as usize,
        };
        count.min(sample_size / 2)
    }
}

impl FromStr for TailSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let size = match text.trim().strip_suffix('%') {
            Some(percent) => (percent.trim().parse::<f64>().ok())
                .filter(|&percent| percent > 0.0 && percent <= 50.0)
                .map(|percent| Self::Share(percent / 100.0)),
            None => text.trim().parse().ok().filter(|&count| count >= Self::LEAST).map(Self::Count),
        };
        size.ok_or_else(|| {
            format!(
                "give a count from {} up, like 100, or a share up to 50%, like 10%",
                Self::LEAST
            )
        })
    }
}

impl fmt::Display for TailSize {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Count(count) => write!(formatter, "{count}"),
            Self::Share(share) => write!(formatter, "{}%", (share * 1e12).round() / 1e10),
        }
    }
}
