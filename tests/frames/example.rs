//! The `frame` example.

use harness::{example, run};

const WIDTH: usize = 960;

/// Runs the example, and returns what it printed and its pixels.
fn render(arguments: &[&str]) -> (String, Vec<[u8; 4]>) {
    let path = format!("{}/frame-{}.png", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    let output = run(example("frame").arg(&path).args(arguments)).success();
    let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(&path).unwrap())).read_info().unwrap();
    let mut pixels = vec![[0; 4]; WIDTH * 540];
    assert_eq!(reader.next_frame(pixels.as_flattened_mut()).unwrap().buffer_size(), pixels.len() * 4);
    std::fs::remove_file(path).unwrap();
    (output.stdout, pixels)
}

#[test]
fn the_example_draws_every_pass_and_prints_its_plan() {
    harness::needs_execution!();
    let (plan, pixels) = render(&["--frames", "3", "--explain"]);
    assert!(plan.contains("14 commands, encoded as 14, with 13 barrier calls"), "{plan}");
    assert!(plan.contains("wave 2\n  #1 pass \"simulate\": \"time\", \"sparks\"\n  #2 draw \"shadows\""), "{plan}");

    let at = |x: usize, y: usize| pixels[y * WIDTH + x].map(i32::from);
    let count = |is: fn([i32; 4]) -> bool| pixels.iter().filter(|pixel| is(pixel.map(i32::from))).count();
    let sparks = count(|[r, g, _, _]| r > 250 && g > 200);
    let blue_tiles = count(|[r, g, b, _]| g > r + 30 && b > r + 30 && g > 100);
    let shaded_blue_tiles = count(|[r, g, b, _]| r < 30 && (30..60).contains(&g) && b > g + 15);
    assert!(
        sparks > 3000 && blue_tiles > 20_000 && shaded_blue_tiles > 1000,
        "{sparks}, {blue_tiles}, {shaded_blue_tiles}"
    );
    let (sky, glow) = (at(10, 10), at(480, 95));
    assert!(sky[2] > sky[0] + 10 && glow[0] > sky[0] + 10, "the sky is {sky:?}, and {glow:?} above the sparks");
}

#[test]
fn the_example_prints_what_is_wrong_with_its_arguments() {
    for (arguments, cause) in
        [(&["--frames", "0"][..], "--frames takes a number"), (&["a.png", "b.png"], "usage: frame")]
    {
        let output = run(example("frame").args(arguments));
        assert!(output.status.code() == Some(1) && output.stderr.contains(cause), "{output:?}");
    }
}
