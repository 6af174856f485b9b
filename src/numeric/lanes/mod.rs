//! Eight numbers at a time, with vector instructions chosen at run time.
//!
//! AVX-512 takes a row of eight at once. The other paths take its two halves one after the other, so that
//! a kernel's state still fits their registers. Every operation is a single correctly rounded one, fused
//! only where the code says so, and lanes are added up in one order. All paths therefore give the same bits.

mod definition;
mod log_sum;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use definition::{GROUP, Kernel, Lanes, Row, WIDTH};
pub(crate) use log_sum::LogSum;

/// The instructions that a kernel can run with, the narrowest first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Path {
    #[cfg(test)]
    Portable,
    Avx2,
    Avx512,
}

#[cfg(test)]
thread_local! {
    static WIDEST_PATH: std::cell::Cell<Path> = const { std::cell::Cell::new(Path::Avx512) };
}

#[cfg(test)]
fn is_allowed(path: Path) -> bool {
    path <= WIDEST_PATH.get()
}

#[cfg(not(test))]
fn is_allowed(_: Path) -> bool {
    true
}

/// Runs `kernel` with the widest instructions that this processor has.
pub(crate) fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(instructions) = pulp::x86::V4::try_new().filter(|_| is_allowed(Path::Avx512)) {
        return x86::run_avx512(instructions, kernel);
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(instructions) = pulp::x86::V3::try_new().filter(|_| is_allowed(Path::Avx2)) {
        return x86::run_avx2(instructions, kernel);
    }
    portable::run(kernel)
}

/// Does plain `work`, compiled for the widest instructions that this processor has. Only what is inlined
/// into it gains.
#[inline]
pub(crate) fn with_widest_instructions<T>(work: impl FnOnce() -> T) -> T {
    struct Plain<F>(F);

    impl<T, F: FnOnce() -> T> Kernel for Plain<F> {
        type Output = T;

        #[inline(always)]
        fn run<L: Lanes>(self, _: L) -> T {
            self.0()
        }
    }
    dispatch(Plain(work))
}

/// Asserts that `work` has the same outcome on each path that this processor has as on the portable one.
#[cfg(test)]
#[track_caller]
pub(crate) fn assert_paths_agree<T: PartialEq + std::fmt::Debug>(work: impl Fn() -> T) {
    WIDEST_PATH.set(Path::Portable);
    let portable = work();
    for path in [Path::Avx2, Path::Avx512] {
        WIDEST_PATH.set(path);
        assert_eq!(work(), portable, "{path:?}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct LaneCount;

    impl Kernel for LaneCount {
        type Output = usize;

        fn run<L: Lanes>(self, _: L) -> usize {
            L::COUNT
        }
    }

    #[test]
    fn a_test_can_choose_the_path() {
        #[cfg(target_arch = "x86_64")]
        if pulp::x86::V4::try_new().is_some() {
            assert_eq!(dispatch(LaneCount), WIDTH);
        }
        WIDEST_PATH.set(Path::Avx2);
        assert_eq!(dispatch(LaneCount), GROUP);
    }
}
