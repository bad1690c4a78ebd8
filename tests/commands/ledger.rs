//! Keeps `docs/vuids.tsv` and the code in step.

use crate::generate::Generator;
use crate::pool::{Pool, adopt, adopt_transfer_queue};
use harness::{Config, Gpu, RawGpu, adopt_desc_as, vuid};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use vk::{Format as F, ImageAspectFlags as Aspect, ImageUsageFlags as Usage, ImageViewType as Type};
use vk_transfer::*;

const RGBA: F = F::R8G8B8A8_UNORM;
/// They are compatible with that, and devices can do less with them.
const ODD_FORMATS: [F; 5] = [
    F::R8G8B8A8_SRGB,
    F::E5B9G9R9_UFLOAT_PACK32,
    F::R8G8B8A8_USCALED,
    F::A2B10G10R10_SINT_PACK32,
    F::A2B10G10R10_USCALED_PACK32,
];

/// How the note of a `checked` rule begins if not every test device can provoke it.
const NEEDS_PLANES: &str = "Provoked where the device has multi-planar formats";
const NEEDS_UNSAMPLED: &str = "Provoked where the device has a format that cannot be sampled";
const MADE_UP: &str = "Provoked on a made-up image";

/// Status and note by VUID.
fn ledger() -> BTreeMap<&'static str, (&'static str, &'static str)> {
    let mut lines = include_str!("../../docs/vuids.tsv").lines();
    assert_eq!(lines.next(), Some("vuid\tstatus\tnote"));
    let mut rows = BTreeMap::new();
    for line in lines {
        let [vuid, status, note] = Vec::from_iter(line.split('\t'))[..] else { panic!("not three columns: {line}") };
        assert!(["checked", "by-construction", "caller"].contains(&status) && !note.is_empty(), "{line}");
        assert!(rows.insert(vuid, (status, note)).is_none(), "{vuid} is there twice");
    }
    rows
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.is_dir() {
        true => std::fs::read_dir(path).unwrap().flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        false => vec![path.into()],
    }
}

#[test]
fn the_ledger_has_every_core_rule_of_the_commands() {
    let (ledger, core) = (ledger(), Vec::from_iter(include_str!("../registry/core-vuids.txt").lines()));
    assert_eq!(core.len(), 471);
    assert_eq!(Vec::from_iter(core.into_iter().filter(|vuid| !ledger.contains_key(vuid))), [""; 0]);
}

/// A macro joins the start of a VUID to an end that stands in the same file.
#[test]
fn the_ledger_has_every_rule_that_the_source_names() {
    let (ledger, mut named) = (ledger(), 0);
    let is_end = |text: &str| {
        let last = text.rsplit('-').next().unwrap();
        let is_number = last.len() == 5 && last.bytes().all(|byte| byte.is_ascii_digit());
        !text.contains([' ', '\n'])
            && (is_number || text.contains('-') && ["cmdpool", "parameter", "requiredbitmask"].contains(&last))
    };
    for path in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")) {
        let source = std::fs::read_to_string(&path).unwrap();
        let starts = Vec::from_iter(source.split('"').filter(|text| text.starts_with("VUID-") && !is_end(text)));
        for end in source.split('"').filter(|text| is_end(text)) {
            let joins =
                |vuid: &&str| vuid.ends_with(&format!("-{end}")) && starts.iter().any(|it| vuid.starts_with(it));
            assert!(ledger.contains_key(end) || ledger.keys().any(joins), "{path:?} names {end}");
            named += 1;
        }
    }
    assert!(named > 250, "only {named} were found");
}

/// The specification numbers some rules twice: for a Vulkan without some extension, and with it.
#[test]
fn a_rule_has_the_number_that_it_has_with_every_extension() {
    let raw = RawGpu::with(Config { stop_invalid_calls: true, ..Config::default() });
    let (device, d) = (adopt(&raw), &raw.device);
    let agree = |ours: &str| {
        let layer = Vec::from_iter(raw.take_messages().into_iter().map(|message| message.id));
        assert!(layer.iter().any(|id| id == ours), "{ours} is not among {layer:?}");
    };
    let info = vk::ImageCreateInfo::default().extent(vk::Extent3D { width: 1, height: 1, depth: 1 });
    let info = info.mip_levels(1).array_layers(1).samples(vk::SampleCountFlags::TYPE_1).usage(Usage::SAMPLED);
    // SAFETY: the layer keeps the call from the driver.
    assert!(unsafe { d.create_image(&info, None) }.is_err());
    agree(vuid(device.check_image(&ImageDesc::new_1d(F::UNDEFINED, 1))));

    let flat = ImageDesc::new_2d(RGBA, 4, 4).layer_count(6);
    let descs = [flat, ImageDesc::new_3d(RGBA, 4, 4, 4), ImageDesc::new_cube(RGBA, 4).layer_count(12)];
    let [array, volume, cubes] = descs.map(|desc| device.create_image(desc.usage(Usage::SAMPLED)).unwrap());
    for (image, levels, layers, kind) in [
        (&array, 1..2, 0..1, Type::TYPE_2D),
        (&array, 0..2, 0..1, Type::TYPE_2D),
        (&array, 0..1, 6..7, Type::TYPE_2D),
        (&array, 0..1, 5..7, Type::TYPE_2D_ARRAY),
        (&array, 0..1, 0..1, Type::TYPE_3D),
        (&array, 0..1, 0..6, Type::CUBE),
        (&array, 0..1, 0..2, Type::TYPE_2D),
        (&volume, 0..1, 0..1, Type::TYPE_2D),
        (&volume, 0..1, 0..1, Type::TYPE_2D_ARRAY),
        (&cubes, 0..1, 0..12, Type::CUBE),
        (&cubes, 0..1, 0..7, Type::CUBE_ARRAY),
    ] {
        let range = vk::ImageSubresourceRange {
            aspect_mask: Aspect::COLOR,
            base_mip_level: levels.start,
            level_count: levels.len() as u32,
            base_array_layer: layers.start,
            layer_count: layers.len() as u32,
        };
        let info = vk::ImageViewCreateInfo::default().image(image.raw()).format(RGBA).subresource_range(range);
        // SAFETY: the layer keeps the call from the driver.
        assert!(unsafe { d.create_image_view(&info.view_type(kind), None) }.is_err());
        agree(vuid(device.create_view(ViewDesc::new(image.levels(levels).layers(layers)).view_type(kind))));
    }
}

fn by_generated_commands(device: &Device, cases: u64, seen: &mut BTreeSet<&'static str>) {
    let pool = Pool::new(device, true);
    let mut generator = Generator::new(&pool, 1);
    for _ in 0..cases / 20 {
        let (mut rec, mut refuser) = (device.record(), device.record());
        let calls = (0..20).map(|_| generator.call());
        let results = Vec::from_iter(calls.map(|call| call.record(&mut rec).or_else(|_| call.record(&mut refuser))));
        assert_eq!(refuser.explain().unwrap().stats(), Stats::default(), "a refused command left a trace");
        let results = results.into_iter().chain([device.check_image(&generator.image().0)]);
        seen.extend(results.filter_map(|result| result.err()?.vuid()));
    }
}

/// Each call must be refused by the rule with this ending.
macro_rules! refused {
    ($seen:expr; $($end:literal: $call:expr,)+) => {$(
        let named = vuid($call);
        assert!(named.ends_with($end), "{named} is not {}", $end);
        $seen.insert(named);
    )+};
}

fn by_creation(device: &Device, seen: &mut BTreeSet<&'static str>) {
    let (buffer, flat) = (|desc| device.create_buffer(desc), || ImageDesc::new_2d(RGBA, 4, 4));
    let (check, four) = (|desc: ImageDesc| device.check_image(&desc), vk::SampleCountFlags::TYPE_4);
    let nv12 = |width, height| ImageDesc::new_2d(F::G8_B8R8_2PLANE_420_UNORM, width, height);
    let sampled = |desc: ImageDesc| device.create_image(desc.usage(Usage::SAMPLED)).unwrap();
    let (array, cubes) = (sampled(flat().layer_count(6)), sampled(ImageDesc::new_cube(RGBA, 4).layer_count(12)));
    let volume = sampled(ImageDesc::new_3d(RGBA, 4, 4, 4));
    let view = |region: ImageRegion, kind| device.create_view(ViewDesc::new(region).view_type(kind));
    let (bare, sampler) = (device.create_image(flat()).unwrap(), || SamplerDesc::new(Filter::Linear));
    let swizzled = |set: fn(vk::ComponentMapping, vk::ComponentSwizzle) -> vk::ComponentMapping| {
        device.create_view(ViewDesc::new(&array).swizzle(set(Default::default(), vk::ComponentSwizzle::from_raw(7))))
    };
    refused! { seen;
        "00912": buffer(BufferDesc::new(0)),
        "06409": buffer(BufferDesc::new(u64::MAX)),
        "09500": buffer(BufferDesc::new(4).exact_usage(vk::BufferUsageFlags::empty())),
        "09499": buffer(BufferDesc::new(4).usage(vk::BufferUsageFlags::from_raw(1 << 31))),
        "01975": check(ImageDesc::new_1d(F::UNDEFINED, 1)),
        "format-parameter": check(ImageDesc::new_1d(F::from_raw(-1), 1)),
        "00946": check(ImageDesc::new_3d(RGBA, 1, 1, 0)),
        "02254": check(ImageDesc::new_3d(RGBA, 1, 1, u32::MAX)),
        "02256": check(flat().layer_count(u32::MAX)),
        "02258": check(flat().samples(vk::SampleCountFlags::TYPE_64)),
        "00964": check(ImageDesc::new_2d(RGBA, u32::MAX, 1).usage(Usage::COLOR_ATTACHMENT)),
        "00965": check(ImageDesc::new_2d(RGBA, 1, u32::MAX).usage(Usage::COLOR_ATTACHMENT)),
        "00968": check(flat().samples(four).usage(Usage::STORAGE)),
        "06410": check(nv12(4, 4).level_count(2)),
        "06411": check(nv12(4, 4).samples(four)),
        "06412": check(ImageDesc::new_1d(F::G8B8G8R8_422_UNORM, 4)),
        "04712": check(nv12(3, 4)),
        "04713": check(nv12(4, 3)),
        "01478": view(array.level(1), Type::TYPE_2D_ARRAY),
        "01718": view(array.levels(0..2), Type::TYPE_2D_ARRAY),
        "06724": view(array.layer(6), Type::TYPE_2D),
        "06725": view(array.layers(5..7), Type::TYPE_2D_ARRAY),
        "01720": view(array.levels(0..0), Type::TYPE_2D_ARRAY),
        "01721": view(array.layers(0..0), Type::TYPE_2D_ARRAY),
        "09594": view(array.aspects(Aspect::DEPTH), Type::TYPE_2D_ARRAY),
        "04441": view(bare.level(0), Type::TYPE_2D),
        "01021": view(array.layer(0), Type::TYPE_3D),
        "06728": view(volume.level(0), Type::TYPE_2D),
        "06723": view(volume.level(0), Type::TYPE_2D_ARRAY),
        "01003": view(array.level(0), Type::CUBE),
        "02960": view(cubes.level(0), Type::CUBE),
        "02961": view(cubes.layers(0..7), Type::CUBE_ARRAY),
        "04973": view(array.level(0), Type::TYPE_2D),
        "r-parameter": swizzled(|all, forged| all.r(forged)),
        "g-parameter": swizzled(|all, forged| all.g(forged)),
        "b-parameter": swizzled(|all, forged| all.b(forged)),
        "a-parameter": swizzled(|all, forged| all.a(forged)),
        "01973": device.create_sampler(sampler().lod(2.0..=1.0)),
        "01078": device.create_sampler(sampler().border_color(vk::BorderColor::from_raw(99))),
    }
    let storage = device.create_image(flat().usage(Usage::STORAGE)).unwrap();
    let swizzle = ViewDesc::new(&storage).swizzle(vk::ComponentMapping::default().r(vk::ComponentSwizzle::ONE));
    let both = sampled(ImageDesc::new_2d(F::D32_SFLOAT_S8_UINT, 4, 4));
    refused! { seen;
        "00336": device.create_view(swizzle).unwrap().descriptor(ImageAccess::COMPUTE_STORAGE_READ, None),
        "01976": device.create_view(&both).unwrap().descriptor(ImageAccess::COMPUTE_SAMPLED, None),
    }
    let seen_as = |desc: ImageDesc, usage, listed: &[F], format| {
        device.create_view(ViewDesc::new(&device.create_image(desc.usage(usage).view_formats(listed))?).format(format))
    };
    let srgb = F::R8G8B8A8_SRGB;
    let comparing = device.create_sampler(sampler().compare(vk::CompareOp::LESS)).unwrap();
    refused! { seen;
        "06722": check(flat().view_formats(&[F::R8_UNORM])),
        "12397": seen_as(flat(), Usage::SAMPLED, &[], srgb),
        "01585": seen_as(flat(), Usage::SAMPLED, &[srgb], F::R32_UINT),
        "01069": device.create_sampler(sampler().lod_bias(f32::NAN)),
        "01069": device.create_sampler(sampler().lod_bias(-1e9)),
        "01080": device.create_sampler(sampler().compare(vk::CompareOp::from_raw(8))),
        "06479": device.create_view(&array).unwrap().descriptor(ImageAccess::COMPUTE_SAMPLED, Some(&comparing)),
        "03324": buffer(BufferDesc::new(4)).unwrap().device_address(),
    }
    // Which formats lack these depends on the device.
    for usage in [Usage::SAMPLED, Usage::STORAGE, Usage::COLOR_ATTACHMENT, Usage::INPUT_ATTACHMENT] {
        seen.extend(ODD_FORMATS.into_iter().filter_map(|it| seen_as(flat(), usage, &[it], it).err()?.vuid()));
    }
    if device.features().contains(Features::SAMPLER_ANISOTROPY) {
        refused! { seen; "01071": device.create_sampler(sampler().anisotropy(0.5)), }
    }
    if let Ok(planar) = device.create_image(nv12(4, 4).usage(Usage::SAMPLED)) {
        refused! { seen; "06415": device.create_view(&planar), }
    }
}

fn by_barriers_and_host_data(device: &Device, seen: &mut BTreeSet<&'static str>) {
    let image = |format, usage| device.create_image(ImageDesc::new_2d(format, 1, 1).exact_usage(usage)).unwrap();
    let (sampled, depth) = (image(RGBA, Usage::SAMPLED), image(F::D32_SFLOAT, Usage::TRANSFER_DST));
    let (buffer, mut rec) = (device.create_buffer(BufferDesc::new(4)).unwrap(), device.record());
    let (read, target) = (ImageAccess::FRAGMENT_SAMPLED, image(RGBA, Usage::COLOR_ATTACHMENT));
    let view = device.create_view(&target).unwrap();
    let blocks = device.create_image(ImageDesc::new_2d(F::BC1_RGB_UNORM_BLOCK, 8, 8)).unwrap();
    let plain = image(RGBA, Usage::TRANSFER_SRC | Usage::TRANSFER_DST);
    let bare = |width, height| RenderDesc::new().area(vk::Extent2D { width, height }.into());
    refused! { seen;
        "01187": rec.use_buffer(buffer.slice(5..), BufferAccess::COPY_READ),
        "01189": rec.use_buffer(buffer.slice(..5), BufferAccess::COPY_READ),
        "01486": rec.use_image(sampled.level(1), read),
        "01724": rec.use_image(sampled.levels(..2), read),
        "01488": rec.use_image(sampled.layer(1), read),
        "01725": rec.use_image(sampled.layers(..2), read),
        "09601": rec.use_image(sampled.aspects(Aspect::DEPTH), read),
        "01208": rec.use_image(&sampled, ImageAccess::COLOR_ATTACHMENT_WRITE),
        "01209": rec.use_image(&depth, ImageAccess::DEPTH_STENCIL_WRITE),
        "01210": rec.use_image(&depth, ImageAccess::DEPTH_STENCIL_READ),
        "01211": rec.use_image(&depth, read),
        "01212": rec.use_image(&sampled, ImageAccess::COPY_READ),
        "01213": rec.use_image(&sampled, ImageAccess::COPY_WRITE),
        "01188": BufferBarrier::new(buffer.raw()).range(1..1).build(),
        "01198": ImageBarrier::new(sampled.raw(), RGBA).build(),
        "07931": rec.write_image(&depth, &[1.5f32]),
        "00241": rec.blit_image(plain.aspects(Aspect::DEPTH), plain.aspects(Aspect::DEPTH), Filter::Nearest),
        "07275": rec.read_image(blocks.rect(0, 1, 4, 4)),
        "06090": rec.render(&RenderDesc::new().color(Attachment::new(&view).read_only()), |_| Ok(())),
        "07815": rec.render(&bare(u32::MAX, 1), |_| Ok(())),
        "07816": rec.render(&bare(1, u32::MAX), |_| Ok(())),
        "06106": rec.render(&(0..99).fold(RenderDesc::new(), |desc, _| desc.color(&view)), |_| Ok(())),
    }
}

fn by_split_barriers(device: &Device, seen: &mut BTreeSet<&'static str>) {
    let (raw, event, none) = (device.raw(), vk::Event::null(), PipelineBarrier::new);
    let from_host = || none().global(GlobalBarrier::new(BufferAccess::HOST_WRITE, BufferAccess::COPY_READ));
    let to_host = none().global(GlobalBarrier::new(BufferAccess::COPY_WRITE, BufferAccess::HOST_READ));
    refused! { seen;
        "03825": none().flags(vk::DependencyFlags::BY_REGION).split(raw, event),
        "09391": from_host().split(raw, event),
        "09392": to_host.split(raw, event),
        "01149": from_host().split_legacy(raw, event),
        "02803": none().buffer(BufferBarrier::new(vk::Buffer::null()).release(0, 1)).split_legacy(raw, event),
    }
}

fn by_missing_features(raw: &RawGpu, seen: &mut BTreeSet<&'static str>) {
    let with = |features| {
        // SAFETY: the device has these features and more, and `raw` outlives it.
        unsafe { Device::adopt(adopt_desc_as(raw, raw.api_version, Features::TIMELINE_SEMAPHORE | features)) }.unwrap()
    };
    let device = with(Features::DYNAMIC_RENDERING);
    let image = device
        .create_image(ImageDesc::new_cube(RGBA, 4).layer_count(12).usage(Usage::SAMPLED | Usage::COLOR_ATTACHMENT))
        .unwrap();
    let buffer = device.create_buffer(BufferDesc::new(4).usage(vk::BufferUsageFlags::UNIFORM_BUFFER)).unwrap();
    let (view, sampler, mut rec) =
        (device.create_view(image.layer(0)).unwrap(), || SamplerDesc::new(Filter::Linear), device.record());
    refused! { seen;
        "06446": with(Features::empty()).record().render(&RenderDesc::new(), |_| Ok(())),
        "06127": rec.render(&RenderDesc::new().color(&view).view_mask(1), |_| Ok(())),
        "01004": device.create_view(&image),
        "01070": device.create_sampler(sampler().anisotropy(2.0)),
        "01079": device.create_sampler(sampler().address_mode(AddressMode::MirrorClampToEdge)),
        "03929": rec.use_buffer(&buffer, BufferAccess::GEOMETRY_UNIFORM),
        "03930": rec.use_buffer(&buffer, BufferAccess::TESS_CONTROL_UNIFORM),
        "03929": rec.use_image(&image, ImageAccess::GEOMETRY_SAMPLED),
        "03930": rec.use_image(&image, ImageAccess::TESS_EVALUATION_SAMPLED),
    }
}

fn by_a_transfer_queue(device: &Device, seen: &mut BTreeSet<&'static str>) {
    let image = device.create_image(ImageDesc::new_2d(RGBA, 4, 4).usage(Usage::SAMPLED)).unwrap();
    let buffer = device.create_buffer(BufferDesc::new(4).usage(vk::BufferUsageFlags::INDEX_BUFFER)).unwrap();
    refused! { seen;
        "09674": device.record().use_buffer(&buffer, BufferAccess::INDEX),
        "09676": device.record().use_image(&image, ImageAccess::COMPUTE_SAMPLED),
    }
    by_generated_commands(device, 5_000, seen);
}

fn by_a_portability_driver(seen: &mut BTreeSet<&'static str>) {
    let gpu = Gpu::with(Config { portability: true, addresses: true, ..Config::default() });
    let desc = ImageDesc::new_2d(RGBA, 4, 4).layer_count(2).usage(Usage::SAMPLED);
    let (image, swizzle) =
        (gpu.create_image(desc.clone()).unwrap(), vk::ComponentMapping::default().r(vk::ComponentSwizzle::G));
    let mutable = gpu.create_image(desc.clone().view_formats(&[F::R8G8B8A8_SRGB, F::R32_UINT])).unwrap();
    gpu.create_view(ViewDesc::new(&mutable).format(F::R8G8B8A8_SRGB)).unwrap();
    let depth = gpu.create_image(ImageDesc::new_2d(F::D16_UNORM, 4, 4).usage(Usage::SAMPLED)).unwrap();
    let comparing = gpu.create_sampler(SamplerDesc::new(Filter::Linear).compare(vk::CompareOp::LESS)).unwrap();
    refused! { seen;
        "04466": gpu.create_view(ViewDesc::new(&mutable).format(F::R32_UINT)),
        "04467": gpu.create_sampler(SamplerDesc::new(Filter::Linear).lod_bias(1.0)),
        "04450": gpu.create_view(&depth).unwrap().descriptor(ImageAccess::COMPUTE_SAMPLED, Some(&comparing)),
        "02601": gpu.create_buffer(BufferDesc::new(4)).unwrap().device_address(),
        "04460": gpu.create_image(desc.samples(vk::SampleCountFlags::TYPE_4)),
        "04465": gpu.create_view(ViewDesc::new(&image).swizzle(swizzle)),
    }
}

fn by_a_small_heap(seen: &mut BTreeSet<&'static str>) {
    let gpu = Gpu::with(Config::small_card());
    refused! { seen;
        "01713": gpu.create_buffer(BufferDesc::new(257 << 20)),
    }
}

fn by_vulkan_1_0(seen: &mut BTreeSet<&'static str>) {
    let raw = RawGpu::with(Config { discrete: Some(8), ..Config::plain() });
    let family = raw.transfer_queue().unwrap().family;
    // SAFETY: the description is true, and `raw` is dropped last.
    let guest = unsafe { Guest::new(&raw.instance, raw.api_version, raw.physical, &raw.device, family) }.unwrap();
    let [flat, volume] =
        [ImageDesc::new_2d(RGBA, 4, 4), ImageDesc::new_3d(RGBA, 4, 4, 1)].map(|desc| guest.create_image(desc).unwrap());
    refused! { seen;
        "07933": guest.record().copy_image(&flat, &volume),
        "07894": guest.record().fill_buffer(&guest.create_buffer(BufferDesc::new(4)).unwrap(), 0),
    }
}

#[test]
fn the_rules_that_can_be_provoked_are_exactly_the_checked_ones() {
    let (raw, mut seen) = (RawGpu::with(Config::discrete(8)), BTreeSet::new());
    let device = adopt(&raw);
    by_generated_commands(&device, 200_000, &mut seen);
    by_creation(&device, &mut seen);
    by_barriers_and_host_data(&device, &mut seen);
    by_split_barriers(&device, &mut seen);
    by_missing_features(&raw, &mut seen);
    by_a_transfer_queue(&adopt_transfer_queue(&raw), &mut seen);
    by_a_portability_driver(&mut seen);
    by_a_small_heap(&mut seen);
    by_vulkan_1_0(&mut seen);

    let ledger = ledger();
    let unlisted = seen.iter().filter(|vuid| ledger.get(*vuid).is_none_or(|row| row.0 != "checked"));
    let has_planes = device.check_image(&ImageDesc::new_2d(F::G8_B8R8_2PLANE_420_UNORM, 4, 4)).is_ok();
    let has = |format, usage| device.check_image(&ImageDesc::new_2d(format, 4, 4).usage(usage)).is_ok();
    let has_unsampled = ODD_FORMATS.iter().any(|&it| has(it, Usage::empty()) && !has(it, Usage::SAMPLED));
    let unprovoked = ledger.iter().filter(|&(vuid, &(status, note))| match status {
        "checked" if note.starts_with(MADE_UP) => !include_str!("../unit/rules.rs").contains(vuid),
        "checked" if note.starts_with(NEEDS_UNSAMPLED) && !has_unsampled => false,
        "checked" => !seen.contains(vuid) && (has_planes || !note.starts_with(NEEDS_PLANES)),
        _ => false,
    });
    // What can be provoked depends on a device's formats and limits, and the notes speak of the software drivers'.
    let unprovoked = unprovoked.filter(|_| raw.executes());
    let (unlisted, unprovoked) = (Vec::from_iter(unlisted), Vec::from_iter(unprovoked.map(|row| row.0)));
    assert!(
        unlisted.is_empty() && unprovoked.is_empty(),
        "not `checked`: {unlisted:#?}\nnot provoked: {unprovoked:#?}"
    );
}

#[test]
fn an_error_says_what_was_asked_and_what_is_allowed_and_the_recorder_goes_on() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config { dynamic_rendering: false, ..Config::default() });
    let image = gpu.create_image(ImageDesc::new_2d(F::BC1_RGB_UNORM_BLOCK, 9, 4).name("terrain")).unwrap();
    let stats = gpu.run(|rec| {
        let buffer = gpu.create_buffer(BufferDesc::new(64))?;
        assert_eq!(
            rec.copy_buffer_to_image(&buffer, image.level(0).rect(0, 0, 5, 4)).unwrap_err().to_string(),
            "copy_buffer_to_image: region 0: it is 5 texels wide, but \"terrain\" (BC1_RGB_UNORM_BLOCK) is copied in \
             blocks of 4; use a multiple of 4 or reach the level's edge at 9 (VUID-vkCmdCopyBufferToImage-dstImage-00207)"
        );
        let error = rec.render(&RenderDesc::new(), |_| Ok(())).unwrap_err();
        assert!(matches!(error, Error::Unsupported(_)) && error.to_string().contains("dynamicRendering"), "{error}");
        rec.write_image(&image, &[7u8; 24])
    });
    assert_eq!((stats.commands, gpu.image_bytes(&image)), (1, vec![7; 24]));
}
