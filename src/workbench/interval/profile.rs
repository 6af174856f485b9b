//! Profile likelihood intervals for the GPD.
//!
//! Such an interval runs from the least to the greatest value of a quantity over the parameters
//! whose log-likelihood is within χ²₁/2 of the maximum. There are three: τ = ξ/β, the scale β, and
//! the share p of losses above the threshold. The log-likelihood lost is a sum of one term for each:
//!
//! k(c(τ) − c(τ̂)) + k(w + exp(−w) − 1) + k·log(p̂/p) + (n − k)·log((1 − p̂)/(1 − p)),
//!
//! where B(τ) is the best β given τ, c(τ) = log B + τB, and w = log(β/B). Only the first reads the data.

use super::{Interval, critical_value};
use crate::numeric::{golden, scalar};
use crate::tail::{Confidence, Gpd};
use crate::workbench::estimator::gpd_likelihood::{self, ScaledExcesses};
use crate::workbench::measure::Quantity;
use crate::workbench::{SampleTail, Unavailable};

/// The number of pieces in which the range of τ is first searched, since ES may be infinite over
/// part of it.
const PIECES: usize = 8;

/// The parameters whose log-likelihood is within the allowance of the maximum.
pub(super) struct ConfidenceRegion {
    excesses: ScaledExcesses,
    /// The fitted β, which is the unit of `excesses`.
    unit: f64,
    threshold: f64,
    count: f64,
    sample_size: f64,
    /// χ²₁/2.
    allowance: f64,
    least_cost: f64,
    /// The ends of log(1 + τ·largest excess), which unlike τ has no edge to fall off.
    stretches: [f64; 2],
    /// Whether the likelihood ends the region before ξ = −1 does.
    is_closed: bool,
    shares: [f64; 2],
}

impl ConfidenceRegion {
    pub(super) fn new(tail: &SampleTail<'_>, level: Confidence) -> Result<Self, Unavailable> {
        let best = gpd_likelihood::likeliest(tail.exceedances)?;
        let mut region = Self {
            excesses: ScaledExcesses::of(tail, best.scale),
            unit: best.scale,
            threshold: tail.threshold(),
            count: tail.count() as f64,
            sample_size: tail.sample_size as f64,
            allowance: 0.5 * critical_value(level) * critical_value(level),
            least_cost: 0.0,
            stretches: [0.0; 2],
            is_closed: true,
            shares: [tail.share(); 2],
        };
        let centre = libm::log1p(best.shape * region.excesses.largest());
        region.least_cost = region.slice(centre).cost;
        let (lower, is_closed) = region.edge(centre, -1.0)?;
        let (upper, _) = region.edge(centre, 1.0)?;
        region.stretches = [lower, upper];
        region.is_closed = is_closed;
        let gap = |share: f64| region.share_loss(share) - region.allowance;
        region.shares = [1e-12 * tail.share(), 1.0 - 1e-12].map(|end| {
            scalar::root(&gap, end.min(tail.share()), end.max(tail.share())).unwrap_or(tail.share())
        });
        Ok(region)
    }

    fn slice(&self, stretch: f64) -> Slice {
        let ratio = libm::expm1(stretch) / self.excesses.largest();
        let scale = self.excesses.best_scale(ratio);
        let cost = libm::log(scale) + ratio * scale;
        Slice { ratio, scale, cost, left: self.allowance - self.count * (cost - self.least_cost) }
    }

    /// Walks out from the maximum to where the allowance is used up, and says whether it was.
    fn edge(&self, centre: f64, direction: f64) -> Result<(f64, bool), Unavailable> {
        let mut inside = centre;
        let mut stride = 1.0 / self.count.sqrt();
        for _ in 0..200 {
            let next = inside + direction * stride;
            let slice = self.slice(next);
            if slice.left < 0.0 {
                let edge =
                    scalar::root(&|at| self.slice(at).left, inside.min(next), inside.max(next));
                return edge.map(|edge| (edge, true)).ok_or(Unavailable::NoConvergence);
            }
            if slice.ratio * slice.scale < -1.0 || next < -30.0 {
                return Ok((next, false));
            }
            inside = next;
            stride = (1.5 * stride).min(0.5);
        }
        Err(Unavailable::NoConvergence)
    }

    fn share_loss(&self, share: f64) -> f64 {
        let fitted = self.count / self.sample_size;
        let others = self.sample_size - self.count;
        let below =
            if others > 0.0 { others * libm::log((1.0 - fitted) / (1.0 - share)) } else { 0.0 };
        self.count * libm::log(fitted / share) + below
    }

    pub(super) fn interval(&self, quantity: Quantity) -> Interval {
        let [lower, upper] = [-1.0, 1.0].map(|side| side * self.furthest(quantity, side));
        let is_open = quantity == Quantity::Shape && (!self.is_closed || lower <= -1.0);
        let has_no_mean =
            matches!(quantity, Quantity::Es(_)) && self.furthest(Quantity::Shape, 1.0) >= 1.0;
        Interval::between([
            if is_open { Err(Unavailable::NoLowerEnd) } else { Ok(lower) },
            Ok(if has_no_mean { f64::INFINITY } else { upper }),
        ])
    }

    /// The greatest value of `side` times the quantity.
    fn furthest(&self, quantity: Quantity, side: f64) -> f64 {
        let [first, last] = self.stretches;
        let stretch_at = |piece: usize| first + (last - first) * piece as f64 / PIECES as f64;
        let at = |stretch: f64| self.furthest_in(self.slice(stretch), quantity, side);
        let mut best = 0;
        let mut greatest = f64::NEG_INFINITY;
        for piece in 0..=PIECES {
            let value = at(stretch_at(piece));
            if value > greatest {
                best = piece;
                greatest = value;
            }
        }
        greatest.max(golden::maximum(
            at,
            stretch_at(best.saturating_sub(1))..=stretch_at(PIECES.min(best + 1)),
            18,
        ))
    }

    /// The same at one τ, where what is left of the allowance is shared between β and p. VaR and ES
    /// rise with both.
    fn furthest_in(&self, slice: Slice, quantity: Quantity, side: f64) -> f64 {
        let left = slice.left.max(0.0);
        let fitted = self.count / self.sample_size;
        let value = |share: f64, loss: f64, direction: f64| {
            let scale = slice.scale * libm::exp(log_stretch(loss / self.count, direction));
            let distribution = Gpd { shape: slice.ratio * scale, scale: scale * self.unit };
            side * quantity.of_gpd(self.threshold, share, distribution)
        };
        if quantity == Quantity::Shape {
            return value(fitted, left, side * slice.ratio.signum());
        }
        let span = (self.shares[usize::from(side > 0.0)] - fitted) * (left / self.allowance).sqrt();
        let split = |part: f64| {
            let share = fitted + part * span;
            let loss = left - self.share_loss(share);
            if loss >= 0.0 { value(share, loss, side) } else { f64::NEG_INFINITY }
        };
        value(fitted, left, side).max(golden::maximum(split, 0.0..=1.25, 14))
    }
}

/// The region at one τ.
#[derive(Clone, Copy)]
struct Slice {
    ratio: f64,
    /// B(τ) and c(τ).
    scale: f64,
    cost: f64,
    /// The part of the allowance that τ has not used.
    left: f64,
}

/// The w of this sign at which w + exp(−w) − 1 equals `loss`, by Newton's method.
fn log_stretch(loss: f64, direction: f64) -> f64 {
    let root = direction * (2.0 * loss).sqrt();
    let mut stretch = root + root * root / 6.0;
    for _ in 0..30 {
        let decay = libm::expm1(-stretch);
        let step = (stretch + decay - loss) / decay;
        if !step.is_finite() {
            break;
        }
        stretch += step;
        if step.abs() < 1e-6 {
            break;
        }
    }
    stretch
}
