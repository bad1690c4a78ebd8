//! Valid commands for which a software driver gives other bytes than the specification.
//!
//! They are kept from the comparison with the model. Instead each must give the same bytes as plain Vulkan does, which
//! shows that the fault is the driver's. Each fault must also still occur, so that its excuse goes when it is fixed.

use crate::call::Call;
use crate::generate::Generator;
use crate::pool::{Pool, View};
use harness::{Config, Gpu, Rng};
use random_commands::faults::{Excuses, Fault, assert_false_alarm_for_compressed_level, excuse_compressed_levels};
use random_commands::models::{Models, run};
use std::collections::BTreeMap;
use vk_transfer::*;

#[test]
fn the_layer_still_sees_false_hazards_beside_compressed_levels() {
    if !harness::has_current_layer() {
        return harness::leave_out("the current validation layer");
    }
    let gpu = Gpu::new();
    for is_blit in [false, true] {
        assert_false_alarm_for_compressed_level(&gpu, is_blit);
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

fn rare_images(gpu: &Gpu) -> [Image; 4] {
    let flat = |format| ImageDesc::new_2d(format, 8, 8);
    let volume = ImageDesc::new_3d(vk::Format::R8G8B8A8_UNORM, 8, 8, 8);
    [flat(vk::Format::R8G8B8A8_SRGB), flat(vk::Format::R16G16B16A16_SFLOAT), volume.clone(), volume]
        .map(|desc| gpu.create_image(desc).unwrap())
}

/// Blits that show faults which the generator reaches too seldom.
fn rare_blits([srgb, halves, volume, other_volume]: &[Image; 4]) -> Vec<Call<'_>> {
    let first = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
    let blit = |src, from: [[i32; 3]; 2], dst, to: [[i32; 3]; 2]| {
        let [src_offsets, dst_offsets] = [from, to].map(|ends| ends.map(|[x, y, z]| vk::Offset3D { x, y, z }));
        let region = vk::ImageBlit { src_subresource: first, src_offsets, dst_subresource: first, dst_offsets };
        Call::Blit(src, dst, vec![region], Filter::Linear)
    };
    vec![
        blit(srgb, [[0; 3], [8, 8, 1]], halves, [[0; 3], [4, 4, 1]]),
        blit(volume, [[0; 3], [8, 8, 2]], other_volume, [[0; 3], [8; 3]]),
    ]
}

#[test]
fn each_driver_has_exactly_the_faults_that_it_is_excused_for_and_has_them_in_plain_vulkan() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config { hide_sync2: false, ..Config::default() });
    let (pool, excuses) = (Pool::new(&gpu.device, false), Excuses::of(&gpu));
    let mut generator = Generator::new(&pool, 1);
    // For each fault: how many calls differ from the model, and how many were tried.
    let mut tally = BTreeMap::from(Fault::ALL.map(|fault| (fault, [0, 0])));
    let images = rare_images(&gpu);
    let generated = (0..crate::cases(1500).0.max(1500) * 2).map(|_| generator.call());
    for mut call in generated.chain(rare_blits(&images)) {
        let is_valid = call.record(&mut gpu.record()).is_ok() && call.drop_empty() == (false, true);
        // Plain Vulkan gives overlapping regions no order.
        let is_single = !matches!(&call, Call::Blit(_, _, all, _) if all.len() > 1);
        if !is_valid || !is_single || !resolves_in_bounds(&call) {
            continue;
        }
        let mut suspects = Vec::from_iter(Fault::ALL.into_iter().filter(|fault| fault.can_affect(&call)));
        if excuses.cover(&call) {
            assert!(bytes_after(&gpu, &call, false) == bytes_after(&gpu, &call, true), "{call:?}");
            suspects.retain(|fault| excuses.faults.contains(fault));
        }
        // A wrong result is evidence of a fault only if no other can explain it.
        if let [fault] = suspects[..] {
            let [wrong, tried] = tally.get_mut(&fault).unwrap();
            *wrong += u32::from(run(&gpu, &[call], false, 0).is_err());
            *tried += 1;
        }
    }
    excuse_compressed_levels(&gpu);
    if excuses.is_guess {
        return harness::leave_out("a version of lavapipe whose faults are known");
    }
    let occurring = Vec::from_iter(Fault::ALL.into_iter().filter(|fault| tally[fault][0] > 0));
    assert_eq!(occurring, excuses.faults, "on {}, wrong calls and tried ones: {tally:?}", gpu.name());
}

/// The self-test leaves such blits out on that driver. The other tests meet a signalling NaN too seldom to need that.
#[test]
fn lavapipe_22_still_makes_signalling_nans_beside_a_blit_quiet() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config { hide_sync2: false, ..Config::default() });
    if gpu.raw.lavapipe_version() != Some(22) {
        return harness::leave_out("lavapipe 22");
    }
    let (images, signalling) = (rare_images(&gpu), [0x7d00u16; 8 * 8 * 4]);
    let call = rare_blits(&images).swap_remove(0);
    let Call::Blit(src, dst, mut regions, filter) = call else { panic!("it is a blit") };
    regions[0].dst_offsets[1].y = 2;
    let call = Call::Blit(src, dst, regions, filter);
    gpu.run(|rec| {
        rec.write_image(src, &[0u32; 64])?;
        rec.write_image(dst, &signalling)?;
        let any = ImageAccess::ANY_READ | ImageAccess::ANY_WRITE;
        let accesses = Accesses::new().image(src, any).image(dst, any);
        // SAFETY: the call is valid, and its images are declared with accesses whose layout is `GENERAL`.
        unsafe { rec.raw_section(&accesses, |cb| call.record_raw(gpu.device.raw(), cb, || false)) }
    });
    assert_eq!(gpu.image_bytes(dst.rect(0, 2, 1, 1))[..2], 0x7f00u16.to_le_bytes());
}
