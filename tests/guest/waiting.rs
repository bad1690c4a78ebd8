//! Readbacks, futures and mappings, which only the host's word makes ready.

use crate::*;
use std::pin::Pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, ThreadId};
use std::time::Duration;

struct Signal(mpsc::Sender<ThreadId>);

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.0.send(thread::current().id()).unwrap();
    }
}

/// Polls a future that is not ready, and returns where it says which thread woke it.
fn put_to_sleep(future: &mut Readback) -> mpsc::Receiver<ThreadId> {
    let (sender, woken) = mpsc::channel();
    assert!(Pin::new(future).poll(&mut Context::from_waker(&Waker::from(Arc::new(Signal(sender))))).is_pending());
    woken
}

fn ready(mut future: Readback) -> Result<Vec<u8>> {
    let Poll::Ready(bytes) = Pin::new(&mut future).poll(&mut Context::from_waker(Waker::noop())) else {
        panic!("woken for nothing")
    };
    bytes
}

#[test]
fn waiting_before_the_hosts_word_is_busy_although_the_device_has_finished() {
    let host = Host::new();
    let guest = host.guest();
    let mappable = guest.create_buffer(BufferDesc::new(4).memory(Memory::Readback)).unwrap();
    let (mut rec, commands) = (guest.record(), host.begin());
    rec.write_buffer(&mappable, pattern(4)).unwrap();
    let [early, bytes] = [(); 2].map(|()| rec.read_buffer(&mappable).unwrap());
    assert!(matches!(bytes.ticket().wait(), Err(Error::NotSubmitted)));
    // SAFETY: the command buffer was just begun, and is submitted.
    let serial = unsafe { guest.encode(rec, commands) }.unwrap();
    host.submit(commands);
    host.wait_for_all_but(0);

    assert!(!bytes.ticket().is_done().unwrap());
    busy(bytes.ticket().wait());
    busy(bytes.ticket().wait_timeout(Duration::from_secs(1000)));
    busy(early.wait());
    busy(mappable.map());
    // SAFETY: it has been waited for.
    unsafe { guest.finished(serial) };
    expect(&host, bytes, &pattern(4));
    assert!(!host.executes() || *mappable.map().unwrap() == pattern(4));
}

#[test]
fn a_ring_is_mapped_while_the_other_frames_parts_are_in_flight() {
    let host = Host::new();
    let guest = host.guest();
    let (ring, all) = (guest.create_buffer(BufferDesc::new(8).memory(Memory::Upload)).unwrap(), buffer(&guest, 40));
    for frame in 0..10 {
        let commands = begin_frame(&host, &guest, 2);
        let part = |frame: u64| ring.slice(frame % 2 * 4..frame % 2 * 4 + 4);
        part(frame).map_mut().unwrap().fill(frame as u8);
        assert_eq!(part(frame + 1).map_mut().is_ok(), frame == 0);
        encode(&guest, commands, |rec| rec.copy_buffer(part(frame), all.slice(frame * 4..)));
        host.submit(commands);
    }
    expect(&host, host.run(&guest, |rec| rec.read_buffer(&all)), &Vec::from_iter((0..40).map(|i| i / 4)));
}

#[test]
fn the_hosts_word_wakes_futures_on_its_own_thread_and_none_is_started() {
    let host = Host::new();
    let guest = host.guest();
    let source = guest.create_buffer(BufferDesc::new(4).zeroed()).unwrap();
    let mut asleep = Vec::from_iter((0..2).map(|_| {
        let commands = begin_frame(&host, &guest, 2);
        let (_, mut bytes) = encode(&guest, commands, |rec| rec.read_buffer(&source));
        host.submit(commands);
        (put_to_sleep(&mut bytes), bytes)
    }));
    let names = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    assert!(
        !names
            .flat_map(|task| std::fs::read_to_string(task.path().join("comm")))
            .any(|name| name.trim() == "vk-transfer")
    );
    while !asleep.is_empty() {
        assert!(asleep.iter().all(|(woken, _)| woken.try_recv().is_err()));
        host.submit(begin_frame(&host, &guest, 2));
        let (woken, bytes) = asleep.remove(0);
        assert_eq!(Vec::from_iter(woken.try_iter()), [thread::current().id()]);
        let bytes = ready(bytes).unwrap();
        assert!(!host.executes() || bytes == [0; 4]);
    }
    host.finish(&guest);
}

#[test]
fn a_future_whose_recording_will_never_run_is_woken_with_the_error() {
    harness::needs_execution!();
    let host = Host::new();
    let guest = host.guest();
    let (source, commands, mut dropped) = (buffer(&guest, 4), host.begin(), guest.record());
    let (serial, mut first) = encode(&guest, commands, |rec| rec.read_buffer(&source));
    let mut second = dropped.read_buffer(&source).unwrap();
    let woken = [&mut first, &mut second].map(put_to_sleep);
    // SAFETY: the command buffer is freed.
    unsafe { guest.abandon(serial) };
    host.discard(commands);
    assert_eq!(woken.each_ref().map(|woken| woken.try_iter().count()), [1, 0]);
    drop(dropped);
    host.finish(&guest);
    woken[1].try_recv().unwrap();
    assert!(matches!([first, second].map(ready), [Err(Error::Abandoned), Err(Error::Abandoned)]));
}
