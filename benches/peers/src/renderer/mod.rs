//! The `renderer` workload: a deferred renderer's frame, and all that varies from one frame to the next.
//!
//! A **round** is the passes of [`table`], once. A frame has one round, or ten in `renderer-x10`.

mod arithmetic;
mod model;
pub mod table;

use crate::Result;
use crate::job::Rng;
use std::ops::Index;
use std::sync::{Arc, LazyLock, OnceLock};
use table::*;

/// How many frames the device may be behind the host, counting the one being recorded.
pub const FRAMES_IN_FLIGHT: usize = 2;
/// The bytes through which the per-frame data moves. They hold many more frames than are in flight.
pub const RING_SIZE: u64 = 4 << 20;
/// The `skin` passes of consecutive frames. The first frame has all, so that no word of `Skinned` stays undefined.
const SKINS: [u32; 4] = [MAX_SKINS, MIN_SKINS, MIN_SKINS + 2, MIN_SKINS + 1];
/// A sample has a frame with each number of `skin` passes, so that all samples have the same work.
pub const FRAMES_PER_SAMPLE: usize = SKINS.len();

static PASSES: LazyLock<[Vec<Pass>; TURNS]> = LazyLock::new(|| std::array::from_fn(passes));

/// The shaders of the passes of one name.
pub struct Shaders {
    name: &'static str,
    #[cfg_attr(not(feature = "wgpu"), allow(dead_code))]
    pub wgsl: &'static str,
    /// The compute shader, or the vertex shader and then the fragment shader if there is one.
    spirv: &'static [&'static [u32]],
}

impl Pass {
    pub fn shaders(&self) -> &'static Shaders {
        static ALL: &[Shaders] = &include!(concat!(env!("OUT_DIR"), "/renderer.rs"));
        ALL.iter().find(|shaders| shaders.name == self.name).expect("the build script compiles every pass")
    }

    /// Each stage that the pass has, with its SPIR-V.
    pub fn stages(&self) -> impl Iterator<Item = (Stage, &'static [u32])> + use<> {
        let stages: &[_] = if self.draw.is_some() { &[Stage::Vertex, Stage::Fragment] } else { &[Stage::Compute] };
        stages.iter().copied().zip(self.shaders().spirv.iter().copied())
    }

    /// Every view that it binds or renders to.
    pub fn views(&self) -> impl Iterator<Item = View> {
        let bound = self.bindings.iter().filter_map(|binding| match binding.resource {
            Resource::Sampled(view) | Resource::Storage(view) => Some(view),
            _ => None,
        });
        let colors = self.draw.iter().flat_map(|draw| draw.colors.iter().copied());
        bound.chain(colors).chain(self.draw.iter().filter_map(|draw| Some(draw.depth?.0)))
    }
}

impl Stage {
    pub fn entry_point(self) -> &'static str {
        match self {
            Self::Compute => "compute_main",
            Self::Vertex => "vertex_main",
            Self::Fragment => "fragment_main",
        }
    }
}

impl Buffer {
    /// What it holds from its creation on, if no pass writes it.
    pub fn contents(self) -> Option<Vec<u8>> {
        matches!(self, Self::RestPose | Self::Instances).then(|| Rng(self as u64).bytes(self.size() as usize))
    }
}

/// The size of the screen and of the shadow map.
#[derive(Clone, Copy)]
pub struct Resolution {
    screen: [u32; 2],
    shadow: u32,
}

impl Resolution {
    pub const FULL: Self = Self { screen: [1920, 1080], shadow: 1024 };
    /// For drivers that run shaders on the CPU. The images still have all their levels.
    pub const SMALL: Self = Self { screen: [256, 144], shadow: 128 };
}

/// What stays the same in all frames.
#[derive(Clone)]
pub struct Scene {
    resolution: Resolution,
    pub rounds: usize,
    /// Whether a frame is submitted in four parts, or at once.
    pub is_split: bool,
    seed: u64,
    expected: Arc<OnceLock<Vec<u8>>>,
}

impl Scene {
    /// The seed changes the per-frame data and nothing else.
    pub fn new(resolution: Resolution, rounds: usize, is_split: bool, seed: u64) -> Self {
        Self { resolution, rounds, is_split, seed, expected: Arc::default() }
    }

    pub fn passes(&self, turn: usize) -> &'static [Pass] {
        &PASSES[turn]
    }

    /// The passes of all turns. `Call::id` indexes a list made from this one.
    pub fn all_passes(&self) -> impl Iterator<Item = &Pass> {
        PASSES.iter().flatten()
    }

    /// The size of a view's first level.
    pub fn size(&self, view: View) -> [u32; 2] {
        let base = match view.image {
            Image::Shadow => [self.resolution.shadow; 2],
            Image::Bloom | Image::Hzb => self.resolution.screen.map(|side| side / 2),
            _ => self.resolution.screen,
        };
        base.map(|side| (side >> view.levels().start).max(1))
    }

    /// The threads of a dispatch, or the render area of a draw.
    pub fn area(&self, pass: &Pass) -> [u32; 2] {
        pass.target().map_or([GROUP_SIDE; 2], |view| self.size(view))
    }

    pub fn groups(&self, pass: &Pass) -> [u32; 2] {
        self.area(pass).map(|side| side.div_ceil(GROUP_SIDE))
    }

    /// Bytes in one output image.
    pub fn output_size(&self) -> u64 {
        self.resolution.screen.map(u64::from).iter().product::<u64>() * 4
    }

    /// Compares the three outputs, back to back, with what the first sample's frames must leave in them.
    pub fn verify(&self, outputs: &[u8]) -> Result {
        let expected = self.expected.get_or_init(|| model::outputs(&Frames::default().next_sample(self), self));
        let wrong = outputs.chunks(4).zip(expected.chunks(4)).filter(|(got, wanted)| got != wanted).count();
        if wrong > 0 || outputs.len() != expected.len() {
            return Err(format!("wrong pixels: {wrong} of {}", expected.len() / 4).into());
        }
        Ok(())
    }
}

/// The submission that a pass is in. The uploads are one more, before these.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Simulation,
    Shadows,
    Rest,
}

/// One pass of one frame.
#[derive(Clone, Copy)]
pub struct Call {
    pub pass: &'static Pass,
    /// Its place in `Scene::all_passes`.
    pub id: usize,
    /// Where its constants are in the ring.
    pub offset: u64,
    /// Whether the commands so far are submitted before it.
    pub starts_submission: bool,
    /// The output that is complete after it.
    pub finishes: Option<Image>,
}

/// All that the application knows when it starts to record a frame.
pub struct Frame {
    pub scene: Scene,
    pub number: usize,
    /// The passes in the order of their calls.
    pub calls: Vec<Call>,
    /// The uploads and then the constants of each call, as they lie in the ring.
    pub data: Vec<u8>,
    /// Where `data` is in the ring.
    pub offset: u64,
    /// How many `skin` passes each round has.
    pub skins: u32,
}

/// Where each upload starts in `Frame::data`, and then where the constants start.
pub const UPLOAD_OFFSETS: [u64; 4] = {
    let [camera, bones, lights] = [Upload::Camera.size(), Upload::Bones.size(), Upload::Lights.size()];
    [0, camera, camera + bones, camera + bones + lights]
};

impl Frame {
    pub fn turn(&self, round: usize) -> usize {
        (self.number * self.scene.rounds + round) % TURNS
    }

    /// Which of the frames in flight it is.
    pub fn slot(&self) -> usize {
        self.number % FRAMES_IN_FLIGHT
    }

    /// Where an upload is in the ring.
    pub fn upload_offset(&self, upload: Upload) -> u64 {
        self.offset + UPLOAD_OFFSETS[upload as usize]
    }

    pub fn upload(&self, upload: Upload) -> &[u8] {
        self.bytes_at(self.upload_offset(upload), upload.size())
    }

    /// Where the constants of all calls start in the ring, and their bytes.
    pub fn constants(&self) -> (u64, &[u8]) {
        let start = UPLOAD_OFFSETS[Upload::ALL.len()];
        (self.offset + start, &self.data[start as usize..])
    }

    fn bytes_at(&self, ring_offset: u64, size: u64) -> &[u8] {
        &self.data[(ring_offset - self.offset) as usize..][..size as usize]
    }

    /// The call of the pass with this index in `Scene::passes`, unless this frame leaves it out.
    pub fn call(&self, round: usize, pass: usize) -> Option<&Call> {
        let left_out = self.skins as usize..MAX_SKINS as usize;
        if left_out.contains(&pass) {
            return None;
        }
        let index = if pass < left_out.start { pass } else { pass - left_out.len() };
        Some(&self.calls[round * (PASSES[0].len() - left_out.len()) + index])
    }

    /// The calls of each submission after the uploads.
    #[cfg(any(feature = "vk-graph", feature = "vulkano-taskgraph", feature = "wgpu"))]
    pub fn submissions(&self) -> impl Iterator<Item = &[Call]> {
        self.calls.chunk_by(|_, next| !next.starts_submission)
    }
}

/// Makes one frame after another, from the very first on.
#[derive(Default)]
pub struct Frames {
    number: usize,
    ring_offset: u64,
}

impl Frames {
    pub fn next_sample(&mut self, scene: &Scene) -> Vec<Frame> {
        (0..FRAMES_PER_SAMPLE).map(|_| self.next(scene)).collect()
    }

    pub fn next(&mut self, scene: &Scene) -> Frame {
        let number = self.number;
        // The order of `SKINS` moves on with every sample.
        let skins = SKINS[(number + number / SKINS.len()) % SKINS.len()];
        let per_round = PASSES[0].len();
        let calls = scene.rounds * (per_round - (MAX_SKINS - skins) as usize);
        let uploads = UPLOAD_OFFSETS[Upload::ALL.len()];
        let size = uploads + calls as u64 * CONSTANTS_SIZE;
        let offset = if self.ring_offset + size > RING_SIZE { 0 } else { self.ring_offset };
        *self = Self { number: number + 1, ring_offset: offset + size };

        let data = Rng(scene.seed << 32 | number as u64).bytes(size as usize);
        let mut frame = Frame { scene: scene.clone(), number, calls: Vec::with_capacity(calls), data, offset, skins };
        let mut last_part = Part::Simulation;
        for round in 0..scene.rounds {
            let turn = frame.turn(round);
            for (index, pass) in PASSES[turn].iter().enumerate() {
                if (skins..MAX_SKINS).contains(&(index as u32)) {
                    continue;
                }
                let part = match (round, pass.name) {
                    (0, "skin" | "cull" | "sparks") => Part::Simulation,
                    (0, "shadow") => Part::Shadows,
                    _ => Part::Rest,
                };
                let start = uploads + frame.calls.len() as u64 * CONSTANTS_SIZE;
                // The first word and the last stay random, and are what the shaders hash.
                let has_history = u32::from(number > 0 || round > 0);
                let [step_x, step_y] = scene.area(pass).map(|side| (1 << arithmetic::UV_BITS) / side);
                let words = [has_history, step_x, step_y].map(u32::to_le_bytes);
                frame.data[start as usize..][4..16].copy_from_slice(words.as_flattened());
                frame.calls.push(Call {
                    pass,
                    id: turn * per_round + index,
                    offset: offset + start,
                    starts_submission: scene.is_split && part != last_part,
                    finishes: (index + 1 == per_round).then(|| output(turn)),
                });
                last_part = part;
            }
        }
        frame
    }
}

/// Something for each view that a pass uses.
pub struct PerView<T>(Vec<Option<T>>);

impl<T> PerView<T> {
    pub fn new(scene: &Scene, mut create: impl FnMut(View) -> Result<T>) -> Result<Self> {
        let mut items: Vec<_> = (0..Image::ALL.len() * (MAX_PARTS as usize + 1)).map(|_| None).collect();
        for view in scene.all_passes().flat_map(Pass::views) {
            if items[Self::place(view)].is_none() {
                items[Self::place(view)] = Some(create(view)?);
            }
        }
        Ok(Self(items))
    }

    fn place(view: View) -> usize {
        view.image as usize * (MAX_PARTS as usize + 1) + view.part.unwrap_or(MAX_PARTS) as usize
    }
}

impl<T> Index<View> for PerView<T> {
    type Output = T;

    fn index(&self, view: View) -> &T {
        self.0[Self::place(view)].as_ref().expect("a pass uses the view")
    }
}

/// Something for each pass of `Scene::all_passes`, created once for all passes of one name.
pub fn per_pipeline<T: Clone>(scene: &Scene, mut create: impl FnMut(&Pass) -> Result<T>) -> Result<Vec<T>> {
    let mut created = std::collections::HashMap::new();
    let mut items = Vec::new();
    for pass in scene.all_passes() {
        if !created.contains_key(pass.name) {
            created.insert(pass.name, create(pass)?);
        }
        items.push(created[pass.name].clone());
    }
    Ok(items)
}
