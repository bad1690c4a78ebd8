//! Short forms of events and commands.

use ash::vk::{
    self, AccessFlags2 as A, Handle, ImageAspectFlags as Aspect, ImageLayout as L, PipelineStageFlags2 as S,
};
use oracle::Kind;
use oracle::log::*;

pub type Scope = (S, A);
pub const NONE: Scope = (S::NONE, A::NONE);
pub const FILL: Scope = (S::CLEAR, A::TRANSFER_WRITE);
pub const COPY_IN: Scope = (S::COPY, A::TRANSFER_WRITE);
pub const COPY_OUT: Scope = (S::COPY, A::TRANSFER_READ);
pub const VERTEX: Scope = (S::VERTEX_SHADER, A::SHADER_STORAGE_READ);
pub const FRAGMENT: Scope = (S::FRAGMENT_SHADER, A::SHADER_STORAGE_READ);
pub const HOST: Scope = (S::HOST, A::HOST_READ);
pub const DEPTH_STENCIL: Aspect = Aspect::from_raw(Aspect::DEPTH.as_raw() | Aspect::STENCIL.as_raw());

pub fn one<H: Handle>() -> H {
    H::from_raw(1)
}

pub fn bytes(offset: u64, size: u64) -> Bytes {
    Bytes::new(one(), offset, size)
}

pub fn at(bytes: Bytes, (stages, access): Scope) -> Command {
    Command::Access { target: Target::Buffer(bytes), stages, access }
}

pub fn does(scope: Scope) -> Command {
    at(bytes(0, 64), scope)
}

pub fn member(on: On, src: Scope, dst: Scope, families: [u32; 2]) -> Barrier {
    Barrier { src_stages: src.0, src_access: src.1, dst_stages: dst.0, dst_access: dst.1, families, on }
}

pub fn call(barriers: Vec<Barrier>) -> Command {
    Command::PipelineBarrier { original: None, flags: Default::default(), barriers }
}

pub fn barrier(on: On, src: Scope, dst: Scope) -> Command {
    call(vec![member(on, src, dst, [0, 0])])
}

pub fn global(src: Scope, dst: Scope) -> Command {
    barrier(On::Memory, src, dst)
}

pub fn range(aspect: Aspect) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange::default().aspect_mask(aspect).level_count(1).layer_count(1)
}

pub fn transition(aspect: Aspect, src: Scope, dst: Scope, old: L, new: L) -> Command {
    barrier(On::Image { image: one(), range: range(aspect), old, new }, src, dst)
}

/// A submission that waits for and signals values of the timeline; 0 is neither.
pub fn submit(family: u32, wait: (u64, S), commands: Vec<Command>, signal: (u64, S)) -> Event {
    let ops = |(value, stages)| Vec::from_iter((value > 0).then_some(SemaphoreOp { semaphore: one(), value, stages }));
    let batch = Batch { waits: ops(wait), command_buffers: vec![commands], signals: ops(signal) };
    Event::Submit { queue: Queue { family, index: 0 }, batches: vec![batch], fence: vk::Fence::null() }
}

pub fn all(value: u64) -> (u64, S) {
    (value, S::ALL_COMMANDS)
}

pub fn reached(value: u64) -> Event {
    Event::Reached { semaphore: one(), value }
}

/// A buffer, a timeline and a 16 by 16 image in `GENERAL`.
pub fn set_up(format: vk::Format) -> Log {
    let extent = vk::Extent3D { width: 16, height: 16, depth: 1 };
    vec![
        Event::CreateBuffer { buffer: one(), size: 1 << 32, concurrent: false },
        Event::CreateSemaphore { semaphore: one(), timeline: Some(0) },
        Event::CreateImage(Image {
            image: one(),
            format,
            extent,
            levels: 1,
            layers: 1,
            layout: L::GENERAL,
            concurrent: false,
        }),
    ]
}

pub fn kinds_with(format: vk::Format, events: impl IntoIterator<Item = Event>) -> Vec<Kind> {
    let log: Log = set_up(format).into_iter().chain(events).collect();
    oracle::check(&log).iter().map(|finding| finding.kind).collect()
}

pub fn kinds(events: impl IntoIterator<Item = Event>) -> Vec<Kind> {
    kinds_with(vk::Format::R8_UNORM, events)
}

pub fn in_order(commands: impl Into<Vec<Command>>) -> Vec<Kind> {
    kinds([submit(0, all(0), commands.into(), all(0))])
}
