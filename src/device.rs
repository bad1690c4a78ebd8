//! The front door.

use crate::error::{Context, Error, Result, require};
use crate::features::Features;
use crate::gpu::{AdoptDesc, Gpu, SubmitDesc};
use crate::record::{ExternalSubmission, Link, Recorder, SubmitError, Ticket};
use crate::resource::{Buffer, BufferDesc, Image, ImageDesc, ImageView, ResourceState, Sampler, SamplerDesc, ViewDesc};
use crate::track::QueueId;
use crate::upload::{Uploader, UploaderDesc};
use ash::vk;
use std::{fmt, marker::PhantomData, sync::Arc};

/// A Vulkan device, ours or the application's, with the state of all that is tracked on it.
///
/// A handle is cheap to clone, `Send` and `Sync`. It and everything made from it may be dropped in
/// any order, at any time. Dropping the last device, recorder, ticket or uploader waits for the
/// work in flight. An adopted device must outlive them all.
#[derive(Clone)]
pub struct Device(Link);

impl Device {
    /// Opens the best device there is: discrete, then integrated, virtual and software. It enables
    /// every one of the [`Features`] that it has, and a queue for uploads if it has a transfer-only
    /// family, or else a second family that only computes.
    /// To choose the device or enable more, create it yourself and [`adopt`](Self::adopt) it.
    ///
    /// # Errors
    /// [`Error::NoDevice`] says what to install.
    pub fn headless() -> Result<Self> {
        Ok(Self(Link::new(Gpu::headless()?)))
    }

    /// Works on the application's device, and never destroys it.
    ///
    /// # Errors
    /// [`Error::Unsupported`] below Vulkan 1.1, without timeline semaphores, or if the device has
    /// no function for a feature that is named.
    ///
    /// # Safety
    /// - The description is true: its handles belong together, its queues are unprotected ones of
    ///   those families, and all that it names was enabled. A shared allocator is of this device,
    ///   and has `buffer_device_address` set if that feature is named.
    /// - The device was created with a graphics or compute queue, named here or not.
    /// - The `ash::Entry`, the instance and the device outlive every handle of this crate.
    ///   [`destroy`](Self::destroy) tells whether any is left.
    /// - Until then, every use of those queues, `vkDeviceWaitIdle` included, holds the guard from
    ///   [`lock_queues`](Self::lock_queues). So no other `Device` adopts the same queues.
    pub unsafe fn adopt(desc: AdoptDesc) -> Result<Self> {
        // SAFETY: the caller's.
        Ok(Self(Link::new(unsafe { Gpu::adopt(desc) }.during("adopt")?)))
    }

    /// Creates a buffer. A [zeroed](BufferDesc::zeroed) one takes a submission.
    #[doc(alias = "vkCreateBuffer")]
    pub fn create_buffer(&self, desc: BufferDesc) -> Result<Buffer> {
        let buffer = Buffer::create(&self.0.gpu, &desc).during("create_buffer")?;
        if desc.is_zeroed && desc.is_mappable() {
            buffer.map_mut()?.fill(0);
        } else if desc.is_zeroed {
            self.run(|recorder| recorder.zero_buffer(&buffer)).during("create_buffer")?;
        }
        Ok(buffer)
    }

    /// Creates an image in device memory. A [zeroed](ImageDesc::zeroed) one takes a submission.
    #[doc(alias = "vkCreateImage")]
    pub fn create_image(&self, desc: ImageDesc) -> Result<Image> {
        let image = Image::create(&self.0.gpu, &desc).during("create_image")?;
        if desc.is_zeroed {
            self.run(|recorder| recorder.zero_image(&image)).during("create_image")?;
        }
        Ok(image)
    }

    fn run(&self, record: impl FnOnce(&mut Recorder) -> Result) -> Result {
        let mut recorder = self.record();
        record(&mut recorder)?;
        self.submit(recorder).map(drop).map_err(Error::from)
    }

    /// Whether the device could create such an image, without creating it.
    pub fn check_image(&self, desc: &ImageDesc) -> Result {
        desc.check(&self.0.gpu).map(drop).during("check_image")
    }

    /// Creates a view of an image, an [`ImageRegion`](crate::ImageRegion) or a [`ViewDesc`].
    #[doc(alias = "vkCreateImageView")]
    pub fn create_view<'a>(&self, desc: impl Into<ViewDesc<'a>>) -> Result<ImageView> {
        let desc = desc.into();
        desc.region
            .image
            .resource()
            .belongs_to(&self.0.gpu)
            .and_then(|()| ImageView::create(desc))
            .during("create_view")
    }

    /// Creates a sampler.
    #[doc(alias = "vkCreateSampler")]
    pub fn create_sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
        Sampler::create(&self.0.gpu, &desc).during("create_sampler")
    }

    /// Creates an uploader. It allocates nothing until it is used.
    pub fn create_uploader(&self, desc: UploaderDesc) -> Result<Uploader> {
        Uploader::new(&self.0, desc).during("create_uploader")
    }

    /// Tracks a buffer of the application's, which stays the application's to destroy. No usage is
    /// added to the description's. If its memory is not `Device`, writes end with a host barrier.
    ///
    /// # Safety
    /// - The buffer is of this device and matches the description. It is bound, and is neither
    ///   protected nor sparse, nor shares memory with anything in use. It is imported once.
    /// - The main queue's family owns it, or it is concurrent. `state` covers all that the
    ///   application has submitted for it. Until it is [taken back](Buffer::take_state), the application
    ///   uses it only as declared.
    /// - It lives until every handle and recorder that names it is gone, and their work is done. That
    ///   includes what an uploader has yet to flush.
    pub unsafe fn import_buffer(&self, raw: vk::Buffer, desc: BufferDesc, state: ResourceState) -> Result<Buffer> {
        Buffer::import(&self.0.gpu, raw, &desc, state).during("import_buffer")
    }

    /// Tracks an image of the application's, which stays the application's to destroy.
    ///
    /// # Safety
    /// As for [`import_buffer`](Self::import_buffer). The image has optimal tiling, no disjoint
    /// planes and no separate stencil usage, and all of it is in the state's layout. It is neither
    /// subsampled nor corner-sampled, and its own format supports the description's usage.
    pub unsafe fn import_image(&self, raw: vk::Image, desc: ImageDesc, state: ResourceState) -> Result<Image> {
        Image::import(&self.0.gpu, raw, &desc, state, false).during("import_image")
    }

    /// Tracks a swapchain image, which alone can be given [`PRESENT`](crate::ImageAccess::PRESENT).
    /// After each acquire, tell it so with [`Image::assume_state`] and [`ResourceState::acquired`].
    ///
    /// # Safety
    /// As for [`import_image`](Self::import_image). It is submitted only while it is acquired, and
    /// first with a wait on the acquire's semaphore, in the stages that its state was given.
    /// Those are neither `NONE` nor only `BOTTOM_OF_PIPE`, which wait for nothing.
    pub unsafe fn import_swapchain_image(&self, raw: vk::Image, desc: ImageDesc) -> Result<Image> {
        Image::import(&self.0.gpu, raw, &desc, ResourceState::UNUSED, true).during("import_swapchain_image")
    }

    /// Starts a recording for the main queue.
    pub fn record(&self) -> Recorder {
        Recorder::new(&self.0)
    }

    /// Derives a recording's barriers and submits it to the main queue.
    ///
    /// # Errors
    /// [`Error::Busy`] if this thread holds the [queue guard](Self::lock_queues), or a resource is
    /// mapped or in an [`ExternalSubmission`]. Whatever the error, it hands the recorder back.
    #[doc(alias = "vkQueueSubmit")]
    pub fn submit(&self, recorder: Recorder) -> Result<Ticket, SubmitError> {
        // SAFETY: there are no semaphores.
        unsafe { self.submit_with(recorder, SubmitDesc::new()) }
    }

    /// Like [`submit`](Self::submit), with the application's semaphores and fence.
    ///
    /// # Safety
    /// - They are of this device, and valid for `vkQueueSubmit` on the main queue now, as are the
    ///   stages. Whatever is waited for is signalled in the end.
    /// - They live until the ticket is done. Those that are signalled also live until that signal has
    ///   happened, which can be later.
    pub unsafe fn submit_with(&self, recorder: Recorder, desc: SubmitDesc) -> Result<Ticket, SubmitError> {
        // SAFETY: the caller's.
        unsafe { recorder.submit(&self.0, desc) }
    }

    /// Starts a submission that the application makes itself, from a command buffer of its own.
    pub fn external_submission(&self) -> Result<ExternalSubmission> {
        ExternalSubmission::new(&self.0)
    }

    /// Lends the queues for the application's own submits and presents. Other threads' submissions
    /// wait for the guard, and this thread's fail with [`Error::Busy`], as does a second guard.
    pub fn lock_queues(&self) -> Result<QueueGuard<'_>> {
        self.0.gpu.gate.hold().during("lock_queues")?;
        Ok(QueueGuard { gpu: &self.0.gpu, thread: PhantomData })
    }

    /// Frees what finished work was holding, and moves uploads along. Never blocks. Submitting does
    /// the same, so only a program that submits nothing through this crate for a while needs it.
    pub fn poll(&self) -> Result {
        self.0.sweep()?;
        self.0.poll()
    }

    /// Waits for all of this crate's work so far, uploaders' included, and frees what it held.
    pub fn wait_idle(&self) -> Result {
        self.0.wait_idle().during("wait_idle")
    }

    /// Frees the staging and command pools that recorders keep for reuse.
    pub fn trim(&self) {
        self.0.trim();
    }

    /// Waits for all work and destroys this crate's objects, before the application destroys its
    /// device. Dropping every handle does the same; this also tells whether one was missed.
    ///
    /// # Errors
    /// [`Error::Invalid`] if any other handle is alive, be it only a finished ticket. The
    /// application's device must then stay until the last of them is dropped, which finishes the job.
    pub fn destroy(self) -> Result {
        let witness = self.0.gpu.witness.clone();
        let kinds = match self.0.is_shared() {
            true => "a device, recorder, ticket, readback, uploader or external submission",
            false => "a buffer, image, view, sampler or upload",
        };
        drop(self);
        // Another thread may have dropped the last handle, and still be destroying objects.
        require!(Arc::into_inner(witness).is_some(), "{kinds} is still alive; drop every handle first")
            .during("destroy")
    }

    /// The device's name, as its driver gives it.
    pub fn name(&self) -> &str {
        &self.0.gpu.facts.name
    }

    /// What is enabled.
    pub fn features(&self) -> Features {
        self.0.gpu.features
    }

    /// The ash device.
    pub fn raw(&self) -> &ash::Device {
        &self.0.gpu.raw
    }

    /// The ash instance.
    pub fn instance(&self) -> &ash::Instance {
        &self.0.gpu.instance
    }

    /// The physical device.
    pub fn physical_device(&self) -> vk::PhysicalDevice {
        self.0.gpu.physical
    }

    /// The main queue's family.
    pub fn queue_family(&self) -> u32 {
        self.0.gpu.queue(QueueId::Main).family
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Device").field("name", &self.name()).field("features", &self.features()).finish_non_exhaustive()
    }
}

/// The application's turn at the queues. It stays on its thread:
///
/// ```compile_fail,E0277
/// # fn f(device: &vk_transfer::Device) {
/// let guard = device.lock_queues().unwrap();
/// std::thread::scope(|scope| drop(scope.spawn(move || drop(guard))));
/// # }
/// ```
#[must_use = "the queues are lent only while the guard lives"]
pub struct QueueGuard<'a> {
    gpu: &'a Gpu,
    thread: PhantomData<*const ()>,
}

impl QueueGuard<'_> {
    /// The main queue.
    pub fn main(&self) -> vk::Queue {
        self.gpu.queue(QueueId::Main).raw
    }

    /// The transfer queue, if there is one.
    pub fn transfer(&self) -> Option<vk::Queue> {
        self.gpu.has_transfer_queue().then(|| self.gpu.queue(QueueId::Transfer).raw)
    }
}

impl Drop for QueueGuard<'_> {
    fn drop(&mut self) {
        self.gpu.gate.let_go();
    }
}

impl fmt::Debug for QueueGuard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("QueueGuard").field("main", &self.main()).field("transfer", &self.transfer()).finish()
    }
}
