//! Prefetching and non-temporal stores. On processors other than x86-64, there is no prefetch and the stores are plain.

use std::sync::Arc;

/// For fewer bytes than this, the store fence costs more than bypassing the cache saves.
#[cfg(target_arch = "x86_64")]
const LEAST_TO_STREAM: usize = 4096;

#[cfg(target_arch = "x86_64")]
const CACHE_LINE: usize = 64;

/// For a loop over `resources` that is at `index`: prefetches the resource that the loop will reach a little later.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(crate) fn prefetch_after<T: ?Sized>(resources: &[Arc<T>], index: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        /// This many resources stay in the cache from one loop to the next.
        const FEW: usize = 512;
        const DISTANCE: usize = 8;
        const MOST_BYTES: usize = 1024;
        if resources.len() > FEW
            && let Some(resource) = resources.get(index + DISTANCE)
        {
            for line in 0..size_of_val(&**resource).min(MOST_BYTES).div_ceil(CACHE_LINE) {
                // SAFETY: every x86-64 has SSE, and a prefetch is only a hint.
                unsafe {
                    _mm_prefetch::<_MM_HINT_T0>(Arc::as_ptr(resource).cast::<i8>().wrapping_add(CACHE_LINE * line))
                };
            }
        }
    }
}

/// Like `copy_from_slice`, for bytes that this processor will not read again. It bypasses the cache. An ordinary store
/// first reads the cache line that it is about to replace, and evicts a line that the program may still need.
#[inline]
pub(crate) fn stream(to: &mut [u8], from: &[u8]) {
    #[cfg(target_arch = "x86_64")]
    if from.len() >= LEAST_TO_STREAM {
        return stream_lines(to, from);
    }
    to.copy_from_slice(from);
}

#[cfg(target_arch = "x86_64")]
#[inline(never)]
fn stream_lines(to: &mut [u8], from: &[u8]) {
    use std::arch::x86_64::{_mm_loadu_si128, _mm_sfence, _mm_stream_si128};
    let lead = to.as_ptr().align_offset(CACHE_LINE).min(to.len());
    let (to_head, to) = to.split_at_mut(lead);
    let (from_head, from) = from.split_at(lead);
    let (to_lines, to_tail) = to.as_chunks_mut::<CACHE_LINE>();
    let (from_lines, from_tail) = from.as_chunks::<CACHE_LINE>();
    to_head.copy_from_slice(from_head);
    to_tail.copy_from_slice(from_tail);
    // SAFETY: every x86-64 has SSE2. Each access lies within a line of its slice, the stores are
    // aligned, and the fence orders them before whatever comes next.
    unsafe {
        for (to, from) in to_lines.iter_mut().zip(from_lines) {
            for at in [0, 16, 32, 48] {
                _mm_stream_si128(to.as_mut_ptr().add(at).cast(), _mm_loadu_si128(from.as_ptr().add(at).cast()));
            }
        }
        _mm_sfence();
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_alignment_and_tail_is_copied_and_nothing_more() {
        let from: Vec<u8> = (0..5000).map(|i| (i % 251) as u8 + 1).collect();
        for (start, len) in (0..64).flat_map(|start| [0, 4095, 4096, 4097, 4191].map(|len| (start, len))) {
            let mut to = vec![0; 5000];
            super::stream(&mut to[start..start + len], &from[3..3 + len]);
            assert_eq!(to[start..start + len], from[3..3 + len]);
            assert_eq!(to.iter().filter(|&&byte| byte != 0).count(), len);
        }
    }
}
