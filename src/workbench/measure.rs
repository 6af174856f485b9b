//! Risk measures of any distribution, each absent where the distribution cannot give it.

use super::distribution::{Distribution, LayerMoments};
use super::{Figure, SortedLosses, Unavailable};
use crate::tail::{Confidence, Gpd, VarEs};

/// What intervals are given for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Shape,
    Var(Confidence),
    Es(Confidence),
}

impl Quantity {
    pub(crate) fn of(self, distribution: &dyn Distribution) -> Figure {
        match self {
            Self::Shape => distribution.shape().ok_or(Unavailable::NoEstimates),
            Self::Var(confidence) => quantile(distribution, confidence.tail_probability()),
            Self::Es(confidence) => shortfall(distribution, confidence.tail_probability()),
        }
    }

    /// Its value under a GPD above a threshold that this share of losses exceed; +∞ for an ES that
    /// does not exist. The formulas run on below the threshold, which an interval's end may reach.
    pub(super) fn of_gpd(self, threshold: f64, share: f64, distribution: Gpd) -> f64 {
        let excess =
            |confidence: Confidence| distribution.quantile(confidence.tail_probability() / share);
        match self {
            Self::Shape => distribution.shape,
            Self::Var(confidence) => threshold + excess(confidence),
            Self::Es(_) if distribution.shape >= 1.0 => f64::INFINITY,
            Self::Es(confidence) => threshold + distribution.mean_beyond(excess(confidence)),
        }
    }

    /// Its value, with an ES that does not exist as +∞, which is where it ranks among others.
    pub(super) fn ranked(self, distribution: &dyn Distribution) -> Figure {
        self.of(distribution)
            .or_else(|why| if why == Unavailable::NoMean { Ok(f64::INFINITY) } else { Err(why) })
    }
}

/// The loss that is exceeded with this probability.
pub(crate) fn quantile(distribution: &dyn Distribution, probability: f64) -> Figure {
    let domain = distribution.domain();
    if probability > domain.reach * (1.0 + 1e-9) {
        Err(Unavailable::OutsideTail)
    } else if probability < domain.rarest * (1.0 - 1e-9) {
        Err(Unavailable::BeyondData)
    } else {
        Unavailable::unless_finite(distribution.quantile(probability))
    }
}

/// ES = VaR + E max(X − VaR, 0)/a, which holds where the distribution has atoms too (Acerbi and
/// Tasche, 2002).
fn shortfall(distribution: &dyn Distribution, probability: f64) -> Figure {
    let var = quantile(distribution, probability)?;
    Unavailable::unless_finite(var + existing(distribution.stop_loss(var))? / probability)
}

fn existing(mean: f64) -> Figure {
    if mean == f64::INFINITY { Err(Unavailable::NoMean) } else { Unavailable::unless_finite(mean) }
}

/// The probability of a larger loss. One so small that it has lost its digits counts as none.
pub(crate) fn survival(distribution: &dyn Distribution, loss: f64) -> Figure {
    let domain = distribution.domain();
    if loss < domain.lowest {
        return Err(Unavailable::OutsideTail);
    }
    if loss >= domain.highest {
        return Err(Unavailable::BeyondData);
    }
    let probability = Unavailable::unless_finite(distribution.survival(loss))?;
    Ok(if probability < 1e-290 { 0.0 } else { probability })
}

/// The stop-loss premium π(d) = E max(X − d, 0), for each loss in the sample.
pub(crate) fn premium(distribution: &dyn Distribution, deductible: f64) -> Figure {
    if survival(distribution, deductible)? == 0.0 {
        Ok(0.0)
    } else {
        existing(distribution.stop_loss(deductible))
    }
}

/// e(d) = E[X − d | X > d] = π(d)/S(d).
pub(crate) fn mean_excess(distribution: &dyn Distribution, deductible: f64) -> Figure {
    Unavailable::unless_finite(
        premium(distribution, deductible)? * return_period(distribution, deductible)?,
    )
}

/// The mean number of losses from one above this level to the next: 1/S.
pub(crate) fn return_period(distribution: &dyn Distribution, loss: f64) -> Figure {
    let probability = survival(distribution, loss)?;
    if probability > 0.0 { Ok(1.0 / probability) } else { Err(Unavailable::BeyondLaw) }
}

/// The level that the largest of N independent losses stays under with the confidence c: the
/// quantile at the tail probability 1 − c^(1/N).
pub(crate) fn probable_maximum(
    distribution: &dyn Distribution,
    confidence: Confidence,
    losses: u64,
) -> Figure {
    quantile(distribution, -libm::expm1(libm::log(confidence.level()) / losses as f64))
}

/// The part of all losses that the worst share a of them make up: a·ES/E max(X, 0). Below the
/// distribution's domain, the sample itself supplies the mean.
pub(crate) fn top_share(
    distribution: &dyn Distribution,
    confidence: Confidence,
    sample: &SortedLosses,
) -> Figure {
    let probability = confidence.tail_probability();
    if quantile(distribution, probability)? < 0.0 {
        return Err(Unavailable::NotALoss);
    }
    let joint = distribution.domain().lowest.max(0.0);
    let total = sample.layer_moments(0.0, joint).mean + existing(distribution.stop_loss(joint))?;
    Unavailable::unless_finite(probability * shortfall(distribution, probability)? / total)
}

/// The largest ES of any distribution with this mean and standard deviation: mean + sd·√((1 − a)/a)
/// (Schmitter, 2005).
pub(crate) fn upper_limit(mean: f64, deviation: f64, confidence: Confidence) -> f64 {
    mean + deviation * (confidence.level() / confidence.tail_probability()).sqrt()
}

/// A cover that pays each loss above the deductible, up to the limit.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Layer {
    pub limit: f64,
    pub deductible: f64,
}

/// What a layer pays on one loss.
#[derive(Clone, Copy)]
pub(crate) struct Payment {
    /// The pure premium.
    pub mean: f64,
    pub deviation: f64,
}

impl Layer {
    /// The mean payment for each loss, which is the pure premium, and its standard deviation. Both
    /// exist at any ξ.
    pub(crate) fn payment(self, distribution: &dyn Distribution) -> Result<Payment, Unavailable> {
        survival(distribution, self.deductible)?;
        let LayerMoments { mean, mean_square } =
            distribution.layer_moments(self.deductible, self.limit);
        let variance = Unavailable::unless_finite(mean_square - mean * mean)?;
        Ok(Payment { mean, deviation: variance.max(0.0).sqrt() })
    }

    /// The VaR and ES of the payment.
    pub(crate) fn risk(
        self,
        distribution: &dyn Distribution,
        confidence: Confidence,
    ) -> Result<VarEs, Unavailable> {
        survival(distribution, self.deductible)?;
        let probability = confidence.tail_probability();
        let var = match quantile(distribution, probability) {
            // The deductible is inside the tail, so a loss below the tail pays nothing.
            Err(Unavailable::OutsideTail) => 0.0,
            loss => (loss? - self.deductible).max(0.0).min(self.limit),
        };
        let beyond = distribution.layer_moments(self.deductible + var, self.limit - var).mean;
        Ok(VarEs { var, es: Unavailable::unless_finite(var + beyond / probability)? })
    }
}

impl std::str::FromStr for Layer {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let layer = text.split_once("xs").and_then(|(limit, deductible)| {
            Some(Self {
                limit: limit.trim().parse().ok()?,
                deductible: deductible.trim().parse().ok()?,
            })
        });
        layer
            .filter(|layer| layer.limit > 0.0 && (layer.limit + layer.deductible).is_finite())
            .ok_or("write LIMITxsDEDUCTIBLE; 30xs20 pays the part of a loss from 20 to 50")
    }
}
