//! The forecast that is made directly from the P&L that today's positions would have had.
//!
//! Filtered scenarios keep the correlations of the whole window. The past P&L x follows them as they
//! change. Its volatility in period t is taken to be
//!
//! σₜ = F(x)ₜ·Gₜ/F(y)ₜ,
//!
//! where F is the pooled filter, G the sum of the positions' own volatilities, and y the P&L if every
//! position had moved with the whole. G/F(y) is near 1, and adds what the positions' highs and lows say.
//! Scenario t is xₜ·σ/σₜ, with σ that of the next period. Each position's P&L is scaled alike, so that
//! contributions add up as they do for any member.

use std::sync::Arc;

use super::pnl_matrix::{PnlMatrix, PnlVector, UnfilteredPnl, latest};
use crate::instrument::Exposure;
use crate::numeric::lanes::{Kernel, Lanes, dispatch};
use crate::numeric::order::{largest_size, root_mean_square};
use crate::volatility::{Coefficients, PooledFilter};

/// The direct forecast's share of a diversified book's.
const USUAL_WEIGHT: f64 = 0.7;
/// The share of G that the positions but the largest need for it to count in full. With none, the book
/// is its series.
const DIVERSIFIED: f64 = 0.1;
/// The ratio of the size of x to that of y below which the filtered scenarios fade out. The legs of a close
/// hedge differ more by the noise in their forecasts than they really do.
const CLOSE_HEDGE: f64 = 0.3;
/// The same ratio, where all that is left is rounding error.
const PERFECT_HEDGE: f64 = 3e-7;
/// The share of G in options at which the direct forecast has faded out. Their P&L cannot be rescaled.
const MOST_IN_OPTIONS: f64 = 0.1;
/// The first periods, which take the volatility that follows them.
const SETTLING_PERIODS: usize = 20;
/// The least σₜ, as a share of the root mean square of x.
const VOLATILITY_FLOOR: f64 = 0.05;
/// The furthest that a scenario moves, in the largest past moves.
const FURTHEST_MOVE: f64 = 5.0;

/// The sums over the exposures, in each scenario.
struct PastTotals {
    /// x.
    pnl: Vec<f64>,
    /// |y|.
    gross_pnl: Vec<f64>,
    /// G.
    gross_volatility: Vec<f64>,
}

/// Adds the direct forecast to a book's filtered `matrices`, if one of them brings the unfiltered P&L.
pub(super) fn blend_in(
    matrices: &mut Vec<PnlMatrix>,
    exposures: &[Exposure],
    coefficients: &Coefficients,
) {
    let Some((pooled, past)) = matrices.iter().find_map(|matrix| {
        let past = matrix.vectors.iter().map(|vector| vector.unfiltered.as_deref());
        Some((matrix, past.collect::<Option<Vec<&UnfilteredPnl>>>()?))
    }) else {
        return;
    };
    let next_volatilities = || {
        past.iter().zip(exposures).map(|(past, exposure)| exposure.amount * past.next_volatility)
    };
    let next_gross: f64 = next_volatilities().map(f64::abs).sum();
    let largest = next_volatilities().map(f64::abs).fold(0.0, f64::max);
    let is_option = |it: &Exposure| it.factors.valuation().is_some_and(|it| it.option().is_some());
    let of_options = next_volatilities().zip(exposures).filter(|(_, it)| is_option(it));
    let in_options = of_options.fold(0.0, |sum, (volatility, _)| sum + volatility.abs());
    let linearity = 1.0 - in_options / next_gross / MOST_IN_OPTIONS;
    if largest >= next_gross || linearity <= 0.0 {
        return;
    }
    let row_count = pooled.row_count;
    let totals = dispatch(Summation { past: &past, exposures, row_count }).at(&pooled.rows);
    let total_size = |values: &[f64]| values.iter().map(|value| value.abs()).sum::<f64>();
    let net_share = total_size(&totals.pnl) / total_size(&totals.gross_pnl);
    if net_share <= PERFECT_HEDGE && !exposures.iter().any(is_option) {
        for matrix in matrices {
            matrix.scenario_scales = Some(vec![0.0; matrix.rows.len()]);
        }
        return;
    }
    let short_share = 0.5 * (1.0 - next_volatilities().sum::<f64>() / next_gross);
    let scales = totals.scenario_scales(next_gross, short_share, coefficients);
    if !net_share.is_finite() || !scales.iter().all(|scale| scale.is_finite()) {
        return;
    }
    let weight = USUAL_WEIGHT * ((1.0 - largest / next_gross) / DIVERSIFIED).min(1.0);
    let filtered_weight = (1.0 - weight) * (net_share / CLOSE_HEDGE).min(1.0).powi(2);
    let filtered_weight = filtered_weight + (1.0 - linearity) * (1.0 - filtered_weight);
    let direct = PnlMatrix {
        weight: 1.0 - filtered_weight,
        tail_request: pooled.tail_request,
        vectors: past.iter().map(|past| Arc::<PnlVector>::clone(&past.pnl)).collect(),
        row_count,
        rows: pooled.rows.clone(),
        scenario_scales: Some(scales),
        is_direct: true,
    };
    matrices.iter_mut().for_each(|matrix| matrix.weight *= filtered_weight);
    matrices.push(direct);
}

impl PastTotals {
    fn at(&self, rows: &[usize]) -> Self {
        let picked = |values: &[f64]| rows.iter().map(|&row| values[row]).collect();
        Self {
            pnl: picked(&self.pnl),
            gross_pnl: picked(&self.gross_pnl),
            gross_volatility: picked(&self.gross_volatility),
        }
    }

    /// σ/σₜ for each scenario, where G is `next_gross` in the next period.
    fn scenario_scales(
        &self,
        next_gross: f64,
        short_share: f64,
        coefficients: &Coefficients,
    ) -> Vec<f64> {
        let together: Vec<f64> =
            self.gross_pnl.iter().zip(&self.pnl).map(|(size, &pnl)| size.copysign(pnl)).collect();
        let [own, of_together] = [&self.pnl, &together]
            .map(|pnl| PooledFilter::volatilities(pnl, short_share, coefficients));
        let floor = VOLATILITY_FLOOR * root_mean_square(&self.pnl);
        let volatility = |period: usize| {
            let gross = self.gross_volatility.get(period).copied().unwrap_or(next_gross);
            // While nothing has moved this is 0/0, for which `max` gives the floor.
            (own[period] * gross / of_together[period]).max(floor)
        };
        let count = self.pnl.len();
        let next = volatility(count);
        let furthest = FURTHEST_MOVE * largest_size(&self.pnl);
        let scale = |(period, pnl): (usize, &f64)| {
            (next / volatility(period.max(SETTLING_PERIODS).min(count))).min(furthest / pnl.abs())
        };
        self.pnl.iter().enumerate().map(scale).collect()
    }
}

/// The totals in every row. It is a kernel only so that the compiler may use the widest instructions.
struct Summation<'a> {
    past: &'a [&'a UnfilteredPnl],
    exposures: &'a [Exposure],
    row_count: usize,
}

impl Kernel for Summation<'_> {
    type Output = PastTotals;

    #[inline(always)]
    fn run<L: Lanes>(self, _: L) -> PastTotals {
        let zeros = vec![0.0; self.row_count];
        let mut totals =
            PastTotals { pnl: zeros.clone(), gross_pnl: zeros.clone(), gross_volatility: zeros };
        for (past, exposure) in self.past.iter().zip(self.exposures) {
            let sums = totals.pnl.iter_mut().zip(&mut totals.gross_pnl);
            for ((total, gross), &gain) in sums.zip(latest(&past.pnl.gains, self.row_count)) {
                let pnl = exposure.amount * f64::from(gain);
                *total += pnl;
                *gross += pnl.abs();
            }
            let size = exposure.amount.abs();
            let volatilities = latest(&past.volatilities, self.row_count);
            for (total, &volatility) in totals.gross_volatility.iter_mut().zip(volatilities) {
                *total += size * f64::from(volatility);
            }
        }
        totals
    }
}
