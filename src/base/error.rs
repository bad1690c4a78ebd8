//! The error type, and the macros with which checks build their errors.

#![forbid(unsafe_code)]

use ash::vk;
use std::{fmt, io, sync::Arc};

/// The result of this crate's calls.
pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// Why a call failed. A failed call on a `Recorder` records nothing and leaves it usable.
///
/// `Debug` prints the message as `Display` does, since that is what `main` and `unwrap` show.
#[derive(Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request breaks a rule of Vulkan or of this crate.
    #[error("{0}")]
    Invalid(Refusal),
    /// The device lacks a feature or format, or the feature was not enabled, or the request is
    /// [larger](Refusal::size_and_limit) than the device can ever serve.
    ///
    /// For a texture file, the limit may also be one of this crate or of the caller. The message says whose it is.
    #[error("{0}")]
    Unsupported(Refusal),
    /// A resource or queue is in use elsewhere for now. The same call can succeed later.
    #[error("{0}")]
    Busy(Refusal),
    /// A texture file is empty, truncated or inconsistent, or it is not a texture at all. No device could load it.
    #[error("{0}")]
    BadFile(Refusal),
    /// There is no Vulkan loader, driver or suitable device.
    #[error("no Vulkan device: {advice}")]
    #[non_exhaustive]
    NoDevice {
        /// What is missing, and what to install.
        advice: String,
    },
    /// Host or device memory ran out, or the limit on the number of allocations was reached. Nothing is lost: free
    /// some memory and try again.
    #[error("out of memory in {call} ({result:?})")]
    #[non_exhaustive]
    OutOfMemory {
        /// What was being done.
        call: &'static str,
        /// Which kind of memory.
        result: vk::Result,
    },
    /// The device is lost. All that remains is to drop every handle.
    #[error("the device was lost")]
    DeviceLost,
    /// A wait timed out. The device continues with the work.
    #[error("timed out waiting for the device")]
    Timeout,
    /// Waiting would never end, because the recording has not been submitted.
    #[error("the recording has not been submitted; submit it before waiting")]
    NotSubmitted,
    /// The recording was dropped without being submitted.
    #[error("the recording was dropped without being submitted")]
    Abandoned,
    /// A reader, writer or closure that the caller supplied failed.
    #[error("reading or writing host data failed: {0}")]
    Io(#[source] Arc<io::Error>),
    /// Any other failure of a Vulkan call.
    #[error("{call} failed with {result:?}")]
    #[non_exhaustive]
    Vulkan {
        /// The Vulkan function.
        call: &'static str,
        /// What it returned.
        result: vk::Result,
    },
}

impl Error {
    /// The valid-usage rule that the request would have broken, if there is one.
    pub fn vuid(&self) -> Option<&'static str> {
        match self {
            Self::Invalid(r) | Self::Unsupported(r) | Self::Busy(r) => r.vuid(),
            _ => None,
        }
    }

    pub(crate) fn vulkan(call: &'static str, result: vk::Result) -> Self {
        match result {
            vk::Result::ERROR_OUT_OF_HOST_MEMORY | vk::Result::ERROR_OUT_OF_DEVICE_MEMORY => {
                Self::OutOfMemory { call, result }
            }
            vk::Result::ERROR_DEVICE_LOST => Self::DeviceLost,
            vk::Result::TIMEOUT => Self::Timeout,
            _ => Self::Vulkan { call, result },
        }
    }

    /// Appends advice on what the caller could do about a refusal.
    #[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
    pub(crate) fn advise(self, advice: &str) -> Self {
        self.amend(|details| details.message = format!("{}; {advice}", details.message))
    }

    /// Changes the details of a refusal. Any other error is returned unchanged.
    #[cold]
    fn amend(mut self, change: impl FnOnce(&mut Details)) -> Self {
        if let Self::Invalid(r) | Self::Unsupported(r) | Self::Busy(r) | Self::BadFile(r) = &mut self {
            change(&mut r.0);
        }
        self
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Lets the application use `?` on its own Vulkan calls.
impl From<vk::Result> for Error {
    fn from(result: vk::Result) -> Self {
        Self::vulkan("a Vulkan call", result)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(Arc::new(error))
    }
}

/// The details of a refused call: what was requested, and what is allowed.
#[derive(Clone, Debug)]
pub struct Refusal(Box<Details>);

#[derive(Clone, Debug, Default)]
struct Details {
    operation: &'static str,
    region: Option<usize>,
    message: String,
    vuid: Option<&'static str>,
    size_and_limit: Option<(u64, u64)>,
}

impl Refusal {
    #[cold]
    pub(crate) fn new(message: fmt::Arguments) -> Self {
        Self(Box::new(Details { message: message.to_string(), ..Details::default() }))
    }

    /// The function that refused, such as `"copy_buffer"`.
    pub fn operation(&self) -> &'static str {
        self.0.operation
    }

    /// The index of the offending region or range, for a command that takes several.
    pub fn region(&self) -> Option<usize> {
        self.0.region
    }

    /// The valid-usage rule, if there is one.
    pub fn vuid(&self) -> Option<&'static str> {
        self.0.vuid
    }

    /// For a resource that can never fit: the number of bytes that it needs, and the limit in bytes.
    pub fn size_and_limit(&self) -> Option<(u64, u64)> {
        self.0.size_and_limit
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if !self.0.operation.is_empty() {
            write!(f, "{}: ", self.0.operation)?;
        }
        if let Some(region) = self.0.region {
            write!(f, "region {region}: ")?;
        }
        f.write_str(&self.0.message)?;
        self.0.vuid.map_or(Ok(()), |vuid| write!(f, " ({vuid})"))
    }
}

/// Adds to a refusal what a shared rule cannot know: its VUID, the index of the region, and the public function.
pub(crate) trait Context {
    fn vuid(self, vuid: &'static str) -> Self;
    fn region(self, index: usize) -> Self;
    fn during(self, operation: &'static str) -> Self;
}

impl<T> Context for Result<T> {
    #[inline]
    fn vuid(self, vuid: &'static str) -> Self {
        self.map_err(|e| e.amend(|d| d.vuid = Some(vuid)))
    }

    #[inline]
    fn region(self, index: usize) -> Self {
        self.map_err(|e| e.amend(|d| d.region = Some(index)))
    }

    #[inline]
    fn during(self, operation: &'static str) -> Self {
        self.map_err(|e| e.amend(|d| d.operation = operation))
    }
}

/// An [`Error`] of the given variant with a formatted message.
macro_rules! refusal {
    ($variant:ident, $($message:tt)+) => {
        $crate::base::error::Error::$variant($crate::base::error::Refusal::new(format_args!($($message)+)))
    };
}

/// `Ok` if the condition holds. Otherwise an [`Error::Invalid`] with the message, or the variant named before `=>`.
macro_rules! require {
    ($variant:ident => $condition:expr, $($message:tt)+) => {
        match $condition {
            true => Ok(()),
            false => Err($crate::base::error::out_of_line(move || $crate::base::error::refusal!($variant, $($message)+))),
        }
    };
    ($condition:expr, $($message:tt)+) => {
        $crate::base::error::require!(Invalid => $condition, $($message)+)
    };
}

/// Logs a message. The logger is the application's code, so a panic in it is caught and cannot interrupt clean-up.
macro_rules! report {
    ($level:ident, $($message:tt)+) => {
        $crate::util::unwind::contain(|| log::$level!($($message)+)).unwrap_or_default()
    };
}

pub(crate) use {refusal, report, require};

/// Refuses a size above a fixed limit, where freeing memory would not help. `limit_is` is the text that comes before
/// the limit in the message.
pub(crate) fn within_limit(name: &str, size: u64, limit: u64, limit_is: &str) -> Result {
    require!(Unsupported => size <= limit, "{name:?} needs {size} bytes, and {limit_is} {limit}")
        .map_err(|error| error.amend(|details| details.size_and_limit = Some((size, limit))))
}

/// Builds an error outside the hot path. Formatting takes the address of each value. Doing that here, on copies, lets
/// the check keep its own values in registers.
#[cold]
#[inline(never)]
pub(crate) fn out_of_line(build: impl FnOnce() -> Error) -> Error {
    build()
}
