//! What programs rely on besides the signatures: traits, conversions and equality.

use harness::{Gpu, pattern};
use std::collections::HashSet;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use vk_transfer::*;

const R8: vk::Format = vk::Format::R8_UNORM;

#[test]
fn types_cross_threads_as_documented() {
    fn shared<T: Send + Sync + Unpin + 'static>() {}
    fn sent<T: Send>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}
    shared::<(Device, Buffer, Image, ImageView, Sampler, Uploader, Ticket, Readback, Recorder, Plan)>();
    shared::<(BufferDesc, ImageDesc, SamplerDesc, UploaderDesc, SubmitDesc, ResourceState, PipelineBarrier)>();
    shared::<(SplitBarrier, Guest, Serial, RawHandles, Queue, HeapReport, Placement, Marker)>();
    sent::<GuestDesc>();
    sent::<(Upload<ImageAccess>, Source, ExternalSubmission, Mapped, MappedMut, Accesses, RenderDesc, AdoptDesc)>();
    error::<Error>();
    error::<SubmitError>();
    assert!(size_of::<Result>() <= 32);
}

#[test]
fn each_feature_has_a_bit_and_a_name_of_its_own() {
    let members = <Features as bitflags::Flags>::FLAGS.len();
    assert_eq!((Features::all().bits().count_ones() as usize, Features::all().names().len()), (members, members));
}

#[test]
fn handles_are_equal_only_to_their_clones() {
    fn check<T: Clone + Eq + std::hash::Hash>(create: impl Fn() -> Result<T>) {
        let (a, b) = (create().unwrap(), create().unwrap());
        assert!(a == a.clone() && a != b);
        assert_eq!(HashSet::from([a.clone(), a, b]).len(), 2);
    }
    let gpu = Gpu::new();
    let desc = ImageDesc::new_2d(R8, 1, 1).usage(vk::ImageUsageFlags::SAMPLED);
    let image = gpu.create_image(desc.clone()).unwrap();
    check(|| gpu.create_buffer(BufferDesc::new(4)));
    check(|| gpu.create_image(desc.clone()));
    check(|| gpu.create_view(&image));
    check(|| gpu.create_sampler(SamplerDesc::new(Filter::Nearest)));
}

#[test]
fn a_vulkan_result_becomes_the_error_of_its_kind() {
    assert!(matches!(vk::Result::ERROR_DEVICE_LOST.into(), Error::DeviceLost));
    assert!(matches!(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY.into(), Error::OutOfMemory { .. }));
    let stale = vk::Result::ERROR_OUT_OF_DATE_KHR;
    assert!(matches!(stale.into(), Error::Vulkan { result, .. } if result == stale));
}

#[test]
fn an_upload_owns_a_vector_of_any_plain_type() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (buffer, uploader) = (gpu.create_buffer(BufferDesc::new(8)).unwrap(), gpu.create_uploader(Default::default()));
    let mut upload: Upload<'static, _> = Upload::buffer(&buffer, vec![1.5f32, -2.0]).unwrap();
    std::thread::spawn(move || uploader?.write(&mut upload)).join().unwrap().unwrap();
    assert_eq!(gpu.buffer_bytes(&buffer), bytemuck::cast_slice(&[1.5f32, -2.0]));
}

#[test]
fn data_may_outlive_its_destination_and_mappings_are_aligned() {
    harness::needs_execution!();
    fn create<'a>(gpu: &Gpu, data: impl Into<Source<'a>>) -> Buffer {
        let buffer = gpu.create_buffer(BufferDesc::new(4).memory(Memory::Readback)).unwrap();
        gpu.run(|rec| rec.write_buffer(&buffer, data));
        buffer
    }
    let gpu = Gpu::new();
    for buffer in [(); 3].map(|()| create(&gpu, &[7u32])) {
        let mapped = buffer.map().unwrap();
        assert_eq!((mapped.as_ptr().addr() % 64, bytemuck::cast_slice::<u8, u32>(&mapped)), (0, &[7][..]));
    }
}

#[test]
fn a_rectangle_needs_a_level_only_where_there_are_several() {
    harness::needs_execution!();
    let (gpu, desc) = (Gpu::new(), ImageDesc::new_2d(R8, 4, 2));
    let [flat, chain] = [desc.clone(), desc.full_mips()].map(|desc| gpu.create_image(desc).unwrap());
    gpu.run(|rec| rec.write_image(&flat, pattern(8)));
    assert_eq!(gpu.image_bytes(flat.rect(1, 0, 2, 2)), [1, 2, 5, 6]);
    let error = gpu.record().read_image(chain.rect(0, 0, 1, 1)).unwrap_err();
    assert!(error.to_string().contains("choose it with `level`"), "{error}");
}

#[test]
fn a_readback_outlives_a_failed_wait_on_its_ticket_and_delivers_once() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (buffer, mut rec) = (gpu.create_buffer(BufferDesc::new(4).zeroed()).unwrap(), gpu.record());
    let mut readback = rec.read_buffer(&buffer).unwrap();
    assert!(matches!(readback.ticket().wait(), Err(Error::NotSubmitted)));
    gpu.submit(rec).unwrap().wait().unwrap();
    let polled = Pin::new(&mut readback).poll(&mut Context::from_waker(Waker::noop()));
    assert!(matches!(polled, Poll::Ready(Ok(bytes)) if bytes == [0; 4]));
    assert!(matches!(readback.wait(), Err(Error::Invalid(_))));
}
