//! The plan as text, graph and counters, and labels for debuggers.

use harness::{Config, Gpu, example, run};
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
    let desc = ImageDesc::new_2d(vk::Format::R8_UNORM, 4, 4).levels(2).layers(3).name("image");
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
    assert_eq!((plan.command_waves(), plan.stats().layout_changes), (&[1, 2, 3, 3][..], 2));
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
            unsafe { rec.raw(&Accesses::new(), |commands| gpu.raw.state_in(commands, Command::Dispatch)) }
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
