//! What is recorded differently for the drivers of `docs/drivers.md`, on a device that poses as each.

use harness::{Config, Gpu};
use oracle::log::{Command, Event, Rendering, commands};
use vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, DriverId, ImageUsageFlags as Usage};
use vk_transfer::*;

type Driver = (u32, DriverId);

const QUALCOMM: Driver = (0x5143, DriverId::QUALCOMM_PROPRIETARY);
const TURNIP: Driver = (0x5143, DriverId::MESA_TURNIP);
const ARM: Driver = (0x13b5, DriverId::ARM_PROPRIETARY);
const PANVK: Driver = (0x13b5, DriverId::MESA_PANVK);

const RED: ClearValue = ClearValue::Float([1.0, 0.0, 0.0, 1.0]);
const BLUE: ClearValue = ClearValue::Float([0.0, 0.0, 1.0, 1.0]);

fn posing_as(driver: Driver) -> Gpu {
    Gpu::with(Config { pose_as: Some(driver), ..Config::logged() })
}

fn color(size: u32) -> ImageDesc {
    ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, size, size).usage(Usage::COLOR_ATTACHMENT)
}

fn multisampled(size: u32) -> ImageDesc {
    color(size).samples(vk::SampleCountFlags::TYPE_4)
}

fn view(gpu: &Gpu, desc: ImageDesc) -> ImageView {
    gpu.create_view(&gpu.create_image(desc).unwrap()).unwrap()
}

fn scopes(gpu: &Gpu) -> Vec<Rendering> {
    let scope = |command: &Command| match command {
        Command::BeginRendering(rendering) => Some(rendering.clone()),
        _ => None,
    };
    commands(&gpu.raw.log()).filter_map(scope).collect()
}

/// The command buffers of the last submission: `S` for each rendering scope, and the name of each label.
fn command_buffers(gpu: &Gpu) -> Vec<String> {
    let log = gpu.raw.log();
    let last = log.iter().rev().find_map(|event| match event {
        Event::Submit { batches, .. } => Some(batches),
        _ => None,
    });
    let letter = |command: &Command| match command {
        Command::BeginRendering(_) => "S".to_owned(),
        Command::BeginLabel(name) => name.clone(),
        _ => String::new(),
    };
    let buffers = last.unwrap().iter().flat_map(|batch| &batch.command_buffers);
    buffers.map(|commands| commands.iter().map(letter).collect()).collect()
}

/// Submits a frame with a command for each letter. `S` is a `draw`, `g` a pass that declares an attachment, and `c` an
/// independent compute pass. Each `d` is a compute pass that depends on the `d` before it.
fn submit_frame(gpu: &Gpu, letters: &str, has_hook: bool) {
    // With the zeroing, every command needs a barrier first, so that independent ones share a wave.
    let storage =
        || gpu.create_buffer(BufferDesc::new(4).usage(vk::BufferUsageFlags::STORAGE_BUFFER).zeroed()).unwrap();
    let (chained, mut frame) = (storage(), gpu.frame());
    if has_hook {
        // SAFETY: the hook records nothing.
        unsafe { frame.hook(|_, _, _| {}) };
    }
    for letter in letters.chars() {
        let (target, buffer) = (view(gpu, color(4)), storage());
        let accesses = match letter {
            'S' => {
                frame.draw(&RenderDesc::new().color(Attachment::new(&target).clear(RED)), |_| {}).unwrap();
                continue;
            }
            'g' => Accesses::new().image(&target, ImageAccess::COLOR_ATTACHMENT_WRITE).label("g"),
            'c' => Accesses::new().buffer(&buffer, BufferAccess::COMPUTE_STORAGE_WRITE).label("c"),
            _ => Accesses::new().buffer(&chained, BufferAccess::COMPUTE_STORAGE_WRITE).label("d"),
        };
        // SAFETY: the pass records nothing.
        unsafe { frame.pass(&accesses, |_| {}) }.unwrap();
    }
    frame.submit().unwrap().wait().unwrap();
}

#[test]
fn on_qualcomm_a_pass_after_a_draw_begins_a_new_command_buffer() {
    let gpu = posing_as(QUALCOMM);
    for (letters, expected) in [
        ("ccSS", &["ccSS"][..]),
        ("SccSc", &["S", "ccS", "c"]),
        ("gc", &["g", "c"]),
        // The second dispatch was recorded before the draw, and its wave comes after it.
        ("ddS", &["dS", "d"]),
    ] {
        submit_frame(&gpu, letters, false);
        assert_eq!(command_buffers(&gpu), expected, "{letters}");
    }
}

#[test]
fn on_qualcomm_a_wave_in_which_a_hook_may_keep_a_query_active_is_not_split() {
    let gpu = posing_as(QUALCOMM);
    for (letters, expected) in [("dgcd", ["dgc", "d"]), ("Sc", ["S", "c"])] {
        submit_frame(&gpu, letters, true);
        assert_eq!(command_buffers(&gpu), expected, "{letters}");
    }
}

#[test]
fn other_drivers_keep_a_frame_in_one_command_buffer() {
    for driver in [TURNIP, ARM] {
        let gpu = posing_as(driver);
        submit_frame(&gpu, "SccSc", false);
        assert_eq!(command_buffers(&gpu), ["SccSc"]);
    }
}

/// Records a scope without draws, through a frame or through a recorder.
fn run_scope(gpu: &Gpu, desc: &RenderDesc, as_draw: bool) {
    let mut frame = gpu.frame();
    if as_draw { frame.draw(desc, |_| {}) } else { frame.render(desc, |_| Ok(())) }.unwrap();
    frame.submit().unwrap().wait().unwrap();
}

#[test]
fn on_qualcomm_a_resolve_to_a_later_level_or_layer_goes_through_a_temporary_image() {
    for (level, layer, as_draw) in [(0, 0, true), (1, 0, true), (0, 2, false), (1, 1, true)] {
        let gpu = posing_as(QUALCOMM);
        let image = gpu.create_image(color(8).level_count(2).layer_count(3).zeroed()).unwrap();
        let (samples, target) = (view(&gpu, multisampled(8 >> level)), image.level(level).layer(layer));
        let target = gpu.create_view(target).unwrap();
        run_scope(&gpu, &RenderDesc::new().color(Attachment::new(&samples).clear(RED).resolve_to(&target)), as_draw);

        let resolved = scopes(&gpu)[0].attachments[0].resolve.unwrap();
        assert_eq!((resolved.range.base_mip_level, resolved.range.base_array_layer), (0, 0));
        assert_eq!(resolved.image == image.raw(), (level, layer) == (0, 0));
        for place in [0, 1].into_iter().flat_map(|level| [0, 1, 2].map(|layer| (level, layer))) {
            let bytes = gpu.image_bytes(image.level(place.0).layer(place.1));
            let texel = if place == (level, layer) { [255, 0, 0, 255] } else { [0; 4] };
            assert!(!gpu.executes() || bytes.chunks(4).all(|it| it == texel), "{place:?}: {bytes:?}");
        }
    }
}

#[test]
fn on_qualcomm_only_the_rendered_area_and_views_are_copied_from_the_temporary_image() {
    let gpu = posing_as(QUALCOMM);
    let image = gpu.create_image(color(8).layer_count(4)).unwrap();
    let (samples, target) = (view(&gpu, multisampled(8).layer_count(3)), gpu.create_view(image.layers(1..4)).unwrap());
    let area = vk::Rect2D { offset: vk::Offset2D { x: 2, y: 1 }, extent: vk::Extent2D { width: 3, height: 4 } };
    let desc = RenderDesc::new().color(Attachment::new(&samples).clear(RED).resolve_to(&target));
    run_scope(&gpu, &desc.area(area).view_mask(0b101), true);

    let log = gpu.raw.log();
    let regions = commands(&log).flat_map(|command| match command {
        Command::CopyImage { regions, .. } => &regions[..],
        _ => &[],
    });
    let mut layers = Vec::new();
    for region in regions {
        let corner = vk::Offset3D { x: 2, y: 1, z: 0 };
        assert_eq!((region.src_offset, region.dst_offset, region.extent), (corner, corner, area.extent.into()));
        layers.push([region.src_subresource, region.dst_subresource].map(|side| side.base_array_layer));
    }
    assert_eq!(layers, [[0, 1], [2, 3]]);
}

#[test]
fn a_resolve_is_direct_on_turnip_and_for_a_target_that_cannot_be_copied_to() {
    for (driver, desc) in [(TURNIP, color(4)), (QUALCOMM, color(4).exact_usage(Usage::COLOR_ATTACHMENT))] {
        let gpu = posing_as(driver);
        let image = gpu.create_image(desc.layer_count(2)).unwrap();
        let (samples, target) = (view(&gpu, multisampled(4)), gpu.create_view(image.layer(1)).unwrap());
        run_scope(&gpu, &RenderDesc::new().color(Attachment::new(&samples).clear(RED).resolve_to(&target)), true);
        assert_eq!(scopes(&gpu)[0].attachments[0].resolve.unwrap().image, image.raw());
    }
}

#[test]
fn on_arm_each_resolve_among_several_colour_attachments_has_a_scope_of_its_own() {
    let together = vec![vec![
        (Load::CLEAR, Store::DONT_CARE, true),
        (Load::CLEAR, Store::DONT_CARE, false),
        (Load::CLEAR, Store::STORE, true),
    ]];
    let apart = vec![
        vec![
            (Load::CLEAR, Store::STORE, false),
            (Load::CLEAR, Store::DONT_CARE, false),
            (Load::CLEAR, Store::STORE, false),
        ],
        vec![(Load::LOAD, Store::DONT_CARE, true)],
        vec![(Load::LOAD, Store::STORE, true)],
    ];
    for (driver, as_draw, expected) in [(ARM, true, &apart), (ARM, false, &apart), (PANVK, true, &together)] {
        let gpu = posing_as(driver);
        let [first, second, third] = [(); 3].map(|()| view(&gpu, multisampled(4)));
        let [red, blue] = [(); 2].map(|()| view(&gpu, color(4)));
        let desc = RenderDesc::new()
            .color(Attachment::new(&first).clear(RED).resolve_to(&red).discard())
            .color(Attachment::new(&second).clear(RED).discard())
            .color(Attachment::new(&third).clear(BLUE).resolve_to(&blue));
        run_scope(&gpu, &desc, as_draw);

        let operations = |scope: &Rendering| {
            Vec::from_iter(scope.attachments.iter().map(|it| (it.load, it.store, it.resolve.is_some())))
        };
        assert_eq!(&Vec::from_iter(scopes(&gpu).iter().map(operations)), expected);
        let bytes = [&red, &blue].map(|target| gpu.image_bytes(target.image()));
        assert!(!gpu.executes() || bytes == [[255, 0, 0, 255].repeat(16), [0, 0, 255, 255].repeat(16)]);
    }
}

#[test]
fn on_arm_a_single_colour_attachment_is_resolved_in_its_scope() {
    let gpu = posing_as(ARM);
    let (samples, target) = (view(&gpu, multisampled(4)), view(&gpu, color(4)));
    run_scope(&gpu, &RenderDesc::new().color(Attachment::new(&samples).clear(RED).resolve_to(&target)), true);
    assert_eq!(scopes(&gpu).len(), 1);
}

#[test]
fn a_scope_that_would_be_recorded_in_parts_fails_as_on_any_driver_and_records_nothing() {
    for driver in [ARM, QUALCOMM] {
        let gpu = posing_as(driver);
        let image = gpu.create_image(color(4).layer_count(2)).unwrap();
        let target = gpu.create_view(image.layer(1)).unwrap();
        let [first, second] = [(); 2].map(|()| view(&gpu, multisampled(4)));
        let resolving = RenderDesc::new().color(Attachment::new(&first).resolve_to(&target));
        let mut recorder = gpu.record();

        let same_target_twice = resolving.clone().color(Attachment::new(&second).resolve_to(&target));
        assert!(harness::vuid(recorder.render(&same_target_twice, |_| Ok(()))).ends_with("09044"));
        let failing_closure = recorder.render(&resolving.color(&second), |scope| scope.clear_color(2, RED));
        assert!(harness::vuid(failing_closure).ends_with("07271"));
        assert_eq!(recorder.explain().unwrap().stats().commands, 0);
    }
}
