//! Every format of the registry: a round trip and `zeroed` where the driver has it, a refusal elsewhere.

use crate::generate::single_aspects;
use crate::results::{Models, blank};
use harness::{Gpu, Rng};
use vk_transfer::*;

/// Calls `test` with odd-sized descriptions of each format that the device has, and counts those formats.
fn each_format(gpu: &Gpu, mut test: impl FnMut(Vec<ImageDesc>)) -> usize {
    let extensions =
        [54, 66, 156, 330, 340, 464, 470].into_iter().flat_map(|e| (0..40).map(move |i| 1_000_000_000 + e * 1000 + i));
    let all =
        Vec::from_iter((1..185).chain(extensions).map(vk::Format::from_raw).filter(|&it| FormatInfo::of(it).is_some()));
    assert_eq!(all.len(), 249, "ash names so many");
    let mut supported = 0;
    for format in all {
        let descs = match format.as_raw() / 1000 {
            // Y'CbCr images have one level, and some an even size.
            1_000_156 | 1_000_330 => vec![ImageDesc::new_2d(format, 14, 6)],
            _ => vec![
                ImageDesc::new_2d(format, 27, 13).layer_count(2).full_mips(),
                ImageDesc::new_3d(format, 7, 5, 3).full_mips(),
                ImageDesc::new_1d(format, 11).full_mips(),
            ],
        };
        let transfers = vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST;
        let exists = |desc: &ImageDesc| match gpu.check_image(&desc.clone().usage(transfers)) {
            Err(Error::Unsupported(_)) => false,
            other => other.map(|()| true).unwrap(),
        };
        let descs = Vec::from_iter(descs.into_iter().filter(exists));
        supported += usize::from(!descs.is_empty());
        test(descs);
    }
    // Vulkan itself demands more than this.
    assert!(supported > 45);
    supported
}

#[test]
fn every_supported_format_round_trips() {
    let (gpu, mut rng) = (Gpu::new(), Rng::new(1));
    let count = each_format(&gpu, |descs| {
        for desc in descs {
            let (mut rec, mut models) = (gpu.record(), Models::default());
            models.add_image(&mut rec, &mut rng, &gpu.create_image(desc.clone()).unwrap());
            let checked = models.check(&gpu, rec).unwrap();
            // Only the padding of 24-bit depth is unknown.
            assert!(checked.bounded == 0 && checked.exact >= checked.unknown * 3, "{desc:?} {checked:?}");
        }
    });
    println!("{}: {count} formats round-trip", gpu.name());
}

#[test]
fn every_supported_format_starts_zeroed_on_request() {
    let (gpu, mut rng) = (Gpu::new(), Rng::new(1));
    each_format(&gpu, |descs| {
        let Some(desc) = descs.into_iter().next() else { return };
        // The zeroed image is likely to get the memory that this one has soiled.
        gpu.run(|rec| {
            Models::default().add_image(rec, &mut rng, &gpu.create_image(desc.clone())?);
            Ok(())
        });
        gpu.poll().unwrap();
        let image = gpu.create_image(desc.zeroed()).unwrap();
        let (mut model, mut bytes) = (blank(&image), gpu.image_bytes(&image));
        if !gpu.executes() {
            return;
        }
        for level in 0..image.level_count() {
            for region in
                single_aspects(&image).into_iter().map(|aspect| model.level(aspect, level)).collect::<Vec<_>>()
            {
                let size = model.read(region).size() as usize;
                model.write(region, &vec![0; size]);
                model.check(region, bytes.drain(..size).as_slice()).unwrap_or_else(|e| panic!("{image:?}: {e}"));
            }
        }
        assert!(bytes.is_empty());
    });
}

#[test]
fn a_driver_encodes_whatever_is_accepted_for_any_format() {
    let (gpu, mut accepted) = (Gpu::new(), 0);
    let values = [ClearValue::Float([1.0; 4]), ClearValue::Uint([1; 4]), ClearValue::Sint([1; 4])];
    let values = values.into_iter().chain([ClearValue::Depth(1.0), ClearValue::Stencil(1)]);
    each_format(&gpu, |descs| {
        let Some(desc) = descs.into_iter().next() else { return };
        let [src, dst] = [(); 2].map(|()| gpu.create_image(desc.clone().zeroed()).unwrap());
        let mut rec = gpu.record();
        let mut results = Vec::from_iter(values.clone().map(|value| rec.clear_image(&src, value)));
        results.extend([rec.copy_image(&src, &dst), rec.generate_mips(&dst, Filter::Nearest)]);
        for result in results {
            assert!(matches!(result, Ok(()) | Err(Error::Invalid(_) | Error::Unsupported(_))), "{result:?}");
            accepted += u32::from(result.is_ok());
        }
        gpu.submit(rec).unwrap().wait().unwrap();
    });
    assert!(accepted > 100, "only {accepted} commands were accepted");
}

#[test]
fn multisampled_images_and_buffers_of_any_size_start_zeroed_on_request() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, 5, 3);
    let [src, dst] =
        [desc.clone().samples(vk::SampleCountFlags::TYPE_4).zeroed(), desc].map(|it| gpu.create_image(it).unwrap());
    gpu.run(|rec| rec.write_image(&dst, &[9u8; 60]).and(rec.resolve_image(&src, &dst)));
    assert_eq!(gpu.image_bytes(&dst), [0; 60]);
    for memory in [Memory::Device, Memory::Upload, Memory::Readback] {
        for size in [1, 3, 4, 4099] {
            let desc = BufferDesc::new(size).memory(memory);
            gpu.run(|rec| rec.write_buffer(&gpu.create_buffer(desc.clone())?, vec![9u8; size as usize]));
            gpu.poll().unwrap();
            assert_eq!(gpu.buffer_bytes(&gpu.create_buffer(desc.zeroed()).unwrap()), vec![0; size as usize]);
        }
    }
}
