//! vulkano-taskgraph with a node for each pass, an edge for each hazard, and the per-frame data in a mapped ring.
//!
//! Each submission is a graph with a flight of its own. It is compiled once for each arrangement of the swapped
//! resources. The number of `skin` passes varies, so they share one node.
//!
//! Every node declares all that it touches, and the ring's bytes are reused only long after their frame has been
//! waited for; that is the safety argument for all `unsafe` blocks in this file.

use super::vulkan::{self, INDIRECT_STRIDE};
use super::vulkano_program::{Pipeline, Program, stays_general};
use super::{Created, Renderer};
use crate::Result;
use crate::contenders::vulkano::{DOWNLOAD, UPLOAD, layers, open, placed, xyz};
use crate::job::Job;
use crate::renderer::table::{self, Color, Depth, Draw, MAX_SKINS, Pass, Resource, Shape, Stage, TURNS, View};
use crate::renderer::{Call, FRAMES_IN_FLIGHT, Frame, RING_SIZE, Scene};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::descriptor_set::DescriptorSet;
use vulkano::device::Queue;
use vulkano::format::Format;
use vulkano::image::{Image, ImageCreateInfo};
use vulkano::memory::allocator::{DeviceLayout, MemoryTypeFilter};
use vulkano::pipeline::graphics::viewport::Viewport;
use vulkano::pipeline::{Pipeline as _, PipelineBindPoint};
use vulkano_taskgraph::command_buffer::{BufferImageCopy, CopyImageToBufferInfo, RecordingCommandBuffer};
use vulkano_taskgraph::graph::*;
use vulkano_taskgraph::resource::{AccessTypes as Access, Flight, HostAccessType, ImageLayoutType, Resources};
use vulkano_taskgraph::{ClearValues, Id, QueueFamilyType, Task, TaskContext, TaskResult};

/// The uploads are in the ring, so their part of the frame has nothing to submit.
const SUBMISSIONS: usize = 3;

struct Ids {
    images: Vec<Id<Image>>,
    buffers: Vec<Id<Buffer>>,
    ring: Id<Buffer>,
}

struct Taskgraph {
    /// The graphs of a frame, by its first turn.
    compiled: [Vec<ExecutableTaskGraph<Frame>>; TURNS],
    program: Program,
    ids: Arc<Ids>,
    flights: Vec<Id<Flight>>,
    resources: Arc<Resources>,
    queue: Arc<Queue>,
}

fn format(image: table::Image) -> Format {
    vulkan::format(image).try_into().expect("vulkano knows every core format")
}

fn create_buffer(resources: &Resources, size: u64, usage: BufferUsage, memory: MemoryTypeFilter) -> Result<Id<Buffer>> {
    let layout = DeviceLayout::new_unsized::<[u8]>(size).ok_or("empty buffer")?;
    Ok(resources.create_buffer(BufferCreateInfo { usage, ..Default::default() }, placed(memory), layout)?)
}

pub fn new(job: &Job) -> Created {
    let scene = job.scene()?;
    let queue = open(job)?;
    let resources = Resources::new(queue.device(), &Default::default());
    let image = |image: table::Image| {
        let info = ImageCreateInfo {
            format: format(image),
            extent: xyz(scene.size(image.whole()), 1),
            mip_levels: image.levels(),
            array_layers: image.layers(),
            usage: vulkan::image_usage(scene, image).into(),
            ..Default::default()
        };
        Ok(resources.create_image(info, Default::default())?)
    };
    let whole = |&id: &Id<Buffer>| -> Result<_> { Ok(Subbuffer::new(resources.buffer(id)?.buffer().clone())) };
    let buffer = |buffer: table::Buffer| {
        let contents = buffer.contents();
        let memory = if contents.is_some() { UPLOAD } else { MemoryTypeFilter::PREFER_DEVICE };
        let id = create_buffer(&resources, buffer.size(), vulkan::buffer_usage(buffer).into(), memory)?;
        if let Some(contents) = contents {
            whole(&id)?.write()?.copy_from_slice(&contents);
        }
        Ok(id)
    };
    let ring_memory = MemoryTypeFilter::PREFER_DEVICE | MemoryTypeFilter::HOST_SEQUENTIAL_WRITE;
    let ids = Ids {
        images: table::Image::ALL.into_iter().map(image).collect::<Result<_>>()?,
        buffers: table::Buffer::ALL.into_iter().map(buffer).collect::<Result<_>>()?,
        ring: create_buffer(&resources, RING_SIZE, BufferUsage::UNIFORM_BUFFER, ring_memory)?,
    };
    let images: Vec<_> =
        ids.images.iter().map(|&id| Ok(resources.image(id)?.image().clone())).collect::<Result<_>>()?;
    let buffers: Vec<_> = ids.buffers.iter().map(whole).collect::<Result<_>>()?;
    let program = Program::new(queue.device(), scene, &images, &buffers, &whole(&ids.ring)?)?;
    let flights = (0..SUBMISSIONS).map(|_| Ok(resources.create_flight(FRAMES_IN_FLIGHT as u32)?));
    let flights = flights.collect::<Result<_>>()?;
    Ok(Box::new(Taskgraph { compiled: Default::default(), program, ids: Arc::new(ids), flights, resources, queue }))
}

/// Records one pass, or all `skin` passes of a round.
struct PassTask {
    ids: Arc<Ids>,
    round: usize,
    /// Indices into `Scene::passes`, and the descriptor set of each.
    indices: Range<usize>,
    sets: Vec<Arc<DescriptorSet>>,
    pass: &'static Pass,
    /// It is set once the graph is compiled.
    pipeline: Option<Pipeline>,
}

impl Task for PassTask {
    type World = Frame;

    fn clear_values(&self, values: &mut ClearValues) {
        let Some(draw) = &self.pass.draw else { return };
        if draw.color == Color::Clear {
            draw.colors.iter().for_each(|view| values.set(self.ids.images[view.image as usize], [1.0; 4]));
        }
        if let Some((view, Depth::ClearAndWrite)) = draw.depth {
            values.set(self.ids.images[view.image as usize], 1.0);
        }
    }

    unsafe fn execute(&self, commands: &mut RecordingCommandBuffer, _: &mut TaskContext, frame: &Frame) -> TaskResult {
        let (point, layout) = match self.pipeline.as_ref().expect("the graph has been given its pipelines") {
            Pipeline::Compute(pipeline) => {
                unsafe { commands.bind_pipeline_compute(pipeline) }?;
                (PipelineBindPoint::Compute, pipeline.layout())
            }
            Pipeline::Graphics(pipeline) => {
                unsafe { commands.bind_pipeline_graphics(pipeline) }?;
                (PipelineBindPoint::Graphics, pipeline.layout())
            }
        };
        for (index, set) in self.indices.clone().zip(&self.sets) {
            let Some(call) = frame.call(self.round, index) else { continue };
            let (mut offsets, mut count) = ([call.offset as u32; 3], 1);
            for binding in &call.pass.bindings {
                if let Resource::Uniform(upload) = binding.resource {
                    offsets[count] = frame.upload_offset(upload) as u32;
                    count += 1;
                }
            }
            unsafe {
                commands.as_raw().bind_descriptor_sets_unchecked(point, layout, 0, &[set.as_raw()], &offsets[..count]);
                match &call.pass.draw {
                    Some(draw) => self.draw(commands, draw, frame.scene.area(call.pass))?,
                    None => _ = commands.dispatch(xyz(frame.scene.groups(call.pass), 1))?,
                }
            }
        }
        Ok(())
    }
}

impl PassTask {
    unsafe fn draw(&self, commands: &mut RecordingCommandBuffer, draw: &Draw, area: [u32; 2]) -> TaskResult {
        let buffers = &self.ids.buffers;
        unsafe {
            commands.set_viewport(0, &[Viewport { extent: area.map(|side| side as f32), ..Default::default() }])?;
            if let Some(buffer) = draw.shape.vertex_buffer() {
                commands.bind_vertex_buffers(0, &[buffers[buffer as usize]], &[0], &[], &[])?;
            }
            match draw.shape.instances() {
                Some(instances) => commands.draw(4, instances, 0, 0)?,
                None => commands.draw_indirect(buffers[table::Buffer::Arguments as usize], 0, 1, INDIRECT_STRIDE)?,
            };
        }
        Ok(())
    }
}

/// A node that records no command. It may copy the frame's data into the ring.
struct Marker(Option<Id<Buffer>>);

impl Task for Marker {
    type World = Frame;

    unsafe fn execute(&self, _: &mut RecordingCommandBuffer, context: &mut TaskContext, frame: &Frame) -> TaskResult {
        if let Some(ring) = self.0 {
            let bytes = frame.offset..frame.offset + frame.data.len() as u64;
            context.write_buffer::<[u8]>(ring, bytes)?.copy_from_slice(&frame.data);
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Image(table::Image),
    Buffer(table::Buffer),
}

/// Declares the accesses of a pass. Returns what it touches, and whether it writes to that.
fn declare(node: &mut TaskNodeBuilder, ids: &Ids, pass: &Pass) -> Vec<(Subject, bool)> {
    let layout =
        |view: View| if stays_general(view.image) { ImageLayoutType::General } else { ImageLayoutType::Optimal };
    let mut buffers = Vec::new();
    let mut touched = Vec::new();
    for binding in &pass.bindings {
        let (read, sampled) = match binding.stage {
            Stage::Compute => (Access::COMPUTE_SHADER_STORAGE_READ, Access::COMPUTE_SHADER_SAMPLED_READ),
            Stage::Vertex => (Access::VERTEX_SHADER_STORAGE_READ, Access::VERTEX_SHADER_SAMPLED_READ),
            Stage::Fragment => (Access::FRAGMENT_SHADER_STORAGE_READ, Access::FRAGMENT_SHADER_SAMPLED_READ),
        };
        match binding.resource {
            // Only the host writes the ring, and submitting makes that visible.
            Resource::Constants | Resource::Uniform(_) => {}
            Resource::Read(slice) => buffers.push((slice.buffer, read, false)),
            Resource::Write(slice) => buffers.push((slice.buffer, Access::COMPUTE_SHADER_STORAGE_WRITE, true)),
            Resource::Sampled(view) | Resource::Storage(view) => {
                let writes = binding.resource == Resource::Storage(view);
                let access = if writes { Access::COMPUTE_SHADER_STORAGE_WRITE } else { sampled };
                node.image_access(ids.images[view.image as usize], access, layout(view));
                touched.push((Subject::Image(view.image), writes));
            }
        }
    }
    if let Some(draw) = &pass.draw {
        buffers.extend(draw.shape.vertex_buffer().map(|buffer| (buffer, Access::VERTEX_ATTRIBUTE_READ, false)));
        if draw.shape == Shape::Geometry {
            buffers.push((table::Buffer::Arguments, Access::INDIRECT_COMMAND_READ, false));
        }
        let info = |view: View, index, clear| AttachmentInfo {
            index,
            clear,
            // The graph knows the formats of virtual images only.
            format: format(view.image),
            mip_level: view.levels().start,
            base_array_layer: view.layers().start,
            ..Default::default()
        };
        for (index, &view) in (0..).zip(&draw.colors) {
            let access = match draw.color {
                Color::Blend => Access::COLOR_ATTACHMENT_READ | Access::COLOR_ATTACHMENT_WRITE,
                Color::Clear | Color::Overwrite => Access::COLOR_ATTACHMENT_WRITE,
            };
            let info = info(view, index, draw.color == Color::Clear);
            node.color_attachment(ids.images[view.image as usize], access, layout(view), &info);
            touched.push((Subject::Image(view.image), true));
        }
        if let Some((view, depth)) = draw.depth {
            let writes = depth == Depth::ClearAndWrite;
            let access =
                if writes { Access::DEPTH_STENCIL_ATTACHMENT_WRITE } else { Access::DEPTH_STENCIL_ATTACHMENT_READ };
            node.depth_stencil_attachment(
                ids.images[view.image as usize],
                access,
                layout(view),
                &info(view, 0, writes),
            );
            touched.push((Subject::Image(view.image), writes));
        }
    }
    for (buffer, access, writes) in buffers {
        node.buffer_access(ids.buffers[buffer as usize], access);
        touched.push((Subject::Buffer(buffer), writes));
    }
    touched
}

/// A graph under construction.
struct Builder {
    graph: TaskGraph<Frame>,
    /// Every node follows this one, since a graph must be connected.
    root: NodeId,
    /// What each node touches, back to the last write of each resource.
    touched: Vec<(NodeId, Subject, bool)>,
}

impl Builder {
    /// Orders a node after those that it has a hazard with.
    fn connect(&mut self, node: NodeId, touched: &[(Subject, bool)]) -> Result {
        self.graph.add_edge(self.root, node)?;
        let conflicts = |subject, wrote| touched.iter().any(|&(own, writes)| own == subject && (writes || wrote));
        let mut earlier = Vec::new();
        for &(other, subject, wrote) in &self.touched {
            if conflicts(subject, wrote) && !earlier.contains(&other) {
                self.graph.add_edge(other, node)?;
                earlier.push(other);
            }
        }
        self.touched.retain(|&(_, subject, _)| !touched.contains(&(subject, true)));
        self.touched.extend(touched.iter().map(|&(subject, writes)| (node, subject, writes)));
        Ok(())
    }
}

impl Taskgraph {
    fn compile(&mut self, frame: &Frame, calls: &[Call], submission: usize) -> Result<ExecutableTaskGraph<Frame>> {
        let capacity = 2 * calls.len() as u32 + 64;
        let mut graph = TaskGraph::new(&self.resources, capacity, capacity);
        let ring = (submission == 0).then_some(self.ids.ring);
        if let Some(ring) = ring {
            graph.add_host_buffer_access(ring, HostAccessType::Write);
        }
        let root = graph.create_task_node("start", QueueFamilyType::Graphics, Marker(ring)).build();
        let mut builder = Builder { graph, root, touched: Vec::new() };
        let mut framebuffers = HashMap::new();
        let mut nodes = Vec::new();
        let mut round = 0;
        for call in calls {
            let index = call.id % frame.scene.passes(0).len();
            let count = match call.pass.name {
                "skin" if index > 0 => continue,
                "skin" => MAX_SKINS as usize,
                _ => 1,
            };
            // Only draws with one framebuffer can share a render pass.
            let target = if call.pass.draw.is_some() { call.pass.target() } else { None };
            let framebuffer = target.map(|view| {
                *framebuffers.entry((view.image as usize, view.part)).or_insert_with(|| builder.graph.add_framebuffer())
            });
            let sets = self.program.sets[call.id..][..count].to_vec();
            let indices = index..index + count;
            let task = PassTask { ids: self.ids.clone(), round, indices, sets, pass: call.pass, pipeline: None };
            let mut node = builder.graph.create_task_node(call.pass.name, QueueFamilyType::Graphics, task);
            if let Some(framebuffer) = framebuffer {
                node.framebuffer(framebuffer);
            }
            let touched = declare(&mut node, &self.ids, call.pass);
            let node = node.build();
            builder.connect(node, &touched)?;
            nodes.push((node, call));

            if let Some(output) = call.finishes {
                let mut node = builder.graph.create_task_node("output", QueueFamilyType::Graphics, Marker(None));
                node.image_access(
                    self.ids.images[output as usize],
                    Access::COPY_TRANSFER_READ,
                    ImageLayoutType::Optimal,
                );
                let node = node.build();
                builder.connect(node, &[(Subject::Image(output), false)])?;
                round += 1;
            }
        }

        let info = CompileInfo { queues: &[&self.queue], flight_id: self.flights[submission], ..Default::default() };
        let mut graph = unsafe { builder.graph.compile(&info) }?;
        for (node, call) in nodes {
            let node = graph.task_node_mut(node)?;
            let pipeline = self.program.pipeline(call.id, call.pass, node.subpass())?;
            node.task_mut().downcast_mut::<PassTask>().ok_or("not a pass")?.pipeline = Some(pipeline);
        }
        Ok(graph)
    }
}

impl Renderer for Taskgraph {
    fn render(&mut self, frame: &Frame) -> Result {
        let turn = frame.turn(0);
        if self.compiled[turn].is_empty() {
            let graphs = frame.submissions().enumerate().map(|(number, calls)| self.compile(frame, calls, number));
            self.compiled[turn] = graphs.collect::<Result<_>>()?;
        }
        for &flight in &self.flights {
            self.resources.flight(flight)?.wait(None)?;
        }
        for graph in &self.compiled[turn] {
            unsafe { graph.execute(ResourceMap::new(graph)?, frame, || {}) }?;
        }
        Ok(())
    }

    fn wait(&mut self) -> Result {
        // The last submission's fence covers all before it.
        let flight = self.resources.flight(self.flights[SUBMISSIONS - 1])?;
        Ok(flight.wait_for_frame(flight.current_frame().saturating_sub(1), None)?)
    }

    fn read_outputs(&mut self, scene: &Scene, out: &mut [u8]) -> Result {
        let download = create_buffer(&self.resources, out.len() as u64, BufferUsage::TRANSFER_DST, DOWNLOAD)?;
        let outputs = table::Image::OUTPUTS.map(|image| self.ids.images[image as usize]);
        let copy = |commands: &mut RecordingCommandBuffer, _: &mut TaskContext| {
            for (place, src_image) in (0..).zip(outputs) {
                let regions = &[BufferImageCopy {
                    buffer_offset: place * scene.output_size(),
                    image_subresource: layers(0),
                    image_extent: xyz(scene.size(table::Image::Output0.whole()), 1),
                    ..Default::default()
                }];
                let info = CopyImageToBufferInfo { src_image, dst_buffer: download, regions, ..Default::default() };
                unsafe { commands.copy_image_to_buffer(&info) }?;
            }
            Ok(())
        };
        let host = [(download, HostAccessType::Read)];
        let buffers = [(download, Access::COPY_TRANSFER_WRITE)];
        let images = outputs.map(|id| (id, Access::COPY_TRANSFER_READ, ImageLayoutType::Optimal));
        let flight = self.flights[SUBMISSIONS - 1];
        unsafe { vulkano_taskgraph::execute(&self.queue, &self.resources, flight, copy, host, buffers, images) }?;
        self.wait()?;
        out.copy_from_slice(&Subbuffer::new(self.resources.buffer(download)?.buffer().clone()).read()?);
        Ok(())
    }
}
