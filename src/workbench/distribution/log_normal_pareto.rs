//! A log-normal body with a Pareto tail.

use super::{Distribution, Excess, LogNormal, OverThreshold, Parameters};

/// S(x) is the log-normal S₀(x) up to the threshold u, and S₀(u)(x/u)^(−1/ξ) beyond it.
#[derive(Clone, Copy, Debug)]
pub(in crate::workbench) struct LogNormalPareto {
    body: LogNormal,
    tail: OverThreshold,
}

impl LogNormalPareto {
    pub(in crate::workbench) fn new(body: LogNormal, threshold: f64, shape: f64) -> Self {
        let share = body.survival(threshold);
        let excess = Excess::Pareto(shape);
        Self { body, tail: OverThreshold { threshold, share, reach: share, excess } }
    }
}

impl Distribution for LogNormalPareto {
    fn survival(&self, loss: f64) -> f64 {
        if loss < self.tail.threshold { self.body.survival(loss) } else { self.tail.survival(loss) }
    }

    fn quantile(&self, probability: f64) -> f64 {
        if probability > self.tail.share {
            self.body.quantile(probability)
        } else {
            self.tail.quantile(probability)
        }
    }

    fn stop_loss(&self, deductible: f64) -> f64 {
        let joint = deductible.max(self.tail.threshold);
        self.body.stop_loss(deductible) - self.body.stop_loss(joint) + self.tail.stop_loss(joint)
    }

    fn parameters(&self) -> Parameters {
        [self.tail.parameters(), self.body.parameters()].concat()
    }
}
