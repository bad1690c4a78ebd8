//! Random programs: their bytes equal the model's, and their barriers are sufficient and necessary.
//!
//! `SEEDS=FIRST..END` chooses the programs in place of the quick sample. See docs/barriers.md.

mod cases;
mod handoffs;
mod necessity;

use harness::{Config, RawGpu};
use random_programs::program::{Program, Step};
use random_programs::{Bench, Driver, PROGRAMS_PER_DEVICE, Report, Scope, generate, shrink};
use std::ops::Range;

fn seeds(sample: Range<u64>) -> Range<u64> {
    let Ok(seeds) = std::env::var("SEEDS") else { return sample };
    let (first, end) = seeds.split_once("..").expect("SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

/// Runs a program. If it fails, the error lists the smallest part of it that does.
fn pass(bench: &mut Bench, seed: u64, program: Program, scope: Scope) -> Result<Report, String> {
    bench.run(&program, scope).map_err(|mut objection| {
        let small = shrink::shrink(program, |smaller| bench.run(smaller, scope).map_err(|it| objection = it).is_err());
        format!("seed {seed}: {objection}\n{}\n", shrink::listing(&small))
    })
}

fn run_all(config: Config, scope: Scope, seeds: Range<u64>) {
    // Where nothing executes, a process can map only 4 GiB in its life, and each new `Device` or `Guest` spends some.
    let starts_often = matches!(scope, Scope::Application | Scope::Guests);
    if starts_often && !RawGpu::new().executes() && harness::in_another_process().is_some() {
        return;
    }
    let (mut known, mut unknown, mut own, mut failed) = (0, 0, 0, 0);
    let mut executes = true;
    for first in seeds.clone().step_by(PROGRAMS_PER_DEVICE) {
        let mut bench = Bench::new(config);
        executes &= bench.executes();
        for seed in (first..seeds.end).take(PROGRAMS_PER_DEVICE) {
            let program = generate(seed, scope, bench.driver());
            match pass(&mut bench, seed, program, scope) {
                Ok(report) => {
                    known += report.known_bytes;
                    unknown += report.unknown_bytes;
                    own += report.own_bytes;
                }
                Err(listing) => {
                    println!("{listing}");
                    failed += 1;
                    assert!(failed < 8, "too many programs fail to go on");
                }
            }
        }
        let end = seeds.end.min(first + PROGRAMS_PER_DEVICE as u64);
        let bytes = format!("{known} bytes compared, {own} of them from own submissions, {unknown} unspecified");
        println!("seeds {}..{end}: {failed} failed, {bytes}", seeds.start);
    }
    assert_eq!(failed, 0, "programs failed");
    if executes && seeds.count() >= 50 {
        let has_enough =
            if scope == Scope::Application { own * 10 > known && known * 2 > unknown } else { known > 2 * unknown };
        assert!(has_enough, "too few of the bytes that are read back are specified");
    }
}

#[test]
fn random_programs_satisfy_the_model_the_layer_and_the_checker() {
    run_all(Config::default(), Scope::Everything, seeds(0..150));
}

#[test]
fn so_they_do_on_three_queues_with_any_transfer_granularity() {
    let all = seeds(300..420);
    let third = |i: u64| all.start + (all.end - all.start) * i / 3;
    for (i, granularity) in (0..).zip([1, 8, 0]) {
        run_all(Config::discrete(granularity), Scope::Everything, third(i)..third(i + 1));
    }
}

#[test]
fn the_applications_own_submissions_see_what_is_promised() {
    run_all(Config { discrete: None, ..Config::default() }, Scope::Application, seeds(1000..1120));
}

#[test]
fn they_see_it_also_while_one_of_three_queues_is_held_back() {
    let config = Config::discrete(Config::default().discrete.unwrap_or(1));
    run_all(config, Scope::Application, seeds(0..500));
}

#[test]
fn guests_run_them_in_their_hosts_command_buffers() {
    run_all(Config::default(), Scope::Guests, seeds(0..80));
}

#[test]
fn guests_run_them_on_vulkan_1_0_with_nothing_enabled() {
    run_all(Config::plain(), Scope::Guests, seeds(80..140));
}

#[test]
fn tracked_state_stays_bounded_in_long_programs() {
    // Each queue's history may have 512 states before they are joined.
    const MOST_RANGES: usize = 1500;
    let rounds = std::env::var("ROUNDS").map_or(300, |rounds| rounds.parse().expect("ROUNDS is a number"));
    let (mut bench, scope) = (Bench::new(Config::discrete(1)), Scope::Long(rounds));
    for seed in seeds(0..1) {
        let ranges = bench.run(&generate(seed, scope, bench.driver()), scope).unwrap().most_ranges;
        println!("seed {seed}: at most {ranges:?} ranges");
        assert!(ranges.iter().all(|most| (100..=MOST_RANGES).contains(most)));
    }
}

#[test]
fn the_checker_objects_to_the_removal_of_any_release_acquire_or_wait() {
    let (mut bench, mut tally) = (Bench::new(Config::discrete(1)), handoffs::Tally::default());
    for seed in seeds(0..30) {
        let (before, mut program) = (bench.checker.clone(), generate(seed, Scope::Everything, bench.driver()));
        // The last step then uses every resource, so that whatever is released is needed.
        program.steps.retain(|step| !matches!(step, Step::Drop(_) | Step::SubmitAndDrop(..)));
        let mut report =
            pass(&mut bench, seed, program, Scope::Everything).unwrap_or_else(|listing| panic!("{listing}"));
        handoffs::remove_each(&before, &mut report.log, &mut tally);
        let unnoticed = [tally.releases, tally.acquires, tally.waits_to_acquire].map(|counts| counts[1]);
        assert_eq!(unnoticed, [0; 3], "seed {seed}:\n{tally}");
    }
    println!("{tally}");
    let [noticed, unnoticed] = tally.waits_to_share;
    assert!(tally.releases[0] > 0 && tally.waits_to_acquire[0] > 0 && noticed > 2 * unnoticed);
}

#[test]
fn the_checker_objects_to_the_removal_of_a_barrier_unless_earlier_work_covers_it() {
    let (mut bench, mut tallies) = (Bench::new(Config::default()), Default::default());
    for seed in seeds(0..40) {
        let (before, program) = (bench.checker.clone(), generate(seed, Scope::OneQueue, bench.driver()));
        let mut report = pass(&mut bench, seed, program, Scope::OneQueue).unwrap_or_else(|listing| panic!("{listing}"));
        necessity::remove_each(&before, &mut report.log, &mut tallies);
        assert_eq!(tallies[1].layout_changes, 0, "seed {seed} changes a layout in vain");
    }
    let [calls, singles] = tallies;
    println!("calls: {calls}\nsingle barriers: {singles}");
    // How much the host has waited for depends on timing, but the sum does not.
    assert!((calls.noticed + calls.host_waited) * 100 >= calls.total() * 97 && calls.later * 200 <= calls.total());
}

#[test]
fn a_failing_program_shrinks_to_the_operations_that_matter() {
    let driver =
        Driver { has_every_stage: true, is_lavapipe: false, renders: true, is_vulkan_1_0: false, storage_alignment: 4 };
    let fails = |program: &Program| ["Blit(", "Upload(0"].iter().all(|it| shrink::listing(program).contains(it));
    let program = (0..).map(|seed| generate(seed, Scope::Everything, driver)).find(fails).unwrap();
    // The upload, the recording and its blit.
    assert_eq!(shrink::size(&mut shrink::shrink(program, fails)), 3);
}

#[test]
fn barrier_calls_equal_the_longest_hazard_chain() {
    run_all(Config::default(), Scope::OneQueue, seeds(0..120));
}
