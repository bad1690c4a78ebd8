//! Allocates host memory whose size depends on a file. Running out of memory is an error, and never an abort.

use crate::base::error::{Error, Result};
use ash::vk;

/// Makes room for `more` further items.
pub(super) fn reserve<T>(items: &mut Vec<T>, more: u64) -> Result {
    let outcome = items.try_reserve_exact(usize::try_from(more).unwrap_or(usize::MAX));
    outcome.map_err(|_| Error::vulkan("load_texture", vk::Result::ERROR_OUT_OF_HOST_MEMORY))
}

/// An empty vector with room for `len` items.
pub(super) fn with_capacity<T>(len: u64) -> Result<Vec<T>> {
    let mut items = Vec::new();
    reserve(&mut items, len)?;
    Ok(items)
}

#[cfg(any(feature = "image", feature = "decode"))]
pub(super) fn zeroed<T: Clone + Default>(len: u64) -> Result<Vec<T>> {
    let mut items = with_capacity(len)?;
    items.resize(len as usize, T::default());
    Ok(items)
}

/// Checks that `bytes` of memory can be allocated. Call it before running another crate's decoder, which would abort
/// the process if it could not get its working memory.
#[cfg(any(feature = "ktx2", feature = "image", feature = "decode"))]
pub(super) fn check_available(bytes: u64) -> Result {
    // The compiler may otherwise drop an allocation that nothing uses.
    with_capacity::<u8>(bytes).map(|probe| drop(std::hint::black_box(probe)))
}
