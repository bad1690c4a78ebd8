//! Recordings of random valid commands.

use crate::call::Call;
use crate::faults::Excuses;
use crate::generate::Generator;
use crate::models::run;
use harness::Gpu;
use oracle::model::Checked;

/// How many commands a recording has.
pub const CALLS_PER_ROUND: usize = 25;

/// The next calls that the crate accepts and that are `wanted`, without those that the driver is known to get wrong.
pub fn valid_calls<'a>(gpu: &Gpu, generator: &mut Generator<'a>, wanted: impl Fn(&Call) -> bool) -> Vec<Call<'a>> {
    let excuses = Excuses::of(gpu);
    let mut judge = gpu.record();
    let suits = |call: &Call| call.record(&mut judge).is_ok() && !excuses.cover(&call.counted()) && wanted(call);
    std::iter::repeat_with(|| generator.call()).filter(suits).take(CALLS_PER_ROUND).collect()
}

/// Runs the calls as one recording, on contents that follow from `round`. If one of them also fails by itself, the
/// error is about that call.
pub fn compare(gpu: &Gpu, calls: &[Call], round: u64) -> Result<Checked, String> {
    let prefers_pieces = round % 2 == 1;
    run(gpu, calls, prefers_pieces, round).map_err(|error| {
        let fails_alone = |call: &Call| {
            let error = run(gpu, std::slice::from_ref(call), prefers_pieces, round).err()?;
            Some(format!("{error}\n{call:?}"))
        };
        calls.iter().find_map(fails_alone).unwrap_or(error)
    })
}
