//! Which queue and front a recording takes, a frame's passes, and attempts that fail.

use super::Generator;
use crate::program::*;
use vk_transfer::ImageAccess;

pub(super) fn suits_shaders(spec: &Spec) -> bool {
    spec.is_buffer() || spec.kind == Kind::Color
}

/// How our shaders read a resource. Buffers and images share these bits.
pub(super) fn shader_read(spec: &Spec, is_draw: bool) -> Access {
    let access = match (spec.is_buffer(), is_draw) {
        (true, false) => ImageAccess::COMPUTE_STORAGE_READ,
        (true, true) => ImageAccess::FRAGMENT_STORAGE_READ,
        (false, false) => ImageAccess::COMPUTE_SAMPLED,
        (false, true) => ImageAccess::FRAGMENT_SAMPLED,
    };
    access.bits()
}

impl Generator {
    /// The compute queue now and then, if the program names it and the resource may go there.
    pub(super) fn queue_for(&mut self, may_leave_main: bool) -> Queue {
        if self.has_compute && may_leave_main && self.rng.one_in(2) { Queue::Compute } else { Queue::Main }
    }

    /// The operations that `make` gives for a front of its own.
    pub(super) fn list_of(&mut self, make: impl FnOnce(&mut Self) -> Vec<Op>) -> List {
        let queue = self.queue_for(self.specs.iter().any(|spec| spec.resting.is_none()));
        let (guest, is_frame) = (self.rng.range(0..self.host.map_or(1, |host| host.guests)), self.rng.one_in(2));
        self.front = Front { queue, guest, is_frame, has_hook: is_frame && self.rng.one_in(2) };
        let ops = make(self);
        List { front: std::mem::take(&mut self.front), ops }
    }

    pub(super) fn list(&mut self) -> List {
        self.list_of(Self::ops)
    }

    pub(super) fn failure(&mut self) -> Failure {
        let (pass, panics, is_external) = (self.rng.range(0..4), self.rng.one_in(2), self.rng.one_in(3));
        if self.host.is_none() && self.rng.one_in(3) {
            Failure::Queue
        } else {
            Failure::Closure { pass, panics, is_external }
        }
    }

    /// A source and a destination for a shader: whole words of a buffer, or a box in one layer.
    fn shader_parts(&mut self, is_draw: bool) -> Option<[Part; 2]> {
        let takes_buffers = !self.driver.is_vulkan_1_0;
        let src = self.find(|spec| suits_shaders(spec) && (takes_buffers || !spec.is_buffer()))?;
        let dst = self.find(|spec| suits_shaders(spec) && (takes_buffers && !is_draw || !spec.is_buffer()))?;
        let [width, height] = match [src, dst].into_iter().find(|&of| !self.specs[of].is_buffer()) {
            Some(image) => {
                let level = self.level(image);
                let size = self.within(level).size;
                [size[0], size[1]]
            }
            None => [self.rng.range(1..=self.specs[src].extent[0].min(self.specs[dst].extent[0]) / 4), 1],
        };
        let [src, dst] = [src, dst].map(|of| match self.specs[of].is_buffer() {
            true => self.place(of, [width * height * 4, 1, 1], 1, self.driver.storage_alignment),
            false => self.place(of, [width, height, 1], 1, 1),
        });
        Some([src?, dst?])
    }

    fn shader_pass(&mut self, pass: Pass) -> Option<Pass> {
        let is_draw = self.rng.one_in(3);
        let [src, dst] = self.shader_parts(is_draw)?;
        let [from, to] = [&src, &dst].map(|part| {
            let spec = &self.specs[part.of];
            Span { part: if spec.is_buffer() { part.clone() } else { spec.around(part) }, levels: 1 }
        });
        let read = shader_read(&self.specs[src.of], is_draw);
        let rest = self.specs[src.of].resting.filter(|rest| rest & (read | ImageAccess::ANY_READ.bits()) != 0);
        let mut uses = vec![match rest.filter(|_| pass.reads_resting) {
            Some(access) => Use { span: from, access, how: How::Resting },
            None => Use { span: from, access: read, how: How::Named },
        }];
        let render = is_draw.then(|| {
            let load = Some(self.value(dst.aspects)).filter(|_| self.rng.one_in(3));
            Render { area: dst.clone(), load, rect: None, resolve: None, store: Store::Keep, draws: None }
        });
        if !is_draw {
            let how = if !self.specs[dst.of].is_buffer() && self.rng.one_in(8) { How::Discarded } else { How::Named };
            uses.push(Use { span: to, access: ImageAccess::COMPUTE_STORAGE_WRITE.bits(), how });
        }
        if self.rng.one_in(4) {
            let more = if is_draw { self.uses_of_draws() } else { self.uses_of_section() };
            uses.extend(more?.into_iter().filter(|used| ![src.of, dst.of].contains(&used.span.part.of)));
        }
        Some(Pass { uses, render, shader: Some([src, dst]), ..pass })
    }

    pub(super) fn pass(&mut self) -> Option<Pass> {
        let (reads_resting, has_label) = (!self.rng.one_in(4), self.rng.one_in(3));
        let pass = Pass { uses: Vec::new(), render: None, shader: None, reads_resting, has_label };
        Some(match self.rng.range(0..12) {
            0 => pass,
            1 => Pass { render: Some(self.render()?), ..pass },
            2 => Pass { render: Some(self.render()?), uses: self.uses_of_draws()?, ..pass },
            3..5 => Pass { uses: self.uses_of_section()?, ..pass },
            _ => self.shader_pass(pass)?,
        })
    }
}
