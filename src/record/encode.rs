//! Turns a schedule into `vkCmd*` calls. It decides nothing.

use super::pool::CommandPool;
use crate::access::{Bits, SyncScope};
use crate::barrier::{Half, Legacy, PipelineBarrier, Sides};
use crate::command::render::Pass;
use crate::command::{Id, List, Need, Op, Shape};
use crate::error::Result;
use crate::gpu::{Gpu, c_string};
use crate::track::{Dependency, Group, Handoff, Schedule, Transition, rectangles};
use ash::vk::{self, Handle};

#[derive(Default)]
pub(super) struct Scratch {
    barrier: PipelineBarrier,
    legacy: Legacy,
    buffer_copies: Vec<vk::BufferCopy>,
    buffer_images: Vec<vk::BufferImageCopy>,
    image_copies: Vec<vk::ImageCopy>,
    /// The command buffers to submit, in order.
    pub order: Vec<vk::CommandBuffer>,
}

/// Where encoding goes.
pub(super) enum Destination<'a> {
    /// Command buffers of our own, with the raw sections between them.
    Pool(&'a mut CommandPool),
    /// One of the application's, for a list without raw sections.
    Lent(vk::CommandBuffer),
}

/// A command buffer in the recording state, that this thread alone uses.
pub(super) struct Writer<'a> {
    gpu: &'a Gpu,
    pub raw: vk::CommandBuffer,
    label: u32,
}

impl<'a> Writer<'a> {
    /// # Safety
    /// `raw` is such a command buffer, of this device. What is written to it has passed its checks.
    pub unsafe fn new(gpu: &'a Gpu, raw: vk::CommandBuffer) -> Self {
        Self { gpu, raw, label: 0 }
    }

    /// Ends and begins labels until this one is the innermost.
    #[inline]
    pub fn label(&mut self, list: &List, label: u32) {
        if self.label != label {
            self.change_label(list, label);
        }
    }

    fn change_label(&mut self, list: &List, label: u32) {
        let Some(debug) = &self.gpu.functions.debug else { return };
        let parent = |label: u32| list.labels[label as usize - 1].0;
        let (mut common, mut to_begin) = (label, Vec::new());
        // A parent comes before its children, so the later of the two cannot be the ancestor.
        while self.label != common {
            if self.label > common {
                // SAFETY: this writer began the label.
                unsafe { debug.cmd_end_debug_utils_label(self.raw) };
                self.label = parent(self.label);
            } else {
                to_begin.push(c_string(&list.labels[common as usize - 1].1));
                common = parent(common);
            }
        }
        for name in to_begin.iter().rev() {
            // SAFETY: the extension is enabled.
            unsafe { debug.cmd_begin_debug_utils_label(self.raw, &vk::DebugUtilsLabelEXT::default().label_name(name)) };
        }
        self.label = label;
    }

    /// Begins a pass, and makes the clears that it has so far.
    pub fn begin_pass(&self, pass: &Pass) {
        let mut info = vk::RenderingInfo::default()
            .render_area(pass.area)
            .layer_count(pass.layers)
            .view_mask(pass.view_mask)
            .color_attachments(&pass.colors);
        if let Some(depth) = &pass.depth {
            info = info.depth_attachment(depth);
        }
        if let Some(stencil) = &pass.stencil {
            info = info.stencil_attachment(stencil);
        }
        if let Some((begin, _)) = self.gpu.functions.rendering {
            // SAFETY: by the contract of `new`.
            unsafe { begin(self.raw, &info) };
        }
        pass.clears.iter().for_each(|clear| self.clear_attachment(clear));
    }

    /// A whole pass without draws. `queries` keep the driver from skipping it, if it resolves.
    fn pass_without_draws(&self, pass: &Pass, queries: Option<vk::QueryPool>) {
        let (device, queries) = (&self.gpu.raw, queries.filter(|_| pass.resolves()));
        if let Some(pool) = queries {
            // SAFETY: no pass has begun, and the pool has a query for every view.
            unsafe { device.cmd_reset_query_pool(self.raw, pool, 0, pass.view_mask.count_ones().max(1)) };
        }
        self.begin_pass(pass);
        if let Some(pool) = queries {
            // SAFETY: the query was just reset, and in a command buffer of our own no other is active.
            unsafe {
                device.cmd_begin_query(self.raw, pool, 0, vk::QueryControlFlags::empty());
                device.cmd_end_query(self.raw, pool, 0);
            }
        }
        self.end_pass();
    }

    pub fn clear_attachment(&self, &(attachment, rect): &(vk::ClearAttachment, vk::ClearRect)) {
        // SAFETY: by the contract of `new`.
        unsafe { self.gpu.raw.cmd_clear_attachments(self.raw, &[attachment], &[rect]) };
    }

    pub fn end_pass(&self) {
        if let Some((_, end)) = self.gpu.functions.rendering {
            // SAFETY: by the contract of `new`.
            unsafe { end(self.raw) };
        }
    }
}

struct Encoder<'a> {
    gpu: &'a Gpu,
    list: &'a List,
    schedule: &'a Schedule,
    scratch: &'a mut Scratch,
    destination: Destination<'a>,
    open: Option<Writer<'a>>,
    /// Successive barriers are often alike.
    last_global: (Dependency, vk::MemoryBarrier2<'static>),
    last_transition: ([Bits; 2], Sides),
}

/// # Safety
/// The schedule is the list's, and the list's resources are alive. A lent command buffer is
/// recording, on this thread alone, outside any render pass.
pub(super) unsafe fn encode<'a>(
    gpu: &'a Gpu,
    list: &'a List,
    schedule: &'a Schedule,
    scratch: &'a mut Scratch,
    destination: Destination<'a>,
) -> Result {
    scratch.order.clear();
    scratch.barrier.clear();
    let mut encoder = Encoder {
        gpu,
        list,
        schedule,
        scratch,
        destination,
        open: None,
        last_global: Default::default(),
        last_transition: ([Bits::NONE; 2], Sides::new(SyncScope::NONE, SyncScope::NONE)),
    };
    schedule.acquires.iter().for_each(|(id, handoff, _)| encoder.add_handoff(*id, handoff, Half::Acquire));
    let (mut transitions, mut groups) = (schedule.transitions.iter().peekable(), schedule.groups.iter().peekable());
    for (wave, dependency) in (0..).zip(&schedule.dependencies) {
        encoder.add_global(dependency);
        while let Some(transition) = transitions.next_if(|t| t.wave == wave) {
            encoder.add_transition(transition);
        }
        encoder.barrier()?;
        while let Some(group) = groups.next_if(|g| g.wave == wave) {
            encoder.group(group)?;
        }
    }
    schedule.releases.iter().for_each(|(id, handoff)| encoder.add_handoff(*id, handoff, Half::Release));
    encoder.barrier()?;
    encoder.close()
}

impl<'a> Encoder<'a> {
    #[inline]
    fn writer(&mut self) -> Result<&mut Writer<'a>> {
        match &mut self.open {
            Some(writer) => Ok(writer),
            closed => {
                let raw = match &mut self.destination {
                    Destination::Pool(pool) => pool.begin()?,
                    Destination::Lent(raw) => *raw,
                };
                // SAFETY: just begun, or by the contract of `encode`.
                Ok(closed.insert(unsafe { Writer::new(self.gpu, raw) }))
            }
        }
    }

    fn close(&mut self) -> Result {
        let Some(mut writer) = self.open.take() else { return Ok(()) };
        writer.label(self.list, 0);
        self.scratch.order.push(writer.raw);
        match &mut self.destination {
            // SAFETY: `writer` began it, and ends every pass that it begins.
            Destination::Pool(pool) => unsafe { pool.end(writer.raw) },
            Destination::Lent(_) => Ok(()),
        }
    }

    #[inline]
    fn handle<T: Handle>(&self, id: Id) -> T {
        T::from_raw(self.list.targets[id.index()].handle)
    }

    #[inline]
    fn sides(&self, src: Bits, dst: Bits) -> Sides {
        Sides::new(src.source_scope(&self.gpu.explicit), dst.scope(&self.gpu.explicit))
    }

    #[inline]
    fn add_global(&mut self, dependency: &Dependency) {
        if dependency.src.is_empty() {
            return;
        }
        if self.last_global.0 != *dependency {
            let mut barrier = self.sides(dependency.src, dependency.dst).global();
            barrier.dst_stage_mask |= dependency.dst_execution.scope(&self.gpu.explicit).stages();
            self.last_global = (*dependency, barrier);
        }
        self.scratch.barrier.globals.push(self.last_global.1);
    }

    #[inline(always)]
    fn add_range(&mut self, id: Id, keys: std::ops::Range<u64>, sides: Sides, layouts: [vk::ImageLayout; 2]) {
        if let Shape::Image { layers, aspects } = self.list.targets[id.index()].shape {
            let image = self.handle(id);
            for mut range in rectangles(keys, layers, aspects) {
                if layers == 1 {
                    // With maintenance9, a count of 1 can mean one slice of an imported 3D image.
                    range.layer_count = vk::REMAINING_ARRAY_LAYERS;
                }
                self.scratch.barrier.images.push(sides.image(image, range, layouts));
            }
        } else {
            let barrier = sides.buffer(self.handle(id), keys.start, keys.end - keys.start);
            self.scratch.barrier.buffers.push(barrier);
        }
    }

    #[inline]
    fn add_transition(&mut self, t: &Transition) {
        if self.last_transition.0 != [t.src, t.dst] {
            self.last_transition = ([t.src, t.dst], self.sides(t.src, t.dst));
        }
        self.add_range(t.id, t.keys.clone(), self.last_transition.1, t.layouts);
    }

    fn add_handoff(&mut self, id: Id, handoff: &Handoff, half: Half) {
        let families = [handoff.to.other(), handoff.to].map(|queue| self.gpu.queue(queue).family);
        let src = if half == Half::Release { handoff.src.source_scope(&self.gpu.explicit) } else { SyncScope::NONE };
        self.add_range(
            id,
            handoff.keys.clone(),
            Sides::new(src, SyncScope::ANY).transfer(half, families),
            [handoff.layout; 2],
        );
    }

    #[inline]
    fn barrier(&mut self) -> Result {
        if !self.scratch.barrier.is_empty() {
            let (raw, Scratch { barrier, legacy, .. }) = (self.writer()?.raw, &mut *self.scratch);
            // SAFETY: the tracker derived the barrier from checked accesses and true states.
            unsafe {
                match self.gpu.functions.barrier2 {
                    Some(function) => barrier.emit(function, raw),
                    None => barrier.emit_legacy(&self.gpu.raw, raw, legacy),
                }
            }
            barrier.clear();
        }
        Ok(())
    }

    #[inline]
    fn group(&mut self, group: &Group) -> Result {
        let (list, schedule, command, device) =
            (self.list, self.schedule, &self.list.commands[group.first as usize], &self.gpu.raw);
        let data = command.data();
        if command.op == Op::Raw {
            self.close()?;
            self.scratch.order.extend_from_slice(&list.raws[data]);
            return Ok(());
        }
        // In the application's command buffer, an occlusion query of its own may be active.
        let queries = self.gpu.resolve_queries.filter(|_| matches!(self.destination, Destination::Pool(_)));
        let writer = self.writer()?;
        writer.label(list, command.label);
        if command.op == Op::Render {
            writer.pass_without_draws(&list.passes[data.start], queries);
            return Ok(());
        }
        let raw = writer.raw;
        let [from, to] = [Bits::COPY_READ, Bits::COPY_WRITE].map(|bits| Need::transfer(bits, command.general).layout);
        let (src_buffer, dst_buffer, src_image, dst_image) =
            (self.handle(command.src), self.handle(command.dst), self.handle(command.src), self.handle(command.dst));
        macro_rules! regions {
            ($array:ident) => {
                regions!($array, Vec::push)
            };
            ($array:ident, $add:expr) => {
                if group.is_run {
                    &list.$array[data.start..list.commands[group.last as usize].data().end]
                } else {
                    let merged = &mut self.scratch.$array;
                    merged.clear();
                    for member in schedule.members(group) {
                        for region in &list.$array[list.commands[member].data()] {
                            $add(merged, *region);
                        }
                    }
                    &merged[..]
                }
            };
        }
        // SAFETY: each command has passed its checks, and the barriers so far give its layouts.
        unsafe {
            match command.op {
                Op::CopyBuffer => {
                    device.cmd_copy_buffer(raw, src_buffer, dst_buffer, regions!(buffer_copies, append_copy))
                }
                Op::BufferToImage => {
                    device.cmd_copy_buffer_to_image(raw, src_buffer, dst_image, to, regions!(buffer_images))
                }
                Op::ImageToBuffer => {
                    device.cmd_copy_image_to_buffer(raw, src_image, from, dst_buffer, regions!(buffer_images))
                }
                Op::CopyImage => device.cmd_copy_image(raw, src_image, from, dst_image, to, regions!(image_copies)),
                Op::BlitNearest => {
                    device.cmd_blit_image(raw, src_image, from, dst_image, to, &list.blits[data], vk::Filter::NEAREST)
                }
                Op::BlitLinear => {
                    device.cmd_blit_image(raw, src_image, from, dst_image, to, &list.blits[data], vk::Filter::LINEAR)
                }
                Op::Resolve => device.cmd_resolve_image(raw, src_image, from, dst_image, to, &list.resolves[data]),
                Op::Fill => {
                    for (bytes, value) in &list.fills[data] {
                        device.cmd_fill_buffer(raw, dst_buffer, bytes.start, bytes.end - bytes.start, *value);
                    }
                }
                Op::Update => {
                    let (offset, bytes) = &list.updates[data.start];
                    device.cmd_update_buffer(raw, dst_buffer, *offset, &list.bytes[bytes.clone()]);
                }
                Op::Clear => {
                    for &(range, value) in &list.clears[data] {
                        match range.aspect_mask {
                            vk::ImageAspectFlags::COLOR => {
                                device.cmd_clear_color_image(raw, dst_image, to, &value.color(), &[range])
                            }
                            _ => device.cmd_clear_depth_stencil_image(
                                raw,
                                dst_image,
                                to,
                                &value.depth_stencil(),
                                &[range],
                            ),
                        }
                    }
                }
                Op::Render | Op::Declare | Op::Raw => {}
            }
        }
        Ok(())
    }
}

/// A region that continues the last one on both sides becomes part of it.
#[inline]
fn append_copy(regions: &mut Vec<vk::BufferCopy>, next: vk::BufferCopy) {
    match regions.last_mut() {
        Some(last)
            if (last.src_offset + last.size, last.dst_offset + last.size) == (next.src_offset, next.dst_offset) =>
        {
            last.size += next.size
        }
        _ => regions.push(next),
    }
}
