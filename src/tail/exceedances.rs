//! The largest losses of a sample.

use super::{TailError, TailSize};
use crate::numeric::order::select_largest;

/// The losses strictly above a threshold, in no particular order.
#[derive(Clone, Copy)]
pub(crate) struct Exceedances<'a> {
    pub threshold: f64,
    pub values: &'a [f64],
}

impl<'a> Exceedances<'a> {
    /// The `count` largest losses, with the next as the threshold. Those that tie with it are
    /// left out, since excesses of zero make the likelihood unbounded.
    pub(crate) fn largest(
        losses: &[f64],
        count: usize,
        last_threshold: Option<f64>,
        buffer: &'a mut Vec<f64>,
    ) -> Result<Self, TailError> {
        select_largest(losses, count + 1, last_threshold, buffer);
        let threshold = buffer.pop().ok_or(TailError::TooFewLosses)?;
        // Equal losses that were scaled by different roundings are ties too.
        let cutoff = threshold + 1e-9 * threshold.abs();
        buffer.retain(|&value| value > cutoff);
        if buffer.len() < TailSize::LEAST {
            return Err(TailError::TooFewLosses);
        }
        Ok(Self { threshold, values: buffer })
    }
}
