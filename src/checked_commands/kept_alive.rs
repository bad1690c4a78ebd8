//! `KeptAlive`: the objects of a submitted recording, which outlive its list of commands.

use super::commands::CheckedCommands;
use crate::resource::{ImageView, Resource, Sampler};
use crate::staging::Chunk;
use std::sync::Arc;

/// The objects that submitted commands name, which must live until the device has finished.
#[derive(Default)]
pub(crate) struct KeptAlive {
    pub resources: Vec<Arc<Resource>>,
    pub views: Vec<ImageView>,
    samplers: Vec<Sampler>,
    chunks: Vec<Arc<Chunk>>,
}

impl KeptAlive {
    pub fn clear(&mut self) {
        self.resources.clear();
        self.views.clear();
        self.samplers.clear();
        self.chunks.clear();
    }
}

impl CheckedCommands {
    /// Moves all objects to `kept`. The commands cannot be encoded again until `take_objects_from` moves them back.
    pub fn move_objects_to(&mut self, kept: &mut KeptAlive) {
        for resource in &self.resources {
            self.ids[resource.slot as usize] = None;
        }
        kept.resources.append(&mut self.resources);
        kept.views.append(&mut self.views);
        kept.samplers.append(&mut self.samplers);
        kept.chunks.append(&mut self.chunks);
    }

    /// Undoes `move_objects_to`.
    pub fn take_objects_from(&mut self, kept: &mut KeptAlive) {
        self.list.targets.clear();
        for resource in kept.resources.drain(..) {
            self.add_resource(resource);
        }
        self.views.append(&mut kept.views);
        self.samplers.append(&mut kept.samplers);
        self.chunks.append(&mut kept.chunks);
    }
}
