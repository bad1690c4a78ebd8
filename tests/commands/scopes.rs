//! Rendering scopes that lack an attachment or do nothing, and the two aspects of one subresource.

use harness::{Config, Gpu, pattern, waves};
use oracle::log::{Command, commands};
use vk::{Format as F, ImageAspectFlags as Aspect, ImageUsageFlags as Usage};
use vk_transfer::*;

fn target(gpu: &Gpu, format: F, samples: vk::SampleCountFlags) -> ImageView {
    let is_color = FormatInfo::of(format).unwrap().aspects() == Aspect::COLOR;
    let usage = if is_color { Usage::COLOR_ATTACHMENT } else { Usage::DEPTH_STENCIL_ATTACHMENT };
    let desc = ImageDesc::new_2d(format, 4, 4).usage(usage).samples(samples).zeroed();
    gpu.create_view(&gpu.create_image(desc).unwrap()).unwrap()
}

fn plain(gpu: &Gpu, format: F) -> ImageView {
    target(gpu, format, vk::SampleCountFlags::TYPE_1)
}

/// The aspects of each clear of an attachment.
fn cleared(gpu: &Gpu) -> Vec<Aspect> {
    let aspects = |command: &Command| match command {
        Command::ClearAttachments { attachments, .. } => Some(attachments[0].0),
        _ => None,
    };
    commands(&gpu.raw.log()).filter_map(aspects).collect()
}

#[test]
fn a_scope_needs_an_area_but_no_attachment() {
    let gpu = Gpu::with(Config::logged());
    let error = gpu.record().render(&RenderDesc::new(), |_| Ok(())).unwrap_err();
    assert!(matches!(error, Error::Invalid(_)) && error.to_string().contains("`area`"), "{error}");

    let bare = RenderDesc::new().area(vk::Extent2D { width: 8, height: 2 }.into());
    let written = gpu.create_buffer(BufferDesc::new(4).usage(vk::BufferUsageFlags::STORAGE_BUFFER)).unwrap();
    let accesses = Accesses::new().buffer(&written, BufferAccess::FRAGMENT_STORAGE_WRITE);
    let stats = gpu.run(|rec| {
        rec.render(&bare, |scope| scope.clear_depth_stencil(ClearValue::Depth(1.0)))?;
        rec.fill_buffer(&written, 0u32)?;
        // SAFETY: nothing is recorded into it.
        rec.render(&bare.clone().layer_count(3).accesses(accesses), |scope| unsafe { scope.command_buffer() }.map(drop))
    });
    let shape = |command: &Command| match command {
        Command::BeginRendering(it) => Some((it.area.extent.width, it.layers, it.attachments.len())),
        _ => None,
    };
    assert_eq!(Vec::from_iter(commands(&gpu.raw.log()).filter_map(shape)), [(8, 1, 0), (8, 3, 0)]);
    assert_eq!((stats.barrier_calls, cleared(&gpu)), (1, vec![]));
    let error = gpu.record().render(&bare, |scope| scope.clear_color(0, ClearValue::Float([0.0; 4])));
    assert!(harness::vuid(error).ends_with("07271"));
}

#[test]
fn clearing_depth_in_a_scope_of_colour_does_nothing_but_is_checked() {
    let gpu = Gpu::with(Config::logged());
    let color = plain(&gpu, F::R8G8B8A8_UNORM);
    let desc = RenderDesc::new().color(&color);
    for value in [ClearValue::Depth(1.0), ClearValue::Stencil(1), ClearValue::DepthStencil(1.0, 1)] {
        gpu.run(|rec| rec.render(&desc, |scope| scope.clear_depth_stencil(value)));
    }
    assert_eq!(cleared(&gpu), []);
    let outside = vk::ClearRect::default().rect(vk::Extent2D { width: 5, height: 1 }.into()).layer_count(1);
    let clear = |value, rects: &[_]| gpu.record().render(&desc, |scope| scope.clear_depth_stencil_rects(value, rects));
    assert!(harness::vuid(clear(ClearValue::Depth(1.0), &[outside])).ends_with("00016"));
    assert!(harness::vuid(clear(ClearValue::Depth(2.0), &[])).ends_with("00022"));
    assert!(matches!(clear(ClearValue::Float([0.0; 4]), &[]), Err(Error::Invalid(_))));
}

#[test]
fn clearing_an_aspect_that_the_attachment_lacks_clears_the_other() {
    let gpu = Gpu::with(Config::logged());
    let depth = plain(&gpu, F::D16_UNORM);
    gpu.run(|rec| {
        rec.render(&RenderDesc::new().depth_stencil(&depth), |scope| {
            scope.clear_depth_stencil(ClearValue::DepthStencil(1.0, 7))?;
            scope.clear_depth_stencil(ClearValue::Stencil(7))
        })
    });
    assert_eq!(cleared(&gpu), [Aspect::DEPTH]);
    let bytes = gpu.image_bytes(depth.image());
    assert!(!gpu.executes() || bytes == [0xff; 32]);
}

#[test]
fn a_scope_that_only_resolves_is_given_work_on_qualcomm() {
    let gpu = Gpu::new();
    // SAFETY: the physical device is the instance's.
    let vendor = unsafe { gpu.instance().get_physical_device_properties(gpu.physical_device()) }.vendor_id;
    let pools = gpu.raw.live_objects().into_iter().filter(|it| it.0 == vk::ObjectType::QUERY_POOL).count();
    assert_eq!(pools, usize::from(vendor == 0x5143));
    let (src, dst) = (target(&gpu, F::R8G8B8A8_UNORM, vk::SampleCountFlags::TYPE_4), plain(&gpu, F::R8G8B8A8_UNORM));
    let desc = RenderDesc::new().color(Attachment::new(&src).resolve_to(&dst));
    for view_mask in [0, 0, 1] {
        gpu.run(|rec| {
            rec.clear_image(src.image(), ClearValue::Float([1.0; 4]))?;
            rec.render(&desc.clone().view_mask(view_mask), |_| Ok(()))?;
            rec.render(&desc, |_| Ok(()))
        });
    }
    let bytes = gpu.image_bytes(dst.image());
    assert!(!gpu.executes() || bytes == [0xff; 64]);
}

/// The specification keeps the aspects apart in a copy, but lets a write to an attachment rewrite both.
#[test]
fn depth_and_stencil_share_a_wave_in_transfers_but_not_with_a_scope() {
    let gpu = Gpu::new();
    let (view, mut rec) = (plain(&gpu, F::D32_SFLOAT_S8_UINT), gpu.record());
    let [depth, stencil] = [Aspect::DEPTH, Aspect::STENCIL].map(|aspect| view.image().aspects(aspect));
    let desc = RenderDesc::new().depth_stencil(Attachment::new(&view).clear(ClearValue::Depth(0.5)));
    rec.write_image(depth, &[1.0f32; 16]).unwrap();
    rec.write_image(stencil, pattern(16)).unwrap();
    rec.render(&desc, |_| Ok(())).unwrap();
    rec.render(&RenderDesc::new().depth_stencil(&view), |scope| scope.clear_depth_stencil(ClearValue::Stencil(9)))
        .unwrap();
    assert_eq!(waves(&rec.explain().unwrap()), [1, 1, 2, 3]);
    gpu.submit(rec).unwrap();
    let bytes = gpu.image_bytes(view.image());
    assert!(!gpu.executes() || bytes == [0.5f32.to_ne_bytes().repeat(16), vec![9; 16]].concat());
}

/// The other software drivers keep what is discarded, so only this profile would show a discard that the crate adds wrongly.
#[test]
fn on_lavapipe_new_a_discarded_attachment_loses_its_bytes_and_a_stored_one_keeps_them() {
    let gpu = Gpu::new();
    let is_lavapipe_new = gpu.raw.lavapipe_version().is_some() && std::env::var_os("VK_TRANSFER_RUNNER").is_some();
    if !is_lavapipe_new {
        return harness::leave_out("the profile lavapipe-new");
    }
    let view = plain(&gpu, F::R8G8B8A8_UNORM);
    let bytes_after = |attachment: Attachment| {
        gpu.run(|rec| {
            rec.write_image(&view, pattern(64))?;
            rec.render(&RenderDesc::new().color(attachment), |_| Ok(()))
        });
        gpu.image_bytes(view.image())
    };
    assert_eq!(bytes_after(Attachment::new(&view)), pattern(64));
    assert_ne!(bytes_after(Attachment::new(&view).discard()), pattern(64), "is LVP_POISON_MEMORY set?");
}
