//! A library that shows the last few lines of a log. It is given command buffers, and never a queue.

use crate::common::Outcome;
use crate::font::{self, CELL};
use crate::pipeline::{Pipeline, Vertex};
use ash::vk;
use std::collections::VecDeque;
use vk_transfer::{
    Buffer, BufferAccess, BufferDesc, Filter, Guest, ImageAccess, ImageDesc, ImageView, Sampler, SamplerDesc,
};

/// The atlas has a row of cells for each line that is shown.
const LINES: u32 = 6;
const COLUMNS: u32 = 16;
/// In pixels.
const TEXEL: u32 = 6;
const MARGIN: u32 = 24;

pub struct Overlay {
    guest: Guest,
    frames_in_flight: usize,
    pipeline: Pipeline,
    atlas: ImageView,
    _sampler: Sampler,
    vertices: Buffer,
    vertex_count: u32,
    /// Each line's row of the atlas and its length, from the oldest on.
    lines: VecDeque<(u32, u32)>,
}

/// One buffer serves every frame in flight, since a write waits for the draws before it.
fn vertex_buffer(guest: &Guest, size: u64) -> vk_transfer::Result<Buffer> {
    let desc = BufferDesc::new(size.next_power_of_two()).usage(vk::BufferUsageFlags::VERTEX_BUFFER);
    guest.create_buffer(desc.resting(BufferAccess::VERTEX_ATTRIBUTE).name("overlay vertices"))
}

impl Overlay {
    /// # Safety
    /// The handles belong together and outlive the overlay. The device is idle when that is dropped.
    pub unsafe fn new(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        device: &ash::Device,
        family: u32,
        render_pass: vk::RenderPass,
        frames_in_flight: usize,
    ) -> Outcome<Self> {
        // SAFETY: `commands` is inside the render pass, and preparing left the atlas and these vertices at rest. Every device has Vulkan 1.0.
        let guest = unsafe { Guest::new(instance, vk::API_VERSION_1_0, physical, device, family) }?;
        let desc = ImageDesc::new_2d(vk::Format::R8_UNORM, COLUMNS * CELL[0], LINES * CELL[1]).name("glyph atlas");
        let desc = desc.usage(vk::ImageUsageFlags::SAMPLED).resting(ImageAccess::FRAGMENT_SAMPLED).zeroed();
        let atlas = guest.create_view(&guest.create_image(desc)?)?;
        let sampler = guest.create_sampler(SamplerDesc::new(Filter::Nearest))?;
        let descriptor = atlas.descriptor(ImageAccess::FRAGMENT_SAMPLED, Some(&sampler))?;
        // SAFETY: the caller's, and the overlay keeps the view and the sampler.
        let pipeline = unsafe { Pipeline::new(device, render_pass, descriptor) }?;
        let (vertices, lines) = (vertex_buffer(&guest, 256)?, VecDeque::new());
        Ok(Self { guest, frames_in_flight, pipeline, atlas, _sampler: sampler, vertices, vertex_count: 0, lines })
    }

    /// Adds a line, and records the uploads of a frame.
    ///
    /// # Safety
    /// It is called once a frame, after the host has waited for the frame `frames_in_flight` before.
    /// `commands` is being recorded, outside any render pass, and is then submitted.
    pub unsafe fn prepare(&mut self, commands: vk::CommandBuffer, line: &str, extent: vk::Extent2D) -> Outcome {
        // SAFETY: the caller has waited.
        unsafe { self.guest.begin_frame(self.frames_in_flight) };
        let mut rec = self.guest.record();

        let (row, mut length) = (self.lines.back().map_or(0, |newest| (newest.0 + 1) % LINES), 0);
        for (column, letter) in (0..COLUMNS).zip(line.chars()) {
            let cell = self.atlas.image().rect(column * CELL[0], row * CELL[1], CELL[0], CELL[1]);
            rec.write_image(cell, &font::rasterize(letter))?;
            length += 1;
        }
        self.lines.retain(|line| line.0 != row);
        self.lines.push_back((row, length));

        let vertices = self.lay_out(extent);
        let size = size_of_val(&vertices[..]) as u64;
        if size > self.vertices.size() {
            // The old one stays for as long as a frame in flight may draw from it.
            self.vertices = vertex_buffer(&self.guest, size)?;
        }
        rec.write_buffer(&self.vertices, &vertices)?;
        self.vertex_count = vertices.len() as u32;

        // SAFETY: the caller gives the command buffer, and submits it.
        unsafe { self.guest.encode(rec, commands) }?;
        Ok(())
    }

    /// Two triangles for each glyph.
    fn lay_out(&self, extent: vk::Extent2D) -> Vec<Vertex> {
        let place = |cells: u32, cell: u32, size: u32| (MARGIN + cells * cell * TEXEL) as f32 / size as f32 * 2.0 - 1.0;
        let mut vertices = Vec::new();
        for (line, &(row, length)) in (0..).zip(&self.lines) {
            for column in 0..length {
                vertices.extend([[0, 0], [1, 0], [0, 1], [0, 1], [1, 0], [1, 1]].map(|[x, y]| {
                    let [u, v] = [(column + x) as f32 / COLUMNS as f32, (row + y) as f32 / LINES as f32];
                    [place(column + x, CELL[0], extent.width), place(line + y, CELL[1], extent.height), u, v]
                }));
            }
        }
        vertices
    }

    /// Draws. The atlas and the vertices rest, so there is nothing to declare.
    ///
    /// # Safety
    /// The frame has been prepared, and `commands` is inside the render pass that `new` was given.
    pub unsafe fn paint(&self, commands: vk::CommandBuffer, extent: vk::Extent2D) {
        // SAFETY: the caller's.
        unsafe { self.pipeline.draw(commands, extent, self.vertices.raw(), self.vertex_count) };
    }
}

impl Drop for Overlay {
    fn drop(&mut self) {
        // SAFETY: the device is idle, by the contract of `new`.
        unsafe { self.guest.all_finished() };
    }
}
