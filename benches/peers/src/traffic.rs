//! Counts what one steady frame of `renderer` asks of the device, from the Vulkan calls that a contender makes.

use crate::Result;
use crate::contenders::{Create, Entry};
use crate::job::Job;
use crate::renderer::table::MIN_SKINS;
use crate::renderer::{FRAMES_PER_SAMPLE, Frames, Resolution, Scene};
use crate::tap::{Tap, Traffic};
use std::sync::Arc;

pub const HEADER: &str = "contender\tbarrier_calls\timage_barriers\tscopes\tloaded_bytes\tstored_bytes\ttarget_bytes";

/// The counts of a frame, and the memory behind the images that do not outlast it.
pub struct Row {
    pub traffic: Traffic,
    pub target_bytes: u64,
}

impl Row {
    /// Counts the first frame after a sample that has no extra `skin` pass. It is the last that the device gets.
    pub fn count(entry: &Entry, resolution: Resolution) -> Result<Self> {
        let Create::Renderer(create) = entry.create else {
            return Err("it does not run the renderer".into());
        };
        let tap = Arc::new(Tap::default());
        let mut job = Job::of_scene(Scene::new(resolution, 1, false, 1));
        job.device.tap = Some(tap.clone());
        let mut renderer = create(&job)?;
        let scene = job.scene()?;
        let mut frames = Frames::default();
        loop {
            let frame = frames.next(scene);
            renderer.render(&frame)?;
            let traffic = tap.counts().take_traffic()?;
            if frame.number >= FRAMES_PER_SAMPLE && frame.skins == MIN_SKINS {
                let target_bytes = tap.counts().image_bytes_except(&renderer.lasting_images());
                renderer.wait()?;
                return Ok(Self { traffic, target_bytes });
            }
        }
    }

    pub fn cells(&self) -> String {
        let Traffic { barrier_calls, image_barriers, scopes, loaded_bytes, stored_bytes, .. } = self.traffic;
        format!("{barrier_calls}\t{image_barriers}\t{scopes}\t{loaded_bytes}\t{stored_bytes}\t{}", self.target_bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ash_tuned_has_the_least_traffic_that_the_frame_allows() {
        let row = Row::count(Entry::find("ash-tuned", "renderer").unwrap(), Resolution::SMALL).unwrap();
        let screen = 256 * 144;
        let shadow = 4 * 128 * 128 * 4;
        let bloom = (0..6).map(|level| (128 >> level) * (72 >> level) * 8).sum::<u64>();
        let least = Traffic {
            barrier_calls: 29,
            image_barriers: row.traffic.image_barriers,
            read_only_changes: 0,
            scopes: 16,
            // Depth for gbuffer, and depth and hdr for the merged scope.
            loaded_bytes: screen * (4 + 4 + 8) + bloom,
            // Depth, the three targets of gbuffer, hdr twice, ldr and the output.
            stored_bytes: shadow + screen * (4 + 3 * 4 + 2 * 8 + 4 + 4) + bloom,
        };
        assert_eq!(row.traffic, least);
        // Most is alive during ssr: shadow, depth, normal, velocity, hdr, ssr and fog. A driver pads them a little.
        let alive = shadow + screen * (3 * 4 + 3 * 8);
        assert!((alive..alive * 11 / 10).contains(&row.target_bytes), "{} bytes for {alive}", row.target_bytes);
    }
}
