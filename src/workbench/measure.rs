//! Risk measures of any law, each absent where the law cannot give it.

use super::law::LossLaw;
use super::{Absence, Known, Ordered};
use crate::tail::{Confidence, Gpd};

/// What intervals are given for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Shape,
    Var(Confidence),
    Es(Confidence),
}

impl Quantity {
    pub(crate) fn of(self, law: &dyn LossLaw) -> Known {
        match self {
            Self::Shape => law.shape().ok_or(Absence::NoEstimates),
            Self::Var(confidence) => quantile(law, confidence.tail_probability()),
            Self::Es(confidence) => shortfall(law, confidence.tail_probability()),
        }
    }

    /// Its value under a GPD above a threshold that this share of losses exceed; +∞ for an ES that
    /// does not exist. The formulas run on below the threshold, which an interval's end may reach.
    pub(super) fn of_gpd(self, threshold: f64, share: f64, law: Gpd) -> f64 {
        let excess = |confidence: Confidence| law.quantile(confidence.tail_probability() / share);
        match self {
            Self::Shape => law.shape,
            Self::Var(confidence) => threshold + excess(confidence),
            Self::Es(_) if law.shape >= 1.0 => f64::INFINITY,
            Self::Es(confidence) => threshold + law.mean_beyond(excess(confidence)),
        }
    }

    /// Its value, with an ES that does not exist as +∞, which is where it ranks among others.
    pub(super) fn ranked(self, law: &dyn LossLaw) -> Known {
        self.of(law)
            .or_else(|why| if why == Absence::NoMean { Ok(f64::INFINITY) } else { Err(why) })
    }
}

/// The loss that is exceeded with this probability.
pub(crate) fn quantile(law: &dyn LossLaw, probability: f64) -> Known {
    let domain = law.domain();
    if probability > domain.reach * (1.0 + 1e-9) {
        Err(Absence::OutsideTail)
    } else if probability < domain.rarest * (1.0 - 1e-9) {
        Err(Absence::BeyondData)
    } else {
        Absence::unless_finite(law.quantile(probability))
    }
}

/// ES = VaR + E max(X − VaR, 0)/a, which holds where the law has atoms too (Acerbi and Tasche, 2002).
fn shortfall(law: &dyn LossLaw, probability: f64) -> Known {
    let var = quantile(law, probability)?;
    Absence::unless_finite(var + existing(law.stop_loss(var))? / probability)
}

fn existing(mean: f64) -> Known {
    if mean == f64::INFINITY { Err(Absence::NoMean) } else { Absence::unless_finite(mean) }
}

/// The probability of a larger loss. One so small that it has lost its digits counts as none.
pub(crate) fn survival(law: &dyn LossLaw, loss: f64) -> Known {
    let domain = law.domain();
    if loss < domain.lowest {
        return Err(Absence::OutsideTail);
    }
    if loss >= domain.highest {
        return Err(Absence::BeyondData);
    }
    let probability = Absence::unless_finite(law.survival(loss))?;
    Ok(if probability < 1e-290 { 0.0 } else { probability })
}

/// The stop-loss premium π(d) = E max(X − d, 0), for each loss in the sample.
pub(crate) fn premium(law: &dyn LossLaw, deductible: f64) -> Known {
    if survival(law, deductible)? == 0.0 { Ok(0.0) } else { existing(law.stop_loss(deductible)) }
}

/// e(d) = E[X − d | X > d] = π(d)/S(d).
pub(crate) fn mean_excess(law: &dyn LossLaw, deductible: f64) -> Known {
    Absence::unless_finite(premium(law, deductible)? * return_period(law, deductible)?)
}

/// The mean number of losses from one above this level to the next: 1/S.
pub(crate) fn return_period(law: &dyn LossLaw, loss: f64) -> Known {
    let probability = survival(law, loss)?;
    if probability > 0.0 { Ok(1.0 / probability) } else { Err(Absence::BeyondLaw) }
}

/// The level that the largest of N independent losses stays under with the confidence c: the
/// quantile at the tail probability 1 − c^(1/N).
pub(crate) fn probable_maximum(law: &dyn LossLaw, confidence: Confidence, losses: u64) -> Known {
    quantile(law, -libm::expm1(libm::log(confidence.level()) / losses as f64))
}

/// The part of all losses that the worst share a of them make up: a·ES/E max(X, 0). Below the
/// law's domain, the sample itself supplies the mean.
pub(crate) fn top_share(law: &dyn LossLaw, confidence: Confidence, sample: &Ordered) -> Known {
    let probability = confidence.tail_probability();
    if quantile(law, probability)? < 0.0 {
        return Err(Absence::NotALoss);
    }
    let joint = law.domain().lowest.max(0.0);
    let total = sample.layer_moments(0.0, joint)[0] + existing(law.stop_loss(joint))?;
    Absence::unless_finite(probability * shortfall(law, probability)? / total)
}

/// No law with this mean and standard deviation has a larger ES: mean + sd·√((1 − a)/a)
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

impl Layer {
    /// The mean payment for each loss, which is the pure premium, and its standard deviation. Both
    /// exist at any ξ.
    pub(crate) fn payment(self, law: &dyn LossLaw) -> Result<(f64, f64), Absence> {
        survival(law, self.deductible)?;
        let [mean, square] = law.layer_moments(self.deductible, self.limit);
        let variance = Absence::unless_finite(square - mean * mean)?;
        Ok((mean, variance.max(0.0).sqrt()))
    }

    /// The VaR and ES of the payment.
    pub(crate) fn risk(
        self,
        law: &dyn LossLaw,
        confidence: Confidence,
    ) -> Result<(f64, f64), Absence> {
        survival(law, self.deductible)?;
        let probability = confidence.tail_probability();
        let var = match quantile(law, probability) {
            // The deductible is inside the tail, so a loss below the tail pays nothing.
            Err(Absence::OutsideTail) => 0.0,
            loss => (loss? - self.deductible).max(0.0).min(self.limit),
        };
        let beyond = law.layer_moments(self.deductible + var, self.limit - var)[0];
        Ok((var, Absence::unless_finite(var + beyond / probability)?))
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
