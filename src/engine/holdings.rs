//! Which resources only the engine's recordings keep alive.

#![forbid(unsafe_code)]

use crate::memory::{HeapReport, Placement, Purpose};
use crate::resource::{ImageView, Resource};
use std::collections::HashMap;
use std::sync::Arc;

/// Counts the references that recordings have, against all that there are. It keeps none itself.
#[derive(Default)]
pub(super) struct Holdings {
    /// By slot: how many references have not been found, and the resource's memory.
    resources: HashMap<u32, (usize, Placement)>,
    /// The same for views, by their handle.
    views: HashMap<ash::vk::ImageView, usize>,
}

impl Holdings {
    pub fn add(&mut self, resources: &[Arc<Resource>], views: &[ImageView]) {
        resources.iter().for_each(|resource| self.found(&**resource, Arc::strong_count(resource)));
        for view in views {
            let others = self.views.entry(view.raw()).or_insert_with(|| view.handle_count());
            *others = others.wrapping_sub(1);
            if *others == 0 {
                self.found(view.image().resource(), Arc::strong_count(&view.image().0));
            }
        }
    }

    fn found(&mut self, resource: &Resource, references: usize) {
        if let Some(allocation) = resource.allocation().filter(|allocation| allocation.purpose == Purpose::Resource) {
            let (others, _) = self.resources.entry(resource.slot).or_insert((references, allocation.placement));
            *others = others.wrapping_sub(1);
        }
    }

    /// Counts the resources that nothing else has as dropped.
    pub fn move_to_dropped(self, heaps: &mut [HeapReport]) {
        for (_, placement) in self.resources.into_values().filter(|(others, _)| *others == 0) {
            let heap = &mut heaps[placement.heap];
            let size = placement.size.min(heap.resources);
            (heap.resources, heap.dropped) = (heap.resources - size, heap.dropped + size);
        }
    }
}
