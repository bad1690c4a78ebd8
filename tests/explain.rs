//! The plan as text, graph and counters, and labels for debuggers.

use harness::{Config, Gpu, example, pattern, run};
use oracle::log::{Command, commands};
use vk_transfer::*;

fn buffer(gpu: &Gpu, name: &str) -> Buffer {
    gpu.create_buffer(BufferDesc::new(4096).name(name)).unwrap()
}

fn plan(gpu: &Gpu, record: impl FnOnce(&mut Recorder) -> Result) -> Plan {
    let mut rec = gpu.record();
    record(&mut rec).unwrap();
    rec.explain().unwrap()
}

/// Encodes recordings into one command buffer of the application's, and never submits it.
fn abandon<const N: usize>(gpu: &Gpu, recorders: [Recorder; N]) {
    let (device, mut external) = (gpu.raw(), gpu.external_submission().unwrap());
    // SAFETY: the command buffer is new, and goes with its pool.
    unsafe {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.queue_family());
        let pool = device.create_command_pool(&info, None).unwrap();
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        let commands = device.allocate_command_buffers(&info).unwrap()[0];
        device.begin_command_buffer(commands, &Default::default()).unwrap();
        recorders.into_iter().for_each(|recorder| external.encode(recorder, commands).unwrap());
        device.destroy_command_pool(pool, None);
    }
}

/// The labels of a graph as Graphviz shows them, and all that lies outside of strings.
fn parse(dot: &str) -> (Vec<String>, String) {
    let (mut labels, mut syntax, mut chars) = (Vec::new(), String::new(), dot.chars());
    while let Some(c) = chars.next() {
        if c != '"' {
            syntax.push(c);
            continue;
        }
        let mut text = String::new();
        loop {
            text.push(match chars.next().expect("the string ends") {
                '"' => break,
                '\\' => match chars.next() {
                    Some('n') => '\n',
                    Some(c @ ('\\' | '"')) => c,
                    other => panic!("Graphviz gives a backslash and {other:?} a meaning"),
                },
                c if c.is_control() => panic!("{c:?} is in a string"),
                c => c,
            });
        }
        assert_eq!(text.matches('&').count(), text.matches("&amp;").count(), "{text} has an entity");
        labels.extend(syntax.ends_with("label=").then(|| text.replace("&amp;", "&")));
    }
    (labels, syntax)
}

#[test]
fn the_example_runs_every_command_and_the_docs_show_its_graph() {
    harness::needs_execution!();
    let path = format!("{}/explain-{}.dot", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    let text = run(example("explain").args(["--dot", &path])).success().stdout;
    assert!(
        text.starts_with("15 commands, encoded as 14, with 6 barrier calls") && text.contains("verified"),
        "{text}"
    );
    for kind in ["fill", "update", "copy", "blit", "resolve", "clear", "render", "raw", "use"] {
        assert!(text.contains(&format!(" {kind} ")), "no {kind} in {text}");
    }
    assert_eq!(std::fs::read_to_string(&path).unwrap(), include_str!("../docs/plan.dot"), "redraw docs/plan.png");
    std::fs::remove_file(path).unwrap();
    for wrong in [&["--dot"][..], &["--dot", "no/such/folder.dot"]] {
        let failed = run(example("explain").args(wrong));
        assert!(failed.status.code() == Some(1) && failed.stderr.contains("error: "), "{failed:?}");
    }
}

#[test]
fn each_reason_names_its_range_commands_hazard_and_layouts() {
    let gpu = Gpu::new();
    let desc = ImageDesc::new_2d(vk::Format::R8_UNORM, 4, 4).level_count(2).layer_count(3).name("image");
    let (a, image) = (buffer(&gpu, "a"), gpu.create_image(desc).unwrap());
    gpu.run(|rec| rec.fill_buffer(&a, 0));
    let plan = plan(&gpu, |rec| {
        rec.fill_buffer(a.slice(4..8), 1)?;
        rec.copy_buffer_to_image(a.slice(4..12), image.level(1).layers(1..))?;
        rec.update_buffer(a.slice(4..12), &[0u32; 2])?;
        rec.read_image(image.level(1).layer(2)).map(drop)
    });
    let expected = r#"4 commands, encoded as 4, with 4 barrier calls
barrier
  earlier -> #0: "a" bytes 4..8: write after write (CLEAR_WRITE -> CLEAR_WRITE)
wave 1
  #0 fill "a"
barrier
  earlier -> #1: "image" level 1 layers 1..3: layout UNDEFINED -> TRANSFER_DST (nothing -> COPY_WRITE)
  #0 -> #1: "a" bytes 4..8: read after write (CLEAR_WRITE -> COPY_READ)
  earlier -> #1: "a" bytes 8..12: read after write (CLEAR_WRITE -> COPY_READ)
wave 2
  #1 copy "a" -> "image"
barrier
  #1 -> #2: "a" bytes 4..12: write after read (COPY_READ -> CLEAR_WRITE)
  #1 -> #3: "image" level 1 layer 2: layout TRANSFER_DST -> TRANSFER_SRC (COPY_WRITE -> COPY_READ)
wave 3
  #2 update "a"
  #3 copy "image" -> staging
barrier
  #3 -> end: staging: host read after write (COPY_WRITE -> HOST_READ)
"#;
    assert_eq!(plan.to_string(), expected);
    assert_eq!((harness::waves(&plan), plan.stats().layout_changes), (vec![1, 2, 3, 3], 2));
    let (labels, syntax) = parse(&plan.to_dot());
    assert!(labels.contains(&"\"a\" bytes 4..8\nread after write".to_owned()), "{labels:?}");
    assert!(syntax.contains("c0 -> r2_1") && syntax.contains("r2_1 -> c1"), "{syntax}");
}

#[test]
fn among_many_commands_a_reason_names_the_one_that_it_waits_for() {
    let gpu = Gpu::new();
    let (a, b) = (buffer(&gpu, "a"), buffer(&gpu, "b"));
    let text = plan(&gpu, |rec| {
        (0..1000).try_for_each(|i| rec.fill_buffer(a.slice(i * 4..i * 4 + 4), 0))?;
        (0..1000).try_for_each(|i| rec.copy_buffer(a.slice(i * 4..i * 4 + 4), b.slice(i * 4..)))
    })
    .to_string();
    assert!((0..1000).all(|i| text.contains(&format!("#{i} -> #{}: \"a\" bytes {}..", i + 1000, i * 4))), "{text}");
}

#[test]
fn a_reason_names_the_command_that_its_own_box_meets() {
    let gpu = Gpu::new();
    let image = gpu.create_image(ImageDesc::new_2d(vk::Format::R8_UNORM, 8, 1).zeroed()).unwrap();
    let text = plan(&gpu, |rec| {
        let mut copy = |from, to| rec.copy_image(image.level(0).rect(from, 0, 1, 1), image.level(0).rect(to, 0, 1, 1));
        copy(0, 1).and(copy(2, 1))
    })
    .to_string();
    assert!(text.lines().any(|line| line.starts_with("  #0 -> #1") && line.contains("write after write")), "{text}");
}

#[test]
fn an_explicit_scope_shows_its_accesses_and_stages() {
    use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stage};
    let gpu = Gpu::new();
    let a = buffer(&gpu, "a");
    let write = SyncScope::new(Stage::VERTEX_SHADER | Stage::COMPUTE_SHADER, Access::SHADER_WRITE);
    let text = plan(&gpu, |rec| {
        rec.fill_buffer(&a, 0)?;
        // SAFETY: the queue has these stages, and they have the accesses.
        let declare = |scope| rec.barrier(&unsafe { Accesses::new().buffer_explicit(&a, scope) });
        [write, SyncScope::new(Stage::ALL_GRAPHICS, Access::NONE)].into_iter().try_for_each(declare)
    })
    .to_string();
    let write = "[SHADER_WRITE in VERTEX_SHADER | COMPUTE_SHADER]";
    assert!(text.contains(&format!("(CLEAR_WRITE -> {write})")), "{text}");
    assert!(text.contains(&format!("({write} -> [no access in ALL_GRAPHICS])")), "{text}");
}

#[test]
fn the_host_waits_for_a_declared_write_in_a_later_submission() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let desc = BufferDesc::new(64).usage(vk::BufferUsageFlags::STORAGE_BUFFER).memory(Memory::Readback);
    let buffer = gpu.create_buffer(desc).unwrap();
    let for_host = || plan(&gpu, |rec| rec.use_buffer(&buffer, BufferAccess::HOST_READ)).to_string();
    gpu.run(|rec| rec.fill_buffer(&buffer, 0));
    assert!(for_host().contains("with 0 barrier calls"));
    gpu.run(|rec| {
        rec.fill_buffer(&buffer, 0).and(rec.use_buffer(buffer.slice(8..), BufferAccess::COMPUTE_STORAGE_WRITE))
    });
    let text = for_host();
    assert!(text.contains("bytes 8..64: host read after write (COMPUTE_STORAGE_WRITE -> HOST_READ)"), "{text}");
}

#[test]
fn a_release_outlasts_the_abandoned_submission_that_asked_for_it() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config { keep_log: true, ..Config::discrete(1) });
    let uploader = gpu.create_uploader(UploaderDesc::new().budget(4096).shortcuts(false)).unwrap();
    let (buffer, data) = (gpu.create_buffer(BufferDesc::new(8192)).unwrap(), pattern(4096));
    // An upload that fails half way leaves its pieces with the transfer queue.
    assert!(uploader.write_buffer(buffer.slice(4..), Source::from_reader(&data[..])).is_err());
    uploader.finish().unwrap();
    let mark = gpu.raw.mark();
    let [mut first, mut second] = [gpu.record(), gpu.record()];
    first.fill_buffer(buffer.slice(..4), 0).unwrap();
    second.use_buffer(buffer.slice(4..68), BufferAccess::COPY_READ).unwrap();
    abandon(&gpu, [first, second]);
    assert_eq!(gpu.buffer_bytes(buffer.slice(4..68)), data[..64]);
    let is_handoff = |command: &&Command| matches!(command, Command::PipelineBarrier { barriers, .. } if barriers.iter().any(|it| it.families[0] != it.families[1]));
    assert_eq!(commands(&gpu.raw.log_since(mark)).filter(is_handoff).count(), 2, "one release and one acquire");
}

#[test]
fn an_abandoned_declaration_leaves_a_buffer_its_shortcut() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let staging_peak = |declares: bool| {
        let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
        let (buffer, mut rec) = (gpu.create_buffer(BufferDesc::new(64).memory(Memory::Upload)).unwrap(), gpu.record());
        if declares {
            rec.use_buffer(&buffer, BufferAccess::COPY_READ).unwrap();
        }
        abandon(&gpu, [rec]);
        uploader.write_buffer(&buffer, pattern(64)).unwrap();
        uploader.progress().staging_peak
    };
    assert_eq!(staging_peak(true), staging_peak(false));
}

#[test]
fn names_stay_text_in_the_plan_and_the_graph() {
    let gpu = Gpu::new();
    let of = |name: &str| {
        let named = buffer(&gpu, name);
        plan(&gpu, |rec| rec.label(name, |rec| rec.fill_buffer(&named, 0).and(rec.fill_buffer(&named, 1))))
    };
    let (plain, long) = (of("plain"), "long\\".repeat(5000));
    for name in ["\"]; evil [x=\"", "back\\", "\\N\\G\\l", "nul\0nul", "two\nlines", "&lt;<b>{|}", "é ✓", &long] {
        let (plan, quoted) = (of(name), format!("{name:?}"));
        assert_eq!(plan.to_string(), plain.to_string().replace("\"plain\"", &quoted));
        let (labels, syntax) = parse(&plan.to_dot());
        assert_eq!(syntax, parse(&plain.to_dot()).1);
        assert_eq!(labels.concat().replace('\n', "").matches(&quoted).count(), 5, "{labels:?}");
    }
}

#[test]
fn an_empty_recording_has_an_empty_plan() {
    let plan = plan(&Gpu::new(), |_| Ok(()));
    assert_eq!((plan.stats(), parse(&plan.to_dot()).0.len()), (Stats::default(), 0));
}

#[test]
fn labels_reach_debug_utils_nested_and_around_their_commands_in_each_wave() {
    let gpu = Gpu::with(Config::logged());
    let [a, b, c] = ["a", "b", "c"].map(|name| buffer(&gpu, name));
    gpu.run(|rec| {
        rec.label("outer", |rec| {
            rec.fill_buffer(&a, 0)?;
            rec.label("in\0ner", |rec| rec.copy_buffer(&a, &b))?;
            // SAFETY: the section records nothing.
            unsafe { rec.raw_section(&Accesses::new(), |commands| gpu.raw.state_in(commands, Command::Dispatch)) }
        })?;
        rec.label("empty", |_| ());
        rec.update_buffer(&c, &[0u32])
    });
    let (log, mut open, mut seen) = (gpu.raw.log(), Vec::new(), Vec::new());
    for command in commands(&log) {
        match command {
            Command::BeginLabel(name) => open.push(name.as_str()),
            Command::EndLabel => assert!(open.pop().is_some()),
            Command::PipelineBarrier { .. } => {}
            _ => seen.push(open.join("/")),
        }
    }
    assert_eq!((seen, open.len()), (["outer", "outer/in\\0ner", "outer", ""].map(String::from).to_vec(), 0));
}
