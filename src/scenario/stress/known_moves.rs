//! What a factor's own history says of a span of periods, kept for all the portfolios that replay that span.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// The spans that are kept of one factor. Readers may ask about any number.
const MOST_SPANS: usize = 64;

/// A factor's move over as much of some periods as its history has.
#[derive(Clone)]
pub(super) struct KnownMove {
    /// As a logarithm; under absolute returns, as a share of today's price.
    pub size: f64,
    /// The earlier periods, which it lacks.
    pub missing: Range<i64>,
}

/// The moves of one factor at one close that have been worked out.
#[derive(Default)]
pub(crate) struct KnownMoves(Mutex<Vec<SpanMove>>);

struct SpanMove {
    periods: Range<i64>,
    known: KnownMove,
}

impl KnownMoves {
    /// The move over some periods, from `work_out` unless it is known.
    pub(super) fn over(
        &self,
        periods: &Range<i64>,
        work_out: impl FnOnce() -> KnownMove,
    ) -> KnownMove {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(span) = lock().iter().find(|span| span.periods == *periods) {
            return span.known.clone();
        }
        let known = work_out();
        let mut spans = lock();
        if spans.len() < MOST_SPANS {
            spans.push(SpanMove { periods: periods.clone(), known: known.clone() });
        }
        known
    }
}
