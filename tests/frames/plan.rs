//! What `explain` says of passes.

use crate::resting::{look_up, table};
use crate::*;

#[test]
fn the_plan_shows_passes_by_name_with_the_reason_for_each_barrier() {
    let gpu = Gpu::new();
    let ([seed, field], view) = (words(&gpu, ["seed", "field"]), target(&gpu, "scene"));
    let mut frame = gpu.frame();
    fill(&mut frame, &gpu, &seed, 1);
    frame.label("simulation", |frame| copy(frame, &gpu, &seed, &field));
    let desc = RenderDesc::new().color(Attachment::new(&view).clear(BLACK)).label("lighting");
    frame.draw(&desc.accesses(Accesses::new().buffer(&field, BufferAccess::ANY_READ)), |_| ()).unwrap();
    observe(&mut frame, Accesses::new().label("idle"), || ());
    let plan = frame.explain().unwrap();
    let expected = r#"4 commands, encoded as 4, with 2 barrier calls
wave 0
  #0 pass: "seed"
  #3 pass "idle"
barrier
  #0 -> #1: "seed" bytes 0..4: read after write (CLEAR_WRITE -> COPY_READ)
wave 1
  #1 pass "field": "seed", "field"
barrier
  #1 -> #2: "field" bytes 0..4: read after write (COPY_WRITE -> ANY_READ)
  earlier -> #2: "scene" level 0: layout UNDEFINED -> COLOR_ATTACHMENT (nothing -> COLOR_ATTACHMENT_READ | COLOR_ATTACHMENT_WRITE)
wave 2
  #2 draw "lighting": "field", "scene"
"#;
    assert_eq!(plan.to_string(), expected);
    assert!(plan.to_dot().contains("lighting"));
    assert_eq!(frame.submit().unwrap().stats(), plan.stats());
}

#[test]
fn the_plan_names_the_passes_that_read_a_resting_resource_undeclared() {
    let gpu = Gpu::new();
    let (table, [old, new]) = (table(&gpu, 1), words(&gpu, ["old", "new"]));
    let mut frame = gpu.frame();
    look_up(&mut frame, &gpu, &table, &old);
    frame.fill_buffer(&table, 2).unwrap();
    look_up(&mut frame, &gpu, &table, &new);
    let plan = frame.explain().unwrap().to_string();
    assert!(plan.contains("#0 -> #1: \"table\" bytes 0..4: write after read"), "{plan}");
    assert!(plan.contains("#1 -> #2: \"table\" bytes 0..4: read after write"), "{plan}");
}
