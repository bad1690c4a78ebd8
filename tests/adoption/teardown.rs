//! Destroying their device after our objects, and freeing what is dropped on the way there.

use crate::app::App;
use crate::*;
use harness::{RawGpu, adopt_desc, pattern};
use std::sync::{Arc, Mutex, mpsc};

fn adopt(raw: &RawGpu) -> Device {
    // SAFETY: the description is true, and each test destroys its device last.
    unsafe { Device::adopt(adopt_desc(raw)) }.unwrap()
}

/// Dropping a `RawGpu` destroys the device, and fails if any object is left.
fn destroying(raw: RawGpu) -> (impl FnOnce() + Send + 'static, mpsc::Receiver<()>) {
    let (sender, destroyed) = mpsc::channel();
    let destroy = move || {
        drop(raw);
        sender.send(()).unwrap();
    };
    (destroy, destroyed)
}

#[test]
fn handles_can_be_plain_fields_in_any_order() {
    for first in 0..8 {
        let raw = RawGpu::new();
        let device = adopt(&raw);
        let (destroy, destroyed) = destroying(raw);
        device.on_teardown(destroy);
        let (image, uploader) =
            (device.create_image(texture(16)).unwrap(), device.create_uploader(UploaderDesc::new()).unwrap());
        uploader.write_image(&image, pattern(1024)).unwrap();
        let mut fields: Vec<Box<dyn Debug>> = vec![
            Box::new(device.create_view(&image).unwrap()),
            Box::new(device.create_sampler(SamplerDesc::new(Filter::Linear)).unwrap()),
            Box::new(device.create_buffer(BufferDesc::new(4).zeroed()).unwrap()),
            Box::new(device.record().submit().unwrap()),
            Box::new(device.frame()),
            Box::new(image),
            Box::new(uploader),
            Box::new(device),
        ];
        fields.rotate_left(first);
        for field in fields {
            assert!(destroyed.try_recv().is_err(), "{field:?} is alive");
        }
        destroyed.try_recv().unwrap();
    }
}

#[test]
fn a_library_hears_when_the_objects_of_its_guest_are_gone() {
    let gpu = Gpu::new();
    let (before, guest) = (gpu.raw.live_objects(), host::guest(&gpu));
    let image = guest.create_image(texture(4).zeroed()).unwrap();
    let (view, (sender, gone)) = (guest.create_view(&image).unwrap(), mpsc::channel());
    guest.on_teardown(move || sender.send(()).unwrap());
    host::run(&gpu, &guest, guest.frame());
    // SAFETY: `run` has waited.
    unsafe { guest.all_finished() };
    drop((guest, image));
    assert!(gone.try_recv().is_err());
    drop(view);
    gone.try_recv().unwrap();
    assert_eq!(gpu.raw.live_objects(), before);
}

#[test]
fn callbacks_run_newest_first_on_the_thread_that_drops_the_last_handle() {
    let raw = RawGpu::new();
    let (device, calls) = (adopt(&raw), Arc::new(Mutex::new(Vec::new())));
    for name in ["device", "pipelines"] {
        let calls = calls.clone();
        device.on_teardown(move || calls.lock().unwrap().push((name, std::thread::current().id())));
    }
    let last = device.create_buffer(BufferDesc::new(4)).unwrap();
    drop(device);
    let dropper = std::thread::spawn(move || drop(last));
    let id = dropper.thread().id();
    dropper.join().unwrap();
    assert_eq!(*calls.lock().unwrap(), [("pipelines", id), ("device", id)]);
}

#[test]
fn destroy_names_what_is_alive_and_nothing_else() {
    type Keep = fn(&Device) -> Box<dyn Debug>;
    fn image(device: &Device) -> Image {
        device.create_image(texture(4).name("font")).unwrap()
    }
    let cases: [(Keep, &str); 10] = [
        (|it| Box::new(it.clone()), "a clone of this handle"),
        (|it| Box::new(it.create_buffer(BufferDesc::new(4).name("mesh")).unwrap()), "the buffer \"mesh\""),
        (|it| Box::new(it.create_buffer(BufferDesc::new(4)).unwrap()), "the buffer \"4-byte buffer\""),
        (|it| Box::new(it.create_view(&image(it)).unwrap()), "the view of \"font\"; the image \"font\""),
        (|it| Box::new(it.create_sampler(SamplerDesc::new(Filter::Linear)).unwrap()), "a sampler"),
        (|it| Box::new(it.record()), "a recorder, frame or `SubmitError`"),
        (|it| Box::new(it.frame()), "a recorder, frame or `SubmitError`"),
        (|it| Box::new(it.record().submit().unwrap()), "a ticket or readback"),
        (|it| Box::new(it.create_uploader(UploaderDesc::new()).unwrap()), "an uploader"),
        (|it| Box::new(it.external_submission().unwrap()), "an external submission"),
    ];
    let raw = RawGpu::new();
    let before = raw.live_objects();
    for (keep, name) in cases {
        let device = adopt(&raw);
        // Neither these nor their staging is to be named.
        let mut rec = device.record();
        rec.write_image(&image(&device), pattern(64)).unwrap();
        rec.submit().unwrap().wait().unwrap();
        let kept = keep(&device);
        let error = refused(device.destroy(), &format!("destroy: still alive: {name}; drop"));
        assert!(matches!(error, Error::Invalid(_)));
        drop(kept);
        assert_eq!(raw.live_objects(), before);
    }
}

#[test]
fn destroy_counts_what_is_too_much_to_name() {
    let gpu = Gpu::new();
    let guest = host::guest(&gpu);
    let _kept = Vec::from_iter((0..100).map(|i| guest.create_buffer(BufferDesc::new(4).name(format!("{i}"))).unwrap()));
    refused(guest.destroy(), "the buffer \"11\"; 88 more;");
}

#[test]
fn taking_a_guard_in_every_frame_frees_what_is_dropped() {
    let gpu = Gpu::new();
    let app = App::new(&gpu);
    let kinds = [vk::ObjectType::IMAGE, vk::ObjectType::IMAGE_VIEW, vk::ObjectType::SAMPLER];
    for frame in 0..40 {
        let image = gpu.create_image(texture(8).resting(ImageAccess::FRAGMENT_SAMPLED)).unwrap();
        let texture = (gpu.create_view(&image).unwrap(), gpu.create_sampler(SamplerDesc::new(Filter::Linear)).unwrap());
        let fence = app.fence();
        // SAFETY: either guard lends the queue, and the fence is new.
        let submit = |queue| unsafe { gpu.raw().queue_submit(queue, &[], fence) }.unwrap();
        match frame < 20 {
            true => submit(gpu.lock_queues().unwrap().main()),
            false => submit(gpu.lock_queue(Queue::Main).unwrap().raw()),
        }
        app.wait(fence);
        drop((image, texture));
        let alive = kinds.map(|kind| live(&gpu, kind));
        assert!(alive.iter().all(|count| (1..=2).contains(count)), "{alive:?} in frame {frame}");
    }
}

#[test]
fn a_guard_frees_nothing_that_their_submissions_may_still_use() {
    let gpu = Gpu::new();
    let view = gpu.create_view(&gpu.create_image(texture(8)).unwrap()).unwrap();
    // SAFETY: the guard lends the queue.
    let gate = unsafe { gpu.raw.hold(gpu.lock_queues().unwrap().main()) };
    drop(view);
    (0..3).for_each(|_| drop(gpu.lock_queues().unwrap()));
    assert_eq!(live(&gpu, vk::ObjectType::IMAGE_VIEW), 1);
    gate.open();
    // SAFETY: the guard lends the queue.
    unsafe { gpu.raw().queue_wait_idle(gpu.lock_queues().unwrap().main()) }.unwrap();
    drop(gpu.lock_queues().unwrap());
    assert_eq!([vk::ObjectType::IMAGE_VIEW, vk::ObjectType::IMAGE].map(|kind| live(&gpu, kind)), [0, 0]);
}
