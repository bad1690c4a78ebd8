//! The examples that draw: their pixels against a calculation, and the window through resizes.

use harness::{example, run};

const SIDE: usize = 768;
const CORNERS: [[f64; 2]; 3] = [[384.0, 24.0], [744.0, 720.0], [24.0, 744.0]];
/// The standard locations of four samples in a pixel.
const SAMPLES: [[f64; 2]; 4] = [[0.375, 0.125], [0.875, 0.375], [0.125, 0.625], [0.625, 0.875]];
const BACKGROUND: [f64; 3] = [51.0, 102.0, 204.0];
const BORDER: [f64; 3] = [255.0, 153.0, 0.0];

/// The texel that a coordinate addresses, or `None` for the border.
fn wrap(mode: &str, i: i64) -> Option<i64> {
    let mirror = |i: i64| if i < 0 { -1 - i } else { i };
    match mode {
        "repeat" => Some(i.rem_euclid(256)),
        "mirrored-repeat" => Some(255 - mirror(i.rem_euclid(512) - 256)),
        "clamp-to-edge" => Some(i.clamp(0, 255)),
        "clamp-to-border" => (0..256).contains(&i).then_some(i),
        _ => Some(mirror(i).min(255)),
    }
}

fn shade(filter: &str, mode: &str, pixel: [f64; 2]) -> [f64; 3] {
    let [across, down] = pixel.map(|at| {
        let at = ((at + 0.5) / SIDE as f64 * 3.5 - 1.25) * 256.0;
        let (first, part) =
            if filter == "linear" { ((at - 0.5).floor(), (at - 0.5).rem_euclid(1.0)) } else { (at.floor(), 0.0) };
        [(wrap(mode, first as i64), 1.0 - part), (wrap(mode, first as i64 + 1), part)]
    });
    let mut sum = [0.0; 3];
    for ((x, wide), (y, high)) in across.into_iter().flat_map(|x| down.map(|y| (x, y))) {
        let texel = x.zip(y).map_or(BORDER, |(x, y)| [((x / 32 + y / 32) % 2 * 255) as f64; 3]);
        sum = std::array::from_fn(|c| sum[c] + texel[c] * wide * high);
    }
    sum
}

/// The share of a pixel's samples that the triangle covers, unless one lies on an edge.
fn coverage([x, y]: [f64; 2]) -> Option<f64> {
    SAMPLES.iter().try_fold(0.0, |share, [dx, dy]| {
        let sides = [0, 1, 2].map(|i| {
            let ([ax, ay], [bx, by]) = (CORNERS[i], CORNERS[(i + 1) % 3]);
            (bx - ax) * (y + dy - ay) - (by - ay) * (x + dx - ax)
        });
        let inside = sides.into_iter().fold(f64::MAX, f64::min);
        (inside.abs() > 8.0).then_some(share + if inside > 0.0 { 0.25 } else { 0.0 })
    })
}

fn check_picture(filter: &str, mode: &str) {
    let path = format!("{}/{filter}-{mode}-{}.png", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    run(example("hello_texture").args([&path, "--filter", filter, "--address-mode", mode])).success();
    let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(&path).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; SIDE * SIDE * 4];
    assert_eq!(reader.next_frame(&mut pixels).unwrap().buffer_size(), pixels.len());
    let (mut unjudged, mut partly_covered) = (0, 0);
    for (i, pixel) in pixels.chunks(4).enumerate() {
        let at = [(i % SIDE) as f64, (i / SIDE) as f64];
        let Some(share) = coverage(at) else {
            unjudged += 1;
            continue;
        };
        partly_covered += usize::from(share.fract() > 0.0);
        let shade = if share > 0.0 { shade(filter, mode, at) } else { BACKGROUND };
        let expected = [0, 1, 2].map(|c| shade[c] * share + BACKGROUND[c] * (1.0 - share));
        // Vulkan lets a filter round its weights to 4 bits.
        let slack = if filter == "linear" { 255.0 / 16.0 } else { 1.0 };
        let is_near = pixel.iter().zip(expected).all(|(&is, expected)| (f64::from(is) - expected).abs() <= slack);
        assert!(is_near && pixel[3] == 255, "{path}: {at:?} is {pixel:?}, not {expected:?}");
    }
    assert!(unjudged < 300 && partly_covered > 1000, "{unjudged} unjudged, {partly_covered} partly covered");
    std::fs::remove_file(path).unwrap();
}

const MODES: [&str; 5] = ["repeat", "mirrored-repeat", "clamp-to-edge", "clamp-to-border", "mirror-clamp-to-edge"];

#[test]
fn nearest_pixels_match_the_calculation_in_every_address_mode() {
    harness::needs_execution!();
    MODES.iter().for_each(|mode| check_picture("nearest", mode));
}

#[test]
fn linear_pixels_match_the_calculation_in_every_address_mode() {
    harness::needs_execution!();
    MODES.iter().for_each(|mode| check_picture("linear", mode));
}

#[test]
fn bad_arguments_print_the_usage() {
    let cases: [(&str, &[&str]); 6] = [
        ("hello_texture", &[]),
        ("hello_texture", &["a.png", "b.png"]),
        ("hello_texture", &["a.png", "--filter"]),
        ("hello_texture", &["a.png", "--address-mode", "wrap"]),
        ("window", &["--frames"]),
        ("window", &["--frames", "-1"]),
    ];
    for (name, arguments) in cases {
        let output = run(example(name).args(arguments));
        assert!(output.status.code() == Some(1) && output.stderr.contains(&format!("usage: {name}")), "{output:?}");
    }
}

#[cfg(target_os = "linux")]
mod window {
    use super::*;
    use std::io::{BufRead, BufReader};
    use std::process::{Child, Command, Stdio};
    use std::time::{Duration, Instant};
    use x11rb::connection::Connection;
    use x11rb::protocol::xproto::{ClientMessageEvent, ConfigureWindowAux, ConnectionExt, EventMask, ImageFormat};
    use x11rb::rust_connection::RustConnection;

    /// An X server of the test's own, on a display that was free.
    struct Server {
        process: Child,
        display: String,
    }

    impl Server {
        fn start() -> Self {
            let mut process = Command::new("Xvfb")
                .args(["-displayfd", "1", "-nolisten", "tcp", "-terminate", "-screen", "0", "1024x768x24"])
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .expect("no Xvfb: run `./dev test`, or install the package xvfb");
            let mut number = String::new();
            BufReader::new(process.stdout.as_mut().unwrap()).read_line(&mut number).unwrap();
            assert!(!number.is_empty(), "Xvfb did not start");
            Self { process, display: format!(":{}", number.trim()) }
        }

        /// The server ends, and tidies up, once this and the example have both let go.
        fn connect(&self) -> RustConnection {
            RustConnection::connect(Some(&self.display)).unwrap().0
        }

        /// The example. Where the driver cannot present to Xlib, checks that it says so instead.
        fn example(&self) -> Option<Command> {
            let mut command = example("window");
            command.env("DISPLAY", &self.display).env_remove("WAYLAND_DISPLAY");
            harness::prepare();
            // SAFETY: it is the system's loader, and the query has no arguments.
            let offered = unsafe { ash::Entry::load().unwrap().enumerate_instance_extension_properties(None) }.unwrap();
            if offered.iter().any(|it| it.extension_name_as_c_str() == Ok(ash::khr::xlib_surface::NAME)) {
                return Some(command);
            }
            let output = run(&mut command);
            assert!(output.status.code() == Some(1) && output.stderr.contains("VK_KHR_xlib_surface"), "{output:?}");
            harness::leave_out("VK_KHR_xlib_surface");
            None
        }
    }

    impl Drop for Server {
        fn drop(&mut self) {
            if std::thread::panicking() {
                self.process.kill().unwrap();
            }
            self.process.wait().unwrap();
        }
    }

    /// The colours of the repainted row, if the rest of the window is the checkerboard at this size.
    fn painted_row(x: &RustConnection, window: u32, [width, height]: [u16; 2]) -> Option<Vec<[u8; 3]>> {
        let image = x.get_image(ImageFormat::Z_PIXMAP, window, 0, 0, width, height, !0).unwrap().reply().ok()?;
        let (width, height) = (usize::from(width), usize::from(height));
        let cell = |column: usize, row: usize| {
            let at = ((2 * row + 1) * height / 16 * width + (2 * column + 1) * width / 16) * 4;
            [2, 1, 0].map(|c| image.data[at + c])
        };
        let is_board = (0..64).all(|i| i / 8 == 3 || cell(i % 8, i / 8) == [((i % 8 + i / 8) % 2 * 255) as u8; 3]);
        let row: Vec<_> = (0..8).map(|column| cell(column, 3)).collect();
        (is_board && row.iter().all(|&[red, _, blue]| (red, blue) == (255, 0))).then_some(row)
    }

    #[test]
    fn the_window_presents_the_frames_that_it_is_asked_for() {
        harness::needs_execution!();
        let server = Server::start();
        let _connection = server.connect();
        let Some(mut command) = server.example() else { return };
        assert!(run(command.args(["--frames", "12"])).success().stdout.contains("presented 12 frames"));
    }

    #[test]
    fn the_window_keeps_painting_through_resizes() {
        harness::needs_execution!();
        let server = Server::start();
        let x = server.connect();
        let Some(mut command) = server.example() else { return };
        let example = std::thread::spawn(move || run(&mut command));
        // The limit only turns a hang into a failure.
        let start = Instant::now();
        let until = |what: &str, is_so: &mut dyn FnMut() -> bool| {
            while !is_so() {
                assert!(!example.is_finished() && start.elapsed() < Duration::from_secs(300), "never saw {what}");
                std::thread::sleep(Duration::from_millis(20));
            }
        };
        let mut window = 0;
        until("a picture", &mut || {
            let children = x.query_tree(x.setup().roots[0].root).unwrap().reply().unwrap().children;
            children.into_iter().find(|&it| painted_row(&x, it, [512; 2]).is_some()).map(|it| window = it).is_some()
        });
        let resize = |[width, height]: [u16; 2]| {
            let size = ConfigureWindowAux::new().width(u32::from(width)).height(u32::from(height));
            x.configure_window(window, &size).unwrap().check().unwrap();
        };
        let sizes = [[800, 600], [97, 301], [1000, 64]];
        for size in sizes {
            // A drag: these land at any point of a frame.
            for step in 0..6 {
                resize([1 + step * 70, 400 - step * 50]);
                std::thread::sleep(Duration::from_millis(u64::from(step) * 5));
            }
            resize(size);
            let mut first = None;
            until(&format!("a changing picture of {size:?}"), &mut || {
                painted_row(&x, window, size).is_some_and(|row| *first.get_or_insert(row.clone()) != row)
            });
        }
        let [protocols, close] = ["WM_PROTOCOLS", "WM_DELETE_WINDOW"]
            .map(|it| x.intern_atom(false, it.as_bytes()).unwrap().reply().unwrap().atom);
        let event = ClientMessageEvent::new(32, window, protocols, [close, 0, 0, 0, 0]);
        x.send_event(false, window, EventMask::NO_EVENT, event).unwrap().check().unwrap();
        let output = example.join().unwrap().success();
        for [width, height] in sizes {
            assert!(output.stdout.contains(&format!("swapchain: {width}x{height}\n")), "{}", output.stdout);
        }
    }
}
