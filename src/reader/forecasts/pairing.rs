//! Which VaR is set against which outcome, with which ES, and in what unit.

use super::ForecastRequest;
use super::grid::MeasureColumn;
use super::level::{DEFAULT_LEVEL, percent, rounded};
use super::title::Measure;
use super::units::Sizes;
use crate::reader::error::some_of;

/// A column, and what turns its numbers into losses in the common unit.
#[derive(Clone, Copy)]
pub(super) struct Scaled<'a> {
    pub column: &'a MeasureColumn,
    pub factor: f64,
}

impl Scaled<'_> {
    pub(super) fn at(self, row: usize) -> f64 {
        // Adding zero turns −0 into 0.
        self.factor * self.column.numbers[row] + 0.0
    }
}

/// One VaR with one outcome.
pub(super) struct Pairing<'a> {
    /// The desk that the titles name, if they name several.
    pub desk: String,
    /// What tells the outcome from others of its desk, such as `hypothetical`.
    pub outcome_name: String,
    pub model: String,
    /// The level that the VaR's title states.
    pub level: Option<f64>,
    pub loss: Scaled<'a>,
    pub var: Scaled<'a>,
    pub es: Option<Scaled<'a>>,
}

/// The columns of one table, and the warnings about how they were paired.
pub(super) struct Matcher<'a> {
    pub columns: &'a [MeasureColumn],
    pub request: &'a ForecastRequest<'a>,
    pub warnings: Vec<String>,
}

fn labels<'a>(columns: impl IntoIterator<Item = &'a &'a MeasureColumn>) -> String {
    some_of(&columns.into_iter().map(|column| column.label.clone()).collect::<Vec<_>>())
}

fn sizes(column: &MeasureColumn) -> Option<Sizes> {
    Sizes::of(column.numbers.iter().copied())
}

/// Whether a VaR, multiplied by `factor`, could be in the unit of an outcome as it is written.
fn fits(var: &MeasureColumn, outcome: &MeasureColumn, factor: f64) -> bool {
    sizes(var)
        .zip(sizes(outcome))
        .is_none_or(|(var, outcome)| !outcome.rule_out(factor * var.median))
}

/// Whether a column is empty, or holds zeros and perhaps ones.
fn is_flag(column: &MeasureColumn) -> bool {
    let mut numbers = column.numbers.iter().filter(|number| !number.is_nan());
    numbers.clone().all(|&number| number == 0.0 || number == 1.0)
        && (numbers.clone().next().is_none() || numbers.any(|&number| number == 0.0))
}

/// Whether two columns hold the same numbers, but for their sign.
fn are_twins(left: &MeasureColumn, right: &MeasureColumn) -> bool {
    left.numbers
        .iter()
        .zip(&right.numbers)
        .all(|(left, right)| left.abs().total_cmp(&right.abs()).is_eq())
}

impl<'a> Matcher<'a> {
    fn warn(&mut self, message: String) {
        if !self.warnings.contains(&message) {
            self.warnings.push(message);
        }
    }

    /// The columns of some measure that hold anything but a flag's zeros and ones.
    fn all(&self, is_wanted: impl Fn(Measure) -> bool) -> Vec<&'a MeasureColumn> {
        let mut columns: Vec<&MeasureColumn> =
            self.columns.iter().filter(|column| is_wanted(column.measure)).collect();
        let is_real = |column: &&MeasureColumn| column.is_named || !is_flag(column);
        if columns.iter().any(is_real) {
            columns.retain(is_real);
        }
        columns
    }

    pub(super) fn pairings(&mut self) -> Result<Vec<Pairing<'a>>, String> {
        let vars = self.vars()?;
        let outcomes = self.all(Measure::is_outcome);
        let mut pairings: Vec<Pairing<'a>> = Vec::new();
        for (place, &StatedVar { column: var, level, ref variant }) in vars.iter().enumerate() {
            let is_of_desk = |outcome: &&MeasureColumn| {
                let words = &outcome.title.variant;
                outcomes.len() > 1
                    && !words.is_empty()
                    && words.iter().all(|word| variant.contains(word))
            };
            let desk = outcomes
                .iter()
                .copied()
                .filter(is_of_desk)
                .map(|outcome| &outcome.title.variant[..])
                .max_by_key(|words| words.len())
                .unwrap_or_default();
            let candidates: Vec<&MeasureColumn> = outcomes
                .iter()
                .copied()
                .filter(|outcome| desk.is_empty() || outcome.title.variant == desk)
                .collect();
            let chosen = self.outcomes_for(var, candidates)?;
            let es = self.es_for(&vars, place);
            let is_alone = vars.iter().all(|other| other.variant == *variant);
            let words = variant.iter().filter(|word| !is_alone && !desk.contains(word));
            let model = words.cloned().collect::<Vec<_>>().join("-");
            for &outcome in &chosen {
                let is_shared_basis =
                    chosen.iter().filter(|other| other.title.basis == outcome.title.basis).count()
                        > 1;
                let outcome_name = match outcome.title.basis {
                    _ if chosen.len() == 1 => "",
                    Some(basis) if !is_shared_basis => basis,
                    _ => outcome.label.trim_matches('`'),
                };
                let pairing = self.scaled(outcome, var, es);
                let mut pairing = Pairing {
                    desk: desk.join(" "),
                    outcome_name: outcome_name.to_owned(),
                    model: model.clone(),
                    level,
                    ..pairing
                };
                let level = |pairing: &Pairing<'_>| {
                    pairing.level.or(self.request.level).unwrap_or(DEFAULT_LEVEL)
                };
                let clashes = |other: &Pairing<'_>| {
                    (&other.desk, &other.outcome_name, &other.model)
                        == (&pairing.desk, &pairing.outcome_name, &pairing.model)
                        && level(other) == level(&pairing)
                };
                if pairings.iter().any(clashes) {
                    pairing.model = var.label.trim_matches('`').to_owned();
                }
                pairings.push(pairing);
            }
        }
        self.warn_of_unused(&pairings);
        Ok(pairings)
    }

    /// The VaRs to judge: those of one day, at the level that was asked for.
    fn vars(&mut self) -> Result<Vec<StatedVar<'a>>, String> {
        let mut columns = self.all(|measure| measure == Measure::Var);
        if columns.iter().any(|column| column.title.days.is_none()) {
            let longer: Vec<_> = columns
                .extract_if(.., |column| column.title.days.is_some() && !column.is_named)
                .collect();
            if !longer.is_empty() {
                self.warn(format!(
                    "a VaR of several days is not judged against one day's outcome: {}",
                    labels(&longer)
                ));
            }
        } else {
            self.warn(format!(
                "{} may be for several days; the outcomes must be for as many",
                labels(&columns)
            ));
        }
        let mut vars: Vec<StatedVar<'a>> = columns
            .iter()
            .map(|&column| StatedVar {
                column,
                level: column.title.level,
                variant: column.title.variant.clone(),
            })
            .collect();
        read_tail_percents(&mut vars);
        if let Some(asked) = self.request.level {
            let stated: Vec<String> =
                vars.iter().filter_map(|var| var.level).map(percent).collect();
            vars.retain(|var| var.level.is_none_or(|level| level == asked));
            if vars.is_empty() {
                return Err(format!(
                    "its VaR is named as one at {}; give that to --confidence, or leave it out",
                    stated.join(" or ")
                ));
            }
        }
        Ok(vars)
    }

    /// The outcomes to judge a VaR against: both the actual and the hypothetical, or else the one.
    fn outcomes_for(
        &self,
        var: &MeasureColumn,
        mut candidates: Vec<&'a MeasureColumn>,
    ) -> Result<Vec<&'a MeasureColumn>, String> {
        if candidates.iter().all(|outcome| outcome.is_named) {
            return Ok(candidates);
        }
        let is_in_unit = |outcome: &&MeasureColumn| match self.request.columns.var_scale {
            Some(factor) => fits(var, outcome, factor),
            None => fits(var, outcome, var.scale / outcome.scale) || fits(var, outcome, 1.0),
        };
        if candidates.iter().any(is_in_unit) {
            candidates.retain(is_in_unit);
        }
        candidates.sort_by_key(|outcome| (!outcome.title.variant.is_empty(), outcome.measure));
        let best_of = |basis: Option<&str>| {
            let alike: Vec<&MeasureColumn> =
                candidates.iter().copied().filter(|outcome| outcome.title.basis == basis).collect();
            let Some(&first) = alike.first() else { return Ok(None) };
            let is_rival = |other: &&MeasureColumn| {
                !are_twins(first, other)
                    && (!first.title.variant.is_empty()
                        || other.title.variant.is_empty() && other.measure == first.measure)
            };
            if alike.iter().any(is_rival) {
                return Err(format!(
                    "each of {} may be the outcome; name one or more with --pnl-column or --loss-column",
                    labels(&alike)
                ));
            }
            Ok(Some(first))
        };
        let actual = best_of(Some("actual"))?;
        let hypothetical = best_of(Some("hypothetical"))?;
        let plain = if actual.or(hypothetical).is_none() {
            best_of(None)?
        } else {
            // Beside one of the two, a plain P&L is the other.
            let is_other = |outcome: &&MeasureColumn| {
                outcome.title.basis.is_none()
                    && outcome.title.variant.iter().all(|word| word.starts_with("reali"))
                    && actual
                        .xor(hypothetical)
                        .is_some_and(|labelled| !are_twins(labelled, outcome))
            };
            candidates.iter().copied().find(is_other)
        };
        Ok([plain, actual, hypothetical].into_iter().flatten().collect())
    }

    /// The ES of the same model and level as one of the VaRs.
    fn es_for(&self, vars: &[StatedVar<'a>], place: usize) -> Option<&'a MeasureColumn> {
        let StatedVar { column: var, level, variant } = &vars[place];
        let all = self.all(|measure| measure == Measure::Es);
        let all_vars = self.all(|measure| measure == Measure::Var);
        let level = level.or(self.request.level).unwrap_or(DEFAULT_LEVEL);
        let has_level_column = self.columns.iter().any(|column| column.measure == Measure::Level);
        let is_at_level = |es: &&MeasureColumn| {
            has_level_column || es.title.level.is_none_or(|stated| stated == level)
        };
        if var.is_named && all.len() == all_vars.len() && all.iter().all(|es| es.is_named) {
            return all_vars
                .iter()
                .zip(all)
                .find(|(other, _)| std::ptr::eq(**other, *var))
                .map(|(_, es)| es)
                .filter(is_at_level);
        }
        let is_of_var = |es: &&MeasureColumn| {
            let is_only_model =
                all_vars.iter().all(|other| other.title.variant == var.title.variant);
            let namesakes =
                all_vars.iter().filter(|other| other.title.variant == var.title.variant).count();
            let is_named_alike =
                es.title.variant == *variant || es.title.variant == var.title.variant;
            let is_of_model = is_named_alike
                || is_only_model
                    && (es.is_named
                        || es.title.variant.is_empty() && !var.is_named
                        || all.len() == 1 && variant.is_empty());
            is_of_model
                && es.title.days == var.title.days
                && (es.title.level.is_some() || namesakes == 1)
        };
        all.iter().copied().filter(is_at_level).find(is_of_var)
    }

    /// Puts an outcome, a VaR and an ES in one unit, as positive losses.
    fn scaled(
        &mut self,
        outcome: &'a MeasureColumn,
        var: &'a MeasureColumn,
        es: Option<&'a MeasureColumn>,
    ) -> Pairing<'a> {
        let stated = var.scale / outcome.scale;
        let is_stated_once = var.scale == 1.0 || outcome.scale == 1.0;
        let factor = match self.request.columns.var_scale {
            Some(factor) => factor,
            None if is_stated_once && !fits(var, outcome, stated) && fits(var, outcome, 1.0) => {
                self.warn(format!("only one of {} and {} states a scale, but their numbers are of one size, and are taken as written; see --var-scale", var.label, outcome.label));
                1.0
            }
            None => stated,
        };
        let mut as_loss = |column: &'a MeasureColumn, name: &str, factor: f64| {
            let count =
                |sign: f64| column.numbers.iter().filter(|&&number| sign * number > 0.0).count();
            let is_negative = count(-1.0) > count(1.0);
            if is_negative && count(1.0) == 0 {
                self.warn(format!("every {name} is negative, and is taken as a loss of that size"));
            }
            Scaled { column, factor: if is_negative { -factor } else { factor } }
        };
        Pairing {
            desk: String::new(),
            outcome_name: String::new(),
            model: String::new(),
            level: None,
            loss: Scaled {
                column: outcome,
                factor: if outcome.measure == Measure::Loss { 1.0 } else { -1.0 },
            },
            var: as_loss(var, "VaR", factor),
            // An ES that states no scale shares its VaR's.
            es: es.map(|es| {
                as_loss(
                    es,
                    "ES",
                    if es.scale == 1.0 || es.scale == var.scale {
                        factor
                    } else {
                        factor * es.scale / var.scale
                    },
                )
            }),
        }
    }

    fn warn_of_unused(&mut self, pairings: &[Pairing<'a>]) {
        let is_unused = |column: &&MeasureColumn| {
            !pairings
                .iter()
                .flat_map(|pairing| [Some(pairing.loss), pairing.es])
                .flatten()
                .any(|used| std::ptr::eq(used.column, *column))
        };
        let is_dropped = |column: &&MeasureColumn| {
            let is_kept = |kept: &&MeasureColumn| std::ptr::eq(*kept, *column);
            is_flag(column)
                && !self
                    .all(|measure| {
                        measure == column.measure
                            || measure.is_outcome() && column.measure.is_outcome()
                    })
                    .iter()
                    .any(is_kept)
        };
        let flags: Vec<&MeasureColumn> = self.columns.iter().filter(is_dropped).collect();
        if !flags.is_empty() {
            self.warn(format!(
                "these columns are empty or hold only 0 and 1, and are not judged: {}",
                labels(&flags)
            ));
        }
        let outcomes = self.all(Measure::is_outcome);
        let (unused, used): (Vec<_>, Vec<_>) = outcomes.into_iter().partition(is_unused);
        if !unused.is_empty() {
            self.warn(format!(
                "the outcome is {}, and not {}; see --pnl-column",
                labels(&used),
                labels(&unused)
            ));
        }
        for es in self.all(|measure| measure == Measure::Es).into_iter().filter(is_unused) {
            let var = pairings
                .first()
                .and_then(|pairing| pairing.level)
                .or(self.request.level)
                .unwrap_or(DEFAULT_LEVEL);
            self.warn(match es.title.level {
                Some(level) if pairings.iter().all(|pairing| pairing.level.unwrap_or(var) != level) => {
                    format!("the ES at {0} is not judged, since its tests need the VaR at {0} and not {1}", percent(level), percent(var))
                }
                _ => format!("{} is not judged, since nothing tells which VaR it goes with; give --var-column and --es-column", es.label),
            });
        }
    }
}

/// A VaR with its level, and the words that name its model.
struct StatedVar<'a> {
    column: &'a MeasureColumn,
    level: Option<f64>,
    variant: Vec<String>,
}

/// Reads `VaR_1` beside `VaR_5` as tails of 1% and 5%, if the first is the larger. Days would be the other way.
fn read_tail_percents(vars: &mut [StatedVar<'_>]) {
    let tail = |var: &StatedVar<'_>| {
        let place = var
            .variant
            .iter()
            .position(|word| ["1", "5", "10"].contains(&word.as_str()))
            .filter(|_| var.level.is_none())?;
        Some((var.variant[place].parse::<f64>().ok()?, sizes(var.column)?.median, place))
    };
    let Some(tails) = vars.iter().map(tail).collect::<Option<Vec<_>>>() else { return };
    let size_at = |wanted: f64| {
        tails.iter().find(|&&(percent, ..)| percent == wanted).map(|&(_, size, _)| size)
    };
    let sizes: Vec<f64> = [1.0, 5.0, 10.0].into_iter().filter_map(size_at).collect();
    if sizes.len() > 1 && sizes.is_sorted_by(|left, right| left > right) {
        for (var, (percent, _, place)) in vars.iter_mut().zip(tails) {
            var.level = Some(rounded(1.0 - percent / 100.0));
            var.variant.remove(place);
        }
    }
}
