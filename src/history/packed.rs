//! A full chunk's bars in a fraction of the room, without loss.
//!
//! A model return follows from two closes and a [`Multiplier`], and a pooled residual is a whole number of
//! steps. Only the bars for which that does not give the very same bits keep their floats.
//!
//! Stored format 2 holds these bytes as they are. They are, in the forms of `bit_column.rs`:
//!
//! | Part | Content |
//! |---|---|
//! | A number | What the closes are: 0, 1 and 2 for prices with simple, log and absolute returns; 3 for returns |
//! | A number | The closes' decimals, or −1 if their units are the bits of the floats |
//! | A number | 1 if the bars have pooled residuals |
//! | Three numbers | The first period, the unit of the steps between periods, and the first close in units |
//! | Two columns | The step from the bar before, of the period and of the close |
//! | Three columns | 1 if a bar has a range; its high less its close; its close less its low |
//! | Two columns | The code of the multiplier; the pooled residual in the steps of `residual.rs` |
//! | A number, and 13 bytes for each | The exceptions: a bar's index, its model return and its residual, little-endian |
//! | Eight bytes | Zeros |

use std::array::from_fn;

use super::bar::{Observation, ObservedBar};
use super::bit_column::{BitColumn, PADDING};
use super::columns::CHUNK_BARS;
use super::multiplier::Multiplier;
use super::observations::POWERS_OF_TEN;
use super::periods::common_step;
use super::residual::{from_steps, to_steps};
use super::varint::{read_signed, write_signed};
use crate::market::{PriceRange, ReturnKind};
use crate::numeric::lanes::with_widest_instructions;

const RETURN_KINDS: [ReturnKind; 3] = [ReturnKind::Simple, ReturnKind::Log, ReturnKind::Absolute];
const EXCEPTION_BYTES: usize = 13;
/// With more, the plain columns are hardly larger.
const MOST_EXCEPTIONS: usize = CHUNK_BARS / 2;

type PerBar<T> = [T; CHUNK_BARS];

/// The bytes of a packed chunk, which are known to have every part.
#[derive(Clone, Debug)]
pub(crate) struct PackedBars(Box<[u8]>);

/// What a chunk's closes are counted in.
#[derive(Clone, Copy)]
enum Unit {
    /// One over this power of ten.
    Decimal(f64),
    Bits,
}

impl Unit {
    fn of(decimals: i64) -> Self {
        let power = usize::try_from(decimals).ok().and_then(|index| POWERS_OF_TEN.get(index));
        power.map_or(Self::Bits, |&power| Self::Decimal(power))
    }

    /// The count that gives a value back exactly, if there is one.
    fn count(self, value: f64) -> Option<i64> {
        let count = match self {
            Self::Decimal(power) => (value * power + 0.5_f64.copysign(value)) as i64,
            Self::Bits => value.to_bits() as i64,
        };
        (self.value(count).to_bits() == value.to_bits()).then_some(count)
    }

    #[inline(always)]
    fn value(self, count: i64) -> f64 {
        match self {
            Self::Decimal(power) => count as f64 / power,
            Self::Bits => f64::from_bits(count as u64),
        }
    }
}

/// The parts of a packed chunk.
struct Parts<'a> {
    /// How returns follow from the closes, unless those are returns.
    returns: Option<ReturnKind>,
    unit: Unit,
    has_residuals: bool,
    first_period: i64,
    period_unit: i64,
    first_close: i64,
    period_steps: BitColumn<'a>,
    close_steps: BitColumn<'a>,
    has_range: BitColumn<'a>,
    above_close: BitColumn<'a>,
    below_close: BitColumn<'a>,
    multipliers: BitColumn<'a>,
    residual_steps: BitColumn<'a>,
    exceptions: &'a [[u8; EXCEPTION_BYTES]],
}

/// A bar whose floats are kept as they are, with NaN for none.
struct Exception {
    index: usize,
    model_return: f64,
    pooled_residual: f32,
}

/// The return of each bar from its close and the one before. The first has none before it, and gets 0.
#[inline(always)]
fn raw_returns(closes: &PerBar<f64>, returns: Option<ReturnKind>) -> PerBar<f64> {
    let mut raw = [0.0; CHUNK_BARS];
    // A loop for each kind lets the common one use vector instructions.
    match returns {
        Some(ReturnKind::Simple) => fill_returns(&mut raw, closes, ReturnKind::Simple),
        Some(other) => fill_returns(&mut raw, closes, other),
        None => return *closes,
    }
    raw
}

#[inline(always)]
fn fill_returns(raw: &mut PerBar<f64>, closes: &PerBar<f64>, kind: ReturnKind) {
    for index in 1..CHUNK_BARS {
        raw[index] = kind.between(closes[index - 1], closes[index]);
    }
}

#[inline(always)]
fn running_sums(first: i64, unit: i64, steps: BitColumn<'_>) -> PerBar<i64> {
    let mut sums = steps.numbers();
    let mut sum = first;
    sums[0] = first;
    for step in &mut sums[1..] {
        sum = sum.wrapping_add(step.wrapping_mul(unit));
        *step = sum;
    }
    sums
}

fn steps_of(numbers: &PerBar<i64>, unit: i64) -> PerBar<Option<i64>> {
    from_fn(|index| numbers[index].wrapping_sub(numbers[index.checked_sub(1)?]).checked_div(unit))
}

impl<'a> Parts<'a> {
    fn of(mut bytes: &'a [u8]) -> Option<Self> {
        let rest = &mut bytes;
        Some(Self {
            returns: RETURN_KINDS.get(usize::try_from(read_signed(rest)?).ok()?).copied(),
            unit: Unit::of(read_signed(rest)?),
            has_residuals: read_signed(rest)? == 1,
            first_period: read_signed(rest)?,
            period_unit: read_signed(rest)?,
            first_close: read_signed(rest)?,
            period_steps: BitColumn::read(rest)?,
            close_steps: BitColumn::read(rest)?,
            has_range: BitColumn::read(rest)?,
            above_close: BitColumn::read(rest)?,
            below_close: BitColumn::read(rest)?,
            multipliers: BitColumn::read(rest)?,
            residual_steps: BitColumn::read(rest)?,
            exceptions: {
                let count = usize::try_from(read_signed(rest)?).ok()?;
                let (exceptions, _) = rest.as_chunks();
                exceptions.get(..count)?
            },
        })
    }

    fn exceptions(&self) -> impl Iterator<Item = Exception> {
        self.exceptions.iter().filter_map(|[index, floats @ ..]| {
            Some(Exception {
                index: Some(usize::from(*index)).filter(|&index| index < CHUNK_BARS)?,
                model_return: f64::from_le_bytes(*floats.first_chunk()?),
                pooled_residual: f32::from_le_bytes(*floats.last_chunk()?),
            })
        })
    }

    fn periods(&self) -> PerBar<i64> {
        running_sums(self.first_period, self.period_unit, self.period_steps)
    }

    #[inline(always)]
    fn close_counts(&self) -> PerBar<i64> {
        running_sums(self.first_close, 1, self.close_steps)
    }

    #[inline(always)]
    fn model_returns(&self) -> PerBar<f64> {
        let mut closes = [0.0; CHUNK_BARS];
        for (close, count) in closes.iter_mut().zip(&self.close_counts()) {
            *close = self.unit.value(*count);
        }
        let mut returns = raw_returns(&closes, self.returns);
        for (value, code) in returns.iter_mut().zip(&self.multipliers.numbers()) {
            *value = Multiplier::from_code(*code).times(*value);
        }
        self.exceptions().for_each(|it| returns[it.index] = it.model_return);
        returns
    }

    #[inline(always)]
    fn pooled_residuals(&self) -> PerBar<f32> {
        let mut residuals = [f32::NAN; CHUNK_BARS];
        if self.has_residuals {
            for (residual, &steps) in residuals.iter_mut().zip(&self.residual_steps.numbers()) {
                *residual = from_steps(steps);
            }
        }
        self.exceptions().for_each(|it| residuals[it.index] = it.pooled_residual);
        residuals
    }
}

/// The whole numbers that stand for a bar's floats. Any will do for one that is absent.
#[derive(Clone, Copy)]
struct Codes {
    of_return: Option<i64>,
    of_residual: Option<i64>,
}

impl Codes {
    /// Those that give a bar's floats from its `raw` return, if any do.
    fn of(bar: &ObservedBar, raw: f64, has_residuals: bool) -> Option<Self> {
        let model_return = bar.model_return?;
        let of_residual = if has_residuals { Some(to_steps(bar.pooled_residual?)?) } else { None };
        if raw.to_bits() == 0 {
            return (model_return.to_bits() == 0).then_some(Self { of_return: None, of_residual });
        }
        let multiplier = Multiplier::nearest(model_return / raw)?;
        let of_return = Some(multiplier.code());
        (multiplier.times(raw) == model_return).then_some(Self { of_return, of_residual })
    }
}

impl PackedBars {
    /// Packs the bars of a series with this kind of returns, unless they are too irregular.
    pub(super) fn of(bars: &PerBar<ObservedBar>, kind: ReturnKind) -> Option<Self> {
        let returns = bars[0].close.price().map(|_| kind);
        let mut closes = [0.0; CHUNK_BARS];
        for (value, bar) in closes.iter_mut().zip(bars) {
            *value = match (bar.close, returns) {
                (Observation::Price(value), Some(_)) | (Observation::Return(value), None) => value,
                _ => return None,
            };
        }
        let ranges = bars.iter().filter_map(|bar| bar.range);
        let values = ranges.flat_map(|range| [range.high, range.low]).chain(closes);
        let is_exact =
            |&decimals: &i64| values.clone().all(|value| Unit::of(decimals).count(value).is_some());
        let decimals = (0..POWERS_OF_TEN.len() as i64).find(is_exact).unwrap_or(-1);
        let count = |value: f64| Unit::of(decimals).count(value).unwrap_or_default();
        let counts = closes.map(count);
        let periods = bars.map(|bar| bar.period);
        let period_unit = i64::try_from(common_step(&periods)).ok()?;
        let has_residuals = bars.iter().any(|bar| bar.pooled_residual.is_some());
        let raw = raw_returns(&closes, returns);
        let codes: PerBar<_> = from_fn(|index| Codes::of(&bars[index], raw[index], has_residuals));
        let exceptions: Vec<usize> = (0..CHUNK_BARS).filter(|&it| codes[it].is_none()).collect();
        (exceptions.len() <= MOST_EXCEPTIONS).then_some(())?;

        let mut bytes = Vec::with_capacity(12 * CHUNK_BARS);
        let kind = RETURN_KINDS.iter().position(|&it| Some(it) == returns);
        let kind = kind.unwrap_or(RETURN_KINDS.len()) as i64;
        for number in [kind, decimals, has_residuals.into(), periods[0], period_unit, counts[0]] {
            write_signed(number, &mut bytes);
        }
        for column in [
            steps_of(&periods, period_unit),
            steps_of(&counts, 1),
            bars.map(|bar| Some(bar.range.is_some().into())),
            from_fn(|index| Some(count(bars[index].range?.high).wrapping_sub(counts[index]))),
            from_fn(|index| Some(counts[index].wrapping_sub(count(bars[index].range?.low)))),
            codes.map(|codes| codes?.of_return),
            codes.map(|codes| codes?.of_residual),
        ] {
            BitColumn::write(&column, &mut bytes)?;
        }
        write_signed(exceptions.len() as i64, &mut bytes);
        for index in exceptions {
            bytes.push(index as u8);
            bytes.extend(bars[index].model_return.unwrap_or(f64::NAN).to_le_bytes());
            bytes.extend(bars[index].pooled_residual.unwrap_or(f32::NAN).to_le_bytes());
        }
        bytes.extend(PADDING);
        let packed = Self::from_bytes(&bytes)?;
        // Times that run backwards have steps that no unit divides.
        (packed.periods() == periods).then_some(packed)
    }

    /// A chunk from its [`bytes`](Self::bytes), unless a part is missing.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Parts::of(bytes).map(|_| Self(bytes.into()))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// The number of its bars that have a model return.
    pub(crate) fn return_count(&self) -> usize {
        let is_missing = |exception: &Exception| exception.model_return.is_nan();
        let missing = Parts::of(&self.0).map_or(0, |it| it.exceptions().filter(is_missing).count());
        CHUNK_BARS.saturating_sub(missing)
    }

    pub(super) fn first_period(&self) -> Option<i64> {
        Some(Parts::of(&self.0)?.first_period)
    }

    pub(super) fn periods(&self) -> PerBar<i64> {
        Parts::of(&self.0).map_or([0; CHUNK_BARS], |parts| parts.periods())
    }

    /// The model return of each bar, and NaN where it has none.
    pub(super) fn model_returns(&self) -> PerBar<f64> {
        let Some(parts) = Parts::of(&self.0) else { return [f64::NAN; CHUNK_BARS] };
        with_widest_instructions(
            #[inline(always)]
            || parts.model_returns(),
        )
    }

    /// The same for the pooled residuals.
    pub(super) fn pooled_residuals(&self) -> PerBar<f32> {
        let Some(parts) = Parts::of(&self.0) else { return [f32::NAN; CHUNK_BARS] };
        with_widest_instructions(
            #[inline(always)]
            || parts.pooled_residuals(),
        )
    }

    pub(super) fn bars(&self) -> Vec<ObservedBar> {
        let Some(parts) = Parts::of(&self.0) else { return Vec::new() };
        let periods = parts.periods();
        let counts = parts.close_counts();
        let has_range = parts.has_range.numbers();
        let above_close = parts.above_close.numbers();
        let below_close = parts.below_close.numbers();
        let model_returns = self.model_returns();
        let pooled_residuals = self.pooled_residuals();
        let observed =
            if parts.returns.is_some() { Observation::Price } else { Observation::Return };
        let bar = |index: usize| ObservedBar {
            period: periods[index],
            close: observed(parts.unit.value(counts[index])),
            range: (has_range[index] == 1).then(|| PriceRange {
                high: parts.unit.value(counts[index].wrapping_add(above_close[index])),
                low: parts.unit.value(counts[index].wrapping_sub(below_close[index])),
            }),
            model_return: Some(model_returns[index]).filter(|value| !value.is_nan()),
            pooled_residual: Some(pooled_residuals[index]).filter(|value| !value.is_nan()),
        };
        (0..CHUNK_BARS).map(bar).collect()
    }
}
