//! The longest chain of hazards, by comparing every pair of accesses.

use crate::program::{Access, Group, How, List, Op, Part, Span, Spec, each};
use crate::touch::{Touch, commands, layout, touch};
use vk_transfer::ImageAccess as I;
use vk_transfer::vk::ImageLayout as Layout;

const TRANSFERS: Access = I::COPY_READ.bits() | I::COPY_WRITE.bits() | I::BLIT_READ.bits() | I::BLIT_WRITE.bits();

/// A touch or a layout change that has happened.
struct Past {
    touch: Touch,
    is_transition: bool,
    wave: u32,
}

/// All that a program has submitted so far.
#[derive(Default)]
pub struct History {
    past: Vec<Past>,
    /// Where the current submission starts.
    first: usize,
}

/// What a submission must come to.
#[derive(Debug, Default)]
pub struct Chain {
    /// The wave of each command.
    pub waves: Vec<u32>,
    pub longest: u32,
    /// The waves that follow a pass only since that reads resting resources, although what they take
    /// out of its rest was not there for the pass. They may need no barrier.
    pub idle_waves: Vec<u32>,
}

impl History {
    pub fn submit(&mut self, specs: &[Spec], list: &List) -> Chain {
        if self.past.is_empty() {
            // A mappable buffer rests from the start.
            for (of, spec) in specs.iter().enumerate().filter(|(_, spec)| spec.is_mappable()) {
                let rest = spec.resting.map(|access| touch(specs, &spec.whole(of).part, access));
                self.past.extend(rest.map(|touch| Past { touch, is_transition: false, wave: 0 }));
            }
        }
        self.first = self.past.len();
        let (mut chain, mut last_ordered, mut rested) = (Chain::default(), 0, 0);
        // The wave after the last pass that reads resting resources, and the parts that were at rest for it.
        let (mut rest_ends, mut at_rest) = (0, Vec::<Part>::new());
        for (op, groups) in list.ops.iter().zip(list.groups()) {
            let is_ordered = groups.iter().any(|group| group.1 == Group::InOrder);
            for touches in commands(specs, op) {
                let mut floor = if is_ordered { last_ordered } else { 0 };
                let mut resting = Vec::new();
                if op.reads_resting() {
                    resting = self.resting_for(specs, op, &touches);
                    rested = rested.max(self.rest(specs, &resting));
                    floor = floor.max(rested);
                }
                let disturbs = |it: &&Touch| {
                    let spec = &specs[it.part.of];
                    spec.resting.is_some_and(|rest| it.writes || it.layout != layout(spec, rest))
                };
                if touches.iter().any(|it| disturbs(&it)) {
                    floor = floor.max(rest_ends);
                    if !touches.iter().filter(disturbs).any(|it| at_rest.iter().any(|part| part.overlaps(&it.part))) {
                        chain.idle_waves.extend((rest_ends > 0).then_some(rest_ends));
                    }
                }
                let wave = self.add(specs, &touches, floor);
                if is_ordered {
                    last_ordered = wave;
                }
                if op.reads_resting() && wave + 1 >= rest_ends {
                    (rest_ends, at_rest) = (wave + 1, resting);
                }
                let host_reads =
                    matches!(op, Op::Read(_)) || touches.iter().any(|it| it.writes && specs[it.part.of].is_mappable());
                chain.longest = chain.longest.max(wave + u32::from(host_reads));
                chain.waves.push(wave);
            }
        }
        let resting = self.resting_for(specs, &Op::Leave, &[]);
        chain.longest = chain.longest.max(self.rest(specs, &resting));
        chain.idle_waves.dedup();
        chain
    }

    /// All that an operation finds at rest: what has ever been used of resting resources, but for what it declares.
    fn resting_for(&self, specs: &[Spec], op: &Op, touches: &[Touch]) -> Vec<Part> {
        let undeclared = op.uses().iter().find(|used| used.how == How::Resting).map(|used| &used.span.part);
        let declared = touches.iter().filter(|it| !undeclared.is_some_and(|part| part.overlaps(&it.part)));
        let declared = Vec::from_iter(declared.map(|it| Span { part: it.part.clone(), levels: 1 }));
        let has_rested =
            |of: &usize| specs[*of].resting.is_some() && self.past.iter().any(|it| it.touch.part.of == *of);
        let spans = (0..specs.len()).filter(has_rested).flat_map(|of| specs[of].without(of, &declared));
        spans.flat_map(|span| span.parts(specs)).collect()
    }

    /// Returns these parts to their rest, each resource's together, and gives the last wave of that.
    fn rest(&mut self, specs: &[Spec], parts: &[Part]) -> u32 {
        let mut rest = |parts: &[Part]| {
            let access = specs[parts[0].of].resting?;
            Some(self.add(specs, &Vec::from_iter(parts.iter().map(|part| touch(specs, part, access))), 0))
        };
        parts.chunk_by(|a, b| a.of == b.of).filter_map(&mut rest).max().unwrap_or(0)
    }

    /// The subresources of a touch that are in another layout.
    fn transitions(&self, specs: &[Spec], touch: &Touch) -> Vec<Touch> {
        let whole = specs[touch.part.of].around(&touch.part);
        let layers = whole.layers.clone().map(|layer| Part { layers: layer..layer + 1, ..whole.clone() });
        let differs = |part: &Part| {
            let last = self.past.iter().rev().find(|it| it.touch.part.shares_subresource(part));
            last.map_or(Layout::UNDEFINED, |it| it.touch.layout) != touch.layout
        };
        layers.filter(differs).map(|part| Touch { part, writes: true, ..touch.clone() }).collect()
    }

    fn add(&mut self, specs: &[Spec], touches: &[Touch], floor: u32) -> u32 {
        let changes: Vec<_> = touches.iter().flat_map(|touch| self.transitions(specs, touch)).collect();
        let mut wave = u32::from(!changes.is_empty()).max(floor);
        for new in changes.iter().chain(touches) {
            for old in self.past[self.first..].iter().filter(|old| old.touch.part.overlaps(&new.part)) {
                // A layout change is part of the barrier before its wave.
                if old.touch.writes || new.writes {
                    wave = wave.max(old.wave + u32::from(!old.is_transition));
                }
            }
        }
        if wave == 0 && touches.iter().any(|touch| cells(&touch.part).any(|cell| self.must_wait(touch, &cell))) {
            wave = 1;
        }
        for mut touch in changes {
            // A transfer within one image waits for its layout changes with both of its sides.
            if touch.layout == Layout::GENERAL && touch.access.is_power_of_two() && touch.access & TRANSFERS != 0 {
                touch.access = touches.iter().fold(0, |both, side| both | side.access);
            }
            self.past.push(Past { touch, is_transition: true, wave });
        }
        for mut touch in touches.iter().cloned() {
            // Nothing writes in this layout, so what one reader is shown is the whole subresource.
            if touch.layout == Layout::TRANSFER_SRC_OPTIMAL {
                touch.part = specs[touch.part.of].around(&touch.part);
            }
            self.past.push(Past { touch, is_transition: false, wave });
        }
        wave
    }

    /// Whether earlier submissions left one byte or texel in need of a barrier.
    fn must_wait(&self, new: &Touch, cell: &Part) -> bool {
        let mut shown = 0;
        for old in self.past[..self.first].iter().rev().filter(|old| old.touch.part.overlaps(cell)) {
            if new.writes && !old.is_transition {
                return true;
            }
            if old.is_transition || !old.touch.writes {
                shown |= old.touch.access;
            }
            if old.touch.writes {
                return new.access & !shown != 0 && (new.writes || shown & I::ANY_READ.bits() == 0);
            }
        }
        false
    }
}

fn cells(part: &Part) -> impl Iterator<Item = Part> {
    let [width, height, depth] = part.size;
    let boxes = each(part.aspects).flat_map(|aspect| part.layers.clone().map(move |layer| (aspect, layer)));
    boxes.flat_map(move |(aspects, layer)| {
        (0..width * height * depth).map(move |i| {
            let lo = [part.lo[0] + i % width, part.lo[1] + i / width % height, part.lo[2] + i / width / height];
            Part { aspects, layers: layer..layer + 1, lo, size: [1; 3], ..*part }
        })
    })
}
