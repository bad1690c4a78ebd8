//! Where to begin a new command buffer, so that no dispatch follows a render pass in the same one.
//!
//! A pass's closure is opaque. Any pass that is not a `draw` may dispatch, and it may also hold a render pass of the
//! application's, unless it declares accesses and all of them are those of compute work or transfers.

#![forbid(unsafe_code)]

use crate::access::{Bits, BufferAccess};
use crate::command::{List, Op};
use crate::track::Group;

pub(super) struct Splitter {
    has_hook: bool,
    /// The open command buffer may hold a render pass.
    has_drawn: bool,
    /// A hook may keep a query active throughout a wave without rendering scopes, and a query cannot span command buffers.
    must_keep_wave_whole: bool,
}

impl Splitter {
    pub fn new(has_hook: bool) -> Self {
        Self { has_hook, has_drawn: false, must_keep_wave_whole: false }
    }

    /// Returns whether to end the command buffer now, which is before the hook hears of the wave.
    pub fn begin_wave(&mut self, list: &List, groups: &[Group]) -> bool {
        self.must_keep_wave_whole = self.has_hook && !groups.iter().any(|group| is_scope(list, group));
        self.has_drawn && groups.iter().any(|group| may_dispatch(list, group))
    }

    pub fn splits_before(&self, list: &List, group: &Group) -> bool {
        self.has_drawn && !self.must_keep_wave_whole && may_dispatch(list, group)
    }

    /// Notes a group that goes into the open command buffer.
    pub fn record(&mut self, list: &List, group: &Group) {
        self.has_drawn |= is_scope(list, group) || may_dispatch(list, group) && !declares_only_compute(list, group);
    }

    pub fn end_command_buffer(&mut self) {
        self.has_drawn = false;
    }
}

fn is_scope(list: &List, group: &Group) -> bool {
    let command = &list.commands[group.first as usize];
    match command.op {
        Op::Render => true,
        Op::Pass => list.passes[command.data().start].rendering.is_some(),
        _ => false,
    }
}

fn may_dispatch(list: &List, group: &Group) -> bool {
    list.commands[group.first as usize].op == Op::Pass && !is_scope(list, group)
}

fn declares_only_compute(list: &List, group: &Group) -> bool {
    let declared = list.uses_of(group.first as usize).fold(Bits::NONE, |all, used| all | used.bits);
    let compute = Bits::COMPUTE | Bits::TRANSFER_READ | Bits::TRANSFER_WRITE;
    // Draws can be indirect too, so that access alone says nothing.
    declared.any(compute) && (compute | BufferAccess::INDIRECT.to_bits()).has(declared)
}
