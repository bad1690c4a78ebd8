//! Takes each release, acquire and semaphore wait out of a log in turn, and asks the checker.

use oracle::log::{Batch, Command, Event, Queue};
use oracle::{Checker, Finding};
use std::collections::HashMap;
use std::fmt;
use vk_transfer::vk;

/// For each kind: how many removals the checker noticed, and how many it did not.
#[derive(Debug, Default)]
pub struct Tally {
    pub releases: [usize; 2],
    pub acquires: [usize; 2],
    /// Waits for a submission that releases what this one acquires.
    pub waits_to_acquire: [usize; 2],
    /// Waits for a use of a shared resource.
    pub waits_to_share: [usize; 2],
    /// Waits that other semaphores already imply. They are not removed.
    pub implied_waits: usize,
}

/// The latest value of each timeline that something follows.
type Follows = HashMap<vk::Semaphore, u64>;

fn join(follows: &mut Follows, other: &Follows) {
    other.iter().for_each(|(semaphore, value)| {
        _ = follows.insert(*semaphore, *value.max(follows.get(semaphore).unwrap_or(&0)))
    });
}

/// What the checker finds when the host has waited for nothing, so that timing decides nothing.
fn findings(before: &Checker, log: &[Event]) -> Vec<Finding> {
    let mut checker = before.clone();
    let is_wait = |event: &&Event| matches!(event, Event::Reached { .. } | Event::FenceSignalled(_) | Event::Idle(_));
    log.iter().filter(|event| !is_wait(event)).for_each(|event| checker.feed(event));
    checker.take_findings()
}

/// The families of each barrier of a batch that names two, with its command buffer, command and index.
fn transfers(batch: &Batch) -> Vec<([u32; 2], [usize; 3])> {
    let mut found = Vec::new();
    for (buffer, commands) in batch.command_buffers.iter().enumerate() {
        for (at, command) in commands.iter().enumerate() {
            let Command::PipelineBarrier { barriers, .. } = command else { continue };
            let moves = barriers.iter().enumerate().filter(|(_, it)| it.families[0] != it.families[1]);
            found.extend(moves.map(|(index, it)| (it.families, [buffer, at, index])));
        }
    }
    found
}

/// `before` has seen all that came before the log.
pub fn remove_each(before: &Checker, log: &mut [Event], tally: &mut Tally) {
    // Without its waits, the host seems to reuse staging too early.
    let reuses = findings(before, log);
    let mut queues: HashMap<Queue, Follows> = HashMap::new();
    let mut signals: HashMap<(vk::Semaphore, u64), (Queue, Follows, bool)> = HashMap::new();
    for event in 0..log.len() {
        let Event::Submit { queue, ref batches, fence } = log[event] else { continue };
        let [batch] = &batches.clone()[..] else { panic!("nobody submits several batches") };
        let mut without = |counts: &mut [usize; 2], edit: &dyn Fn(&mut Batch)| {
            let mut edited = batch.clone();
            edit(&mut edited);
            let whole = std::mem::replace(&mut log[event], Event::Submit { queue, batches: vec![edited], fence });
            let is_noticed = findings(before, log).iter().any(|finding| !reuses.contains(finding));
            counts[usize::from(!is_noticed)] += 1;
            log[event] = whole;
        };
        let moves = transfers(batch);
        for &([from, _], [buffer, at, index]) in &moves {
            without(if from == queue.family { &mut tally.releases } else { &mut tally.acquires }, &|batch| {
                if let Command::PipelineBarrier { barriers, .. } = &mut batch.command_buffers[buffer][at] {
                    barriers.remove(index);
                }
            });
        }
        // The application's own waits, and those for its gates, are not the crate's to justify.
        let is_ours = batch.command_buffers.iter().any(|commands| !commands.is_empty());
        let signal_of = |index: usize| signals.get(&(batch.waits[index].semaphore, batch.waits[index].value));
        let with_waits = |but: Option<usize>| {
            let mut follows = queues.get(&queue).cloned().unwrap_or_default();
            let others = (0..batch.waits.len()).filter(|&index| Some(index) != but);
            others.filter_map(signal_of).for_each(|signal| join(&mut follows, &signal.1));
            follows
        };
        for (index, wait) in batch.waits.iter().enumerate().filter(|_| is_ours) {
            let Some((from, _, releases)) = signal_of(index) else { continue };
            if with_waits(Some(index)).get(&wait.semaphore) >= Some(&wait.value) {
                tally.implied_waits += 1;
                continue;
            }
            let acquires = *releases && moves.iter().any(|it| it.0 == [from.family, queue.family]);
            let counts = if acquires { &mut tally.waits_to_acquire } else { &mut tally.waits_to_share };
            without(counts, &|batch| _ = batch.waits.remove(index));
        }
        let mut follows = with_waits(None);
        join(&mut follows, &batch.signals.iter().map(|it| (it.semaphore, it.value)).collect());
        let releases = moves.iter().any(|it| it.0[0] == queue.family);
        signals.extend(batch.signals.iter().map(|it| ((it.semaphore, it.value), (queue, follows.clone(), releases))));
        queues.insert(queue, follows);
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let kinds = [
            ("releases", self.releases),
            ("acquires", self.acquires),
            ("waits to acquire", self.waits_to_acquire),
            ("waits to share", self.waits_to_share),
        ];
        for (name, [noticed, unnoticed]) in kinds {
            writeln!(f, "{name}: {noticed} of {} noticed", noticed + unnoticed)?;
        }
        write!(f, "implied waits: {}", self.implied_waits)
    }
}
