//! The sample's own tail, with no distribution fitted.

use serde::{Deserialize, Serialize};

use crate::numeric::order::{select_largest, sort_descending};

/// The largest losses of a sample.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Empirical {
    /// The losses that were kept, largest first.
    pub largest: Vec<f64>,
    pub sample_size: usize,
}

impl Empirical {
    /// Keeps enough of `losses` for tail probabilities up to `widest`, which is at most a half.
    pub(crate) fn new(losses: &[f64], widest: f64, buffer: &mut Vec<f64>) -> Self {
        select_largest(losses, whole_losses(widest, losses.len()) + 1, None, buffer);
        sort_descending(buffer);
        Self { largest: buffer.clone(), sample_size: losses.len() }
    }

    /// The least loss that at most this share of the sample exceeds.
    pub(crate) fn quantile(&self, probability: f64) -> f64 {
        self.largest.get(whole_losses(probability, self.sample_size)).copied().unwrap_or(f64::NAN)
    }

    /// The mean of exactly this share of the sample, with a part of the boundary loss making up
    /// the mass (Acerbi and Tasche, 2002).
    pub(crate) fn shortfall(&self, probability: f64) -> f64 {
        let boundary = self.quantile(probability);
        let beyond = self.largest.iter().take(whole_losses(probability, self.sample_size));
        let excess: f64 = beyond.map(|loss| loss - boundary).sum();
        boundary + excess / (probability * self.sample_size as f64)
    }
}

/// The number of whole losses in a tail, ⌊a·n⌋, proof against 1 − 0.9 being a little under 0.1.
pub(crate) fn whole_losses(probability: f64, sample_size: usize) -> usize {
    (probability * sample_size as f64 * (1.0 + 1e-9)) as usize
}
