//! Valid commands for which a software driver gives other bytes than the specification.
//!
//! They are kept from the comparison with the model. Instead each must give the same bytes as plain
//! Vulkan does, which shows that the fault is the driver's.

use crate::call::{Call, xyz};
use crate::generate::Generator;
use crate::pool::{Pool, View, info};
use crate::results::{Models, run};
use harness::{Config, Gpu, Rng};
use std::collections::BTreeMap;
use vk_transfer::*;

/// The name of the fault that this driver has for this valid call.
pub fn driver_fault(driver: &str, call: &Call) -> Option<&'static str> {
    let (lavapipe, swiftshader) = (driver.contains("llvmpipe"), driver.contains("SwiftShader"));
    let is_3d = |image: &Image| image.image_type() == vk::ImageType::TYPE_3D;
    let is_one_of_two = |image: &Image, sub: vk::ImageSubresourceLayers| {
        info(image).planes().len() == 0 && sub.aspect_mask != info(image).aspects()
    };
    let lengths = |r: &vk::ImageBlit, i: usize| [r.src_offsets, r.dst_offsets].map(|[a, b]| xyz(b)[i] - xyz(a)[i]);
    let flips = |r: &vk::ImageBlit, i| lengths(r, i).iter().any(|&len| len < 0);
    let flips_and_grows = |r| (0..3).any(|i| flips(r, i) && lengths(r, i)[0].abs() < lengths(r, i)[1].abs());
    Some(match call {
        Call::Render(pass) if (lavapipe || swiftshader) && pass.attachments.iter().any(|it| it.1.is_some()) => {
            "an attachment is resolved without regard to the area and the layers"
        }
        Call::CopyImage(src, _, all) if lavapipe && all.iter().any(|r| is_one_of_two(src, r.src_subresource)) => {
            "a copy of depth or stencil alone takes the other along"
        }
        Call::Blit(src, _, all, _) if lavapipe && all.iter().any(|r| is_one_of_two(src, r.src_subresource)) => {
            "a blit of depth or stencil alone takes the other along"
        }
        Call::Blit(src, dst, all, _) if lavapipe && (is_3d(src) != is_3d(dst) || all.iter().any(|r| flips(r, 2))) => {
            "a blit that flips z, or has one 3D side, takes the wrong slices"
        }
        Call::Blit(_, _, all, Filter::Linear) if (lavapipe || swiftshader) && all.iter().any(flips_and_grows) => {
            "a linear blit that flips and magnifies an axis samples the wrong texels"
        }
        Call::Blit(src, dst, _, Filter::Linear)
            if swiftshader && info(src).numeric() == Numeric::Srgb && !format!("{:?}", dst.format()).contains("8_") =>
        {
            "a linear blit from sRGB to channels of other than 8 bits has the wrong scale"
        }
        _ => return None,
    })
}

/// When a partial block at the edge of a compressed level is blitted from or copied to, synchronization
/// validation sees hazards in the next subresource. This takes those messages, and fails unless the
/// layer says the same of plain Vulkan that touches each subresource once. The checker still judges.
pub fn excuse_compressed_levels(gpu: &Gpu) {
    let messages = gpu.raw.take_messages();
    for message in &messages {
        assert!(message.id.starts_with("SYNC-HAZARD") && message.text.contains("_BLOCK image]"), "{message:?}");
    }
    let image =
        |format| gpu.create_image(ImageDesc::new_2d(format, 13, 10).level_count(3).layer_count(3).zeroed()).unwrap();
    let [blocks, source, target] =
        [vk::Format::BC1_RGB_UNORM_BLOCK, vk::Format::BC1_RGB_UNORM_BLOCK, vk::Format::R8G8B8A8_UNORM].map(image);
    let first =
        vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).mip_level(2).layer_count(1);
    let corner =
        vk::ImageCopy::default().src_subresource(first.mip_level(1)).src_offset(vk::Offset3D { x: 4, y: 4, z: 0 });
    let copy = corner.dst_subresource(first).extent(vk::Extent3D { width: 2, height: 1, depth: 1 });
    let ends = [vk::Offset3D::default(), vk::Offset3D { x: 2, y: 2, z: 1 }];
    let blit = vk::ImageBlit { src_subresource: first, src_offsets: ends, dst_subresource: first, dst_offsets: ends };
    let buffer = gpu.create_buffer(BufferDesc::new(16).zeroed()).unwrap();
    let others = vk::BufferImageCopy::default().image_subresource(first.base_array_layer(1).layer_count(2));
    let write_others = Call::ToImage(&buffer, &blocks, vec![others.image_extent(blocks.level_extent(2))]);
    for (is_blit, call) in [
        (false, Call::CopyImage(&source, &blocks, vec![copy])),
        (true, Call::Blit(&blocks, &target, vec![blit], Filter::Nearest)),
    ] {
        if messages.iter().any(|message| message.text.contains("vkCmdBlitImage") == is_blit) {
            let accesses = Accesses::new().buffer(&buffer, BufferAccess::COPY_READ);
            let any = ImageAccess::ANY_READ | ImageAccess::ANY_WRITE;
            let accesses = accesses.image(&blocks, any).image(&source, any).image(&target, any);
            // SAFETY: the calls are valid, and their images are declared in the `GENERAL` layout.
            gpu.run(|rec| unsafe {
                rec.raw_section(&accesses, |cb| {
                    [&call, &write_others].iter().for_each(|it| it.record_raw(gpu.device.raw(), cb, || false))
                })
            });
            let alarms = gpu.raw.take_messages();
            assert!(
                !alarms.is_empty() && alarms.iter().all(|it| it.id.starts_with("SYNC-HAZARD")),
                "{alarms:?}\n{messages:?}"
            );
        }
    }
}

/// The bytes of every image after the call, recorded by the crate or as plain Vulkan.
fn bytes_after(gpu: &Gpu, call: &Call, plain: bool) -> BTreeMap<vk::Image, Vec<u8>> {
    let mut models = Models::default();
    gpu.run(|rec| {
        models.add(rec, &mut Rng::new(0), call);
        if !plain {
            return call.record(rec);
        }
        let any = ImageAccess::ANY_READ | ImageAccess::ANY_WRITE;
        let accesses = models.images().fold(Accesses::new(), |all, image| all.image(image, any));
        // SAFETY: the call is valid, and its images are declared with accesses whose layout is `GENERAL`.
        unsafe { rec.raw_section(&accesses, |cb| call.record_raw(gpu.device.raw(), cb, || false)) }
    });
    models
        .images()
        .filter(|image| image.samples().as_raw() == 1)
        .map(|image| (image.raw(), gpu.image_bytes(image)))
        .collect()
}

/// Whether the drivers' careless resolve stays inside the target.
fn resolves_in_bounds(call: &Call) -> bool {
    let shape = |view: &View| (view.image.extent(), view.image.layer_count(), view.range.layer_count);
    let Call::Render(pass) = call else { return true };
    pass.attachments.iter().all(|&(view, target, _)| target.is_none_or(|target| shape(view) == shape(target)))
}

#[test]
fn where_a_driver_departs_from_the_model_plain_vulkan_does_the_same() {
    let gpu = Gpu::with(Config { hide_sync2: false, ..Config::default() });
    let pool = Pool::new(&gpu.device, false);
    let (mut generator, mut faults) = (Generator::new(&pool, 1), BTreeMap::new());
    for _ in 0..crate::cases(1500).0 * 2 {
        let mut call = generator.call();
        let is_valid = call.record(&mut gpu.record()).is_ok() && call.drop_empty() == (false, true);
        // Plain Vulkan gives overlapping regions no order.
        let is_single = !matches!(&call, Call::Blit(_, _, all, _) if all.len() > 1);
        let suits = is_valid && is_single && resolves_in_bounds(&call);
        let Some(fault) = suits.then(|| driver_fault(gpu.name(), &call)).flatten() else { continue };
        assert!(bytes_after(&gpu, &call, false) == bytes_after(&gpu, &call, true), "{call:?}");
        let [wrong, all] = faults.entry(fault).or_insert([0, 0]);
        (*wrong, *all) = (*wrong + u32::from(run(&gpu, &[call], false, 0).is_err()), *all + 1);
    }
    excuse_compressed_levels(&gpu);
    println!("{}: calls that differ from the model, of all: {faults:?}", gpu.name());
}
