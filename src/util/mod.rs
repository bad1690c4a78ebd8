//! Helpers that know nothing of Vulkan.

pub(crate) mod cpu_cache;
pub(crate) mod idle;
pub(crate) mod scratch_vec;
// `tests/interleavings` builds the crate over locks and threads whose schedule it controls.
#[cfg_attr(shuttle, path = "../../tests/interleavings/sync.rs")]
pub(crate) mod sync;
pub(crate) mod unwind;
