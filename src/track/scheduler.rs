//! The scheduler, and the phases that it takes a list through.

use super::constraints::Constraints;
use super::history::History;
use super::order::Order;
use super::repeat::Repeat;
use super::schedule::Schedule;
use super::texels::TexelMaps;
use super::working_states::WorkingStates;
use crate::base::timeline::QueueId;
use crate::command::{Id, List, Use};
use std::ops::Range;

/// What the scheduler knows of one resource while it walks a list.
#[derive(Default)]
#[repr(C, align(64))]
pub(super) struct TargetState {
    /// The group of the last copy to this resource. The next copy can often join it.
    pub last_copy_group: Option<u32>,
    pub is_declared: bool,
    /// All of a resting resource is at rest, apart from what the scheduler has in `away_from_rest`.
    pub is_at_rest: bool,
    pub working: WorkingStates,
}

/// It keeps its memory from one list to the next.
#[derive(Default)]
pub(crate) struct Scheduler {
    /// The result of the last run.
    pub schedule: Schedule,
    pub order: Order,
    pub(super) repeat: Repeat,
    pub(super) constraints: Constraints,
    pub(super) targets: Vec<TargetState>,
    pub(super) texel_maps: TexelMaps,
    /// The ranges of resting resources that are not at rest.
    pub(super) away_from_rest: Vec<(Id, Range<u64>)>,
    /// Room for uses that the list does not store.
    pub(super) implied_uses: Vec<Use>,
}

impl Scheduler {
    /// Schedules a list. `histories` go with its targets, and are left as they are.
    pub fn run(&mut self, list: &List, histories: &[&History], queue: QueueId) {
        if self.repeat.matches(list, histories, queue) {
            return;
        }

        // Put each command into the earliest wave that it can have, and derive the barriers for that order.
        self.walk(list, histories, queue, &[]);

        // Move the commands that are better off later. Only then do the barriers have to be derived again.
        let delays = self.order.choose_delays(list, histories, &self.schedule);
        if !delays.is_empty() {
            self.walk(list, histories, queue, &delays);
        }

        // Add the queue family ownership transfers, before the first wave and after the last.
        self.leave_attachment_layouts(list, histories);
        self.add_acquires(list, histories);
        self.add_releases(list, histories);

        // Sort the result by wave, and merge neighbouring layout changes and copies.
        self.schedule.finish();
        self.repeat.keep(list, histories, queue);
    }
}
