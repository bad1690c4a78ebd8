//! The application's code that runs while a schedule is encoded.

#![forbid(unsafe_code)]

use crate::base::error::Result;
use crate::checked_commands::CheckedCommands;
use ash::vk;

/// A place in a frame's command buffer, at which the frame's [hook](crate::Frame::hook) is called.
///
/// A wave is the commands between two barriers, and has the number that [`Plan`](crate::Plan) gives it. Labels nest
/// within waves, so a label begins and ends in each wave in which it has commands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marker<'a> {
    /// After the wave's barrier, and before its first command.
    BeginWave(u32),
    /// After the wave's last command.
    EndWave(u32),
    /// Before commands with this label.
    BeginLabel(&'a str),
    /// After commands with this label.
    EndLabel(&'a str),
}

/// The closures of a frame: its passes and its hook.
pub(crate) trait Callbacks {
    /// Records the list's pass with this index. Its rendering scope, if it has one, has begun.
    fn record_pass(&mut self, commands: &CheckedCommands, index: usize, raw: vk::CommandBuffer) -> Result;

    fn has_hook(&self) -> bool;

    /// Calls the hook, if there is one.
    fn mark(&mut self, raw: vk::CommandBuffer, marker: Marker);
}
