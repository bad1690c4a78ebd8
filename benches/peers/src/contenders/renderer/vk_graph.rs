//! vk-graph with its own pipelines, descriptor sets that are written once, and a new graph for each submission.
//!
//! Such a set cannot have a dynamic offset, so the per-frame data is copied to fixed places in one buffer. Letting the
//! graph write the descriptors instead is slower: it takes a descriptor pool for each pass, and its pool keeps only 16.
//! The same limit holds for render passes, so each round has a pool of its own, and a graph and a submission with it.

use super::vulkan::{self, ATTRIBUTE, INDIRECT_STRIDE, VERTEX_BINDING};
use super::{Created, Renderer};
use crate::Result;
use crate::job::Job;
use crate::renderer::table::{
    self, CONSTANTS_SIZE, Color, Depth, Draw, MAX_SKINS, Pass, Resource, Shape, Stage, Upload, View,
};
use crate::renderer::{Call, FRAMES_IN_FLIGHT, Frame, Scene, UPLOAD_OFFSETS, per_pipeline};
use ash::vk;
use std::sync::Arc;
use vk_graph::Graph;
use vk_graph::cmd::{LoadOp, PipelineCommand, StoreOp};
use vk_graph::driver::buffer::{Buffer, BufferInfo};
use vk_graph::driver::compute::{ComputePipeline, ComputePipelineInfo};
use vk_graph::driver::descriptor_set::{DescriptorSet, DescriptorSetInfo, DescriptorSetUpdateInfo as Write};
use vk_graph::driver::device::{Device, DeviceInfo};
use vk_graph::driver::fence::Fence;
use vk_graph::driver::graphics::{BlendInfo, DepthStencilInfo, GraphicsPipeline, GraphicsPipelineInfo};
use vk_graph::driver::image::{Image, ImageInfo, ImageViewInfo};
use vk_graph::driver::shader::Shader;
use vk_graph::driver::sync::AccessType;
use vk_graph::node::{BufferNode, ImageNode};
use vk_graph::pool::{Pool, hash::HashPool};

#[derive(Clone)]
enum Pipeline {
    Compute(ComputePipeline),
    Graphics(GraphicsPipeline),
}

struct VkGraph {
    fences: [Vec<Fence>; FRAMES_IN_FLIGHT],
    /// By `Call::id`.
    pipelines: Vec<Pipeline>,
    /// By round, and then by `Call::id`.
    sets: Vec<Vec<DescriptorSet>>,
    /// The uploads, and the constants of every pass that a frame can have.
    data: Arc<Buffer>,
    images: Vec<Arc<Image>>,
    buffers: Vec<Arc<Buffer>>,
    /// For each frame in flight, one for each round.
    pools: [Vec<HashPool>; FRAMES_IN_FLIGHT],
    device: Device,
}

pub fn new(job: &Job) -> Created {
    let scene = job.scene()?;
    let device = Device::create(DeviceInfo::default())?;
    let image = |image: table::Image| {
        let [width, height] = scene.size(image.whole());
        let info = ImageInfo::image_2d(width, height, vulkan::format(image), vulkan::image_usage(scene, image));
        let info = info.into_builder().mip_level_count(image.levels()).array_layer_count(image.layers());
        Ok(Arc::new(Image::create(&device, info)?))
    };
    let buffer = |buffer: table::Buffer| {
        let usage = vulkan::buffer_usage(buffer);
        Ok(Arc::new(match buffer.contents() {
            Some(contents) => Buffer::create_from_slice(&device, usage, &contents)?,
            None => Buffer::create(&device, BufferInfo::device_mem(buffer.size(), usage))?,
        }))
    };
    let data_usage = vk::BufferUsageFlags::UNIFORM_BUFFER | vk::BufferUsageFlags::TRANSFER_DST;
    let data_info = BufferInfo::device_mem(constants_offset(scene, scene.rounds, 0), data_usage);
    let mut this = VkGraph {
        fences: Default::default(),
        pipelines: per_pipeline(scene, |pass| pipeline(&device, pass))?,
        sets: Vec::new(),
        images: table::Image::ALL.into_iter().map(image).collect::<Result<_>>()?,
        buffers: table::Buffer::ALL.into_iter().map(buffer).collect::<Result<_>>()?,
        data: Arc::new(Buffer::create(&device, data_info)?),
        pools: std::array::from_fn(|_| (0..scene.rounds).map(|_| HashPool::new(&device)).collect()),
        device,
    };
    for round in 0..scene.rounds {
        let sets = scene.all_passes().enumerate().map(|(id, pass)| {
            this.create_set(&this.pipelines[id], pass, constants_offset(scene, round, id % scene.passes(0).len()))
        });
        let sets = sets.collect::<Result<_>>()?;
        this.sets.push(sets);
    }
    Ok(Box::new(this))
}

/// The fixed place of a pass's constants, by its index in `Scene::passes`.
fn constants_offset(scene: &Scene, round: usize, pass: usize) -> u64 {
    UPLOAD_OFFSETS[Upload::ALL.len()] + (round * scene.passes(0).len() + pass) as u64 * CONSTANTS_SIZE
}

impl VkGraph {
    fn create_set(&self, pipeline: &Pipeline, pass: &Pass, constants: u64) -> Result<DescriptorSet> {
        let writes = (0u32..).zip(&pass.bindings).map(|(number, binding)| {
            let in_data = |offset: u64, size: u64| Write::buffer_range(number, &self.data, offset..offset + size);
            match binding.resource {
                Resource::Constants => in_data(constants, CONSTANTS_SIZE),
                Resource::Uniform(upload) => in_data(UPLOAD_OFFSETS[upload as usize], upload.size()),
                Resource::Read(slice) | Resource::Write(slice) => {
                    Write::buffer_range(number, &self.buffers[slice.buffer as usize], slice.bytes())
                }
                Resource::Sampled(view) | Resource::Storage(view) => {
                    Write::image_view(number, &self.images[view.image as usize], view_info(view))
                }
            }
        });
        let info = DescriptorSetInfo::builder().set(0).build();
        Ok(match pipeline {
            Pipeline::Compute(pipeline) => DescriptorSet::alloc_and_update(pipeline, info, writes)?,
            Pipeline::Graphics(pipeline) => DescriptorSet::alloc_and_update(pipeline, info, writes)?,
        })
    }

    /// Submits the copy of a frame's data, which leaves gaps for the `skin` passes that the frame does not have.
    fn upload(&mut self, frame: &Frame) -> Result {
        let pool = &mut self.pools[frame.slot()][0];
        let mut staging =
            pool.resource(BufferInfo::host_mem(self.data.info.size, vk::BufferUsageFlags::TRANSFER_SRC))?;
        staging.copy_from_slice(0, &frame.data);
        let size = UPLOAD_OFFSETS[Upload::ALL.len()];
        let mut regions = vec![vk::BufferCopy { src_offset: 0, dst_offset: 0, size }];
        for round in 0..frame.scene.rounds {
            for passes in [0..frame.skins as usize, MAX_SKINS as usize..frame.scene.passes(0).len()] {
                regions.push(vk::BufferCopy {
                    src_offset: frame.call(round, passes.start).ok_or("no such pass")?.offset - frame.offset,
                    dst_offset: constants_offset(&frame.scene, round, passes.start),
                    size: passes.len() as u64 * CONSTANTS_SIZE,
                });
            }
        }
        let mut graph = Graph::new();
        let (staging, data) = (graph.bind_resource(staging), graph.bind_resource(&self.data));
        graph.begin_cmd().copy_buffer(staging, data, regions);
        self.fences[frame.slot()].push(graph.finalize().queue_submit(pool, 0, 0)?);
        Ok(())
    }
}

fn pipeline(device: &Device, pass: &Pass) -> Result<Pipeline> {
    let has_vertices = pass.draw.as_ref().is_some_and(|draw| draw.shape.vertex_buffer().is_some());
    let mut shaders = pass.stages().map(|(stage, spirv)| {
        let shader = Shader::from_spirv(spirv).entry_name(stage.entry_point());
        if stage == Stage::Vertex && has_vertices { shader.vertex_input([VERTEX_BINDING], [ATTRIBUTE]) } else { shader }
    });
    let Some(draw) = &pass.draw else {
        let shader = shaders.next().ok_or("no shader")?;
        return Ok(Pipeline::Compute(ComputePipeline::create(device, ComputePipelineInfo::default(), shader)?));
    };
    let halving = BlendInfo { dst_color_blend_factor: vk::BlendFactor::SRC_ALPHA, ..BlendInfo::ADDITIVE };
    let info = GraphicsPipelineInfo::builder()
        .blend(if draw.color == Color::Blend { halving } else { BlendInfo::REPLACE })
        .cull_mode(vk::CullModeFlags::NONE)
        .topology(vk::PrimitiveTopology::TRIANGLE_STRIP);
    Ok(Pipeline::Graphics(GraphicsPipeline::create(device, info, shaders)?))
}

fn view_info(view: View) -> ImageViewInfo {
    let range = vulkan::range(view);
    ImageViewInfo {
        base_mip_level: range.base_mip_level,
        mip_level_count: range.level_count,
        base_array_layer: range.base_array_layer,
        array_layer_count: range.layer_count,
        ..ImageViewInfo::new(vulkan::format(view.image), vulkan::view_type(view))
    }
}

/// The resources as one graph knows them.
struct Nodes<'a> {
    /// Those of the graph's round.
    sets: &'a [DescriptorSet],
    data: BufferNode,
    images: Vec<ImageNode>,
    buffers: Vec<BufferNode>,
}

impl Nodes<'_> {
    fn bind<T>(&self, command: &mut PipelineCommand<T>, call: &Call) {
        use AccessType::*;
        command.set_descriptor_set(&self.sets[call.id]);
        for binding in &call.pass.bindings {
            let (uniform, read, sampled) = match binding.stage {
                Stage::Compute => (
                    ComputeShaderReadUniformBuffer,
                    ComputeShaderReadOther,
                    ComputeShaderReadSampledImageOrUniformTexelBuffer,
                ),
                Stage::Vertex => (
                    VertexShaderReadUniformBuffer,
                    VertexShaderReadOther,
                    VertexShaderReadSampledImageOrUniformTexelBuffer,
                ),
                Stage::Fragment => (
                    FragmentShaderReadUniformBuffer,
                    FragmentShaderReadOther,
                    FragmentShaderReadSampledImageOrUniformTexelBuffer,
                ),
            };
            let (buffers, images) = (&self.buffers, &self.images);
            match binding.resource {
                // One copy writes the whole buffer, so one declaration for the camera covers all uniforms of its stage.
                Resource::Constants => continue,
                Resource::Uniform(_) => command.set_resource_access(self.data, uniform),
                Resource::Read(slice) => {
                    command.set_subresource_access(buffers[slice.buffer as usize], slice.bytes(), read)
                }
                Resource::Write(slice) => {
                    command.set_subresource_access(buffers[slice.buffer as usize], slice.bytes(), ComputeShaderWrite)
                }
                Resource::Sampled(view) => {
                    command.set_subresource_access(images[view.image as usize], vulkan::range(view), sampled)
                }
                Resource::Storage(view) => {
                    command.set_subresource_access(images[view.image as usize], vulkan::range(view), ComputeShaderWrite)
                }
            };
        }
    }

    fn draw(&self, mut command: PipelineCommand<GraphicsPipeline>, call: &Call, draw: &Draw) {
        self.bind(&mut command, call);
        for (index, &view) in (0..).zip(&draw.colors) {
            let load = match draw.color {
                Color::Clear => LoadOp::CLEAR_WHITE_ALPHA_ONE,
                Color::Overwrite => LoadOp::DontCare,
                Color::Blend => LoadOp::Load,
            };
            let image = self.images[view.image as usize];
            command.set_color_attachment_image_view(index, image, view_info(view), load, StoreOp::Store);
        }
        if let Some((view, depth)) = draw.depth {
            let (state, load) = match depth {
                Depth::ClearAndWrite => (DepthStencilInfo::DEPTH_WRITE_LESS, LoadOp::CLEAR_ONE_STENCIL_ZERO),
                Depth::Test => (DepthStencilInfo::depth_read(vk::CompareOp::LESS), LoadOp::Load),
            };
            let image = self.images[view.image as usize];
            command.set_depth_stencil(state);
            command.set_depth_stencil_attachment_image_view(image, view_info(view), load, StoreOp::Store);
        }
        let vertices = draw.shape.vertex_buffer().map(|buffer| self.buffers[buffer as usize]);
        if let Some(vertices) = vertices {
            command.set_resource_access(vertices, AccessType::VertexBuffer);
        }
        let arguments = self.buffers[table::Buffer::Arguments as usize];
        if draw.shape == Shape::Geometry {
            command.set_resource_access(arguments, AccessType::IndirectBuffer);
        }
        let instances = draw.shape.instances();
        command.record_cmd(move |commands| {
            if let Some(vertices) = vertices {
                commands.bind_vertex_buffer(0, vertices, 0);
            }
            match instances {
                Some(instances) => commands.draw(4, instances, 0, 0),
                None => commands.draw_indirect(arguments, 0, 1, INDIRECT_STRIDE),
            };
        });
    }
}

impl Renderer for VkGraph {
    fn render(&mut self, frame: &Frame) -> Result {
        for mut fence in self.fences[frame.slot()].drain(..) {
            fence.wait()?;
        }
        self.upload(frame)?;
        let pools = &mut self.pools[frame.slot()];
        let mut round = 0;
        for calls in frame.submissions().flat_map(|calls| calls.split_inclusive(|call| call.finishes.is_some())) {
            let mut graph = Graph::new();
            let nodes = Nodes {
                sets: &self.sets[round],
                data: graph.bind_resource(&self.data),
                images: self.images.iter().map(|image| graph.bind_resource(image)).collect(),
                buffers: self.buffers.iter().map(|buffer| graph.bind_resource(buffer)).collect(),
            };
            for call in calls {
                match (&self.pipelines[call.id], &call.pass.draw) {
                    (Pipeline::Graphics(pipeline), Some(draw)) => {
                        nodes.draw(graph.begin_cmd().bind_pipeline(pipeline), call, draw);
                    }
                    (Pipeline::Compute(pipeline), None) => {
                        let mut command = graph.begin_cmd().bind_pipeline(pipeline);
                        nodes.bind(&mut command, call);
                        let [x, y] = frame.scene.groups(call.pass);
                        command.record_cmd(move |commands| {
                            commands.dispatch(x, y, 1);
                        });
                    }
                    _ => unreachable!("a pipeline is of its pass's kind"),
                }
                if let Some(output) = call.finishes {
                    let output = nodes.images[output as usize];
                    graph.begin_cmd().resource_access(output, AccessType::TransferRead).record_cmd(|_| {});
                }
            }
            self.fences[frame.slot()].push(graph.finalize().queue_submit(&mut pools[round], 0, 0)?);
            round += calls.iter().filter(|call| call.finishes.is_some()).count();
        }
        Ok(())
    }

    fn wait(&mut self) -> Result {
        for mut fence in self.fences.iter_mut().flat_map(|fences| fences.drain(..)) {
            fence.wait()?;
        }
        Ok(())
    }

    fn read_outputs(&mut self, scene: &Scene, out: &mut [u8]) -> Result {
        let info = BufferInfo::device_mem(out.len() as u64, vk::BufferUsageFlags::TRANSFER_DST);
        let buffer = Arc::new(Buffer::create(&self.device, info.into_builder().host_readable(true))?);
        let mut graph = Graph::new();
        let download = graph.bind_resource(&buffer);
        for (place, image) in table::Image::OUTPUTS.into_iter().enumerate() {
            let image = graph.bind_resource(&self.images[image as usize]);
            graph.begin_cmd().copy_image_to_buffer(image, download, [vulkan::output_region(scene, place)]);
        }
        graph.begin_cmd().resource_access(download, AccessType::HostRead).record_cmd(|_| {});
        graph.finalize().queue_submit(&mut self.pools[0][0], 0, 0)?.wait()?;
        out.copy_from_slice(buffer.mapped_slice());
        Ok(())
    }
}
