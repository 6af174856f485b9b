//! Asking for memory before it is needed. With thousands of series, waiting for it is most of a
//! tick's cost.

const CACHE_LINE: usize = 64;

/// Starts to load the first `bytes` of a value, where the processor can be told to.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(crate) fn prefetch<T: ?Sized>(value: &T, bytes: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(instructions) = pulp::core_arch::x86::Sse::try_new() {
        let start = std::ptr::from_ref(value).cast::<i8>();
        for offset in (0..bytes + CACHE_LINE).step_by(CACHE_LINE) {
            instructions
                ._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(start.wrapping_add(offset));
        }
    }
}
