//! The precision in which a bar keeps its pooled residual.

/// The steps in one standard deviation. A residual has no unit, so its rounding does not depend on that of the returns.
const STEPS: f32 = 1024.0;

/// A residual to the nearest step, so that a packed bar can keep it in under two bytes.
pub(crate) fn rounded_residual(residual: f64) -> f32 {
    from_steps((residual * f64::from(STEPS)).round() as i64)
}

#[inline(always)]
pub(super) fn from_steps(steps: i64) -> f32 {
    steps as i32 as f32 / STEPS
}

/// The number of steps that gives a residual back exactly, if there is one.
pub(super) fn to_steps(residual: f32) -> Option<i64> {
    Some((residual * STEPS) as i64)
        .filter(|&steps| from_steps(steps).to_bits() == residual.to_bits())
}
