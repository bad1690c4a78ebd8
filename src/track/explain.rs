//! Writes the plan of a list, by scheduling it with notes.

use super::earlier::EarlierUses;
use super::history::History;
use super::last_use::LastUses;
use super::ownership::foreign_ranges;
use super::plan::{Plan, Reason, Wave};
use super::schedule::{Hazard, IMPLIED, OwnershipTransfer, Schedule, Site, rectangles};
use super::scheduler::Scheduler;
use super::touched::Touched;
use crate::access::{Bits, BufferAccess, Explicit, ImageAccess};
use crate::base::region::overlap;
use crate::base::timeline::{Point, QueueId};
use crate::command::{Id, List, Op, Release, Shape, Target, Use};
use ash::vk;
use std::collections::BTreeMap;
use std::ops::Range;

struct Explainer<'a> {
    list: &'a List,
    names: &'a [&'a str],
    explicit: &'a Explicit,
    waves: &'a [u32],
    /// Each resource's uses and their commands, in program order.
    uses: Vec<Vec<(usize, Use)>>,
    earlier: EarlierUses,
    /// The passes that read every resting resource, in program order.
    readers_at_rest: Vec<usize>,
}

/// A reason names at most this many earlier commands.
const MOST_NAMED: usize = 8;

impl Plan {
    /// `histories`, `last_uses` and `names` go with the list's targets.
    pub(crate) fn new(
        list: &List,
        histories: &[&History],
        last_uses: &[Option<&LastUses>],
        queue: QueueId,
        names: &[&str],
        queue_names: impl Fn(QueueId) -> &'static str,
        explicit: &Explicit,
    ) -> Self {
        let mut scheduler = Scheduler::default();
        let released = after_release(list, histories, queue, &mut scheduler);
        let histories = &released.as_ref().map_or(histories.to_vec(), |all| all.iter().collect());
        scheduler.schedule.reasons = Some(Vec::new());
        scheduler.run(list, histories, queue);
        let mut schedule = scheduler.schedule;
        let reasons = schedule.reasons.take().unwrap_or_default();
        let (uses, earlier) = (vec![Vec::new(); names.len()], EarlierUses::new(list, &schedule.waves));
        let is_reader = |&i: &usize| list.commands[i].op == Op::Pass && list.reads_resting_in(&list.commands[i]);
        let readers_at_rest = (0..list.commands.len()).filter(is_reader).collect();
        let mut explainer = Explainer { list, names, explicit, waves: &schedule.waves, uses, earlier, readers_at_rest };
        let mut waves = vec![Wave::default(); schedule.dependencies.len()];
        for (command, &wave) in schedule.waves.iter().enumerate() {
            list.uses_of(command).for_each(|used| explainer.uses[used.id.index()].push((command, used)));
            waves[wave as usize].commands.push((command, explainer.command(command)));
        }
        for ((id, transfer, _), after) in schedule.acquires.iter().zip(first_uses(list, &schedule.acquires)) {
            let (subject, hazard) = (
                explainer.subject(*id, &transfer.keys),
                format!("acquire from the {} queue", queue_names(transfer.from)),
            );
            let accesses = accesses([transfer.src, Bits::ANY], explicit);
            waves[0].reasons.push(Reason { before: Vec::new(), after, subject, hazard, accesses });
        }
        if !schedule.releases.is_empty() {
            let site = |id, keys| Site { wave: u32::MAX, command: IMPLIED, id, part: 0, keys };
            let release = |(id, transfer): &(Id, OwnershipTransfer)| Reason {
                before: explainer.before(&site(*id, transfer.keys.clone()), Hazard::WriteAfterWrite, transfer.src),
                after: None,
                subject: explainer.subject(*id, &transfer.keys),
                hazard: format!("release to the {} queue", queue_names(transfer.to)),
                accesses: accesses([transfer.src, Bits::ANY], explicit),
            };
            waves.push(Wave { reasons: schedule.releases.iter().map(release).collect(), commands: Vec::new() });
        }
        let mut causes =
            Vec::from_iter(reasons.into_iter().map(|(site, hazard, sides)| (site, (hazard, sides, Vec::new()))));
        let mut in_order = Vec::from_iter(&mut causes);
        in_order.sort_by_key(|(site, _)| site.command);
        for (site, (hazard, sides, before)) in in_order {
            *before = explainer.before(site, *hazard, sides[0]);
        }
        causes.dedup_by(|(next, cause), (kept, kept_cause)| {
            let adjacent = (next.wave, next.command, next.id, next.keys.start)
                == (kept.wave, kept.command, kept.id, kept.keys.end)
                && cause == kept_cause;
            if adjacent {
                kept.keys.end = next.keys.end;
            }
            adjacent
        });
        for (site, (hazard, sides, before)) in causes {
            waves[site.wave as usize].reasons.push(explainer.reason(&site, hazard, sides, before));
        }
        let readbacks = (0..list.commands.len()).filter(|&index| list.is_readback(&list.commands[index]));
        if let Some(last) = readbacks.clone().map(|command| schedule.waves[command] as usize).max() {
            waves[last + 1].reasons.extend(readbacks.map(|command| Reason {
                before: vec![command],
                after: None,
                subject: "staging".to_owned(),
                hazard: "host read after write".to_owned(),
                accesses: accesses([Bits::COPY_WRITE, Bits::HOST_READ], explicit),
            }));
        }
        waves.iter_mut().for_each(|wave| wave.reasons.dedup());
        let waits = explainer.waits(&schedule, last_uses, queue_names);
        Self { stats: schedule.stats(list.commands.len()), waits, waves }
    }
}

/// If other queues hold a part of what the list uses: the histories once they have released that.
fn after_release(
    list: &List,
    histories: &[&History],
    queue: QueueId,
    scheduler: &mut Scheduler,
) -> Option<Vec<History>> {
    let foreign = Some(foreign_ranges(list, histories, queue)).filter(|ranges| !ranges.is_empty())?;
    let mut released: Vec<_> = histories.iter().copied().cloned().collect();
    let mut release = List::default();
    release.targets.extend(list.targets.iter().map(|target| Target { resting: None, ..*target }));
    for ranges in foreign.chunk_by(|a, b| a.owner == b.owner) {
        let is_shared = |release: &&Release| list.targets[release.id.index()].is_shared;
        let all = || ranges.iter().map(|range| &range.release);
        for Release { id, keys, layout, .. } in all().filter(is_shared) {
            released[id.index()].changed_elsewhere(queue, keys.clone(), *layout);
        }
        release.releases = all().filter(|release| !is_shared(release)).cloned().collect();
        scheduler.run(&release, &Vec::from_iter(&released), ranges[0].owner);
        for same in release.releases.chunk_by(|a, b| a.id == b.id) {
            let id = same[0].id;
            scheduler.commit_one(id, &mut released[id.index()], Point { semaphore: vk::Semaphore::null(), value: 0 });
        }
    }
    Some(released)
}

/// For each acquire, the first command that uses any of it.
fn first_uses(list: &List, acquires: &[(Id, OwnershipTransfer, Point)]) -> Vec<Option<usize>> {
    let by_end = |(index, (id, transfer, _)): (usize, &(Id, OwnershipTransfer, _))| ((*id, transfer.keys.end), index);
    let mut unused = BTreeMap::from_iter(acquires.iter().enumerate().map(by_end));
    let mut first = vec![None; acquires.len()];
    for command in 0..list.commands.len() {
        for used in list.uses_of(command) {
            while let Some((&end, &index)) = unused.range((used.id, used.start + 1)..=(used.id, u64::MAX)).next()
                && overlap(&acquires[index].1.keys, &used.keys())
            {
                first[index] = Some(command);
                unused.remove(&end);
            }
        }
    }
    first
}

impl Explainer<'_> {
    fn name(&self, id: Id) -> String {
        if self.list.is_tracked(id) { format!("{:?}", self.names[id.index()]) } else { "staging".to_owned() }
    }

    fn command(&self, index: usize) -> String {
        let command = &self.list.commands[index];
        let mut text = String::from(match command.op {
            Op::CopyBuffer | Op::BufferToImage | Op::ImageToBuffer | Op::CopyImage => "copy",
            Op::BlitNearest | Op::BlitLinear => "blit",
            Op::Resolve => "resolve",
            Op::Fill => "fill",
            Op::Update => "update",
            Op::Clear => "clear",
            Op::Render => "render",
            Op::Declare => "use",
            Op::Pass if self.list.passes[command.data().start].rendering.is_some() => "draw",
            Op::Pass => "pass",
            Op::Raw => "raw",
        });
        let mut names: Vec<_> = self.list.uses_of(index).map(|used| self.name(used.id)).collect();
        names.dedup();
        if command.op == Op::Pass {
            text.extend((command.label != 0).then(|| format!(" {:?}", self.list.labels.name(command.label))));
            return if names.is_empty() { text } else { format!("{text}: {}", names.join(", ")) };
        }
        match command.op <= Op::Resolve {
            true => text += &format!(" {} -> {}", self.name(command.src), self.name(command.dst)),
            false => text += &format!(" {}", names.join(", ")),
        }
        if command.label != 0 {
            text += &format!(" in {:?}", self.list.labels.name(command.label));
        }
        text
    }

    fn subject(&self, id: Id, keys: &Range<u64>) -> String {
        let Shape::Image { layers, aspects } = self.list.targets[id.index()].shape else {
            return format!("{} bytes {keys:?}", self.name(id));
        };
        let run = |noun, base: u32, count| {
            if count == 1 { format!("{noun} {base}") } else { format!("{noun}s {base}..{}", base + count) }
        };
        let ranges = rectangles(keys.clone(), layers, aspects).map(|r| {
            match (run("level", r.base_mip_level, r.level_count), layers) {
                (levels, 1) => levels,
                (levels, _) => format!("{levels} {}", run("layer", r.base_array_layer, r.layer_count)),
            }
        });
        format!("{} {}", self.name(id), ranges.collect::<Vec<_>>().join(", "))
    }

    /// The last command that made one of the `awaited` accesses at the site, and others of its wave.
    fn before(&mut self, site: &Site, hazard: Hazard, awaited: Bits) -> Vec<usize> {
        // A layout change is of whole subresources.
        let part = self.list.numbered_part(site.part).filter(|_| !matches!(hazard, Hazard::Layout(_)));
        let mut found = Vec::from_iter(self.earlier.before(site, part, awaited).take(MOST_NAMED));
        if self.list.targets[site.id.index()].resting.is_some_and(|rest| rest.bits.any(awaited)) {
            found.extend(self.readers_before(site));
            found.sort_unstable_by(|a, b| b.cmp(a));
        }
        let mut wave = None;
        let together = found.into_iter().take_while(|&i| *wave.get_or_insert(self.waves[i]) == self.waves[i]);
        let mut before: Vec<_> = together.take(MOST_NAMED).collect();
        before.dedup();
        before.reverse();
        before
    }

    /// The last passes that have read a resting resource at the site without declaring it.
    fn readers_before(&self, site: &Site) -> impl Iterator<Item = usize> {
        let earlier = self.readers_at_rest.partition_point(|&pass| pass < site.command as usize);
        self.readers_at_rest[..earlier]
            .iter()
            .rev()
            .copied()
            .filter(|&pass| self.waves[pass] < site.wave)
            .take(MOST_NAMED)
    }

    /// For each shared resource and other queue, the first use that has to wait for that queue.
    fn waits(
        &self,
        schedule: &Schedule,
        last_uses: &[Option<&LastUses>],
        queue_names: impl Fn(QueueId) -> &'static str,
    ) -> Vec<Reason> {
        let mut waits = Vec::new();
        let changes = schedule.transitions.iter().map(|change| (change.id, change.keys.clone()));
        let changes = Touched::new(&List::default(), changes, |_| true);
        for (id, last_uses) in (0..).map(Id).zip(last_uses) {
            let Some(last_uses) = last_uses.filter(|_| self.list.targets[id.index()].is_shared) else { continue };
            let writes =
                |used: &Use| used.bits.any(Bits::WRITES | Bits::HOST_WRITE) || changes.meets(id, &used.keys(), true);
            for other in schedule.queue.others() {
                let mut uses = self.uses[id.index()].iter();
                let first = uses.find(|(_, used)| last_uses.conflicts_on(other, used.keys(), writes(used)));
                waits.extend(first.map(|(command, used)| Reason {
                    before: Vec::new(),
                    after: Some(*command),
                    subject: self.subject(id, &used.keys()),
                    hazard: format!("wait for the {} queue", queue_names(other)),
                    accesses: if writes(used) { "its reads and writes" } else { "its writes" }.to_owned(),
                }));
            }
        }
        waits
    }

    fn reason(&self, site: &Site, hazard: Hazard, sides: [Bits; 2], before: Vec<usize>) -> Reason {
        let after = (site.command != IMPLIED).then_some(site.command as usize);
        let hazard = match hazard {
            Hazard::ReadAfterWrite if sides[1] == Bits::HOST_READ => "host read after write".to_owned(),
            Hazard::ReadAfterWrite => "read after write".to_owned(),
            Hazard::WriteAfterWrite => "write after write".to_owned(),
            Hazard::WriteAfterRead => "write after read".to_owned(),
            Hazard::Layout([old, new]) => format!("layout {old:?} -> {new:?}").replace("_OPTIMAL", ""),
        };
        Reason {
            before,
            after,
            subject: self.subject(site.id, &site.keys),
            hazard,
            accesses: accesses(sides, self.explicit),
        }
    }
}

fn accesses(sides: [Bits; 2], explicit: &Explicit) -> String {
    let names = sides.map(|bits| {
        let buffers = BufferAccess::all().iter_names().map(|(name, access)| (name, access.to_bits()));
        let images = ImageAccess::all().iter_names().map(|(name, access)| (name, access.to_bits()));
        let (mut names, mut rest) = (Vec::new(), bits);
        for (name, bit) in buffers.chain(images) {
            names.extend(rest.has(bit).then(|| name.to_owned()));
            rest = rest - bit;
        }
        if !rest.is_empty() {
            let scope = rest.scope(explicit);
            let access =
                if scope.access().is_empty() { "no access".to_owned() } else { format!("{:?}", scope.access()) };
            names.push(format!("[{access} in {:?}]", scope.stages()));
        }
        if names.is_empty() { "nothing".to_owned() } else { names.join(" | ") }
    });
    names.join(" -> ")
}
