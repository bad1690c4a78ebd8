//! Writes the plan of a list, by scheduling it with notes.

use super::history::History;
use super::plan::{Plan, Reason, Wave};
use super::schedule::{Hazard, IMPLIED, Notes, Site, rectangles};
use super::scheduler::Scheduler;
use super::state::QueueId;
use crate::access::{Bits, BufferAccess, ImageAccess};
use crate::command::{Id, List, Op, Shape, Use};
use crate::region::overlap;
use std::ops::Range;

struct Explainer<'a> {
    list: &'a List,
    names: &'a [&'a str],
    waves: &'a [u32],
    /// Each resource's uses and their commands, in program order.
    uses: Vec<Vec<(usize, Use)>>,
}

impl Plan {
    /// `histories` and `names` go with the list's targets.
    pub(crate) fn new(list: &List, histories: &[&History], names: &[&str]) -> Self {
        let mut scheduler = Scheduler::default();
        scheduler.schedule.notes = Some(Notes::default());
        scheduler.run(list, histories, QueueId::Main);
        let mut schedule = scheduler.schedule;
        let notes = schedule.notes.take().unwrap_or_default();
        let mut explainer = Explainer { list, names, waves: &notes.waves, uses: vec![Vec::new(); names.len()] };
        let mut waves = vec![Wave::default(); schedule.dependencies.len()];
        for (command, &wave) in notes.waves.iter().enumerate() {
            list.uses_of(command).for_each(|used| explainer.uses[used.id.index()].push((command, used)));
            waves[wave as usize].commands.push((command, explainer.command(command)));
        }
        for (id, handoff, _) in &schedule.acquires {
            let after = explainer.uses[id.index()].iter().find(|(_, used)| overlap(&used.keys(), &handoff.keys));
            let (subject, hazard) =
                (explainer.subject(*id, &handoff.keys), "acquire from the transfer queue".to_owned());
            let accesses = accesses([handoff.src, Bits::ANY]);
            waves[0].reasons.push(Reason {
                before: None,
                after: after.map(|found| found.0),
                subject,
                hazard,
                accesses,
            });
        }
        for (site, hazard, sides) in &notes.reasons {
            waves[site.wave as usize].reasons.push(explainer.reason(site, *hazard, *sides));
        }
        let is_readback =
            |&i: &usize| list.commands[i].op <= Op::ImageToBuffer && !list.is_tracked(list.commands[i].dst);
        let readbacks = (0..list.commands.len()).filter(is_readback);
        if let Some(last) = readbacks.clone().map(|command| notes.waves[command] as usize).max() {
            waves[last + 1].reasons.extend(readbacks.map(|command| Reason {
                before: Some(command),
                after: None,
                subject: "staging".to_owned(),
                hazard: "host read after write".to_owned(),
                accesses: accesses([Bits::COPY_WRITE, Bits::HOST_READ]),
            }));
        }
        waves.iter_mut().for_each(|wave| wave.reasons.dedup());
        Self { stats: schedule.stats(list.commands.len()), waves, command_waves: notes.waves }
    }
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
            Op::Raw => "raw",
        });
        let mut names: Vec<_> = self.list.uses_of(index).map(|used| self.name(used.id)).collect();
        names.dedup();
        match command.op <= Op::Resolve {
            true => text += &format!(" {} -> {}", self.name(command.src), self.name(command.dst)),
            false => text += &format!(" {}", names.join(", ")),
        }
        if let Some((_, label)) = self.list.labels.get((command.label as usize).wrapping_sub(1)) {
            text += &format!(" in {label:?}");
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

    fn reason(&self, site: &Site, hazard: Hazard, sides: [Bits; 2]) -> Reason {
        let after = (site.command != IMPLIED).then_some(site.command as usize);
        let uses = &self.uses[site.id.index()];
        let (earlier, own) = uses.split_at(uses.partition_point(|(command, _)| *command < site.command as usize));
        let own = own.iter().take_while(|found| Some(found.0) == after);
        let part = own.filter(|found| overlap(&found.1.keys(), &site.keys)).find_map(|found| self.list.part(&found.1));
        let meets = |used: &Use| match (hazard, part, self.list.part(used)) {
            (Hazard::Layout(_), ..) | (_, None, _) | (_, _, None) => true,
            (_, Some(a), Some(b)) => {
                a.slots & b.slots != 0
                    && (0..3).all(|i| a.texels.lo[i] < b.texels.hi[i] && b.texels.lo[i] < a.texels.hi[i])
            }
        };
        let before = earlier.iter().rev().find(|(command, used)| {
            self.waves[*command] < site.wave
                && used.bits.any(sides[0])
                && overlap(&used.keys(), &site.keys)
                && meets(used)
        });
        let hazard = match hazard {
            Hazard::ReadAfterWrite if sides[1] == Bits::HOST_READ => "host read after write".to_owned(),
            Hazard::ReadAfterWrite => "read after write".to_owned(),
            Hazard::WriteAfterWrite => "write after write".to_owned(),
            Hazard::WriteAfterRead => "write after read".to_owned(),
            Hazard::Layout([old, new]) => format!("layout {old:?} -> {new:?}").replace("_OPTIMAL", ""),
        };
        Reason {
            before: before.map(|found| found.0),
            after,
            subject: self.subject(site.id, &site.keys),
            hazard,
            accesses: accesses(sides),
        }
    }
}

fn accesses(sides: [Bits; 2]) -> String {
    let names = sides.map(|bits| {
        let buffers = BufferAccess::all().iter_names().map(|(name, access)| (name, access.to_bits()));
        let images = ImageAccess::all().iter_names().map(|(name, access)| (name, access.to_bits()));
        let (mut names, mut rest) = (Vec::new(), bits);
        for (name, bit) in buffers.chain(images) {
            names.extend(rest.has(bit).then_some(name));
            rest = rest - bit;
        }
        names.extend((!rest.is_empty()).then_some("explicit"));
        if names.is_empty() { "nothing".to_owned() } else { names.join(" | ") }
    });
    names.join(" -> ")
}
