//! A type-erased closure that is stored inline if it is small, and in a box otherwise. The closure of a pass is usually
//! small, so recording a pass usually allocates nothing.

use crate::base::error::Result;
use std::marker::PhantomData;
use std::mem::{MaybeUninit, needs_drop};

/// Inline storage for a closure that captures up to six references.
type Storage = MaybeUninit<[usize; 6]>;

/// Like `Box<dyn FnMut(&mut A, &mut C) -> Result + 'a>`, where `A` may have a lifetime of its own.
pub(super) struct Closure<'a, A: Argument, C> {
    storage: Storage,
    /// Calls the closure that is in the storage.
    call: unsafe fn(*mut Storage, &mut A::Borrowing<'_>, &mut C) -> Result,
    /// Drops the closure that is in the storage, if its type needs that.
    drop: Option<unsafe fn(*mut Storage)>,
    /// Gives this type the lifetime and the auto traits of a boxed closure.
    owned: PhantomData<Box<dyn FnMut() + 'a>>,
}

/// A type with a lifetime parameter that is left open, so that a closure can accept it with any lifetime.
pub(super) trait Argument {
    type Borrowing<'b>;
}

impl<'a, A: Argument, C> Closure<'a, A, C> {
    #[inline(always)]
    pub fn new<F: FnMut(&mut A::Borrowing<'_>, &mut C) -> Result + 'a>(closure: F) -> Self {
        if fits::<F>() { Self::in_place(closure) } else { Self::in_place(Box::new(closure)) }
    }

    #[inline(always)]
    fn in_place<F: FnMut(&mut A::Borrowing<'_>, &mut C) -> Result + 'a>(closure: F) -> Self {
        assert!(fits::<F>());
        let mut storage = Storage::uninit();
        // SAFETY: the assertion shows that the storage is large enough and aligned for `F`.
        unsafe { storage.as_mut_ptr().cast::<F>().write(closure) };
        Self {
            storage,
            // SAFETY: only `Self::call` calls this. It passes the storage, which holds an `F` until `self` is dropped.
            call: |storage, argument, context| unsafe { (*storage.cast::<F>())(argument, context) },
            // SAFETY: only `Drop` calls this, once, and it passes the same storage.
            drop: needs_drop::<F>().then_some(|storage: *mut Storage| unsafe { storage.cast::<F>().drop_in_place() }),
            owned: PhantomData,
        }
    }

    #[inline]
    pub fn call(&mut self, argument: &mut A::Borrowing<'_>, context: &mut C) -> Result {
        // SAFETY: `in_place` made the function for the closure in the storage, and `&mut self` gives exclusive access.
        unsafe { (self.call)(&mut self.storage, argument, context) }
    }
}

impl<A: Argument, C> Drop for Closure<'_, A, C> {
    #[inline]
    fn drop(&mut self) {
        if let Some(drop) = self.drop {
            // SAFETY: `in_place` made the function for the closure in the storage, and the closure is not used again.
            unsafe { drop(&mut self.storage) };
        }
    }
}

const fn fits<F>() -> bool {
    size_of::<F>() <= size_of::<Storage>() && align_of::<F>() <= align_of::<Storage>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::rc::Rc;

    impl Argument for u8 {
        type Borrowing<'b> = u8;
    }

    #[repr(align(64))]
    struct Aligned(u8);

    fn keeps_its_state_and_is_dropped_once<T>(mut capture: T, byte: fn(&mut T) -> &mut u8) {
        let (alive, mut seen) = (Rc::new(()), Vec::new());
        let held = alive.clone();
        let mut closures = vec![Closure::<u8, Vec<u8>>::new(move |step, seen| {
            assert!(Rc::strong_count(&held) == 2 && (&raw const capture).is_aligned());
            *byte(&mut capture) += *step;
            seen.push(*byte(&mut capture));
            Ok(())
        })];
        closures[0].call(&mut 1, &mut seen).unwrap();
        closures.reserve(1000);
        closures[0].call(&mut 2, &mut seen).unwrap();
        drop(closures);
        assert_eq!((seen, Rc::strong_count(&alive)), (vec![1, 3], 1));
    }

    #[test]
    fn a_closure_of_any_size_and_alignment_keeps_its_state_and_is_dropped_once() {
        keeps_its_state_and_is_dropped_once(0, |byte| byte);
        keeps_its_state_and_is_dropped_once([0; 32], |bytes| &mut bytes[31]);
        keeps_its_state_and_is_dropped_once([0; 33], |bytes| &mut bytes[32]);
        keeps_its_state_and_is_dropped_once(Aligned(0), |aligned| &mut aligned.0);
    }
}
