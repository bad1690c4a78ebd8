//! The application's code that runs while a schedule is encoded.

#![forbid(unsafe_code)]

use crate::base::error::Result;
use crate::checked_commands::CheckedCommands;
use ash::vk;

/// A place in a frame's command buffer, for its [hook](crate::Frame::hook).
///
/// A wave is the commands between two barriers, and has the number that [`Plan`](crate::Plan) gives
/// it. Labels nest within waves, so one begins and ends in each wave that it has commands in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marker<'a> {
    /// After the wave's barrier, and before its first command.
    BeginWave(u32),
    /// After the wave's last command.
    EndWave(u32),
    /// Before commands with this label.
    BeginLabel(&'a str),
    /// After them.
    EndLabel(&'a str),
}

pub(crate) trait Callbacks {
    /// Records the list's pass with this index. Its rendering scope, if it has one, has begun.
    fn record_pass(&mut self, commands: &CheckedCommands, index: usize, raw: vk::CommandBuffer) -> Result;

    fn has_hook(&self) -> bool;

    fn mark(&mut self, raw: vk::CommandBuffer, marker: Marker);
}
