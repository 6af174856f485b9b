//! The GEV distribution by maximum likelihood on the maxima of consecutive blocks.

use super::gpd_likelihood::{SHAPE_BOUND, SHAPES, is_on_bound};
use super::{Fit, Precision};
use crate::numeric::likelihood;
use crate::workbench::distribution::Gev;
use crate::workbench::interval::Curvature;
use crate::workbench::{SortedLosses, Unavailable};

const FEWEST_BLOCKS: usize = 10;
/// The shortest default block. The maximum of fewer losses is too far from its limiting
/// distribution.
const SHORTEST_DEFAULT_BLOCK: usize = 20;

/// Fits the maxima of blocks. By default there are as many blocks as `exceedances`, so that the fit
/// uses as much of the sample as the others do. The oldest losses are left out if they do not fill
/// a block.
pub(super) fn fit<'a>(
    sequence: &[f64],
    block_size: Option<usize>,
    exceedances: usize,
) -> Result<Fit<'a>, Unavailable> {
    let size =
        block_size.unwrap_or((sequence.len() / exceedances).max(SHORTEST_DEFAULT_BLOCK)).max(1);
    let maxima =
        sequence.rchunks_exact(size).map(|block| block.iter().copied().fold(f64::MIN, f64::max));
    let maxima = SortedLosses::new(maxima.collect());
    let count = maxima.count();
    if count < FEWEST_BLOCKS {
        return Err(Unavailable::TooFewBlocks);
    }
    if is_largely_sorted(sequence) {
        return Err(Unavailable::Sorted);
    }
    let (centre, unit) = maxima.robust_scale()?;
    let at = move |point: &[f64]| Gev {
        shape: point[0].clamp(*SHAPES.start(), *SHAPES.end()),
        location: centre + unit * point[1],
        scale: unit * libm::exp(point[2]),
        block_size: size as f64,
    };
    // log σ + mean[(1 + ξ)·w + exp(−w)], where w = −log t(x).
    let cost = move |point: &[f64]| {
        let distribution = at(point);
        let depths = maxima.values().iter().map(|&maximum| distribution.depth(maximum));
        let sum: f64 =
            depths.map(|depth| (1.0 + distribution.shape) * depth + libm::exp(-depth)).sum();
        point[2] + sum / count as f64
    };
    let best = likelihood::maximize(&cost, &[0.0, -0.2, -0.4]).ok_or(Unavailable::NoConvergence)?;
    let distribution = at(&best);
    if distribution.scale < 1e-3 * unit {
        return Err(Unavailable::Ties);
    }
    let fit = Fit::new(distribution, Precision::Curvature(Curvature::new(best, count, cost, at)));
    Ok(fit.bounded_if(is_on_bound(distribution.shape), SHAPE_BOUND))
}

/// Whether most steps go one way. Claims often come sorted, as a whole or within each year. In a
/// random order, half the steps rise.
pub(crate) fn is_largely_sorted(sequence: &[f64]) -> bool {
    let rises = sequence.windows(2).filter(|pair| pair[1] > pair[0]).count() as f64;
    let falls = sequence.windows(2).filter(|pair| pair[1] < pair[0]).count() as f64;
    (rises - falls).abs() > 0.5 * (rises + falls)
}
