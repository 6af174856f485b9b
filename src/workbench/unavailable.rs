//! Why an estimate, a measure or an interval is not given.

/// A finite number, or the reason that there is none.
pub(crate) type Figure = Result<f64, Unavailable>;

/// Why there is no number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unavailable {
    #[error("fewer than 5 distinct losses lie above the threshold")]
    TooFewExceedances,
    #[error("it needs a threshold above zero")]
    ThresholdNotPositive,
    #[error("it needs every loss to be above zero")]
    LossNotPositive,
    #[error("it needs losses on both sides of the threshold")]
    NoBody,
    #[error("it needs four times as many losses as the tail holds; raise the threshold")]
    TailTooWide,
    #[error("too many of the losses that it rests on are tied")]
    Ties,
    #[error("it needs 10 blocks of losses or more; lower --block-size")]
    TooFewBlocks,
    #[error("the losses are largely sorted by size, so their blocks are not random samples")]
    Sorted,
    #[error("the search for the likelihood's maximum failed")]
    NoConvergence,
    #[error("the largest loss dwarfs the rest too much for a fit; check that it is real")]
    Outlier,
    #[error("the data do not determine ρ")]
    NoSecondOrder,
    #[error("it does not exist, since the tail has no mean (ξ ≥ 1)")]
    NoMean,
    #[error("it lies below the fitted tail; ask for a higher level, or lower the threshold")]
    OutsideTail,
    #[error("it lies beyond the largest loss in the sample")]
    BeyondData,
    #[error("the fitted law gives so large a loss no probability")]
    BeyondLaw,
    #[error("the VaR is a gain, so there is no share of losses to give")]
    NotALoss,
    #[error("the fit is not at a regular maximum of its likelihood, so it has no standard errors")]
    Irregular,
    #[error("this estimator has no finite variance at so large a ξ")]
    NoVariance,
    #[error("the data do not rule out ξ ≥ 1, so ES has no upper end")]
    NoUpperEnd,
    #[error("the data do not rule out ξ ≤ −1, where the likelihood has no maximum")]
    NoLowerEnd,
    #[error("a symmetric interval would run below zero here, so it is no guide")]
    BelowZero,
    #[error("more than 5% of the resamples gave no estimate")]
    ResamplesFailed,
    #[error("the resamples do not vary on both sides of the estimate")]
    ResamplesOneSided,
    #[error("no sample gave an estimate")]
    NoEstimates,
    #[error("it is too large to compute")]
    Overflow,
}

impl Unavailable {
    pub(crate) fn unless_finite(value: f64) -> Figure {
        if value.is_finite() { Ok(value) } else { Err(Self::Overflow) }
    }
}
