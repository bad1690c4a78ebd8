//! A library inside a program that knows nothing of this crate.
//!
//! `guest OUT.png [--frames N]` makes N submissions, all the host's, and writes the last frame.
//!
//! | File | Is |
//! | --- | --- |
//! | `host.rs` | plain Vulkan 1.0, with fences and two frames in flight |
//! | `overlay.rs` | the library, which updates a glyph atlas and its vertices through a `Guest` |
//! | `pipeline.rs`, `font.rs` | the rest of the library |

#[path = "../common/mod.rs"]
mod common;
mod font;
mod host;
mod overlay;
mod pipeline;

use common::Outcome;
use host::{EXTENT, FRAMES_IN_FLIGHT, Host};
use overlay::Overlay;
use std::process::ExitCode;

const USAGE: &str = "usage: guest OUT.png [--frames N], where N is at least 1";

fn main() -> ExitCode {
    common::exit(run())
}

fn arguments() -> Option<(String, u32)> {
    let (mut args, mut path, mut frames) = (std::env::args().skip(1), None, 60);
    while let Some(arg) = args.next() {
        match arg.as_str() {
            "--frames" => frames = args.next()?.parse().ok().filter(|frames| *frames > 0)?,
            _ if path.is_none() && !arg.starts_with('-') => path = Some(arg),
            _ => return None,
        }
    }
    Some((path?, frames))
}

fn run() -> Outcome {
    let (path, frames) = arguments().ok_or(USAGE)?;
    let host = Host::new()?;
    // SAFETY: the handles are the host's, which is idle before the overlay is dropped, and goes after it.
    let mut overlay = unsafe {
        Overlay::new(&host.instance.raw, host.physical, &host.device, host.family, host.render_pass, FRAMES_IN_FLIGHT)
    }?;
    let drawn = (0..frames).try_for_each(|frame| draw(&host, &mut overlay, frame, frame + 1 == frames));
    let pixels = host.finish();
    drawn?;
    common::write_png(&path, [EXTENT.width, EXTENT.height], &pixels?)?;
    println!("wrote {path} after {frames} frames");
    Ok(())
}

fn draw(host: &Host, overlay: &mut Overlay, frame: u32, is_last: bool) -> Outcome {
    // SAFETY: the frames come in order, and each is prepared outside its render pass and painted inside.
    unsafe {
        let commands = host.begin_frame(frame)?;
        overlay.prepare(commands, &format!("FRAME {}", frame + 1), EXTENT)?;
        host.begin_pass(frame);
        overlay.paint(commands, EXTENT);
        Ok(host.end_frame(frame, is_last)?)
    }
}
