//! Describing a view, and the rules for creating it.

use super::{Image, ImageRegion, ImageView, formats};
use crate::base::error::{Context, Result, require};
use crate::base::features::Features;
use crate::command::render::ViewInfo;
use crate::command::{HasUsage, ImageInfo};
use ash::vk::{self, ComponentSwizzle as Swizzle, ImageUsageFlags as Usage, ImageViewType as Type};

/// What view to create. An `&Image` or an [`ImageRegion`] converts to one with the defaults.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct ViewDesc<'a> {
    pub(crate) region: ImageRegion<'a>,
    kind: Option<Type>,
    format: Option<vk::Format>,
    swizzle: vk::ComponentMapping,
}

impl<'a> ViewDesc<'a> {
    /// A view of these levels, layers and aspects. Its type follows the image: a cube for six
    /// layers of a cube, and an array for any other number above one.
    pub fn new(region: impl Into<ImageRegion<'a>>) -> Self {
        Self { region: region.into(), kind: None, format: None, swizzle: vk::ComponentMapping::default() }
    }

    /// Chooses the type.
    pub fn view_type(mut self, view_type: vk::ImageViewType) -> Self {
        self.kind = Some(view_type);
        self
    }

    /// Chooses one of the image's [`view_formats`](crate::ImageDesc::view_formats). The view has only the part of the
    /// image's usage that this format supports, so an sRGB view of a storage image can still be sampled. On Vulkan 1.0,
    /// a view that would lose any usage is refused.
    pub fn format(mut self, format: vk::Format) -> Self {
        self.format = Some(format);
        self
    }

    /// Rearranges the components.
    pub fn swizzle(mut self, swizzle: vk::ComponentMapping) -> Self {
        self.swizzle = swizzle;
        self
    }
}

impl<'a> From<&'a Image> for ViewDesc<'a> {
    fn from(image: &'a Image) -> Self {
        Self::new(image)
    }
}

impl<'a> From<ImageRegion<'a>> for ViewDesc<'a> {
    fn from(region: ImageRegion<'a>) -> Self {
        Self::new(region)
    }
}

macro_rules! vuid {
    ($one:literal) => { concat!("VUID-VkImageViewCreateInfo-", $one) };
    ($($each:literal),+) => { [$(vuid!($each)),+] };
}

/// Checks the `wanted` view type, or chooses a type if the caller gave none.
fn check_type(image: &ImageInfo, wanted: Option<Type>, layers: u32, features: Features) -> Result<Type> {
    // The first type is the plain one, and the second is its array type.
    let allowed: &[Type] = match image.kind {
        vk::ImageType::TYPE_1D => &[Type::TYPE_1D, Type::TYPE_1D_ARRAY],
        vk::ImageType::TYPE_2D => &[Type::TYPE_2D, Type::TYPE_2D_ARRAY, Type::CUBE, Type::CUBE_ARRAY],
        _ => &[Type::TYPE_3D],
    };
    let name = &image.name;
    let kind = wanted.unwrap_or(match layers {
        1 => allowed[0],
        6 if image.cube => Type::CUBE,
        _ if image.cube && layers.is_multiple_of(6) => Type::CUBE_ARRAY,
        _ => allowed[1],
    });
    require!(allowed.contains(&kind), "{name:?} can be viewed as {allowed:?}, not as {kind:?}").vuid(match kind {
        Type::TYPE_2D if image.is_3d() => vuid!("image-06728"),
        Type::TYPE_2D_ARRAY if image.is_3d() => vuid!("image-06723"),
        _ => vuid!("subResourceRange-01021"),
    })?;
    require!(image.cube || ![Type::CUBE, Type::CUBE_ARRAY].contains(&kind), "{name:?} was not created as a cube")
        .vuid(vuid!("image-01003"))?;
    let (fits, vuid) = match kind {
        Type::CUBE => (layers == 6, vuid!("viewType-02960")),
        Type::CUBE_ARRAY => (layers.is_multiple_of(6), vuid!("viewType-02961")),
        _ => (layers == 1 || allowed.get(1) == Some(&kind), vuid!("imageViewType-04973")),
    };
    require!(fits, "a {kind:?} view cannot have {layers} layers of {name:?}").vuid(vuid)?;
    if kind == Type::CUBE_ARRAY {
        features.needs(Features::IMAGE_CUBE_ARRAY).vuid(vuid!("viewType-01004"))?;
    }
    Ok(kind)
}

impl ImageView {
    pub(crate) fn create(desc: ViewDesc) -> Result<Self> {
        let gpu = &desc.region.image.0.gpu;
        let image = desc.region.image.info();
        let name = &image.name;
        let range = image.range(&desc.region.window)?;
        let range_rules =
            vuid!("subresourceRange-01478", "subresourceRange-01718", "image-06724", "subresourceRange-06725");
        let range = image.needs_range(&range, range_rules)?;
        require!(range.level_count > 0, "a view of {name:?} needs a level")
            .vuid("VUID-VkImageSubresourceRange-levelCount-01720")?;
        require!(range.layer_count > 0, "a view of {name:?} needs a layer")
            .vuid("VUID-VkImageSubresourceRange-layerCount-01721")?;
        require!(Unsupported => !image.texel.is_ycbcr(), "a view of {name:?} ({:?}) needs a Y'CbCr conversion; create it yourself", image.format).vuid(vuid!("format-06415"))?;
        image.needs_aspects(range.aspect_mask).vuid(vuid!("subresourceRange-09594"))?;
        let attachments = Usage::COLOR_ATTACHMENT | Usage::DEPTH_STENCIL_ATTACHMENT | Usage::INPUT_ATTACHMENT;
        let of_extensions = Usage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR | Usage::FRAGMENT_DENSITY_MAP_EXT;
        image.needs_usage(Usage::SAMPLED | Usage::STORAGE | attachments | of_extensions).vuid(vuid!("image-04441"))?;
        let kind = check_type(image, desc.kind, range.layer_count, gpu.features)?;
        let vk::ComponentMapping { r, g, b, a } = desc.swizzle;
        let mut swizzled = false;
        for (component, identity, vuid) in [
            (r, Swizzle::R, "VUID-VkComponentMapping-r-parameter"),
            (g, Swizzle::G, "VUID-VkComponentMapping-g-parameter"),
            (b, Swizzle::B, "VUID-VkComponentMapping-b-parameter"),
            (a, Swizzle::A, "VUID-VkComponentMapping-a-parameter"),
        ] {
            let is_known = (Swizzle::IDENTITY..=Swizzle::A).contains(&component);
            require!(is_known, "{component:?} is not a swizzle").vuid(vuid)?;
            swizzled |= component != identity && component != Swizzle::IDENTITY;
        }
        if swizzled {
            gpu.features.needs(Features::IMAGE_VIEW_FORMAT_SWIZZLE).vuid(vuid!("imageViewFormatSwizzle-04465"))?;
        }
        let seen_as = formats::seen_as(gpu, image, desc.format.unwrap_or(image.format))?;
        let seen = seen_as.as_deref().unwrap_or(image);
        let mut narrowed = vk::ImageViewUsageCreateInfo::default().usage(seen.usage);
        let create = vk::ImageViewCreateInfo::default()
            .image(desc.region.image.raw())
            .view_type(kind)
            .format(seen.format)
            .components(desc.swizzle)
            .subresource_range(range);
        let create = if seen.usage == image.usage { create } else { create.push_next(&mut narrowed) };
        // SAFETY: this function has checked the range, the type and the swizzle. The usage was checked against the
        // format when the image was created, or by `seen_as`.
        let raw = gpu.check("vkCreateImageView", unsafe { gpu.raw.create_image_view(&create, None) })?;
        gpu.set_name(raw, name);
        Ok(Self::new(desc.region.image, seen_as, ViewInfo { raw, kind, range, swizzled }))
    }
}
