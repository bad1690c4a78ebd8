//! Makes the library's calls for an operation.

mod frames;
mod sections;
mod uploads;

pub use frames::{Context, Seen, group_label, pass_label};
pub use sections::Bracket;

use crate::door::{Door, through};
use crate::program::*;
use crate::touch::{declared, layout, masks, members, named};
use harness::RawGpu;
use oracle::log::{self, Command, Target};
use vk_transfer::{
    Accesses, Attachment, Buffer, BufferAccess, BufferDesc, BufferSlice, ClearValue, Filter, Image, ImageAccess,
    ImageDesc, ImageRegion, ImageView, Readback, Recorder, RenderDesc, RenderScope, Result, Source, SyncScope,
    ViewDesc, vk,
};

#[derive(Clone)]
pub enum Handle {
    Buffer(Buffer),
    Image(Image),
}

pub struct Resources<'a> {
    raw: &'a RawGpu,
    door: Door,
    specs: &'a [Spec],
    handles: Vec<Option<Handle>>,
    /// These outlast the handles, as open recorders may.
    raws: Vec<u64>,
}

impl<'a> Resources<'a> {
    pub fn new(raw: &'a RawGpu, door: &Door, specs: &'a [Spec]) -> Result<Self> {
        use vk::{BufferUsageFlags as Usage, Handle as _};
        let create = |(of, spec): (usize, &Spec)| {
            let ([width, height, depth], name) = (spec.extent, of.to_string());
            if let Kind::Buffer(memory) = spec.kind {
                let usage = Usage::INDIRECT_BUFFER | Usage::INDEX_BUFFER | Usage::VERTEX_BUFFER;
                let usage = usage | Usage::UNIFORM_BUFFER | Usage::UNIFORM_TEXEL_BUFFER | Usage::STORAGE_BUFFER;
                let desc = BufferDesc::new(width.into()).usage(usage).memory(memory).name(name);
                let resting = spec.resting.map(BufferAccess::from_bits_retain);
                let desc = if spec.is_shared { desc.shared() } else { desc };
                let desc = if spec.is_zeroed { desc.zeroed() } else { desc };
                let buffer =
                    through!(door, spec.guest, create_buffer(resting.into_iter().fold(desc, BufferDesc::resting)))?;
                return Ok((buffer.raw().as_raw(), Some(Handle::Buffer(buffer))));
            }
            let desc = match spec.kind {
                Kind::Volume => ImageDesc::new_3d(spec.format(), width, height, depth),
                _ => ImageDesc::new_2d(spec.format(), width, height).layer_count(spec.layers),
            };
            let desc = desc.level_count(spec.levels).samples(spec.samples()).usage(spec.usage()).name(name);
            let resting = spec.resting.map(ImageAccess::from_bits_retain);
            let desc = if spec.is_shared { desc.shared() } else { desc };
            let desc = if spec.is_zeroed { desc.zeroed() } else { desc };
            let image = through!(door, spec.guest, create_image(resting.into_iter().fold(desc, ImageDesc::resting)))?;
            Ok((image.raw().as_raw(), Some(Handle::Image(image))))
        };
        let (raws, handles) = specs.iter().enumerate().map(create).collect::<Result<_>>()?;
        Ok(Self { raw, door: door.clone(), specs, handles, raws })
    }

    pub fn drop_handle(&mut self, of: usize) {
        self.handles[of] = None;
    }

    pub fn handle(&self, of: usize) -> Option<Handle> {
        self.handles[of].clone()
    }

    pub fn into_handles(self) -> impl Iterator<Item = Handle> + use<> {
        self.handles.into_iter().flatten()
    }

    /// How many ranges the tracker tells apart in a resource.
    pub fn tracked_ranges(&self, of: usize) -> usize {
        let (buffers, images) = match &self.handles[of] {
            Some(Handle::Buffer(buffer)) => (std::slice::from_ref(buffer), &[][..]),
            Some(Handle::Image(image)) => (&[][..], std::slice::from_ref(image)),
            None => return 0,
        };
        through!(&self.door, self.specs[of].guest, tracked_ranges(buffers, images))
    }

    pub fn has(&self, of: usize) -> bool {
        self.handles[of].is_some()
    }

    pub fn has_all(&self, op: &Op) -> bool {
        self.handles.iter().all(Option::is_some) || named(self.specs, op).all(|of| self.has(of))
    }

    pub fn raw<H: vk::Handle>(&self, of: usize) -> H {
        H::from_raw(self.raws[of])
    }

    pub fn buffer(&self, of: usize) -> &Buffer {
        let Some(Handle::Buffer(buffer)) = &self.handles[of] else { panic!("{of} is no buffer") };
        buffer
    }

    fn image(&self, of: usize) -> &Image {
        let Some(Handle::Image(image)) = &self.handles[of] else { panic!("{of} is no image") };
        image
    }

    fn is_buffer(&self, part: &Part) -> bool {
        self.specs[part.of].is_buffer()
    }

    fn slice(&self, part: &Part) -> BufferSlice<'_> {
        self.buffer(part.of).slice(part.bytes())
    }

    fn levels(&self, part: &Part, count: u32) -> ImageRegion<'_> {
        self.image(part.of).levels(part.level..part.level + count).layers(part.layers.clone()).aspects(part.aspects)
    }

    fn view(&self, part: &Part) -> Result<ImageView> {
        through!(&self.door, self.specs[part.of].guest, create_view(ViewDesc::new(self.levels(part, 1))))
    }

    /// One box, or else all of the image.
    fn region(&self, parts: &[Part], mips: Option<Filter>) -> ImageRegion<'_> {
        match (parts, mips) {
            ([part @ Part { lo: [x, y, z], size: [w, h, d], .. }], None) => {
                self.levels(part, 1).offset(*x, *y, *z).extent(*w, *h, *d)
            }
            _ => self.image(parts[0].of).into(),
        }
    }

    fn source(&self, parts: &[Part], seed: u64, mips: Option<Filter>) -> Source<'static> {
        mips.into_iter().fold(data(self.specs, parts, seed).concat().into(), Source::generate_mips)
    }

    fn scope(&self, used: &Use) -> SyncScope {
        let all = members(&self.specs[used.span.part.of], used.access).into_iter().map(|(name, _)| masks(name));
        all.fold(SyncScope::NONE, |scope, (stages, access)| scope | SyncScope::new(stages, access))
    }

    /// Tells the checker that a declared access happens. The host has no place in a queue.
    pub fn statements(&self, used: &Use) -> Vec<Command> {
        let (Span { part, levels }, spec) = (&used.span, &self.specs[used.span.part.of]);
        let target = match spec.is_buffer() {
            true => Target::Buffer(log::Bytes::new(self.raw(part.of), part.lo[0].into(), part.size[0].into())),
            false => Target::Image(log::View {
                image: self.raw(part.of),
                range: part.range(*levels),
                layout: layout(spec, used.access),
            }),
        };
        let mut each = members(spec, used.access);
        each.retain(|(name, _)| !name.starts_with("HOST"));
        let mut sets = Vec::from_iter(each.iter().map(|member| member.1));
        // One after the other, a write and another member of its set would be a hazard.
        if declared(self.specs, used)[0].writes {
            sets = Vec::from_iter(sets.into_iter().reduce(|a, b| a | b));
        }
        let scopes = sets.into_iter().map(|access| self.scope(&Use { access, ..used.clone() }));
        scopes.map(|scope| Command::Access { target, stages: scope.stages(), access: scope.access() }).collect()
    }

    /// The first of the uses are given as `views`, where those are some.
    fn accesses<'r>(&'r self, uses: &[Use], views: &'r [Option<ImageView>]) -> Accesses<'r> {
        uses.iter().enumerate().fold(
            Accesses::new(),
            |all, (index, used @ Use { span: Span { part, levels }, access, how })| {
                let (spec, named) = (&self.specs[part.of], ImageAccess::from_bits_retain(*access));
                let view: Option<&ImageView> = views.get(index).and_then(Option::as_ref);
                let image = || view.map_or_else(|| self.levels(part, *levels), ImageRegion::from);
                match (spec.is_buffer(), how) {
                    (_, How::Resting) => all,
                    // SAFETY: the masks are those of named accesses that the device has.
                    (true, How::Explicit) => unsafe { all.buffer_explicit(self.slice(part), self.scope(used)) },
                    (true, _) => all.buffer(self.slice(part), BufferAccess::from_bits_retain(*access)),
                    // SAFETY: as above, and so is the layout.
                    (_, How::Explicit) => unsafe {
                        all.image_explicit(image(), self.scope(used), layout(spec, *access))
                    },
                    (_, How::Named) => all.image(image(), named),
                    (_, How::Discarded) => all.image_discarded(image(), named),
                    (_, How::LeftGeneral) => all.image(image(), named).leaves(image(), vk::ImageLayout::GENERAL),
                }
            },
        )
    }

    /// Calls `record` with the description of a rendering scope.
    fn describe(
        &self,
        Render { area, load, resolve, store, .. }: &Render,
        accesses: Accesses,
        record: impl FnOnce(RenderDesc) -> Result,
    ) -> Result {
        let (view, target) = (self.view(area)?, resolve.as_ref().map(|part| self.view(part)).transpose()?);
        let attachment = load.iter().copied().fold(Attachment::new(&view), Attachment::clear);
        let attachment = target.iter().fold(attachment, Attachment::resolve_to);
        let attachment = match store {
            Store::Keep => attachment,
            Store::Discard => attachment.discard(),
            Store::ReadOnly => attachment.read_only(),
        };
        let desc = RenderDesc::new().area(area.rect().rect).accesses(accesses);
        let is_color = area.aspects == vk::ImageAspectFlags::COLOR;
        record(if is_color { desc.color(attachment) } else { desc.depth_stencil(attachment) })
    }

    fn render(&self, rec: &mut Recorder, index: usize, render: &Render) -> Result {
        let inside = |scope: &mut RenderScope| {
            clear_rect(scope, render)?;
            if let Some(uses) = &render.draws {
                // SAFETY: accesses of draws are only stated, so nothing is recorded.
                unsafe { self.section(Bracket::Raw, index, uses).record(self.raw, scope.command_buffer()?) };
            }
            Ok(())
        };
        let accesses = self.accesses(render.draws.as_deref().unwrap_or(&[]), &[]);
        self.describe(render, accesses, |desc| rec.render(&desc, inside))
    }

    /// Makes the call for the operation with this index in its list.
    pub fn record(&self, rec: &mut Recorder, index: usize, op: &Op) -> Result<Option<Readback>> {
        match op {
            Op::Read(parts) if self.is_buffer(&parts[0]) => return rec.read_buffer(self.slice(&parts[0])).map(Some),
            Op::Read(parts) => return rec.read_image(self.region(parts, None)).map(Some),
            Op::Fill(part, word) => rec.fill_buffer(self.slice(part), *word),
            Op::Update(part, seed) => {
                rec.update_buffer(self.slice(part), &data(self.specs, std::slice::from_ref(part), *seed)[0])
            }
            Op::Write(parts, seed, mips) => match (self.is_buffer(&parts[0]), self.source(parts, *seed, *mips)) {
                (true, source) => rec.write_buffer(self.slice(&parts[0]), source),
                (false, source) => rec.write_image(self.region(parts, *mips), source),
            },
            Op::Copy(regions) => match &regions[0] {
                [src, dst] if self.is_buffer(src) => {
                    let regions = Vec::from_iter(regions.iter().map(buffer_copy));
                    rec.copy_buffer_regions(self.buffer(src.of), self.buffer(dst.of), &regions)
                }
                [src, dst] => {
                    let regions = Vec::from_iter(regions.iter().map(image_copy));
                    rec.copy_image_regions(self.image(src.of), self.image(dst.of), &regions)
                }
            },
            Op::Pitched([src, dst], padding) if self.is_buffer(src) => {
                let region = pitched(src, dst, &self.specs[dst.of], *padding);
                rec.copy_buffer_to_image_regions(self.buffer(src.of), self.image(dst.of), &[region])
            }
            Op::Pitched([src, dst], padding) => {
                let region = pitched(dst, src, &self.specs[src.of], *padding);
                rec.copy_image_to_buffer_regions(self.image(src.of), self.buffer(dst.of), &[region])
            }
            Op::Blit(pair @ [src, dst], filter, mirrored) => {
                rec.blit_image_regions(self.image(src.of), self.image(dst.of), &[blit(pair, *mirrored)], *filter)
            }
            Op::Resolve(pair @ [src, dst]) => {
                rec.resolve_image_regions(self.image(src.of), self.image(dst.of), &[resolve(pair)])
            }
            Op::Mips(span, filter) => rec.generate_mips(self.levels(&span.part, span.levels), *filter),
            Op::Clear(span, value) => rec.clear_image(self.levels(&span.part, span.levels), *value),
            Op::Declare(uses) => match &uses[..] {
                [Use { span, access, how: How::Named }] if self.is_buffer(&span.part) => {
                    rec.use_buffer(self.slice(&span.part), BufferAccess::from_bits_retain(*access))
                }
                [Use { span, access, how: How::Named }] => {
                    rec.use_image(self.levels(&span.part, span.levels), ImageAccess::from_bits_retain(*access))
                }
                _ => rec.barrier(&self.accesses(uses, &[])),
            },
            // SAFETY: the section does only what it declares.
            Op::Raw(uses) => unsafe {
                let section = self.section(Bracket::Raw, index, uses);
                rec.raw_section(&self.accesses(uses, &[]), |commands| section.record(self.raw, commands))
            },
            Op::Render(render) => self.render(rec, index, render),
            Op::Release(span, to) if self.is_buffer(&span.part) => {
                rec.release_buffer(self.slice(&span.part), to.role())
            }
            Op::Release(span, to) => rec.release_image(self.levels(&span.part, span.levels), to.role()),
            Op::Pass(_) | Op::Enter(_) | Op::Leave => panic!("only a frame can {op:?}"),
        }
        .map(|()| None)
    }
}

fn clear_rect(scope: &mut RenderScope, render: &Render) -> Result {
    match &render.rect {
        Some((part, value @ ClearValue::Float(_))) => scope.clear_color_rects(0, *value, &[part.rect()]),
        Some((part, value)) => scope.clear_depth_stencil_rects(*value, &[part.rect()]),
        None => Ok(()),
    }
}
