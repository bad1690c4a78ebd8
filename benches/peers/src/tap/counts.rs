//! Counts barriers, rendering scopes, attachment traffic and image memory.

use crate::Result;
use ash::vk::{self, ImageLayout as Layout};
use std::collections::HashMap;

/// What was recorded in some span of time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traffic {
    pub barrier_calls: usize,
    pub image_barriers: usize,
    /// Image barriers that go from one read-only layout to another.
    pub read_only_changes: usize,
    pub scopes: usize,
    /// The render area times the texel size, for each attachment that is loaded.
    pub loaded_bytes: u64,
    pub stored_bytes: u64,
}

struct ImageMemory {
    size: u64,
    /// The memory and the offset in it, once the image is bound.
    place: Option<(vk::DeviceMemory, u64)>,
}

#[derive(Default)]
pub struct Counts {
    traffic: Traffic,
    images: HashMap<vk::Image, ImageMemory>,
    formats: HashMap<vk::ImageView, vk::Format>,
    /// An attachment's format whose texel size is not known here.
    unknown_format: Option<vk::Format>,
}

fn texel_size(format: vk::Format) -> Option<u64> {
    use vk::Format as F;
    match format {
        F::D32_SFLOAT | F::R8G8B8A8_UNORM | F::A2B10G10R10_UNORM_PACK32 | F::R16G16_SFLOAT => Some(4),
        F::R16G16B16A16_SFLOAT => Some(8),
        _ => None,
    }
}

fn is_read_only(layout: Layout) -> bool {
    matches!(
        layout,
        Layout::SHADER_READ_ONLY_OPTIMAL
            | Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL
            | Layout::DEPTH_READ_ONLY_OPTIMAL
            | Layout::READ_ONLY_OPTIMAL
            | Layout::TRANSFER_SRC_OPTIMAL
    )
}

impl Counts {
    /// What has been recorded since the last call.
    pub fn take_traffic(&mut self) -> Result<Traffic> {
        match self.unknown_format {
            Some(format) => Err(format!("the texel size of {format:?} is not known").into()),
            None => Ok(std::mem::take(&mut self.traffic)),
        }
    }

    /// The memory that is bound to any live image but these. A byte that several images share counts once.
    pub fn image_bytes_except(&self, excepted: &[vk::Image]) -> u64 {
        let counted = self.images.iter().filter(|(image, _)| !excepted.contains(image));
        let mut places: Vec<_> = counted.filter_map(|(_, image)| Some((image.place?, image.size))).collect();
        places.sort_unstable();
        let mut ends = HashMap::<vk::DeviceMemory, u64>::new();
        let mut bytes = 0;
        for ((memory, offset), size) in places {
            let counted_to = ends.entry(memory).or_default();
            bytes += (offset + size).saturating_sub(offset.max(*counted_to));
            *counted_to = (offset + size).max(*counted_to);
        }
        bytes
    }

    pub(super) fn create_image(&mut self, image: vk::Image, size: u64) {
        self.images.insert(image, ImageMemory { size, place: None });
    }

    pub(super) fn destroy_image(&mut self, image: vk::Image) {
        self.images.remove(&image);
    }

    pub(super) fn bind_image(&mut self, image: vk::Image, memory: vk::DeviceMemory, offset: u64) {
        self.images.entry(image).and_modify(|image| image.place = Some((memory, offset)));
    }

    pub(super) fn create_view(&mut self, view: vk::ImageView, format: vk::Format) {
        self.formats.insert(view, format);
    }

    /// Counts a barrier call, given the old and the new layout of each of its image barriers.
    pub(super) fn barrier(&mut self, layouts: impl Iterator<Item = [Layout; 2]>) {
        self.traffic.barrier_calls += 1;
        for [old, new] in layouts {
            self.traffic.image_barriers += 1;
            self.traffic.read_only_changes += usize::from(old != new && is_read_only(old) && is_read_only(new));
        }
    }

    pub(super) fn scope<'a>(
        &mut self,
        info: &vk::RenderingInfo,
        attachments: impl Iterator<Item = &'a vk::RenderingAttachmentInfo<'a>>,
    ) {
        self.traffic.scopes += 1;
        let vk::Extent2D { width, height } = info.render_area.extent;
        let layers = if info.view_mask == 0 { info.layer_count } else { info.view_mask.count_ones() };
        let texels = u64::from(width) * u64::from(height) * u64::from(layers);
        for attachment in attachments {
            // An unused attachment has no view.
            let Some(&format) = self.formats.get(&attachment.image_view) else { continue };
            let Some(size) = texel_size(format) else {
                self.unknown_format = Some(format);
                continue;
            };
            if attachment.load_op == vk::AttachmentLoadOp::LOAD {
                self.traffic.loaded_bytes += texels * size;
            }
            if attachment.store_op == vk::AttachmentStoreOp::STORE {
                self.traffic.stored_bytes += texels * size;
            }
        }
    }
}
