//! Repaints one cell of the checkerboard every frame and presents it, with two frames in flight.
//! The window, the device, the swapchain and the pipeline are the application's own.
//!
//! `cargo run --example window -- [--frames N]`

mod common;
mod renderer;

use ash::khr;
use common::{Outcome, SIZE};
use renderer::{Binding, Instance, Program, Target};
use std::{ffi::CStr, time::Duration};
use vk_transfer::{
    Accesses, Attachment, ClearValue, Device, Filter, ImageAccess, ImageDesc, ImageView, RenderDesc, ResourceState,
    Sampler, SamplerDesc, SubmitDesc, Ticket, vk,
};
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::platform::pump_events::EventLoopExtPumpEvents;
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use winit::window::{Window, WindowId};

const IN_FLIGHT: usize = 2;
const CELL: u32 = 32;
const DRAW: vk::PipelineStageFlags2 = vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT;

const SHADER: &str = "
@group(0) @binding(0) var board: texture_2d<f32>;
@group(0) @binding(1) var how: sampler;

struct Corner { @builtin(position) position: vec4f, @location(0) uv: vec2f }

@vertex fn vertex(@builtin(vertex_index) i: u32) -> Corner {
    let uv = vec2f(f32(i & 1), f32(i >> 1)) * 2.0;
    return Corner(vec4f(uv * 2.0 - 1.0, 0.0, 1.0), uv);
}

@fragment fn fragment(corner: Corner) -> @location(0) vec4f {
    return textureSample(board, how, corner.uv);
}";

fn main() -> std::process::ExitCode {
    common::exit(run())
}

fn run() -> Outcome {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let frames = match &arguments[..] {
        [] => Some(u64::MAX),
        [flag, count] if flag == "--frames" => count.to_str().and_then(|count| count.parse().ok()),
        _ => None,
    };
    let frames = frames.ok_or("usage: window [--frames N]")?;
    let (mut events, mut shell) = (EventLoop::new()?, Shell::default());
    let window = loop {
        events.pump_app_events(Some(Duration::ZERO), &mut shell);
        if let Some(window) = shell.window.take() {
            break window?;
        }
    };
    let (display, handle) = (window.display_handle()?.as_raw(), window.window_handle()?.as_raw());
    let names = ash_window::enumerate_required_extensions(display)?.iter();
    // SAFETY: they are static C strings.
    let instance = Instance::new(&Vec::from_iter(names.map(|&name| unsafe { CStr::from_ptr(name) })))?;
    let surfaces = khr::surface::Instance::new(&instance.entry, &instance.raw);
    // SAFETY: the instance has the extensions, and the window outlives the surface.
    let surface = unsafe { ash_window::create_surface(&instance.entry, &instance.raw, display, handle, None) }?;
    let outcome = renderer::with_device(&instance, Some(surface), |device| {
        let mut painter = Painter::new(device, &surfaces, surface)?;
        while painter.frame < frames && !shell.is_closed {
            let size: [u32; 2] = window.inner_size().into();
            let is_shown = painter.paint(size)?;
            events.pump_app_events(Some(Duration::from_millis(if is_shown { 0 } else { 10 })), &mut shell);
        }
        println!("presented {} frames on {}", painter.frame, device.name());
        Ok(())
    });
    // SAFETY: its swapchains are gone.
    unsafe { surfaces.destroy_surface(surface, None) };
    outcome
}

/// Opens the window, and notes when it is closed.
#[derive(Default)]
struct Shell {
    window: Option<Result<Window, winit::error::OsError>>,
    is_closed: bool,
}

impl ApplicationHandler for Shell {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let size = winit::dpi::PhysicalSize::new(512, 512);
        self.window =
            Some(events.create_window(Window::default_attributes().with_title("vk-transfer").with_inner_size(size)));
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        self.is_closed |= event == WindowEvent::CloseRequested;
    }
}

struct Painter<'a> {
    device: &'a Device,
    surfaces: &'a khr::surface::Instance,
    swapchains: khr::swapchain::Device,
    surface: vk::SurfaceKHR,
    format: vk::SurfaceFormatKHR,
    board: ImageView,
    sampler: Sampler,
    program: Program,
    swapchain: vk::SwapchainKHR,
    /// The window's size when the swapchain was made; `None` once that is out of date.
    made_for: Option<[u32; 2]>,
    /// Each image of the swapchain, and the semaphore that its present waits for.
    images: Vec<(ImageView, vk::Semaphore)>,
    /// Each frame in flight: the semaphore of its acquire, and its work.
    slots: Vec<(vk::Semaphore, Option<Ticket>)>,
    frame: u64,
}

impl<'a> Painter<'a> {
    fn new(device: &'a Device, surfaces: &'a khr::surface::Instance, surface: vk::SurfaceKHR) -> Outcome<Self> {
        // SAFETY: the device can present to the surface.
        let formats = unsafe { surfaces.get_physical_device_surface_formats(device.physical_device(), surface) }?;
        let srgb =
            formats.iter().find(|it| [vk::Format::B8G8R8A8_SRGB, vk::Format::R8G8B8A8_SRGB].contains(&it.format));
        let format = *srgb.or(formats.first()).ok_or("the surface has no format")?;

        let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_SRGB, SIZE, SIZE).usage(vk::ImageUsageFlags::SAMPLED);
        let board = device.create_view(&device.create_image(desc.name("checkerboard"))?)?;
        let sampler = device.create_sampler(SamplerDesc::new(Filter::Nearest))?;
        let mut rec = device.record();
        rec.write_image(board.image(), common::checkerboard())?;
        device.submit(rec)?;

        let bindings = Binding::sampled(board.descriptor(ImageAccess::FRAGMENT_SAMPLED, Some(&sampler))?);
        let target = Target {
            format: format.format,
            samples: vk::SampleCountFlags::TYPE_1,
            render_pass: vk::RenderPass::null(),
        };
        let mut painter = Self {
            device,
            surfaces,
            swapchains: khr::swapchain::Device::new(device.instance(), device.raw()),
            surface,
            format,
            board,
            sampler,
            // SAFETY: the shader has these bindings, and dropping the painter waits for the draws.
            program: unsafe { Program::new(device.raw(), SHADER, &bindings, Some(target)) }?,
            swapchain: vk::SwapchainKHR::null(),
            made_for: None,
            images: Vec::new(),
            slots: Vec::new(),
            frame: 0,
        };
        for _ in 0..IN_FLIGHT {
            painter.slots.push((painter.semaphore()?, None));
        }
        Ok(painter)
    }

    fn semaphore(&self) -> Outcome<vk::Semaphore> {
        // SAFETY: the default create-info is valid.
        Ok(unsafe { self.device.raw().create_semaphore(&Default::default(), None) }?)
    }

    /// Returns whether there was anything to draw to.
    fn paint(&mut self, size: [u32; 2]) -> Outcome<bool> {
        if self.made_for != Some(size) && !self.make_swapchain(size)? {
            return Ok(false);
        }
        let (acquired, work) = &mut self.slots[self.frame as usize % IN_FLIGHT];
        work.take().map_or(Ok(()), |ticket| ticket.wait())?;
        // SAFETY: the work that last waited for the semaphore is done.
        let next =
            unsafe { self.swapchains.acquire_next_image(self.swapchain, u64::MAX, *acquired, vk::Fence::null()) };
        let (index, is_suboptimal) = match next {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => {
                self.made_for = None;
                return Ok(false);
            }
            next => next?,
        };
        let (target, drawn) = &self.images[index as usize];
        // SAFETY: it was just acquired, and the submission waits for that in this stage.
        unsafe { target.image().assume_state(ResourceState::acquired(DRAW)) }?;

        let mut rec = self.device.record();
        let (column, shade) = ((self.frame % 8) as u32, (self.frame / 8 * 5) as u8);
        let paint = [[255u8, shade, 0, 255]; (CELL * CELL) as usize];
        rec.write_image(self.board.image().level(0).rect(column * CELL, 3 * CELL, CELL, CELL), &paint)?;
        let pass = RenderDesc::new()
            .color(Attachment::new(target).clear(ClearValue::Float([0.0; 4])))
            .accesses(Accesses::new().image(&self.board, ImageAccess::FRAGMENT_SAMPLED).sampler(&self.sampler));
        let vk::Extent3D { width, height, .. } = target.image().extent();
        // SAFETY: the draw suits the pass, and samples only what is declared.
        rec.render(&pass, |scope| unsafe { scope.command_buffer().map(|it| self.program.run(it, [width, height])) })?;
        rec.use_image(target.image(), ImageAccess::PRESENT)?;
        // SAFETY: the acquire signals the one, and shows that the last present is done with the other.
        *work = Some(unsafe { self.device.submit_with(rec, SubmitDesc::new().wait(*acquired, DRAW).signal(*drawn)) }?);

        let (waits, swapchains, indices) = ([*drawn], [self.swapchain], [index]);
        let present =
            vk::PresentInfoKHR::default().wait_semaphores(&waits).swapchains(&swapchains).image_indices(&indices);
        let queues = self.device.lock_queues()?;
        // SAFETY: the guard lends the queue, and the submission leaves the image ready.
        match unsafe { self.swapchains.queue_present(queues.main(), &present) } {
            Ok(false) if !is_suboptimal => {}
            Ok(_) | Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => self.made_for = None,
            Err(code) => return Err(code.into()),
        }
        self.frame += 1;
        Ok(true)
    }

    /// Returns `false` while the window has no area.
    fn make_swapchain(&mut self, size: [u32; 2]) -> Outcome<bool> {
        self.destroy_swapchain()?;
        // SAFETY: the device can present to the surface.
        let can = unsafe {
            self.surfaces.get_physical_device_surface_capabilities(self.device.physical_device(), self.surface)
        }?;
        let (least, most) = (can.min_image_extent, can.max_image_extent);
        let (width, height) = (size[0].max(least.width).min(most.width), size[1].max(least.height).min(most.height));
        if width == 0 || height == 0 {
            return Ok(false);
        }
        let (usage, alphas) = (vk::ImageUsageFlags::COLOR_ATTACHMENT, can.supported_composite_alpha.as_raw());
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(self.surface)
            .min_image_count(can.min_image_count + u32::from(can.max_image_count != can.min_image_count))
            .image_format(self.format.format)
            .image_color_space(self.format.color_space)
            .image_extent(vk::Extent2D { width, height })
            .image_array_layers(1)
            .image_usage(usage)
            .pre_transform(can.current_transform)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(1 << alphas.trailing_zeros()))
            .present_mode(vk::PresentModeKHR::FIFO);
        // SAFETY: the surface allows all of that. The images match the description, and `paint`
        // uses them only while they are acquired.
        unsafe {
            self.swapchain = self.swapchains.create_swapchain(&info, None)?;
            for raw in self.swapchains.get_swapchain_images(self.swapchain)? {
                let desc = ImageDesc::new_2d(self.format.format, width, height).usage(usage).name("swapchain");
                let view = self.device.create_view(&self.device.import_swapchain_image(raw, desc)?)?;
                self.images.push((view, self.semaphore()?));
            }
        }
        println!("swapchain: {width}x{height}");
        self.made_for = Some(size);
        Ok(true)
    }

    fn destroy_swapchain(&mut self) -> Outcome {
        self.made_for = None;
        let (views, semaphores): (Vec<_>, Vec<_>) = self.images.drain(..).unzip();
        drop(views);
        self.device.wait_idle()?;
        let queues = self.device.lock_queues()?;
        // SAFETY: the guard lends the queue, and once that is idle the presents are over too.
        unsafe {
            self.device.raw().queue_wait_idle(queues.main())?;
            semaphores.into_iter().for_each(|semaphore| self.device.raw().destroy_semaphore(semaphore, None));
            self.swapchains.destroy_swapchain(std::mem::take(&mut self.swapchain), None);
        }
        Ok(())
    }
}

impl Drop for Painter<'_> {
    fn drop(&mut self) {
        self.destroy_swapchain().unwrap_or_else(|error| eprintln!("error: {error}"));
        // SAFETY: the queue is idle.
        self.slots.iter().for_each(|slot| unsafe { self.device.raw().destroy_semaphore(slot.0, None) });
    }
}
