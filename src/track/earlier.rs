//! Finds the commands that a hazard waits for, so that a plan can name them.
//!
//! This is a bounding volume tree. Its leaves are the uses of the list, sorted by resource and by position within the
//! resource. The uses are inserted in program order, and each node bounds the inserted uses below it. A search visits
//! the node with the latest command first, and skips the nodes that do not overlap the hazard. So it stays short
//! however long the list is.

use super::schedule::Site;
use crate::access::Bits;
use crate::base::region::axes;
use crate::command::{Id, List, TexelRegion};
use std::collections::BinaryHeap;

/// The bounds of a set of uses, or of a hazard: resource and keys, texel box, aspects, accesses, wave and command.
#[derive(Clone, Copy)]
struct UseBounds {
    start: (Id, u64),
    end: (Id, u64),
    lo: [u32; 3],
    hi: [u32; 3],
    slots: u8,
    bits: Bits,
    first_wave: u32,
    last_command: usize,
}

impl UseBounds {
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

    /// Whether one of these uses may overlap the hazard, be in an earlier wave, and make an access that it waits for.
    fn may_be_awaited_at(&self, hazard: &Self) -> bool {
        let shares_keys = self.start < hazard.end && hazard.start < self.end;
        let shares_texels = (0..3).all(|i| self.lo[i] < hazard.hi[i] && hazard.lo[i] < self.hi[i]);
        let is_awaited = self.first_wave < hazard.first_wave && self.bits.any(hazard.bits);
        shares_keys && shares_texels && self.slots & hazard.slots != 0 && is_awaited
    }
}

pub(super) struct EarlierUses {
    /// The uses in program order, each with the index of its leaf.
    uses: Vec<(UseBounds, usize)>,
    /// How many of `uses` are in the tree.
    inserted: usize,
    /// The root is node 1, and the children of node `n` are `2n` and `2n + 1`.
    nodes: Vec<Option<UseBounds>>,
}

impl EarlierUses {
    /// `waves` has the wave of each of the list's commands.
    pub fn new(list: &List, waves: &[u32]) -> Self {
        let mut uses = Vec::new();
        for (command, &wave) in (0..).zip(waves) {
            for used in list.uses_of(command as usize) {
                uses.push((UseBounds::new(&Site::of(&used, wave, command), list.part(&used), used.bits), 0));
            }
        }
        let place =
            |(index, (used, _)): (usize, &(UseBounds, _))| (used.start, used.lo[2], used.lo[1], used.lo[0], index);
        let mut by_place = Vec::from_iter(uses.iter().enumerate().map(place));
        by_place.sort_unstable();
        let leaves = uses.len().next_power_of_two();
        for (leaf, (.., index)) in (leaves..).zip(by_place) {
            let (_, node) = &mut uses[index];
            *node = leaf;
        }
        Self { uses, inserted: 0, nodes: vec![None; 2 * leaves] }
    }

    /// Makes the tree hold exactly the uses before this command. Going back to an earlier command rebuilds the tree.
    fn go_to(&mut self, command: usize) {
        if self.uses[..self.inserted].last().is_some_and(|(used, _)| used.last_command >= command) {
            self.nodes.fill(None);
            self.inserted = 0;
        }
        while let Some(&(used, leaf)) = self.uses.get(self.inserted).filter(|(used, _)| used.last_command < command) {
            for node in (0..=leaf.ilog2()).map(|up| leaf >> up) {
                self.nodes[node] = Some(self.nodes[node].map_or(used, |others| others.union(&used)));
            }
            self.inserted += 1;
        }
    }

    /// The commands that precede the site, are in an earlier wave, and made one of the `awaited` accesses there. The
    /// latest comes first, and a command comes once for each such use. It is fastest to ask about sites in the order of
    /// their commands.
    pub fn before(&mut self, site: &Site, part: Option<&TexelRegion>, awaited: Bits) -> impl Iterator<Item = usize> {
        self.go_to(site.command as usize);
        let (nodes, hazard) = (&self.nodes, UseBounds::new(site, part, awaited));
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
