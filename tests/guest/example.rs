//! The example `guest`: its submissions, and its pixels against a calculation.

#[path = "../../examples/guest/font.rs"]
mod font;

use harness::{QueueCalls, example, run};

const WIDTH: usize = 480;
const HEIGHT: usize = 270;

/// The last six lines stand on the host's background and its bar.
fn pixel(frames: usize, lines: &[String], [x, y]: [usize; 2]) -> [u8; 4] {
    let is_text = x.checked_sub(24).zip(y.checked_sub(24)).is_some_and(|(x, y)| {
        let letter = lines.get(y / 36).and_then(|line| line.chars().nth(x / 24));
        letter.is_some_and(|letter| font::rasterize(letter)[y / 6 % 6 * 4 + x / 6 % 4] != 0)
    });
    let bar = (frames - 1) * 8 % 448;
    match (is_text, (bar..bar + 32).contains(&x)) {
        (true, _) => [255; 4],
        (_, true) => [204, 102, 51, 255],
        _ => [0, 51, 102, 255],
    }
}

#[test]
fn n_frames_are_n_submissions_and_the_picture_is_the_last() {
    harness::needs_execution!();
    assert_eq!(font::rasterize('F').map(|texel| texel / 255)[..12], [1, 1, 1, 0, 1, 0, 0, 0, 1, 1, 0, 0]);
    for frames in [1usize, 4, 103] {
        let path = format!("{}/guest-{}.png", env!("CARGO_TARGET_TMPDIR"), std::process::id());
        let report = run(example("guest").args([&path, "--frames", &frames.to_string()])).success().stderr;
        // The host waits before each frame, and once at the end.
        let calls = QueueCalls { submits: frames as u64, waits: frames as u64 + 1, semaphores: 0 };
        assert!(report.contains(&format!("{calls:?}")), "{report}");

        let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(&path).unwrap())).read_info().unwrap();
        let mut pixels = vec![0; WIDTH * HEIGHT * 4];
        assert_eq!(reader.next_frame(&mut pixels).unwrap().buffer_size(), pixels.len());
        let lines = Vec::from_iter((frames.saturating_sub(6)..frames).map(|frame| format!("FRAME {}", frame + 1)));
        for (i, found) in pixels.chunks(4).enumerate() {
            let at = [i % WIDTH, i / WIDTH];
            assert_eq!(found, pixel(frames, &lines, at), "{path}: at {at:?} after {frames} frames");
        }
        std::fs::remove_file(path).unwrap();
    }
}

#[test]
fn wrong_arguments_give_the_usage() {
    for args in [&[][..], &["out.png", "--frames", "0"], &["out.png", "--frames"], &["--frames", "x", "out.png"]] {
        let ended = run(example("guest").args(args));
        assert!(ended.status.code() == Some(1) && ended.stderr.contains("usage: guest"), "{ended:?}");
    }
}
