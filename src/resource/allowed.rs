//! A cache of the named accesses that have passed the checks for a resource.

#![forbid(unsafe_code)]

use crate::access::Bits;
use crate::base::error::Result;
use crate::base::timeline::Queue;
use crate::command::AccessAndLayout;
use std::sync::atomic::{AtomicU64, Ordering};

/// The accesses that have passed: one set for recordings on the main queue, and one for compute recordings.
///
/// Features, stages and usage flags never change, and their rules apply to each access by itself. So a combination of
/// accesses is valid if each of them has been part of a combination that passed.
#[derive(Default)]
pub(crate) struct Allowed([AtomicU64; 2]);

impl Allowed {
    /// Calls `check` unless all of these accesses have passed it before.
    #[inline(always)]
    pub fn check_once(&self, role: Queue, bits: Bits, check: impl FnOnce() -> Result<AccessAndLayout>) -> Result {
        let passed = &self.0[usize::from(role != Queue::Main)];
        let bits = bits.raw();
        if bits == 0 || bits & !passed.load(Ordering::Relaxed) != 0 {
            check()?;
            passed.fetch_or(bits, Ordering::Relaxed);
        }
        Ok(())
    }
}
