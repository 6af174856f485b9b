//! The GPD by Bayes' rule, with a normal prior on ξ and a flat one on log β.
//!
//! With two parameters the posterior fits on a grid, so there is no chain to tune or to wait for.

use std::str::FromStr;

use super::gpd_likelihood::{self, SHAPES, ScaledExcesses};
use super::{Fit, Precision};
use crate::tail::Gpd;
use crate::workbench::distribution::{Excess, OverThreshold};
use crate::workbench::interval::Posterior;
use crate::workbench::{SampleTail, Unavailable};

/// The distance below the best log-density from which a cell carries no weight that matters.
const NEGLIGIBLE: f64 = 12.0;

/// A normal distribution for ξ, cut off at the bounds that the likelihood has.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Prior {
    pub mean: f64,
    pub deviation: f64,
}

impl Prior {
    /// Wide enough for both returns and claims; it weighs about as much as six exceedances.
    pub(crate) const DEFAULT: Self = Self { mean: 0.25, deviation: 0.5 };
}

impl FromStr for Prior {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let prior = text.split_once(',').and_then(|(mean, deviation)| {
            Some(Self {
                mean: mean.trim().parse().ok()?,
                deviation: deviation.trim().parse().ok()?,
            })
        });
        prior
            .filter(|prior| SHAPES.contains(&prior.mean) && (1e-4..=1e4).contains(&prior.deviation))
            .ok_or("write MEAN,SD like 0.25,0.5, with a mean from -0.5 to 5 and an SD from 0.0001 to 10000")
    }
}

/// A point of the grid. Its second axis is log(β(1 + ξ)), which is nearly independent of ξ.
#[derive(Clone, Copy)]
struct Cell {
    point: [f64; 2],
    log_density: f64,
}

/// The stretch of one axis that a grid covers.
#[derive(Clone, Copy)]
struct Span {
    lower: f64,
    upper: f64,
}

impl Span {
    fn width(self) -> f64 {
        self.upper - self.lower
    }
}

type Window = [Span; 2];

/// The distribution at the posterior means of ξ and log β. ES has no posterior mean, since ξ ≥ 1 is
/// possible.
pub(super) fn fit(tail: SampleTail<'_>, prior: Prior) -> Result<Fit<'_>, Unavailable> {
    let likeliest = gpd_likelihood::likeliest(tail.exceedances)?;
    let excesses = ScaledExcesses::of(&tail, likeliest.scale);
    let count = tail.count() as f64;
    let log_scale = |[shape, log_spread]: [f64; 2]| log_spread - libm::log1p(shape);
    let log_density = |point: [f64; 2]| {
        let distance = (point[0] - prior.mean) / prior.deviation;
        -count * excesses.cost(point[0], log_scale(point)) - 0.5 * distance * distance
    };

    let mut window =
        [Span { lower: *SHAPES.start(), upper: *SHAPES.end() }, Span { lower: -12.0, upper: 12.0 }];
    for _ in 0..20 {
        let narrower = occupied(&grid(window, 16, &log_density), window, 16);
        let has_settled =
            (window.iter().zip(narrower)).all(|(old, new)| new.width() > 0.7 * old.width());
        window = narrower;
        if has_settled {
            break;
        }
    }
    let cells = grid(window, 55, &log_density);
    let best = best_of(&cells);
    let weight = |cell: &Cell| libm::exp(cell.log_density - best);
    let cells: Vec<&Cell> =
        cells.iter().filter(|cell| cell.log_density > best - NEGLIGIBLE).collect();
    let total: f64 = cells.iter().map(|cell| weight(cell)).sum();
    if !total.is_normal() {
        return Err(Unavailable::NoConvergence);
    }
    let at = |point: [f64; 2]| Gpd {
        shape: point[0],
        scale: likeliest.scale * libm::exp(log_scale(point)),
    };
    let cells: Vec<_> = cells.iter().map(|cell| (at(cell.point), weight(cell) / total)).collect();
    let mean = |of: &dyn Fn(Gpd) -> f64| {
        cells.iter().map(|&(distribution, weight)| weight * of(distribution)).sum()
    };
    let distribution = Gpd {
        shape: mean(&|distribution| distribution.shape),
        scale: libm::exp(mean(&|distribution| libm::log(distribution.scale))),
    };
    let posterior = Posterior {
        cells,
        tail: OverThreshold::new(&tail, Excess::Gpd(distribution)),
        sample_size: tail.sample_size,
    };
    Fit::of_gpd(&tail, distribution, Precision::Posterior(posterior))
}

/// One point in each cell. Each row is staggered along ξ, so that no two points share a ξ and its
/// percentiles do not move in steps of a whole cell.
fn grid(window: Window, divisions: usize, log_density: &dyn Fn([f64; 2]) -> f64) -> Vec<Cell> {
    let along = |axis: usize, part: f64| window[axis].lower + part * window[axis].width();
    let cell = |index: usize| {
        let row = (index / divisions) as f64;
        let column = (index % divisions) as f64;
        let stagger = (0.5 + row * 0.618_033_988_75).fract();
        let point = [
            along(0, (column + stagger) / divisions as f64),
            along(1, (row + 0.5) / divisions as f64),
        ];
        Cell { point, log_density: log_density(point) }
    };
    (0..divisions * divisions).map(cell).collect()
}

fn best_of(cells: &[Cell]) -> f64 {
    cells.iter().fold(f64::NEG_INFINITY, |best, cell| best.max(cell.log_density))
}

/// The window around the cells that carry weight, with a margin for what lies between the points.
/// It may grow again, should a coarse grid have cut too close.
fn occupied(cells: &[Cell], window: Window, divisions: usize) -> Window {
    let least = best_of(cells) - NEGLIGIBLE;
    let [shapes, log_spreads] = [0, 1].map(|axis| {
        let margin = 1.5 * window[axis].width() / divisions as f64;
        let coordinates =
            cells.iter().filter(|cell| cell.log_density >= least).map(|cell| cell.point[axis]);
        coordinates.fold(
            Span { lower: f64::INFINITY, upper: f64::NEG_INFINITY },
            |span, coordinate| Span {
                lower: span.lower.min(coordinate - margin),
                upper: span.upper.max(coordinate + margin),
            },
        )
    });
    [
        Span { lower: shapes.lower.max(*SHAPES.start()), upper: shapes.upper.min(*SHAPES.end()) },
        log_spreads,
    ]
}
