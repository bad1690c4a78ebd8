//! Programs that a random sample reaches too seldom.

use harness::Config;
use random_programs::program::*;
use random_programs::{Bench, Scope};
use vk_transfer::vk::ImageAspectFlags as Aspect;
use vk_transfer::{BufferAccess, Filter, ImageAccess, Memory};

/// Submits each list of operations on a row of four texels. `lists` can name a texel's aspects.
fn passes(kind: Kind, lists: impl FnOnce(&dyn Fn(u32, Aspect) -> Part) -> Vec<Vec<Op>>) {
    let spec = Spec::new(kind, [4, 1, 1]);
    let lists = lists(&|x, aspects| Part { aspects, lo: [x, 0, 0], size: [1; 3], ..spec.level(0, 0) });
    let steps = lists.into_iter().flat_map(|ops| [Step::record(ops), Step::Submit(0)]).collect();
    let program = Program::new(vec![spec], steps);
    assert_eq!(Bench::new(Config::default()).run(&program, Scope::OneQueue).err(), None);
}

#[test]
fn a_layout_change_precedes_a_blit_that_writes_within_its_own_margin() {
    passes(Kind::Color, |texel| vec![vec![Op::Blit([0, 1].map(|x| texel(x, Aspect::COLOR)), Filter::Nearest, false)]]);
}

#[test]
fn copies_that_read_the_depth_and_write_the_stencil_of_one_texel_stay_apart() {
    passes(Kind::DepthStencil, |texel| {
        let copy = |places: [u32; 2], aspect| Op::Copy(vec![places.map(|x| texel(x, aspect))]);
        vec![vec![copy([0, 1], Aspect::DEPTH), copy([2, 0], Aspect::STENCIL)]]
    });
}

#[test]
fn the_plan_has_the_acquire_of_an_upload_that_stopped_halfway() {
    let spec = Spec::new(Kind::Buffer(Memory::Device), [3000, 1, 1]);
    let used = Use { span: spec.whole(0), access: BufferAccess::INDEX.bits(), how: How::Named };
    let steps = vec![
        Step::StoppedUpload(0, spec.parts(0), Queue::Main, Stop::ClosureFails),
        Step::record(vec![Op::Declare(vec![used])]),
        Step::Submit(0),
    ];
    let program = Program::new(vec![spec], steps);
    let report = Bench::new(Config::discrete(1)).run(&program, Scope::Everything).unwrap();
    // The release and the acquire.
    assert_eq!(oracle::log::barrier_calls(&report.log), 2);
}

#[test]
fn a_second_copy_within_a_subresource_needs_no_barrier_for_the_first_ones_layout_change() {
    passes(Kind::Color, |texel| [1, 2].map(|to| vec![Op::Copy(vec![[0, to].map(|x| texel(x, Aspect::COLOR))])]).into());
}

#[test]
fn an_upload_for_the_compute_queue_does_not_take_away_what_a_later_one_leaves_on_the_main_queue() {
    // Only the main queue can write depth, so both uploads go into one recording.
    let spec = Spec::new(Kind::DepthStencil, [4, 4, 1]);
    let upload = |queue, then| Step::Upload(0, Op::Write(spec.parts(0), 0, None), queue, then);
    let steps = vec![
        upload(Queue::Compute, None),
        upload(Queue::Main, Some(ImageAccess::COPY_READ.bits())),
        Step::Flush(0),
        Step::Wait(0, Wait::Block),
        Step::Look,
    ];
    assert_eq!(Bench::new(Config::discrete(1)).run(&Program::new(vec![spec], steps), Scope::Everything).err(), None);
}

#[test]
fn a_pass_that_reads_an_image_and_leaves_it_in_another_layout_follows_earlier_readers() {
    let spec = Spec::new(Kind::Color, [4, 4, 1]);
    let uses = |access: ImageAccess, how| vec![Use { span: spec.whole(0), access: access.bits(), how }];
    let pass =
        |uses| Op::Pass(Box::new(Pass { uses, render: None, shader: None, reads_resting: true, has_label: false }));
    let write = Op::Write(spec.parts(0), 0, None);
    // Only the first pass needs a barrier to see the write.
    let ops = vec![
        pass(uses(ImageAccess::FRAGMENT_SAMPLED, How::Named)),
        pass(uses(ImageAccess::COMPUTE_SAMPLED, How::LeftGeneral)),
        write.clone(),
    ];
    let steps = vec![
        Step::record(vec![write, Op::Declare(uses(ImageAccess::COMPUTE_SAMPLED, How::Named))]),
        Step::Submit(0),
        Step::Record(vec![List { front: Front { is_frame: true, ..Front::default() }, ops }]),
        Step::Submit(0),
    ];
    assert_eq!(Bench::new(Config::default()).run(&Program::new(vec![spec], steps), Scope::Everything).err(), None);
}
