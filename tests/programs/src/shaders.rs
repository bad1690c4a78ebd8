//! Shaders that copy words and texels, so that a pass in the wrong place gives wrong bytes.

use crate::Outcome;
use harness::RawGpu;
use naga::{back::spv, valid};
use std::sync::LazyLock;
use vk_transfer::{ash, vk};

/// The most passes with a shader that one program has.
const MOST_SETS: u32 = 2048;

/// The bindings: a source buffer and image, then a destination buffer and image.
const KINDS: [vk::DescriptorType; 4] = [
    vk::DescriptorType::STORAGE_BUFFER,
    vk::DescriptorType::SAMPLED_IMAGE,
    vk::DescriptorType::STORAGE_BUFFER,
    vk::DescriptorType::STORAGE_IMAGE,
];
const STAGES: vk::ShaderStageFlags =
    vk::ShaderStageFlags::from_raw(vk::ShaderStageFlags::COMPUTE.as_raw() | vk::ShaderStageFlags::FRAGMENT.as_raw());

const PLACE: &str = "struct Place { src: vec2u, dst: vec2u, size: vec2u } var<immediate> place: Place;";
const SOURCES: [&str; 2] = [
    "@group(0) @binding(0) var<storage> src: array<u32>;
    fn load(at: vec2u) -> vec4f { return unpack4x8unorm(src[at.y * place.size.x + at.x]); }",
    "@group(0) @binding(1) var src: texture_2d<f32>;
    fn load(at: vec2u) -> vec4f { return textureLoad(src, place.src + at, 0); }",
];
const DESTINATIONS: [&str; 3] = [
    "@group(0) @binding(2) var<storage, read_write> dst: array<u32>;
    @compute @workgroup_size(1) fn compute(@builtin(global_invocation_id) at: vec3u) {
        dst[at.y * place.size.x + at.x] = pack4x8unorm(load(at.xy));
    }",
    "@group(0) @binding(3) var dst: texture_storage_2d<rgba8unorm, write>;
    @compute @workgroup_size(1) fn compute(@builtin(global_invocation_id) at: vec3u) {
        textureStore(dst, place.dst + at.xy, load(at.xy));
    }",
    "@vertex fn vertex(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
        return vec4f(f32(i & 1) * 4 - 1, f32(i >> 1) * 4 - 1, 0, 1);
    }
    @fragment fn fragment(@builtin(position) at: vec4f) -> @location(0) vec4f {
        // Helper invocations lie outside the area, and must not read outside the source.
        return load(min(vec2u(at.xy) - place.dst, place.size - 1));
    }",
];
const BUFFER: usize = 0;
const ATTACHMENT: usize = 2;

/// By destination, then by source.
static CODE: LazyLock<[[Vec<u32>; 2]; 3]> =
    LazyLock::new(|| DESTINATIONS.map(|dst| SOURCES.map(|src| compile(&[PLACE, src, dst].join("\n")))));

fn compile(wgsl: &str) -> Vec<u32> {
    let module = naga::front::wgsl::parse_str(wgsl).unwrap_or_else(|error| panic!("{}", error.emit_to_string(wgsl)));
    let info = valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::all()).validate(&module);
    let options = spv::Options { flags: spv::WriterFlags::empty(), ..Default::default() };
    spv::write_vec(&module, &info.unwrap(), &options, None).unwrap()
}

/// What a shader reads or writes. A buffer is bound by just the range that is accessed, since the
/// Khronos layer takes all that is bound for accessed.
pub enum Binding {
    Buffer(vk::DescriptorBufferInfo),
    Image(vk::DescriptorImageInfo),
}

pub struct Shaders {
    device: ash::Device,
    set_layout: vk::DescriptorSetLayout,
    layout: vk::PipelineLayout,
    pool: vk::DescriptorPool,
    /// In the order of `CODE`. Each is null where the device lacks what it needs.
    pipelines: Vec<vk::Pipeline>,
}

/// One dispatch or draw, ready to be recorded any number of times.
pub struct Shading {
    pipeline: vk::Pipeline,
    layout: vk::PipelineLayout,
    set: vk::DescriptorSet,
    is_draw: bool,
    /// The shader's `Place`.
    place: [[u32; 2]; 3],
}

impl Shaders {
    pub fn new(raw: &RawGpu) -> Outcome<Self> {
        let device = raw.device.clone();
        let binding = |(number, kind)| {
            let binding = vk::DescriptorSetLayoutBinding::default().binding(number).descriptor_type(kind);
            binding.descriptor_count(1).stage_flags(STAGES)
        };
        let bindings = Vec::from_iter((0..).zip(KINDS).map(binding));
        let sizes = KINDS.map(|ty| vk::DescriptorPoolSize { ty, descriptor_count: MOST_SETS });
        let constants = [vk::PushConstantRange { stage_flags: STAGES, offset: 0, size: 24 }];
        // SAFETY: the create-infos are valid.
        let (set_layout, layout, pool) = unsafe {
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let sets = [device.create_descriptor_set_layout(&info, None)?];
            let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&constants);
            let pool = vk::DescriptorPoolCreateInfo::default().max_sets(MOST_SETS).pool_sizes(&sizes);
            (sets[0], device.create_pipeline_layout(&info, None)?, device.create_descriptor_pool(&pool, None)?)
        };
        let mut shaders = Self { device, set_layout, layout, pool, pipelines: Vec::new() };
        for (dst, codes) in CODE.iter().enumerate() {
            for (src, code) in codes.iter().enumerate() {
                // naga's storage buffers are not those of Vulkan 1.0.
                let has_buffers = raw.enabled.version >= vk::API_VERSION_1_1 || src != BUFFER && dst != BUFFER;
                let is_possible = has_buffers && (dst != ATTACHMENT || raw.enabled.dynamic_rendering);
                let pipeline = is_possible.then(|| shaders.pipeline(code, dst == ATTACHMENT)).transpose()?;
                shaders.pipelines.push(pipeline.unwrap_or_default());
            }
        }
        Ok(shaders)
    }

    fn pipeline(&self, code: &[u32], is_draw: bool) -> Outcome<vk::Pipeline> {
        let device = &self.device;
        // SAFETY: naga has validated the code.
        let module = unsafe { device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(code), None) }?;
        let stage = |stage, name| vk::PipelineShaderStageCreateInfo::default().module(module).stage(stage).name(name);
        let compute = vk::ComputePipelineCreateInfo::default().layout(self.layout);
        let compute = compute.stage(stage(vk::ShaderStageFlags::COMPUTE, c"compute"));

        let stages =
            [stage(vk::ShaderStageFlags::VERTEX, c"vertex"), stage(vk::ShaderStageFlags::FRAGMENT, c"fragment")];
        let input = vk::PipelineVertexInputStateCreateInfo::default();
        let assembly =
            vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let writes = [vk::PipelineColorBlendAttachmentState::default().color_write_mask(vk::ColorComponentFlags::RGBA)];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&writes);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default()
            .dynamic_states(&[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]);
        let mut rendering =
            vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&[vk::Format::R8G8B8A8_UNORM]);
        let graphics = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(self.layout)
            .push_next(&mut rendering);
        // SAFETY: the create-info that is used suits the module, which the pipeline then no longer needs.
        unsafe {
            let made = match is_draw {
                true => device.create_graphics_pipelines(vk::PipelineCache::null(), &[graphics], None),
                false => device.create_compute_pipelines(vk::PipelineCache::null(), &[compute], None),
            };
            device.destroy_shader_module(module, None);
            Ok(made.map_err(|failure| failure.1)?[0])
        }
    }

    /// A copy from `src` to `dst`, or without that to the attachment. `place` has the corners of both, and the size.
    ///
    /// # Safety
    /// The bindings are valid, and no other thread uses the shaders.
    pub unsafe fn prepare(&self, src: &Binding, dst: Option<&Binding>, place: [[u32; 2]; 3]) -> Shading {
        let layouts = [self.set_layout];
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(self.pool).set_layouts(&layouts);
        // SAFETY: the caller has the pool to itself.
        let set = unsafe { self.device.allocate_descriptor_sets(&info) }.expect("the pool has room")[0];
        let kind = |binding: &Binding| usize::from(matches!(binding, Binding::Image(_)));
        for (number, binding) in [(kind(src), src)].into_iter().chain(dst.map(|dst| (2 + kind(dst), dst))) {
            let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(number as u32);
            let write = match binding {
                Binding::Buffer(info) => write.buffer_info(std::slice::from_ref(info)),
                Binding::Image(info) => write.image_info(std::slice::from_ref(info)),
            };
            // SAFETY: the set is new, and the caller vouches for the binding.
            unsafe { self.device.update_descriptor_sets(&[write.descriptor_type(KINDS[number])], &[]) };
        }
        let pipeline = self.pipelines[2 * dst.map_or(ATTACHMENT, kind) + kind(src)];
        Shading { pipeline, layout: self.layout, set, is_draw: dst.is_none(), place }
    }

    /// # Safety
    /// Nothing that has been prepared is in flight, or recorded again.
    pub unsafe fn reset(&mut self) -> Outcome {
        // SAFETY: by the contract above.
        Ok(unsafe { self.device.reset_descriptor_pool(self.pool, Default::default()) }?)
    }
}

impl Shading {
    /// # Safety
    /// `commands` is being recorded, for a draw within its rendering scope. What is bound is alive, and ready.
    pub unsafe fn record(&self, device: &ash::Device, commands: vk::CommandBuffer) {
        let [_, [x, y], [width, height]] = self.place;
        let point = if self.is_draw { vk::PipelineBindPoint::GRAPHICS } else { vk::PipelineBindPoint::COMPUTE };
        let viewport = vk::Viewport::default().width((x + width) as f32).height((y + height) as f32).max_depth(1.0);
        let area =
            vk::Rect2D { offset: vk::Offset2D { x: x as i32, y: y as i32 }, extent: vk::Extent2D { width, height } };
        // SAFETY: by the contract above.
        unsafe {
            device.cmd_bind_pipeline(commands, point, self.pipeline);
            device.cmd_bind_descriptor_sets(commands, point, self.layout, 0, &[self.set], &[]);
            device.cmd_push_constants(commands, self.layout, STAGES, 0, vk_transfer::bytemuck::bytes_of(&self.place));
            if !self.is_draw {
                return device.cmd_dispatch(commands, width, height, 1);
            }
            device.cmd_set_viewport(commands, 0, &[viewport]);
            device.cmd_set_scissor(commands, 0, &[area]);
            device.cmd_draw(commands, 3, 1, 0, 0);
        }
    }
}

impl Drop for Shaders {
    fn drop(&mut self) {
        // SAFETY: each program ends with its work done.
        unsafe {
            self.pipelines.iter().for_each(|&pipeline| self.device.destroy_pipeline(pipeline, None));
            self.device.destroy_descriptor_pool(self.pool, None);
            self.device.destroy_pipeline_layout(self.layout, None);
            self.device.destroy_descriptor_set_layout(self.set_layout, None);
        }
    }
}
