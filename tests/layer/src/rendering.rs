//! Views, render passes and swapchains, which the log has as the images behind them.

use crate::device::{DEVICES, Device};
use crate::objects::{Allocator, created, destroyed};
use crate::{chained, slice};
use ash::vk::{self, Handle, ImageAspectFlags as Aspect};
use oracle::log::{Attachment, Command, Event, Image, Rendering, View};

pub unsafe fn hook(name: &str) -> vk::PFN_vkVoidFunction {
    hooks! { name;
        "vkCreateImageView" => create_view as PFN_vkCreateImageView,
        "vkCreateRenderPass" => create_render_pass as PFN_vkCreateRenderPass,
        "vkCreateRenderPass2" => create_render_pass2 as PFN_vkCreateRenderPass2,
        "vkCreateFramebuffer" => create_framebuffer as PFN_vkCreateFramebuffer,
        "vkCreateSwapchain" => create_swapchain as PFN_vkCreateSwapchainKHR,
        "vkDestroySwapchain" => destroy_swapchain as PFN_vkDestroySwapchainKHR,
        "vkAcquireNextImage" => acquire as PFN_vkAcquireNextImageKHR,
    }
}

fn view(state: &Device, view: vk::ImageView, layout: vk::ImageLayout) -> Option<View> {
    state.objects().views.get(&view).map(|&(image, range)| View { image, range, layout })
}

pub unsafe fn rendering(state: &Device, info: &vk::RenderingInfo<'_>) -> Command {
    let colors = slice(info.p_color_attachments, info.color_attachment_count).iter().zip(0..);
    let all = colors
        .map(|(it, index)| (it, Aspect::COLOR, index))
        .chain(info.p_depth_attachment.as_ref().map(|it| (it, Aspect::DEPTH, 0)))
        .chain(info.p_stencil_attachment.as_ref().map(|it| (it, Aspect::STENCIL, 0)));
    let attachments = all.filter_map(|(it, aspect, index)| {
        let attached =
            |handle, layout| view(state, handle, layout).map(|it| View { range: it.range.aspect_mask(aspect), ..it });
        let resolve = attached(it.resolve_image_view, it.resolve_image_layout);
        Some(Attachment {
            index,
            view: attached(it.image_view, it.image_layout)?,
            load: it.load_op,
            store: it.store_op,
            resolve: resolve.filter(|_| it.resolve_mode != vk::ResolveModeFlags::NONE),
        })
    });
    Command::BeginRendering(Rendering {
        area: info.render_area,
        layers: info.layer_count,
        view_mask: info.view_mask,
        flags: info.flags,
        attachments: attachments.collect(),
    })
}

pub unsafe fn render_pass(state: &Device, info: &vk::RenderPassBeginInfo<'_>) -> Command {
    let views = match chained::<vk::RenderPassAttachmentBeginInfo<'_>>(info.p_next) {
        Some(it) => slice((*it).p_attachments, (*it).attachment_count).to_vec(),
        None => state.objects().framebuffers[&info.framebuffer].clone(),
    };
    let layouts = state.objects().final_layouts[&info.render_pass].clone();
    Command::RenderPass(views.into_iter().zip(layouts).filter_map(|(it, layout)| view(state, it, layout)).collect())
}

unsafe extern "system" fn create_view(
    device: vk::Device,
    info: *const vk::ImageViewCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::ImageView,
) -> vk::Result {
    let state = DEVICES.get(device);
    state.check_chain((*info).p_next);
    created(&state, (state.next.fp_v1_0().create_image_view)(device, info, allocator, out), out, |view| {
        state.objects().views.insert(view, ((*info).image, (*info).subresource_range));
    })
}

unsafe extern "system" fn create_render_pass(
    device: vk::Device,
    info: *const vk::RenderPassCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::RenderPass,
) -> vk::Result {
    let state = DEVICES.get(device);
    let layouts = slice((*info).p_attachments, (*info).attachment_count).iter().map(|it| it.final_layout);
    created(&state, (state.next.fp_v1_0().create_render_pass)(device, info, allocator, out), out, |pass| {
        state.objects().final_layouts.insert(pass, layouts.collect());
    })
}

unsafe extern "system" fn create_render_pass2(
    device: vk::Device,
    info: *const vk::RenderPassCreateInfo2<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::RenderPass,
) -> vk::Result {
    let state = DEVICES.get(device);
    let layouts = slice((*info).p_attachments, (*info).attachment_count).iter().map(|it| it.final_layout);
    created(&state, (state.next.fp_v1_2().create_render_pass2)(device, info, allocator, out), out, |pass| {
        state.objects().final_layouts.insert(pass, layouts.collect());
    })
}

unsafe extern "system" fn create_framebuffer(
    device: vk::Device,
    info: *const vk::FramebufferCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Framebuffer,
) -> vk::Result {
    let state = DEVICES.get(device);
    let imageless = (*info).flags.contains(vk::FramebufferCreateFlags::IMAGELESS);
    let views = if imageless { &[] } else { slice((*info).p_attachments, (*info).attachment_count) };
    created(&state, (state.next.fp_v1_0().create_framebuffer)(device, info, allocator, out), out, |it| {
        state.objects().framebuffers.insert(it, views.to_vec());
    })
}

unsafe extern "system" fn create_swapchain(
    device: vk::Device,
    info: *const vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    let state = DEVICES.get(device);
    let (mut info, concurrent) = (*info, (*info).image_sharing_mode == vk::SharingMode::CONCURRENT);
    if state.discrete() {
        info.image_sharing_mode = vk::SharingMode::EXCLUSIVE;
    }
    created(&state, (state.swapchain.create_swapchain_khr)(device, &info, allocator, out), out, |chain| {
        let (get, mut count) = (state.swapchain.get_swapchain_images_khr, 0);
        let _ = get(device, chain, &mut count, std::ptr::null_mut());
        let mut images = vec![vk::Image::null(); count as usize];
        let _ = get(device, chain, &mut count, images.as_mut_ptr());
        for &image in &images {
            state.probe.state(Event::CreateImage(Image {
                image,
                format: info.image_format,
                extent: info.image_extent.into(),
                levels: 1,
                layers: info.image_array_layers,
                layout: vk::ImageLayout::UNDEFINED,
                concurrent,
            }));
        }
        state.objects().swapchains.insert(chain, images);
    })
}

unsafe extern "system" fn destroy_swapchain(device: vk::Device, it: vk::SwapchainKHR, allocator: Allocator<'_>) {
    let state = DEVICES.get(device);
    let images = state.objects().swapchains.remove(&it).unwrap_or_default();
    for image in images {
        state.probe.state(Event::Destroy { kind: vk::ObjectType::IMAGE, handle: image.as_raw() });
    }
    destroyed(&state, it);
    (state.swapchain.destroy_swapchain_khr)(device, it, allocator);
}

unsafe extern "system" fn acquire(
    device: vk::Device,
    chain: vk::SwapchainKHR,
    timeout: u64,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
    out: *mut u32,
) -> vk::Result {
    let state = DEVICES.get(device);
    let result = (state.swapchain.acquire_next_image_khr)(device, chain, timeout, semaphore, fence, out);
    if [vk::Result::SUCCESS, vk::Result::SUBOPTIMAL_KHR].contains(&result) {
        let image = state.objects().swapchains[&chain][*out as usize];
        state.probe.state(Event::AcquireImage { image, semaphore, fence });
    }
    result
}
