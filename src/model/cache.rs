//! Asks the processor to bring memory into its cache, without waiting for it.

use prefetch_index::prefetch_index;

const LINE_BYTES: usize = 64;

/// Fetches every cache line of `value`.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    // The library counts from a slice, and reads none of it. From an empty one of bytes, any address is an index.
    let origin: &[u8] = &[];
    let start = std::ptr::from_ref(value).addr().wrapping_sub(origin.as_ptr().addr());
    let last = size_of::<T>().saturating_sub(1);
    for offset in (0..last).step_by(LINE_BYTES).chain([last]) {
        prefetch_index(origin, start.wrapping_add(offset));
    }
}
