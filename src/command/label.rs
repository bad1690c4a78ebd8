//! The debug labels of a list, which form a tree. They are numbered from 1, and the number 0 means "no label".

use std::ffi::CStr;
use std::ops::Range;

struct Label {
    /// The number of the enclosing label, which is always lower than the number of this label.
    parent: u32,
    /// Where the name is in `Labels::text`.
    name: Range<usize>,
}

#[derive(Default)]
pub(crate) struct Labels {
    entries: Vec<Label>,
    /// All names, each followed by a NUL so that Vulkan can read it in place. A name that itself contains a NUL
    /// is followed by a second copy, in which the NUL is escaped.
    text: String,
}

impl Labels {
    pub fn clear(&mut self) {
        self.entries.clear();
        self.text.clear();
    }

    /// Returns the number of the new label.
    pub fn add(&mut self, parent: u32, name: &str) -> u32 {
        let start = self.text.len();
        self.text += name;
        self.entries.push(Label { parent, name: start..self.text.len() });
        self.text.push('\0');
        if name.contains('\0') {
            self.text += &name.replace('\0', "\\0");
            self.text.push('\0');
        }
        self.entries.len() as u32
    }

    pub fn contains(&self, label: u32) -> bool {
        label as usize <= self.entries.len()
    }

    pub fn parent(&self, label: u32) -> u32 {
        self.entries[label as usize - 1].parent
    }

    pub fn name(&self, label: u32) -> &str {
        &self.text[self.entries[label as usize - 1].name.clone()]
    }

    pub fn c_name(&self, label: u32) -> &CStr {
        let range = &self.entries[label as usize - 1].name;
        let c_str_at = |start: usize| CStr::from_bytes_until_nul(&self.text.as_bytes()[start..]).unwrap_or_default();
        let name = c_str_at(range.start);
        if name.count_bytes() == range.len() { name } else { c_str_at(range.end + 1) }
    }
}
