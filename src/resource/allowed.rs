//! The named accesses that a resource has been found to allow.

#![forbid(unsafe_code)]

use crate::access::Bits;
use crate::base::error::Result;
use crate::base::timeline::Queue;
use crate::command::AccessAndLayout;
use std::sync::atomic::{AtomicU64, Ordering};

/// By the queue that a recording is for. Features, stages and usages never change, and their rules hold
/// for each access by itself. So a set of accesses keeps them if each has been in a set that did.
#[derive(Default)]
pub(crate) struct Allowed([AtomicU64; 2]);

impl Allowed {
    /// Calls `check` unless all of these accesses have passed it before.
    #[inline(always)]
    pub fn check_once(&self, role: Queue, bits: Bits, check: impl FnOnce() -> Result<AccessAndLayout>) -> Result {
        let (passed, bits) = (&self.0[usize::from(role != Queue::Main)], bits.raw());
        if bits == 0 || bits & !passed.load(Ordering::Relaxed) != 0 {
            check()?;
            passed.fetch_or(bits, Ordering::Relaxed);
        }
        Ok(())
    }
}
