//! The scopes of `label` and `in_order`, which end when their closure returns or panics.

#![forbid(unsafe_code)]

use crate::command::List;

pub(super) enum Scope<'a> {
    Label(&'a str),
    InOrder,
}

/// What a scope has replaced, and puts back.
enum Outer {
    Label(u32),
    IsOrdered(bool),
}

struct OpenScope<'a, R> {
    recorder: &'a mut R,
    list_of: fn(&mut R) -> &mut List,
    outer: Outer,
}

impl<R> Drop for OpenScope<'_, R> {
    fn drop(&mut self) {
        let list = (self.list_of)(self.recorder);
        match self.outer {
            // The closure may have swapped the recorder for another, which does not have that label.
            Outer::Label(parent) => list.label = if list.labels.contains(parent) { parent } else { 0 },
            Outer::IsOrdered(was_ordered) => list.set_ordered(was_ordered),
        }
    }
}

/// Calls `record` with a recorder or a frame, inside a scope.
pub(super) fn in_scope<R, T>(
    recorder: &mut R,
    list_of: fn(&mut R) -> &mut List,
    scope: Scope,
    record: impl FnOnce(&mut R) -> T,
) -> T {
    let list = list_of(recorder);
    let outer = match scope {
        Scope::Label(name) => {
            let parent = list.label;
            list.label = list.labels.add(parent, name);
            Outer::Label(parent)
        }
        Scope::InOrder => {
            let was_ordered = list.is_ordered;
            list.set_ordered(true);
            Outer::IsOrdered(was_ordered)
        }
    };
    let open = OpenScope { recorder, list_of, outer };
    record(open.recorder)
}
