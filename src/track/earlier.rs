//! Finds the commands that a hazard waits for, so that a plan can name them.
//!
//! The uses are the leaves of a tree, in the order of their place in the resources. They enter it in
//! program order, and each node bounds those below it that have entered. A search goes first to where
//! the latest is, and passes over whatever lies elsewhere, so it is short however long the list is.

use super::schedule::Site;
use crate::access::Bits;
use crate::base::region::axes;
use crate::command::{Id, List, TexelRegion};
use std::collections::BinaryHeap;

/// Some uses, or the place of a hazard.
#[derive(Clone, Copy)]
struct Bounds {
    start: (Id, u64),
    end: (Id, u64),
    lo: [u32; 3],
    hi: [u32; 3],
    slots: u8,
    bits: Bits,
    first_wave: u32,
    last_command: usize,
}

impl Bounds {
    fn new(site: &Site, part: Option<&TexelRegion>, bits: Bits) -> Self {
        let whole = ([0; 3], [u32::MAX; 3], u8::MAX);
        let (lo, hi, slots) = part.map_or(whole, |part| (part.texels.lo, part.texels.hi, part.slots));
        let (start, end) = ((site.id, site.keys.start), (site.id, site.keys.end));
        Self { start, end, lo, hi, slots, bits, first_wave: site.wave, last_command: site.command as usize }
    }

    fn union(&self, other: &Self) -> Self {
        Self {
            start: self.start.min(other.start),
            end: self.end.max(other.end),
            lo: axes(|i| self.lo[i].min(other.lo[i])),
            hi: axes(|i| self.hi[i].max(other.hi[i])),
            slots: self.slots | other.slots,
            bits: self.bits | other.bits,
            first_wave: self.first_wave.min(other.first_wave),
            last_command: self.last_command.max(other.last_command),
        }
    }

    fn may_be_awaited_at(&self, hazard: &Self) -> bool {
        let shares_keys = self.start < hazard.end && hazard.start < self.end;
        let shares_texels = (0..3).all(|i| self.lo[i] < hazard.hi[i] && hazard.lo[i] < self.hi[i]);
        let is_awaited = self.first_wave < hazard.first_wave && self.bits.any(hazard.bits);
        shares_keys && shares_texels && self.slots & hazard.slots != 0 && is_awaited
    }
}

pub(super) struct EarlierUses {
    /// In program order, each with its node.
    uses: Vec<(Bounds, usize)>,
    entered: usize,
    /// The root is node 1, and the children of node `n` are `2n` and `2n + 1`.
    nodes: Vec<Option<Bounds>>,
}

impl EarlierUses {
    /// `waves` go with the list's commands.
    pub fn new(list: &List, waves: &[u32]) -> Self {
        let mut uses = Vec::new();
        for (command, &wave) in (0..).zip(waves) {
            for used in list.uses_of(command as usize) {
                let site = Site { wave, command, id: used.id, part: used.part, keys: used.keys() };
                uses.push((Bounds::new(&site, list.part(&used), used.bits), 0));
            }
        }
        let place = |(index, (used, _)): (usize, &(Bounds, _))| (used.start, used.lo[2], used.lo[1], used.lo[0], index);
        let mut by_place = Vec::from_iter(uses.iter().enumerate().map(place));
        by_place.sort_unstable();
        let leaves = uses.len().next_power_of_two();
        (leaves..).zip(by_place).for_each(|(node, (.., index))| uses[index].1 = node);
        Self { uses, entered: 0, nodes: vec![None; 2 * leaves] }
    }

    /// Leaves the tree with just the uses before this command. Going back starts it anew.
    fn go_to(&mut self, command: usize) {
        if self.uses[..self.entered].last().is_some_and(|(used, _)| used.last_command >= command) {
            self.nodes.fill(None);
            self.entered = 0;
        }
        while let Some(&(used, leaf)) = self.uses.get(self.entered).filter(|(used, _)| used.last_command < command) {
            for node in (0..=leaf.ilog2()).map(|up| leaf >> up) {
                self.nodes[node] = Some(self.nodes[node].map_or(used, |others| others.union(&used)));
            }
            self.entered += 1;
        }
    }

    /// The command of each use before the site, and in an earlier wave, that made one of the `awaited`
    /// accesses there. The latest comes first. Ask about sites in the order of their commands.
    pub fn before(&mut self, site: &Site, part: Option<&TexelRegion>, awaited: Bits) -> impl Iterator<Item = usize> {
        self.go_to(site.command as usize);
        let (nodes, hazard) = (&self.nodes, Bounds::new(site, part, awaited));
        let candidate = move |node: usize| {
            let bounds = nodes[node].as_ref().filter(|bounds| bounds.may_be_awaited_at(&hazard))?;
            Some((bounds.last_command, node))
        };
        let mut candidates = BinaryHeap::from_iter(candidate(1));
        std::iter::from_fn(move || {
            loop {
                match candidates.pop()? {
                    (command, node) if 2 * node >= nodes.len() => return Some(command),
                    (_, node) => candidates.extend([2 * node, 2 * node + 1].into_iter().filter_map(candidate)),
                }
            }
        })
    }
}
