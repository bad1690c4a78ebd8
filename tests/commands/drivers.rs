//! Valid commands for which a software driver gives other bytes than the specification.
//!
//! They are kept from the comparison with the model. Instead each must give the same bytes as plain Vulkan does, which
//! shows that the fault is the driver's. Each fault must also still occur, so that its excuse goes when it is fixed.

use crate::call::{Call, xyz};
use crate::generate::Generator;
use crate::pool::{Pool, View, info};
use crate::results::{Models, run};
use harness::{Config, Gpu, Rng};
use std::collections::BTreeMap;
use vk_transfer::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    /// An attachment is resolved without regard to the area and the layers.
    CarelessResolve,
    /// A copy of depth or stencil alone takes the other along.
    CopyOfOneAspect,
    /// So does a blit.
    BlitOfOneAspect,
    /// A blit that flips z, or has one 3D side, takes the wrong slices.
    BlitOfSlices,
    /// A linear blit that flips and magnifies an axis samples the wrong texels.
    FlippedMagnification,
    /// A linear blit that magnifies in depth is misplaced.
    MagnificationInDepth,
    /// A linear blit from sRGB to channels of other than 8 bits has the wrong scale.
    BlitFromSrgb,
}

impl Fault {
    const ALL: [Self; 7] = [
        Self::CarelessResolve,
        Self::CopyOfOneAspect,
        Self::BlitOfOneAspect,
        Self::BlitOfSlices,
        Self::FlippedMagnification,
        Self::MagnificationInDepth,
        Self::BlitFromSrgb,
    ];

    fn can_affect(self, call: &Call) -> bool {
        let is_3d = |image: &Image| image.image_type() == vk::ImageType::TYPE_3D;
        let is_one_of_two = |image: &Image, sub: vk::ImageSubresourceLayers| {
            info(image).planes().len() == 0 && sub.aspect_mask != info(image).aspects()
        };
        let lengths = |r: &vk::ImageBlit, i: usize| [r.src_offsets, r.dst_offsets].map(|[a, b]| xyz(b)[i] - xyz(a)[i]);
        let flips = |r: &vk::ImageBlit, i| lengths(r, i).iter().any(|&len| len < 0);
        let grows = |r: &vk::ImageBlit, i| lengths(r, i)[0].abs() < lengths(r, i)[1].abs();
        let flips_and_grows = |r| (0..3).any(|i| flips(r, i) && grows(r, i));
        match (self, call) {
            (Self::CarelessResolve, Call::Render(pass)) => pass.attachments.iter().any(|it| it.1.is_some()),
            (Self::CopyOfOneAspect, Call::CopyImage(src, _, all)) => {
                all.iter().any(|r| is_one_of_two(src, r.src_subresource))
            }
            (Self::BlitOfOneAspect, Call::Blit(src, _, all, _)) => {
                all.iter().any(|r| is_one_of_two(src, r.src_subresource))
            }
            (Self::BlitOfSlices, Call::Blit(src, dst, all, _)) => {
                is_3d(src) != is_3d(dst) || all.iter().any(|r| flips(r, 2))
            }
            (Self::FlippedMagnification, Call::Blit(_, _, all, Filter::Linear)) => all.iter().any(flips_and_grows),
            (Self::MagnificationInDepth, Call::Blit(_, _, all, Filter::Linear)) => all.iter().any(|r| grows(r, 2)),
            (Self::BlitFromSrgb, Call::Blit(src, dst, _, Filter::Linear)) => {
                info(src).numeric() == Numeric::Srgb && !format!("{:?}", dst.format()).contains("8_")
            }
            _ => false,
        }
    }
}

/// The faults that a driver is excused for.
pub struct Excuses {
    faults: &'static [Fault],
    /// It is a version between those that were examined, which may have lost any of them.
    is_guess: bool,
}

impl Excuses {
    pub fn of(gpu: &Gpu) -> Self {
        use Fault::*;
        const LAVAPIPE: &[Fault] = &[CarelessResolve, CopyOfOneAspect, BlitOfOneAspect, BlitOfSlices];
        const SWIFTSHADER: &[Fault] = &[CarelessResolve, FlippedMagnification, MagnificationInDepth, BlitFromSrgb];
        let (faults, is_guess) = match gpu.raw.lavapipe_version() {
            Some(version) => (LAVAPIPE, version != 22 && version < 26),
            None if gpu.name().contains("SwiftShader") => (SWIFTSHADER, false),
            None => (&[][..], false),
        };
        Self { faults, is_guess }
    }

    /// Whether the driver may get this valid call wrong.
    pub fn cover(&self, call: &Call) -> bool {
        self.faults.iter().any(|fault| fault.can_affect(call))
    }
}

/// When a partial block at the edge of a compressed level is blitted from or copied to, synchronization
/// validation sees hazards in the next subresource. This takes those messages, and fails unless the
/// layer says the same of plain Vulkan that touches each subresource once. The checker still judges.
pub fn excuse_compressed_levels(gpu: &Gpu) {
    let messages = gpu.raw.take_messages();
    for message in &messages {
        assert!(message.id.starts_with("SYNC-HAZARD") && message.text.contains("_BLOCK image]"), "{message:?}");
    }
    for is_blit in [false, true] {
        if messages.iter().any(|message| message.text.contains("vkCmdBlitImage") == is_blit) {
            assert_false_alarm_for_compressed_level(gpu, is_blit);
        }
    }
}

fn assert_false_alarm_for_compressed_level(gpu: &Gpu, is_blit: bool) {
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
    let call = match is_blit {
        true => Call::Blit(&blocks, &target, vec![blit], Filter::Nearest),
        false => Call::CopyImage(&source, &blocks, vec![copy]),
    };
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
    assert!(!alarms.is_empty(), "the layer no longer sees a hazard after {call:?}: remove its excuse");
    assert!(alarms.iter().all(|it| it.id.starts_with("SYNC-HAZARD")), "{alarms:?}");
}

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
