//! The scopes of `label` and `in_order`, which end when their closure returns or panics.

#![forbid(unsafe_code)]

use crate::command::List;

/// Finds the list in a `Recorder` or a `Frame`.
type ListOf<R> = fn(&mut R) -> &mut List;
/// The setting from outside a scope, which is restored when the scope ends.
enum Outer {
    Label(u32),
    IsOrdered(bool),
}

/// Ends a scope when it is dropped.
struct OpenScope<'a, R> {
    target: &'a mut R,
    list_of: ListOf<R>,
    outer: Outer,
}

impl<R> Drop for OpenScope<'_, R> {
    fn drop(&mut self) {
        let list = (self.list_of)(self.target);
        match self.outer {
            // The closure may have swapped the recorder for another that lacks the parent label. 0 means no label.
            Outer::Label(parent) => list.label = if list.labels.contains(parent) { parent } else { 0 },
            Outer::IsOrdered(was_ordered) => list.set_ordered(was_ordered),
        }
    }
}

/// Calls `record` with a recorder or a frame, and puts the commands that it adds under a label.
pub(super) fn with_label<R, T>(target: &mut R, list_of: ListOf<R>, name: &str, record: impl FnOnce(&mut R) -> T) -> T {
    let list = list_of(target);
    let outer = Outer::Label(list.label);
    list.label = list.labels.add(list.label, name);
    let scope = OpenScope { target, list_of, outer };
    record(scope.target)
}

/// Calls `record` with a recorder or a frame, and keeps the commands that it adds in the order of their calls.
pub(super) fn in_order<R, T>(target: &mut R, list_of: ListOf<R>, record: impl FnOnce(&mut R) -> T) -> T {
    let list = list_of(target);
    let outer = Outer::IsOrdered(list.is_ordered);
    list.set_ordered(true);
    let scope = OpenScope { target, list_of, outer };
    record(scope.target)
}
