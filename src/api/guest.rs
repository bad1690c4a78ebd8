//! `Guest`: the entry point for a library or a program that is only given command buffers.
//!
//! The host is the code that owns the queue and submits those command buffers. A guest has no semaphore or fence, so
//! the host reports what has finished, and `HostClock` turns those reports into a timeline.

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
use std::sync::{Arc, Mutex};

/// Describes the host's device, for [`Guest::adopt`].
#[derive(Clone, Debug)]
#[must_use]
pub struct GuestDesc<'a>(AdoptDesc<'a>);

impl<'a> GuestDesc<'a> {
    /// Describes a device. `api_version` is the `apiVersion` that the instance was created with. `queue_family` is the
    /// family of the command buffers that the guest is given.
    ///
    /// If you do not know the version, Vulkan 1.0 is correct as long as you state no [features](Self::features).
    pub fn new(
        instance: &'a ash::Instance,
        api_version: u32,
        physical: vk::PhysicalDevice,
        device: &'a ash::Device,
        queue_family: u32,
    ) -> Self {
        let no_queue = vk::Queue::null();
        Self(AdoptDesc::new(instance, api_version, physical, device, Features::empty(), queue_family, no_queue))
    }

    /// Like [`new`](Self::new), for a host that has another version of ash, or none.
    pub fn from_raw(handles: &'a RawHandles, api_version: u32, queue_family: u32) -> Self {
        Self::new(&handles.instance, api_version, handles.physical, &handles.device, queue_family)
    }

    /// States which features the host has enabled, so that the guest uses them. A guest requires none.
    pub fn features(mut self, features: Features) -> Self {
        self.0.features = features;
        self
    }

    /// States that the instance has `VK_EXT_debug_utils`, so that names and labels reach debuggers.
    pub fn debug_utils(self) -> Self {
        Self(self.0.debug_utils())
    }

    /// Shares the host's allocator, as [`AdoptDesc::allocator`] does. Several guests can share one allocator.
    ///
    /// Vulkan 1.0 has no dedicated allocations, so there the allocator's blocks must fit each heap of the device.
    pub fn allocator(self, allocator: Arc<Mutex<Allocator>>) -> Self {
        Self(self.0.allocator(allocator))
    }
}

/// Identifies one encode of a [`Guest`]. A later encode has a greater serial.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Serial(u64);

/// Resources, recorders and frames on a device whose queue belongs to other code, which is called the host.
///
/// A guest encodes into command buffers that its host submits. It never submits, never waits for the device, starts no
/// thread and creates no semaphore. It needs only Vulkan 1.0, and no feature.
///
/// A guest learns that work has finished only when the host reports it, through [`begin_frame`](Self::begin_frame),
/// [`finished`](Self::finished) or [`all_finished`](Self::all_finished). Such a call frees staging memory, destroys
/// dropped objects, completes readbacks and wakes futures. Waiting for work that has not been reported as finished
/// fails with [`Busy`](crate::Error::Busy).
///
/// A `Guest` is a handle that is cheap to clone, `Send` and `Sync`. If the last handle is dropped while work is
/// outstanding, or during a frame, the guest leaks its objects and logs that.
#[derive(Clone)]
pub struct Guest {
    pub(super) engine: EngineHandle,
    clock: Arc<HostClock>,
}

impl Guest {
    /// A shorthand for [`adopt`](Self::adopt) with a plain [`GuestDesc::new`].
    ///
    /// # Safety
    /// - The instance was created with `api_version`. If that version is not known, Vulkan 1.0 is correct.
    /// - The handles belong together. The device has the named queue family. It also has a graphics or compute
    ///   queue, which may be of another family.
    /// - The `ash::Entry`, the instance and the device outlive every handle of the guest.
    /// - Each `Guest` and `Device` counts only its own samplers and memory allocations against the device's limits. All
    ///   of them and the host together stay within `maxSamplerAllocationCount` and `maxMemoryAllocationCount`.
    /// - All work that uses the guest's objects goes to one queue of the named family, which counts as the guest's main
    ///   queue.
    /// - The host's own commands use the guest's objects only in a frame that [`begin_frame`](Self::begin_frame) has
    ///   begun, or else in a command buffer that also contains an encode.
    /// - The host's own commands use the guest's buffers and images only as an earlier encode has declared, or as
    ///   resting. They leave each image in its declared or resting layout, and do not run while a conflicting mapping
    ///   lives.
    pub unsafe fn new(
        instance: &ash::Instance,
        api_version: u32,
        physical: vk::PhysicalDevice,
        device: &ash::Device,
        queue_family: u32,
    ) -> Result<Self> {
        // SAFETY: the description has only these arguments, and the caller guarantees them and how the host uses the
        // guest.
        unsafe { Self::adopt(GuestDesc::new(instance, api_version, physical, device, queue_family)) }
    }

    /// Uses the host's device, and changes nothing about it. Any number of guests can share one device.
    ///
    /// # Safety
    /// - The description is true, and everything that it names was enabled.
    /// - The handles belong together. The device has the named queue family. It also has a graphics or compute
    ///   queue, which may be of another family.
    /// - The `ash::Entry`, the instance and the device outlive every handle of the guest.
    /// - Each `Guest` and `Device` counts only its own samplers and memory allocations against the device's limits. All
    ///   of them and the host together stay within `maxSamplerAllocationCount` and `maxMemoryAllocationCount`.
    /// - All work that uses the guest's objects goes to one queue of the named family, which counts as the guest's main
    ///   queue.
    /// - The host's own commands use the guest's objects only in a frame that [`begin_frame`](Self::begin_frame) has
    ///   begun, or else in a command buffer that also contains an encode.
    /// - The host's own commands use the guest's buffers and images only as an earlier encode has declared, or as
    ///   resting. They leave each image in its declared or resting layout, and do not run while a conflicting mapping
    ///   lives.
    /// - A shared allocator belongs to this device. It has `buffer_device_address` set if the description names that
    ///   feature. It is not replaced, swapped or moved out of its mutex while a handle of the guest lives.
    pub unsafe fn adopt(desc: GuestDesc) -> Result<Self> {
        let clock = Arc::new(HostClock::default());
        // SAFETY: the caller guarantees that the description is true, and that its handles outlive the guest's.
        let gpu = unsafe { Gpu::adopt(desc.0, Some(clock.clone())) }.during("adopt")?;
        Ok(Self { engine: EngineHandle::new(gpu), clock })
    }

    /// Encodes a recording into the host's command buffer, with its barriers. Any new resources are zeroed first. Later
    /// encodes and the host's own commands find the resources in the state that this recording leaves.
    ///
    /// End conditional rendering first, since it can discard the clears inside a rendering scope.
    ///
    /// # Errors
    /// A resource is mapped, or the recorder belongs to another guest. Nothing is encoded then, and the recording is
    /// dropped. [`encode_frame`](Self::encode_frame) keeps the recording for another try.
    ///
    /// # Safety
    /// - `commands` is an unprotected primary command buffer of the guest's queue family. It is in the recording state,
    ///   and no other thread uses it. It is outside any render pass or video coding scope, and no render pass is
    ///   suspended.
    /// - No other encode or abandon of this guest is in progress, on this thread or another.
    /// - The host submits the command buffer exactly once, and the encodes execute in the order of their calls.
    ///   Otherwise the host submits neither this encode nor any later one, and they are [abandoned](Self::abandon).
    pub unsafe fn encode(&self, mut recorder: Recorder, commands: vk::CommandBuffer) -> Result<Serial> {
        recorder.check_standalone(&self.engine).during("encode")?;
        // SAFETY: the caller guarantees the command buffer, its submission, and that no other encode is in progress.
        // `check_standalone` has found no passes.
        let serial = unsafe { self.try_encode(&mut recorder, commands, None) }.during("encode")?;
        self.engine.submitter.warnings.log();
        Ok(serial)
    }

    /// Like [`encode`](Self::encode), for a frame. The frame's closures run during this call, and the frame is empty
    /// afterwards.
    ///
    /// # Errors
    /// Any error of `encode`, or the error that a closure returns.
    ///
    /// # Safety
    /// - `commands` is an unprotected primary command buffer of the guest's queue family. It is in the recording state,
    ///   and no other thread uses it. It is outside any render pass or video coding scope, and no render pass is
    ///   suspended.
    /// - No other encode or abandon of this guest is in progress, on this thread or another.
    /// - The host submits the command buffer exactly once, and the encodes execute in the order of their calls.
    ///   Otherwise the host submits neither this encode nor any later one, and they are [abandoned](Self::abandon).
    /// - No query or conditional rendering is active that a pass does not expect.
    /// - The host's later commands treat all bound state as undefined.
    /// - If a closure fails or panics, the command buffer is never submitted, and any earlier encodes in it are
    ///   abandoned.
    pub unsafe fn encode_frame<C>(&self, frame: &mut Frame<C>, commands: vk::CommandBuffer) -> Result<Serial> {
        // SAFETY: the caller guarantees the command buffer, its submission, and that no other encode is in progress.
        // `submit_or_encode` supplies the frame's own callbacks.
        let encode = |recorder: &mut Recorder, callbacks: Option<&mut dyn Callbacks>| unsafe {
            self.try_encode(recorder, commands, callbacks)
        };
        frame.submit_or_encode(Some(&self.engine), "encode_frame", encode, |_, serial| serial)
    }

    /// # Safety
    /// - `raw` is an unprotected primary command buffer of the guest's family, which this thread alone is recording,
    ///   outside any render pass.
    /// - The host submits `raw` once, in the order of the encodes, or else abandons this encode and all later ones.
    /// - No other encode or abandon of this guest is in progress.
    /// - `callbacks` are the closures of the recorder's passes. If one of them fails, `raw` is never submitted.
    unsafe fn try_encode(
        &self,
        recorder: &mut Recorder,
        raw: vk::CommandBuffer,
        callbacks: Option<&mut dyn Callbacks>,
    ) -> Result<Serial> {
        recorder.check_encodable()?;
        let point = self.engine.gpu.queue(QueueId::MAIN).point(self.clock.begin_encode());
        // SAFETY: the clock has just made the point. The caller guarantees the command buffer, its submission and the
        // callbacks.
        unsafe { self.engine.submitter.encode_for_guest(&mut recorder.recording, raw, point, callbacks) }?;
        self.clock.end_encode(point.value);
        Ok(Serial(point.value))
    }

    /// Undoes the encode `first` and all later encodes, as if they had never been made.
    ///
    /// Their readbacks fail with [`Abandoned`](crate::Error::Abandoned). The next encode zeroes the resources that they
    /// would have zeroed.
    ///
    /// # Safety
    /// - `first` comes from this guest.
    /// - None of the abandoned encodes has been submitted or ever will be, and none has been reported as finished.
    /// - No encode is in progress.
    /// - No imported resource that they use has passed between the application and the crate since they were encoded.
    pub unsafe fn abandon(&self, first: Serial) {
        // SAFETY: the caller guarantees that these encodes are never submitted, and that no encode is in progress.
        unsafe { self.engine.submitter.abandon_from(first.0) };
        self.engine.wake_futures();
    }

    /// Reports that the host begins a frame, and has at most `frames_in_flight` frames in flight, including the new
    /// one.
    ///
    /// Call it once per frame, however many encodes the frame has. An object that is dropped during a frame lives until
    /// that frame has finished.
    ///
    /// # Safety
    /// - The device has finished all work of the frames that began `frames_in_flight` or more calls ago, and the host
    ///   has observed that, for example by waiting for a fence.
    /// - No encode is in progress.
    ///
    /// A frame's work is everything that is encoded or recorded until the next call, no matter when it is submitted.
    /// Work from outside any frame belongs to the next frame that begins.
    pub unsafe fn begin_frame(&self, frames_in_flight: usize) {
        // SAFETY: the caller guarantees that the frames from `frames_in_flight` or more calls ago have finished.
        unsafe { self.clock.begin_frame(frames_in_flight) };
        self.engine.submitter.tick();
        self.tidy_up_and_wake();
    }

    /// Reports that the submission that contains this encode has finished, and so have all earlier submissions.
    ///
    /// # Safety
    /// - `serial` comes from this guest.
    /// - The device has finished that submission and all earlier work that uses the guest's objects. That includes work
    ///   that was only recorded earlier.
    /// - The host has observed that the work has finished.
    pub unsafe fn finished(&self, serial: Serial) {
        // SAFETY: the caller guarantees that the device has finished all work up to this serial.
        unsafe { self.clock.finish_up_to(serial.0) };
        self.tidy_up_and_wake();
    }

    /// Reports that all work has finished, as after `vkDeviceWaitIdle`, and that no frame is in progress. Call it
    /// before you drop the guest.
    ///
    /// # Safety
    /// - The device has finished every encode that was not abandoned, and all of the host's work that uses the guest's
    ///   objects. The host has observed that.
    /// - No more such work is waiting to be submitted. None is recorded during this call, not even by a
    ///   [deferred](Self::defer) callback.
    ///
    /// If all that happens after this call is that every handle is dropped, encodes that were never submitted need not
    /// have been abandoned.
    pub unsafe fn all_finished(&self) {
        let finish = || {
            // SAFETY: the caller guarantees that all work with the guest's objects has finished.
            unsafe { self.clock.finish_all() };
            self.tidy_up();
        };
        // `finish` runs twice, because a deferred callback can drop resources, which the second run destroys. Futures
        // are woken last, because a task may run inside its waker and encode again.
        call_all([&finish, &finish, &|| self.engine.wake_futures()] as [&dyn Fn(); 3]);
    }

    /// Calls `callback` at the time when an object that is dropped now would be destroyed. That is once the current
    /// frame has finished or, outside frames, once the next encode has finished. A library can use it to free its own
    /// descriptor sets and pipelines.
    ///
    /// The callback runs inside the call that reports that work as finished. Callbacks run in the order in which they
    /// were deferred. If the guest is destroyed first, the callback runs then, unless the guest leaks its objects.
    pub fn defer(&self, callback: impl FnOnce() + Send + 'static) {
        self.engine.gpu.defer(Box::new(callback));
    }

    /// Destroys this crate's objects. Dropping every handle does the same, but this call also tells you whether you
    /// missed one. Call it after [`all_finished`](Self::all_finished).
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid) if any other handle is alive, or if work was outstanding. The message
    /// names the handles.
    pub fn destroy(self) -> Result {
        self.engine.destroy().during("destroy")
    }

    /// Runs the deferred callbacks that are due, and then frees the objects of finished work. The callbacks come first,
    /// because they may destroy a view or a framebuffer of one of those objects.
    fn tidy_up(&self) {
        let gpu = &self.engine.gpu;
        gpu.make_callbacks_due(self.clock.last_reached_checkpoint());
        let run_callbacks = || call_all(std::iter::from_fn(|| gpu.next_due_callback()));
        // Polling fails only if the device is lost, and every later call reports that. It also makes the callbacks due
        // whose work another thread has reported as finished meanwhile.
        call_all([&run_callbacks, &|| drop(self.engine.poll()), &run_callbacks] as [&dyn Fn(); 3]);
    }

    /// Calls `tidy_up` and then wakes the futures, even if a deferred callback panics.
    fn tidy_up_and_wake(&self) {
        call_all([&|| self.tidy_up(), &|| self.engine.wake_futures()] as [&dyn Fn(); 2]);
    }
}
