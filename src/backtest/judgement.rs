//! How the forecasts at one confidence level fared.

use serde::Serialize;

use super::Record;
use crate::market::Time;
use crate::tail::{Confidence, Risk};
use crate::validation::basel::{self, RollingCount, TrafficLight};
use crate::validation::{
    Breaches, TestResult, acerbi_szekely, binomial, christoffersen, du_escanciano, duration,
    dynamic_quantile, kupiec, mcneil_frey, scoring, sequential,
};

const NO_ES: &str = "it needs a positive ES in every period";
const NO_DISTRIBUTION: &str =
    "it needs the forecast distribution, which VaR and ES alone do not give";

#[derive(Serialize)]
pub(crate) struct Judgement {
    pub confidence: Confidence,
    pub breaches: u64,
    pub expected: f64,
    /// The light over the last 250 forecasts.
    pub traffic_light: Option<TrafficLight>,
    pub fz0: Option<f64>,
    pub quantile_loss: Option<f64>,
    /// Why some of the numbers above are absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'static str>,
    pub basel: Option<Basel>,
    /// The FRTB's limit for a desk, which is set only for 250 forecasts at 97.5% and 99%.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frtb: Option<DeskLimit>,
    pub sequential: Option<Sequential>,
    pub tests: LevelTests,
    /// Its standing against the other models, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comparison: Option<super::comparison::Standing>,
}

#[derive(Serialize)]
pub(crate) struct Basel {
    pub last: BaselWindow,
    pub worst: BaselWindow,
}

/// Up to 250 forecasts in a row.
#[derive(Serialize)]
pub(crate) struct BaselWindow {
    pub from: Time,
    pub to: Time,
    pub forecasts: u64,
    pub breaches: u64,
    pub traffic_light: TrafficLight,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub add_on: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct DeskLimit {
    pub breaches: u64,
    pub limit: u64,
    pub passed: bool,
}

#[derive(Serialize)]
pub(crate) struct Sequential {
    /// The e-value after the last period.
    pub e_value: f64,
    pub failing: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_alarm: Option<Time>,
}

#[derive(Serialize)]
pub(crate) struct LevelTests {
    pub kupiec: TestResult,
    pub binomial: TestResult,
    pub independence: TestResult,
    pub conditional_coverage: TestResult,
    pub duration: TestResult,
    pub dynamic_quantile: TestResult,
    pub mcneil_frey: TestResult,
    pub acerbi_szekely_z1: TestResult,
    pub acerbi_szekely_z2: TestResult,
    pub du_escanciano_unconditional: TestResult,
    pub du_escanciano_conditional: TestResult,
    pub sequential: TestResult,
}

impl LevelTests {
    /// Each test with what it asks, and its name.
    pub(crate) fn described(&self) -> [(&'static str, &'static str, TestResult); 12] {
        [
            ("Right number of breaches?", "Kupiec", self.kupiec),
            ("", "exact binomial", self.binomial),
            ("Breaches independent?", "Christoffersen", self.independence),
            ("", "duration", self.duration),
            ("Both at once?", "conditional coverage", self.conditional_coverage),
            ("", "dynamic quantile", self.dynamic_quantile),
            ("ES large enough?", "McNeil–Frey", self.mcneil_frey),
            ("", "Acerbi–Szekely Z1", self.acerbi_szekely_z1),
            ("", "Acerbi–Szekely Z2", self.acerbi_szekely_z2),
            ("Whole tail right?", "Du–Escanciano mean", self.du_escanciano_unconditional),
            ("", "Du–Escanciano runs", self.du_escanciano_conditional),
            ("Never stopped working?", "sequential e-test", self.sequential),
        ]
    }
}

/// The breaches among the 250 forecasts that end with each one.
pub(crate) fn rolling_breaches(risks: &[Risk], losses: &[f64]) -> Vec<u64> {
    let mut recent = RollingCount::default();
    let count = |(risk, &loss): (&Risk, &f64)| {
        recent.push(risk.is_breached_by(loss));
        recent.breaches()
    };
    risks.iter().zip(losses).map(count).collect()
}

impl Judgement {
    pub(super) fn of(record: &Record, level: usize) -> Self {
        let confidence = record.levels[level];
        let risks = record.risks_at(level);
        let losses = &record.losses;
        let breaches = Breaches::new(
            risks.iter().zip(losses).map(|(risk, &loss)| risk.is_breached_by(loss)),
            confidence,
        );
        let has_es = record.has_es && risks.iter().all(|risk| risk.es > 0.0);
        let mean = |score: fn(Risk, f64) -> f64| {
            let total: f64 = risks.iter().zip(losses).map(|(&risk, &loss)| score(risk, loss)).sum();
            Some(total / risks.len() as f64).filter(|mean| mean.is_finite())
        };
        let basel = Basel::of(record, confidence, &rolling_breaches(&risks, losses));
        let full_year = basel
            .as_ref()
            .map(|basel| &basel.last)
            .filter(|last| last.forecasts == basel::SPAN as u64);
        let frtb = full_year.zip(basel::desk_limit(confidence)).map(
            |(&BaselWindow { breaches, .. }, limit)| DeskLimit {
                breaches,
                limit,
                passed: breaches <= limit,
            },
        );
        let e_values = sequential::path(&risks, losses, record.has_es);
        let first_alarm = e_values.iter().position(|&e_value| e_value >= sequential::ALARM);
        Self {
            confidence,
            breaches: breaches.count(),
            expected: breaches.expected(),
            traffic_light: basel.as_ref().map(|basel| basel.last.traffic_light),
            fz0: mean(scoring::fz0).filter(|_| has_es),
            quantile_loss: mean(scoring::quantile_loss),
            reason: if risks.is_empty() {
                Some("there are no forecasts")
            } else {
                (!has_es).then_some("FZ0 needs a positive ES in every period")
            },
            basel,
            frtb,
            sequential: e_values.last().map(|&e_value| Sequential {
                e_value,
                failing: e_value >= sequential::ALARM,
                first_alarm: first_alarm.map(|place| record.times[place]),
            }),
            tests: LevelTests::of(record, &risks, &breaches, has_es, &e_values),
            comparison: None,
        }
    }
}

impl Basel {
    fn of(record: &Record, confidence: Confidence, rolling: &[u64]) -> Option<Self> {
        let last = rolling.len().checked_sub(1)?;
        let length = rolling.len().min(basel::SPAN);
        let ending_at = |end: usize| BaselWindow {
            from: record.times[end + 1 - length],
            to: record.times[end],
            forecasts: length as u64,
            breaches: rolling[end],
            traffic_light: TrafficLight::of(rolling[end], length as u64, confidence),
            add_on: basel::add_on(rolling[end], length as u64, confidence),
        };
        let worst = (length - 1..=last).rev().max_by_key(|&end| rolling[end])?;
        Some(Self { last: ending_at(last), worst: ending_at(worst) })
    }
}

impl LevelTests {
    fn of(
        record: &Record,
        risks: &[Risk],
        breaches: &Breaches,
        has_es: bool,
        e_values: &[f64],
    ) -> Self {
        let places = breaches.places.iter();
        let confidence = breaches.confidence;
        let no_es = TestResult::absent(NO_ES);
        // Forecasts made elsewhere come without σ, and their ES stands in for it.
        let scale =
            |place: usize| record.volatilities.get(place).copied().unwrap_or(risks[place].es);
        let residuals: Vec<f64> = places
            .clone()
            .map(|&place| (record.losses[place] - risks[place].es) / scale(place))
            .collect();
        let (z1, z2) = if has_es {
            acerbi_szekely::tests(breaches, risks, &record.losses)
        } else {
            (no_es, no_es)
        };

        let depth = |&place: &usize| {
            Some(
                (1.0 - record.tail_probabilities.get(place)? / confidence.tail_probability())
                    .max(0.0),
            )
        };
        let depths = places
            .map(depth)
            .collect::<Option<Vec<f64>>>()
            .filter(|_| record.tail_probabilities.len() == risks.len());
        let no_distribution = TestResult::absent(NO_DISTRIBUTION);
        let (mean, runs) = depths.map_or((no_distribution, no_distribution), |depths| {
            du_escanciano::tests(breaches, &depths)
        });
        Self {
            kupiec: kupiec::test(breaches.count(), breaches.forecasts as u64, confidence),
            binomial: binomial::test(breaches),
            independence: christoffersen::independence(breaches),
            conditional_coverage: christoffersen::conditional_coverage(breaches),
            duration: duration::test(breaches),
            dynamic_quantile: dynamic_quantile::test(
                breaches,
                &risks.iter().map(|risk| risk.var).collect::<Vec<_>>(),
            ),
            mcneil_frey: if has_es { mcneil_frey::test(&residuals) } else { no_es },
            acerbi_szekely_z1: z1,
            acerbi_szekely_z2: z2,
            du_escanciano_unconditional: mean,
            du_escanciano_conditional: runs,
            sequential: sequential::test(e_values),
        }
    }
}
