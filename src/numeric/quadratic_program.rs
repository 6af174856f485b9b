//! The minimum of a convex quadratic under a few linear limits.

use super::matrix::{Cholesky, dot, moved};

const MOST_ITERATIONS: usize = 32;

/// The limit `normal·step ≤ slack`, where `slack ≥ 0`, so that a step of zero is allowed.
#[derive(Clone, Copy)]
pub(super) struct Limit<const N: usize> {
    pub normal: [f64; N],
    pub slack: f64,
}

/// Minimises gᵀd + ½dᵀHd by the primal active-set method (Nocedal and Wright, section 16.5).
///
/// `free_step` is −H⁻¹g. Every iterate is feasible and no worse than the last, so stopping early
/// on a degenerate corner still gives a usable step.
pub(super) fn solve<const N: usize>(
    hessian: &Cholesky<N>,
    free_step: &[f64; N],
    limits: &[Limit<N>],
) -> [f64; N] {
    let mut step = [0.0; N];
    let mut active = [0; N];
    let mut responses = [[0.0; N]; N];
    let mut count = 0;
    for _ in 0..MOST_ITERATIONS {
        let mut schur = [[0.0; N]; N];
        let mut excess = [0.0; N];
        for row in 0..count {
            let limit = &limits[active[row]];
            excess[row] = dot(&limit.normal, free_step) - limit.slack;
            for column in 0..=row {
                schur[row][column] = dot(&limit.normal, &responses[column]);
            }
        }
        let Some(schur) = Cholesky::new(&schur, count) else { break };
        let multipliers = schur.solve(&excess);
        let target = (0..count)
            .fold(*free_step, |target, row| moved(&target, -multipliers[row], &responses[row]));

        let direction = moved(&target, -1.0, &step);
        let (reach, blocking) = reach(limits, &active[..count], &step, &direction);
        step = moved(&step, reach, &direction);
        if let Some(index) = blocking {
            if count == N {
                break;
            }
            active[count] = index;
            responses[count] = hessian.solve(&limits[index].normal);
            count += 1;
            continue;
        }
        let weakest = (0..count).min_by(|&a, &b| multipliers[a].total_cmp(&multipliers[b]));
        let Some(released) = weakest.filter(|&row| multipliers[row] < 0.0) else { break };
        count -= 1;
        active[released] = active[count];
        responses[released] = responses[count];
    }
    step
}

/// How much of `direction` can be added to `step`, and the limit that stops it.
fn reach<const N: usize>(
    limits: &[Limit<N>],
    active: &[usize],
    step: &[f64; N],
    direction: &[f64; N],
) -> (f64, Option<usize>) {
    let mut share = 1.0;
    let mut blocking = None;
    for (index, limit) in limits.iter().enumerate() {
        let approach = dot(&limit.normal, direction);
        if approach > 1e-13 && !active.contains(&index) {
            let room = (limit.slack - dot(&limit.normal, step)).max(0.0);
            if room < share * approach {
                share = room / approach;
                blocking = Some(index);
            }
        }
    }
    (share, blocking)
}
