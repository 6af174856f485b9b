//! The search for a filter's parameters on one window after another.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::fit::Estimate;
use super::parameters::Parameters;
use super::pooled::Coefficients;
use super::search::{Precision, Search};
use super::wanted::WantedResiduals;
use super::{Sample, VolatilityError, VolatilityFit, VolatilityModel};
use crate::numeric::matrix::Vector;

const MOST_EVALUATIONS: usize = 150;
/// The log-likelihood that a warm start must gain to show that the window changed abruptly.
const ABRUPT_GAIN: f64 = 0.5;
/// The log-likelihood by which a maximum may trail the best and still be followed.
const HOPELESS_GAP: f64 = 20.0;
/// Refits between two cold starts, and the same on a window that is prone to several maxima.
const PROBE_INTERVAL: u64 = 24;
const WARY_PROBE_INTERVAL: u64 = 4;
/// The order in which the cold starts take turns; slow drift is where a new maximum mostly appears.
const PROBE_ORDER: [usize; 6] = [2, 1, 2, 0, 2, 3];

/// A search that follows the likelihood's maximum as the window slides.
///
/// A warm start finds only the nearest maximum, and with weak clustering or an outlier there are
/// several. So the runners-up are followed too while they are close, and new ones are looked for
/// from the cold starts: one now and then, and all of them when the window has changed abruptly.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Estimator {
    pub model: VolatilityModel,
    /// The last window's maxima, best first, in the unit of the returns.
    #[serde(rename = "peaks", serialize_with = "write_maxima", deserialize_with = "read_maxima")]
    pub local_maxima: Vec<Vector>,
    /// A count of refits, from a start that differs between series; zero before the first.
    pub refits: u64,
    /// The index in [`PROBE_ORDER`] of the cold start whose turn is next.
    #[serde(rename = "probes")]
    pub next_probe: usize,
    /// The most evaluations in one search, which only tests change.
    #[serde(skip, default = "most_evaluations")]
    pub most_evaluations: usize,
}

/// Only a tail's search is ever written by `serde`, and the six parameters of the first release are
/// enough to start it from.
fn write_maxima<S: Serializer>(maxima: &[Vector], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(maxima.iter().map(|&maximum| Parameters::from(maximum).first))
}

fn read_maxima<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Vector>, D::Error> {
    let maxima = Vec::<[f64; 6]>::deserialize(deserializer)?;
    Ok(maxima.into_iter().map(|first| Parameters::from(first).into()).collect())
}

fn most_evaluations() -> usize {
    MOST_EVALUATIONS
}

impl Estimator {
    pub(crate) fn new(model: VolatilityModel) -> Self {
        Self {
            model,
            local_maxima: Vec::new(),
            refits: 0,
            next_probe: 0,
            most_evaluations: MOST_EVALUATIONS,
        }
    }

    /// Makes searches fail, to test what becomes of a forecast then.
    #[cfg(test)]
    pub(crate) fn starve(&mut self, starved: bool) {
        self.most_evaluations = if starved { 0 } else { MOST_EVALUATIONS };
    }

    /// Fits a window, and writes its residuals times `sign`, oldest first.
    pub(crate) fn fit(
        &mut self,
        sample: &Sample,
        sign: f64,
        residuals: &mut Vec<f64>,
    ) -> Result<VolatilityFit, VolatilityError> {
        self.fit_with(Precision::Converged, sample, WantedResiduals::all(sign), residuals)
    }

    /// Fits a window with the given precision, and writes the `wanted` residuals.
    pub(crate) fn fit_with(
        &mut self,
        precision: Precision,
        sample: &Sample,
        wanted: WantedResiduals,
        residuals: &mut Vec<f64>,
    ) -> Result<VolatilityFit, VolatilityError> {
        if self.model.filter.is_trained() {
            let coefficients = Coefficients::built_in();
            return Ok(VolatilityFit::pooled_over(sample, coefficients, wanted.sign, residuals));
        }
        let estimate = self.estimate(sample, precision)?;
        Ok(VolatilityFit::new(self.model, sample, &estimate, wanted, residuals))
    }

    /// The maximum above `start`, or failing that the best of a cold search.
    fn estimate_from(mut self, sample: &Sample, start: &Vector) -> Option<Estimate> {
        let model = self.model;
        let mut search = Search::new(&model, sample, Precision::Converged, self.most_evaluations);
        search.optimize(start);
        search.found.pop().or_else(|| self.estimate(sample, Precision::Converged).ok())
    }

    pub(super) fn estimate(
        &mut self,
        sample: &Sample,
        precision: Precision,
    ) -> Result<Estimate, VolatilityError> {
        let model = self.model;
        let mut search = Search::new(&model, sample, precision, self.most_evaluations);
        let mut is_settled = !self.local_maxima.is_empty();
        for (rank, &maximum) in self.local_maxima.iter().enumerate() {
            let start = model.rescale(maximum, 1.0 / sample.scale);
            let gain = if rank == 0 { search.follow_best(&start) } else { search.optimize(&start) };
            is_settled &= rank > 0 || gain.is_some_and(|gain| gain < ABRUPT_GAIN);
        }
        // Series that start together must not all make their cold starts in the same period.
        self.refits = if self.refits == 0 { sample.reversals() } else { self.refits } + 1;
        let is_due = |interval: u64| self.refits.is_multiple_of(interval);
        if !is_settled {
            (0..)
                .map_while(|rank| model.cold_start(rank))
                .for_each(|start| _ = search.optimize(&start));
        } else if is_due(PROBE_INTERVAL)
            || is_due(WARY_PROBE_INTERVAL) && search.is_prone_to_several_maxima()
        {
            if let Some(start) = model.cold_start(PROBE_ORDER[self.next_probe % PROBE_ORDER.len()])
            {
                search.optimize(&start);
            }
            self.next_probe = (self.next_probe + 1) % PROBE_ORDER.len();
        }
        if search.found.is_empty() {
            search.optimize_without_derivatives();
        }

        search.found.sort_by(|left, right| left.cost.total_cmp(&right.cost));
        let best = *search.found.first().ok_or(VolatilityError::NoConvergence)?;
        let close =
            search.found.iter().take(3).filter(|maximum| maximum.cost < best.cost + HOPELESS_GAP);
        self.local_maxima.clear();
        // Most series only ever have one.
        self.local_maxima.reserve_exact(close.clone().count());
        self.local_maxima.extend(close.map(|maximum| model.rescale(maximum.point, sample.scale)));
        Ok(best)
    }
}

impl VolatilityModel {
    /// Fits the model to `returns`, oldest first, in any unit.
    ///
    /// ```
    /// use tailwatch::{Filter, Likelihood, Mean, VolatilityModel};
    ///
    /// let returns = [0.02, -0.02].repeat(50);
    /// let fit = VolatilityModel::new(Filter::Ewma, Mean::Zero, Likelihood::Normal).fit(&returns)?;
    /// assert!((fit.volatility() - 0.02).abs() < 1e-9);
    /// # Ok::<(), tailwatch::VolatilityError>(())
    /// ```
    pub fn fit(&self, returns: &[f64]) -> Result<VolatilityFit, VolatilityError> {
        let mut sample = Sample::default();
        sample.load(returns, self.mean)?;
        Estimator::new(*self).fit(&sample, 1.0, &mut Vec::new())
    }
}

impl VolatilityFit {
    /// The maximum nearest to these parameters on another window, whose residuals it writes.
    pub(crate) fn refitted(&self, sample: &Sample, residuals: &mut Vec<f64>) -> Option<Self> {
        let start = self.model.rescale(self.parameters, 1.0 / sample.scale);
        let estimate = Estimator::new(self.model).estimate_from(sample, &start)?;
        Some(Self::new(self.model, sample, &estimate, WantedResiduals::all(1.0), residuals))
    }
}
