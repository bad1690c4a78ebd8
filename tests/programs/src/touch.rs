//! What each operation touches.

use crate::program::{Access, Kind, Op, Part, Spec, Store, Use};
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
    pub access: Access,
    pub writes: bool,
    pub layout: Layout,
}

pub fn touch(specs: &[Spec], part: &Part, access: Access) -> Touch {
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
        Op::Release(..) | Op::Enter(_) | Op::Leave => return Vec::new(),
        Op::Render(_) | Op::Pass(_) => {
            let Some(render) = op.render() else { return vec![uses.collect()] };
            let access = match specs[render.area.of].kind {
                _ if render.store == Store::ReadOnly => I::DEPTH_STENCIL_READ,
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
    let released = if let Op::Release(span, _) = op { Some(span.part.of) } else { None };
    commands(specs, op).into_iter().flatten().map(|touch| touch.part.of).chain(released)
}
