//! Makes a failing program smaller, for as long as it still fails.

use crate::program::{List, Op, Program, Step};

/// Drops runs of items, long ones first, wherever the rest still fails.
fn thin<T>(
    program: &mut Program,
    items: impl Fn(&mut Program) -> &mut Vec<T>,
    fails: &mut impl FnMut(&Program) -> bool,
) {
    let mut len = items(program).len();
    while len > 0 {
        let mut at = 0;
        while at + len <= items(program).len() {
            let mut smaller = program.clone();
            items(&mut smaller).drain(at..at + len);
            if fails(&smaller) { *program = smaller } else { at += len }
        }
        len /= 2;
    }
}

fn lists(program: &mut Program) -> impl Iterator<Item = &mut Vec<Op>> {
    let lists =
        program.steps.iter_mut().flat_map(|step| if let Step::Record(all) = step { &mut all[..] } else { &mut [] });
    lists.map(|list| &mut list.ops)
}

/// How many steps and operations a program has.
pub fn size(program: &mut Program) -> usize {
    program.steps.len() + lists(program).map(|ops| ops.len()).sum::<usize>()
}

/// Drops steps and operations until none can go without `fails` turning false.
pub fn shrink(mut program: Program, mut fails: impl FnMut(&Program) -> bool) -> Program {
    loop {
        let before = size(&mut program);
        thin(&mut program, |program| &mut program.steps, &mut fails);
        for i in 0..lists(&mut program).count() {
            thin(&mut program, |program| lists(program).nth(i).unwrap(), &mut fails);
        }
        if size(&mut program) == before {
            return program;
        }
    }
}

/// One line for each resource, step and operation.
pub fn listing(program: &Program) -> String {
    let mut lines =
        vec![format!("budget {}, shortcuts {}, host {:?}", program.budget, program.shortcuts, program.host)];
    lines.extend(program.resources.iter().enumerate().map(|(of, spec)| format!("{of}: {spec:?}")));
    for step in &program.steps {
        let Step::Record(lists) = step else {
            lines.push(format!("{step:?}"));
            continue;
        };
        for List { front, ops } in lists {
            lines.push(format!("Record {front:?}"));
            lines.extend(ops.iter().map(|op| format!("  {op:?}")));
        }
    }
    lines.join("\n")
}
