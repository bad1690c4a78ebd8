//! Every format of the registry: a round trip and `zeroed` where the driver has it, a refusal elsewhere.

use harness::{Gpu, Rng};
use random_commands::formats;
use vk_transfer::*;

/// Calls `test` with odd-sized descriptions of each format that the device has, and counts those formats.
fn each_format(gpu: &Gpu, mut test: impl FnMut(Vec<ImageDesc>)) -> usize {
    let all = formats::all();
    assert_eq!(all.len(), 249, "ash names so many");
    let mut supported = 0;
    for format in all {
        let descs = formats::shapes(gpu, format);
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
            let checked = formats::round_trip(&gpu, &desc, &mut rng).unwrap();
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
        let Some(desc) = descs.first() else { return };
        formats::starts_zeroed(&gpu, desc, &mut rng).unwrap();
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
