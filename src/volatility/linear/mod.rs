//! The recursion that is linear in its state s, which is σ² or σ:
//!
//! s′ = ω + (α + γ·[e < 0])·g(e) + β·s,  with the shock term g(e) = e² or |e|.
//!
//! The filters of this family differ only in s and in which parameters are free, so they share one
//! vector kernel.

mod form;
mod likelihood;
mod recursion;
mod residuals;
mod starts;

pub(super) use form::{FormOf, LinearForm};
pub(super) use starts::{constant_start, usual_start};
