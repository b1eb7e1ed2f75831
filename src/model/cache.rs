//! Asks the processor to bring memory into its cache, without waiting for it.

use prefetch_index::prefetch_index;

const LINE_BYTES: usize = 64;

/// Fetches every cache line of `value`.
#[inline(always)]
pub(crate) fn prefetch<T: ?Sized>(value: &T) {
    prefetch_at(std::ptr::from_ref(value).addr(), size_of_val(value));
}

/// Any address is harmless, since nothing is read.
#[inline(always)]
pub(crate) fn prefetch_at(address: usize, bytes: usize) {
    // The library counts from a slice. From an empty one of bytes, any address is an index.
    let origin: &[u8] = &[];
    let start = address.wrapping_sub(origin.as_ptr().addr());
    for line in 0..bytes.div_ceil(LINE_BYTES) {
        prefetch_index(origin, start.wrapping_add(line * LINE_BYTES));
    }
    prefetch_index(origin, start.wrapping_add(bytes.saturating_sub(1)));
}
