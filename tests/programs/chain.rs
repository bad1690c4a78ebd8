//! What each operation touches, and the longest chain of hazards by comparing every pair.

use crate::program::{Access, Kind, Op, Part, Spec, Use, each};
use std::array::from_fn;
use vk_transfer::vk::{AccessFlags2 as A, ImageLayout as Layout, PipelineStageFlags2 as S};
use vk_transfer::{BufferAccess, Filter, ImageAccess as I};

/// The members of an access set, by name.
pub fn members(spec: &Spec, access: Access) -> Vec<(&'static str, Access)> {
    match spec.is_buffer() {
        true => BufferAccess::from_bits_truncate(access).iter_names().map(|(name, it)| (name, it.bits())).collect(),
        false => I::from_bits_truncate(access).iter_names().map(|(name, it)| (name, it.bits())).collect(),
    }
}

/// The stages and the access that a name promises.
pub fn masks(name: &str) -> (S, A) {
    let either = |read, write| if name.ends_with("WRITE") { write } else { read };
    let shader = match name.rsplit('_').next() {
        Some("UNIFORM") => A::UNIFORM_READ,
        Some("SAMPLED") => A::SHADER_SAMPLED_READ,
        _ => either(A::SHADER_STORAGE_READ, A::SHADER_STORAGE_WRITE),
    };
    let transfer = either(A::TRANSFER_READ, A::TRANSFER_WRITE);
    let tests = S::EARLY_FRAGMENT_TESTS | S::LATE_FRAGMENT_TESTS;
    let rows = [
        ("INDIRECT", S::DRAW_INDIRECT, A::INDIRECT_COMMAND_READ),
        ("INDEX", S::INDEX_INPUT, A::INDEX_READ),
        ("VERTEX_ATTRIBUTE", S::VERTEX_ATTRIBUTE_INPUT, A::VERTEX_ATTRIBUTE_READ),
        ("VERTEX", S::VERTEX_SHADER, shader),
        ("TESS_CONTROL", S::TESSELLATION_CONTROL_SHADER, shader),
        ("TESS_EVALUATION", S::TESSELLATION_EVALUATION_SHADER, shader),
        ("GEOMETRY", S::GEOMETRY_SHADER, shader),
        ("FRAGMENT", S::FRAGMENT_SHADER, shader),
        ("COMPUTE", S::COMPUTE_SHADER, shader),
        ("INPUT", S::FRAGMENT_SHADER, A::INPUT_ATTACHMENT_READ),
        ("COLOR", S::COLOR_ATTACHMENT_OUTPUT, either(A::COLOR_ATTACHMENT_READ, A::COLOR_ATTACHMENT_WRITE)),
        ("DEPTH", tests, either(A::DEPTH_STENCIL_ATTACHMENT_READ, A::DEPTH_STENCIL_ATTACHMENT_WRITE)),
        ("COPY", S::COPY, transfer),
        ("BLIT", S::BLIT, transfer),
        ("RESOLVE", S::RESOLVE, transfer),
        ("CLEAR", S::CLEAR, transfer),
        ("HOST", S::HOST, either(A::HOST_READ, A::HOST_WRITE)),
        ("ANY", S::ALL_COMMANDS, either(A::MEMORY_READ, A::MEMORY_WRITE)),
    ];
    rows.iter().find(|row| name.starts_with(row.0)).map(|row| (row.1, row.2)).expect(name)
}

pub fn layout(spec: &Spec, access: Access) -> Layout {
    if spec.is_buffer() { Layout::UNDEFINED } else { I::from_bits_retain(access).layout(spec.format()).unwrap() }
}

#[derive(Clone, Debug)]
pub struct Touch {
    pub part: Part,
    access: Access,
    pub writes: bool,
    layout: Layout,
}

fn touch(specs: &[Spec], part: &Part, access: Access) -> Touch {
    let writes = members(&specs[part.of], access).iter().any(|(name, _)| name.ends_with("WRITE"));
    Touch { part: part.clone(), access, writes, layout: layout(&specs[part.of], access) }
}

pub fn declared(specs: &[Spec], used: &Use) -> Vec<Touch> {
    used.span.parts(specs).iter().map(|part| touch(specs, part, used.access)).collect()
}

/// A blit's source with the texels around it.
pub fn grown(specs: &[Spec], part: &Part) -> Part {
    let (lo, level) = (part.lo.map(|n| n.saturating_sub(1)), specs[part.of].around(part));
    Part { lo, size: from_fn(|i| (part.hi()[i] + 1).min(level.size[i]) - lo[i]), ..part.clone() }
}

/// What each of an operation's commands touches.
pub fn commands(specs: &[Spec], op: &Op) -> Vec<Vec<Touch>> {
    let all = |parts: &[Part], access: I| Vec::from_iter(parts.iter().map(|part| touch(specs, part, access.bits())));
    let pairs = |pairs: &[[Part; 2]], sides: [I; 2]| {
        let is_general = pairs.iter().any(|a| pairs.iter().any(|b| a[0].shares_subresource(&b[1])));
        let side = |i: usize| pairs.iter().map(move |pair| touch(specs, &pair[i], sides[i].bits()));
        let mut touches: Vec<_> = side(0).chain(side(1)).collect();
        for it in touches.iter_mut().filter(|it| is_general && it.layout != Layout::UNDEFINED) {
            it.layout = Layout::GENERAL;
        }
        touches
    };
    let blit = |[src, dst]: &[Part; 2]| pairs(&[[grown(specs, src), dst.clone()]], [I::BLIT_READ, I::BLIT_WRITE]);
    let uses = op.uses().iter().flat_map(|used| declared(specs, used));
    vec![match op {
        Op::Fill(part, _) | Op::Update(part, _) => vec![touch(specs, part, I::CLEAR_WRITE.bits())],
        Op::Write(parts, _, None) => all(parts, I::COPY_WRITE),
        Op::Write(parts, _, Some(_)) => {
            let mips = Op::Mips(specs[parts[0].of].whole(parts[0].of), Filter::Nearest);
            return [vec![all(parts, I::COPY_WRITE)], commands(specs, &mips)].concat();
        }
        Op::Read(parts) => all(parts, I::COPY_READ),
        Op::Copy(regions) => pairs(regions, [I::COPY_READ, I::COPY_WRITE]),
        Op::Pitched(pair, _) => pairs(std::slice::from_ref(pair), [I::COPY_READ, I::COPY_WRITE]),
        Op::Blit(pair, ..) => blit(pair),
        Op::Resolve(pair) => pairs(std::slice::from_ref(pair), [I::RESOLVE_READ, I::RESOLVE_WRITE]),
        Op::Mips(span, _) => return span.steps(specs).iter().map(blit).collect(),
        Op::Clear(span, _) => all(&span.parts(specs), I::CLEAR_WRITE),
        Op::Declare(_) | Op::Raw(_) => uses.collect(),
        Op::Render(render) => {
            let access = match specs[render.area.of].kind {
                Kind::DepthStencil => I::DEPTH_STENCIL_READ | I::DEPTH_STENCIL_WRITE,
                _ => I::COLOR_ATTACHMENT_READ | I::COLOR_ATTACHMENT_WRITE,
            };
            let attached = [&render.area].into_iter().chain(&render.resolve).map(|part| specs[part.of].around(part));
            all(&Vec::from_iter(attached), access).into_iter().chain(uses).collect()
        }
    }]
}

/// The resources that an operation names.
pub fn named(specs: &[Spec], op: &Op) -> impl Iterator<Item = usize> + use<> {
    commands(specs, op).into_iter().flatten().map(|touch| touch.part.of)
}

const TRANSFERS: Access = I::COPY_READ.bits() | I::COPY_WRITE.bits() | I::BLIT_READ.bits() | I::BLIT_WRITE.bits();

/// A touch or a layout change that has happened.
struct Past {
    touch: Touch,
    is_transition: bool,
    wave: u32,
}

/// All that a program has submitted so far.
#[derive(Default)]
pub struct History {
    past: Vec<Past>,
    /// Where the current submission starts.
    first: usize,
}

impl History {
    /// Adds a submission, and returns the wave of each command and the length of the longest chain.
    pub fn submit(&mut self, specs: &[Spec], ops: &[Op]) -> (Vec<u32>, u32) {
        if self.past.is_empty() {
            // A mappable buffer rests from the start.
            for (of, spec) in specs.iter().enumerate().filter(|(_, spec)| spec.is_mappable()) {
                let rest = spec.resting.map(|access| touch(specs, &spec.whole(of).part, access));
                self.past.extend(rest.map(|touch| Past { touch, is_transition: false, wave: 0 }));
            }
        }
        self.first = self.past.len();
        let (mut waves, mut longest) = (Vec::new(), 0);
        for op in ops {
            for touches in commands(specs, op) {
                let wave = self.add(specs, &touches);
                let host_reads =
                    matches!(op, Op::Read(_)) || touches.iter().any(|it| it.writes && specs[it.part.of].is_mappable());
                longest = longest.max(wave + u32::from(host_reads));
                waves.push(wave);
            }
        }
        for (of, spec) in specs.iter().enumerate() {
            if let Some(access) =
                spec.resting.filter(|_| self.past[self.first..].iter().any(|it| it.touch.part.of == of))
            {
                let rest = Vec::from_iter(spec.whole(of).parts(specs).iter().map(|part| touch(specs, part, access)));
                longest = longest.max(self.add(specs, &rest));
            }
        }
        (waves, longest)
    }

    /// The subresources of a touch that are in another layout.
    fn transitions(&self, specs: &[Spec], touch: &Touch) -> Vec<Touch> {
        let whole = specs[touch.part.of].around(&touch.part);
        let layers = whole.layers.clone().map(|layer| Part { layers: layer..layer + 1, ..whole.clone() });
        let differs = |part: &Part| {
            let last = self.past.iter().rev().find(|it| it.touch.part.shares_subresource(part));
            last.map_or(Layout::UNDEFINED, |it| it.touch.layout) != touch.layout
        };
        layers.filter(differs).map(|part| Touch { part, writes: true, ..touch.clone() }).collect()
    }

    fn add(&mut self, specs: &[Spec], touches: &[Touch]) -> u32 {
        let changes: Vec<_> = touches.iter().flat_map(|touch| self.transitions(specs, touch)).collect();
        let mut wave = u32::from(!changes.is_empty());
        for new in changes.iter().chain(touches) {
            for old in self.past[self.first..].iter().filter(|old| old.touch.part.overlaps(&new.part)) {
                // A layout change is part of the barrier before its wave.
                if old.touch.writes || new.writes {
                    wave = wave.max(old.wave + u32::from(!old.is_transition));
                }
            }
        }
        if wave == 0 && touches.iter().any(|touch| cells(&touch.part).any(|cell| self.must_wait(touch, &cell))) {
            wave = 1;
        }
        for mut touch in changes {
            // A transfer within one image waits for its layout changes with both of its sides.
            if touch.layout == Layout::GENERAL && touch.access.is_power_of_two() && touch.access & TRANSFERS != 0 {
                touch.access = touches.iter().fold(0, |both, side| both | side.access);
            }
            self.past.push(Past { touch, is_transition: true, wave });
        }
        for mut touch in touches.iter().cloned() {
            // Nothing writes in this layout, so what one reader is shown is the whole subresource.
            if touch.layout == Layout::TRANSFER_SRC_OPTIMAL {
                touch.part = specs[touch.part.of].around(&touch.part);
            }
            self.past.push(Past { touch, is_transition: false, wave });
        }
        wave
    }

    /// Whether earlier submissions left one byte or texel in need of a barrier.
    fn must_wait(&self, new: &Touch, cell: &Part) -> bool {
        let mut shown = 0;
        for old in self.past[..self.first].iter().rev().filter(|old| old.touch.part.overlaps(cell)) {
            if new.writes && !old.is_transition {
                return true;
            }
            if old.is_transition || !old.touch.writes {
                shown |= old.touch.access;
            }
            if old.touch.writes {
                return new.access & !shown != 0 && (new.writes || shown & I::ANY_READ.bits() == 0);
            }
        }
        false
    }
}

fn cells(part: &Part) -> impl Iterator<Item = Part> {
    let [width, height, depth] = part.size;
    let boxes = each(part.aspects).flat_map(|aspect| part.layers.clone().map(move |layer| (aspect, layer)));
    boxes.flat_map(move |(aspects, layer)| {
        (0..width * height * depth).map(move |i| {
            let lo = [part.lo[0] + i % width, part.lo[1] + i / width % height, part.lo[2] + i / width / height];
            Part { aspects, layers: layer..layer + 1, lo, size: [1; 3], ..*part }
        })
    })
}
