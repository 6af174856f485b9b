//! Which of a window's residuals a fit is to write.

use crate::numeric::order::Largest;

/// The residuals that a caller needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WantedResiduals {
    /// What they are multiplied by, 1 or −1.
    pub sign: f64,
    /// If only the largest are needed, others may be left out, and the order is any. Otherwise all are
    /// written, oldest first.
    pub largest: Option<Largest>,
}

impl WantedResiduals {
    pub(super) fn all(sign: f64) -> Self {
        Self { sign, largest: None }
    }
}
