// The imports and macros for the files in each release's folder. `./dev api` compiles each of those files as a module
// below this one. Between them, the folders name every released item, so they stop compiling when one goes or changes.

use bitflags::{Flags, iter::{Iter, IterNames}};
use std::fmt::{Binary, Debug, Display, LowerHex, Octal, UpperHex};
use std::io::{Read, Write};
use std::ops::*;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};
use std::{ffi::{CStr, c_void}, hash::Hash, ptr::NonNull, task::Poll, time::Duration};
use vk_transfer::{ash, bytemuck::Pod, gpu_allocator::vulkan::Allocator, vk, *};

/// Compiles if the type has the traits. After `for [parameters]`, it must have them for all such parameters.
macro_rules! implements {
    (for [$($parameters:tt)*] $type:ty: $($traits:tt)+) => {
        const _: () = {
            fn has_traits<T: $($traits)+>() {}
            fn check<$($parameters)*>() { has_traits::<$type>() }
        };
    };
    ($type:ty: $($traits:tt)+) => { implements!(for [] $type: $($traits)+); };
}

/// Compiles if the constant has this type and this value, and can be used as a pattern.
macro_rules! constant {
    ($constant:path: $type:ty = $value:expr) => {
        const _: $type = $constant;
        const _: () = assert!(matches!($value, $constant));
    };
}
