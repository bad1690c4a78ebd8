//! Recordings, submissions and command pools that are kept for reuse.
//!
//! Each of them keeps the memory of its largest use. If small and large uses took turns with the same ones,
//! all would grow to the largest. So a use gets one of about its own size, where that size is known.

use super::recording::Recording;
use super::submission::Submission;
use crate::base::timeline::{PerQueue, QueueId};
use crate::checked_commands::APPLICATION_COMMANDS_WORKLOAD;
use crate::encode::CommandPool;
use crate::gpu::Gpu;
use crate::util::idle::{Idle, SizeHistory};
use crate::util::sync::{Mutex, lock};
use std::sync::Arc;

pub(crate) struct Spares {
    gpu: Arc<Gpu>,
    recordings: PerQueue<Mutex<Idle<Box<Recording>>>>,
    pools: PerQueue<Mutex<Idle<CommandPool>>>,
    submissions: Mutex<Idle<Box<Submission>>>,
}

/// `Idle` tells its items apart by a size, which these have no use for.
const ONE_SIZE: u64 = 1;

/// The most recently used item that is large enough for `workload`, or else any that is not far too large for it.
fn take_fitting<T>(idle: &Mutex<Idle<T>>, workload: usize, sizes: impl Fn(&T) -> &SizeHistory) -> Option<T> {
    let is_usable = |item: &T| !sizes(item).is_oversized_for(workload);
    let mut idle = lock(idle);
    let found = idle.take(|item| is_usable(item) && sizes(item).largest() >= workload / 2);
    let found = found.or_else(|| idle.take(is_usable));
    if found.is_none() {
        idle.note_created(ONE_SIZE);
    }
    found
}

impl Spares {
    pub(super) fn new(gpu: &Arc<Gpu>) -> Self {
        let (recordings, pools, submissions) = Default::default();
        Self { gpu: gpu.clone(), recordings, pools, submissions }
    }

    /// An empty recording. Nobody knows yet how large it will be, but only those that are being recorded need one.
    pub fn recording(&self, queue: QueueId) -> Box<Recording> {
        let mut idle = lock(&self.recordings[queue]);
        idle.take(|_| true).unwrap_or_else(|| {
            idle.note_created(ONE_SIZE);
            Recording::new(&self.gpu, queue)
        })
    }

    /// Takes back a recording that was never submitted, or whose objects `InFlight::hold` has taken over.
    pub fn return_recording(&self, mut recording: Box<Recording>) {
        let (queue, workload) = (recording.commands.queue, recording.commands.workload());
        if let Some(pool) = recording.workspace.pool.take() {
            // SAFETY: a recording that still has its pool was never submitted.
            unsafe { self.return_pool(pool, workload) };
        }
        recording.clear();
        if !recording.sizes.note_use(workload) {
            return;
        }
        let mut idle = lock(&self.recordings[queue]);
        // When many recorders are open at once, any of them can get a large recording. One spare of that size is enough.
        let is_as_large = |other: &Recording| other.sizes.largest() >= recording.sizes.largest() / 2;
        let is_surplus = recording.sizes.is_oversized_for(workload) && idle.iter().any(|other| is_as_large(other));
        if !is_surplus {
            idle.push(recording, ONE_SIZE);
        }
    }

    /// Replaces a pool that has no Vulkan object yet by a spare one, if any suits. The workload is `None` for a
    /// raw section, which needs a command buffer before the rest of its recording is known.
    pub fn provide_pool(&self, pool: &mut CommandPool, queue: QueueId, workload: Option<usize>) {
        if pool.exists() {
            return;
        }
        let idle = &self.pools[queue];
        let had_application_commands = |pool: &CommandPool| pool.sizes.largest() >= APPLICATION_COMMANDS_WORKLOAD;
        let spare = match workload {
            Some(workload) => take_fitting(idle, workload, |pool| &pool.sizes),
            None => {
                let found = lock(idle).take(had_application_commands);
                found.or_else(|| take_fitting(idle, APPLICATION_COMMANDS_WORKLOAD, |pool| &pool.sizes))
            }
        };
        if let Some(spare) = spare {
            *pool = spare;
        }
    }

    /// # Safety
    /// None of the pool's command buffers is pending.
    unsafe fn return_pool(&self, mut pool: CommandPool, workload: usize) {
        // SAFETY: nothing is pending, by this function's contract.
        if unsafe { pool.reset() }.is_ok() && pool.sizes.note_use(workload) {
            lock(&self.pools[pool.queue()]).push(pool, ONE_SIZE);
        }
    }

    pub(super) fn submission(&self, workload: usize) -> Box<Submission> {
        let mut submission = take_fitting(&self.submissions, workload, |it| &it.sizes).unwrap_or_default();
        submission.workload = workload;
        submission
    }

    /// Lets go of all that a submission keeps alive.
    ///
    /// # Safety
    /// The device has finished the submission, or will never run it.
    pub(super) unsafe fn return_submission(&self, mut submission: Box<Submission>) {
        if let Some(pool) = submission.pool.take() {
            // SAFETY: its command buffers are not pending, by this function's contract.
            unsafe { self.return_pool(pool, submission.workload) };
        }
        if let Some(zeroing) = submission.zeroing.take() {
            self.return_recording(zeroing);
        }
        submission.objects.clear();
        submission.outcome = None;
        if submission.sizes.note_use(submission.workload) {
            lock(&self.submissions).push(submission, ONE_SIZE);
        }
    }

    /// Frees what has not been needed for a long time.
    pub fn decay(&self, tick: u64) {
        self.free(Some(tick));
    }

    /// Frees everything.
    pub fn trim(&self) {
        self.free(None);
    }

    fn free(&self, stale_at: Option<u64>) {
        fn free_from<T>(idle: &Mutex<Idle<T>>, stale_at: Option<u64>) {
            let take = || match stale_at {
                Some(tick) => lock(idle).take_stale(tick),
                None => lock(idle).take_oldest(),
            };
            std::iter::from_fn(take).for_each(drop);
        }
        for queue in QueueId::ALL {
            free_from(&self.recordings[queue], stale_at);
            free_from(&self.pools[queue], stale_at);
        }
        free_from(&self.submissions, stale_at);
    }
}
