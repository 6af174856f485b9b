//! The fits by themselves, cold and from one window to the next. `cargo bench --bench kernels`

#![allow(missing_docs, clippy::unwrap_used)]

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use tailwatch::{Engine, Filter, Likelihood, Mean, Tail, TailSize, Tick, Time, VolatilityModel};

fn returns() -> Vec<f64> {
    let rows = include_str!("../examples/data/wti.csv").lines().skip(1);
    let prices: Vec<f64> =
        rows.map(|row| row.split_once(',').unwrap().1.parse().unwrap()).collect();
    prices.windows(2).map(|pair| pair[1] / pair[0] - 1.0).collect()
}

fn cold(criterion: &mut Criterion) {
    let window = &returns()[..1000];
    for filter in [Filter::Garch, Filter::Gjr, Filter::Tgarch] {
        for likelihood in [Likelihood::Normal, Likelihood::StudentT] {
            let model = VolatilityModel::new(filter, Mean::Zero, likelihood);
            let name = format!("cold/{filter:?}/{likelihood:?}");
            criterion
                .bench_function(&name, |bencher| bencher.iter(|| model.fit(black_box(window))));
        }
    }
    for tail in [Tail::Gpd, Tail::Epd] {
        criterion.bench_function(&format!("cold/{tail:?}"), |bencher| {
            bencher.iter(|| tail.fit(black_box(window), TailSize::Count(100)));
        });
    }
}

fn warm(criterion: &mut Criterion) {
    let returns = returns();
    let symbol = "WTI".parse::<tailwatch::Symbol>().unwrap();
    for model in ["ewma-gpd", "garch-gpd", "garch-epd", "gjr-gpd", "tgarch-gpd", "blend"] {
        let mut engine = Engine::new(format!("model = '{model}'").parse().unwrap());
        let mut ticks = returns.iter().cycle().zip(0..).map(|(&value, moment)| {
            Tick::from_return(symbol.clone(), Time::from_unix_nanoseconds(moment).unwrap(), value)
        });
        let mut step = || engine.push(&ticks.next().unwrap()).unwrap();
        (0..2500).for_each(|_| step());
        criterion.bench_function(&format!("warm/{model}"), |bencher| bencher.iter(&mut step));
    }
}

criterion_group!(kernels, cold, warm);
criterion_main!(kernels);
