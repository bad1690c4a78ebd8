//! The application's own submissions. They go past the crate, which would put things right on the way.

use super::{Report, Run};
use crate::Outcome;
use crate::app::App;
use crate::program::*;
use crate::touch::layout;
use harness::RawGpu;
use oracle::log::Bytes;
use oracle::model;
use vk_transfer::{ImageAccess, vk};

/// A part that a submission has copied out, and what must be there.
pub struct Copied {
    part: Part,
    to: Bytes,
    expected: model::Buffer,
}

impl Run<'_> {
    pub(super) fn hold(&mut self, queue: Queue) -> Outcome {
        if !self.hold.is_held() && self.raw.enabled.timeline {
            let queues = self.program.host.is_none().then(|| self.door.device().lock_queues()).transpose()?;
            self.hold.keep(self.app.hold(self.raw, queues.as_ref(), queue));
        }
        Ok(())
    }

    pub(super) fn look(&mut self) -> Outcome {
        match self.program.host {
            // Taking a guard submits the zeroing.
            None => self.promises.zeroed(0),
            Some(Host { frames_in_flight: Some(_), .. }) => self.submit_encodes()?,
            // A host uses a guest's resources only within a frame.
            Some(_) => return Ok(()),
        }
        [Queue::Main, Queue::Compute].into_iter().try_for_each(|queue| self.look_on(queue))
    }

    /// States each read that is allowed now, and really copies where the access is a copy's. There is
    /// no barrier but one from its own buffer to the host.
    fn look_on(&mut self, queue: Queue) -> Outcome {
        let mut reads = self.promises.reads(queue);
        reads.retain(|(used, _)| self.resources.has(used.span.part.of));
        if reads.is_empty() {
            return Ok(());
        }
        let commands = self.app.begin(queue)?;
        for (used, is_current) in reads {
            let (of, spec) = (used.span.part.of, &self.specs[used.span.part.of]);
            self.resources.statements(&used).into_iter().for_each(|statement| self.raw.state_in(commands, statement));
            let may_copy = used.access & (ImageAccess::COPY_READ | ImageAccess::ANY_READ).bits() != 0;
            let needs_graphics = spec.kind == Kind::DepthStencil;
            if may_copy && spec.kind != Kind::Multisampled && (queue == Queue::Main || !needs_graphics) {
                self.copy_out(commands, &used, is_current);
            }
            // A resting resource outlives the submission by itself, and so does each of a guest's.
            if spec.resting.is_none() && self.program.host.is_none() {
                self.app.kept.push(Box::new(self.resources.handle(of)));
            }
        }
        let to_host = vk::BufferMemoryBarrier::default().buffer(self.app.buffer).size(vk::WHOLE_SIZE);
        let to_host =
            to_host.src_queue_family_index(vk::QUEUE_FAMILY_IGNORED).dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED);
        let to_host =
            to_host.src_access_mask(vk::AccessFlags::TRANSFER_WRITE).dst_access_mask(vk::AccessFlags::HOST_READ);
        let (src, dst) = (vk::PipelineStageFlags::TRANSFER, vk::PipelineStageFlags::HOST);
        // SAFETY: the command buffer is being recorded, and the buffer is the application's.
        unsafe {
            self.raw.device.cmd_pipeline_barrier(commands, src, dst, Default::default(), &[], &[to_host], &[]);
            self.raw.device.end_command_buffer(commands)?;
        }
        let _lent = self.door.lend(queue)?;
        // SAFETY: the queue is lent, or the host's.
        unsafe { self.app.submit(queue, &[], &[commands], &[]) }
    }

    fn copy_out(&mut self, commands: vk::CommandBuffer, used: &Use, is_current: bool) {
        let (device, of, spec) = (&self.raw.device, used.span.part.of, &self.specs[used.span.part.of]);
        let levels = used.span.parts(self.specs).into_iter();
        for part in levels.flat_map(|level| each(level.aspects).map(move |aspects| Part { aspects, ..level.clone() })) {
            let to = self.app.reserve(spec.bytes(&part, 0).into());
            if spec.is_buffer() {
                let region = vk::BufferCopy { src_offset: part.lo[0].into(), dst_offset: to.offset, size: to.size };
                // SAFETY: both ranges are within their buffers, and the docs promise the access.
                unsafe { device.cmd_copy_buffer(commands, self.resources.raw(of), to.buffer, &[region]) };
            } else {
                let (image, layout) = (self.resources.raw(of), layout(spec, used.access));
                let region = pitched(&part, &part, spec, 0).buffer_offset(to.offset);
                // SAFETY: the region is a whole level, and the docs promise the access and its layout.
                unsafe { device.cmd_copy_image_to_buffer(commands, image, layout, to.buffer, &[region]) };
            }
            if is_current {
                self.copies.push(Copied { expected: self.model.read(&part), part, to });
            }
        }
    }

    /// Waits for the submissions that need a handle kept, which for a host are all.
    pub(super) fn wait_for_own_reads(&mut self) -> Outcome {
        if !self.app.kept.is_empty() || self.program.host.is_some() {
            self.hold.let_go();
            self.app.wait()?;
        }
        Ok(())
    }
}

/// Waits for the copies, and holds them to the model.
pub fn compare(raw: &RawGpu, app: &mut App, copies: &[Copied], report: &mut Report) -> Outcome {
    let before = report.known_bytes;
    for Copied { part, to, expected } in copies {
        let outcome = report.compare(&app.read(raw, *to)?, std::slice::from_ref(expected));
        outcome.map_err(|error| format!("the application's own submission reads {part:?}: {error}"))?;
    }
    report.own_bytes += report.known_bytes - before;
    Ok(())
}
