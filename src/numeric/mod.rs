//! Optimisers, roots, quadrature, order statistics and seeded random numbers.
//!
//! Transcendental functions come from `libm`, whose results do not depend on the platform.

pub(crate) mod copy_on_write;
pub(crate) mod distribution;
pub(crate) mod dual;
pub(crate) mod elementary;
pub(crate) mod golden;
pub(crate) mod lanes;
pub(crate) mod likelihood;
pub(crate) mod matrix;
pub(crate) mod moments;
pub(crate) mod newton;
pub(crate) mod order;
pub(crate) mod prefetch;
mod quadratic_program;
pub(crate) mod quadrature;
pub(crate) mod random;
pub(crate) mod scalar;
pub(crate) mod simplex;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod window;
