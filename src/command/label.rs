//! The labels of a list. They are numbered from 1, and 0 is no label.

use std::ffi::CStr;
use std::ops::Range;

#[derive(Default)]
pub(crate) struct Labels {
    /// Each label's parent, which comes before it, and its run of `text`.
    entries: Vec<(u32, Range<usize>)>,
    /// A NUL follows each run, for Vulkan. If the name itself has one, a copy without follows too.
    text: String,
}

impl Labels {
    pub fn clear(&mut self) {
        self.entries.clear();
        self.text.clear();
    }

    pub fn add(&mut self, parent: u32, name: &str) -> u32 {
        let start = self.text.len();
        self.text += name;
        self.entries.push((parent, start..self.text.len()));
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
        self.entries[label as usize - 1].0
    }

    pub fn name(&self, label: u32) -> &str {
        &self.text[self.entries[label as usize - 1].1.clone()]
    }

    pub fn c_name(&self, label: u32) -> &CStr {
        let run = &self.entries[label as usize - 1].1;
        let from = |start: usize| CStr::from_bytes_until_nul(&self.text.as_bytes()[start..]).unwrap_or_default();
        Some(from(run.start)).filter(|name| name.count_bytes() == run.len()).unwrap_or_else(|| from(run.end + 1))
    }
}
