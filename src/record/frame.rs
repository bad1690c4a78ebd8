//! `Frame`: a recorder together with the closures of its passes.
//!
//! The recording holds each pass as plain data, so that it can be scheduled like any other command. The frame holds the
//! closures, in the same order, and the encoder calls them by index through `Callbacks`.
//!
//! A frame dereferences to its recorder, so safe code can swap that recorder for another. A closure would then run with
//! the wrong barriers. `own_recording` detects this before a pass is added, and before submission.

use super::accesses::Accesses;
use super::closure::{Argument, Closure};
use super::recorder::Recorder;
use super::render::RenderScope;
use super::render_desc::RenderDesc;
use super::scope;
use crate::base::error::{Context, Result, refusal, require};
use crate::base::timeline::Queue;
use crate::checked_commands::CheckedCommands;
use crate::command::Pass;
use crate::encode::{Callbacks, Marker, Writer};
use crate::gpu::SubmitDesc;
use crate::submit::Recording;
use crate::wait::{EngineHandle, Ticket};
use ash::vk;
use std::cell::OnceCell;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU64, Ordering};

/// What a pass's closure returns: `()`, or this crate's `Result`. To return an error of your own, wrap it with
/// `std::io::Error::other` and put that in [`Error::Io`](crate::Error::Io).
pub trait PassResult: sealed::IntoResult {}

impl PassResult for () {}
impl PassResult for Result {}

mod sealed {
    pub trait IntoResult {
        fn into_result(self) -> super::Result;
    }

    impl IntoResult for () {
        #[inline]
        fn into_result(self) -> super::Result {
            Ok(())
        }
    }

    impl IntoResult for super::Result {
        #[inline]
        fn into_result(self) -> super::Result {
            self
        }
    }
}

type HookFn<'a, C> = dyn FnMut(vk::CommandBuffer, Marker, &mut C) + 'a;

impl Argument for vk::CommandBuffer {
    type Borrowing<'b> = Self;
}

impl Argument for RenderScope<'static> {
    type Borrowing<'b> = RenderScope<'b>;
}

/// The closure of `Frame::pass` or of `Frame::draw`.
enum PassClosure<'a, C> {
    Commands(Closure<'a, vk::CommandBuffer, C>),
    Draws(Closure<'a, RenderScope<'static>, C>),
}

struct FrameClosures<'a, C> {
    /// One closure for each of the list's passes, in the same order.
    passes: Vec<PassClosure<'a, C>>,
    hook: Option<Box<HookFn<'a, C>>>,
    context: C,
}

/// A [`Recorder`] that also takes the application's own dispatches and draws, as passes.
///
/// It dereferences to the recorder, and so has all of its commands. Passes and transfers are sorted together into
/// waves, which are groups of commands that do not conflict. They go into one command buffer, with one barrier call
/// between two waves. Within a wave, passes keep the order of their calls. On Qualcomm's driver, a workaround can
/// divide the frame among several command buffers of one submission.
///
/// A pass's closure runs when the frame is submitted or encoded, on the thread that does so, with no lock held. The
/// closure may borrow, and need not be `Send`. If it fails or panics, every resource stays as it was, and the frame can
/// be submitted again.
///
/// A closure may create, map and submit resources that the frame does not use. It gets [`Busy`](crate::Error::Busy) for
/// the frame's own resources, and for the resources of a frame whose closures are running on another thread. Other
/// threads that need the frame's resources wait for the closures to finish, so a closure must not wait for such a
/// thread.
///
/// ```
/// # use vk_transfer::*;
/// # let device = Device::headless()?;
/// # let counter = device.create_buffer(BufferDesc::new(4))?;
/// let mut frame = device.frame();
/// let accesses = Accesses::new().buffer(&counter, BufferAccess::CLEAR_WRITE).label("reset");
/// unsafe { frame.pass(&accesses, |commands| device.raw().cmd_fill_buffer(commands, counter.raw(), 0, 4, 7)) }?;
/// let bytes = frame.read_buffer(&counter)?;
/// frame.submit()?;
/// assert_eq!(bytes.wait()?, 7u32.to_ne_bytes());
/// # Result::<()>::Ok(())
/// ```
///
/// Whatever a closure borrows must outlive the frame:
///
/// ```compile_fail,E0597
/// # use vk_transfer::*;
/// # fn f(device: &Device) -> Result {
/// let mut frame = device.frame();
/// {
///     let groups = 64;
///     unsafe { frame.pass(&Accesses::new(), |commands| device.raw().cmd_dispatch(commands, groups, 1, 1)) }?;
/// }
/// frame.submit().map(drop)
/// # }
/// ```
#[must_use = "nothing happens until the frame is submitted"]
pub struct Frame<'a, C = ()> {
    /// A submission empties the cell, and the next use of the frame fills it with a new recorder.
    recorder: OnceCell<Recorder>,
    closures: FrameClosures<'a, C>,
    /// Equals `Recording::frame` of the recording that the closures belong to. It reveals a swapped recorder.
    id: u64,
    role: Queue,
    engine: EngineHandle,
}

fn new_id() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed) + 1
}

impl<'a, C> Frame<'a, C> {
    /// Turns a recorder into a frame that has a context.
    ///
    /// The closures of [`pass_with`](Self::pass_with), [`draw_with`](Self::draw_with) and the [hook](Self::hook)
    /// receive the context. That lets several closures share mutable state, such as `&mut profiler`.
    pub fn with_context(recorder: Recorder, context: C) -> Self {
        let engine = recorder.engine.clone();
        let role = recorder.recording.commands.requested_queue;
        let passes = Vec::with_capacity(recorder.recording.commands.list.passes.capacity());
        let closures = FrameClosures { passes, hook: None, context };
        Self { recorder: recorder.into(), closures, id: new_id(), role, engine }
    }

    /// The context given to [`with_context`](Self::with_context). It is kept from one submission to the next.
    pub fn context(&self) -> &C {
        &self.closures.context
    }

    /// Like [`context`](Self::context), but mutable.
    pub fn context_mut(&mut self) -> &mut C {
        &mut self.closures.context
    }

    /// Adds a pass, whose closure records the application's own commands when the frame is submitted or encoded.
    ///
    /// When those commands execute, every resource is ready for its access in `accesses`. Every
    /// [resting](crate::ImageDesc::resting) resource is at rest, except for the parts that `accesses` names.
    ///
    /// # Safety
    /// - `record` records valid commands each time that it is called. It does not end, reset or keep the command
    ///   buffer.
    /// - `record` treats all bound state as undefined. It ends everything that it begins, such as render passes,
    ///   queries, conditional rendering and labels, and it suspends no render pass.
    /// - The commands use tracked resources only as `accesses` declares, or as resting. If `accesses` is
    ///   [`without_resting`](Accesses::without_resting), they use them only as declared.
    /// - They leave each image in its declared layout, or in the layout that [`Accesses::leaves`] names.
    /// - They depend on other passes only through those tracked resources, because passes can be reordered. Any other
    ///   dependency, such as a query, requires [`in_order`](Self::in_order) and whatever barrier it needs.
    /// - The commands use a resource as [resting](crate::ImageDesc::resting) only after it has come to rest, as that
    ///   page describes.
    /// - If they use a resting resource, a view or a sampler that is not among the declared accesses, a handle to it
    ///   lives until the recording is submitted. If it is a buffer, nothing writes it through a mapping until the
    ///   submission has finished.
    /// - On the compute queue, they use no resting resource. Each view and sampler that they use there is either
    ///   declared or kept alive until the submission has finished.
    /// - Every other object that they use lives until the submission has finished.
    #[doc(alias("vkCmdDispatch", "vkCmdBeginRenderPass"))]
    #[inline]
    pub unsafe fn pass<R: PassResult>(
        &mut self,
        accesses: &Accesses,
        mut record: impl FnMut(vk::CommandBuffer) -> R + 'a,
    ) -> Result {
        // SAFETY: the wrapper only calls `record`, and the caller guarantees what `record` records and accesses.
        unsafe { self.pass_with(accesses, move |commands, _| record(commands)) }
    }

    /// Like [`pass`](Self::pass), for a closure that takes the context too.
    ///
    /// # Safety
    /// - `record` records valid commands each time that it is called. It does not end, reset or keep the command
    ///   buffer.
    /// - `record` treats all bound state as undefined. It ends everything that it begins, such as render passes,
    ///   queries, conditional rendering and labels, and it suspends no render pass.
    /// - The commands use tracked resources only as `accesses` declares, or as resting. If `accesses` is
    ///   [`without_resting`](Accesses::without_resting), they use them only as declared.
    /// - They leave each image in its declared layout, or in the layout that [`Accesses::leaves`] names.
    /// - They depend on other passes only through those tracked resources, because passes can be reordered. Any other
    ///   dependency, such as a query, requires [`in_order`](Self::in_order) and whatever barrier it needs.
    /// - The commands use a resource as [resting](crate::ImageDesc::resting) only after it has come to rest, as that
    ///   page describes.
    /// - If they use a resting resource, a view or a sampler that is not among the declared accesses, a handle to it
    ///   lives until the recording is submitted. If it is a buffer, nothing writes it through a mapping until the
    ///   submission has finished.
    /// - On the compute queue, they use no resting resource. Each view and sampler that they use there is either
    ///   declared or kept alive until the submission has finished.
    /// - Every other object that they use lives until the submission has finished.
    #[inline]
    pub unsafe fn pass_with<R: PassResult>(
        &mut self,
        accesses: &Accesses,
        mut record: impl FnMut(vk::CommandBuffer, &mut C) -> R + 'a,
    ) -> Result {
        self.own_recording().and_then(|recording| recording.add_pass(accesses)).during("pass")?;
        let closure = move |commands: &mut _, context: &mut C| record(*commands, context).into_result();
        self.closures.passes.push(PassClosure::Commands(Closure::new(closure)));
        Ok(())
    }

    /// Adds a pass that renders to tracked attachments, with dynamic rendering. It is like [`Recorder::render`], except
    /// that the closure runs when the frame is submitted or encoded.
    ///
    /// To record your own draws, the closure calls the `unsafe` [`RenderScope::command_buffer`].
    #[doc(alias("vkCmdDraw", "vkCmdBeginRendering"))]
    pub fn draw<R: PassResult>(
        &mut self,
        desc: &RenderDesc,
        mut record: impl FnMut(&mut RenderScope) -> R + 'a,
    ) -> Result {
        self.draw_with(desc, move |scope, _| record(scope))
    }

    /// Like [`draw`](Self::draw), for a closure that takes the context too.
    pub fn draw_with<R: PassResult>(
        &mut self,
        desc: &RenderDesc,
        mut record: impl FnMut(&mut RenderScope, &mut C) -> R + 'a,
    ) -> Result {
        self.own_recording().during("draw")?;
        self.add_scope(desc, "draw", |recording, desc| recording.add_draw(desc).during("draw"))?;
        let closure = move |scope: &mut RenderScope, context: &mut C| record(scope, context).into_result();
        self.closures.passes.push(PassClosure::Draws(Closure::new(closure)));
        Ok(())
    }

    /// Calls `hook` before and after each wave and each labelled group of commands, so that a profiler can write
    /// timestamps. That includes the crate's own transfers, but not the label of a raw section.
    ///
    /// The hook replaces any earlier hook, and stays for later submissions of the frame.
    ///
    /// # Safety
    /// - `hook` records only commands that are valid outside a render pass and touch no tracked resource. It does not
    ///   end, reset or keep the command buffer.
    /// - Each call ends the render passes, conditional rendering and other scopes that it begins, and suspends no
    ///   render pass. Labels and queries are the two exceptions.
    /// - A label that `hook` begins at a marker may stay open until the matching end marker.
    /// - A query may stay active for the same span, but only in a wave that has no raw section, no rendering scope, and
    ///   no pass that does not expect the query.
    /// - Every object that `hook` uses lives until the submission has finished.
    #[doc(alias = "vkCmdWriteTimestamp")]
    pub unsafe fn hook(&mut self, hook: impl FnMut(vk::CommandBuffer, Marker, &mut C) + 'a) {
        self.closures.hook = Some(Box::new(hook));
    }

    /// Like [`Recorder::label`], but `record` gets the frame and so can add passes.
    pub fn label<T>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> T) -> T {
        scope::with_label(self, |frame| &mut frame.recording.commands.list, name, record)
    }

    /// Like [`Recorder::in_order`], but `record` gets the frame and so can add passes.
    pub fn in_order<T>(&mut self, record: impl FnOnce(&mut Self) -> T) -> T {
        scope::in_order(self, |frame| &mut frame.recording.commands.list, record)
    }

    /// Derives the barriers, runs the closures, and submits the frame to its queue. The frame is then empty, and can
    /// take the next frame's commands.
    ///
    /// For a guest's frame, call [`Guest::encode_frame`](crate::Guest::encode_frame) instead.
    ///
    /// # Errors
    /// Any error of [`Device::submit`](crate::Device::submit), or the error that a closure returns. The frame is then
    /// unchanged.
    #[doc(alias = "vkQueueSubmit")]
    pub fn submit(&mut self) -> Result<Ticket> {
        // SAFETY: the description has no semaphore or fence.
        unsafe { self.submit_with(SubmitDesc::new()) }
    }

    /// Like [`submit`](Self::submit), with the application's semaphores and fence.
    ///
    /// # Safety
    /// - The semaphores and the fence belong to this device. They and their stages are valid for a `vkQueueSubmit` on
    ///   the recording's queue at this moment.
    /// - Every semaphore that is waited for is eventually signalled.
    /// - The semaphores and the fence live until the ticket is done. Any that the submission signals also lives until
    ///   that signal has happened, which can be later.
    pub unsafe fn submit_with(&mut self, desc: SubmitDesc) -> Result<Ticket> {
        // SAFETY: the caller guarantees the semaphores and the fence. `submit_or_encode` supplies the frame's own
        // callbacks.
        let submit = |recorder: &mut Recorder, callbacks: Option<&mut dyn Callbacks>| unsafe {
            recorder.try_submit(desc, callbacks)
        };
        self.submit_or_encode(None, "submit", submit, |_, ticket| ticket)
    }

    /// The steps that are common to submitting a frame and to encoding it.
    ///
    /// `encode` gets the recorder and the frame's callbacks. If it succeeds, `accept` takes the recorder, and only then
    /// are the closures dropped. The frame is empty afterwards. If `engine` is given, the frame must belong to it.
    pub(crate) fn submit_or_encode<T, U>(
        &mut self,
        engine: Option<&EngineHandle>,
        operation: &'static str,
        encode: impl FnOnce(&mut Recorder, Option<&mut dyn Callbacks>) -> Result<T>,
        accept: impl FnOnce(Recorder, T) -> U,
    ) -> Result<U> {
        self.own_recording().during(operation)?;
        if let Some(engine) = engine {
            self.belongs_to(engine).during(operation)?;
        }
        let has_callbacks = !self.closures.passes.is_empty() || self.closures.hook.is_some();
        let callbacks = has_callbacks.then_some(&mut self.closures as &mut dyn Callbacks);
        let no_recorder = || refusal!(Invalid, "the frame has no recorder");
        let recorder = self.recorder.get_mut().ok_or_else(no_recorder)?;
        let value = encode(recorder, callbacks).during(operation)?;
        let is_ordered = recorder.recording.commands.list.is_ordered;
        let accepted = accept(self.recorder.take().ok_or_else(no_recorder)?, value);
        self.id = new_id();
        if is_ordered {
            // The frame was submitted inside an `in_order` scope, which continues in the new recording.
            self.recording.commands.list.set_ordered(true);
        }
        self.closures.passes.clear();
        self.engine.submitter.warnings.log();
        Ok(accepted)
    }

    /// Returns the frame's recording, or an error if the recorder has been swapped for one that does not match the
    /// closures.
    #[inline]
    fn own_recording(&mut self) -> Result<&mut Recording> {
        let Recorder { recording, engine } = &**self;
        let commands = &recording.commands;
        let count = self.closures.passes.len();
        let has_these_passes = commands.list.passes.len() == count && (count == 0 || recording.frame == self.id);
        let is_own = has_these_passes && engine.is(&self.engine) && commands.requested_queue == self.role;
        require!(is_own, "the frame's recorder has been swapped for another")?;
        let id = self.id;
        let recording = &mut *self.deref_mut().recording;
        recording.frame = id;
        Ok(recording)
    }
}

impl Recording {
    fn add_pass(&mut self, accesses: &Accesses) -> Result {
        self.attempt(|Self { commands, scratch, .. }| {
            commands.check_command([], 1)?;
            commands.add_uses(accesses, true, &mut scratch.uses)?;
            commands.begin_label(accesses.label);
            let reads_resting = !accesses.is_without_resting && commands.requested_queue == Queue::Main;
            commands.list.pass(Pass { rendering: None, reads_resting }, &scratch.uses);
            commands.keep_objects(accesses);
            Ok(())
        })
    }

    fn add_draw(&mut self, desc: &RenderDesc) -> Result {
        self.attempt(|Self { commands, scratch, .. }| {
            commands.check_command([], 1)?;
            let rendering = desc.check(commands, &mut scratch.uses)?;
            commands.list.draw(rendering, !desc.accesses.is_without_resting, &scratch.uses);
            commands.keep_objects(&desc.accesses);
            Ok(())
        })
    }
}

impl<C> Callbacks for FrameClosures<'_, C> {
    fn record_pass(&mut self, commands: &CheckedCommands, index: usize, raw: vk::CommandBuffer) -> Result {
        match (&mut self.passes[index], commands.list.passes[index].rendering) {
            (PassClosure::Commands(record), _) => record.call(&mut { raw }, &mut self.context),
            (PassClosure::Draws(record), rendering) => {
                let rendering = &commands.list.renderings[rendering.unwrap_or_default()];
                // SAFETY: the encoder is recording this command buffer, and `RenderScope` checks each clear before it
                // writes it.
                let writer = unsafe { Writer::new(&commands.gpu, raw) };
                record.call(&mut RenderScope::begun(commands, rendering, writer), &mut self.context)
            }
        }
    }

    fn has_hook(&self) -> bool {
        self.hook.is_some()
    }

    fn mark(&mut self, raw: vk::CommandBuffer, marker: Marker) {
        if let Some(hook) = &mut self.hook {
            hook(raw, marker, &mut self.context);
        }
    }
}

impl From<Recorder> for Frame<'_> {
    fn from(recorder: Recorder) -> Self {
        Self::with_context(recorder, ())
    }
}

impl<C> Deref for Frame<'_, C> {
    type Target = Recorder;

    #[inline]
    fn deref(&self) -> &Recorder {
        self.recorder.get_or_init(|| Recorder::new(&self.engine, self.role))
    }
}

impl<C> DerefMut for Frame<'_, C> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Recorder {
        // Creates the recorder if the cell is empty.
        let _ = &**self;
        self.recorder.get_mut().unwrap_or_else(|| unreachable!("`deref` has filled the cell"))
    }
}

impl<C> fmt::Debug for Frame<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let passes = self.closures.passes.len();
        f.debug_struct("Frame").field("recorder", &self.recorder).field("passes", &passes).finish_non_exhaustive()
    }
}
