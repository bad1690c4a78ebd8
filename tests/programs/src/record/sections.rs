//! The application's own commands in a raw section or a pass.

use super::Resources;
use crate::expect::raw_fill;
use crate::program::*;
use crate::shaders::Shading;
use crate::touch::layout;
use harness::RawGpu;
use oracle::log::{Bytes, Command};
use vk_transfer::vk;

/// Stated around the application's commands, to tell them from the crate's in the log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bracket {
    Raw,
    Pass,
    End,
}

impl Bracket {
    fn statement(self, index: usize) -> Command {
        Command::BeginLabel(format!("{self:?}#{index}"))
    }

    /// With the index of its operation.
    pub fn of(command: &Command) -> Option<(Self, usize)> {
        let Command::BeginLabel(text) = command else { return None };
        let (name, index) = text.split_once('#')?;
        let bracket = [Self::Raw, Self::Pass, Self::End].into_iter().find(|it| format!("{it:?}") == name)?;
        Some((bracket, index.parse().ok()?))
    }
}

enum Action {
    State(Command),
    Fill(Bytes, u32),
    /// After these stages.
    ChangeLayout(vk::PipelineStageFlags, vk::ImageMemoryBarrier<'static>),
}

/// It borrows nothing, so a frame can keep it.
pub(super) struct Section {
    brackets: [Command; 2],
    pub shading: Option<Shading>,
    actions: Vec<Action>,
}

impl Resources<'_> {
    pub(super) fn section(&self, bracket: Bracket, index: usize, uses: &[Use]) -> Section {
        let mut actions = Vec::new();
        for used @ Use { span: Span { part, levels }, .. } in uses {
            let spec = &self.specs[part.of];
            match raw_fill(spec, used) {
                Some(word) => {
                    let bytes = Bytes::new(self.raw(part.of), part.lo[0].into(), part.size[0].into());
                    actions.push(Action::Fill(bytes, word));
                }
                None => actions.extend(self.statements(used).into_iter().map(Action::State)),
            }
            if used.how == How::LeftGeneral {
                let change = vk::ImageMemoryBarrier::default().image(self.raw(part.of));
                let change = change.old_layout(layout(spec, used.access)).new_layout(vk::ImageLayout::GENERAL);
                let change = change.src_queue_family_index(vk::QUEUE_FAMILY_IGNORED);
                let change = change.dst_queue_family_index(vk::QUEUE_FAMILY_IGNORED);
                let change = change.src_access_mask(vk::AccessFlags::MEMORY_WRITE);
                // As a render pass does, it waits only for its own access. The original barrier lacks some stages.
                let stages = u32::try_from(self.scope(used).stages().as_raw());
                let stages = stages.map_or(vk::PipelineStageFlags::ALL_COMMANDS, vk::PipelineStageFlags::from_raw);
                actions.push(Action::ChangeLayout(stages, change.subresource_range(part.range(*levels))));
            }
        }
        Section { brackets: [bracket, Bracket::End].map(|it| it.statement(index)), shading: None, actions }
    }
}

impl Section {
    /// # Safety
    /// `commands` is that of the raw section or pass which declares the uses.
    pub unsafe fn record(&self, raw: &RawGpu, commands: vk::CommandBuffer) {
        let (device, all) = (&raw.device, vk::PipelineStageFlags::ALL_COMMANDS);
        raw.state_in(commands, self.brackets[0].clone());
        // SAFETY: each command does only what is declared, or reads what is at rest.
        unsafe {
            self.shading.iter().for_each(|shading| shading.record(device, commands));
            for action in &self.actions {
                match *action {
                    Action::State(ref statement) => raw.state_in(commands, statement.clone()),
                    Action::Fill(Bytes { buffer, offset, size }, word) => {
                        device.cmd_fill_buffer(commands, buffer, offset, size, word)
                    }
                    Action::ChangeLayout(stages, change) => {
                        device.cmd_pipeline_barrier(commands, stages, all, Default::default(), &[], &[], &[change])
                    }
                }
            }
        }
        raw.state_in(commands, self.brackets[1].clone());
    }
}
