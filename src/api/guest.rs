//! The front door for a library or a program that is only given command buffers.

use super::create_methods::create_methods;
use super::device_methods::device_methods;
use super::import_methods::import_methods;
use crate::base::error::{Context, Result};
use crate::base::features::Features;
use crate::base::timeline::QueueId;
use crate::encode::Callbacks;
use crate::gpu::{AdoptDesc, Gpu, HostClock, RawHandles};
use crate::record::{Frame, Recorder};
use crate::util::unwind::call_all;
use crate::wait::EngineHandle;
use ash::vk;
use gpu_allocator::vulkan::Allocator;
use std::fmt;
use std::sync::{Arc, Mutex};

/// A host's device, for [`Guest::adopt`].
#[derive(Clone, Debug)]
#[must_use]
pub struct GuestDesc<'a>(AdoptDesc<'a>);

impl<'a> GuestDesc<'a> {
    /// The instance and the `apiVersion` that it was created with, the device, and the family of the
    /// command buffers that the guest is given. Where the version is not known, Vulkan 1.0 is right as long as
    /// no [features](Self::features) are stated.
    pub fn new(
        instance: &'a ash::Instance,
        api_version: u32,
        physical: vk::PhysicalDevice,
        device: &'a ash::Device,
        queue_family: u32,
    ) -> Self {
        let (features, queue) = (Features::empty(), vk::Queue::null());
        Self(AdoptDesc::new(instance, api_version, physical, device, features, queue_family, queue))
    }

    /// Like [`new`](Self::new), for a host that has another version of ash, or none.
    pub fn from_raw(handles: &'a RawHandles, api_version: u32, queue_family: u32) -> Self {
        Self::new(&handles.instance, api_version, handles.physical, &handles.device, queue_family)
    }

    /// States what the host has enabled, so that it is used. A guest needs none of it.
    pub fn features(mut self, features: Features) -> Self {
        self.0.features = features;
        self
    }

    /// As [`AdoptDesc::debug_utils`].
    pub fn debug_utils(self) -> Self {
        Self(self.0.debug_utils())
    }

    /// As [`AdoptDesc::allocator`]. Several guests can share one.
    ///
    /// Vulkan 1.0 has no dedicated allocations, so there the allocator's blocks must fit each heap of the device.
    pub fn allocator(self, allocator: Arc<Mutex<Allocator>>) -> Self {
        Self(self.0.allocator(allocator))
    }
}

/// Stands for one encode of a [`Guest`]. Later ones are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Serial(u64);

/// Resources, recorders and frames on a device whose queue is somebody else's.
///
/// A guest encodes into command buffers that its host submits. It never submits, never waits for the
/// device, starts no thread and creates no semaphore, and it needs Vulkan 1.0 and no feature.
///
/// It learns only from the host what has finished: through [`begin_frame`](Self::begin_frame),
/// [`finished`](Self::finished) or [`all_finished`](Self::all_finished). That word frees staging, destroys
/// what was dropped, completes readbacks and wakes futures. Waiting before it is [`Busy`](crate::Error::Busy).
///
/// A handle is cheap to clone, `Send` and `Sync`. Dropping the last with work outstanding, or in a
/// frame, leaks the guest's objects and logs that.
#[derive(Clone)]
pub struct Guest(EngineHandle, Arc<HostClock>);

impl Guest {
    /// [`adopt`](Self::adopt) with nothing more said than [`GuestDesc::new`] takes.
    ///
    /// # Safety
    /// That of [`adopt`](Self::adopt).
    pub unsafe fn new(
        instance: &ash::Instance,
        api_version: u32,
        physical: vk::PhysicalDevice,
        device: &ash::Device,
        queue_family: u32,
    ) -> Result<Self> {
        // SAFETY: the contracts are the same.
        unsafe { Self::adopt(GuestDesc::new(instance, api_version, physical, device, queue_family)) }
    }

    /// Works on the host's device, and changes nothing about it. Any number of guests can share one.
    ///
    /// # Safety
    /// - The description is true: its handles belong together, the device has that queue family and a graphics or
    ///   compute queue, and all that it names was enabled.
    /// - The `ash::Entry`, the instance and the device outlive every handle of the guest.
    /// - A shared allocator is of this device, and has `buffer_device_address` set if that feature is named. It is
    ///   not replaced, swapped or moved out of its mutex while a handle of the guest lives.
    /// - Each `Guest` and `Device` counts only its own samplers and memory allocations against the device's limits.
    ///   All of them and the host together stay within `maxSamplerAllocationCount` and `maxMemoryAllocationCount`.
    /// - All work that uses the guest's objects goes to one queue of that family, which counts as
    ///   its main queue. The host's own commands use them only in a frame that
    ///   [`begin_frame`](Self::begin_frame) has begun, or else in a command buffer that also has an encode.
    /// - Those commands use buffers and images only as an earlier encode has declared, or as resting. They leave
    ///   each image in that layout, and do not run while a conflicting mapping lives.
    pub unsafe fn adopt(desc: GuestDesc) -> Result<Self> {
        let clock = Arc::new(HostClock::default());
        // SAFETY: the description is true, by the contract above.
        let gpu = unsafe { Gpu::adopt(desc.0, Some(clock.clone())) }.during("adopt")?;
        Ok(Self(EngineHandle::new(gpu), clock))
    }

    /// Encodes a recording into the host's command buffer, barriers included, after the zeroing of any
    /// new resources. Later encodes and the host's own commands find what it leaves.
    ///
    /// End conditional rendering first, since it can discard the clears inside a rendering scope.
    ///
    /// # Errors
    /// A resource is mapped, or the recorder is another guest's. Nothing is encoded then, and the
    /// recording is dropped. [`encode_frame`](Self::encode_frame) keeps it for another try.
    ///
    /// # Safety
    /// - `commands` is an unprotected primary command buffer of the guest's family. It is being recorded,
    ///   by this thread alone, outside any render pass or video coding scope, and with no render pass suspended.
    /// - No other encode or abandon of this guest is under way, on this thread or another.
    /// - The host submits it once, and the encodes run in the order of these calls. Or else neither it nor
    ///   any later encode is submitted, and they are [abandoned](Self::abandon).
    pub unsafe fn encode(&self, mut recorder: Recorder, commands: vk::CommandBuffer) -> Result<Serial> {
        recorder.can_go_alone(&self.0).during("encode")?;
        // SAFETY: the contract above gives the command buffer, and there are no passes.
        let serial = unsafe { self.try_encode(&mut recorder, commands, None) }.during("encode")?;
        self.0.submitter.warnings.log();
        Ok(serial)
    }

    /// Like [`encode`](Self::encode), for a frame, whose closures run now. It is then empty.
    ///
    /// # Errors
    /// Those of `encode`, and a closure's.
    ///
    /// # Safety
    /// That of [`encode`](Self::encode). No query or conditional rendering is active that a pass does not
    /// expect, and the host's later commands take all bound state for undefined. If a closure fails or
    /// panics, the command buffer is never submitted, and any earlier encodes in it are abandoned.
    pub unsafe fn encode_frame<C>(&self, frame: &mut Frame<C>, commands: vk::CommandBuffer) -> Result<Serial> {
        // SAFETY: the contract above gives the command buffer, and `hand_on` the callbacks.
        let encode = |recorder: &mut Recorder, callbacks: Option<&mut dyn Callbacks>| unsafe {
            self.try_encode(recorder, commands, callbacks)
        };
        frame.hand_on(Some(&self.0), "encode_frame", encode, |_, serial| serial)
    }

    /// # Safety
    /// - `raw` is a command buffer as `encode` describes it, and the host submits or abandons it as described there.
    /// - No other encode or abandon of this guest is under way.
    /// - `callbacks` are the closures of the recorder's passes. If one of them fails, `raw` is never submitted.
    unsafe fn try_encode(
        &self,
        recorder: &mut Recorder,
        raw: vk::CommandBuffer,
        callbacks: Option<&mut dyn Callbacks>,
    ) -> Result<Serial> {
        recorder.fits_a_command_buffer()?;
        let point = self.0.gpu.queue(QueueId::MAIN).point(self.1.begin_encode());
        // SAFETY: the point is new, and the contract above gives the rest.
        unsafe { self.0.submitter.encode_for_host(&mut recorder.recording, raw, point, callbacks) }?;
        self.1.end_encode(point.value);
        Ok(Serial(point.value))
    }

    /// Takes back this encode and all later ones, as if they had never been made. Their readbacks fail
    /// with [`Abandoned`](crate::Error::Abandoned). What they would have zeroed, the next encode zeroes.
    ///
    /// # Safety
    /// The serial is this guest's. None of those encodes has been submitted or ever will be, and none has
    /// been said to have finished. No encode is under way, and no import that they use has changed hands since.
    pub unsafe fn abandon(&self, first: Serial) {
        // SAFETY: the contract above says that they are never submitted.
        unsafe { self.0.submitter.abandon_from(first.0) };
        self.0.wake_futures();
    }

    /// Says that the host begins a frame, and has this many in flight at most, the new one included.
    /// Call it once a frame, however many encodes that has. Whatever is dropped in a frame stays until
    /// that has finished.
    ///
    /// # Safety
    /// The device has finished all work of the frames that began `frames_in_flight` or more calls
    /// ago, and the host has seen that, as by waiting for a fence. No encode is under way.
    ///
    /// A frame's work is all that is encoded or recorded until the next call, whenever it is submitted. What
    /// came outside frames counts with the next one to begin.
    pub unsafe fn begin_frame(&self, frames_in_flight: usize) {
        // SAFETY: the contracts are the same.
        unsafe { self.1.begin_frame(frames_in_flight) };
        self.0.submitter.tick();
        self.tidy_up_and_wake();
    }

    /// Says that the submission with this encode has finished, and all before it.
    ///
    /// # Safety
    /// The serial is this guest's. The device has finished that submission and all earlier work that
    /// uses the guest's objects, be it only recorded earlier, and the host has seen that.
    pub unsafe fn finished(&self, serial: Serial) {
        // SAFETY: the contract above says that the device has come this far.
        unsafe { self.1.finish_up_to(serial.0) };
        self.tidy_up_and_wake();
    }

    /// Says that everything has finished, as after `vkDeviceWaitIdle`, and that no frame is under way.
    /// It comes before the guest is dropped.
    ///
    /// # Safety
    /// The device has finished all that was encoded and not abandoned, and all of the host's work that
    /// uses the guest's objects, and the host has seen that. No more of it waits to be submitted, and
    /// none is recorded during this call, be it by a [deferred](Self::defer) callback. If every handle is only
    /// dropped from here on, encodes that were never submitted need not have been abandoned.
    pub unsafe fn all_finished(&self) {
        let finish = || {
            // SAFETY: everything has finished, by the contract above.
            unsafe { self.1.finish_all() };
            self.tidy_up();
        };
        // A deferred callback can drop resources, which take a second round. A task may run inside its waker
        // and encode again, so waking comes last.
        call_all([&finish, &finish, &|| self.0.wake_futures()] as [&dyn Fn(); 3]);
    }

    /// Calls `callback` when an object that is dropped now would be destroyed: once the current frame has
    /// finished, or outside frames the next encode. It is how a library frees its own descriptor sets and pipelines.
    ///
    /// It runs inside the call that gives the host's word, in the order of these calls. If the guest goes
    /// first, it runs then, unless the guest leaks.
    pub fn defer(&self, callback: impl FnOnce() + Send + 'static) {
        self.0.gpu.defer(Box::new(callback));
    }

    /// Destroys this crate's objects, as dropping every handle does, and tells whether one was missed.
    /// It comes after [`all_finished`](Self::all_finished).
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid), which names them, if any other handle is alive, or work was outstanding.
    pub fn destroy(self) -> Result {
        self.0.destroy().during("destroy")
    }

    /// Frees what has finished, and runs the deferred callbacks that are due.
    fn tidy_up(&self) {
        // A lost device is all that can fail here, and every later call reports that.
        let _ = self.0.poll();
        call_all(std::iter::from_fn(|| self.0.gpu.next_due_callback()));
    }

    /// The futures are woken even if a deferred callback panics.
    fn tidy_up_and_wake(&self) {
        call_all([&|| self.tidy_up(), &|| self.0.wake_futures()] as [&dyn Fn(); 2]);
    }
}

create_methods!(Guest);
import_methods!(Guest);
device_methods!(Guest);

impl fmt::Debug for Guest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Guest").field("name", &self.name()).field("features", &self.features()).finish_non_exhaustive()
    }
}
