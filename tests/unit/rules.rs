//! Rules that no software driver lets a caller break, on made-up images.

use crate::base::error::Result;
use crate::base::features::Features;
use crate::command::buffer_image::{self, Direction};
use crate::command::render::{Attachments, RenderLimits, Slot, Surface, ViewInfo, check_color_clear};
use crate::command::{self, Caps, ClearValue, Id, ImageInfo, clear, copy_image, count_layers, resolve};
use crate::format::FormatInfo;
use ash::vk::{self, Format, FormatFeatureFlags as Feature};

const CAPS: Caps = Caps { features: Features::all(), queue: vk::QueueFlags::GRAPHICS, granularity: [1; 3] };
const LIMITS: RenderLimits = RenderLimits { extent: [1; 2], layers: 1, colors: 1, views: 1 };

fn image(format: Format, lacking: Feature) -> ImageInfo {
    ImageInfo {
        name: "made up".into(),
        format,
        texel: FormatInfo::of(format).unwrap(),
        kind: vk::ImageType::TYPE_2D,
        extent: [1; 3],
        levels: 1,
        layers: 1,
        samples: vk::SampleCountFlags::TYPE_1,
        usage: !vk::ImageUsageFlags::empty(),
        features: !lacking,
        view_formats: Default::default(),
        cube: false,
        presentable: false,
        clearable: true,
    }
}

fn vuid<T>(result: Result<T>) -> &'static str {
    result.err().unwrap().vuid().unwrap()
}

#[test]
fn a_format_without_transfer_features_is_refused_by_every_command() {
    let bare = |format| image(format, Feature::TRANSFER_SRC | Feature::TRANSFER_DST);
    let (bad, good) = (bare(Format::R8_UNORM), image(Format::R8_UNORM, Feature::empty()));
    let many = |image: &ImageInfo| ImageInfo { samples: vk::SampleCountFlags::TYPE_4, ..image.clone() };
    let copy = |src, dst| copy_image::check(&CAPS, src, dst, &[], &mut Default::default());
    let clear = |image, value| clear::check(&CAPS, &image, &[], value);
    for (result, expected) in [
        (copy(&bad, &good), "VUID-vkCmdCopyImage-srcImage-01995"),
        (copy(&good, &bad), "VUID-vkCmdCopyImage-dstImage-01996"),
        (buffer_image::check_image(&bad, Direction::ToImage), "VUID-vkCmdCopyBufferToImage-dstImage-01997"),
        (buffer_image::check_image(&bad, Direction::ToBuffer), "VUID-vkCmdCopyImageToBuffer-srcImage-01998"),
        (resolve::check(&CAPS, &many(&bad), &good, &[]), "VUID-vkCmdResolveImage-srcImage-06763"),
        (resolve::check(&CAPS, &many(&good), &bad, &[]), "VUID-vkCmdResolveImage-dstImage-06765"),
        (clear(bad.clone(), ClearValue::Float([0.0; 4])), "VUID-vkCmdClearColorImage-image-01993"),
        (clear(bare(Format::D16_UNORM), ClearValue::Depth(0.0)), "VUID-vkCmdClearDepthStencilImage-image-01994"),
    ] {
        assert_eq!(vuid(result), expected);
    }
}

#[test]
fn a_texel_wider_than_a_clear_value_is_not_cleared() {
    let (image, value) = (&image(Format::R64G64B64_UINT, Feature::empty()), ClearValue::Uint([0; 4]));
    assert_eq!(vuid(clear::check(&CAPS, image, &[], value)), "VUID-vkCmdClearColorImage-image-09678");
    let (raw, kind, range) = Default::default();
    let surface = Surface { id: Id::default(), image, view: &ViewInfo { raw, kind, range, swizzled: false } };
    assert_eq!(
        vuid(check_color_clear(&CAPS, 0, 1, Some(surface.image), value)),
        "VUID-vkCmdClearAttachments-None-09679"
    );
}

/// Turnip says so of its depth formats.
#[test]
fn a_depth_format_that_claims_every_feature_is_still_no_colour() {
    let one = &image(Format::D16_UNORM, Feature::empty());
    let many = &ImageInfo { samples: vk::SampleCountFlags::TYPE_4, ..one.clone() };
    let depth = layers(0, 1).aspect_mask(vk::ImageAspectFlags::DEPTH);
    let region = vk::ImageResolve::default().src_subresource(depth).dst_subresource(depth);
    assert_eq!(vuid(resolve::check(&CAPS, many, one, &[region])), "VUID-VkImageResolve-aspectMask-10981");

    let range = vk::ImageSubresourceRange::default().level_count(1).layer_count(1);
    let view = &ViewInfo { raw: Default::default(), kind: vk::ImageViewType::TYPE_2D, range, swizzled: false };
    let attach = |image, as_color: bool| {
        let slot = Slot {
            surface: Surface { id: Id::default(), image, view },
            resolve: None,
            clear: None,
            store: vk::AttachmentStoreOp::STORE,
        };
        let (colors, depth_stencil) = if as_color { (vec![slot], None) } else { (vec![], Some(slot)) };
        let frame =
            Attachments { colors: colors.into_iter().collect(), depth_stencil, area: None, layers: None, view_mask: 0 };
        frame.check(&CAPS, LIMITS, &mut Vec::new()).is_ok()
    };
    let color = &image(Format::R8_UNORM, Feature::empty());
    assert_eq!([attach(one, true), attach(one, false)], [false, true]);
    assert_eq!([attach(color, true), attach(color, false)], [true, false]);
}

#[test]
fn a_format_that_cannot_be_rendered_to_is_not_resolved() {
    let one = image(Format::R8_UNORM, Feature::COLOR_ATTACHMENT);
    let many = ImageInfo { samples: vk::SampleCountFlags::TYPE_4, ..one.clone() };
    assert_eq!(vuid(resolve::check(&CAPS, &many, &one, &[])), "VUID-vkCmdResolveImage-dstImage-02003");
}

#[test]
fn a_view_past_the_limit_is_refused() {
    let area = Some(vk::Extent2D { width: 1, height: 1 }.into());
    let frame = Attachments { colors: Default::default(), depth_stencil: None, area, layers: None, view_mask: 2 };
    assert_eq!(vuid(frame.check(&CAPS, LIMITS, &mut Vec::new())), "VUID-VkRenderingInfo-viewMask-06128");
}

#[test]
fn compressed_formats_with_different_blocks_are_not_copied() {
    let [src, dst] = [Format::BC7_UNORM_BLOCK, Format::ASTC_5X4_UNORM_BLOCK].map(|it| image(it, Feature::empty()));
    let result = copy_image::check(&CAPS, &src, &dst, &[], &mut Default::default());
    assert_eq!(vuid(result), "VUID-vkCmdCopyImage-srcImage-09247");
}

#[test]
fn a_plane_is_not_copied_to_blocks_of_its_size() {
    let formats = [Format::G16_B16R16_2PLANE_420_UNORM, Format::G8B8G8R8_422_UNORM, Format::R16G16_UNORM];
    let [src, packed, plain] = formats.map(|it| ImageInfo { extent: [2, 2, 1], ..image(it, Feature::empty()) });
    let of = |aspect| vk::ImageSubresourceLayers::default().aspect_mask(aspect).layer_count(1);
    let region = vk::ImageCopy::default()
        .src_subresource(of(vk::ImageAspectFlags::PLANE_1))
        .dst_subresource(of(vk::ImageAspectFlags::COLOR))
        .extent(vk::Extent3D { width: 1, height: 1, depth: 1 });
    let copy = |dst| copy_image::check(&CAPS, &src, dst, &[region], &mut Default::default());
    assert_eq!(vuid(copy(&packed)), "VUID-vkCmdCopyImage-None-01549");
    copy(&plain).unwrap();
}

#[test]
fn a_format_that_cannot_be_blitted_from_is_refused() {
    let image = image(Format::R8_UNORM, Feature::BLIT_SRC);
    let result =
        command::blit::check(&CAPS, &image, &image, &[], command::blit::Filter::Nearest, &mut Default::default());
    assert_eq!(vuid(result), "VUID-vkCmdBlitImage-srcImage-01999");
}

fn layers(base_array_layer: u32, layer_count: u32) -> vk::ImageSubresourceLayers {
    vk::ImageSubresourceLayers { aspect_mask: vk::ImageAspectFlags::COLOR, mip_level: 0, base_array_layer, layer_count }
}

#[test]
fn the_remaining_layers_are_counted_and_must_match_the_other_side() {
    let image = &ImageInfo { layers: 5, ..image(Format::R8_UNORM, Feature::empty()) };
    let (rest, two) = (layers(2, vk::REMAINING_ARRAY_LAYERS), layers(0, 2));
    let copy = [vk::ImageCopy::default().src_subresource(rest).dst_subresource(two)];
    let blit = [vk::ImageBlit::default().src_subresource(two).dst_subresource(rest)];
    let resolve = [vk::ImageResolve::default().src_subresource(rest).dst_subresource(rest.base_array_layer(1))];
    assert_eq!(vuid(count_layers(&CAPS, [image; 2], &copy)), "VUID-vkCmdCopyImage-srcImage-08794");
    assert_eq!(vuid(count_layers(&CAPS, [image; 2], &blit)), "VUID-VkImageBlit-layerCount-08801");
    assert_eq!(vuid(count_layers(&CAPS, [image; 2], &resolve)), "VUID-VkImageResolve-layerCount-08804");

    let count = |caps: &Caps, sub| {
        let regions = [vk::BufferImageCopy::default().image_subresource(sub)];
        count_layers(caps, [image], &regions).unwrap()[0].image_subresource.layer_count
    };
    assert_eq!([rest, two, rest.base_array_layer(u32::MAX)].map(|sub| count(&CAPS, sub)), [3, 2, 0]);
    assert_eq!(count(&Caps { features: Features::all() - Features::MAINTENANCE5, ..CAPS }, rest), rest.layer_count);
}

#[test]
fn with_maintenance5_a_1d_image_takes_one_row_of_any_other() {
    let of = |kind, extent| ImageInfo { kind, extent, ..image(Format::R8_UNORM, Feature::empty()) };
    let (line, volume) = (of(vk::ImageType::TYPE_1D, [4, 1, 1]), of(vk::ImageType::TYPE_3D, [4; 3]));
    let copy = |features, height, depth| {
        let region = vk::ImageCopy::default().src_subresource(layers(0, 1)).dst_subresource(layers(0, 1));
        let regions = [region.extent(vk::Extent3D { width: 4, height, depth })];
        copy_image::check(
            &Caps { features: features | Features::MAINTENANCE1, ..CAPS },
            &volume,
            &line,
            &regions,
            &mut Default::default(),
        )
    };
    copy(Features::MAINTENANCE5, 1, 1).unwrap();
    assert_eq!(vuid(copy(Features::MAINTENANCE5, 2, 1)), "VUID-vkCmdCopyImage-srcImage-10908");
    assert_eq!(vuid(copy(Features::MAINTENANCE5, 1, 2)), "VUID-vkCmdCopyImage-srcImage-10907");
    assert_eq!(vuid(copy(Features::empty(), 1, 1)), "VUID-vkCmdCopyImage-srcImage-07743");
}
