//! A sample as its own distribution.

use super::{Distribution, Domain, LayerMoments, Parameters};
use crate::tail::whole_losses;
use crate::workbench::SortedLosses;

impl Distribution for &SortedLosses {
    fn survival(&self, loss: f64) -> f64 {
        self.above(loss).len() as f64 / self.count() as f64
    }

    fn quantile(&self, probability: f64) -> f64 {
        self.after(whole_losses(probability, self.count()).min(self.count().saturating_sub(1)))
    }

    fn stop_loss(&self, deductible: f64) -> f64 {
        self.layer_moments(deductible, f64::INFINITY).mean
    }

    fn parameters(&self) -> Parameters {
        Vec::new()
    }

    fn domain(&self) -> Domain {
        Domain { highest: self.after(0), rarest: 1.0 / self.count() as f64, ..Domain::WHOLE }
    }

    fn layer_moments(&self, deductible: f64, limit: f64) -> LayerMoments {
        let payments = self.above(deductible).iter().map(|loss| (loss - deductible).min(limit));
        let [sum, squares] =
            payments.fold([0.0; 2], |[sum, squares], paid| [sum + paid, squares + paid * paid]);
        let count = self.count() as f64;
        LayerMoments { mean: sum / count, mean_square: squares / count }
    }
}
