//! Their queue: the guard, semaphores and fences.

use crate::{app::App, *};
use harness::{Config, Gate, pattern};
use vk::PipelineStageFlags2 as Stage;

#[test]
fn the_guard_lends_the_adopted_queues() {
    let gpu = Gpu::new();
    let queues = gpu.lock_queues().unwrap();
    assert_eq!(queues.main(), gpu.raw.main_queue().handle);
    assert_eq!(queues.transfer(), gpu.raw.transfer_queue().map(|queue| queue.handle));
}

#[test]
fn the_thread_with_the_guard_is_refused_and_never_blocks() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (a, b, uploader) = (buffer(&gpu, 64), buffer(&gpu, 64), uploader(&gpu));
    uploader.write_buffer(&b, pattern(64)).unwrap();
    let queues = gpu.lock_queues().unwrap();
    busy(gpu.lock_queues(), "queue guard");
    busy(uploader.flush(), "queue guard");
    let failure = gpu.submit(recorded(&gpu, |rec| rec.write_buffer(&a, pattern(64)))).unwrap_err();
    assert!(matches!(failure.error(), Error::Busy(_)));
    drop((uploader, gpu.create_sampler(SamplerDesc::new(Filter::Linear)).unwrap()));
    gpu.poll().unwrap();
    drop(queues);
    gpu.submit(failure.into_recorder()).unwrap();
    assert_eq!([gpu.buffer_bytes(&a), gpu.buffer_bytes(&b)], [pattern(64), pattern(64)]);
}

#[test]
fn other_threads_keep_off_the_queue_while_it_is_lent() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (app, buffer) = (App::new(&gpu), buffer(&gpu, 4));
    let submits = || gpu.raw.log().iter().filter(|event| matches!(event, Event::Submit { .. })).count();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (0..50u32).for_each(|i| drop(gpu.submit(recorded(&gpu, |rec| rec.fill_buffer(&buffer, i))).unwrap()))
        });
        for _ in 0..50 {
            app.submit(app.begin(), &[], &[]);
            let (_queues, before) = (gpu.lock_queues().unwrap(), submits());
            std::thread::sleep(std::time::Duration::from_millis(1));
            assert_eq!(submits(), before);
        }
    });
    assert_eq!((submits(), gpu.buffer_bytes(&buffer)), (100, 49u32.to_ne_bytes().to_vec()));
}

#[test]
fn a_submission_takes_binary_and_timeline_semaphores_and_a_fence() {
    let gpu = Gpu::new();
    let (app, buffer) = (App::new(&gpu), buffer(&gpu, 4));
    let (ready, done, counter, fence, gate) = (app.binary(), app.binary(), app.timeline(), app.fence(), gpu.raw.gate());
    app.submit(app.begin(), &[], &[(ready, 0)]);
    let semaphores = SubmitDesc::new()
        .wait(ready, Stage::CLEAR)
        .wait_timeline(gate.semaphore(), Gate::VALUE, Stage::ALL_COMMANDS)
        .signal(done)
        .signal_timeline(counter, 7)
        .fence(fence);
    // SAFETY: all are new, and what is waited for is signalled.
    let (ticket, state) = unsafe {
        let state =
            || (gpu.raw().get_semaphore_counter_value(counter).unwrap(), gpu.raw().get_fence_status(fence).unwrap());
        (gpu.submit_with(recorded(&gpu, |rec| rec.fill_buffer(&buffer, 5)), semaphores).unwrap(), state)
    };
    assert_eq!((ticket.is_done().unwrap(), state()), (false, (0, false)));
    gate.open();
    app.wait(app.submit(app.begin(), &[(done, 0)], &[]));
    app.wait(fence);
    assert_eq!((ticket.is_done().unwrap(), state()), (true, (7, true)));
}

#[test]
fn their_submission_can_wait_for_any_tickets_semaphore() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let app = App::new(&gpu);
    let (source, uploader) = (buffer(&gpu, 256), uploader(&gpu));
    type Write<'a> = &'a dyn Fn(&[u8]) -> Ticket;
    let tickets: [Write; 2] =
        [&|data| gpu.submit(recorded(&gpu, |rec| rec.write_buffer(&source, data))).unwrap(), &|data| {
            uploader.write(&mut Upload::buffer(&source, data).unwrap().then(BufferAccess::COPY_READ).unwrap()).unwrap();
            uploader.flush().unwrap()
        }];
    for (i, write) in tickets.into_iter().enumerate() {
        let ((theirs, desc), commands, ticket) = (app.buffer(256), app.begin(), write(&[i as u8 + 1; 256]));
        // SAFETY: the copy is in bounds, and is what the import's state names.
        let copy = unsafe {
            gpu.raw().cmd_copy_buffer(commands, source.raw(), theirs, &[vk::BufferCopy::default().size(256)]);
            app.wait(app.submit(commands, &[harness::point(ticket.semaphore().unwrap())], &[]));
            gpu.import_buffer(theirs, desc, ResourceState::buffer(BufferAccess::COPY_WRITE)).unwrap()
        };
        assert!(ticket.is_done().unwrap());
        assert_eq!(gpu.buffer_bytes(&copy), [i as u8 + 1; 256]);
    }
}
