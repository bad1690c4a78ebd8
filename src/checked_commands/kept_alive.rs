//! The objects that outlive the commands which name them.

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
    /// Hands over all objects. The commands cannot be encoded again, unless `take_objects_from` gets them back.
    pub fn move_objects_to(&mut self, kept: &mut KeptAlive) {
        for resource in &self.resources {
            self.ids[resource.slot as usize] = 0;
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
            self.enlist(resource);
        }
        self.views.append(&mut kept.views);
        self.samplers.append(&mut kept.samplers);
        self.chunks.append(&mut kept.chunks);
    }
}
