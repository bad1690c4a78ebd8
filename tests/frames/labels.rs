//! Labels, and the hook around them and around waves.

use crate::app::{App, QUERIES};
use crate::*;

fn note(marker: Marker) -> String {
    match marker {
        Marker::BeginWave(wave) => format!("[{wave}"),
        Marker::EndWave(wave) => format!("{wave}]"),
        Marker::BeginLabel(name) => format!("({name}"),
        Marker::EndLabel(name) => format!("{name})"),
        _ => panic!("{marker:?} is new"),
    }
}

/// A frame whose context has a note for each call of its hook.
fn noting<'a>(gpu: &Gpu) -> Frame<'a, Vec<String>> {
    let mut frame = Frame::with_context(gpu.record(), Vec::new());
    // SAFETY: it records nothing.
    unsafe { frame.hook(|_, marker, notes| notes.push(note(marker))) };
    frame
}

#[test]
fn the_hook_and_the_debugger_see_labels_nested_within_each_wave() {
    let gpu = Gpu::with(Config::logged());
    let ([a, b, c], view) = (words(&gpu, ["a", "b", "c"]), target(&gpu, "view"));
    let mut frame = noting(&gpu);
    frame.label("world", |frame| {
        frame.label("upload", |frame| frame.write_buffer(&a, &[1u32])).unwrap();
        copy(frame, &gpu, &a, &b);
        copy(frame, &gpu, &a, &c);
    });
    frame.draw(&RenderDesc::new().color(&view).label("ui"), |_| ()).unwrap();
    let log = submit_logged(&gpu, &mut frame);
    let notes = frame.context().join(" ");
    assert_eq!(notes, "[0 (world (upload upload) world) 0] [1 (world (b b) (c c) world) (ui ui) 1]");
    assert_eq!(order::outline(&log), "world upload | world b c ui");
    assert_eq!(commands(&log).filter(|command| matches!(command, Command::EndLabel)).count(), 6);
}

#[test]
fn the_hook_stays_for_later_submissions_and_skips_waves_without_commands() {
    let gpu = Gpu::new();
    let [a] = words(&gpu, ["a"]);
    let mut frame = noting(&gpu);
    for _ in 0..2 {
        frame.fill_buffer(&a, 1).unwrap();
        frame.use_buffer(&a, BufferAccess::COPY_READ).unwrap();
        frame.submit().unwrap();
    }
    assert_eq!(frame.context().join(" "), "[0 0] [1 1]");
}

#[test]
fn the_hook_surrounds_a_wave_that_ends_in_a_raw_section() {
    let gpu = Gpu::new();
    let [a, b] = words(&gpu, ["a", "b"]);
    let mut frame = noting(&gpu);
    frame.label("first", |frame| frame.fill_buffer(&a, 1)).unwrap();
    // SAFETY: it records nothing.
    unsafe { frame.raw_section(&Accesses::new().label("section"), drop) }.unwrap();
    copy(&mut frame, &gpu, &a, &b);
    frame.submit().unwrap();
    assert_eq!(frame.context().join(" "), "[0 (first first) 0] [1 (b b) 1]");
    assert_word(&gpu, &b, 1);
}

#[test]
fn any_text_can_be_a_label() {
    let gpu = Gpu::new();
    let mut frame = noting(&gpu);
    for name in ["", "a\0b", "größe"] {
        // SAFETY: it records nothing.
        unsafe { frame.pass(&Accesses::new().label(name), drop) }.unwrap();
    }
    frame.submit().unwrap();
    assert_eq!(frame.context().join(" "), "[0 ( ) (a\0b a\0b) (größe größe) 0]");
}

#[test]
fn a_hook_can_put_timestamps_around_the_crates_own_transfers() {
    let gpu = Gpu::with(Config::logged());
    let (app, device) = (App::new(&gpu), gpu.raw());
    let image = gpu.create_image(ImageDesc::new_2d(RGBA, 256, 256).full_mips()).unwrap();
    let mut frame = Frame::with_context(gpu.record(), Vec::new());
    // SAFETY: each query is reset before it is written, and the test waits before it drops the pool.
    unsafe {
        frame.hook(|commands, marker, notes| {
            if notes.is_empty() {
                device.cmd_reset_query_pool(commands, app.timestamps, 0, QUERIES);
            }
            let (stage, query) = (vk::PipelineStageFlags::BOTTOM_OF_PIPE, notes.len() as u32);
            device.cmd_write_timestamp(commands, stage, app.timestamps, query);
            // The layer does not log timestamps, so a label shows where each is.
            gpu.raw.state_in(commands, Command::BeginLabel("timestamp".to_owned()));
            notes.push(note(marker));
        });
    }
    frame.label("upload", |frame| frame.write_image(image.level(0), vec![7u32; 256 * 256])).unwrap();
    frame.label("mips", |frame| frame.generate_mips(image.levels(..2), Filter::Linear)).unwrap();
    let log = submit_logged(&gpu, &mut frame);
    assert_eq!(frame.context().join(" "), "[1 (upload upload) 1] [2 (mips mips) 2]");
    let letter = |command: &Command| match command {
        Command::BeginLabel(name) if name == "timestamp" => Some('t'),
        Command::PipelineBarrier { .. } => Some('|'),
        Command::CopyBufferToImage { .. } => Some('C'),
        Command::BlitImage { .. } => Some('B'),
        _ => None,
    };
    assert_eq!(String::from_iter(commands(&log).filter_map(letter)), "|ttCtt|ttBtt");
    if gpu.executes() {
        let mut times = [0u64; 8];
        // SAFETY: these queries have been written.
        unsafe { device.get_query_pool_results(app.timestamps, 0, &mut times, vk::QueryResultFlags::TYPE_64) }.unwrap();
        assert!(times.is_sorted() && times[0] < times[7], "{times:?}");
    }
}
