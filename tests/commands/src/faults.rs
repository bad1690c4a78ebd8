//! The known faults of the software drivers and of the Khronos layer. `../drivers.rs` has the evidence.

use crate::call::{Call, xyz};
use crate::pool::info;
use harness::{Gpu, Message};
use vk_transfer::*;

/// A way in which a software driver departs from the specification.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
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
    /// Each of them.
    pub const ALL: [Self; 7] = [
        Self::CarelessResolve,
        Self::CopyOfOneAspect,
        Self::BlitOfOneAspect,
        Self::BlitOfSlices,
        Self::FlippedMagnification,
        Self::MagnificationInDepth,
        Self::BlitFromSrgb,
    ];

    /// Whether a driver with this fault may get a valid call wrong.
    pub fn can_affect(self, call: &Call) -> bool {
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
    /// None for a driver other than lavapipe and SwiftShader.
    pub faults: &'static [Fault],
    /// It is a version between those that were examined, which may have lost any of them.
    pub is_guess: bool,
}

impl Excuses {
    /// Those of this device.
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
    excuse_messages(gpu, &gpu.raw.take_messages());
}

/// Whether a message may be one of those that [`excuse_compressed_levels`] takes.
pub fn is_about_compressed_levels(message: &Message) -> bool {
    message.id.starts_with("SYNC-HAZARD") && message.text.contains("_BLOCK image]")
}

/// As [`excuse_compressed_levels`], for messages that have been taken.
pub fn excuse_messages(gpu: &Gpu, messages: &[Message]) {
    for message in messages {
        assert!(is_about_compressed_levels(message), "{message:?}");
    }
    for is_blit in [false, true] {
        if messages.iter().any(|message| message.text.contains("vkCmdBlitImage") == is_blit) {
            assert_false_alarm_for_compressed_level(gpu, is_blit);
        }
    }
}

/// Shows with plain Vulkan that the layer sees such a hazard, after a blit or after a copy.
pub fn assert_false_alarm_for_compressed_level(gpu: &Gpu, is_blit: bool) {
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
