//! Moving a command to a later wave, without making the schedule longer.
//!
//! Every command first gets the earliest wave that its hazards allow. Going backwards through the list then gives each
//! the latest wave that it could have: the one that still leaves room for all that depends on it. A command can be
//! delayed to any wave between the two. What depends on it moves along, and stays within its own latest wave.
//!
//! The backward pass works on whole subresources. Where that is coarser than the tracker, it only gives less room.

use super::history::History;
use super::ranges::RangeMap;
use super::schedule::Schedule;
use crate::command::{Command, Id, List, Op, Shape, Use, UseKind};
use ash::vk;

/// A command is to go into this wave, or a later one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Delay {
    pub command: usize,
    pub wave: u32,
}

/// Stands for the wave of a command that does not exist.
const NEVER: u32 = u32::MAX;

/// The first waves in which the later commands use a range, if each has its latest wave.
#[derive(Clone, Copy, PartialEq)]
struct LaterUses {
    any: u32,
    write: u32,
    /// The layout of the next use.
    layout: vk::ImageLayout,
    /// The first use in another layout than `layout`.
    other_layout: u32,
}

impl LaterUses {
    const NONE: Self = Self { any: NEVER, write: NEVER, layout: vk::ImageLayout::UNDEFINED, other_layout: NEVER };

    /// The first of them that needs a barrier after `used`.
    fn first_conflict(&self, used: &Use) -> u32 {
        if writes(used) || used.layout != self.layout { self.any } else { self.write.min(self.other_layout) }
    }

    fn add_earlier(&mut self, used: &Use, wave: u32) {
        if used.layout != self.layout {
            (self.layout, self.other_layout) = (used.layout, self.any);
        }
        if writes(used) {
            self.write = self.write.min(wave);
        }
        self.any = self.any.min(wave);
    }
}

fn writes(used: &Use) -> bool {
    used.bits.writes() || used.kind == UseKind::Left
}

/// Like `LaterUses`, for the dependencies that do not go through a range. `constraints.rs` explains them.
struct LaterCommands {
    any: u32,
    raw_section: u32,
    ordered: u32,
    reads_resting: u32,
    disturbs_rest: u32,
}

/// Keeps its memory from one list to the next.
#[derive(Default)]
pub(crate) struct Order {
    /// By resource.
    later_uses: Vec<RangeMap<LaterUses>>,
    /// The wave and the resource of each layout change, sorted.
    layout_changes: Vec<(u32, Id)>,
    latest_waves: Vec<u32>,
}

impl Order {
    /// Chooses the commands that are better off later, given a schedule in which each is as early as it can be.
    ///
    /// Those are the first uses of swapchain images. The barrier before such a use waits for the presentation engine,
    /// so as little as possible should share or follow that barrier.
    pub(super) fn choose_delays(&mut self, list: &List, histories: &[&History], schedule: &Schedule) -> Vec<Delay> {
        let acquired = (0..).map(Id).zip(histories).filter(|(_, history)| history.flags.is_acquired);
        let first_use = |id: Id| (0..list.commands.len()).find(|&index| list.uses_of(index).any(|used| used.id == id));
        let mut commands = Vec::from_iter(acquired.filter_map(|(id, _)| first_use(id)));
        commands.sort_unstable();
        commands.dedup();
        let Some(&first) = commands.first() else { return Vec::new() };
        let latest = self.latest_waves(list, schedule, first);
        let delays = commands.into_iter().map(|command| Delay { command, wave: latest[command] });
        delays.filter(|delay| delay.wave > schedule.waves[delay.command]).collect()
    }

    /// The latest wave of each command from `first` on. The commands before it keep their waves.
    pub fn latest_waves(&mut self, list: &List, schedule: &Schedule, first: usize) -> &[u32] {
        self.start(list, schedule);
        let mut later = LaterCommands {
            any: NEVER,
            raw_section: NEVER,
            ordered: NEVER,
            reads_resting: NEVER,
            disturbs_rest: NEVER,
        };
        for index in (first..list.commands.len()).rev() {
            let (command, earliest) = (&list.commands[index], schedule.waves[index]);
            let disturbs_rest = list.uses_of(index).any(|used| list.disturbs_rest(&used));
            let by_constraints = later.latest_wave_for(list, command, disturbs_rest);
            let by_uses = self.latest_wave_by_uses(list, index, earliest);
            let by_end = match disturbs_rest || needs_a_closing_barrier(list, index) {
                true => schedule.last_wave().saturating_sub(1),
                false => schedule.last_wave(),
            };
            let wave = by_constraints.min(by_uses).min(by_end).max(earliest);
            self.latest_waves[index] = wave;
            later.add_earlier(list, command, disturbs_rest, wave);
            for used in list.uses_of(index) {
                self.later_uses[used.id.index()].update(used.keys(), |_, later| later.add_earlier(&used, wave));
            }
        }
        &self.latest_waves
    }

    fn start(&mut self, list: &List, schedule: &Schedule) {
        self.later_uses.resize_with(list.targets.len().max(self.later_uses.len()), RangeMap::default);
        for (later_uses, target) in self.later_uses.iter_mut().zip(&list.targets) {
            later_uses.clear();
            later_uses.push(target.keys, LaterUses::NONE);
        }
        self.layout_changes.clear();
        self.layout_changes.extend(schedule.transitions.iter().map(|transition| (transition.wave, transition.id)));
        self.layout_changes.sort_unstable();
        self.latest_waves.clone_from(&schedule.waves);
    }

    fn latest_wave_by_uses(&self, list: &List, index: usize, earliest: u32) -> u32 {
        let mut wave = NEVER;
        for used in list.uses_of(index) {
            // Later readers in the new layout can share the wave of a layout change, but cannot come before it.
            let changes_layout = self.layout_changes.binary_search(&(earliest, used.id)).is_ok();
            self.later_uses[used.id.index()].each(used.keys(), |_, later| {
                wave = wave.min(later.first_conflict(&used).saturating_sub(1));
                if changes_layout {
                    wave = wave.min(later.any);
                }
            });
        }
        wave
    }
}

impl LaterCommands {
    fn latest_wave_for(&self, list: &List, command: &Command, disturbs_rest: bool) -> u32 {
        let before_if = |condition: bool, wave: u32| if condition { wave.saturating_sub(1) } else { NEVER };
        (if command.is_ordered { self.ordered } else { NEVER })
            .min(self.raw_section)
            .min(before_if(command.op == Op::Raw, self.any))
            .min(before_if(disturbs_rest, self.reads_resting))
            .min(before_if(list.reads_resting_in(command), self.disturbs_rest))
    }

    fn add_earlier(&mut self, list: &List, command: &Command, disturbs_rest: bool, wave: u32) {
        for (first_wave, applies) in [
            (&mut self.any, true),
            (&mut self.raw_section, command.op == Op::Raw),
            (&mut self.ordered, command.is_ordered),
            (&mut self.reads_resting, list.reads_resting_in(command)),
            (&mut self.disturbs_rest, disturbs_rest),
        ] {
            if applies {
                *first_wave = wave.min(*first_wave);
            }
        }
    }
}

/// Whether the end of the list may add a barrier after the command: for the host, or before a release.
/// Every such barrier comes after the last raw section.
fn needs_a_closing_barrier(list: &List, index: usize) -> bool {
    let is_for_host = |used: &Use| used.bits.writes() && list.targets[used.id.index()].shape == Shape::HostBuffer;
    let is_released = |used: &Use| list.releases.iter().any(|release| release.id == used.id);
    let command = &list.commands[index];
    command.op == Op::Raw
        || list.is_readback(command)
        || list.uses_of(index).any(|used| is_for_host(&used) || is_released(&used))
}
