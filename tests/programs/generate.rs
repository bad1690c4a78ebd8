//! Programs from seeds. They have few and small resources, so that most commands meet another.

use crate::chain::{commands, declared, grown, members};
use crate::program::*;
use harness::Rng;
use std::array::from_fn;
use std::ops::Range;
use vk_transfer::vk::{ImageAspectFlags as Aspect, ImageUsageFlags as Usage};
use vk_transfer::{ClearValue, Filter, Memory};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    Everything,
    /// Recorders on the main queue, without raw sections: where the count of barriers is promised.
    OneQueue,
}

struct Generator {
    rng: Rng,
    specs: Vec<Spec>,
    is_full: bool,
    driver: Driver,
}

/// What a program must leave out on a device.
#[derive(Clone, Copy)]
pub struct Driver {
    pub has_every_stage: bool,
    /// Asked to copy the depth or the stencil between images, lavapipe copies both. It also resolves
    /// attachments from and to layer 0, whichever layers their views start at.
    pub is_lavapipe: bool,
}

pub fn generate(seed: u64, scope: Scope, driver: Driver) -> Program {
    let is_full = scope == Scope::Everything;
    let mut g = Generator { rng: Rng::new(seed), specs: Vec::new(), is_full, driver };
    for i in 0..g.rng.range(2..=4) {
        let spec = g.spec(i);
        g.specs.push(spec);
    }
    let (mut steps, mut first) = (Vec::new(), Vec::new());
    for (of, spec) in g.specs.clone().iter().enumerate() {
        let write = Op::Write(spec.parts(of), g.seed(), None);
        match g.rng.range(0..8) {
            0 => {}
            _ if spec.kind == Kind::Multisampled => first.push(Op::Clear(spec.whole(of), g.value(Aspect::COLOR))),
            1..3 if is_full => steps.push(Step::Upload(0, write, None)),
            _ => first.push(write),
        }
    }
    first.extend(g.ops());
    steps.extend([Step::Record(vec![first]), Step::Submit(0)]);
    (0..g.rng.range(1..=5)).for_each(|_| g.step(&mut steps));
    let readable = g.specs.iter().enumerate().filter(|(_, spec)| spec.kind != Kind::Multisampled);
    let last = readable.map(|(of, spec)| Op::Read(spec.parts(of))).collect();
    steps.extend([Step::Record(vec![last]), Step::Submit(0)]);
    Program { budget: *g.rng.pick(&[4096, 4096, 6000, 65536]), shortcuts: g.rng.one_in(2), resources: g.specs, steps }
}

impl Generator {
    fn seed(&mut self) -> u64 {
        self.rng.range(0..1000)
    }

    fn spec(&mut self, index: usize) -> Spec {
        use Kind::*;
        let memory = *self.rng.pick(&[Memory::Device, Memory::Device, Memory::Upload, Memory::Readback]);
        let kinds = [Buffer(memory), Color, Color, Color, Narrow, Volume, Multisampled, DepthStencil, Compressed];
        let kind = match self.specs.last().map(|spec| spec.kind) {
            Some(Multisampled) => Color,
            _ if index < 2 && self.rng.one_in(2) => Buffer(memory),
            _ => *self.rng.pick(&kinds),
        };
        let rng = &mut self.rng;
        let most = if kind == Narrow || rng.one_in(8) { 28 } else { 9 };
        let extent = match kind {
            Buffer(_) if rng.one_in(5) => [rng.range(500..3000), 1, 1],
            Buffer(_) => [rng.range(16..300), 1, 1],
            Narrow => [rng.range(14..=most), rng.range(14..=most), 1],
            Volume => [rng.range(1..=most), rng.range(1..=9), rng.range(2..=4)],
            // Where a level ends within a block, the Khronos layer has it overlap the next one.
            Compressed => [rng.range(1..=3) * 8, rng.range(1..=3) * 8, 1],
            _ => [rng.range(2..=most), rng.range(1..=most), 1],
        };
        let chain = extent.iter().max().unwrap_or(&1u32).ilog2() + 1;
        let (levels, layers) = match kind {
            Buffer(_) => (1, 1),
            Volume => (rng.range(1..=chain), 1),
            Compressed => (rng.range(1..=2), rng.range(1..=2)),
            Multisampled => (1, rng.range(1..=2)),
            _ => (*rng.pick(&[1, 2.min(chain), chain]), *rng.pick(&[1, 1, 2, 3])),
        };
        let mut spec = Spec { kind, extent, levels, layers, resting: None };
        if self.rng.one_in(6) {
            spec.resting = Some(self.access(&spec, |name| !name.ends_with("WRITE") && !name.starts_with("HOST")));
        }
        spec
    }

    /// One or two accesses that the resource and the device allow.
    fn access(&mut self, spec: &Spec, allowed: impl Fn(&str) -> bool) -> Access {
        let usages = [
            ("STORAGE", Usage::STORAGE),
            ("INPUT", Usage::INPUT_ATTACHMENT),
            ("COLOR", Usage::COLOR_ATTACHMENT),
            ("DEPTH", Usage::DEPTH_STENCIL_ATTACHMENT),
        ];
        let mut all = members(spec, !0);
        all.retain(|&(name, _)| {
            let lacks = |&(word, usage): &(&str, Usage)| name.contains(word) && !spec.usage().contains(usage);
            allowed(name)
                && name != "PRESENT"
                && (spec.is_buffer() || !usages.iter().any(lacks))
                && (!name.starts_with("HOST") || self.is_full && spec.is_mappable())
                && (self.driver.has_every_stage || !name.starts_with("TESS") && !name.starts_with("GEOMETRY"))
        });
        // Transfers and the catch-alls come last, and meet the commands' own accesses most often.
        let from = if self.rng.one_in(3) { all.len().saturating_sub(9) } else { 0 };
        (0..*self.rng.pick(&[1, 1, 2])).fold(0, |set, _| set | self.rng.pick(&all[from..]).1)
    }

    fn find(&mut self, suits: impl Fn(&Spec) -> bool) -> Option<usize> {
        let found = Vec::from_iter((0..self.specs.len()).filter(|&of| suits(&self.specs[of])));
        (!found.is_empty()).then(|| *self.rng.pick(&found))
    }

    /// A run within `0..total` that starts and ends at multiples of `step`, or at the end.
    fn run(&mut self, total: u32, step: u32) -> Range<u32> {
        let steps = total.div_ceil(step);
        let start = if self.rng.one_in(3) { 0 } else { self.rng.range(0..steps) };
        let end = if self.rng.one_in(4) { steps } else { self.rng.range(start + 1..=steps) };
        start * step..total.min(end * step)
    }

    fn aspects(&mut self, of: usize, may_be_both: bool) -> Aspect {
        let all = self.specs[of].aspects();
        if may_be_both && self.rng.one_in(2) { all } else { *self.rng.pick(&Vec::from_iter(each(all))) }
    }

    /// Some layers of a level, in one aspect.
    fn level(&mut self, of: usize) -> Part {
        let spec = self.specs[of];
        let level = if self.rng.one_in(2) { 0 } else { self.rng.range(0..spec.levels) };
        Part { aspects: self.aspects(of, false), layers: self.run(spec.layers, 1), ..spec.level(of, level) }
    }

    fn within(&mut self, outer: Part) -> Part {
        if self.rng.one_in(4) {
            return outer;
        }
        let block = self.specs[outer.of].block(outer.aspects).0;
        // Multiples of 8 suit the coarse transfer queue.
        let step = *self.rng.pick(&[block, block, block, 8]);
        let runs = outer.size.map(|size| self.run(size, step));
        Part { lo: from_fn(|i| outer.lo[i] + runs[i].start), size: runs.map(|run| run.len() as u32), ..outer }
    }

    fn part(&mut self, suits: impl Fn(&Spec) -> bool) -> Option<Part> {
        let level = self.find(suits).map(|of| self.level(of))?;
        Some(self.within(level))
    }

    /// A place in `of` for a box of this size, with as many layers.
    fn place(&mut self, of: usize, size: [u32; 3], layers: u32, step: u32) -> Option<Part> {
        let level = self.level(of);
        let room: [_; 3] = from_fn(|i| level.size[i].checked_sub(size[i]));
        let first = self.rng.range(0..=self.specs[of].layers.checked_sub(layers)?);
        let lo = [room[0]?, room[1]?, room[2]?].map(|room| self.rng.range(0..=room / step) * step);
        Some(Part { layers: first..first + layers, lo, size, ..level })
    }

    fn words(&mut self) -> Option<Part> {
        let of = self.find(Spec::is_buffer)?;
        let run = self.run(self.specs[of].extent[0] & !3, 4);
        Some(Part { lo: [run.start, 0, 0], size: [run.len() as u32, 1, 1], ..self.level(of) })
    }

    fn span(&mut self, suits: impl Fn(&Spec) -> bool) -> Option<Span> {
        let of = self.find(suits)?;
        let (spec, level) = (self.specs[of], self.level(of));
        Some(match self.rng.one_in(3) {
            true => spec.whole(of),
            false if spec.is_buffer() => Span { part: self.within(level), levels: 1 },
            false => Span { levels: self.rng.range(1..=spec.levels - level.level), part: spec.around(&level) },
        })
    }

    fn value(&mut self, aspects: Aspect) -> ClearValue {
        let (bytes, unit) = (self.rng.next_u64().to_le_bytes(), |n: u8| f32::from(n) / 255.0);
        match aspects {
            Aspect::COLOR => ClearValue::Float(from_fn(|i| unit(bytes[i]))),
            Aspect::DEPTH => ClearValue::Depth(unit(bytes[0])),
            Aspect::STENCIL => ClearValue::Stencil(bytes[0]),
            _ => ClearValue::DepthStencil(unit(bytes[0]), bytes[1]),
        }
    }

    fn filter(&mut self) -> Filter {
        *self.rng.pick(&[Filter::Nearest, Filter::Linear])
    }

    fn uses(&mut self, hows: &[How], allowed: impl Fn(&str) -> bool + Copy) -> Option<Vec<Use>> {
        let mut uses: Vec<Use> = Vec::new();
        for _ in 0..*self.rng.pick(&[1, 1, 2, 3]) {
            let span = self.span(|_| true)?;
            let spec = self.specs[span.part.of];
            let (access, mut how) = (self.access(&spec, allowed), *self.rng.pick(hows));
            let has_host = members(&spec, access).iter().any(|(name, _)| name.starts_with("HOST"));
            if if how == How::Explicit { !self.is_full || has_host } else { spec.is_buffer() } {
                how = How::Named;
            }
            let new = Use { span, access, how };
            let only_reads = |it: &Use| spec.is_buffer() && !declared(&self.specs, it)[0].writes;
            let [ours, theirs] = [std::slice::from_ref(&new), &uses].map(|uses| {
                Vec::from_iter(uses.iter().flat_map(|it| it.span.parts(&self.specs).into_iter().map(move |p| (p, it))))
            });
            if ours.iter().all(|a| theirs.iter().all(|b| !a.0.overlaps(&b.0) || only_reads(a.1) && only_reads(b.1))) {
                uses.push(new);
            }
        }
        Some(uses)
    }

    fn write(&mut self) -> Option<Op> {
        let parts = self.host_parts()?;
        let (of, spec) = (parts[0].of, self.specs[parts[0].of]);
        Some(match spec.levels > 1 && is_blittable(&spec) && self.rng.one_in(5) {
            true => Op::Write(vec![spec.level(of, 0)], self.seed(), Some(self.filter())),
            false => Op::Write(parts, self.seed(), None),
        })
    }

    fn host_parts(&mut self) -> Option<Vec<Part>> {
        let part = self.part(|spec| spec.kind != Kind::Multisampled)?;
        Some(if self.rng.one_in(8) { self.specs[part.of].parts(part.of) } else { vec![part] })
    }

    /// A second part for a copy from `src`. Slices of a volume pair with layers.
    fn copy_to(&mut self, src: Part, of: usize) -> Option<[Part; 2]> {
        let ([width, height, depth], layers) = (src.size, src.layers.len() as u32);
        let dst = match self.specs[of].kind {
            Kind::Volume => self.place(of, [width, height, depth * layers], 1, 1),
            _ => self.place(of, [width, height, 1], depth * layers, 1),
        };
        Some([src.clone(), Part { aspects: src.aspects, ..dst? }])
    }

    fn copy(&mut self) -> Option<Op> {
        let src = self.find(|spec| spec.kind != Kind::Compressed)?;
        let class = |spec: &Spec| (spec.is_buffer(), spec.format(), spec.samples());
        let wanted = class(&self.specs[src]);
        let dst = self.find(|spec| class(spec) == wanted)?;
        let count = *self.rng.pick(&[1, 1, 2, 3]);
        let mut region = |_| {
            let aspects = if self.driver.is_lavapipe { self.specs[src].aspects() } else { self.aspects(src, true) };
            let level = Part { aspects, ..self.level(src) };
            let part = self.within(level);
            self.copy_to(part, dst)
        };
        Some(Op::Copy((0..count).map(&mut region).collect::<Option<_>>()?))
    }

    fn render(&mut self) -> Option<Op> {
        let attachable = Usage::COLOR_ATTACHMENT | Usage::DEPTH_STENCIL_ATTACHMENT;
        let mut area = self.part(|spec| spec.usage().intersects(attachable))?;
        let (of, spec) = (area.of, self.specs[area.of]);
        area.aspects = spec.aspects();
        let [load, inner] = [(); 2].map(|()| {
            let aspects = self.aspects(of, true);
            Some(self.value(aspects)).filter(|_| self.rng.one_in(2))
        });
        let mut resolve = None;
        if spec.kind == Kind::Multisampled && self.rng.one_in(2) {
            // SwiftShader resolves all of an attachment, whatever the area.
            area = if self.driver.is_lavapipe { area } else { spec.around(&area) };
            let target = self.find(|spec| spec.kind == Kind::Color)?;
            let room = self.place(target, area.hi(), area.layers.len() as u32, 1)?;
            let is_misplaced = self.driver.is_lavapipe && area.layers.start + room.layers.start > 0;
            resolve = (!is_misplaced).then_some(Part { lo: area.lo, size: area.size, ..room });
        }
        let in_draws = |name: &str| ["VERTEX", "INDEX", "FRAGMENT"].iter().any(|stage| name.starts_with(stage));
        let draws = if self.is_full && self.rng.one_in(3) { self.uses(&[How::Named], in_draws) } else { None };
        let rect = inner.map(|value| (self.within(area.clone()), value));
        Some(Op::Render(Render { area, load, rect, resolve, draws }))
    }

    fn candidate(&mut self) -> Option<Op> {
        Some(match self.rng.range(0..25) {
            0 => Op::Fill(self.words()?, self.rng.next_u64() as u32),
            1 => Op::Update(self.words()?, self.seed()),
            2..4 => self.write()?,
            4 => Op::Read(self.host_parts()?),
            5..10 => self.copy()?,
            10..13 => {
                let texels = self.part(|spec| !spec.is_buffer() && spec.kind != Kind::Multisampled)?;
                let (padding, of) = (*self.rng.pick(&[0, 0, 1, 3]), self.find(Spec::is_buffer)?);
                let bytes = self.place(of, [self.specs[texels.of].bytes(&texels, padding), 1, 1], 1, 8)?;
                Op::Pitched(if self.rng.one_in(2) { [bytes, texels] } else { [texels, bytes] }, padding)
            }
            13..15 => {
                let src = self.part(is_blittable)?;
                let kind = self.specs[src.of].kind;
                let dst = self.part(|spec| spec.kind == kind).filter(|dst| dst.layers.len() == src.layers.len())?;
                // SwiftShader gets a magnifying linear blit wrong if it mirrors, or magnifies in depth.
                let filter = if dst.size[2] > src.size[2] { Filter::Nearest } else { self.filter() };
                Op::Blit([src, dst], filter, filter == Filter::Nearest && self.rng.one_in(3))
            }
            15..17 => {
                let src = self.part(|spec| spec.kind == Kind::Multisampled)?;
                let of = self.find(|spec| spec.kind == Kind::Color)?;
                Op::Resolve(self.copy_to(src, of)?)
            }
            17 => Op::Mips(self.span(is_blittable).filter(|span| span.levels > 1)?, self.filter()),
            18 => {
                let mut span = self.span(|spec| !spec.is_buffer() && spec.kind != Kind::Compressed)?;
                span.part.aspects = self.aspects(span.part.of, true);
                let value = self.value(span.part.aspects);
                Op::Clear(span, value)
            }
            19..21 => self.render()?,
            21 if self.is_full => {
                let hows = [How::Named, How::Named, How::Explicit, How::Discarded, How::LeftGeneral];
                Op::Raw(self.uses(&hows, |name| !name.starts_with("HOST"))?)
            }
            _ => {
                Op::Declare(self.uses(&[How::Named, How::Named, How::Named, How::Explicit, How::Discarded], |_| true)?)
            }
        })
    }

    /// Vulkan wants what a command writes apart from all else that it touches.
    fn is_valid(&self, op: &Op) -> bool {
        let both = |part: &Part| Part { aspects: self.specs[part.of].aspects(), ..part.clone() };
        match op {
            Op::Blit([src, dst], Filter::Nearest, _) => !src.overlaps(dst),
            Op::Blit([src, dst], ..) => !grown(&self.specs, src).overlaps(dst),
            // The Khronos layer takes depth and stencil for one memory location.
            Op::Copy(all) if all.iter().any(|a| all.iter().any(|b| both(&a[0]).overlaps(&b[1]))) => false,
            Op::Declare(all) if !all.iter().all(|it| lasts(&self.specs[it.span.part.of], it.access)) => false,
            _ => commands(&self.specs, op).iter().all(|all| {
                let collides =
                    |i: usize, k: usize| (all[i].writes || all[k].writes) && all[i].part.overlaps(&all[k].part);
                (0..all.len()).all(|i| (0..i).all(|k| !collides(i, k)))
            }),
        }
    }

    fn op(&mut self) -> Op {
        loop {
            if let Some(op) = self.candidate().filter(|op| self.is_valid(op)) {
                return op;
            }
        }
    }

    /// One operation over and over, moved along by its own width and then down a row, or now and
    /// then by more. It is how data is streamed, and the tracker has a short path for it.
    fn streak(&mut self, ops: &mut Vec<Op>) -> Option<()> {
        let mut op = if self.rng.one_in(3) { self.write()? } else { self.op() };
        let (width, gap) = (self.rng.range(1..=2), *self.rng.pick(&[0, 0, 0, 1]));
        for round in 0..self.rng.range(3..12) {
            let (parts, unit) = match &mut op {
                Op::Fill(part, seed) => {
                    *seed = seed.wrapping_add(1);
                    (std::slice::from_mut(part), 4)
                }
                Op::Write(parts, seed, None) if parts.len() == 1 => {
                    *seed += 1;
                    (&mut parts[..], 1)
                }
                Op::Read(parts) if parts.len() == 1 => (&mut parts[..], 1),
                Op::Copy(regions) => (regions.as_flattened_mut(), 1),
                Op::Blit(pair, ..) | Op::Resolve(pair) => (&mut pair[..], 1),
                _ => return None,
            };
            for part in parts {
                let spec = &self.specs[part.of];
                let (level, width) = (spec.around(part), width * unit * spec.block(part.aspects).0);
                part.lo[0] = if round == 0 { part.lo[0] } else { part.hi()[0] + gap * width };
                part.size[0] = width;
                if part.hi()[0] > level.size[0] {
                    part.lo = [0, part.hi()[1], part.lo[2]];
                }
                (0..3).all(|i| part.hi()[i] <= level.size[i]).then_some(())?;
            }
            ops.extend(self.is_valid(&op).then(|| op.clone()));
            if self.rng.one_in(10) {
                ops.push(self.op());
            }
        }
        Some(())
    }

    /// Many small writes and reads, which leave a resource in more pieces than the tracker keeps in
    /// one array, or than it remembers of an image between submissions.
    fn scatter(&mut self, ops: &mut Vec<Op>) -> Option<()> {
        let of = self.find(|spec| {
            spec.extent[0] * spec.extent[1] > 200 && !matches!(spec.kind, Kind::Compressed | Kind::Multisampled)
        })?;
        let spec = self.specs[of];
        for _ in 0..if self.is_full && !spec.is_buffer() { self.rng.range(120..260) } else { self.rng.range(40..70) } {
            let (level, layer) = (spec.level(of, 0), self.rng.range(0..spec.layers));
            let (lo, aspects) = (level.size.map(|size| self.rng.range(0..size)), self.aspects(of, false));
            let part = vec![Part { aspects, layers: layer..layer + 1, lo, size: [1; 3], ..level }];
            let reads = spec.is_buffer() && self.rng.one_in(4);
            ops.push(if reads { Op::Read(part) } else { Op::Write(part, self.seed(), None) });
        }
        Some(())
    }

    fn ops(&mut self) -> Vec<Op> {
        let mut ops = Vec::new();
        for _ in 0..self.rng.range(1..=5) {
            match self.rng.range(0..10) {
                0..3 => drop(self.streak(&mut ops)),
                _ => ops.push(self.op()),
            }
        }
        ops
    }

    fn step(&mut self, steps: &mut Vec<Step>) {
        let (pick, resource) = (self.rng.range(0..6), self.rng.range(0..self.specs.len()));
        let uploader = usize::from(self.rng.one_in(4));
        let mut scattered = Vec::new();
        if self.rng.one_in(25) && self.scatter(&mut scattered).is_some() {
            scattered.extend(if self.rng.one_in(2) { self.ops() } else { Vec::new() });
            steps.extend([Step::Record(vec![scattered]), Step::Submit(0)]);
        }
        match self.rng.range(0..if self.is_full { 25 } else { 12 }) {
            0..7 => steps.extend([Step::Record(vec![self.ops()]), Step::Submit(pick)]),
            7..9 => steps.extend([Step::Record(vec![self.ops(), self.ops()]), Step::Submit(pick)]),
            9 => steps.push(if self.rng.one_in(2) { Step::Submit(pick) } else { Step::WaitIdle }),
            10 => steps.extend([Step::Record(vec![self.ops()]), Step::Abandon(pick)]),
            11 => steps.extend([Step::Record(vec![self.ops()]), Step::SubmitAndDrop(pick, resource)]),
            12..14 => {
                let count = self.rng.range(1..=2);
                steps.extend((0..count).map(|_| Step::Record(vec![self.ops()])));
                steps.push(Step::External(vec![pick; count], !self.rng.one_in(3)));
            }
            14..16 => {
                let seed = Some(self.seed()).filter(|_| self.rng.one_in(2));
                steps.extend(self.part(Spec::is_mappable).map(|part| Step::Map(part, seed)));
            }
            16 => steps.push(self.rng.pick(&[Step::Flush(0), Step::DropUploader(0), Step::Drop(resource)]).clone()),
            18 => steps.extend(self.host_parts().map(|parts| {
                Step::BrokenUpload(if pick < 3 { parts } else { self.specs[parts[0].of].parts(parts[0].of) })
            })),
            17 => steps.extend(self.host_parts().map(|parts| Step::Upload(uploader, Op::Read(parts), None))),
            _ => {
                for _ in 0..self.rng.range(1..=3) {
                    let Some(op @ Op::Write(..)) = self.write() else { continue };
                    let spec = self.specs[commands(&self.specs, &op)[0][0].part.of];
                    // The application's own later writes need a host barrier of its own.
                    let allowed =
                        |name: &str| !(name.starts_with("HOST") || spec.is_mappable() && name.ends_with("WRITE"));
                    let then = self.rng.one_in(4).then(|| self.access(&spec, allowed)).filter(|&it| lasts(&spec, it));
                    steps.push(Step::Upload(uploader, op, then));
                }
            }
        }
    }
}

fn is_blittable(spec: &Spec) -> bool {
    matches!(spec.kind, Kind::Color | Kind::Narrow | Kind::Volume)
}

/// Whether a declared access outlasts the return to rest.
fn lasts(spec: &Spec, access: Access) -> bool {
    let writes = members(spec, access).iter().any(|(name, _)| name.ends_with("WRITE") && !name.starts_with("HOST"));
    spec.resting.is_none_or(|rest| !writes && crate::chain::layout(spec, access) == crate::chain::layout(spec, rest))
}
