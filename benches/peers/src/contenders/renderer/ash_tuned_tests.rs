//! Shows that the comparison of pixels notices a wrong load, store or order, or a missing pass.
//!
//! These need a driver that spoils what `DONT_CARE` leaves undefined: lavapipe of Mesa 26 with `LVP_POISON_MEMORY=true`.
//! The faults are deliberate, so they run without the layers.

use super::*;
use crate::job::Settings;
use crate::renderer::{Frames, Resolution};

struct Bench {
    job: Job,
    tuned: Tuned,
}

impl Bench {
    fn new() -> Self {
        let job = Job::new("renderer", &Settings { has_table: false, resolution: Resolution::SMALL }, 1);
        let mut bench = Self { tuned: Tuned::new(&job).unwrap(), job };
        assert!(bench.is_right_with(|_| {}), "the plan itself gives wrong pixels");
        bench
    }

    /// Whether the pixels are right when every turn's steps are changed in this way.
    fn is_right_with(&mut self, change: impl Fn(&mut Vec<Step>)) -> bool {
        let scene = self.job.scene().unwrap();
        let plan = self.tuned.steps.clone();
        self.tuned.steps.iter_mut().for_each(change);
        for frame in Frames::default().next_sample(scene) {
            self.tuned.render(&frame).unwrap();
        }
        let mut outputs = vec![0; self.job.output_len() as usize];
        self.tuned.read_outputs(scene, &mut outputs).unwrap();
        self.tuned.steps = plan;
        scene.verify(&outputs).is_ok()
    }

    fn name(&self, pass: usize) -> &'static str {
        self.job.scene().unwrap().passes(0)[pass].name
    }
}

fn attachments(step: &mut Step) -> Vec<&mut vk::RenderingAttachmentInfo<'static>> {
    step.scope.iter_mut().flat_map(|scope| scope.colors.iter_mut().chain(&mut scope.depth)).collect()
}

#[test]
fn leaving_out_any_load_clear_or_store_gives_wrong_pixels() {
    let mut bench = Bench::new();
    let mut faults = 0;
    for (index, mut step) in bench.tuned.steps[0].clone().into_iter().enumerate() {
        let first_pass = step.passes.first().map(|&pass| bench.name(pass));
        for (number, attachment) in attachments(&mut step).into_iter().enumerate() {
            if attachment.load_op != Load::DONT_CARE {
                let unloaded = |steps: &mut Vec<Step>| attachments(&mut steps[index])[number].load_op = Load::DONT_CARE;
                assert!(!bench.is_right_with(unloaded), "{first_pass:?} needs no load of attachment {number}");
                faults += 1;
            }
            if attachment.store_op == Store::STORE {
                let lost = |steps: &mut Vec<Step>| attachments(&mut steps[index])[number].store_op = Store::DONT_CARE;
                assert!(!bench.is_right_with(lost), "{first_pass:?} needs no store of attachment {number}");
                faults += 1;
            }
        }
    }
    assert_eq!(faults, 9 + 8 + 18, "there are 9 loads, 8 clears and 18 stores");
}

#[test]
fn running_any_wave_before_the_previous_one_gives_wrong_pixels() {
    let mut bench = Bench::new();
    let steps = &bench.tuned.steps[0];
    let starts: Vec<_> = (0..steps.len()).filter(|&index| steps[index].barrier.is_some()).collect();
    assert_eq!(starts.len(), WAVES);
    for (wave, starts) in starts.array_windows().enumerate() {
        let [first, second, end] = *starts;
        // The barriers stay where they are, and the work moves.
        let swap = |steps: &mut Vec<Step>| {
            let barriers = [first, second].map(|index| steps[index].barrier.take());
            steps[first..end].rotate_left(second - first);
            [steps[first].barrier, steps[first + end - second].barrier] = barriers;
        };
        assert!(!bench.is_right_with(swap), "waves {wave} and {} can change places", wave + 1);
    }
}

#[test]
fn swapping_the_draws_of_the_merged_scope_gives_wrong_pixels() {
    let mut bench = Bench::new();
    let merged = bench.tuned.steps[0].iter().position(|step| step.passes.len() > 1).unwrap();
    for [a, b] in [[0, 1], [1, 2], [0, 2]] {
        assert!(!bench.is_right_with(|steps| steps[merged].passes.swap(a, b)), "draws {a} and {b} can change places");
    }
}

#[test]
fn leaving_out_any_pass_gives_wrong_pixels() {
    let mut bench = Bench::new();
    let other_data = Scene::new(Resolution::SMALL, 1, true, 2);
    for pass in 0..passes(0).len() {
        // What the pass wrote in the last trial would be right for this one too, so other results take its place.
        bench.tuned.render(&Frames::default().next(&other_data)).unwrap();
        let skip = |steps: &mut Vec<Step>| steps.iter_mut().for_each(|step| step.passes.retain(|&it| it != pass));
        assert!(!bench.is_right_with(skip), "pass {pass}, {}, changes nothing", bench.name(pass));
    }
}
