//! Their resources.

use crate::{app::App, *};
use harness::{Config, pattern};
use oracle::log::On;
use vk::{AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stage};

const COLOR: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};

/// Their own submission, which takes an image from `state` and clears it to white.
fn clear(gpu: &Gpu, app: &App, image: vk::Image, state: ResourceState) -> ResourceState {
    let commands = app.begin();
    let barrier =
        ImageBarrier::new(image, RGBA).src_explicit(state.scope(), state.layout()).dst(ImageAccess::CLEAR_WRITE);
    // SAFETY: the image is in that state.
    unsafe {
        PipelineBarrier::new().image(barrier).encode_legacy(gpu.raw(), commands).unwrap();
        let white = vk::ClearColorValue { float32: [1.0; 4] };
        gpu.raw().cmd_clear_color_image(commands, image, Layout::TRANSFER_DST_OPTIMAL, &white, &[COLOR]);
    }
    app.submit(commands, &[], &[]);
    ResourceState::image(ImageAccess::CLEAR_WRITE, RGBA).unwrap()
}

#[test]
fn a_buffer_goes_back_and_forth_with_its_state() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let app = App::new(&gpu);
    let (raw, desc) = app.buffer(16);
    let fill = |state: ResourceState, offset, value| {
        let (commands, barrier) = (app.begin(), GlobalBarrier::new(state.scope(), BufferAccess::CLEAR_WRITE));
        // SAFETY: the range is in bounds.
        unsafe {
            PipelineBarrier::new().global(barrier).encode_legacy(gpu.raw(), commands).unwrap();
            gpu.raw().cmd_fill_buffer(commands, raw, offset, vk::WHOLE_SIZE, value);
        }
        app.submit(commands, &[], &[]);
        ResourceState::buffer(BufferAccess::CLEAR_WRITE)
    };
    // SAFETY: the state is that of the fill.
    let buffer = unsafe { gpu.import_buffer(raw, desc, fill(ResourceState::UNUSED, 0, 1)) }.unwrap();
    assert_eq!(buffer.raw(), raw);
    gpu.submit(recorded(&gpu, |rec| rec.write_buffer(buffer.slice(4..), &[2u32; 3]))).unwrap();
    let state = fill(buffer.take_state().unwrap(), 8, 3);
    let failure = gpu.submit(recorded(&gpu, |rec| rec.fill_buffer(buffer.slice(12..), 4))).unwrap_err();
    assert!(failure.to_string().contains("\"theirs\" was taken back"), "{failure}");
    refused(uploader(&gpu).write_buffer(&buffer, &[0u32; 4]), "was taken back");
    // SAFETY: as above.
    unsafe { buffer.assume_state(state) }.unwrap();
    gpu.submit(failure.into_recorder()).unwrap();
    assert_eq!(gpu.buffer_bytes(&buffer), bytemuck::cast_slice(&[1u32, 2, 3, 4]));
}

#[test]
fn an_image_goes_back_and_forth_with_its_state_and_contents() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let app = App::new(&gpu);
    let (raw, desc) = app.image(RGBA, [2, 1], 1);
    // SAFETY: the state is that of the clear.
    let image = unsafe { gpu.import_image(raw, desc, clear(&gpu, &app, raw, ResourceState::UNUSED)) }.unwrap();
    gpu.run(|rec| rec.write_image(image.level(0).rect(1, 0, 1, 1), &[7u8; 4]));
    assert_eq!(gpu.image_bytes(&image), [255, 255, 255, 255, 7, 7, 7, 7]);
    gpu.submit(recorded(&gpu, |rec| rec.use_image(&image, ImageAccess::FRAGMENT_SAMPLED))).unwrap();
    let state = image.take_state().unwrap();
    assert_eq!(state.layout(), Layout::SHADER_READ_ONLY_OPTIMAL);
    assert!(state.scope().stages().contains(Stage::FRAGMENT_SHADER), "{state:?}");
    // SAFETY: as above.
    unsafe { image.assume_state(clear(&gpu, &app, raw, state)) }.unwrap();
    assert_eq!(gpu.image_bytes(&image), [255; 8]);
    drop(image);
    gpu.wait_idle().unwrap();
    assert_eq!(live(&gpu, vk::ObjectType::IMAGE), 1);
}

#[test]
fn taking_the_state_includes_an_uploaders_pending_write() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, uploader) = (App::new(&gpu), uploader(&gpu));
    let (raw, desc) = app.image(RGBA, [16, 16], 1);
    // SAFETY: it is new.
    let image = unsafe { gpu.import_image(raw, desc, ResourceState::UNUSED) }.unwrap();
    uploader.write_image(&image, pattern(1024)).unwrap();
    let state = image.take_state().unwrap();
    assert_eq!((state.layout(), state.scope().access()), (Layout::TRANSFER_DST_OPTIMAL, Access::TRANSFER_WRITE));
    // SAFETY: nothing has used it since.
    unsafe { image.assume_state(state) }.unwrap();
    assert_eq!(gpu.image_bytes(&image), pattern(1024));
}

#[test]
fn only_an_import_in_one_layout_is_taken_back() {
    let gpu = Gpu::new();
    let app = App::new(&gpu);
    refused(buffer(&gpu, 4).take_state(), "was not imported");
    let (raw, desc) = app.image(RGBA, [4, 4], 2);
    // SAFETY: it is new.
    let import = |desc| unsafe { gpu.import_image(raw, desc, ResourceState::UNUSED) };
    refused(import(desc.clone().zeroed()), "keeps its contents");
    let image = import(desc).unwrap();
    gpu.run(|rec| rec.write_image(image.level(1), &[0u32; 4]));
    refused(image.take_state(), "differ in layout");
    refused(gpu.record().use_image(&image, ImageAccess::PRESENT), "not a swapchain image");
    gpu.run(|rec| rec.use_image(&image, ImageAccess::COPY_READ));
    assert_eq!(image.take_state().unwrap().layout(), Layout::TRANSFER_SRC_OPTIMAL);
}

/// A plain image and semaphore stand in for the swapchain's; the window example presents.
#[test]
fn the_first_barrier_of_a_swapchain_image_chains_to_the_acquire() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (app, source) = (App::new(&gpu), gpu.create_image(texture(1)).unwrap());
    let ((raw, desc), acquired) = (app.image(vk::Format::B8G8R8A8_UNORM, [640, 480], 1), app.binary());
    // SAFETY: it is new.
    let image = unsafe { gpu.import_swapchain_image(raw, desc) }.unwrap();
    gpu.run(|rec| rec.write_image(&source, &[1u8, 2, 3, 4]));
    for stage in [Stage::TRANSFER, Stage::COLOR_ATTACHMENT_OUTPUT] {
        // It is recorded before the acquire.
        let rec = recorded(&gpu, |rec| rec.blit_image(&source, &image, Filter::Nearest));
        app.submit(app.begin(), &[], &[(acquired, 0)]);
        let mark = gpu.raw.mark();
        // SAFETY: the semaphore's signal follows every earlier use.
        unsafe {
            image.assume_state(ResourceState::acquired(stage)).unwrap();
            gpu.submit_with(rec, SubmitDesc::new().wait(acquired, stage)).unwrap();
        }
        let is_first = |it: &Barrier| matches!(it.on, On::Image { image, old: Layout::UNDEFINED, .. } if image == raw);
        let first = barriers(&gpu.raw.log_since(mark)).into_iter().find(is_first).unwrap();
        assert!(first.src_stages.contains(stage), "{first:?}");
        assert_eq!(gpu.image_bytes(&image), [3, 2, 1, 4].repeat(640 * 480));
    }
    let plan = recorded(&gpu, |rec| rec.use_image(&image, ImageAccess::PRESENT)).explain().unwrap().to_string();
    assert!(plan.contains("PRESENT_SRC"), "{plan}");
}

#[test]
fn an_acquire_that_is_awaited_at_the_top_of_the_pipe_chains_from_every_stage() {
    let source = |stages| ResourceState::acquired(stages).scope().stages();
    assert_eq!([Stage::TOP_OF_PIPE, Stage::COPY].map(source), [Stage::ALL_COMMANDS, Stage::COPY]);
}
