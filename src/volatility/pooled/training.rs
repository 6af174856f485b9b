//! Trains the filter on many series at once, by Adam (Kingma and Ba, 2015) on the FZ0 score.
//!
//! Each series and side has a free VaR and ES, as multiples of σ, since in use a tail is fitted to each.
//! So the function only has to learn how risk moves. The result depends on the seed alone.

use super::coefficients::Coefficients;
use super::filter::{PooledFilter, PooledPeriod};
use super::means::{CLOSE_INPUTS, MEMORIES, RANGE_INPUTS};
use super::network::{Evaluation, MOST_INPUTS, Network, PerUnit, UNIT_VECTORS, UNITS};
use crate::numeric::lanes::{Kernel, Lanes, dispatch};
use crate::numeric::random::Random;

/// The tail probability at which forecasts are scored. A wider tail than is used has more to learn from.
const TAIL_PROBABILITY: f64 = 0.05;
/// The loss of each side for a return of 1, and how much that side counts.
const SIDES: [Side; 2] = [Side { sign: -1.0, weight: 1.0 }, Side { sign: 1.0, weight: 0.6 }];
/// The cost of the change in log σ from one period to the next.
const CHANGE_COST: f64 = 0.06;
/// One example in so many also pays that cost, for all of them.
const EXAMPLES_PER_CHANGE: usize = 4;
const WEIGHT_DECAY: f64 = 2e-4;
const LEARNING_RATE: f64 = 0.01;
const BATCH: usize = 1024;
/// The returns that come before a series' first example.
const FIRST_EXAMPLE: u64 = 20;
/// The most that a return counts for in the score, in slow mean sizes.
const LARGEST_RETURN: f64 = 20.0;
/// The most examples from one series, and from all. The latest are taken.
const MOST_OF_A_SERIES: usize = 6000;
const MOST_EXAMPLES: usize = 2_000_000;
/// With fewer examples than this, the function would learn them by heart.
const FEWEST_EXAMPLES: usize = 20_000;

struct Side {
    sign: f64,
    weight: f64,
}

/// One series' periods, oldest first.
pub(crate) type TrainingSeries = Vec<PooledPeriod>;

/// How to train.
pub(crate) struct TrainingPlan {
    pub seed: u64,
    pub steps: usize,
    /// What the file is to say of the data.
    pub description: String,
}

impl TrainingPlan {
    /// The latest periods of a series that make a difference: its examples, and those that settle its means.
    pub(crate) const LONGEST_SERIES: usize = 10_000;
}

/// Trains on the series, and gives the text of a file of coefficients.
pub(crate) fn train(series: &[TrainingSeries], plan: &TrainingPlan) -> Result<String, String> {
    let fit = |quantities: usize| {
        let examples = Examples::of(series, quantities * MEMORIES);
        let count = examples.outcomes.len();
        if count < FEWEST_EXAMPLES { Err(count) } else { Ok(Trainer::new(&examples, plan).run()) }
    };
    let (closes, ranges) = rayon::join(|| fit(CLOSE_INPUTS), || fit(RANGE_INPUTS));
    let closes = closes.map_err(|count| {
        format!("the series give {count} periods to learn from, and training needs {FEWEST_EXAMPLES}; add more series")
    })?;
    let text = Coefficients::text_of(&plan.description, &closes, ranges.ok().as_ref());
    text.parse::<Coefficients>().map_err(|error| format!("training went astray: {error}"))?;
    Ok(text)
}

/// The inputs before each period, and what followed them.
struct Examples {
    width: usize,
    /// `width` inputs for each example.
    inputs: Vec<f32>,
    outcomes: Vec<Outcome>,
    series_count: usize,
}

#[derive(Clone, Copy)]
struct Outcome {
    series: usize,
    /// The return, in the unit of the inputs' scale.
    relative_return: f64,
    log_scale: f64,
    /// Whether the example before it is for the period before.
    follows_last: bool,
}

impl Examples {
    /// The examples for a function of `width` inputs. One that reads ranges gets only periods that use them.
    fn of(all: &[TrainingSeries], width: usize) -> Self {
        let most = MOST_OF_A_SERIES.min(MOST_EXAMPLES / all.len().max(1));
        let mut examples =
            Self { width, inputs: Vec::new(), outcomes: Vec::new(), series_count: all.len() };
        for (series, periods) in all.iter().enumerate() {
            let mut filter = PooledFilter::default();
            let mut follows_last = false;
            for (index, &period) in periods.iter().enumerate() {
                let is_wanted = filter.count >= FIRST_EXAMPLE
                    && index + most >= periods.len()
                    && (width < MOST_INPUTS || filter.ranges.weight() == 1.0);
                let inputs = filter.means.inputs().filter(|_| is_wanted);
                if let Some(inputs) = &inputs {
                    let values = &inputs.values.as_flattened()[..width];
                    examples.inputs.extend(values.iter().map(|&value| value as f32));
                    examples.outcomes.push(Outcome {
                        series,
                        relative_return: (period.model_return / inputs.scale)
                            .clamp(-LARGEST_RETURN, LARGEST_RETURN),
                        log_scale: libm::log(inputs.scale),
                        follows_last,
                    });
                }
                follows_last = inputs.is_some();
                filter.observe(period);
            }
        }
        examples
    }

    #[inline(always)]
    fn inputs_of(&self, example: usize) -> [f64; MOST_INPUTS] {
        let mut inputs = [0.0; MOST_INPUTS];
        let stored = &self.inputs[example * self.width..][..self.width];
        for index in 0..stored.len().min(MOST_INPUTS) {
            inputs[index] = f64::from(stored[index]);
        }
        inputs
    }
}

/// How an input is centred and stretched for the units while they learn.
#[derive(Clone, Copy)]
struct Standardization {
    mean: f64,
    factor: f64,
}

impl Standardization {
    fn of(examples: &Examples, input: usize) -> Self {
        let column = examples.inputs[input..].iter().step_by(17 * examples.width);
        let values: Vec<f64> = column.map(|&value| bounded(f64::from(value))).collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean) * (value - mean)).sum();
        Self { mean, factor: 1.0 / ((squares / count).sqrt() + 0.01) }
    }
}

#[inline(always)]
fn bounded(input: f64) -> f64 {
    (input - 1.0) / (input + 1.0)
}

/// The logarithms of a series' VaR and ES on one side, in units of σ.
type LogMeasures = [f64; 2];

/// All that is learned, or one number for each such.
#[derive(Clone)]
struct Parameters {
    /// Its `linear` holds log w.
    network: Network,
    measures: Vec<[LogMeasures; SIDES.len()]>,
}

impl Parameters {
    fn zeros(examples: &Examples) -> Self {
        let per_unit: PerUnit = [0.0; UNITS];
        let network = Network {
            linear: vec![0.0; examples.width],
            hidden: vec![per_unit; examples.width],
            biases: per_unit,
            outputs: per_unit,
            offset: 0.0,
        };
        Self { network, measures: vec![Default::default(); examples.series_count] }
    }

    fn groups(&mut self) -> [Group<'_>; 5] {
        let Network { linear, hidden, biases, outputs, .. } = &mut self.network;
        let group = |numbers, pace, decay| Group { numbers, pace, decay };
        [
            group(linear, 3.0, 0.0),
            group(hidden.as_flattened_mut(), 1.0, WEIGHT_DECAY),
            group(biases, 1.0, 0.0),
            group(outputs, 1.0, WEIGHT_DECAY),
            group(self.measures.as_flattened_mut().as_flattened_mut(), 1.0, 0.0),
        ]
    }

    /// The function that these stand for, as long as it is given standardized inputs.
    fn network(&self) -> Network {
        let linear = self.network.linear.iter().map(|&weight| libm::exp(weight)).collect();
        Network { linear, ..self.network.clone() }
    }
}

/// Parameters that learn at one pace, and are drawn towards zero alike.
struct Group<'a> {
    numbers: &'a mut [f64],
    pace: f64,
    decay: f64,
}

struct Trainer<'a> {
    examples: &'a Examples,
    steps: usize,
    standardizations: Vec<Standardization>,
    parameters: Parameters,
    random: Random,
}

/// The function at one example.
struct Pass {
    inputs: [f64; MOST_INPUTS],
    seen: [f64; MOST_INPUTS],
    evaluation: Evaluation,
    /// log σ, in the unit of the inputs' scale.
    log_volatility: f64,
}

impl<'a> Trainer<'a> {
    fn new(examples: &'a Examples, plan: &TrainingPlan) -> Self {
        let mut random = Random::new(plan.seed);
        let mut parameters = Parameters::zeros(examples);
        let width = examples.width as f64;
        parameters.network.linear.fill(-libm::log(width));
        for weight in parameters.network.hidden.as_flattened_mut() {
            *weight = 0.5 * random.normal() / width.sqrt();
        }
        parameters.measures.as_flattened_mut().fill([libm::log(2.2), libm::log(3.2)]);
        let standardizations =
            (0..examples.width).map(|input| Standardization::of(examples, input)).collect();
        Self { examples, steps: plan.steps, standardizations, parameters, random }
    }

    fn run(mut self) -> Network {
        const GRADIENT_DECAY: f64 = 0.9;
        const SQUARE_DECAY: f64 = 0.995;
        const WARM_UP_STEPS: f64 = 50.0;
        let mut gradients = Parameters::zeros(self.examples);
        let mut squares = gradients.clone();
        for step in 1..=self.steps {
            let mut gradient = dispatch(Batch(&mut self));
            let step = step as f64;
            let rate =
                LEARNING_RATE * (step / WARM_UP_STEPS).min(1.0) * (1.0 - step / self.steps as f64);
            let total_weight = 1.0 - libm::pow(SQUARE_DECAY, step);
            let means = gradients.groups().into_iter().zip(squares.groups());
            let groups = self.parameters.groups().into_iter().zip(gradient.groups());
            for ((group, gradient), (means, squares)) in groups.zip(means) {
                for (index, number) in group.numbers.iter_mut().enumerate() {
                    let slope = gradient.numbers[index] / BATCH as f64 + group.decay * *number;
                    let mean = &mut means.numbers[index];
                    let square = &mut squares.numbers[index];
                    *mean = slope + GRADIENT_DECAY * (*mean - slope);
                    *square = slope * slope + SQUARE_DECAY * (*square - slope * slope);
                    *number -= rate * group.pace * *mean / ((*square / total_weight).sqrt() + 1e-9);
                }
            }
        }
        self.finished()
    }

    /// The function of plain inputs. Its exponent is 0 on average, and the median series' residuals have
    /// a mean square of one.
    fn finished(&self) -> Network {
        let mut network = self.parameters.network();
        let survey = dispatch(Survey { trainer: self, network: &network });
        network.offset = -survey.mean_exponent;
        let level = libm::exp(survey.mean_exponent) * survey.median_square.sqrt();
        network.linear.iter_mut().for_each(|weight| *weight *= level);
        for (weights, standardization) in network.hidden.iter_mut().zip(&self.standardizations) {
            for (weight, bias) in weights.iter_mut().zip(&mut network.biases) {
                *weight *= standardization.factor;
                *bias -= *weight * standardization.mean;
            }
        }
        network
    }

    #[inline(always)]
    fn pass<L: Lanes>(&self, zero: L, network: &Network, example: usize) -> Pass {
        let inputs = self.examples.inputs_of(example);
        let mut seen = [0.0; MOST_INPUTS];
        for index in 0..self.standardizations.len().min(MOST_INPUTS) {
            let rule = self.standardizations[index];
            seen[index] = (bounded(inputs[index]) - rule.mean) * rule.factor;
        }
        let mut evaluation = network.evaluate(zero, &inputs, &seen);
        evaluation.sum += 1e-9;
        let log_volatility = libm::log(evaluation.sum) + evaluation.exponent;
        Pass { inputs, seen, evaluation, log_volatility }
    }
}

impl Pass {
    /// Adds `slope` times the derivatives of log σ to a gradient.
    #[inline(always)]
    fn add_to<L: Lanes>(&self, zero: L, gradient: &mut Network, network: &Network, slope: f64) {
        let by_sum = slope / self.evaluation.sum;
        for index in 0..network.linear.len() {
            gradient.linear[index] += by_sum * network.linear[index] * self.inputs[index];
        }
        let slope = zero.splat(slope);
        let mut by_activation = [zero; UNIT_VECTORS];
        let by_activation = &mut by_activation[..UNITS / L::COUNT];
        for (vector, by_activation) in by_activation.iter_mut().enumerate() {
            let first = vector * L::COUNT;
            let units = zero.load(&self.evaluation.units[first..]);
            let outputs = &mut gradient.outputs[first..];
            slope.mul_add(units, zero.load(outputs)).store(outputs);
            // The derivative of h = a/√(1 + a²) is (1 − h²)^(3/2).
            let room = zero.splat(1.0) - units * units;
            *by_activation = slope * zero.load(&network.outputs[first..]) * room * room.sqrt();
            let biases = &mut gradient.biases[first..];
            (zero.load(biases) + *by_activation).store(biases);
        }
        for (index, totals) in gradient.hidden.iter_mut().enumerate() {
            let input = zero.splat(self.seen[index]);
            for (vector, &by_activation) in by_activation.iter().enumerate() {
                let totals = &mut totals[vector * L::COUNT..];
                input.mul_add(by_activation, zero.load(totals)).store(totals);
            }
        }
    }
}

/// The gradient of the cost, summed over a batch of random examples.
struct Batch<'a, 'b>(&'a mut Trainer<'b>);

impl Kernel for Batch<'_, '_> {
    type Output = Parameters;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> Parameters {
        let Self(trainer) = self;
        let outcomes = &trainer.examples.outcomes;
        let network = trainer.parameters.network();
        let mut gradient = Parameters::zeros(trainer.examples);
        for draw in 0..BATCH {
            let example = trainer.random.below(outcomes.len());
            let outcome = outcomes[example];
            let pass = trainer.pass(zero, &network, example);
            let residual = outcome.relative_return * libm::exp(-pass.log_volatility);
            let mut slope = 0.0;
            for (index, side) in SIDES.iter().enumerate() {
                let measures = trainer.parameters.measures[outcome.series][index];
                let slopes = ScoreSlopes::at(side.sign * residual, measures);
                slope += side.weight * (slopes.by_var + slopes.by_es);
                let totals = &mut gradient.measures[outcome.series][index];
                *totals = [totals[0] + slopes.by_var, totals[1] + slopes.by_es];
            }
            if outcome.follows_last && draw % EXAMPLES_PER_CHANGE == 0 {
                let before = trainer.pass(zero, &network, example - 1);
                let change = (pass.log_volatility + outcome.log_scale)
                    - (before.log_volatility + outcomes[example - 1].log_scale);
                let by_change = (CHANGE_COST * EXAMPLES_PER_CHANGE as f64).copysign(change);
                slope += by_change;
                before.add_to(zero, &mut gradient.network, &network, -by_change);
            }
            pass.add_to(zero, &mut gradient.network, &network, slope);
        }
        gradient
    }
}

/// The derivatives of FZ0 = [L > VaR](L − VaR)/(a·ES) + VaR/ES + log ES − 1, by log VaR and by log ES.
struct ScoreSlopes {
    by_var: f64,
    by_es: f64,
}

impl ScoreSlopes {
    fn at(loss: f64, measures: LogMeasures) -> Self {
        let [var, es] = measures.map(libm::exp);
        let breach = f64::from(loss > var) / TAIL_PROBABILITY;
        Self { by_var: var / es * (1.0 - breach), by_es: 1.0 - (breach * (loss - var) + var) / es }
    }
}

/// A pass over every example.
struct Survey<'a, 'b> {
    trainer: &'a Trainer<'b>,
    network: &'a Network,
}

struct Findings {
    mean_exponent: f64,
    /// The median over the series of their residuals' mean square.
    median_square: f64,
}

impl Kernel for Survey<'_, '_> {
    type Output = Findings;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> Findings {
        let outcomes = &self.trainer.examples.outcomes;
        let mut exponents = 0.0;
        let mut mean_squares = Vec::new();
        let mut example = 0;
        for series in outcomes.chunk_by(|left, right| left.series == right.series) {
            let mut squares = 0.0;
            for outcome in series {
                let pass = self.trainer.pass(zero, self.network, example);
                let residual = outcome.relative_return * libm::exp(-pass.log_volatility);
                exponents += pass.evaluation.exponent;
                squares += residual * residual;
                example += 1;
            }
            mean_squares.push(squares / series.len() as f64);
        }
        mean_squares.sort_by(f64::total_cmp);
        Findings {
            mean_exponent: exponents / outcomes.len() as f64,
            median_square: mean_squares[mean_squares.len() / 2],
        }
    }
}
