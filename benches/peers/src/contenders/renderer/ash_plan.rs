//! What an expert settles before the first frame: the order of the passes, which images share memory, and every barrier.
//!
//! The order is written out by hand in [`wave`]. The rest follows from it, once, so that a frame only replays it.

use super::vulkan;
use crate::renderer::Scene;
use crate::renderer::table::*;
use ash::vk::{self, AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stages};
use std::ops::{Range, RangeInclusive};

/// Waves in a round, each behind one barrier call. The last has no pass: its barrier hands the output on.
pub const WAVES: usize = 29;

/// The longest chain of dependent passes runs through the levels of hzb, and then down and up the levels of bloom.
fn wave(pass: &Pass) -> usize {
    let level = pass.target().map_or(0, |view| view.levels().start as usize);
    match pass.name {
        "skin" | "cull" | "sparks" => 0,
        "shadow" | "prepass" => 1,
        "hzb from depth" | "gbuffer" | "clusters" => 2,
        "hzb" => 2 + level,
        "ssao" => 3,
        "blur x" => 4,
        "blur y" => 5,
        "lighting" => 6,
        // The fog waits until the images that lighting has read have left their memory to it.
        "ssr" | "fog" => 10,
        // The sky waits too, so that the three share one rendering scope.
        "sky" | "glass" | "particles" => 11,
        "taa" => 12,
        "histogram" => 13,
        "exposure" => 14,
        "bloom down" => 13 + level,
        "bloom up" => 25 - level,
        "tonemap" => 26,
        "compose" => 27,
        name => unreachable!("no wave for {name}"),
    }
}

/// The passes of a wave by their index, in groups: a dispatch alone, or the draws that share a rendering scope.
pub fn groups(passes: &[Pass], number: usize) -> Vec<Vec<usize>> {
    let indices: Vec<_> = (0..passes.len()).filter(|&index| wave(&passes[index]) == number).collect();
    let share_a_scope = |&a: &usize, &b: &usize| passes[b].draw.is_some() && passes[a].target() == passes[b].target();
    indices.chunk_by(share_a_scope).map(<[_]>::to_vec).collect()
}

/// Depth stays in one layout while it is tested and sampled.
pub fn read_layout(image: Image) -> Layout {
    match image.format() {
        Format::D32 => Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL,
        _ => Layout::SHADER_READ_ONLY_OPTIMAL,
    }
}

/// The waves of a round in which an image holds anything that is needed.
fn lifetime(scene: &Scene, image: Image) -> RangeInclusive<usize> {
    if image.outlasts_frame() {
        return 0..=WAVES;
    }
    let users = scene.passes(0).iter().filter(|pass| pass.views().any(|view| view.image == image));
    let waves: Vec<_> = users.map(wave).collect();
    *waves.iter().min().unwrap_or(&0)..=*waves.iter().max().unwrap_or(&0)
}

fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

/// The bytes of each image in one allocation. The largest go first, each to the lowest place that is free in its
/// lifetime.
pub fn place(scene: &Scene, requirements: &[vk::MemoryRequirements]) -> Vec<Range<u64>> {
    let mut places = vec![0..0u64; Image::ALL.len()];
    let mut images = Image::ALL;
    images.sort_by_key(|&image| (!image.outlasts_frame(), std::cmp::Reverse(requirements[image as usize].size)));
    for image in images {
        let own = lifetime(scene, image);
        let is_alive_too = |other: &Image| {
            let other = lifetime(scene, *other);
            own.start() <= other.end() && other.start() <= own.end()
        };
        let taken: Vec<_> = Image::ALL.into_iter().filter(is_alive_too).map(|it| places[it as usize].clone()).collect();
        let vk::MemoryRequirements { size, alignment, .. } = requirements[image as usize];
        let starts = taken.iter().map(|other| other.end.next_multiple_of(alignment));
        let free = starts.filter(|&start| !taken.iter().any(|other| overlap(other, &(start..start + size))));
        let start = free.min().expect("the place after the last image is free");
        places[image as usize] = start..start + size;
    }
    places
}

/// One write of a buffer or subresource, or all the reads between two writes.
#[derive(Clone, Copy)]
struct Phase {
    /// The first wave, counted through all turns.
    wave: usize,
    stages: Stages,
    access: Access,
    /// `UNDEFINED` for a buffer.
    layout: Layout,
    effect: Effect,
}

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Reads,
    Modifies,
    Overwrites,
}

impl Phase {
    fn written(&self) -> Access {
        if self.effect == Effect::Reads { Access::NONE } else { self.access }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Buffer(Buffer),
    Part(Image, u32),
}

/// What a pass does to each buffer and subresource. The ring needs no barrier, since submitting makes it visible.
fn uses(pass: &Pass, wave: usize) -> Vec<(Subject, Phase)> {
    use Effect::*;
    const TESTS: Stages =
        Stages::from_raw(Stages::EARLY_FRAGMENT_TESTS.as_raw() | Stages::LATE_FRAGMENT_TESTS.as_raw());
    let mut buffers = Vec::new();
    let mut views = Vec::new();
    for binding in &pass.bindings {
        let stage = match binding.stage {
            Stage::Compute => Stages::COMPUTE_SHADER,
            Stage::Vertex => Stages::VERTEX_SHADER,
            Stage::Fragment => Stages::FRAGMENT_SHADER,
        };
        match binding.resource {
            Resource::Constants | Resource::Uniform(_) => {}
            Resource::Read(slice) => buffers.push((slice.buffer, stage, Access::SHADER_STORAGE_READ, Reads)),
            Resource::Write(slice) => buffers.push((slice.buffer, stage, Access::SHADER_STORAGE_WRITE, Modifies)),
            Resource::Sampled(view) => {
                views.push((view, stage, Access::SHADER_SAMPLED_READ, read_layout(view.image), Reads));
            }
            Resource::Storage(view) => {
                views.push((view, stage, Access::SHADER_STORAGE_WRITE, Layout::GENERAL, Overwrites));
            }
        }
    }
    if let Some(draw) = &pass.draw {
        if let Some(buffer) = draw.shape.vertex_buffer() {
            buffers.push((buffer, Stages::VERTEX_ATTRIBUTE_INPUT, Access::VERTEX_ATTRIBUTE_READ, Reads));
        }
        if draw.shape == Shape::Geometry {
            buffers.push((Buffer::Arguments, Stages::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ, Reads));
        }
        let (access, effect) = match draw.color {
            Color::Blend => (Access::COLOR_ATTACHMENT_READ | Access::COLOR_ATTACHMENT_WRITE, Modifies),
            Color::Clear | Color::Overwrite => (Access::COLOR_ATTACHMENT_WRITE, Overwrites),
        };
        for &view in &draw.colors {
            views.push((view, Stages::COLOR_ATTACHMENT_OUTPUT, access, Layout::COLOR_ATTACHMENT_OPTIMAL, effect));
        }
        let (read, write) = (Access::DEPTH_STENCIL_ATTACHMENT_READ, Access::DEPTH_STENCIL_ATTACHMENT_WRITE);
        views.extend(draw.depth.map(|(view, depth)| match depth {
            Depth::Test => (view, TESTS, read, read_layout(view.image), Reads),
            Depth::ClearAndWrite => (view, TESTS, read | write, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL, Overwrites),
        }));
    }
    let buffers = buffers.into_iter().map(|(buffer, stages, access, effect)| {
        (Subject::Buffer(buffer), Phase { wave, stages, access, layout: Layout::UNDEFINED, effect })
    });
    let parts = views.into_iter().flat_map(|(view, stages, access, layout, effect)| {
        view.parts().map(move |part| (Subject::Part(view.image, part), Phase { wave, stages, access, layout, effect }))
    });
    buffers.chain(parts).collect()
}

/// The phases of every buffer and subresource through all turns. They form a cycle: the first follows the last.
fn phases(scene: &Scene) -> Vec<(Subject, Vec<Phase>)> {
    let mut all_uses = Vec::new();
    for turn in 0..TURNS {
        all_uses.extend(scene.passes(turn).iter().flat_map(|pass| uses(pass, turn * WAVES + wave(pass))));
        let handed_on = Phase {
            wave: (turn + 1) * WAVES - 1,
            stages: Stages::COPY,
            access: Access::TRANSFER_READ,
            layout: Layout::TRANSFER_SRC_OPTIMAL,
            effect: Effect::Reads,
        };
        all_uses.push((Subject::Part(output(turn), 0), handed_on));
    }
    all_uses.sort_by_key(|(_, phase)| phase.wave);

    let join = |phase: &mut Phase, next: Phase| {
        let both_read = phase.effect == Effect::Reads && next.effect == Effect::Reads;
        let belongs = both_read || phase.wave == next.wave;
        if belongs {
            phase.stages |= next.stages;
            phase.access |= next.access;
        }
        belongs
    };
    let mut subjects: Vec<(Subject, Vec<Phase>)> = Vec::new();
    for (subject, next) in all_uses {
        match subjects.iter_mut().find(|(known, _)| *known == subject) {
            Some((_, phases)) => {
                let is_joined = phases.last_mut().is_some_and(|last| join(last, next));
                if !is_joined {
                    phases.push(next);
                }
            }
            None => subjects.push((subject, vec![next])),
        }
    }
    // A buffer that is only ever read has one phase, and needs no barrier.
    subjects.retain(|(_, phases)| phases.len() > 1);
    for (_, phases) in &mut subjects {
        let first = phases[0];
        let is_joined = phases.last_mut().is_some_and(|last| join(last, first));
        if is_joined {
            phases.remove(0);
        }
    }
    subjects
}

/// The contents of one barrier call.
#[derive(Clone, Default)]
pub struct Barrier {
    /// One for all hazards that need no change of layout, if there are any.
    pub memory: Vec<vk::MemoryBarrier2<'static>>,
    pub images: Vec<vk::ImageMemoryBarrier2<'static>>,
}

impl Barrier {
    fn add_memory(&mut self, from: &Phase, to: &Phase) {
        if self.memory.is_empty() {
            self.memory.push(Default::default());
        }
        let memory = &mut self.memory[0];
        memory.src_stage_mask |= from.stages;
        memory.dst_stage_mask |= to.stages;
        memory.src_access_mask |= from.written();
        // Waiting is not enough for a write after reads: bytes that nothing has read are written after a write.
        memory.dst_access_mask |= to.access;
    }

    /// Adds a transition. One that continues an earlier one's levels or layers is joined to it.
    fn add_image(&mut self, new: vk::ImageMemoryBarrier2<'static>) {
        let kind = |it: &vk::ImageMemoryBarrier2| (it.image, it.old_layout, it.new_layout);
        let next = new.subresource_range;
        for known in self.images.iter_mut().filter(|known| kind(known) == kind(&new)) {
            let range = &mut known.subresource_range;
            if range.base_mip_level + range.level_count == next.base_mip_level {
                range.level_count += 1;
            } else if range.base_array_layer + range.layer_count == next.base_array_layer {
                range.layer_count += 1;
            } else {
                continue;
            }
            known.src_stage_mask |= new.src_stage_mask;
            known.src_access_mask |= new.src_access_mask;
            known.dst_stage_mask |= new.dst_stage_mask;
            known.dst_access_mask |= new.dst_access_mask;
            return;
        }
        self.images.push(new);
    }
}

/// The barrier before each wave of each turn, for images in these places of one allocation.
pub fn barriers(scene: &Scene, images: &[vk::Image], places: &[Range<u64>]) -> Vec<Barrier> {
    let subjects = phases(scene);
    // Every image ends its life with reads, which the next user of its memory has to wait for.
    let last_readers = |image: Image| {
        let mut stages = Stages::NONE;
        for (subject, phases) in &subjects {
            if matches!(subject, Subject::Part(other, _) if overlap(&places[*other as usize], &places[image as usize]))
            {
                let last_reads = phases.iter().rfind(|phase| phase.effect == Effect::Reads);
                stages |= last_reads.map_or(Stages::NONE, |phase| phase.stages);
            }
        }
        stages
    };

    let mut barriers = vec![Barrier::default(); TURNS * WAVES];
    for (subject, phases) in &subjects {
        for (index, to) in phases.iter().enumerate() {
            let from = &phases[(index + phases.len() - 1) % phases.len()];
            let (image, part) = match *subject {
                Subject::Part(image, part) if from.layout != to.layout => (image, part),
                _ => {
                    barriers[to.wave].add_memory(from, to);
                    continue;
                }
            };
            let mut transition = vk::ImageMemoryBarrier2::default()
                .src_stage_mask(from.stages)
                .src_access_mask(from.written())
                .old_layout(from.layout)
                .dst_stage_mask(to.stages)
                .dst_access_mask(to.access)
                .new_layout(to.layout)
                .image(images[image as usize])
                .subresource_range(vulkan::range(image.part(part)));
            let mut wave = to.wave;
            if to.effect == Effect::Overwrites {
                transition.old_layout = Layout::UNDEFINED;
                transition.src_stage_mask |= last_readers(image);
                // The levels of a chain are written one in each wave, and are all made ready before the first.
                wave -= image.part(part).levels().start as usize;
            }
            barriers[wave].add_image(transition);
        }
    }
    barriers
}
