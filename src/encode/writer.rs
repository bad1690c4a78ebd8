//! Labels and rendering scopes in one command buffer.

use super::callbacks::Marker;
use crate::command::{CheckedAttachment, Labels, Rendering};
use crate::gpu::Gpu;
use crate::resource::ImageView;
use crate::util::scratch_vec::ScratchVec;
use ash::vk;

/// A command buffer in the recording state, that this thread alone uses.
pub(crate) struct Writer<'a> {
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

    /// Ends and begins labels until this one is the innermost, and tells `notify` of each.
    #[inline]
    pub fn set_label(&mut self, labels: &Labels, label: u32, mut notify: impl FnMut(Marker)) {
        if self.label != label {
            self.change_label(labels, label, &mut notify);
        }
    }

    fn change_label(&mut self, labels: &Labels, label: u32, notify: &mut dyn FnMut(Marker)) {
        let debug = self.gpu.functions.debug.as_ref();
        // Climb from both labels to their common ancestor. A parent has a lower number than its children.
        let mut to_begin = ScratchVec::default();
        let mut ancestor = label;
        while self.label != ancestor {
            if self.label < ancestor {
                to_begin.push(ancestor);
                ancestor = labels.parent(ancestor);
                continue;
            }
            notify(Marker::EndLabel(labels.name(self.label)));
            if let Some(debug) = debug {
                // SAFETY: this writer began the label.
                unsafe { debug.cmd_end_debug_utils_label(self.raw) };
            }
            self.label = labels.parent(self.label);
        }
        for &child in to_begin.iter().rev() {
            if let Some(debug) = debug {
                let info = vk::DebugUtilsLabelEXT::default().label_name(labels.c_name(child));
                // SAFETY: the extension is enabled.
                unsafe { debug.cmd_begin_debug_utils_label(self.raw, &info) };
            }
            notify(Marker::BeginLabel(labels.name(child)));
            self.label = child;
        }
    }

    /// Begins a rendering scope, and makes the clears that it has so far. `views` are those of its recording.
    pub fn begin_rendering(&self, rendering: &Rendering, views: &[ImageView]) {
        let info_of = |attachment: &CheckedAttachment| attachment_info(attachment, &views[rendering.first_view..]);
        let colors = ScratchVec::from_iter(rendering.colors.iter().map(info_of));
        let (depth, stencil) = (rendering.depth.as_ref().map(info_of), rendering.stencil.as_ref().map(info_of));
        let mut info = vk::RenderingInfo::default()
            .render_area(rendering.area)
            .layer_count(rendering.layers)
            .view_mask(rendering.view_mask)
            .color_attachments(&colors);
        if let Some(depth) = &depth {
            info = info.depth_attachment(depth);
        }
        if let Some(stencil) = &stencil {
            info = info.stencil_attachment(stencil);
        }
        if let Some((begin, _)) = self.gpu.functions.rendering {
            // SAFETY: by the contract of `new`.
            unsafe { begin(self.raw, &info) };
        }
        rendering.clears.iter().for_each(|clear| self.clear_attachment(clear));
    }

    /// A whole rendering scope without draws. `queries` keep the driver from skipping it, if it resolves.
    pub fn rendering_without_draws(&self, rendering: &Rendering, views: &[ImageView], queries: Option<vk::QueryPool>) {
        let (device, queries) = (&self.gpu.raw, queries.filter(|_| rendering.resolves()));
        if let Some(pool) = queries {
            // SAFETY: no rendering scope has begun, and the pool has a query for every view.
            unsafe { device.cmd_reset_query_pool(self.raw, pool, 0, rendering.view_mask.count_ones().max(1)) };
        }
        self.begin_rendering(rendering, views);
        if let Some(pool) = queries {
            // SAFETY: the query was just reset, and in a command buffer of our own no other is active.
            unsafe {
                device.cmd_begin_query(self.raw, pool, 0, vk::QueryControlFlags::empty());
                device.cmd_end_query(self.raw, pool, 0);
            }
        }
        self.end_rendering();
    }

    pub fn clear_attachment(&self, &(attachment, rect): &(vk::ClearAttachment, vk::ClearRect)) {
        // SAFETY: by the contract of `new`.
        unsafe { self.gpu.raw.cmd_clear_attachments(self.raw, &[attachment], &[rect]) };
    }

    pub fn end_rendering(&self) {
        if let Some((_, end)) = self.gpu.functions.rendering {
            // SAFETY: by the contract of `new`.
            unsafe { end(self.raw) };
        }
    }
}

/// Resolves the attachment's views, and chooses its load operation.
fn attachment_info(attachment: &CheckedAttachment, views: &[ImageView]) -> vk::RenderingAttachmentInfo<'static> {
    let mut info = vk::RenderingAttachmentInfo::default()
        .image_view(views[attachment.view].raw())
        .image_layout(attachment.layout)
        .load_op(vk::AttachmentLoadOp::LOAD)
        .store_op(attachment.store);
    if let Some(value) = attachment.clear {
        info = info.load_op(vk::AttachmentLoadOp::CLEAR).clear_value(value);
    }
    if let Some((view, mode)) = attachment.resolve {
        info = info.resolve_mode(mode).resolve_image_view(views[view].raw()).resolve_image_layout(attachment.layout);
    }
    info
}
