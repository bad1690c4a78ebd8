//! Tickets and readbacks under an executor that knows nothing of Vulkan.

use crate::*;
use std::pin::Pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};

struct Signal(Box<dyn Fn() + Send + Sync>);

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.0()
    }
}

fn poll_with<F: Future + Unpin>(future: &mut F, wake: impl Fn() + Send + Sync + 'static) -> Poll<F::Output> {
    Pin::new(future).poll(&mut Context::from_waker(&Waker::from(Arc::new(Signal(Box::new(wake))))))
}

/// A future that has been polled once, and was not ready.
pub struct Asleep<F>(F, mpsc::Receiver<std::thread::Thread>);

impl<F: Future + Unpin> Asleep<F> {
    pub fn new(mut future: F) -> Self {
        let (sender, woken) = mpsc::channel();
        assert!(poll_with(&mut future, move || drop(sender.send(std::thread::current()))).is_pending());
        Self(future, woken)
    }

    /// It must be ready on its first waking. Also gives the thread that woke it.
    pub fn wake(mut self) -> (F::Output, std::thread::ThreadId) {
        let thread = self.1.recv().unwrap();
        assert_eq!(thread.name(), Some("vk-transfer"));
        let Poll::Ready(output) = poll_with(&mut self.0, || ()) else { panic!("woken for nothing") };
        (output, thread.id())
    }
}

#[test]
fn one_thread_wakes_each_future_once_when_it_is_ready() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, gate) = (staged(&gpu, 1 << 20), hold(&gpu));
    let start = |i: u8| {
        let source = Source::from(vec![i; 1024]).generate_mips(Filter::Nearest);
        let image = uploader.create_image(texture(16).full_mips(), source, SAMPLED).unwrap();
        (Asleep::new(uploader.flush().unwrap()), Asleep::new(uploader.read_image(image.level(4)).unwrap()))
    };
    let futures = Vec::from_iter((0..20).map(start));
    drop((gate, uploader));
    let mut threads = Vec::new();
    for (i, (ticket, readback)) in (0..20).zip(futures).rev() {
        let (done, bytes) = (ticket.wake(), readback.wake());
        assert_eq!((done.0.unwrap(), bytes.0.unwrap()), ((), vec![i; 4]));
        threads.extend([done.1, bytes.1]);
    }
    threads.dedup();
    assert_eq!(threads.len(), 1);
}

#[test]
fn a_future_follows_its_recording_to_submission_or_to_its_drop() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (src, mut recorders) = (gpu.create_buffer(BufferDesc::new(4).zeroed()).unwrap(), [gpu.record(), gpu.record()]);
    let [kept, lost] = recorders.each_mut().map(|recorder| Asleep::new(recorder.read_buffer(&src).unwrap()));
    let [submitted, dropped] = recorders;
    drop(dropped);
    assert!(matches!(lost.wake().0, Err(Error::Abandoned)));
    gpu.submit(submitted).unwrap();
    assert_eq!(kept.wake().0.unwrap(), [0; 4]);
}

#[test]
fn a_future_goes_on_once_the_queues_are_given_back() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, dst) = (staged(&gpu, 4 * KIB), buffer(&gpu, 4));
    uploader.write_buffer(&dst, &[6u8; 4]).unwrap();
    let readback = uploader.read_buffer(&dst).unwrap();
    assert_eq!(with_queues_lent(&gpu, || Asleep::new(readback)).wake().0.unwrap(), [6; 4]);
}

#[test]
fn only_the_last_waker_of_a_live_future_is_kept_and_a_panic_in_one_spares_the_rest() {
    let gpu = Gpu::new();
    let (ticket, gate) = gpu.submit_gated(gpu.record());
    let ((sender, woken), mut tickets) = (mpsc::channel(), [(); 3].map(|()| ticket.clone()));
    for ticket in &mut tickets {
        let sender = sender.clone();
        assert!(poll_with(ticket, move || sender.send(()).unwrap()).is_pending());
    }
    let [dropped, mut panicking, replaced] = tickets;
    assert!(poll_with(&mut panicking, || panic!("the executor is broken")).is_pending());
    let replaced = Asleep::new(replaced);
    drop((dropped, sender));
    assert_eq!(woken.recv(), Err(mpsc::RecvError));
    drop(gate);
    replaced.wake().0.unwrap();
}

#[test]
fn everything_can_go_to_a_loader_thread() {
    harness::needs_execution!();
    fn send<T: Send>(_: &T) {}
    fn share<T: Send + Sync>(_: &T) {}
    let gpu = Gpu::new();
    let (uploader, dst) = (staged(&gpu, 4 * KIB), buffer(&gpu, 4));
    let mut upload = Upload::buffer(&dst, vec![8u8; 4]).unwrap();
    send(&upload);
    std::thread::scope(|scope| scope.spawn(|| uploader.write(&mut upload)).join()).unwrap().unwrap();
    let readback = uploader.read_buffer(&dst).unwrap();
    share(&(&readback, readback.ticket()));
    assert_eq!(std::thread::spawn(|| readback.wait()).join().unwrap().unwrap(), [8; 4]);
}
