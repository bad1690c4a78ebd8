//! An image leaves an attachment layout on the queue that draws, since another queue may be unable to decompress it.

use crate::*;
use oracle::log::{Command, Event, On};
use vk::ImageLayout as Layout;

/// The layout changes since a mark, each with whether the main queue made it.
fn layout_changes(gpu: &Gpu, mark: usize) -> Vec<(bool, Layout, Layout)> {
    let mut changes = Vec::new();
    for event in gpu.raw.log_since(mark) {
        let Event::Submit { queue, batches, .. } = event else { continue };
        for command in batches.iter().flat_map(|batch| &batch.command_buffers).flatten() {
            let Command::PipelineBarrier { barriers, .. } = command else { continue };
            for barrier in barriers {
                if let On::Image { old, new, .. } = barrier.on
                    && old != new
                {
                    changes.push((queue.family == gpu.queue_family(), old, new));
                }
            }
        }
    }
    changes
}

/// Exclusive and shared images of colour and depth, each with its attachment layout.
fn targets() -> Vec<(ImageDesc, Layout)> {
    let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT;
    let depth = ImageDesc::new_2d(vk::Format::D32_SFLOAT, 64, 64).layer_count(4).usage(usage);
    let exclusive =
        [(depth, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL), (image_desc("colour"), Layout::COLOR_ATTACHMENT_OPTIMAL)];
    exclusive.into_iter().flat_map(|(desc, layout)| [(desc.clone(), layout), (desc.shared(), layout)]).collect()
}

fn draw(rec: &mut Recorder, view: &ImageView) -> Result {
    let desc = match view.format() {
        RGBA => RenderDesc::new().color(Attachment::new(view).clear(ClearValue::Float([1.0; 4]))),
        _ => RenderDesc::new().depth_stencil(Attachment::new(view).clear(ClearValue::Depth(1.0))),
    };
    rec.render(&desc, |_| Ok(()))
}

#[test]
fn a_target_that_the_compute_queue_samples_changes_layout_on_the_main_queue() {
    let gpu = Gpu::with(with_compute());
    for ((desc, layout), is_released_early) in targets().into_iter().flat_map(|it| [(it.clone(), false), (it, true)]) {
        let image = gpu.create_image(desc.clone()).unwrap();
        let (view, mark) = (gpu.create_view(&image).unwrap(), gpu.raw.mark());
        submit(&gpu, Main, |rec| {
            draw(rec, &view)?;
            if is_released_early { rec.release_image(&image, Compute) } else { Ok(()) }
        });
        let sample = recorded(&gpu, Compute, |rec| rec.use_image(&image, ImageAccess::COMPUTE_SAMPLED));
        let planned = sample.explain().unwrap().stats();
        assert_eq!(sample.submit().unwrap().stats(), planned);
        let expected = [(true, Layout::UNDEFINED, layout), (true, layout, Layout::SHADER_READ_ONLY_OPTIMAL)];
        assert_eq!(layout_changes(&gpu, mark), expected, "{desc:?}, released early: {is_released_early}");
    }
}

#[test]
fn a_target_that_an_uploader_writes_a_part_of_changes_layout_on_the_main_queue() {
    let gpu = Gpu::with(three_queues());
    for desc in [image_desc("exclusive"), image_desc("shared").shared()] {
        let image = gpu.create_image(desc).unwrap();
        gpu.run(|rec| draw(rec, &gpu.create_view(&image)?));
        let mark = gpu.raw.mark();
        uploader(&gpu).write_image(image.rect(0, 0, 8, 1), &[0u8; 32]).unwrap();
        gpu.wait_idle().unwrap();
        assert_eq!(
            layout_changes(&gpu, mark),
            [(true, Layout::COLOR_ATTACHMENT_OPTIMAL, Layout::TRANSFER_DST_OPTIMAL)]
        );
        let bytes = gpu.image_bytes(&image);
        assert!(!gpu.executes() || bytes[..32] == [0; 32] && bytes[32..] == [255; SIZE - 32]);
    }
}

#[test]
fn a_shared_target_that_the_compute_queue_overwrites_needs_no_submission_on_the_main_queue() {
    let gpu = Gpu::with(with_compute());
    let image = gpu.create_image(image_desc("shared").shared()).unwrap();
    submit(&gpu, Main, |rec| draw(rec, &gpu.create_view(&image)?));
    let story = Story::begin(&gpu.raw);
    submit(&gpu, Compute, |rec| {
        rec.clear_image(&image, ClearValue::Float([0.0; 4]))?;
        rec.use_image(&image, ImageAccess::COMPUTE_SAMPLED)
    });
    story.assert(&["0 compute: waits, works"]);
}
