//! A recorder together with the closures of its passes.

use super::accesses::Accesses;
use super::closure::{Argument, Closure};
use super::recorder::Recorder;
use super::render::RenderScope;
use super::render_desc::RenderDesc;
use super::scope::{Scope, in_scope};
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

/// What a pass's closure returns: `()`, or this crate's `Result`. An error of your own goes in
/// [`Error::Io`](crate::Error::Io), by way of `std::io::Error::other`.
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

enum PassClosure<'a, C> {
    Commands(Closure<'a, vk::CommandBuffer, C>),
    Draws(Closure<'a, RenderScope<'static>, C>),
}

struct Closures<'a, C> {
    /// They go with the list's passes.
    passes: Vec<PassClosure<'a, C>>,
    hook: Option<Box<HookFn<'a, C>>>,
    context: C,
}

/// A [`Recorder`] that also takes the application's own dispatches and draws, as passes.
///
/// It dereferences to the recorder, and so has all of its commands. Passes and transfers are sorted
/// into waves together, and go into one command buffer with one barrier call between two waves.
/// Within a wave, passes keep the order of their calls.
///
/// A pass's closure runs when the frame is submitted or encoded, on that thread and with no lock
/// held. It may borrow, and need not be `Send`. It may create, map and submit other resources; for the
/// frame's own it gets [`Busy`](crate::Error::Busy), as it does for those of a frame whose closures are running on
/// another thread. Other threads that need them wait, so a closure must not wait for such a thread. If it
/// fails or panics, every resource stays as it was, and the frame can be submitted again.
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
/// What a closure borrows outlives the frame:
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
    /// Empty from a submission until the frame is used again.
    recorder: OnceCell<Recorder>,
    closures: Closures<'a, C>,
    /// Its recording has the same number. Safe code can swap that for another, which this shows.
    id: u64,
    role: Queue,
    engine: EngineHandle,
}

fn new_id() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed) + 1
}

impl<'a, C> Frame<'a, C> {
    /// Goes on with a recorder, and keeps a context that [`pass_with`](Self::pass_with),
    /// [`draw_with`](Self::draw_with) and the [hook](Self::hook) get. It is how several closures share
    /// something that they change, such as `&mut profiler`.
    pub fn with_context(recorder: Recorder, context: C) -> Self {
        let (engine, role) = (recorder.engine.clone(), recorder.recording.commands.role);
        let passes = Vec::with_capacity(recorder.recording.commands.list.passes.capacity());
        Self {
            recorder: recorder.into(),
            closures: Closures { passes, hook: None, context },
            id: new_id(),
            role,
            engine,
        }
    }

    /// What [`with_context`](Self::with_context) was given. It stays from one submission to the next.
    pub fn context(&self) -> &C {
        &self.closures.context
    }

    /// Like [`context`](Self::context), to change it.
    pub fn context_mut(&mut self) -> &mut C {
        &mut self.closures.context
    }

    /// Adds a pass. When the commands that `record` gives the command buffer run, all of `accesses`
    /// hold, and every [resting](crate::ImageDesc::resting) resource is at rest but for what they name.
    ///
    /// # Safety
    /// - `record` records valid commands each time that it is called, and neither ends, resets nor keeps
    ///   the command buffer. It takes all bound state for undefined, and ends all that it begins, such
    ///   as render passes, queries, conditional rendering and labels. It suspends nothing.
    /// - They use tracked resources only as declared or, unless the accesses are
    ///   [`without_resting`](Accesses::without_resting), as resting. They leave each image in its declared
    ///   layout or the one that [`Accesses::leaves`] names.
    /// - They depend on other passes only through those resources, since passes can change places. Anything
    ///   else, such as a query, takes [`in_order`](Self::in_order) and whatever barrier it needs.
    /// - For resting resources, views, samplers and all else that they use, the contract is that of
    ///   [`Recorder::raw_section`].
    #[doc(alias("vkCmdDispatch", "vkCmdBeginRenderPass"))]
    #[inline]
    pub unsafe fn pass<R: PassResult>(
        &mut self,
        accesses: &Accesses,
        mut record: impl FnMut(vk::CommandBuffer) -> R + 'a,
    ) -> Result {
        // SAFETY: the contracts are the same.
        unsafe { self.pass_with(accesses, move |commands, _| record(commands)) }
    }

    /// Like [`pass`](Self::pass), for a closure that takes the context too.
    ///
    /// # Safety
    /// That of [`pass`](Self::pass).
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

    /// Adds a pass that renders to tracked attachments, with dynamic rendering. It is
    /// [`Recorder::render`] with a closure that runs later. The closure's own draws take the `unsafe`
    /// [`RenderScope::command_buffer`].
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

    /// Calls `hook` around each wave and each labelled group of commands, the crate's own transfers
    /// included, so that a profiler can write timestamps. It replaces any earlier hook, and stays for
    /// later submissions of the frame. The label of a raw section gets no call.
    ///
    /// # Safety
    /// - `hook` records only commands that are valid outside a render pass and touch no tracked resource.
    ///   It neither ends, resets nor keeps the command buffer.
    /// - Each call ends the render passes, conditional rendering and other scopes that it begins, and suspends nothing.
    /// - A label may last until the marker that ends its own. So may a query, in a wave that has no raw
    ///   section, no rendering scope and no pass that does not expect it.
    /// - What it uses lives until the submission is done.
    #[doc(alias = "vkCmdWriteTimestamp")]
    pub unsafe fn hook(&mut self, hook: impl FnMut(vk::CommandBuffer, Marker, &mut C) + 'a) {
        self.closures.hook = Some(Box::new(hook));
    }

    /// [`Recorder::label`], for passes too.
    pub fn label<T>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> T) -> T {
        in_scope(self, |frame| &mut frame.recording.commands.list, Scope::Label(name), record)
    }

    /// [`Recorder::in_order`], for passes too.
    pub fn in_order<T>(&mut self, record: impl FnOnce(&mut Self) -> T) -> T {
        in_scope(self, |frame| &mut frame.recording.commands.list, Scope::InOrder, record)
    }

    /// Derives the barriers, runs the closures, and submits the frame to its queue. It is then empty,
    /// and can take the next frame's commands. A guest's frame goes to [`Guest::encode_frame`](crate::Guest::encode_frame) instead.
    ///
    /// # Errors
    /// Those of [`Device::submit`](crate::Device::submit), and a closure's. The frame stays as it was.
    #[doc(alias = "vkQueueSubmit")]
    pub fn submit(&mut self) -> Result<Ticket> {
        // SAFETY: there are no semaphores.
        unsafe { self.submit_with(SubmitDesc::new()) }
    }

    /// Like [`submit`](Self::submit), with the application's semaphores and fence.
    ///
    /// # Safety
    /// That of [`Device::submit_with`](crate::Device::submit_with).
    pub unsafe fn submit_with(&mut self, desc: SubmitDesc) -> Result<Ticket> {
        // SAFETY: the contract above gives the semaphores, and `hand_on` the callbacks.
        let submit = |recorder: &mut Recorder, callbacks: Option<&mut dyn Callbacks>| unsafe {
            recorder.try_submit(desc, callbacks)
        };
        self.hand_on(None, "submit", submit, |_, ticket| ticket)
    }

    /// Calls `encode` with the recorder and the callbacks of its passes. If that succeeds, `accept`
    /// gets the recorder, before any closure is dropped, and the frame is empty.
    pub(crate) fn hand_on<T, U>(
        &mut self,
        engine: Option<&EngineHandle>,
        operation: &'static str,
        encode: impl FnOnce(&mut Recorder, Option<&mut dyn Callbacks>) -> Result<T>,
        accept: impl FnOnce(Recorder, T) -> U,
    ) -> Result<U> {
        self.own_recording().map(drop).during(operation)?;
        engine.map_or(Ok(()), |engine| self.belongs_to(engine)).during(operation)?;
        let has_callbacks = !self.closures.passes.is_empty() || self.closures.hook.is_some();
        let callbacks = has_callbacks.then_some(&mut self.closures as &mut dyn Callbacks);
        let recorder = self.recorder.get_mut().ok_or_else(|| refusal!(Invalid, "the frame has no recorder"))?;
        let value = encode(recorder, callbacks).during(operation)?;
        let is_ordered = recorder.recording.commands.list.is_ordered;
        let accepted = self.recorder.take().map(|recorder| accept(recorder, value));
        self.id = new_id();
        if is_ordered {
            // It was submitted inside `in_order`, which goes on.
            self.recording.commands.list.set_ordered(true);
        }
        self.closures.passes.clear();
        self.engine.submitter.warnings.log();
        accepted.ok_or_else(|| refusal!(Invalid, "the frame has no recorder"))
    }

    /// The recording, if its passes are those of the closures.
    #[inline]
    fn own_recording(&mut self) -> Result<&mut Recording> {
        let Recorder { recording, engine } = &**self;
        let (commands, closures) = (&recording.commands, self.closures.passes.len());
        let has_these_passes = commands.list.passes.len() == closures && (closures == 0 || recording.frame == self.id);
        let is_own = has_these_passes && engine.is(&self.engine) && commands.role == self.role;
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
            commands.lower_all(accesses, true, &mut scratch.uses)?;
            commands.put_under(accesses.label);
            let reads_resting = !accesses.is_without_resting && commands.role == Queue::Main;
            commands.list.pass(Pass { rendering: None, reads_resting }, &scratch.uses);
            commands.keep(accesses);
            Ok(())
        })
    }

    fn add_draw(&mut self, desc: &RenderDesc) -> Result {
        self.attempt(|Self { commands, scratch, .. }| {
            commands.check_command([], 1)?;
            let rendering = desc.check(commands, &mut scratch.uses)?;
            commands.list.draw(rendering, !desc.accesses.is_without_resting, &scratch.uses);
            commands.keep(&desc.accesses);
            Ok(())
        })
    }
}

impl<C> Callbacks for Closures<'_, C> {
    fn record_pass(&mut self, commands: &CheckedCommands, index: usize, raw: vk::CommandBuffer) -> Result {
        match (&mut self.passes[index], commands.list.passes[index].rendering) {
            (PassClosure::Commands(record), _) => record.call(&mut { raw }, &mut self.context),
            (PassClosure::Draws(record), rendering) => {
                let rendering = &commands.list.renderings[rendering.unwrap_or_default()];
                // SAFETY: the encoder is recording this command buffer, and the scope checks its clears.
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
