//! Scores by which forecasts are ranked; lower is better.

use crate::tail::Risk;

/// The FZ0 score of VaR and ES together (Patton, Ziegel and Chen, 2019), for a loss L at tail
/// probability a: [L > VaR](L − VaR)/(a·ES) + VaR/ES + log ES − 1. It needs ES > 0.
pub(crate) fn fz0(risk: Risk, loss: f64) -> f64 {
    let excess = (loss - risk.var).max(0.0) / risk.confidence.tail_probability();
    (excess + risk.var) / risk.es + libm::log(risk.es) - 1.0
}

/// The quantile score of VaR alone: ([L > VaR] − a)(L − VaR).
pub(crate) fn quantile_loss(risk: Risk, loss: f64) -> f64 {
    (f64::from(risk.is_breached_by(loss)) - risk.confidence.tail_probability()) * (loss - risk.var)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;
    use crate::tail::Confidence;

    #[test]
    fn the_scores_match_a_worked_example() {
        let risk = Risk { confidence: Confidence::P975, var: 2.0, es: 2.5 };
        assert_close(fz0(risk, 1.0), 0.716_290_73, 1e-8);
        assert_close(fz0(risk, 3.0), 16.716_290_73, 1e-8);
        assert_close(quantile_loss(risk, 1.0), 0.025, 1e-12);
        assert_close(quantile_loss(risk, 3.0), 0.975, 1e-12);
    }
}
