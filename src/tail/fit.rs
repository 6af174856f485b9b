//! A tail of any kind, fitted as the monitor fits it.

use serde::{Deserialize, Serialize};

use super::over_threshold::ExcessFamily;
use super::padding::{FULL_SAMPLE, padded};
use super::{
    Confidence, Empirical, Losses, OverThresholdFit, Risk, Skewed, Symmetric, TailError, TailSize,
    VarEs,
};
use crate::market::choices;
use crate::numeric::order::Largest;
use crate::volatility::{
    Estimator, Filter, Likelihood, Mean, Sample, VolatilityFit, VolatilityModel,
};

/// The distribution of the largest losses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Tail {
    /// The normal law, centred on zero.
    Normal,
    /// Student's t, centred on zero.
    #[serde(rename = "t")]
    #[cfg_attr(feature = "cli", value(name = "t"))]
    StudentT,
    /// The sample itself.
    Empirical,
    /// Pareto's law, by Hill's estimator.
    Hill,
    /// The generalised Pareto distribution.
    Gpd,
    /// The extended Pareto distribution.
    Epd,
    /// Hansen's skewed t, centred on zero.
    #[serde(rename = "skew-t")]
    #[cfg_attr(feature = "cli", value(name = "skew-t"))]
    SkewedT,
}

choices!(Tail {
    Normal => "normal",
    StudentT => "t",
    Empirical => "empirical",
    Hill => "hill",
    Gpd => "gpd",
    Epd => "epd",
    SkewedT => "skew-t",
});

/// What to fit to each window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TailRequest {
    pub tail: Tail,
    pub size: TailSize,
    /// The largest tail probability that will be asked about.
    pub widest: f64,
    /// Whether a GPD's shape is drawn towards the usual one, the more so the fewer losses it rests on.
    pub shrinks: bool,
    /// Whether a sample of under 250 losses is filled up with ones of the usual shape.
    pub pads: bool,
}

/// Memory that fits reuse. It carries nothing from one to the next.
#[derive(Default)]
pub(crate) struct TailScratch {
    largest: Vec<f64>,
    terms: Vec<f64>,
    sample: Sample,
}

/// A fitted tail. Its shape ξ is kept between −0.5 and 0.9, so that the ES always exists.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TailFit(pub(crate) TailDistribution);

/// The distribution that a [`TailFit`] holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename = "Law")]
pub(crate) enum TailDistribution {
    /// The normal distribution or Student's t, with the search that found it, to start the next
    /// from.
    Symmetric(Symmetric, Option<Box<Estimator>>),
    Empirical(Empirical),
    OverThreshold(OverThresholdFit),
    Skewed(Skewed, Option<Box<Estimator>>),
}

impl Tail {
    /// Fits the tail to `losses`; `size` matters to Hill's estimator, the GPD and the EPD.
    ///
    /// ```
    /// use tailwatch::{Confidence, Tail, TailSize};
    ///
    /// // Exponential losses, whose 99% quantile is log(100).
    /// let losses: Vec<f64> = (1..10_000).map(|rank| -(f64::from(rank) / 1e4).ln()).collect();
    /// let risk = Tail::Gpd.fit(&losses, TailSize::Share(0.1))?.risk(Confidence::new(0.99)?)?;
    /// assert!((risk.var - 100_f64.ln()).abs() < 0.05);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn fit(self, losses: &[f64], size: TailSize) -> Result<TailFit, TailError> {
        if !losses.iter().all(|loss| loss.is_finite()) {
            return Err(TailError::NotFinite);
        }
        let request = TailRequest { tail: self, size, widest: 0.5, shrinks: false, pads: false };
        request.fit(losses, None, &mut TailScratch::default())
    }

    pub(crate) fn has_threshold(self) -> bool {
        match self {
            Self::Normal | Self::StudentT | Self::SkewedT | Self::Empirical => false,
            Self::Hill | Self::Gpd | Self::Epd => true,
        }
    }
}

impl TailRequest {
    /// Fits finite `losses`, starting from the last window's fit if there is one.
    pub(crate) fn fit(
        &self,
        losses: &[f64],
        previous: Option<&TailFit>,
        scratch: &mut TailScratch,
    ) -> Result<TailFit, TailError> {
        self.fit_largest(Losses { values: losses, sample_size: losses.len() }, previous, scratch)
    }

    /// The losses that are enough to fit a sample of this size, unless all are needed.
    pub(crate) fn needs(&self, sample_size: usize, previous: Option<&TailFit>) -> Option<Largest> {
        let threshold = previous?.threshold()?;
        (self.tail.has_threshold() && !self.is_padded(sample_size))
            .then(|| Largest::near(self.size.of(sample_size) + 1, threshold))
    }

    fn is_padded(&self, sample_size: usize) -> bool {
        self.pads && sample_size < FULL_SAMPLE
    }

    /// Fits a sample of which only the losses that it [`needs`](Self::needs) have to be given.
    pub(crate) fn fit_largest(
        &self,
        sample: Losses<'_>,
        previous: Option<&TailFit>,
        scratch: &mut TailScratch,
    ) -> Result<TailFit, TailError> {
        let Losses { values: losses, sample_size } = sample;
        if sample_size < Sample::SHORTEST {
            return Err(TailError::TooFewLosses);
        }
        if self.is_padded(sample_size) {
            return self.fit(&padded(losses), previous, scratch);
        }
        let fit_over_threshold = |family, scratch: &mut TailScratch| {
            let count = self.size.of(sample_size);
            let previous = previous.and_then(TailFit::over_threshold);
            OverThresholdFit::fit(
                family,
                sample,
                count,
                previous,
                &mut scratch.largest,
                &mut scratch.terms,
            )
            .map(TailDistribution::OverThreshold)
        };
        let distribution = match self.tail {
            Tail::Normal => fit_whole(losses, Likelihood::Normal, previous, scratch)?,
            Tail::StudentT => fit_whole(losses, Likelihood::StudentT, previous, scratch)?,
            Tail::SkewedT => fit_whole(losses, Likelihood::SkewedT, previous, scratch)?,
            Tail::Empirical => TailDistribution::Empirical(Empirical::new(
                losses,
                self.widest,
                &mut scratch.largest,
            )),
            Tail::Hill => fit_over_threshold(ExcessFamily::Pareto, scratch)?,
            Tail::Gpd => fit_over_threshold(ExcessFamily::Gpd { shrinks: self.shrinks }, scratch)?,
            Tail::Epd => fit_over_threshold(ExcessFamily::Epd, scratch)?,
        };
        Ok(TailFit(distribution))
    }
}

/// Fits a distribution to all the losses, as a constant volatility under that likelihood.
fn fit_whole(
    losses: &[f64],
    likelihood: Likelihood,
    previous: Option<&TailFit>,
    TailScratch { terms, sample, .. }: &mut TailScratch,
) -> Result<TailDistribution, TailError> {
    let model = VolatilityModel::new(Filter::None, Mean::Zero, likelihood);
    let mut estimator = match previous {
        Some(TailFit(
            TailDistribution::Symmetric(_, Some(estimator))
            | TailDistribution::Skewed(_, Some(estimator)),
        )) => estimator.clone(),
        _ => Box::new(Estimator::new(model)),
    };
    sample.load(losses, Mean::Zero).map_err(|_| TailError::TooFewLosses)?;
    let fit = estimator.fit(sample, 1.0, terms).map_err(|_| TailError::NoConvergence)?;
    Ok(innovation_of(&fit, fit.volatility(), 1.0, Some(estimator)))
}

/// The distribution of `sign` times a fit's innovations, with this standard deviation.
fn innovation_of(
    fit: &VolatilityFit,
    deviation: f64,
    sign: f64,
    estimator: Option<Box<Estimator>>,
) -> TailDistribution {
    match (fit.degrees_of_freedom(), fit.skew()) {
        (Some(degrees), Some(skew)) => {
            TailDistribution::Skewed(Skewed { deviation, degrees, skew: sign * skew }, estimator)
        }
        (degrees, _) => TailDistribution::Symmetric(Symmetric { deviation, degrees }, estimator),
    }
}

impl TailFit {
    pub(crate) fn standard_normal() -> Self {
        Self(TailDistribution::Symmetric(Symmetric { deviation: 1.0, degrees: None }, None))
    }

    /// The distribution that a filter's likelihood assumes, for residuals that are multiplied by `sign`.
    pub(crate) fn assumed_by(fit: &VolatilityFit, sign: f64) -> Self {
        Self(innovation_of(fit, 1.0, sign, None))
    }

    /// VaR and ES.
    pub fn risk(&self, confidence: Confidence) -> Result<Risk, TailError> {
        let probability = confidence.tail_probability();
        let VarEs { var, es } = match &self.0 {
            TailDistribution::Symmetric(distribution, _) => distribution.measures(probability),
            TailDistribution::Skewed(distribution, _) => distribution.measures(probability),
            TailDistribution::Empirical(distribution) => VarEs {
                var: distribution.quantile(probability),
                es: distribution.shortfall(probability),
            },
            TailDistribution::OverThreshold(fit) if probability > fit.reach * (1.0 + 1e-9) => {
                return Err(TailError::OutsideTail);
            }
            TailDistribution::OverThreshold(fit) => fit.measures(probability),
        };
        let risk = Risk { confidence, var, es };
        (var + es).is_finite().then_some(risk).ok_or(TailError::NoConvergence)
    }

    /// The loss that is exceeded with this probability, which must lie inside the tail.
    pub(crate) fn quantile(&self, probability: f64) -> f64 {
        match &self.0 {
            TailDistribution::Symmetric(distribution, _) => distribution.measures(probability).var,
            TailDistribution::Skewed(distribution, _) => distribution.measures(probability).var,
            TailDistribution::Empirical(distribution) => distribution.quantile(probability),
            TailDistribution::OverThreshold(fit) => fit.quantile(probability),
        }
    }

    fn over_threshold(&self) -> Option<OverThresholdFit> {
        if let TailDistribution::OverThreshold(fit) = self.0 { Some(fit) } else { None }
    }

    /// The threshold u, for the tails that have one.
    pub fn threshold(&self) -> Option<f64> {
        self.over_threshold().map(|fit| fit.threshold)
    }

    /// The shape ξ, for the tails that have a threshold. The larger it is, the heavier the tail.
    pub fn shape(&self) -> Option<f64> {
        self.over_threshold().map(|fit| fit.distribution.shape())
    }

    /// Whether ξ rests on one of its bounds, so that the data ask for a tail beyond them.
    pub fn is_shape_bounded(&self) -> bool {
        self.bounded_shape().is_some()
    }

    /// The bound that the fitted ξ rests on, if any.
    pub(crate) fn bounded_shape(&self) -> Option<f64> {
        self.over_threshold()?.bounded_shape()
    }

    /// The fitted parameters, by name.
    pub(crate) fn parameters(&self) -> Vec<(&'static str, f64)> {
        match &self.0 {
            TailDistribution::Symmetric(distribution, _) => {
                let degrees = distribution.degrees.map(|degrees| ("degrees_of_freedom", degrees));
                [("standard_deviation", distribution.deviation)]
                    .into_iter()
                    .chain(degrees)
                    .collect()
            }
            TailDistribution::Skewed(distribution, _) => vec![
                ("standard_deviation", distribution.deviation),
                ("degrees_of_freedom", distribution.degrees),
                ("skew", distribution.skew),
            ],
            TailDistribution::Empirical(_) => Vec::new(),
            TailDistribution::OverThreshold(fit) => {
                let mut parameters =
                    vec![("threshold", fit.threshold), ("exceedances", fit.exceedances as f64)];
                parameters.extend(fit.distribution.parameters());
                parameters
            }
        }
    }
}
