//! Hints to the processor's cache. Elsewhere than on x86-64 they do nothing.

use std::sync::Arc;

/// Below this, the fence costs more than the cache does.
#[cfg(target_arch = "x86_64")]
const LEAST: usize = 4096;

/// Starts to fetch the first kilobyte of a value, which then arrives while other work goes on.
#[inline(always)]
pub(crate) fn prefetch<T: ?Sized>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    for line in 0..size_of_val(value).div_ceil(64).min(16) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 has SSE, and a prefetch is only a hint.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast::<i8>().wrapping_add(64 * line)) };
    }
    let _ = value;
}

/// Fetches the resource that a walk over all of them will reach a little after this one. A few
/// hundred stay in the cache from one walk to the next.
#[inline(always)]
pub(crate) fn prefetch_after<T: ?Sized>(resources: &[Arc<T>], index: usize) {
    if resources.len() > 512 {
        resources.get(index + 8).inspect(|resource| prefetch::<T>(resource));
    }
}

/// `copy_from_slice`, for bytes that this processor will not read again. An ordinary store first
/// reads the line that it is about to replace, and evicts one that the program still wants.
#[inline]
pub(crate) fn stream(to: &mut [u8], from: &[u8]) {
    #[cfg(target_arch = "x86_64")]
    if from.len() >= LEAST {
        return stream_lines(to, from);
    }
    to.copy_from_slice(from);
}

#[cfg(target_arch = "x86_64")]
#[inline(never)]
fn stream_lines(to: &mut [u8], from: &[u8]) {
    use std::arch::x86_64::{_mm_loadu_si128, _mm_sfence, _mm_stream_si128};
    let lead = to.as_ptr().align_offset(64).min(to.len());
    let ((to_head, to), (from_head, from)) = (to.split_at_mut(lead), from.split_at(lead));
    let ((to_lines, to_tail), (from_lines, from_tail)) = (to.as_chunks_mut::<64>(), from.as_chunks::<64>());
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
