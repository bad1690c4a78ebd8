//! Names every item of the released API, as rustdoc listed it, so that it stops compiling when one goes or changes.
//! `./dev api` compiles it. A release adds to it, and nothing else changes it.

pub mod functions;
pub mod types;

use bitflags::{Flags, iter::{Iter, IterNames}};
use std::fmt::{Binary, Debug, Display, LowerHex, Octal, UpperHex};
use std::io::{Read, Write};
use std::ops::*;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};
use std::{ffi::CStr, hash::Hash, task::Poll, time::Duration};
use vk_transfer::{ash, bytemuck::Pod, gpu_allocator::vulkan::Allocator, vk, *};
