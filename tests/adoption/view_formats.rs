//! One image in several formats.

use crate::app::App;
use crate::program::Binding;
use crate::sampling::sample;
use crate::*;
use harness::{Config, Host};
use vk::{Format as F, ImageUsageFlags as Usage};

const SRGB: F = F::R8G8B8A8_SRGB;

fn twins(own: F, other: F, usage: Usage) -> ImageDesc {
    ImageDesc::new_2d(own, 1, 1).usage(usage).view_formats(&[other]).name("twins")
}

fn view_as(gpu: &Gpu, image: &Image, format: F) -> ImageView {
    gpu.create_view(ViewDesc::new(image).format(format)).unwrap()
}

fn red(gpu: &Gpu, view: &ImageView) -> u8 {
    sample(gpu, view, SamplerDesc::new(Filter::Nearest), "2d", "vec2f(0.5), 0.0")[0]
}

#[test]
fn one_image_is_sampled_as_srgb_and_as_unorm() {
    for api_version in [vk::API_VERSION_1_1, vk::API_VERSION_1_3] {
        let gpu = Gpu::with(Config { api_version, ..Config::default() });
        let image = gpu.create_image(twins(RGBA, SRGB, Usage::SAMPLED).view_formats(&[SRGB, RGBA, SRGB])).unwrap();
        gpu.run(|rec| rec.write_image(&image, &[128u8; 4]));
        let views = [gpu.create_view(&image).unwrap(), view_as(&gpu, &image, SRGB)];
        assert_eq!(views.each_ref().map(ImageView::format), [RGBA, SRGB]);
        let reds = views.each_ref().map(|view| red(&gpu, view));
        if gpu.executes() {
            assert_eq!(reds, [128, 55]);
        }
    }
}

#[test]
fn a_shader_stores_through_unorm_what_is_sampled_as_srgb() {
    let wgsl = "@group(0) @binding(0) var t: texture_storage_2d<rgba8unorm, write>;
        @compute @workgroup_size(1) fn compute() { textureStore(t, vec2i(0), vec4f(128.0 / 255.0)); }";
    let (gpu, store) = (Gpu::new(), ImageAccess::COMPUTE_STORAGE_WRITE);
    let stores_srgb = gpu.check_image(&ImageDesc::new_2d(SRGB, 1, 1).usage(Usage::STORAGE)).is_ok();
    for (own, other) in [(RGBA, SRGB), (SRGB, RGBA)] {
        let image = gpu.create_image(twins(own, other, Usage::SAMPLED | Usage::STORAGE)).unwrap();
        let (app, unorm, srgb) = (App::new(&gpu), view_as(&gpu, &image, RGBA), view_as(&gpu, &image, SRGB));
        if !stores_srgb {
            refused(srgb.descriptor(store, None), "\"twins as R8G8B8A8_SRGB\" needs one of the usages [STORAGE]");
        }
        let image = unorm.descriptor(store, None).unwrap();
        let binding = Binding { kind: vk::DescriptorType::STORAGE_IMAGE, image, ..Binding::default() };
        let (program, accesses) = (app.program(wgsl, &[binding], None), Accesses::new().image(&unorm, store));
        // SAFETY: the dispatch uses what is declared.
        gpu.run(|rec| unsafe { rec.raw_section(&accesses, |commands| program.run(commands, [1, 1])) });
        let red = red(&gpu, &srgb);
        if gpu.executes() {
            assert_eq!(red, 55);
        }
    }
}

#[test]
fn an_attachment_is_cleared_and_resolved_in_the_format_of_its_view() {
    let gpu = Gpu::new();
    let desc = twins(RGBA, SRGB, Usage::COLOR_ATTACHMENT).view_formats(&[SRGB, F::R32_UINT]);
    let (image, many) = (gpu.create_image(desc.clone()).unwrap(), desc.samples(vk::SampleCountFlags::TYPE_4));
    let [unorm, srgb, uint] = [RGBA, SRGB, F::R32_UINT].map(|format| view_as(&gpu, &image, format));
    let many = view_as(&gpu, &gpu.create_image(many).unwrap(), SRGB);
    let (grey, number) = (ClearValue::Float([0.216; 4]), ClearValue::Uint([0x0102_0304; 4]));
    let draw = |attachment: Attachment, inside: Option<ClearValue>| {
        let mut frame = gpu.frame();
        frame
            .draw(&RenderDesc::new().color(attachment), |scope| inside.map_or(Ok(()), |it| scope.clear_color(0, it)))?;
        frame.submit().map(|_| gpu.image_bytes(&image))
    };
    for (bytes, expected) in [
        (draw(Attachment::new(&unorm).clear(grey), None), [55; 4]),
        (draw(Attachment::new(&srgb).clear(grey), None), [128, 128, 128, 55]),
        (draw(Attachment::new(&uint), Some(number)), 0x0102_0304u32.to_ne_bytes()),
        (draw(Attachment::new(&many).clear(grey).resolve_to(&srgb), None), [128, 128, 128, 55]),
    ] {
        let bytes = bytes.unwrap();
        assert!(!gpu.executes() || bytes == expected, "{bytes:?} is not {expected:?}");
    }
    refused(draw(Attachment::new(&uint).clear(grey), None), "R32_UINT");
    refused(draw(Attachment::new(&uint), Some(grey)), "R32_UINT");
    refused(draw(Attachment::new(&many).resolve_to(&unorm), None), "06865");
}

#[test]
fn compatible_means_what_the_layer_says() {
    let gpu = Gpu::with(Config { stop_invalid_calls: true, ..Config::default() });
    let plain = |format| ImageDesc::new_2d(format, 4, 4).exact_usage(Usage::SAMPLED);
    let all = Vec::from_iter((1..185).map(F::from_raw).filter(|&format| gpu.check_image(&plain(format)).is_ok()));
    let mut pairs = 0;
    for &own in all.iter().step_by(5) {
        // SAFETY: a mutable image is like any other.
        let mutable = unsafe {
            let flags = vk::ImageCreateFlags::MUTABLE_FORMAT;
            gpu.create_image_with(plain(own), |info| gpu.raw().create_image(&info.flags(flags), None)).unwrap()
        };
        let aspect_mask = FormatInfo::of(own).unwrap().aspects();
        let range = vk::ImageSubresourceRange { aspect_mask, level_count: 1, layer_count: 1, ..Default::default() };
        let info = vk::ImageViewCreateInfo::default().image(mutable.raw()).view_type(vk::ImageViewType::TYPE_2D);
        for &other in &all {
            // SAFETY: the layer keeps an invalid call from the driver.
            let theirs = unsafe {
                let view = gpu.raw().create_image_view(&info.format(other).subresource_range(range), None);
                view.map(|view| gpu.raw().destroy_image_view(view, None))
            };
            assert_eq!(gpu.raw.take_messages().is_empty(), theirs.is_ok());
            let ours = gpu.create_image(plain(own).view_formats(&[other]));
            let ours = ours.and_then(|image| gpu.create_view(ViewDesc::new(&image).format(other)));
            assert_eq!((ours.is_ok(), gpu.raw.take_messages().len()), (theirs.is_ok(), 0), "{own:?} as {other:?}");
            pairs += usize::from(ours.is_ok() && own != other);
        }
        gpu.wait_idle().unwrap();
    }
    assert!(pairs > 50, "{pairs}");
}

#[test]
fn vulkan_1_0_has_such_views_unless_they_would_lose_a_usage() {
    let host = Host::new();
    let guest = host.guest();
    let view = |desc| guest.create_view(ViewDesc::new(&guest.create_image(desc)?).format(SRGB));
    assert_eq!(view(twins(RGBA, SRGB, Usage::SAMPLED | Usage::COLOR_ATTACHMENT)).unwrap().format(), SRGB);
    let (storage, stores_srgb) = (
        Usage::SAMPLED | Usage::STORAGE,
        guest.check_image(&ImageDesc::new_2d(SRGB, 1, 1).usage(Usage::STORAGE)).is_ok(),
    );
    for (desc, words) in [(twins(RGBA, SRGB, storage), "usage-02275"), (twins(SRGB, RGBA, storage), "as STORAGE")] {
        match stores_srgb {
            true => drop(view(desc).unwrap()),
            false => drop(refused(view(desc), words)),
        }
    }
}
