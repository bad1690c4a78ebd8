//! Threads that meet in the engine.

use crate::driver::{explore, is_idle, use_queue};
use ash::vk;
use shuttle::future::block_on;
use shuttle::sync::mpsc;
use shuttle::thread;
use shuttled::Accesses;
use shuttled::BufferAccess;
use shuttled::Device;
use shuttled::Error;
use shuttled::Queue;
use shuttled::{Buffer, BufferDesc};
use shuttled::{Uploader, UploaderDesc};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

const SIZE: usize = 6000;

fn desc() -> BufferDesc {
    BufferDesc::new(SIZE as u64).usage(vk::BufferUsageFlags::STORAGE_BUFFER)
}

fn buffer(device: &Device) -> Buffer {
    device.create_buffer(desc()).unwrap()
}

/// One write of a whole buffer is more than its budget.
fn uploader(device: &Device) -> Uploader {
    device.create_uploader(UploaderDesc::new().budget(4096)).unwrap()
}

fn bytes(device: &Device, queue: Queue, buffer: &Buffer) -> Vec<u8> {
    let mut recorder = device.record_on(queue);
    let readback = recorder.read_buffer(buffer).unwrap();
    device.submit(recorder).unwrap();
    readback.wait().unwrap()
}

fn together<const N: usize>(threads: [&(dyn Fn() + Sync); N]) {
    thread::scope(|scope| threads.into_iter().for_each(|run| drop(scope.spawn(run))));
}

/// What an application does in each frame.
fn present(device: &Device) {
    use_queue(device.lock_queue(Queue::Main).unwrap().raw());
    let guard = device.lock_queues().unwrap();
    [Some(guard.main()), guard.transfer(), guard.compute()].into_iter().flatten().for_each(use_queue);
}

#[test]
fn loaders_that_share_a_budget_get_past_the_guards() {
    explore(|device| {
        let uploader = uploader(&device);
        let load = |byte: u8| {
            let dst = buffer(&device);
            uploader.write_buffer(&dst, &[byte; SIZE]).unwrap();
            assert_eq!(uploader.read_buffer(&dst).unwrap().wait().unwrap(), [byte; SIZE]);
        };
        together([&|| load(1), &|| load(2), &|| present(&device)]);
    });
}

#[test]
fn two_uploaders_and_a_recorder_share_a_buffer() {
    explore(|device| {
        let (dst, third) = (buffer(&device), SIZE as u64 / 3);
        let load =
            |part: u64| uploader(&device).write_buffer(dst.slice(part * third..), &[part as u8; SIZE / 3]).unwrap();
        let fill = || {
            let mut recorder = device.record_on(Queue::Compute);
            recorder.fill_buffer(dst.slice(2 * third..), 0x02020202).unwrap();
            device.submit(recorder).unwrap();
        };
        together([&|| load(0), &|| load(1), &fill, &|| present(&device)]);
        assert_eq!(bytes(&device, Queue::Main, &dst), [[0; SIZE / 3], [1; SIZE / 3], [2; SIZE / 3]].concat());
    });
}

#[test]
fn nobody_finds_a_zeroed_buffer_without_its_zeros() {
    explore(|device| {
        let check =
            |queue| assert_eq!(bytes(&device, queue, &device.create_buffer(desc().zeroed()).unwrap()), [0; SIZE]);
        let dirty =
            || uploader(&device).create_buffer(desc(), &[9u8; SIZE], BufferAccess::COPY_READ).map(drop).unwrap();
        dirty();
        together([&|| check(Queue::Main), &|| check(Queue::Compute), &dirty, &|| present(&device)]);
    });
}

#[test]
fn frames_that_cross_wait_for_each_other_and_a_loader_is_never_refused() {
    explore(|device| {
        let (buffers, uploader) = ([buffer(&device), buffer(&device)], uploader(&device));
        let render = |own: usize, queue| {
            let (raw, mut frame) = (buffers[own].raw(), device.frame_on(queue));
            let accesses = Accesses::new().buffer(buffers[own].slice(..4), BufferAccess::CLEAR_WRITE);
            let pass = |commands| {
                // SAFETY: this is what the pass declares.
                unsafe { device.raw().cmd_fill_buffer(commands, raw, 0, 4, 0x01010101) };
                // The other frame may be doing the same, so neither can wait.
                let mut recorder = device.record();
                recorder.fill_buffer(buffers[1 - own].slice(4..8), 0).unwrap();
                let result = device.submit(recorder).map(drop).map_err(Error::from);
                assert!(matches!(result, Ok(()) | Err(Error::Busy(_))), "{result:?}");
            };
            // SAFETY: the closure keeps to its accesses.
            unsafe { frame.pass(&accesses, pass) }.unwrap();
            frame.submit().unwrap();
        };
        let load = || buffers.iter().for_each(|dst| uploader.write_buffer(dst.slice(8..), &[2u8; SIZE - 8]).unwrap());
        together([&|| render(0, Queue::Main), &|| render(1, Queue::Compute), &load, &|| present(&device)]);
        for bytes in buffers.iter().map(|buffer| bytes(&device, Queue::Main, buffer)) {
            assert!(bytes[..4] == [1; 4] && bytes[8..] == [2; SIZE - 8]);
        }
    });
}

#[test]
fn futures_are_woken_whoever_submits_and_whenever() {
    explore(|device| {
        let (resting, uploader) = (desc().resting(BufferAccess::COPY_READ), uploader(&device));
        let load = || {
            let dst = uploader.create_buffer(resting.clone(), &[3u8; SIZE], BufferAccess::COPY_READ).unwrap();
            block_on(uploader.try_flush().unwrap()).unwrap();
            assert_eq!(block_on(uploader.read_buffer(&dst).unwrap()).unwrap(), [3; SIZE]);
        };
        let read = || {
            let (src, mut recorder) = (buffer(&device), device.record());
            recorder.fill_buffer(&src, 0x04040404).unwrap();
            let readback = recorder.read_buffer(&src).unwrap();
            let reader = thread::spawn(|| assert_eq!(block_on(readback).unwrap(), [4; SIZE]));
            device.submit(recorder).unwrap();
            reader.join().unwrap();
        };
        together([&load, &read, &|| present(&device)]);
    });
}

struct Tell(mpsc::Sender<()>);

impl Wake for Tell {
    fn wake(self: Arc<Self>) {
        self.0.send(()).unwrap();
    }
}

#[test]
fn teardown_is_over_when_the_woken_task_has_dropped_the_last_handle() {
    explore(|device| {
        let uploader = uploader(&device);
        uploader.write_buffer(&buffer(&device), &[5u8; SIZE]).unwrap();
        let (mut ticket, (tell, told)) = (uploader.flush().unwrap(), mpsc::channel());
        let waker = Waker::from(Arc::new(Tell(tell)));
        drop((uploader, device));
        while Pin::new(&mut ticket).poll(&mut Context::from_waker(&waker)).is_pending() {
            told.recv().unwrap();
        }
        drop(ticket);
        assert!(is_idle());
    });
}

#[test]
fn teardown_is_over_when_a_future_has_been_given_up() {
    explore(|device| {
        let (dst, mut recorder) = (buffer(&device), device.record());
        recorder.fill_buffer(&dst, 0).unwrap();
        let mut ticket = device.submit(recorder).unwrap();
        let _ = Pin::new(&mut ticket).poll(&mut Context::from_waker(Waker::noop()));
        present(&device);
    });
}
