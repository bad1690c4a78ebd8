//! Checking an image description against Vulkan's rules and the device's limits.

use super::formats::{features_for_usage, format_features, format_list, other_formats, unsupported};
use super::{ImageDesc, name_or};
use crate::base::error::{Context, Result, require};
use crate::base::features::Features;
use crate::base::region::{blocks, to_extent};
use crate::command::{HasUsage, ImageInfo};
use crate::format::FormatInfo;
use crate::gpu::Gpu;
use ash::vk::{self, FormatFeatureFlags as Feature, ImageUsageFlags as Usage};

macro_rules! vuid {
    ($end:literal) => {
        concat!("VUID-VkImageCreateInfo-", $end)
    };
}

/// The usage bits of Vulkan 1.0, of which `INPUT_ATTACHMENT` is the highest.
const VULKAN_1_0_USAGE: Usage = Usage::from_raw(Usage::INPUT_ATTACHMENT.as_raw() * 2 - 1);

const ATTACHMENTS: Usage = Usage::from_raw(
    Usage::COLOR_ATTACHMENT.as_raw() | Usage::DEPTH_STENCIL_ATTACHMENT.as_raw() | Usage::INPUT_ATTACHMENT.as_raw(),
);

fn flags(image: &ImageInfo) -> vk::ImageCreateFlags {
    let mut flags = if image.cube { vk::ImageCreateFlags::CUBE_COMPATIBLE } else { vk::ImageCreateFlags::empty() };
    if !image.view_formats.is_empty() {
        flags |= vk::ImageCreateFlags::MUTABLE_FORMAT;
        // Some usage may be supported only by a view's format, and not by the image's own.
        if !unsupported(image.usage, image.features).is_empty() {
            flags |= vk::ImageCreateFlags::EXTENDED_USAGE;
        }
    }
    flags
}

pub(super) fn create_info(image: &ImageInfo, usage: Usage) -> vk::ImageCreateInfo<'static> {
    vk::ImageCreateInfo::default()
        .flags(flags(image))
        .image_type(image.kind)
        .format(image.format)
        .extent(to_extent(image.extent))
        .mip_levels(image.levels)
        .array_layers(image.layers)
        .samples(image.samples)
        .usage(usage)
}

impl ImageDesc {
    /// Checks the rules that apply to both created and imported images. It adds nothing to the usage.
    pub(super) fn describe(&self, gpu: &Gpu) -> Result<ImageInfo> {
        let Self { kind, format, extent, levels, layers, samples, .. } = *self;
        let format_rule =
            if format == vk::Format::UNDEFINED { vuid!("pNext-01975") } else { vuid!("format-parameter") };
        let texel = FormatInfo::known(format).vuid(format_rule)?;
        let owned_name = name_or(&self.name, format_args!("{}x{} {format:?} image", extent[0], extent[1]));
        let name = &owned_name;
        let counts = [
            ("width", extent[0], vuid!("extent-00944")),
            ("height", extent[1], vuid!("extent-00945")),
            ("depth", extent[2], vuid!("extent-00946")),
            ("level count", levels, vuid!("mipLevels-00947")),
            ("layer count", layers, vuid!("arrayLayers-00948")),
        ];
        for (what, count, vuid) in counts {
            require!(count > 0, "the {what} of {name:?} is 0").vuid(vuid)?;
        }
        let most = self.full_chain();
        let count = samples.as_raw();
        require!(levels <= most, "{name:?} has {levels} levels, but its full chain has {most}")
            .vuid(vuid!("mipLevels-00958"))?;
        require!(!self.is_cube || layers >= 6, "the cube {name:?} has {layers} layers, but needs 6 or more")
            .vuid(vuid!("flags-08866"))?;
        require!(kind != vk::ImageType::TYPE_3D || layers == 1, "the 3D image {name:?} cannot have {layers} layers")
            .vuid(vuid!("imageType-00961"))?;
        require!(count.is_power_of_two() && count <= 64, "{count} is not a sample count, for {name:?}")
            .vuid(vuid!("samples-parameter"))?;
        let is_2d = kind == vk::ImageType::TYPE_2D;
        require!(
            count == 1 || is_2d && !self.is_cube && levels == 1,
            "{name:?} is multisampled, so it must be 2D, with one level, and no cube"
        )
        .vuid(vuid!("samples-02257"))?;
        if texel.is_ycbcr() {
            require!(levels == 1, "{name:?} ({format:?}) can have only one level").vuid(vuid!("format-06410"))?;
            require!(count == 1, "{name:?} ({format:?}) can have only one sample").vuid(vuid!("format-06411"))?;
            require!(is_2d, "{name:?} ({format:?}) can only be 2D").vuid(vuid!("format-06412"))?;
            // The extent must be a multiple of the chroma subsampling, or of the block if there are no planes.
            let [x, y] = texel.planes().last().map_or([texel.block_extent()[0], 1], |plane| plane.1);
            require!(extent[0] % x == 0, "{name:?} ({format:?}) is {} wide; use an even width", extent[0])
                .vuid(vuid!("format-04712"))?;
            require!(extent[1] % y == 0, "{name:?} ({format:?}) is {} high; use an even height", extent[1])
                .vuid(vuid!("format-04713"))?;
        }
        Ok(ImageInfo {
            view_formats: other_formats(gpu, name, format, &self.view_formats)?,
            name: owned_name,
            format,
            texel,
            kind,
            extent,
            levels,
            layers,
            samples,
            usage: self.usage | self.extension_usage,
            features: format_features(gpu, format),
            cube: self.is_cube,
            presentable: false,
            clearable: gpu.can_clear(format),
        })
    }

    /// Checks that the device can create the image, and adds the transfer usages that the image can have.
    pub(crate) fn check(&self, gpu: &Gpu) -> Result<ImageInfo> {
        let mut image = self.describe(gpu)?;
        let (name, format) = (&image.name, image.format);
        require!(Unsupported => !image.features.is_empty(), "{} has no images of {format:?}, the format of {name:?}", gpu.facts.name)
            .vuid(vuid!("imageCreateMaxMipLevels-02251"))?;
        let may_add = !self.is_exact && !image.usage.contains(Usage::TRANSIENT_ATTACHMENT);
        if may_add && image.features.contains(Feature::TRANSFER_SRC) {
            image.usage |= Usage::TRANSFER_SRC;
        }
        if may_add && image.features.contains(Feature::TRANSFER_DST) {
            image.usage |= Usage::TRANSFER_DST;
        }
        check_usage(gpu, &image, self.extension_usage)?;
        check_limits(gpu, &image, image.usage)?;
        let is_plain = self.extension_usage.is_empty() && self.view_formats.is_empty();
        if may_add && is_plain && host_copies_are_free(gpu, &image) {
            image.usage |= Usage::HOST_TRANSFER_EXT;
        }
        Ok(image)
    }
}

/// `trusted` holds the bits from `extension_usage`, for which the application vouches.
fn check_usage(gpu: &Gpu, image: &ImageInfo, trusted: Usage) -> Result {
    let (name, usage) = (&image.name, image.usage);
    let limits = &gpu.facts.limits;
    let mut known = VULKAN_1_0_USAGE | trusted;
    if gpu.features.contains(Features::HOST_IMAGE_COPY) {
        known |= Usage::HOST_TRANSFER_EXT;
    }
    require!(!usage.is_empty(), "{name:?} needs some usage").vuid(vuid!("usage-requiredbitmask"))?;
    let unknown = usage & !known;
    require!(unknown.is_empty(), "the usage {unknown:?} of {name:?} is not Vulkan 1.0; give it with `extension_usage`")
        .vuid(vuid!("usage-parameter"))?;
    if usage.contains(Usage::TRANSIENT_ATTACHMENT) {
        let is_only_attachment = (ATTACHMENTS | Usage::TRANSIENT_ATTACHMENT).contains(usage);
        require!(is_only_attachment, "{name:?} is transient, so it can only be an attachment")
            .vuid(vuid!("usage-00963"))?;
        image.needs_usage(ATTACHMENTS).vuid(vuid!("usage-00966"))?;
    }
    let width = (image.extent[0], limits.max_framebuffer_width, vuid!("usage-00964"));
    let height = (image.extent[1], limits.max_framebuffer_height, vuid!("usage-00965"));
    for (size, most, vuid) in [width, height] {
        require!(Unsupported => size <= most || !usage.intersects(ATTACHMENTS), "the attachment {name:?} spans {size} texels, and the device allows {most}").vuid(vuid)?;
    }
    if image.samples.as_raw() > 1 && usage.contains(Usage::STORAGE) {
        gpu.features.needs(Features::STORAGE_IMAGE_MULTISAMPLE).vuid(vuid!("usage-00968"))?;
    }
    if image.samples.as_raw() > 1 && image.layers > 1 {
        gpu.features.needs(Features::MULTISAMPLE_ARRAY_IMAGE).vuid(vuid!("multisampleArrayImage-04460"))?;
    }
    // Not every driver considers the format features in `vkGetPhysicalDeviceImageFormatProperties`, so check them here.
    let lacking = unsupported(usage, features_for_usage(gpu, image));
    require!(Unsupported => lacking.is_empty(), "{} cannot use {:?}, the format of {name:?}, as {lacking:?}", gpu.facts.name, image.format)
        .vuid(vuid!("imageCreateMaxMipLevels-02251"))?;
    let suits_host = !usage.contains(Usage::HOST_TRANSFER_EXT) || copies_on_host(gpu, image.format);
    require!(Unsupported => suits_host, "{} cannot copy {:?}, the format of {name:?}, on the host", gpu.facts.name, image.format)
        .vuid(vuid!("imageCreateMaxMipLevels-02251"))
}

/// Whether the device supports host image copies for this format.
fn copies_on_host(gpu: &Gpu, format: vk::Format) -> bool {
    if !gpu.features.contains(Features::HOST_IMAGE_COPY) || gpu.version < vk::API_VERSION_1_1 {
        return false;
    }
    let mut properties3 = vk::FormatProperties3::default();
    let mut properties = vk::FormatProperties2::default().push_next(&mut properties3);
    // SAFETY: the device knows the format, and a device with host image copy has `VkFormatProperties3`.
    unsafe { gpu.instance.get_physical_device_format_properties2(gpu.physical, format, &mut properties) };
    properties3.optimal_tiling_features.contains(vk::FormatFeatureFlags2::HOST_IMAGE_TRANSFER_EXT)
}

/// Whether an uploader could write this checked image with host image copies, and the usage for those copies would cost
/// neither device speed nor memory.
fn host_copies_are_free(gpu: &Gpu, image: &ImageInfo) -> bool {
    let is_texture = image.samples.as_raw() == 1 && !image.usage.intersects(ATTACHMENTS);
    let is_plain_color = !image.texel.is_depth_stencil() && !image.texel.is_ycbcr();
    gpu.facts.is_unified
        && gpu.has_queues()
        && is_texture
        && is_plain_color
        && copies_on_host(gpu, image.format)
        && matches!(check_limits(gpu, image, image.usage | Usage::HOST_TRANSFER_EXT), Ok(true))
        && host_copies_keep_memory(gpu, image)
}

/// Whether host transfer usage leaves the image's memory types the same and its size no larger. The usage can confine
/// an image to host-visible memory, which may be a small heap.
fn host_copies_keep_memory(gpu: &Gpu, image: &ImageInfo) -> bool {
    if gpu.version < vk::API_VERSION_1_3 {
        // Before Vulkan 1.3, the requirements of an image cannot be queried until it exists. So rely on the device's
        // promise for all images.
        let mut host = vk::PhysicalDeviceHostImageCopyPropertiesEXT::default();
        let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut host);
        // SAFETY: the device has host image copy, and the null lists of layouts are only counted.
        unsafe { gpu.instance.get_physical_device_properties2(gpu.physical, &mut all) };
        return host.identical_memory_type_requirements != vk::FALSE;
    }
    let [without, with] = [image.usage, image.usage | Usage::HOST_TRANSFER_EXT].map(|usage| {
        let create = create_info(image, usage);
        let mut needs = vk::MemoryRequirements2::default();
        let info = vk::DeviceImageMemoryRequirements::default().create_info(&create);
        // SAFETY: this is Vulkan 1.3, and `check_limits` has passed the image with either usage.
        unsafe { gpu.raw.get_device_image_memory_requirements(&info, &mut needs) };
        needs.memory_requirements
    });
    with.memory_type_bits == without.memory_type_bits && with.size <= without.size
}

/// Checks the image, with this usage, against the device's limits for its format. Returns true if the usage includes
/// host transfer, and the device accesses such an image at full speed.
fn check_limits(gpu: &Gpu, image: &ImageInfo, usage: Usage) -> Result<bool> {
    let ImageInfo { ref name, format, kind, samples, .. } = *image;
    let info = vk::PhysicalDeviceImageFormatInfo2::default().format(format).ty(kind).usage(usage).flags(flags(image));
    let formats = format_list(gpu, image);
    let mut list = vk::ImageFormatListCreateInfo::default().view_formats(&formats);
    let info = if formats.is_empty() { info } else { info.push_next(&mut list) };
    let mut host = vk::HostImageCopyDevicePerformanceQueryEXT::default();
    let mut answer = vk::ImageFormatProperties2::default();
    if usage.contains(Usage::HOST_TRANSFER_EXT) {
        answer = answer.push_next(&mut host);
    }
    let Gpu { instance, physical, .. } = gpu;
    // SAFETY: `ImageDesc::check` has made sure that the device knows the format, the type, the usage and the flags.
    let answered = unsafe {
        if gpu.version >= vk::API_VERSION_1_1 {
            instance.get_physical_device_image_format_properties2(*physical, &info, &mut answer)
        } else {
            instance
                .get_physical_device_image_format_properties(*physical, format, kind, info.tiling, usage, info.flags)
                .map(|limits| answer.image_format_properties = limits)
        }
    };
    let device = &gpu.facts.name;
    let is_supported = answered != Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED);
    require!(Unsupported => is_supported, "{device} has no {kind:?} images of {format:?} with the usage {usage:?}, as {name:?} asks")
.vuid(vuid!("imageCreateMaxMipLevels-02251"))?;
    gpu.check("vkGetPhysicalDeviceImageFormatProperties", answered)?;
    let limits = answer.image_format_properties;
    let counts = [
        ("width", image.extent[0], limits.max_extent.width, vuid!("extent-02252")),
        ("height", image.extent[1], limits.max_extent.height, vuid!("extent-02253")),
        ("depth", image.extent[2], limits.max_extent.depth, vuid!("extent-02254")),
        ("level count", image.levels, limits.max_mip_levels, vuid!("mipLevels-02255")),
        ("layer count", image.layers, limits.max_array_layers, vuid!("arrayLayers-02256")),
    ];
    for (what, count, most, vuid) in counts {
        require!(Unsupported => count <= most, "the {what} of {name:?} is {count}, and {device} allows {most} for {format:?}").vuid(vuid)?;
    }
    require!(Unsupported => limits.sample_counts.contains(samples), "{name:?} has {samples:?} samples, and the device allows {:?}", limits.sample_counts).vuid(vuid!("samples-02258"))?;
    // Drivers are known to overflow when they compute the size of a huge image, so check a lower bound of it here.
    let [x, y, z] = blocks(image.extent, image.texel.block_extent());
    let factors = [x, y, z, image.layers, samples.as_raw(), image.texel.block_bytes()];
    let bytes = factors.into_iter().map(u64::from).fold(1, u64::saturating_mul);
    let most = limits.max_resource_size.min(gpu.facts.max_allocation_size);
    require!(Unsupported => bytes <= most, "{name:?} takes {bytes} bytes or more, and the device allows {most}")?;
    Ok(host.optimal_device_access != vk::FALSE)
}
