//! The rules of image creation, and what the device says to a description.

use super::formats::{features_for_usage, format_features, format_list, other_formats, unsupported};
use super::{ImageDesc, name_or};
use crate::base::error::{Context, Result, refusal, require};
use crate::base::features::Features;
use crate::base::region::{from_extent, to_extent};
use crate::command::{HasUsage, ImageInfo};
use crate::format::FormatInfo;
use crate::gpu::Gpu;
use ash::vk::{self, FormatFeatureFlags as Feature, ImageUsageFlags as Usage};

macro_rules! vuid {
    ($one:literal) => { concat!("VUID-VkImageCreateInfo-", $one) };
    ($($each:literal),+) => { [$(vuid!($each)),+] };
}

const ATTACHMENTS: Usage = Usage::from_raw(
    Usage::COLOR_ATTACHMENT.as_raw() | Usage::DEPTH_STENCIL_ATTACHMENT.as_raw() | Usage::INPUT_ATTACHMENT.as_raw(),
);

fn flags(image: &ImageInfo) -> vk::ImageCreateFlags {
    use vk::ImageCreateFlags as Flags;
    let is_mutable = !image.view_formats.is_empty();
    let has_usage_of_views = is_mutable && !unsupported(image.usage, image.features).is_empty();
    [
        (image.cube, Flags::CUBE_COMPATIBLE),
        (is_mutable, Flags::MUTABLE_FORMAT),
        (has_usage_of_views, Flags::EXTENDED_USAGE),
    ]
    .into_iter()
    .fold(Flags::empty(), |all, (is_set, flag)| if is_set { all | flag } else { all })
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
    /// Checks what holds for every image, ours or imported. The usage is the one given.
    pub(super) fn describe(&self, gpu: &Gpu) -> Result<ImageInfo> {
        let Self { kind, format, extent, levels, layers, samples, .. } = *self;
        let texel = FormatInfo::known(format).vuid(if format == vk::Format::UNDEFINED {
            vuid!("pNext-01975")
        } else {
            vuid!("format-parameter")
        })?;
        let owned_name = name_or(&self.name, format_args!("{}x{} {format:?} image", extent[0], extent[1]));
        let name = &owned_name;
        let counts = [
            ("width", extent[0]),
            ("height", extent[1]),
            ("depth", extent[2]),
            ("level count", levels),
            ("layer count", layers),
        ];
        for ((what, count), vuid) in counts.into_iter().zip(vuid!(
            "extent-00944",
            "extent-00945",
            "extent-00946",
            "mipLevels-00947",
            "arrayLayers-00948"
        )) {
            require!(count > 0, "the {what} of {name:?} is 0").vuid(vuid)?;
        }
        let (most, count) = (self.full_chain(), samples.as_raw());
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

    /// Checks that the device can create the image, and settles its usage.
    pub(crate) fn check(&self, gpu: &Gpu) -> Result<ImageInfo> {
        let mut image = self.describe(gpu)?;
        let (name, format) = (&image.name, image.format);
        require!(Unsupported => !image.features.is_empty(), "{} has no images of {format:?}, the format of {name:?}", gpu.facts.name)
            .vuid(vuid!("imageCreateMaxMipLevels-02251"))?;
        let may_add = !self.is_exact && !image.usage.contains(Usage::TRANSIENT_ATTACHMENT);
        for (feature, usage) in
            [(Feature::TRANSFER_SRC, Usage::TRANSFER_SRC), (Feature::TRANSFER_DST, Usage::TRANSFER_DST)]
        {
            if may_add && image.features.contains(feature) {
                image.usage |= usage;
            }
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

fn check_usage(gpu: &Gpu, image: &ImageInfo, trusted: Usage) -> Result {
    let (name, usage, limits) = (&image.name, image.usage, &gpu.facts.limits);
    let mut known = Usage::from_raw(Usage::INPUT_ATTACHMENT.as_raw() * 2 - 1) | trusted;
    if gpu.features.contains(Features::HOST_IMAGE_COPY) {
        known |= Usage::HOST_TRANSFER_EXT;
    }
    require!(!usage.is_empty(), "{name:?} needs some usage").vuid(vuid!("usage-requiredbitmask"))?;
    require!(
        known.contains(usage),
        "the usage {:?} of {name:?} is not Vulkan 1.0; give it with `extension_usage`",
        usage & !known
    )
    .vuid(vuid!("usage-parameter"))?;
    if usage.contains(Usage::TRANSIENT_ATTACHMENT) {
        require!(
            (ATTACHMENTS | Usage::TRANSIENT_ATTACHMENT).contains(usage),
            "{name:?} is transient, so it can only be an attachment"
        )
        .vuid(vuid!("usage-00963"))?;
        image.needs_usage(ATTACHMENTS).vuid(vuid!("usage-00966"))?;
    }
    let framebuffer = [limits.max_framebuffer_width, limits.max_framebuffer_height];
    for ((size, most), vuid) in image.extent.into_iter().zip(framebuffer).zip(vuid!("usage-00964", "usage-00965")) {
        require!(Unsupported => size <= most || !usage.intersects(ATTACHMENTS), "the attachment {name:?} spans {size} texels, and the device allows {most}").vuid(vuid)?;
    }
    if image.samples.as_raw() > 1 && usage.contains(Usage::STORAGE) {
        gpu.features.needs(Features::STORAGE_IMAGE_MULTISAMPLE).vuid(vuid!("usage-00968"))?;
    }
    if image.samples.as_raw() > 1 && image.layers > 1 {
        gpu.features.needs(Features::MULTISAMPLE_ARRAY_IMAGE).vuid(vuid!("multisampleArrayImage-04460"))?;
    }
    // Not every driver's answer about the whole image takes these into account.
    let lacking = unsupported(usage, features_for_usage(gpu, image));
    require!(Unsupported => lacking.is_empty(), "{} cannot use {:?}, the format of {name:?}, as {lacking:?}", gpu.facts.name, image.format)
        .vuid(vuid!("imageCreateMaxMipLevels-02251"))?;
    let suits_host = !usage.contains(Usage::HOST_TRANSFER_EXT) || copies_on_host(gpu, image.format);
    require!(Unsupported => suits_host, "{} cannot copy {:?}, the format of {name:?}, on the host", gpu.facts.name, image.format)
        .vuid(vuid!("imageCreateMaxMipLevels-02251"))
}

fn copies_on_host(gpu: &Gpu, format: vk::Format) -> bool {
    if !gpu.features.contains(Features::HOST_IMAGE_COPY) || gpu.version < vk::API_VERSION_1_1 {
        return false;
    }
    let mut wide = vk::FormatProperties3::default();
    let mut properties = vk::FormatProperties2::default().push_next(&mut wide);
    // SAFETY: the device knows the format, and host image copy brings the wide flags with it.
    unsafe { gpu.instance.get_physical_device_format_properties2(gpu.physical, format, &mut properties) };
    wide.optimal_tiling_features.contains(vk::FormatFeatureFlags2::HOST_IMAGE_TRANSFER_EXT)
}

/// Whether an uploader could write a checked image on the host, and the usage for that costs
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

/// The usage can confine an image to the memory that the host sees, which may be a small heap.
fn host_copies_keep_memory(gpu: &Gpu, image: &ImageInfo) -> bool {
    if gpu.version < vk::API_VERSION_1_3 {
        // An image that does not exist yet cannot be asked about, which leaves the promise for all.
        let mut host = vk::PhysicalDeviceHostImageCopyPropertiesEXT::default();
        let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut host);
        // SAFETY: the device has host image copy, and the null lists of layouts are only counted.
        unsafe { gpu.instance.get_physical_device_properties2(gpu.physical, &mut all) };
        return host.identical_memory_type_requirements != vk::FALSE;
    }
    let [without, with] = [image.usage, image.usage | Usage::HOST_TRANSFER_EXT].map(|usage| {
        let (create, mut needs) = (create_info(image, usage), vk::MemoryRequirements2::default());
        let info = vk::DeviceImageMemoryRequirements::default().create_info(&create);
        // SAFETY: this is Vulkan 1.3, and `check_limits` has passed the image with either usage.
        unsafe { gpu.raw.get_device_image_memory_requirements(&info, &mut needs) };
        needs.memory_requirements
    });
    with.memory_type_bits == without.memory_type_bits && with.size <= without.size
}

/// Returns whether the usage includes host copies at no cost to the device.
fn check_limits(gpu: &Gpu, image: &ImageInfo, usage: Usage) -> Result<bool> {
    let ImageInfo { name, format, kind, samples, .. } = image;
    let info = vk::PhysicalDeviceImageFormatInfo2::default().format(*format).ty(*kind).usage(usage).flags(flags(image));
    let formats = format_list(gpu, image);
    let mut list = vk::ImageFormatListCreateInfo::default().view_formats(&formats);
    let info = if formats.is_empty() { info } else { info.push_next(&mut list) };
    let (mut host, mut answer) =
        (vk::HostImageCopyDevicePerformanceQueryEXT::default(), vk::ImageFormatProperties2::default());
    if usage.contains(Usage::HOST_TRANSFER_EXT) {
        answer = answer.push_next(&mut host);
    }
    // SAFETY: format, type, usage and flags are all values that the device knows.
    let answered = unsafe {
        match gpu.version >= vk::API_VERSION_1_1 {
            true => gpu.instance.get_physical_device_image_format_properties2(gpu.physical, &info, &mut answer),
            false => (gpu.instance)
                .get_physical_device_image_format_properties(
                    gpu.physical,
                    *format,
                    *kind,
                    info.tiling,
                    usage,
                    info.flags,
                )
                .map(|limits| answer.image_format_properties = limits),
        }
    };
    match answered {
        Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED) => Err(refusal!(
            Unsupported,
            "{} has no {kind:?} images of {format:?} with the usage {usage:?}, as {name:?} asks",
            gpu.facts.name
        ))
        .vuid(vuid!("imageCreateMaxMipLevels-02251")),
        other => gpu.check("vkGetPhysicalDeviceImageFormatProperties", other),
    }?;
    let limits = answer.image_format_properties;
    let ([width, height, depth], [x, y, z]) = (image.extent, from_extent(limits.max_extent));
    let counts = [
        ("width", width, x),
        ("height", height, y),
        ("depth", depth, z),
        ("level count", image.levels, limits.max_mip_levels),
        ("layer count", image.layers, limits.max_array_layers),
    ];
    for ((what, count, most), vuid) in counts.into_iter().zip(vuid!(
        "extent-02252",
        "extent-02253",
        "extent-02254",
        "mipLevels-02255",
        "arrayLayers-02256"
    )) {
        require!(Unsupported => count <= most, "the {what} of {name:?} is {count}, and {} allows {most} for {format:?}", gpu.facts.name).vuid(vuid)?;
    }
    require!(Unsupported => limits.sample_counts.contains(*samples), "{name:?} has {samples:?} samples, and the device allows {:?}", limits.sample_counts).vuid(vuid!("samples-02258"))?;
    // Drivers are known to overflow when they add up the size of such an image.
    let blocks = crate::base::region::blocks(image.extent, image.texel.block_extent()).into_iter();
    let bytes = blocks
        .chain([image.layers, samples.as_raw(), image.texel.block_bytes()])
        .fold(1u64, |n, m| n.saturating_mul(m.into()));
    let most = limits.max_resource_size.min(gpu.facts.max_allocation_size);
    require!(Unsupported => bytes <= most, "{name:?} takes {bytes} bytes or more, and the device allows {most}")?;
    Ok(host.optimal_device_access != vk::FALSE)
}
