//! Jarque and Bera's (1987) test of normality.

use serde::Serialize;

use crate::numeric::distribution::chi_square_survival;
use crate::numeric::moments::Moments;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct JarqueBera {
    pub statistic: f64,
    pub p_value: f64,
    pub skewness: f64,
    pub kurtosis: f64,
}

impl JarqueBera {
    /// n(S² + (K − 3)²/4)/6 for the skewness S and the kurtosis K, against χ² with 2 degrees of
    /// freedom. The values must vary.
    pub(crate) fn of(values: &[f64]) -> Self {
        let moments = Moments::of(values);
        let count = values.len() as f64;
        let mut skewness = 0.0;
        let mut kurtosis = 0.0;
        for z in values.iter().map(|value| (value - moments.mean) / moments.deviation()) {
            skewness += z * z * z / count;
            kurtosis += z * z * z * z / count;
        }
        let statistic =
            count * (skewness * skewness + (kurtosis - 3.0) * (kurtosis - 3.0) / 4.0) / 6.0;
        Self { statistic, p_value: chi_square_survival(statistic, 2.0), skewness, kurtosis }
    }
}
