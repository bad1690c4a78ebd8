//! A boxed closure that needs no box if it is small, as that of a pass usually is.

use crate::base::error::Result;
use std::marker::PhantomData;
use std::mem::{MaybeUninit, needs_drop};

/// Room for six references.
type Room = MaybeUninit<[usize; 6]>;

/// Like `Box<dyn FnMut(&mut A, &mut C) -> Result + 'a>`, where `A` may have a lifetime of its own.
pub(super) struct Closure<'a, A: Argument, C> {
    room: Room,
    call: unsafe fn(*mut Room, &mut A::Borrowing<'_>, &mut C) -> Result,
    drop: Option<unsafe fn(*mut Room)>,
    owned: PhantomData<Box<dyn FnMut() + 'a>>,
}

/// A type, for every lifetime that it can have.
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
        let mut room = Room::uninit();
        // SAFETY: the room is large enough, and aligned.
        unsafe { room.as_mut_ptr().cast::<F>().write(closure) };
        Self {
            room,
            // SAFETY: `Self::call` passes its room, which has the closure until it is dropped.
            call: |room, argument, context| unsafe { (*room.cast::<F>())(argument, context) },
            // SAFETY: `Drop` passes the same room, once.
            drop: needs_drop::<F>().then_some(|room: *mut Room| unsafe { room.cast::<F>().drop_in_place() }),
            owned: PhantomData,
        }
    }

    #[inline]
    pub fn call(&mut self, argument: &mut A::Borrowing<'_>, context: &mut C) -> Result {
        // SAFETY: the function was made for what is in the room, which `&mut self` has to itself.
        unsafe { (self.call)(&mut self.room, argument, context) }
    }
}

impl<A: Argument, C> Drop for Closure<'_, A, C> {
    #[inline]
    fn drop(&mut self) {
        if let Some(drop) = self.drop {
            // SAFETY: the function was made for what is in the room, which is not used again.
            unsafe { drop(&mut self.room) };
        }
    }
}

const fn fits<F>() -> bool {
    size_of::<F>() <= size_of::<Room>() && align_of::<F>() <= align_of::<Room>()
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
