//! The resources and passes of a deferred renderer's frame, as plain data.
//!
//! The shaders, the CPU model and every contender are derived from this file. `build.rs` includes it, so it uses
//! nothing else of the crate.

/// The swapped resources (two of each) and the outputs (three) are all back in place after this many rounds.
pub const TURNS: usize = 6;
/// A frame has between `MIN_SKINS` and `MAX_SKINS` passes that skin a mesh. They come first.
pub const MIN_SKINS: u32 = 4;
pub const MAX_SKINS: u32 = 7;
/// The words that one dispatch writes to a buffer, one for each thread of a workgroup.
pub const WORDS: u32 = GROUP_SIDE * GROUP_SIDE;
pub const GROUP_SIDE: u32 = 8;
/// Bytes of constants that each pass has to itself.
pub const CONSTANTS_SIZE: u64 = 256;
/// No image has more levels or layers.
pub const MAX_PARTS: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    D32,
    Rgba8,
    A2b10g10r10,
    Rg16f,
    R32f,
    Rgba16f,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Image {
    Shadow,
    Depth,
    Albedo,
    Ldr,
    Normal,
    Velocity,
    Ao,
    Ao2,
    Hdr,
    Ssr,
    Fog,
    Bloom,
    Hzb,
    History0,
    History1,
    Output0,
    Output1,
    Output2,
}

impl Image {
    /// In the order of their numbers, so that `image as usize` indexes a list made from this one.
    pub const ALL: [Self; 18] = {
        use Image::*;
        [
            Shadow, Depth, Albedo, Ldr, Normal, Velocity, Ao, Ao2, Hdr, Ssr, Fog, Bloom, Hzb, History0, History1,
            Output0, Output1, Output2,
        ]
    };
    pub const HISTORIES: [Self; 2] = [Self::History0, Self::History1];
    pub const OUTPUTS: [Self; 3] = [Self::Output0, Self::Output1, Self::Output2];

    pub fn format(self) -> Format {
        use Image::*;
        match self {
            Shadow | Depth => Format::D32,
            Albedo | Ldr | Output0 | Output1 | Output2 => Format::Rgba8,
            Normal => Format::A2b10g10r10,
            Velocity => Format::Rg16f,
            Ao | Ao2 | Hzb => Format::R32f,
            Hdr | Ssr | Fog | Bloom | History0 | History1 => Format::Rgba16f,
        }
    }

    pub fn levels(self) -> u32 {
        match self {
            Self::Bloom => 7,
            Self::Hzb => 8,
            _ => 1,
        }
    }

    pub fn layers(self) -> u32 {
        if self == Self::Shadow { 4 } else { 1 }
    }

    /// Whether its contents are needed after the frame that wrote them.
    pub fn outlasts_frame(self) -> bool {
        self == Self::Hzb || Self::HISTORIES.contains(&self) || Self::OUTPUTS.contains(&self)
    }

    pub fn whole(self) -> View {
        View { image: self, part: None }
    }

    pub fn part(self, part: u32) -> View {
        View { image: self, part: Some(part) }
    }
}

/// A whole image, or one of its levels or layers. No image has several of both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    pub image: Image,
    pub part: Option<u32>,
}

impl View {
    pub fn levels(self) -> std::ops::Range<u32> {
        self.parts_among(self.image.levels())
    }

    pub fn layers(self) -> std::ops::Range<u32> {
        self.parts_among(self.image.layers())
    }

    /// Its levels or its layers, whichever the image has several of.
    pub fn parts(self) -> std::ops::Range<u32> {
        self.parts_among(self.image.levels() * self.image.layers())
    }

    fn parts_among(self, count: u32) -> std::ops::Range<u32> {
        match self.part {
            Some(part) if count > 1 => part..part + 1,
            _ => 0..count,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Buffer {
    RestPose,
    Instances,
    Skinned,
    Arguments,
    Visible,
    Sparks0,
    Sparks1,
    Clusters,
    Histogram,
    Exposure,
}

impl Buffer {
    /// In the order of their numbers.
    pub const ALL: [Self; 10] = {
        use Buffer::*;
        [RestPose, Instances, Skinned, Arguments, Visible, Sparks0, Sparks1, Clusters, Histogram, Exposure]
    };
    pub const SPARKS: [Self; 2] = [Self::Sparks0, Self::Sparks1];

    pub fn words(self) -> u32 {
        if matches!(self, Self::RestPose | Self::Skinned) { MAX_SKINS * WORDS } else { WORDS }
    }

    pub fn size(self) -> u64 {
        u64::from(self.words()) * 4
    }

    fn slice(self, index: u32) -> Slice {
        Slice { buffer: self, index }
    }
}

/// `WORDS` consecutive words of a buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slice {
    pub buffer: Buffer,
    pub index: u32,
}

impl Slice {
    pub const SIZE: u64 = WORDS as u64 * 4;

    pub fn bytes(self) -> std::ops::Range<u64> {
        let start = u64::from(self.index) * Self::SIZE;
        start..start + Self::SIZE
    }
}

/// Uniforms that the host writes for every frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Upload {
    Camera,
    Bones,
    Lights,
}

impl Upload {
    /// In the order of their numbers.
    pub const ALL: [Self; 3] = [Self::Camera, Self::Bones, Self::Lights];

    pub const fn size(self) -> u64 {
        if matches!(self, Self::Camera) { 256 } else { 4096 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Compute,
    Vertex,
    Fragment,
}

/// What a descriptor refers to. Compute passes overwrite the whole of what they write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resource {
    Constants,
    Uniform(Upload),
    Read(Slice),
    Write(Slice),
    Sampled(View),
    Storage(View),
}

#[derive(Clone, Copy, Debug)]
pub struct Binding {
    pub resource: Resource,
    pub stage: Stage,
    /// The previous round wrote it. The very first round ignores what it reads there, as after a camera cut.
    pub is_history: bool,
}

/// What a draw does with the earlier contents of its colour attachments.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Color {
    /// It clears them to white. Black is what undefined texels often are, and would hide a missing clear.
    Clear,
    /// It covers every pixel.
    Overwrite,
    /// It adds to half of what is there.
    Blend,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Depth {
    ClearAndWrite,
    Test,
}

/// What a draw draws. Every instance is a strip of four vertices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    FullScreen,
    /// A rectangle for each word of this vertex buffer.
    Quads(Buffer),
    /// Rectangles from `Buffer::Skinned`, as many as `Buffer::Arguments` says.
    Geometry,
}

impl Shape {
    pub fn vertex_buffer(self) -> Option<Buffer> {
        match self {
            Self::FullScreen => None,
            Self::Quads(buffer) => Some(buffer),
            Self::Geometry => Some(Buffer::Skinned),
        }
    }

    /// How many instances a direct draw has. There is no such number for an indirect one.
    pub fn instances(self) -> Option<u32> {
        match self {
            Self::FullScreen => Some(1),
            Self::Quads(buffer) => Some(buffer.words()),
            Self::Geometry => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Draw {
    pub shape: Shape,
    pub colors: Vec<View>,
    pub color: Color,
    pub depth: Option<(View, Depth)>,
}

#[derive(Clone, Debug)]
pub struct Pass {
    /// Passes of one name share a pipeline.
    pub name: &'static str,
    /// Descriptor set 0, in the order of the binding numbers.
    pub bindings: Vec<Binding>,
    /// A pass without this is a dispatch.
    pub draw: Option<Draw>,
}

impl Pass {
    fn new(name: &'static str, stage: Stage, draw: Option<Draw>) -> Self {
        let pass = Self { name, bindings: Vec::new(), draw };
        pass.bind(Resource::Constants, stage).bind(Resource::Uniform(Upload::Camera), stage)
    }

    /// The first image that it writes, whose size decides its threads or its render area.
    pub fn target(&self) -> Option<View> {
        match &self.draw {
            Some(draw) => draw.colors.first().copied().or(draw.depth.map(|(view, _)| view)),
            None => self.bindings.iter().find_map(|binding| match binding.resource {
                Resource::Storage(view) => Some(view),
                _ => None,
            }),
        }
    }

    fn bind(mut self, resource: Resource, stage: Stage) -> Self {
        self.bindings.push(Binding { resource, stage, is_history: false });
        self
    }

    /// Binds a resource to the stage that computes the results.
    fn uses(self, resource: Resource) -> Self {
        let stage = if self.draw.is_some() { Stage::Fragment } else { Stage::Compute };
        self.bind(resource, stage)
    }

    fn uses_history(mut self, resource: Resource) -> Self {
        self.bindings.push(Binding { resource, stage: Stage::Compute, is_history: true });
        self
    }

    fn samples(self, images: &[Image]) -> Self {
        images.iter().fold(self, |pass, image| pass.uses(Resource::Sampled(image.whole())))
    }

    fn reads(self, buffer: Buffer) -> Self {
        self.uses(Resource::Read(buffer.slice(0)))
    }

    fn writes(self, buffer: Buffer) -> Self {
        self.uses(Resource::Write(buffer.slice(0)))
    }

    fn stores(self, image: Image) -> Self {
        self.uses(Resource::Storage(image.whole()))
    }
}

fn compute(name: &'static str) -> Pass {
    Pass::new(name, Stage::Compute, None)
}

fn draw(name: &'static str, shape: Shape, color: Color, colors: &[View], depth: Option<(View, Depth)>) -> Pass {
    Pass::new(name, Stage::Vertex, Some(Draw { shape, colors: colors.to_vec(), color, depth }))
}

fn geometry(name: &'static str, colors: &[View], depth: (View, Depth)) -> Pass {
    draw(name, Shape::Geometry, Color::Clear, colors, Some(depth))
        .bind(Resource::Read(Buffer::Visible.slice(0)), Stage::Vertex)
        .bind(Resource::Read(Buffer::Instances.slice(0)), Stage::Vertex)
}

/// The passes of one round in the order of their calls, with as many `skin` passes as a frame can have.
pub fn passes(turn: usize) -> Vec<Pass> {
    use Image::{Albedo, Ao, Ao2, Bloom, Fog, Hdr, Hzb, Ldr, Normal, Shadow, Ssr, Velocity};
    use Resource::{Read, Sampled, Storage, Uniform, Write};
    let history = Image::HISTORIES[turn % 2];
    let last_history = Sampled(Image::HISTORIES[(turn + 1) % 2].whole());
    let sparks = Buffer::SPARKS[turn % 2];
    let last_sparks = Read(Buffer::SPARKS[(turn + 1) % 2].slice(0));
    let depth = Image::Depth;
    let tests_depth = (depth.whole(), Depth::Test);
    let lights = Uniform(Upload::Lights);

    let skin = |i| {
        let pass = compute("skin").uses(Uniform(Upload::Bones)).uses(Read(Buffer::RestPose.slice(i)));
        pass.uses(Write(Buffer::Skinned.slice(i)))
    };
    let reduce = |name, from, to| compute(name).uses(Sampled(from)).uses(Storage(to));
    let full_screen = |name, color, target| draw(name, Shape::FullScreen, color, &[target], None);
    let onto_hdr = |name, shape| draw(name, shape, Color::Blend, &[Hdr.whole()], Some(tests_depth));
    let bloom_up =
        |level| full_screen("bloom up", Color::Blend, Bloom.part(level - 1)).uses(Sampled(Bloom.part(level)));

    let mut passes: Vec<_> = (0..MAX_SKINS).map(skin).collect();
    let cull = compute("cull").uses_history(Sampled(Hzb.whole())).reads(Buffer::Instances);
    passes.push(cull.writes(Buffer::Arguments).writes(Buffer::Visible));
    passes.push(compute("sparks").uses_history(last_sparks).writes(sparks));
    passes.extend(Shadow.whole().layers().map(|i| geometry("shadow", &[], (Shadow.part(i), Depth::ClearAndWrite))));
    passes.push(geometry("prepass", &[], (depth.whole(), Depth::ClearAndWrite)));
    passes.push(reduce("hzb from depth", depth.whole(), Hzb.part(0)));
    passes.extend((1..Hzb.levels()).map(|level| reduce("hzb", Hzb.part(level - 1), Hzb.part(level))));
    passes.extend([
        geometry("gbuffer", &[Albedo, Normal, Velocity].map(Image::whole), tests_depth),
        compute("ssao").samples(&[depth, Normal]).stores(Ao),
        compute("blur x").samples(&[depth, Ao]).stores(Ao2),
        compute("blur y").samples(&[depth, Ao2]).stores(Ao),
        compute("clusters").samples(&[depth]).uses(lights).writes(Buffer::Clusters),
        full_screen("lighting", Color::Overwrite, Hdr.whole())
            .samples(&[Albedo, Normal, depth, Ao, Shadow])
            .uses(lights)
            .reads(Buffer::Clusters),
        onto_hdr("sky", Shape::FullScreen),
        compute("ssr").samples(&[depth, Hzb, Normal]).uses_history(last_history).stores(Ssr),
        onto_hdr("glass", Shape::Quads(Buffer::Skinned)).samples(&[Ssr, Shadow]).uses(lights).reads(Buffer::Clusters),
        compute("fog").samples(&[depth, Shadow]).reads(Buffer::Clusters).stores(Fog),
        onto_hdr("particles", Shape::Quads(sparks)).samples(&[Fog]),
        compute("taa").samples(&[Hdr, depth, Velocity]).uses_history(last_history).stores(history),
        compute("histogram").samples(&[history]).writes(Buffer::Histogram),
        compute("exposure").reads(Buffer::Histogram).writes(Buffer::Exposure),
        reduce("bloom down", history.whole(), Bloom.part(0)),
    ]);
    passes.extend((1..Bloom.levels()).map(|level| reduce("bloom down", Bloom.part(level - 1), Bloom.part(level))));
    passes.extend((1..Bloom.levels()).rev().map(bloom_up));
    let tonemap = full_screen("tonemap", Color::Overwrite, Ldr.whole()).samples(&[history]);
    passes.push(tonemap.uses(Sampled(Bloom.part(0))).reads(Buffer::Exposure));
    passes.push(full_screen("compose", Color::Overwrite, output(turn).whole()).samples(&[Ldr]));
    passes
}

/// The image that a round ends in. It is left ready to be copied from, where a swapchain's would be presented.
pub fn output(turn: usize) -> Image {
    Image::OUTPUTS[turn % 3]
}
