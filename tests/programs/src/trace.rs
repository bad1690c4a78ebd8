//! What a frame's closures and its hook must have seen.

use crate::program::*;
use crate::record::{Seen, group_label, pass_label};
use crate::touch::commands;
use crate::{Outcome, require};

/// Each pass has run once, those that keep their order have kept it, and the hook's calls nest around them.
pub fn check(list: &List, seen: &[Seen]) -> Outcome {
    let objection = || format!("the closures have seen {seen:?}");
    let groups = list.groups();
    let mut passes =
        Vec::from_iter(seen.iter().filter_map(|it| if let Seen::Pass(index) = it { Some(*index) } else { None }));
    let is_ordered = |index: &&usize| groups[**index].iter().any(|group| group.1 == Group::InOrder);
    require(passes.iter().filter(is_ordered).is_sorted(), objection)?;
    passes.sort_unstable();
    require(passes.into_iter().eq((0..list.ops.len()).filter(|&index| list.ops[index].is_pass())), objection)?;
    if !list.front.has_hook {
        return Ok(());
    }
    let labels_of = |index: usize| {
        let around = groups[index].iter().filter(|group| group.1 == Group::Label).map(|group| group_label(group.0));
        let has_label = matches!(&list.ops[index], Op::Pass(pass) if pass.has_label);
        Vec::from_iter(around.chain(has_label.then(|| pass_label(index))))
    };
    let (mut wave, mut last_wave, mut last_pass, mut labels) = (None, None, None, Vec::new());
    for it in seen {
        let is_right = match it {
            Seen::BeginWave(new) => {
                last_pass = None;
                wave.replace(*new).is_none() && last_wave.replace(*new) < Some(*new)
            }
            Seen::EndWave(old) => wave.take() == Some(*old) && labels.is_empty(),
            Seen::BeginLabel(name) => {
                labels.push(name.clone());
                wave.is_some()
            }
            Seen::EndLabel(name) => labels.pop().as_ref() == Some(name),
            Seen::Pass(index) => {
                wave.is_some() && last_pass.replace(index) < Some(index) && labels == labels_of(*index)
            }
        };
        require(is_right, objection)?;
    }
    require(wave.is_none(), objection)
}

/// The hook has found each pass in its wave. `waves` has that of each command.
pub fn check_waves(specs: &[Spec], list: &List, seen: &[Seen], waves: &[u32]) -> Outcome {
    let wave_of = |index: usize| waves[list.ops[..index].iter().map(|op| commands(specs, op).len()).sum::<usize>()];
    let mut wave = None;
    let mut is_right = |it: &Seen| match *it {
        Seen::BeginWave(new) => wave.replace(new) != Some(new),
        Seen::Pass(index) => wave.is_none_or(|wave| wave == wave_of(index)),
        _ => true,
    };
    require(seen.iter().all(&mut is_right), || format!("the waves are {waves:?}, but the closures have seen {seen:?}"))
}
