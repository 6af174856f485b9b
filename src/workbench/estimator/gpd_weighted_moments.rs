//! The GPD by probability-weighted moments (Hosking and Wallis, 1987).

use super::{Fit, Precision};
use crate::tail::Gpd;
use crate::workbench::{SampleTail, Unavailable};

/// ξ = 2 − w₀/(w₀ − 2w₁) and β = 2w₀w₁/(w₀ − 2w₁). Here w₀ is the mean excess, and w₁ the unbiased
/// estimate of E[Y·S(Y)], in which the ith largest of k has the weight (i − 1)/(k − 1). So ξ never
/// reaches 1, whatever the truth.
pub(super) fn fit(tail: SampleTail<'_>) -> Result<Fit<'_>, Unavailable> {
    let count = tail.count() as f64;
    let mut plain = 0.0;
    let mut weighted = 0.0;
    for (before, excess) in tail.excesses().into_iter().enumerate() {
        plain += excess / count;
        weighted += excess * before as f64 / ((count - 1.0) * count);
    }
    let ratio = plain / (plain - 2.0 * weighted);
    let gpd = Gpd { shape: 2.0 - ratio, scale: 2.0 * weighted * ratio };
    Fit::of_gpd(
        &tail,
        gpd,
        Precision::Shape(shape_variance(gpd.shape).map(|variance| (variance / count).sqrt())),
    )
}

/// k·Var ξ = (1 − ξ)(2 − ξ)²(1 − ξ + 2ξ²)/((1 − 2ξ)(3 − 2ξ)), for ξ < ½.
fn shape_variance(shape: f64) -> Result<f64, Unavailable> {
    let above = (1.0 - shape) * (2.0 - shape) * (2.0 - shape) * (1.0 - shape + 2.0 * shape * shape);
    let below = (1.0 - 2.0 * shape) * (3.0 - 2.0 * shape);
    if shape < 0.5 { Ok(above / below) } else { Err(Unavailable::NoVariance) }
}
