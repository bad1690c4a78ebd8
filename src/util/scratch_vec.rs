//! A vector for short-lived descriptions, whose memory the thread uses again.
//!
//! A frame describes the accesses of each pass anew, and a `Vec` would allocate for every one.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Deref;

/// Enough for the draws of several frames in flight, and for all but the largest descriptions.
const MOST_SPARE: usize = 2048;
const MOST_SPARE_WORDS: usize = 2048;

thread_local!(static SPARE: RefCell<Vec<Vec<MaybeUninit<u64>>>> = const { RefCell::new(Vec::new()) });

/// It does not name the items' type. If it did, its `Drop` would keep their borrows alive to the
/// end of the scope, which that of a `Vec` does not.
#[derive(Clone, Default)]
struct Words(Vec<MaybeUninit<u64>>);

// What is not inlined takes the words by value, so that a description under construction stays in registers.
impl Drop for Words {
    #[inline(always)]
    fn drop(&mut self) {
        if self.0.capacity() > 0 {
            keep_spare(std::mem::take(&mut self.0));
        }
    }
}

#[inline(never)]
fn keep_spare(words: Vec<MaybeUninit<u64>>) {
    // A thread that is ending has no use for it.
    let _ = SPARE.try_with(|spare| {
        let mut spare = spare.borrow_mut();
        if spare.len() < MOST_SPARE && words.len() <= MOST_SPARE_WORDS {
            spare.push(words);
        }
    });
}

#[inline(always)]
fn take_spare() -> Vec<MaybeUninit<u64>> {
    SPARE.try_with(|spare| spare.borrow_mut().pop()).ok().flatten().unwrap_or_default()
}

#[cold]
fn grown(mut words: Vec<MaybeUninit<u64>>, least: usize) -> Vec<MaybeUninit<u64>> {
    words.resize(least.next_power_of_two().max(64), MaybeUninit::uninit());
    words
}

#[derive(Clone)]
pub(crate) struct ScratchVec<T: Copy> {
    words: Words,
    len: usize,
    items: PhantomData<T>,
}

impl<T: Copy> ScratchVec<T> {
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        const { assert!(align_of::<T>() <= align_of::<u64>() && size_of::<T>() > 0) };
        let least = ((self.len + 1) * size_of::<T>()).div_ceil(size_of::<u64>());
        if self.len == 0 {
            self.words.0 = take_spare();
        }
        if self.words.0.len() < least {
            self.words.0 = grown(std::mem::take(&mut self.words.0), least);
        }
        // SAFETY: the words have room for one more item, and are aligned for it.
        unsafe { self.words.0.as_mut_ptr().cast::<T>().add(self.len).write(item) };
        self.len += 1;
    }
}

impl<T: Copy> Default for ScratchVec<T> {
    #[inline]
    fn default() -> Self {
        Self { words: Words::default(), len: 0, items: PhantomData }
    }
}

impl<T: Copy> Deref for ScratchVec<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        const { assert!(align_of::<T>() <= align_of::<u64>()) };
        // SAFETY: `push` has written this many items. Growing and cloning copy them bit for bit.
        unsafe { std::slice::from_raw_parts(self.words.0.as_ptr().cast(), self.len) }
    }
}

impl<T: Copy> FromIterator<T> for ScratchVec<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut all = Self::default();
        items.into_iter().for_each(|item| all.push(item));
        all
    }
}

impl<T: Copy + std::fmt::Debug> std::fmt::Debug for ScratchVec<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        (**self).fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_survive_growth_and_cloning_and_the_memory_is_used_again() {
        let expected = Vec::from_iter((0..1000u16).map(|i| [i; 3]));
        let items = ScratchVec::from_iter(expected.iter().copied());
        assert_eq!(*items.clone(), expected);
        let address = items.as_ptr().addr();
        drop(items);
        let again = ScratchVec::from_iter([7u64]);
        assert_eq!((again.as_ptr().addr(), &*again), (address, &[7][..]));
    }
}
