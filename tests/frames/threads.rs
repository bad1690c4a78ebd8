//! Other threads, while a frame's closures run.

use crate::*;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, mpsc};
use std::thread::{scope, sleep, yield_now};
use std::time::Duration;

/// Long enough for another thread to come to its wait, mostly. No result depends on that.
const A_MOMENT: Duration = Duration::from_millis(30);

#[test]
fn another_thread_waits_for_a_reserved_resource_however_the_frame_ends() {
    let gpu = Gpu::new();
    let (buffer, uploader) = (mappable(&gpu, "contested"), uploader(&gpu));
    let calls: [&(dyn Fn() -> Result + Sync); 4] = [
        &|| gpu.submit(filling(&gpu, &buffer, 2)).map(drop).map_err(Error::from),
        &|| uploader.write_buffer(&buffer, &[2u32]),
        &|| uploader.read_buffer(&buffer)?.wait().and_then(|_| uploader.write_buffer(&buffer, &[2u32])),
        &|| filling(&gpu, &buffer, 2).explain().and_then(|_| Frame::from(filling(&gpu, &buffer, 2)).submit()).map(drop),
    ];
    for (call, ending) in calls.into_iter().flat_map(|call| ["success", "error", "panic"].map(|it| (call, it))) {
        let (start, has_returned) = (Barrier::new(2), AtomicBool::new(false));
        scope(|scope| {
            let other = scope.spawn(|| (start.wait(), call(), has_returned.store(true, SeqCst)).1);
            let was_early = Cell::new(true);
            let mut frame = gpu.frame();
            fill_and(&mut frame, &gpu, (&buffer, 1), || {
                start.wait();
                sleep(A_MOMENT);
                was_early.set(has_returned.load(SeqCst));
                assert!(ending != "panic");
                if ending == "error" { Err(failure()) } else { Ok(()) }
            });
            match ending {
                "panic" => panics(|| frame.submit()),
                _ => assert_eq!(frame.submit().is_ok(), ending == "success"),
            }
            other.join().unwrap().unwrap();
            assert!(!was_early.get());
        });
        assert_word(&gpu, &buffer, 2);
    }
}

#[test]
fn a_thread_that_waits_for_a_reserved_resource_holds_nothing() {
    let gpu = Gpu::new();
    let ([contested, beside], uploader) = (words(&gpu, ["contested", "beside"]), uploader(&gpu));
    let (large, start) = (gpu.create_buffer(BufferDesc::new(1 << 14)).unwrap(), Barrier::new(3));
    scope(|scope| {
        scope.spawn(|| {
            let mut rec = filling(&gpu, &beside, 3);
            rec.use_buffer(&contested, BufferAccess::COPY_READ).unwrap();
            start.wait();
            gpu.submit(rec).unwrap();
        });
        scope.spawn(|| (start.wait(), uploader.write_buffer(&contested, &[4u32]).unwrap()));
        let mut frame = gpu.frame();
        fill_and(&mut frame, &gpu, (&contested, 1), || {
            start.wait();
            sleep(A_MOMENT);
            // These need the waiters' other resource, their queue, and all of their staging.
            gpu.submit(filling(&gpu, &beside, 2))?;
            drop(gpu.lock_queues()?);
            uploader.write_buffer(&large, Source::from_reader(&[5u8; 1 << 14][..]))?;
            uploader.finish()
        });
        frame.submit().unwrap();
    });
    assert_word(&gpu, &beside, 3);
    assert_word(&gpu, &contested, 4);
}

#[test]
fn a_loader_never_gets_busy_from_the_frames_that_use_its_resources() {
    const WRITES: u32 = 150;
    let gpu = Gpu::new();
    let ([streamed, seen], view) = (words(&gpu, ["streamed", "seen"]), target(&gpu, "texture"));
    let (uploader, frames) = (uploader(&gpu), AtomicUsize::new(0));
    gpu.run(|rec| rec.fill_buffer(&streamed, 0).and(rec.clear_image(&view, BLACK)));
    scope(|scope| {
        let loader = scope.spawn(|| {
            while frames.load(SeqCst) == 0 {
                yield_now();
            }
            for i in 1..=WRITES {
                uploader.write_image(&view, Source::from_reader(&[i as u8; 16][..]))?;
                match i % 3 {
                    0 => uploader.write_buffer(&streamed, &[i])?,
                    1 => drop(gpu.submit(filling(&gpu, &streamed, i))?),
                    _ => drop(uploader.read_buffer(&streamed)?.wait()?),
                }
            }
            uploader.finish()
        });
        let mut frame = gpu.frame();
        while !loader.is_finished() {
            copy(&mut frame, &gpu, &streamed, &seen);
            observe(&mut frame, Accesses::new().image(&view, ImageAccess::FRAGMENT_SAMPLED), || {
                frames.fetch_add(1, SeqCst);
                sleep(Duration::from_micros(200));
            });
            frame.submit().unwrap().wait().unwrap();
        }
        loader.join().unwrap().unwrap();
    });
    assert_word(&gpu, &streamed, WRITES);
    assert_texels(&gpu, view.image(), [WRITES as u8; 4]);
}

#[test]
fn two_closures_that_want_each_others_resources_both_get_busy() {
    let gpu = Gpu::new();
    let ([a, b], both) = (words(&gpu, ["a", "b"]), Barrier::new(2));
    let run = |own, other, value| {
        let mut frame = gpu.frame();
        fill_and(&mut frame, &gpu, (own, value), || {
            both.wait();
            let result = gpu.submit(filling(&gpu, other, 0));
            both.wait();
            busy(result, "in a frame that is being encoded");
        });
        frame.submit().unwrap();
    };
    scope(|scope| {
        scope.spawn(|| run(&a, &b, 1));
        run(&b, &a, 2);
    });
    assert_word(&gpu, &a, 1);
    assert_word(&gpu, &b, 2);
}

#[test]
fn a_closure_does_not_wait_for_a_frame_of_another_device_either() {
    let (first, second) = (Gpu::new(), Gpu::new());
    let ([own], [other]) = (words(&first, ["own"]), words(&second, ["other"]));
    let ((reserved, is_reserved), (asked, has_asked)) = (mpsc::channel(), mpsc::channel());
    let (second, other) = (&second, &other);
    scope(|scope| {
        scope.spawn(move || {
            let mut frame = second.frame();
            fill_and(&mut frame, second, (other, 2), || {
                reserved.send(()).unwrap();
                // A closure that wanted `own` now would wait for ever, if the other waited too.
                let _ = has_asked.recv_timeout(Duration::from_secs(20));
            });
            frame.submit().unwrap();
        });
        let mut frame = first.frame();
        fill_and(&mut frame, &first, (&own, 1), || {
            is_reserved.recv().unwrap();
            busy(second.submit(filling(second, other, 0)), "in a frame that is being encoded");
            asked.send(()).unwrap();
        });
        frame.submit().unwrap();
    });
    assert_word(&first, &own, 1);
    assert_word(second, other, 2);
}

#[test]
fn frames_that_name_the_same_resources_in_opposite_orders_take_turns() {
    let gpu = Gpu::new();
    let ([a, b], inside) = (words(&gpu, ["a", "b"]), AtomicUsize::new(0));
    let run = |first, second, value| {
        let mut frame = gpu.frame();
        for _ in 0..100 {
            fill_and(&mut frame, &gpu, (first, value), || assert_eq!(inside.fetch_add(1, SeqCst), 0));
            observe(&mut frame, Accesses::new().buffer(first, BufferAccess::COPY_READ), yield_now);
            frame.copy_buffer(first, second).unwrap();
            observe(&mut frame, Accesses::new().buffer(second, BufferAccess::COPY_READ), || {
                _ = inside.fetch_sub(1, SeqCst)
            });
            frame.submit().unwrap();
        }
    };
    scope(|scope| {
        scope.spawn(|| run(&a, &b, 1));
        run(&b, &a, 2);
    });
    assert!(!gpu.executes() || gpu.buffer_bytes(&a) == gpu.buffer_bytes(&b));
}

#[test]
fn a_frame_waits_for_a_guard_that_was_taken_while_its_closures_ran_and_the_holder_does_not_wait_for_it() {
    let gpu = Gpu::new();
    let (buffer, (inside, is_inside), (taken, is_taken)) = (mappable(&gpu, "a"), mpsc::channel(), mpsc::channel());
    let (gpu, buffer, is_held) = (&gpu, &buffer, &AtomicBool::new(false));
    scope(|scope| {
        scope.spawn(move || {
            is_inside.recv().unwrap();
            let _guard = gpu.lock_queue(Queue::Main).unwrap();
            is_held.store(true, SeqCst);
            taken.send(()).unwrap();
            sleep(A_MOMENT);
            let mapped = buffer.map().map(drop);
            is_held.store(false, SeqCst);
            busy(mapped, "in a frame that is being encoded");
        });
        let mut frame = gpu.frame();
        fill_and(&mut frame, gpu, (buffer, 1), move || inside.send(()).map(|()| is_taken.recv().unwrap()).unwrap());
        frame.submit().unwrap();
        assert!(!is_held.load(SeqCst));
    });
    assert_word(gpu, buffer, 1);
}
