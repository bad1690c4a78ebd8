//! Makes the library's calls for an operation.

use crate::chain::{declared, layout, masks, members, named};
use crate::expect::raw_fill;
use crate::hold::Hold;
use crate::program::*;
use harness::RawGpu;
use oracle::log::{self, Command, Target};
use std::io::{self, Read};
use vk_transfer::{
    Accesses, Attachment, Buffer, BufferAccess, BufferDesc, BufferSlice, ClearValue, Device, Filter, Image,
    ImageAccess, ImageDesc, ImageRegion, Readback, Recorder, RenderDesc, Result, Source, SyncScope, Upload, Uploader,
    ViewDesc, vk,
};

/// Stated first and last in each raw section, to tell its commands from the library's.
pub const RAW_SECTION: Command = Command::Dispatch;

#[derive(Clone)]
pub enum Handle {
    Buffer(Buffer),
    Image(Image),
}

pub struct Resources<'a> {
    raw: &'a RawGpu,
    specs: &'a [Spec],
    handles: Vec<Option<Handle>>,
    /// These outlast the handles, as open recorders may.
    raws: Vec<u64>,
}

impl<'a> Resources<'a> {
    pub fn new(raw: &'a RawGpu, device: &Device, specs: &'a [Spec]) -> Result<Self> {
        use vk::{BufferUsageFlags as Usage, Handle as _};
        let create = |(of, spec): (usize, &Spec)| {
            let ([width, height, depth], name) = (spec.extent, of.to_string());
            if let Kind::Buffer(memory) = spec.kind {
                let usage = Usage::INDIRECT_BUFFER | Usage::INDEX_BUFFER | Usage::VERTEX_BUFFER;
                let usage = usage | Usage::UNIFORM_BUFFER | Usage::UNIFORM_TEXEL_BUFFER | Usage::STORAGE_BUFFER;
                let desc = BufferDesc::new(width.into()).usage(usage).memory(memory).name(name);
                let resting = spec.resting.map(BufferAccess::from_bits_retain);
                let buffer = device.create_buffer(resting.into_iter().fold(desc, BufferDesc::resting))?;
                return Ok((buffer.raw().as_raw(), Some(Handle::Buffer(buffer))));
            }
            let desc = match spec.kind {
                Kind::Volume => ImageDesc::new_3d(spec.format(), width, height, depth),
                _ => ImageDesc::new_2d(spec.format(), width, height).layer_count(spec.layers),
            };
            let desc = desc.level_count(spec.levels).samples(spec.samples()).usage(spec.usage()).name(name);
            let resting = spec.resting.map(ImageAccess::from_bits_retain);
            let image = device.create_image(resting.into_iter().fold(desc, ImageDesc::resting))?;
            Ok((image.raw().as_raw(), Some(Handle::Image(image))))
        };
        let (raws, handles) = specs.iter().enumerate().map(create).collect::<Result<_>>()?;
        Ok(Self { raw, specs, handles, raws })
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

    fn accesses(&self, uses: &[Use]) -> Accesses<'_> {
        uses.iter().fold(Accesses::new(), |all, used @ Use { span: Span { part, levels }, access, how }| {
            let (spec, named) = (&self.specs[part.of], ImageAccess::from_bits_retain(*access));
            let image = || self.levels(part, *levels);
            match (spec.is_buffer(), how) {
                // SAFETY: the masks are those of named accesses that the device has.
                (true, How::Explicit) => unsafe { all.buffer_explicit(self.slice(part), self.scope(used)) },
                (true, _) => all.buffer(self.slice(part), BufferAccess::from_bits_retain(*access)),
                // SAFETY: as above, and so is the layout.
                (_, How::Explicit) => unsafe { all.image_explicit(image(), self.scope(used), layout(spec, *access)) },
                (_, How::Named) => all.image(image(), named),
                (_, How::Discarded) => all.image_discarded(image(), named),
                (_, How::LeftGeneral) => all.image(image(), named).leaves(image(), vk::ImageLayout::GENERAL),
            }
        })
    }

    fn raw_section(&self, commands: vk::CommandBuffer, uses: &[Use]) {
        let raw = self.raw;
        raw.state_in(commands, RAW_SECTION);
        for used @ Use { span: Span { part, levels }, .. } in uses {
            let spec = &self.specs[part.of];
            match raw_fill(spec, used) {
                // SAFETY: it is what the section declares.
                Some(word) => unsafe {
                    raw.device.cmd_fill_buffer(
                        commands,
                        self.raw(part.of),
                        part.lo[0].into(),
                        part.size[0].into(),
                        word,
                    )
                },
                None => self.statements(used).into_iter().for_each(|statement| raw.state_in(commands, statement)),
            }
            if used.how == How::LeftGeneral {
                let (all, any) = (vk::PipelineStageFlags::ALL_COMMANDS, vk::AccessFlags::MEMORY_WRITE);
                let change = vk::ImageMemoryBarrier::default().image(self.raw(part.of)).src_access_mask(any);
                let change = change.old_layout(layout(spec, used.access)).new_layout(vk::ImageLayout::GENERAL);
                let change = [change.subresource_range(part.range(*levels))];
                // SAFETY: the section declares that it leaves this layout.
                unsafe { raw.device.cmd_pipeline_barrier(commands, all, all, Default::default(), &[], &[], &change) };
            }
        }
        raw.state_in(commands, RAW_SECTION);
    }

    fn render(
        &self,
        device: &Device,
        rec: &mut Recorder,
        Render { area, load, rect, resolve, draws }: &Render,
    ) -> Result {
        let view = |part| device.create_view(ViewDesc::new(self.levels(part, 1)));
        let (view, target) = (view(area)?, resolve.as_ref().map(view).transpose()?);
        let attachment = load.iter().copied().fold(Attachment::new(&view), Attachment::clear);
        let attachment = target.iter().fold(attachment, Attachment::resolve_to);
        let desc = RenderDesc::new().area(area.rect().rect).accesses(self.accesses(draws.as_deref().unwrap_or(&[])));
        let is_color = area.aspects == vk::ImageAspectFlags::COLOR;
        rec.render(&if is_color { desc.color(attachment) } else { desc.depth_stencil(attachment) }, |scope| {
            match rect {
                Some((part, value @ ClearValue::Float(_))) => scope.clear_color_rects(0, *value, &[part.rect()])?,
                Some((part, value)) => scope.clear_depth_stencil_rects(*value, &[part.rect()])?,
                None => {}
            }
            if let Some(uses) = draws {
                // SAFETY: accesses of draws are only stated, so nothing is recorded.
                self.raw_section(unsafe { scope.command_buffer() }?, uses);
            }
            Ok(())
        })
    }

    pub fn record(&self, device: &Device, rec: &mut Recorder, op: &Op) -> Result<Option<Readback>> {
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
                _ => rec.barrier(&self.accesses(uses)),
            },
            // SAFETY: the section does only what it declares.
            Op::Raw(uses) => unsafe {
                rec.raw_section(&self.accesses(uses), |commands| self.raw_section(commands, uses))
            },
            Op::Render(render) => self.render(device, rec, render),
        }
        .map(|()| None)
    }

    /// Starts a write that does not get to its end, unless it is `Dropped` and there is room for it all.
    /// Returns how many bytes were accepted, and what came of it.
    pub fn stopped_upload(&self, uploader: &Uploader, parts: &[Part], stop: Stop, hold: &mut Hold) -> (u64, Result) {
        fn write<A>(uploader: &Uploader, upload: Result<Upload<A>>, stop: Stop, hold: &mut Hold) -> (u64, Result) {
            let mut upload = upload.expect("the write is valid");
            let outcome = match stop {
                Stop::Dropped => uploader.try_write(&mut upload).map(drop),
                _ => write_all(uploader, &mut upload, hold),
            };
            (upload.written(), outcome)
        }
        let total = parts.iter().map(|part| u64::from(self.specs[part.of].bytes(part, 0))).sum();
        let source = match stop {
            Stop::ClosureFails => Source::from_fn(move |at, bytes| {
                bytes.fill(0);
                if at + (bytes.len() as u64) < total { Ok(()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
            }),
            Stop::ReaderFails => Source::from_reader(io::repeat(0).take(total - 1)),
            Stop::Dropped => Source::from_reader(io::repeat(0)),
        };
        match self.is_buffer(&parts[0]) {
            true => write(uploader, Upload::buffer(self.slice(&parts[0]), source), stop, hold),
            false => write(uploader, Upload::image(self.region(parts, None), source), stop, hold),
        }
    }

    pub fn upload(
        &self,
        uploader: &Uploader,
        op: &Op,
        then: Option<Access>,
        hold: &mut Hold,
    ) -> Result<Option<Readback>> {
        match op {
            Op::Read(parts) => {
                hold.let_go();
                match self.is_buffer(&parts[0]) {
                    true => uploader.read_buffer(self.slice(&parts[0])).map(Some),
                    false => uploader.read_image(self.region(parts, None)).map(Some),
                }
            }
            Op::Write(parts, seed, _) if self.is_buffer(&parts[0]) => {
                let upload = Upload::buffer(self.slice(&parts[0]), self.source(parts, *seed, None))?;
                let mut upload =
                    then.iter().try_fold(upload, |it, &bits| it.then(BufferAccess::from_bits_retain(bits)))?;
                write_all(uploader, &mut upload, hold).map(|()| None)
            }
            Op::Write(parts, seed, mips) => {
                let upload = Upload::image(self.region(parts, *mips), self.source(parts, *seed, *mips))?;
                let mut upload =
                    then.iter().try_fold(upload, |it, &bits| it.then(ImageAccess::from_bits_retain(bits)))?;
                write_all(uploader, &mut upload, hold).map(|()| None)
            }
            _ => panic!("an uploader cannot {op:?}"),
        }
    }
}

/// The queue stays held unless the write has to wait.
fn write_all<A>(uploader: &Uploader, upload: &mut Upload<A>, hold: &mut Hold) -> Result {
    if uploader.try_write(upload)?.is_pending() {
        hold.let_go();
    }
    uploader.write(upload)
}
