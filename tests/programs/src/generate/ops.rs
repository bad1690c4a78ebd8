//! The calls on a recorder.

use super::{Generator, is_blittable, lasts};
use crate::program::*;
use crate::touch::{commands, grown, named};
use vk_transfer::Filter;
use vk_transfer::vk::ImageUsageFlags as Usage;

impl Generator {
    pub(super) fn write(&mut self) -> Option<Op> {
        let parts = self.host_parts()?;
        let (of, spec) = (parts[0].of, self.specs[parts[0].of]);
        Some(match spec.levels > 1 && is_blittable(&spec) && self.rng.one_in(5) {
            true => Op::Write(vec![spec.level(of, 0)], self.seed(), Some(self.filter())),
            false => Op::Write(parts, self.seed(), None),
        })
    }

    pub(super) fn host_parts(&mut self) -> Option<Vec<Part>> {
        let part = self.part(|spec| spec.kind != Kind::Multisampled)?;
        Some(if self.rng.one_in(8) { self.specs[part.of].parts(part.of) } else { vec![part] })
    }

    /// A second part for a copy from `src`. Slices of a volume pair with layers.
    fn copy_to(&mut self, src: Part, of: usize) -> Option<[Part; 2]> {
        let ([width, height, depth], layers) = (src.size, src.layers.len() as u32);
        let is_volume = |of: usize| self.specs[of].kind == Kind::Volume;
        if self.driver.is_vulkan_1_0 && is_volume(src.of) != is_volume(of) {
            return None;
        }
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

    pub(super) fn render(&mut self) -> Option<Render> {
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
        let rect = inner.map(|value| (self.within(area.clone()), value));
        let may_only_read = spec.kind == Kind::DepthStencil && load.is_none() && rect.is_none();
        let store = match self.rng.one_in(8) {
            true => Store::Discard,
            false if may_only_read => *self.rng.pick(&[Store::ReadOnly, Store::ReadOnly, Store::Keep]),
            false => Store::Keep,
        };
        Some(Render { area, load, rect, resolve, store, draws: None })
    }

    pub(super) fn uses_of_draws(&mut self) -> Option<Vec<Use>> {
        if self.front.queue != Queue::Main {
            return None;
        }
        self.uses(&[How::Named], |name| ["VERTEX", "INDEX", "FRAGMENT"].iter().any(|stage| name.starts_with(stage)))
    }

    pub(super) fn uses_of_section(&mut self) -> Option<Vec<Use>> {
        let hows = [How::Named, How::Named, How::Explicit, How::Discarded, How::LeftGeneral];
        self.uses(&hows, |name| !name.starts_with("HOST"))
    }

    fn candidate(&mut self) -> Option<Op> {
        if self.front.is_frame && self.rng.one_in(2) {
            return self.pass().map(Box::new).map(Op::Pass);
        }
        if self.has_compute && self.rng.one_in(10) {
            let to = *self.rng.pick(&[Queue::Main, Queue::Compute]);
            return Some(Op::Release(self.span(|spec| spec.resting.is_none())?, to));
        }
        let has_raw_sections = self.is_full && self.host.is_none();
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
            19..21 => {
                let draws = if has_raw_sections && self.rng.one_in(3) { self.uses_of_draws() } else { None };
                Op::Render(Render { draws, ..self.render()? })
            }
            21 if has_raw_sections => Op::Raw(self.uses_of_section()?),
            _ => {
                Op::Declare(self.uses(&[How::Named, How::Named, How::Named, How::Explicit, How::Discarded], |_| true)?)
            }
        })
    }

    /// Whether the device and the front's queue have the command.
    fn is_supported(&self, op: &Op) -> bool {
        let has_graphics = self.front.queue == Queue::Main;
        match op {
            _ if op.render().is_some() => has_graphics && self.driver.renders,
            Op::Blit(..) | Op::Resolve(_) | Op::Mips(..) | Op::Write(_, _, Some(_)) => has_graphics,
            Op::Write(..) | Op::Read(_) | Op::Pitched(..) | Op::Clear(..) => {
                has_graphics || named(&self.specs, op).all(|of| self.specs[of].kind != Kind::DepthStencil)
            }
            _ => true,
        }
    }

    /// Vulkan wants what a command writes apart from all else that it touches.
    pub(super) fn is_valid(&self, op: &Op) -> bool {
        let both = |part: &Part| Part { aspects: self.specs[part.of].aspects(), ..part.clone() };
        match op {
            _ if !self.is_supported(op) => false,
            Op::Blit([src, dst], Filter::Nearest, _) => !src.overlaps(dst),
            Op::Blit([src, dst], ..) => !grown(&self.specs, src).overlaps(dst),
            // The Khronos layer takes depth and stencil for one memory location.
            Op::Copy(all) if all.iter().any(|a| all.iter().any(|b| both(&a[0]).overlaps(&b[1]))) => false,
            Op::Declare(all) if !all.iter().all(|it| lasts(&self.specs[it.span.part.of], it.access)) => false,
            _ => commands(&self.specs, op).iter().all(|all| {
                let collides = |i: usize, k: usize| {
                    (all[i].writes || all[k].writes || all[i].layout != all[k].layout)
                        && all[i].part.overlaps(&all[k].part)
                };
                (0..all.len()).all(|i| (0..i).all(|k| !collides(i, k)))
            }),
        }
    }

    pub(super) fn op(&mut self) -> Op {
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
    pub(super) fn scatter(&mut self, ops: &mut Vec<Op>) -> Option<()> {
        let of = self.find(|spec| {
            spec.extent[0] * spec.extent[1] > 200 && !matches!(spec.kind, Kind::Compressed | Kind::Multisampled)
        })?;
        let spec = self.specs[of];
        let count = match (self.is_full, spec.is_buffer()) {
            // A read of more than 64 states joins them, which may cost a barrier beyond the longest chain.
            (false, _) => self.rng.range(15..26),
            (true, true) => self.rng.range(40..70),
            (true, false) => self.rng.range(120..260),
        };
        for _ in 0..count {
            let (level, layer) = (spec.level(of, 0), self.rng.range(0..spec.layers));
            let (lo, aspects) = (level.size.map(|size| self.rng.range(0..size)), self.aspects(of, false));
            let part = vec![Part { aspects, layers: layer..layer + 1, lo, size: [1; 3], ..level }];
            let reads = spec.is_buffer() && self.rng.one_in(4);
            let op = if reads { Op::Read(part) } else { Op::Write(part, self.seed(), None) };
            ops.extend(self.is_supported(&op).then_some(op));
        }
        Some(())
    }

    pub(super) fn ops(&mut self) -> Vec<Op> {
        let mut ops = Vec::new();
        for _ in 0..self.rng.range(1..=if self.front.is_frame { 9 } else { 5 }) {
            if self.front.is_frame && self.rng.one_in(3) {
                ops.push(self.rng.pick(&[Op::Enter(Group::Label), Op::Enter(Group::InOrder), Op::Leave]).clone());
            }
            match self.rng.range(0..if self.front.is_frame { 20 } else { 10 }) {
                0..3 => drop(self.streak(&mut ops)),
                _ => ops.push(self.op()),
            }
        }
        ops
    }
}
