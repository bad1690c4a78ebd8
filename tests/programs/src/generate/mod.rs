//! Programs from seeds. They have few and small resources, so that most commands meet another.
//!
//! This file chooses resources, parts and accesses. Each kind of operation or step has a file that
//! adds its methods to [`Generator`].

mod application;
mod frames;
mod guests;
mod long;
mod ops;
mod repeats;
mod steps;

use crate::program::*;
use crate::touch::{declared, members};
use harness::Rng;
use std::array::from_fn;
use std::ops::Range;
use vk_transfer::vk::{ImageAspectFlags as Aspect, ImageUsageFlags as Usage};
use vk_transfer::{ClearValue, Filter, ImageAccess, Memory};

/// Which steps a program may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    /// Every step through a `Device`, on all of its queues.
    Everything,
    /// Recorders and frames on the main queue, without raw sections: where the count of barriers is promised.
    OneQueue,
    /// Everything, but mostly uploads and resting resources among the application's own
    /// submissions, held queues, futures and teardown.
    Application,
    /// All that a guest can do, with one or two of them on the device.
    Guests,
    /// Everything, on larger resources and for this many rounds of scattered accesses.
    Long(usize),
}

/// How the names of the accesses that a compute queue has begin.
const ON_COMPUTE: [&str; 8] = ["INDIRECT", "COMPUTE", "COPY", "BLIT", "RESOLVE", "CLEAR", "HOST", "ANY"];

struct Generator {
    rng: Rng,
    specs: Vec<Spec>,
    is_full: bool,
    is_application: bool,
    host: Option<Host>,
    /// Whether the program names the compute queue.
    has_compute: bool,
    /// What the operations are being made for.
    front: Front,
    driver: Driver,
}

/// What a program must leave out on a device.
#[derive(Clone, Copy)]
pub struct Driver {
    /// It has geometry and tessellation shaders.
    pub has_every_stage: bool,
    /// Asked to copy the depth or the stencil between images, lavapipe copies both. It also resolves
    /// attachments from and to layer 0, whichever layers their views start at.
    pub is_lavapipe: bool,
    /// It has dynamic rendering.
    pub renders: bool,
    /// It has no copies between slices and layers, and our shaders take no buffers there.
    pub is_vulkan_1_0: bool,
    /// What the offset of a storage buffer is a multiple of.
    pub storage_alignment: u32,
}

/// The program of a seed. It is the same wherever the scope and the driver are.
pub fn generate(seed: u64, scope: Scope, driver: Driver) -> Program {
    let (is_full, is_application) = (scope != Scope::OneQueue, scope == Scope::Application);
    let mut rng = Rng::new(seed);
    let host = (scope == Scope::Guests).then(|| guests::host(&mut rng));
    let has_compute = is_full && host.is_none() && !rng.one_in(3);
    let front = Front::default();
    let mut g = Generator { rng, specs: Vec::new(), is_full, is_application, host, has_compute, front, driver };
    let guests = host.map_or(1, |host| host.guests);
    for i in 0..g.rng.range(2..=4) + guests - 1 {
        let spec = g.spec(i);
        g.specs.push(Spec { guest: i % guests, ..spec });
    }
    let steps = match scope {
        Scope::Everything | Scope::OneQueue => g.recordings(),
        Scope::Application => g.application(),
        Scope::Guests => g.guests(),
        Scope::Long(rounds) => g.long(rounds),
    };
    let (budget, shortcuts) = (*g.rng.pick(&[4096, 4096, 6000, 65536]), g.rng.one_in(2));
    Program { budget, shortcuts, resources: g.specs, host, steps }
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
            // More than the smallest budget, so that an upload can be left halfway.
            Buffer(_) if self.is_application && rng.one_in(3) => [rng.range(4200..7000), 1, 1],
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
        let is_zeroed = self.is_full && self.rng.one_in(6);
        let mut spec = Spec { levels, layers, is_zeroed, ..Spec::new(kind, extent) };
        if self.rng.one_in(if self.is_application { 2 } else { 4 }) {
            let access = self.access(&spec, |name| !name.ends_with("WRITE") && !name.starts_with("HOST"));
            let for_shaders = [false, true].map(|is_draw| frames::shader_read(&spec, is_draw));
            let is_for_shaders = frames::suits_shaders(&spec) && self.rng.one_in(2);
            spec.resting = Some(if is_for_shaders { access | for_shaders[0] | for_shaders[1] } else { access });
        } else {
            spec.is_shared = self.is_full && self.rng.one_in(3);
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
                && (self.front.queue == Queue::Main || ON_COMPUTE.iter().any(|start| name.starts_with(start)))
                && (spec.is_buffer() || !usages.iter().any(lacks))
                && (!name.starts_with("HOST") || self.is_full && spec.is_mappable())
                && (self.driver.has_every_stage || !name.starts_with("TESS") && !name.starts_with("GEOMETRY"))
        });
        // Transfers and the catch-alls come last, and meet the commands' own accesses most often.
        let from = if self.rng.one_in(3) { all.len().saturating_sub(9) } else { 0 };
        let access = (0..*self.rng.pick(&[1, 1, 2])).fold(0, |set, _| set | self.rng.pick(&all[from..]).1);
        if !self.is_application || !allowed("COPY_READ") {
            return access;
        }
        // Copying is how the application's own submissions show what they see.
        let copy = ImageAccess::COPY_READ.bits();
        *self.rng.pick(&[copy, copy, copy | access, access])
    }

    fn can_use(&self, spec: &Spec) -> bool {
        spec.guest == self.front.guest && (self.front.queue == Queue::Main || spec.resting.is_none())
    }

    /// A resource that the current front can use.
    fn find(&mut self, suits: impl Fn(&Spec) -> bool) -> Option<usize> {
        let fits = |spec: &Spec| self.can_use(spec) && suits(spec);
        let found = Vec::from_iter((0..self.specs.len()).filter(|&of| fits(&self.specs[of])));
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
            let is_impossible = match how {
                How::Explicit => !self.is_full || has_host,
                How::LeftGeneral => !self.is_full || spec.is_buffer(),
                _ => spec.is_buffer(),
            };
            if is_impossible {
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
}

fn is_blittable(spec: &Spec) -> bool {
    matches!(spec.kind, Kind::Color | Kind::Narrow | Kind::Volume)
}

/// Whether a declared access outlasts the return to rest.
fn lasts(spec: &Spec, access: Access) -> bool {
    let writes = members(spec, access).iter().any(|(name, _)| name.ends_with("WRITE") && !name.starts_with("HOST"));
    spec.resting.is_none_or(|rest| !writes && crate::touch::layout(spec, access) == crate::touch::layout(spec, rest))
}
