//! `vkCmdBeginRendering` and `vkCmdClearAttachments`.

use super::clear::needs_narrow_texels;
use super::list::key_runs;
use super::rules::same_format;
use super::{
    AccessAndLayout, Caps, CheckedAttachment, ClearValue, HasUsage, Id, ImageInfo, List, Op, Pass, Rendering, Use,
    UseKind,
};
use crate::access::{Bits, ImageAccess};
use crate::base::error::{Context, Result, refusal, require};
use crate::base::features::Features;
use crate::base::region::overlap;
use crate::format::Numeric;
use crate::util::scratch_vec::ScratchVec;
use ash::vk::{self, ImageAspectFlags as Aspect, ImageLayout as Layout, ImageUsageFlags as Usage};

/// The device's limits for the framebuffer size, the colour attachments and the views of multiview.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RenderLimits {
    pub extent: [u32; 2],
    pub layers: u32,
    pub colors: u32,
    pub views: u32,
}

/// The properties of an image view that the checks read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ViewInfo {
    pub raw: vk::ImageView,
    pub kind: vk::ImageViewType,
    pub range: vk::ImageSubresourceRange,
    pub swizzled: bool,
}

/// A view that is rendered or resolved to.
#[derive(Clone, Copy)]
pub(crate) struct Surface<'a> {
    pub id: Id,
    pub image: &'a ImageInfo,
    pub view: &'a ViewInfo,
}

/// One attachment as the caller described it, with its resolve target.
#[derive(Clone, Copy)]
pub(crate) struct Slot<'a> {
    pub surface: Surface<'a>,
    pub resolve: Option<Surface<'a>>,
    pub clear: Option<ClearValue>,
    /// `NONE` for a read-only attachment.
    pub store: vk::AttachmentStoreOp,
}

/// A rendering scope as the caller described it.
pub(crate) struct Attachments<'a> {
    pub colors: ScratchVec<Slot<'a>>,
    pub depth_stencil: Option<Slot<'a>>,
    pub area: Option<vk::Rect2D>,
    pub layers: Option<u32>,
    pub view_mask: u32,
}

macro_rules! vuid {
    ($one:literal) => { concat!("VUID-VkRenderingInfo-", $one) };
    ($($each:literal),+) => { [$(vuid!($each)),+] };
}

/// The VUIDs of the rules for one surface. They depend on whether it is for colour, depth or stencil. Each of the
/// constants below has those of the attachment, then those of its resolve target. Their order is: the usage, the
/// swizzle, the layer count without a view mask, and the layer count with a view mask.
type SurfaceVuids = [&'static str; 4];

const COLOR: [SurfaceVuids; 2] = [
    vuid!("colorAttachmentCount-06087", "colorAttachmentCount-09479", "viewMask-10859", "viewMask-12403"),
    vuid!("colorAttachmentCount-09476", "colorAttachmentCount-09480", "viewMask-10859", "viewMask-12403"),
];
const DEPTH: [SurfaceVuids; 2] = [
    vuid!("pDepthAttachment-06088", "pDepthAttachment-09481", "viewMask-10860", "viewMask-12404"),
    vuid!("pDepthAttachment-09477", "pDepthAttachment-09482", "viewMask-10860", "viewMask-12404"),
];
const STENCIL: [SurfaceVuids; 2] = [
    vuid!("pStencilAttachment-06089", "pStencilAttachment-09483", "viewMask-10861", "viewMask-12405"),
    vuid!("pStencilAttachment-09478", "pStencilAttachment-09484", "viewMask-10861", "viewMask-12405"),
];
/// The VUIDs that forbid a 3D view and a view of several levels: for an attachment, then for a resolve target.
const SHAPE: [[&str; 2]; 2] = [
    ["VUID-VkRenderingAttachmentInfo-imageView-12470", "VUID-VkRenderingAttachmentInfo-imageView-12486"],
    ["VUID-VkRenderingAttachmentInfo-resolveImageView-12471", "VUID-VkRenderingAttachmentInfo-resolveImageView-12487"],
];

impl Surface<'_> {
    fn area(self) -> vk::Rect2D {
        let [width, height, _] = self.image.level_extent(self.view.range.base_mip_level);
        vk::Extent2D { width, height }.into()
    }

    fn check(
        self,
        rendering: &Rendering,
        usage: Usage,
        vuids: SurfaceVuids,
        [not_3d, one_level]: [&'static str; 2],
    ) -> Result {
        let Self { image, view, .. } = self;
        let [has_usage, no_swizzle, has_layers, has_views] = vuids;
        let (name, levels, layers) = (&image.name, view.range.level_count, view.range.layer_count);
        image.needs_usage(usage).vuid(has_usage)?;
        require!(!view.swizzled, "the view of {name:?} has a swizzle; an attachment has none").vuid(no_swizzle)?;
        require!(view.kind != vk::ImageViewType::TYPE_3D, "the 3D image {name:?} cannot be an attachment")
            .vuid(not_3d)?;
        require!(levels == 1, "the view of {name:?} has {levels} levels; an attachment has one").vuid(one_level)?;
        let (needed, vuid) = match rendering.view_mask.checked_ilog2() {
            Some(last_view) => (last_view + 1, has_views),
            None => (rendering.layers, has_layers),
        };
        require!(layers >= needed, "{needed} layers are rendered, but the view of {name:?} has {layers}").vuid(vuid)?;
        let vk::Extent2D { width, height } = self.area().extent;
        let [[_, right], [_, bottom]] = ends(rendering.area);
        require!(right <= width.into(), "the area reaches x = {right}, but {name:?} is {width} wide")
            .vuid(vuid!("pNext-06079"))?;
        require!(bottom <= height.into(), "the area reaches y = {bottom}, but {name:?} is {height} high")
            .vuid(vuid!("pNext-06080"))
    }
}

impl<'a> Slot<'a> {
    /// The attachment itself, then its resolve target if it has one.
    fn surfaces(&self) -> impl Iterator<Item = Surface<'a>> + use<'a> {
        [Some(self.surface), self.resolve].into_iter().flatten()
    }

    fn is_read_only(&self) -> bool {
        self.store == vk::AttachmentStoreOp::NONE
    }

    /// The accesses and the layout of the attachment. Its resolve target has the same layout.
    fn need(&self) -> AccessAndLayout {
        let (bits, layout) = if !self.surface.image.texel.is_depth_stencil() {
            (Bits::COLOR, Layout::COLOR_ATTACHMENT_OPTIMAL)
        } else if self.is_read_only() {
            (ImageAccess::DEPTH_STENCIL_READ.to_bits(), Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL)
        } else {
            (Bits::DEPTH_STENCIL, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL)
        };
        AccessAndLayout { bits, layout }
    }

    fn check(&self, caps: &Caps, rendering: &Rendering, is_color: bool) -> Result {
        let image = self.surface.image;
        let (usage, vuids) = match image.texel.aspects() {
            _ if is_color => (Usage::COLOR_ATTACHMENT, COLOR),
            Aspect::STENCIL => (Usage::DEPTH_STENCIL_ATTACHMENT, STENCIL),
            _ => (Usage::DEPTH_STENCIL_ATTACHMENT, DEPTH),
        };
        for ((surface, vuids), shape_vuids) in self.surfaces().zip(vuids).zip(SHAPE) {
            surface.check(rendering, usage, vuids, shape_vuids)?;
        }
        // The usage check does not catch this, because Turnip offers depth formats as colour attachments.
        let role = if is_color { "colour" } else { "depth/stencil" };
        let ImageInfo { name, format, .. } = image;
        require!(is_color != image.texel.is_depth_stencil(), "{name:?} ({format:?}) cannot be a {role} attachment")?;
        if self.is_read_only() {
            require!(!is_color, "the colour attachment {name:?} cannot be read-only")
                .vuid(vuid!("colorAttachmentCount-06090"))?;
            let only_tests = self.clear.is_none() && self.resolve.is_none();
            require!(only_tests, "{name:?} is read-only, so it can be neither cleared nor resolved")?;
        }
        if let Some(target) = self.resolve {
            require!(image.samples.as_raw() > 1, "{name:?} has one sample, so there is nothing to resolve")
                .vuid("VUID-VkRenderingAttachmentInfo-imageView-06861")?;
            target.image.needs_one_sample().vuid("VUID-VkRenderingAttachmentInfo-imageView-06864")?;
            same_format(image, target.image).vuid("VUID-VkRenderingAttachmentInfo-imageView-06865")?;
        }
        self.clear.map_or(Ok(()), |value| needs_narrow_texels(image).and(value.check(caps, image)))
    }

    /// `view` and `resolve_view` are the indices that the views of this attachment have in the scope.
    fn checked(&self, aspect: Aspect, view: usize, resolve_view: usize) -> CheckedAttachment {
        let clear = self.clear.filter(|value| value.aspects().contains(aspect));
        let resolve = self.resolve.map(|target| {
            // Every device supports these resolve modes.
            let is_integer = matches!(target.image.texel.numeric(), Numeric::Sint | Numeric::Uint);
            let averages = aspect == Aspect::COLOR && !is_integer;
            (resolve_view, if averages { vk::ResolveModeFlags::AVERAGE } else { vk::ResolveModeFlags::SAMPLE_ZERO })
        });
        let clear = clear.map(|value| value.to_vk(self.surface.image));
        CheckedAttachment { view, layout: self.need().layout, clear, store: self.store, resolve }
    }

    /// Adds the uses of the attachment and of its resolve target. They cover the whole view, whatever the render
    /// area and the layer count, because Vulkan needs all of the view in the layout and may access all of it.
    fn uses(&self, rendering: &Rendering, uses: &mut Vec<Use>) {
        for (is_target, surface) in [false, true].into_iter().zip(self.surfaces()) {
            let Surface { id, image, view } = surface;
            let mut need = self.need();
            if self.resolve.is_some() {
                // Even depth and stencil are resolved in the colour output stage.
                need.bits |= Bits::COLOR;
            }
            let is_overwritten = is_target || self.clear.is_some_and(|value| value.aspects() == image.texel.aspects());
            let layers = if rendering.view_mask == 0 { rendering.layers } else { rendering.view_mask.count_ones() };
            let covers_view = layers == view.range.layer_count && rendering.area == surface.area();
            let kind = if is_overwritten && covers_view { UseKind::Discard } else { UseKind::Keep };
            uses.extend(key_runs(image, &view.range).map(|keys| Use::new(id, keys, need, kind)));
        }
    }
}

/// The start and the end of a rectangle in x, then in y.
fn ends(rect: vk::Rect2D) -> [[i64; 2]; 2] {
    [(rect.offset.x, rect.extent.width), (rect.offset.y, rect.extent.height)]
        .map(|(start, len)| [start.into(), i64::from(start) + i64::from(len)])
}

impl Attachments<'_> {
    /// Checks the rendering scope and returns its checked form. The uses of its attachments are added to `uses`.
    pub fn check(&self, caps: &Caps, limits: RenderLimits, uses: &mut Vec<Use>) -> Result<Rendering> {
        caps.features.needs(Features::DYNAMIC_RENDERING).vuid("VUID-vkCmdBeginRendering-dynamicRendering-06446")?;
        caps.needs_queue(vk::QueueFlags::GRAPHICS).vuid("VUID-vkCmdBeginRendering-commandBuffer-cmdpool")?;
        let slots = || self.colors.iter().chain(&self.depth_stencil);
        let first = slots().next().map(|slot| slot.surface);
        let area = (self.area.or(first.map(Surface::area)))
            .ok_or_else(|| refusal!(Invalid, "there is no attachment to take the area from; give one with `area`"))?;
        let layers = match self.view_mask {
            0 => self.layers.or(first.map(|first| first.view.range.layer_count)).unwrap_or(1),
            _ => 1,
        };
        let mut rendering = Rendering {
            area,
            layers,
            view_mask: self.view_mask,
            colors: ScratchVec::default(),
            depth: None,
            stencil: None,
            clears: Vec::new(),
            first_view: 0,
        };

        require!(area.offset.x >= 0, "the area starts at x = {}", area.offset.x).vuid(vuid!("pNext-06077"))?;
        require!(area.offset.y >= 0, "the area starts at y = {}", area.offset.y).vuid(vuid!("pNext-06078"))?;
        require!(area.extent.width > 0, "the area has no width").vuid(vuid!("None-08994"))?;
        require!(area.extent.height > 0, "the area has no height").vuid(vuid!("None-08995"))?;
        require!(layers > 0, "no layer is rendered").vuid(vuid!("viewMask-06069"))?;
        require!(layers <= limits.layers, "{layers} layers are more than the device's {}", limits.layers)
            .vuid(vuid!("layerCount-07817"))?;
        let (colors, max_colors) = (self.colors.len(), limits.colors as usize);
        require!(colors <= max_colors, "{colors} colour attachments are more than the device's {max_colors}")
            .vuid(vuid!("colorAttachmentCount-06106"))?;
        if let Some(last) = self.view_mask.checked_ilog2() {
            caps.features.needs(Features::MULTIVIEW).vuid(vuid!("multiview-06127"))?;
            require!(last < limits.views, "view {last} is past the device's {}", limits.views)
                .vuid(vuid!("viewMask-06128"))?;
        }
        for (i, slot) in slots().enumerate() {
            let image = slot.surface.image;
            let first = first.map_or(image, |first| first.image);
            require!(image.samples == first.samples, "{:?} and {:?} differ in their samples", first.name, image.name)
                .vuid(vuid!("multisampledRenderToSingleSampled-06857"))?;
            slot.check(caps, &rendering, i < colors)?;
            slot.uses(&rendering, uses);
        }
        let [[_, right], [_, bottom]] = ends(area);
        let [width, height] = limits.extent;
        require!(right <= width.into(), "the area reaches x = {right}, past the device's {width}")
            .vuid(vuid!("pNext-07815"))?;
        require!(bottom <= height.into(), "the area reaches y = {bottom}, past the device's {height}")
            .vuid(vuid!("pNext-07816"))?;
        let surfaces: ScratchVec<_> = slots().flat_map(Slot::surfaces).collect();
        for (i, a) in surfaces.iter().enumerate() {
            // Each view has one mip level, so it is a single run of keys.
            let keys = |s: &Surface| key_runs(s.image, &s.view.range).next().unwrap_or_default();
            let is_alone = surfaces[..i].iter().all(|b| a.id != b.id || !overlap(&keys(a), &keys(b)));
            require!(is_alone, "two attachments share a part of {:?}", a.image.name).vuid(vuid!("None-09044"))?;
        }
        let mut resolve_view = slots().count();
        for (view, slot) in slots().enumerate() {
            let aspects = slot.surface.image.texel.aspects();
            let checked = |aspect| slot.checked(aspect, view, resolve_view);
            if view < colors {
                rendering.colors.push(checked(Aspect::COLOR));
            } else {
                rendering.depth = aspects.contains(Aspect::DEPTH).then(|| checked(Aspect::DEPTH));
                rendering.stencil = aspects.contains(Aspect::STENCIL).then(|| checked(Aspect::STENCIL));
            }
            resolve_view += usize::from(slot.resolve.is_some());
        }
        Ok(rendering)
    }
}

/// Checks a clear of the colour attachment at `index`. The scope has `count` colour attachments, and `image` is
/// `None` if `index` is not among them.
pub(crate) fn check_color_clear(
    caps: &Caps,
    index: u32,
    count: usize,
    image: Option<&ImageInfo>,
    value: ClearValue,
) -> Result<vk::ClearAttachment> {
    let image = image
        .ok_or_else(|| refusal!(Invalid, "there is no colour attachment {index}; the scope has {count}"))
        .vuid("VUID-vkCmdClearAttachments-aspectMask-07271")?;
    needs_narrow_texels(image).vuid("VUID-vkCmdClearAttachments-None-09679")?;
    value.check(caps, image)?;
    Ok(vk::ClearAttachment { aspect_mask: Aspect::COLOR, color_attachment: index, clear_value: value.to_vk(image) })
}

impl Rendering {
    /// Checks a clear of depth and stencil. An aspect that is not attached is left out of the clear. Returns `None`
    /// if no aspect remains.
    pub fn check_depth_stencil_clear(&self, caps: &Caps, value: ClearValue) -> Result<Option<vk::ClearAttachment>> {
        require!(value.aspects() != Aspect::COLOR, "{value:?} is a colour; give a depth, a stencil value or both")?;
        value.check_depth(caps)?;
        let attached = |attachment: Option<_>, aspect| attachment.map_or(Aspect::empty(), |_| aspect);
        let aspect_mask =
            value.aspects() & (attached(self.depth, Aspect::DEPTH) | attached(self.stencil, Aspect::STENCIL));
        let is_read_only = self.depth.or(self.stencil).is_some_and(|it| it.store == vk::AttachmentStoreOp::NONE);
        require!(aspect_mask.is_empty() || !is_read_only, "depth and stencil are read-only in this scope")?;
        let clear_value = vk::ClearValue { depth_stencil: value.depth_stencil() };
        Ok((!aspect_mask.is_empty()).then_some(vk::ClearAttachment { aspect_mask, color_attachment: 0, clear_value }))
    }

    pub fn resolves(&self) -> bool {
        let mut attachments = self.colors.iter().chain(&self.depth).chain(&self.stencil);
        attachments.any(|attachment| attachment.resolve.is_some())
    }

    /// Checks the rectangle and the layers in which an attachment is cleared.
    pub fn check_rect(&self, rect: &vk::ClearRect) -> Result {
        let (inner, outer) = (ends(rect.rect), ends(self.area));
        require!(
            (0..2).all(|i| inner[i][0] >= outer[i][0] && inner[i][1] <= outer[i][1]),
            "the rectangle spans {inner:?}, but the area spans {outer:?}"
        )
        .vuid("VUID-vkCmdClearAttachments-pRects-00016")?;
        let (base, count) = (rect.base_array_layer, rect.layer_count);
        let fits = u64::from(base) + u64::from(count) <= self.layers.into();
        match self.view_mask {
            0 => require!(fits, "{count} layers from layer {base} do not fit the {} that are rendered", self.layers)
                .vuid("VUID-vkCmdClearAttachments-pRects-06937"),
            _ => require!(fits, "with a view mask every view is cleared; name layer 0 alone, not {count} from {base}")
                .vuid("VUID-vkCmdClearAttachments-baseArrayLayer-00018"),
        }
    }
}

impl List {
    /// Adds a pass whose closure draws inside this rendering scope.
    pub fn draw(&mut self, rendering: Rendering, reads_resting: bool, uses: &[Use]) {
        self.renderings.push(rendering);
        self.pass(Pass { rendering: Some(self.renderings.len() - 1), reads_resting }, uses);
    }

    /// Adds a rendering scope that has no closure to run when it is encoded.
    pub fn render(&mut self, rendering: Rendering, uses: &[Use]) {
        self.uses.extend_from_slice(uses);
        self.renderings.push(rendering);
        self.finish(Op::Render, [Id::default(); 2], false, self.renderings.len() - 1..self.renderings.len());
    }
}
