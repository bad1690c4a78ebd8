//! Resting resources whose first upload has begun.
//!
//! The end of the upload brings such a resource to its rest. If that never comes, a flush does.

#![forbid(unsafe_code)]

use super::batch::{Appended, Batch, Route, Subject};
use crate::base::error::{Result, refusal};
use crate::base::timeline::QueueId;
use crate::resource::Resource;
use crate::util::sync::{Mutex, lock};
use std::sync::{Arc, Weak};

/// Those of one uploader, each with what lives while its upload may go on.
#[derive(Default)]
pub(crate) struct Unrested(Mutex<Vec<(Weak<Resource>, Weak<()>)>>);

impl Unrested {
    pub fn note(&self, resource: &Arc<Resource>, under_way: &Arc<()>) {
        let (mut entries, token) = (lock(&self.0), Arc::downgrade(under_way));
        if !entries.iter().any(|entry| entry.1.ptr_eq(&token)) {
            entries.push((Arc::downgrade(resource), token));
        }
    }

    pub fn forget(&self, token: &Weak<()>) {
        lock(&self.0).retain(|entry| !entry.1.ptr_eq(token));
    }

    /// Those whose upload has failed or was dropped, or else `all`.
    pub fn stopped(&self, all: bool) -> Vec<(Weak<Resource>, Weak<()>)> {
        Vec::from_iter(lock(&self.0).iter().filter(|entry| all || entry.1.strong_count() == 0).cloned())
    }
}

/// What has become of a resource that was to be brought to rest.
pub(crate) enum Resting {
    /// This batch will do it.
    By(Arc<Batch>),
    /// It is at rest already, or has been dropped or taken back.
    NothingToDo,
    /// An external submission has it. That brings it to rest too, unless it is abandoned.
    InExternalSubmission,
}

impl Batch {
    /// Brings a resource to rest, in a batch that `open` gives or in the one that has commands pending for it.
    /// If `may_block` is set, it waits for a frame that has reserved the resource.
    pub fn bring_to_rest(
        resource: &Weak<Resource>,
        may_block: bool,
        mut open: impl FnMut() -> Arc<Self>,
    ) -> Result<Resting> {
        let Some(resource) = resource.upgrade() else { return Ok(Resting::NothingToDo) };
        // Naming it in a recording for the main queue is all that it takes.
        let subject = Subject { resource: &resource, keys: &[], writes: false, route: Route::Only(QueueId::MAIN) };
        loop {
            let tracked = lock(&resource.tracked);
            if tracked.has_rested || tracked.is_taken_back {
                return Ok(Resting::NothingToDo);
            }
            if tracked.external_submission.is_some() {
                return Ok(Resting::InExternalSubmission);
            }
            drop(tracked);
            match open().append(subject, &mut |_| {})? {
                Appended::To(batch) => return Ok(Resting::By(batch)),
                // The frame would bring it to rest too, but it may fail, or come after the application's next submission.
                Appended::Reserved if may_block => drop(resource.lock_unreserved()?),
                Appended::Reserved => {
                    return Err(refusal!(Busy, "{:?} is in a frame that is being encoded", resource.info.name()));
                }
                Appended::Closed => {}
            }
        }
    }
}
