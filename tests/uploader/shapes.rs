//! Every shape of image is cut into pieces that add up, from every kind of source.

use crate::*;
use vk::Format as F;

/// The profile's device, and the discrete GPU at each granularity.
fn on_each_device(test: impl Fn(&Gpu)) {
    let others = [1, 8, 0].map(Config::discrete).into_iter().filter(|it| it.discrete != Config::default().discrete);
    others.chain([Config::default()]).for_each(|config| test(&Gpu::with(config)));
}

fn size_of(gpu: &Gpu, region: ImageRegion) -> u64 {
    gpu.record().read_image(region).unwrap().size()
}

/// A reader that can let the device finish each piece of an upload before it gives the next.
///
/// The Khronos layer divides a copy's offset in a subsampled plane by the subsampling, although the offset is in the
/// plane's own texels. It then takes rows 0 and 1 for the same row, and reports a hazard if both are in flight.
struct PieceByPiece<'a> {
    bytes: &'a [u8],
    wait_for: Option<&'a Device>,
}

impl std::io::Read for PieceByPiece<'_> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        if let Some(device) = self.wait_for {
            device.wait_idle().map_err(std::io::Error::other)?;
        }
        self.bytes.read(out)
    }
}

#[test]
fn every_shape_survives_being_cut_both_ways() {
    let shapes = [
        ("rows", ImageDesc::new_2d(RGBA, 50, 83).full_mips()),
        ("rows longer than a chunk", ImageDesc::new_2d(RGBA, 1500, 3)),
        ("one long row", ImageDesc::new_1d(RGBA, 3001).layer_count(2)),
        ("small layers", ImageDesc::new_2d(F::R8_UNORM, 7, 9).layer_count(200)),
        ("large layers", ImageDesc::new_cube(RGBA, 33).full_mips()),
        ("small slices", ImageDesc::new_3d(F::R8_UNORM, 5, 7, 201).full_mips()),
        ("large slices", ImageDesc::new_3d(RGBA, 40, 30, 3)),
        ("texels of 3 bytes", ImageDesc::new_2d(F::R8G8B8_UNORM, 37, 61).full_mips()),
        ("texels of 12 bytes", ImageDesc::new_2d(F::R32G32B32_SFLOAT, 401, 5).level_count(3)),
        ("blocks", ImageDesc::new_2d(F::BC1_RGB_UNORM_BLOCK, 70, 267).layer_count(2).full_mips()),
        // The height is whole blocks. The Khronos layer gives an image of 1099 x 6 only 6,594 bytes of its address space,
        // but puts the end of its last row of blocks at 8,792, and then reports hazards with the next allocation.
        ("long rows of blocks", ImageDesc::new_2d(F::BC7_UNORM_BLOCK, 1099, 8)),
        ("oblong blocks", ImageDesc::new_2d(F::ASTC_10X6_UNORM_BLOCK, 203, 101).full_mips()),
        ("two planes", ImageDesc::new_2d(F::G8_B8R8_2PLANE_420_UNORM, 130, 70)),
        ("three planes", ImageDesc::new_2d(F::G8_B8_R8_3PLANE_420_UNORM, 2600, 6)),
        ("depth", ImageDesc::new_2d(F::D16_UNORM, 77, 51).layer_count(2)),
        ("depth and stencil", ImageDesc::new_2d(F::D32_SFLOAT_S8_UINT, 60, 52).level_count(2)),
    ];
    on_each_device(|gpu| {
        let mut created = 0;
        for (name, desc) in &shapes {
            if let Err(error) = gpu.check_image(desc) {
                assert!(matches!(error, Error::Unsupported(_)), "{name}: {error}");
                continue;
            }
            created += 1;
            for budget in [4 * KIB, 18 * KIB] {
                let (uploader, image) = (staged(gpu, budget), gpu.create_image(desc.clone()).unwrap());
                // Bytes below 0x3f make floats between 0 and 1 in any position.
                let data =
                    Vec::from_iter(noise(budget, size_of(gpu, (&image).into())).iter().map(|byte| byte % 62 + 1));
                let reader = PieceByPiece { bytes: &data, wait_for: name.ends_with("planes").then_some(&**gpu) };
                uploader.write_image(&image, Source::from_reader(reader)).unwrap();
                assert!(gpu.image_bytes(&image) == data || !gpu.executes(), "{name}, written through {budget}");
                assert!(
                    uploader.read_image(&image).unwrap().wait().unwrap() == data || !gpu.executes(),
                    "{name}, read through {budget}"
                );
                assert!(uploader.progress().staging_peak <= budget);
            }
        }
        assert!(created >= 11, "{created}");
    });
}

#[test]
fn a_box_with_any_pitch_changes_only_its_texels() {
    on_each_device(|gpu| {
        let (uploader, mut rng) = (staged(gpu, 8 * KIB), Rng::new(5));
        for is_3d in [false, true] {
            let desc = if is_3d {
                ImageDesc::new_3d(RGBA, 40, 32, 16)
            } else {
                ImageDesc::new_2d(RGBA, 40, 32).layer_count(16)
            };
            let (image, mut model) = (gpu.create_image(desc.zeroed()).unwrap(), vec![0; 40 * 32 * 16 * 4]);
            for round in 0..12 {
                let step = if round % 2 == 0 { 8 } else { 1 };
                let [(x, w), (y, h), (z, d)] = [40u32, 32, 16].map(|size| {
                    let start = rng.range(0..size / step);
                    (start * step, rng.range(1..=size / step - start) * step)
                });
                let region = match is_3d {
                    true => image.level(0).offset(x, y, z).extent(w, h, d),
                    false => image.layers(z..z + d).rect(x, y, w, h),
                };
                let [x, y, z, w, h, d] = [x, y, z, w, h, d].map(|n| n as usize);
                let row = w * 4 + rng.range(0..7usize);
                let slice = row * h + rng.range(0..7usize);
                let data = rng.bytes(slice * (d - 1) + row * (h - 1) + w * 4);
                for (k, j) in (0..d).flat_map(|k| (0..h).map(move |j| (k, j))) {
                    model[(((z + k) * 32 + y + j) * 40 + x) * 4..][..w * 4]
                        .copy_from_slice(&data[k * slice + j * row..][..w * 4]);
                }
                let source = if round % 3 == 0 { Source::from_reader(&data[..]) } else { Source::new(&data) };
                uploader.write_image(region, source.row_pitch(row as u64).slice_pitch(slice as u64)).unwrap();
            }
            assert!(gpu.image_bytes(&image) == model || !gpu.executes());
        }
    });
}

#[test]
fn mip_chains_arrive_in_either_order_with_or_without_shortcuts() {
    let gpu = Gpu::new();
    let piece = |level: u32, layer: u64| noise(u64::from(level) * 9 + layer, 4 << (2 * (5 - level)));
    let by_level = Vec::from_iter((0..6).flat_map(|level| (0..3).flat_map(move |layer| piece(level, layer))));
    let by_layer = Vec::from_iter((0..3).flat_map(|layer| (0..6).flat_map(move |level| piece(level, layer))));
    for uploader in [staged(&gpu, 4 * KIB), gpu.create_uploader(UploaderDesc::new()).unwrap()] {
        for source in [Source::new(&by_level), Source::new(&by_layer).layer_major()] {
            let image = uploader.create_image(texture(32).layer_count(3).full_mips(), source, SAMPLED).unwrap();
            assert!(gpu.image_bytes(&image) == by_level || !gpu.executes());
        }
    }
}

#[test]
fn a_closure_is_asked_for_each_byte_once_and_in_order() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, rgb, mut next) = (staged(&gpu, 4 * KIB), noise(6, 50 * 50 * 3), 0);
    let source = Source::from_fn(|offset, bytes| {
        assert_eq!(offset as usize, next);
        bytes.copy_from_slice(&rgb[next..][..bytes.len()]);
        next += bytes.len();
        Ok(())
    });
    let image = uploader.create_image(texture(50), source.widen_rgb(), SAMPLED).unwrap();
    assert!(gpu.image_bytes(&image).into_iter().eq(rgb.chunks(3).flat_map(|it| [it[0], it[1], it[2], 255])));
    assert_eq!(next, rgb.len());
}

#[test]
fn one_call_leaves_a_resource_with_its_mips_in_the_named_access() {
    on_each_device(|gpu| {
        for uploader in [staged(gpu, 8 * KIB), gpu.create_uploader(UploaderDesc::new()).unwrap()] {
            let source = Source::new(&[[9u8, 8, 7, 6]; 64 * 64]).generate_mips(Filter::Nearest);
            let image = uploader.create_image(texture(64).full_mips(), source, SAMPLED).unwrap();
            let desc = BufferDesc::new(12).usage(vk::BufferUsageFlags::INDEX_BUFFER);
            let indices = uploader.create_buffer(desc, &[0u32, 1, 2], BufferAccess::INDEX).unwrap();
            let stats = gpu.run(|recorder| {
                recorder.use_image(&image, SAMPLED)?;
                recorder.use_buffer(&indices, BufferAccess::INDEX)
            });
            assert_eq!(stats.barrier_calls, 0);
            assert!(gpu.image_bytes(&image) == [9, 8, 7, 6].repeat(5461) || !gpu.executes());
            assert!(gpu.buffer_bytes(&indices) == bytemuck::cast_slice::<u32, u8>(&[0, 1, 2]) || !gpu.executes());
        }
    });
}

#[test]
fn what_is_refused_or_empty_uses_nothing() {
    let (gpu, other) = (Gpu::new(), Gpu::new());
    let (uploader, dst, image) = (staged(&gpu, 4 * KIB), buffer(&gpu, 8), gpu.create_image(texture(4)).unwrap());
    let refused = [
        uploader.write_buffer(&dst, &[0u8; 9]),
        uploader.write_buffer(dst.slice(9..), &[0u8; 0]),
        uploader.write_buffer(&dst, Source::new(&[0u8; 8]).row_pitch(4)),
        uploader.write_buffer(&buffer(&other, 8), &[0u8; 8]),
        uploader.write_image(&image, &[0u8; 63]),
        uploader.write_image(&image, Source::new(&[0u8; 64]).row_pitch(15)),
        uploader.write_image(&image, Source::from_reader(std::io::repeat(0)).row_pitch(u64::MAX)),
        uploader.create_buffer(BufferDesc::new(8), &[0u8; 7], BufferAccess::COPY_READ).map(drop),
        uploader.create_image(texture(4), &[0u8; 64], ImageAccess::COLOR_ATTACHMENT_WRITE).map(drop),
        uploader.read_buffer(dst.slice(4..9)).map(drop),
        uploader.read_buffer(&buffer(&other, 8)).map(drop),
        uploader.read_image(image.level(1)).map(drop),
    ];
    refused
        .iter()
        .enumerate()
        .for_each(|(i, result)| assert!(matches!(result, Err(Error::Invalid(_))), "{i}: {result:?}"));
    uploader.write_buffer(dst.slice(8..), &[0u8; 0]).unwrap();
    uploader.write_image(image.level(0).rect(4, 0, 0, 4), &[0u8; 0]).unwrap();
    assert_eq!(uploader.read_buffer(dst.slice(3..3)).unwrap().wait().unwrap(), []);
    assert_eq!(uploader.read_image(image.layers(1..)).unwrap().wait().unwrap(), []);
    assert_eq!(uploader.progress(), Progress::default());
}
