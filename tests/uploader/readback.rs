//! Readback under the budget.

use crate::*;

#[test]
fn a_readback_larger_than_the_budget_reaches_a_vec_a_slice_or_a_writer() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, data) = (staged(&gpu, 16 * KIB), noise(1, 100 * 100 * 4));
    let image = uploader.create_image(texture(100), &data, SAMPLED).unwrap();
    let src = uploader.create_buffer(BufferDesc::new(40_000), &data, BufferAccess::COPY_READ).unwrap();
    let (mut words, mut written, mut streamed) = (vec![0u32; 10_000], Vec::new(), [Vec::new(), Vec::new()]);
    uploader.read_image(&image).unwrap().wait_into(&mut words).unwrap();
    uploader.read_buffer(&src).unwrap().wait_into_writer(&mut written).unwrap();
    uploader.read_image_to(&image, &mut streamed[0]).unwrap();
    uploader.read_buffer_to(&src, &mut streamed[1]).unwrap();
    for bytes in [bytemuck::cast_slice(&words), &written[..], &streamed[0], &streamed[1]] {
        assert!(bytes == data);
    }
    assert!(matches!(uploader.read_image(&image).unwrap().wait_into(&mut words[1..]), Err(Error::Invalid(_))));
    assert_eq!(uploader.progress().staging_peak, 16 * KIB);
}

#[test]
fn uncollected_readbacks_move_out_of_staging_and_keep_their_moment() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, src) = (staged(&gpu, 16 * KIB), buffer(&gpu, 3000));
    let snapshot = |round| {
        uploader.write_buffer(&src, noise(round, 3000)).unwrap();
        uploader.read_buffer(&src).unwrap()
    };
    let readbacks = Vec::from_iter((0..40).map(snapshot));
    assert!(uploader.progress().staging_peak <= 16 * KIB);
    drop(uploader);
    (0..40)
        .rev()
        .zip(readbacks.into_iter().rev())
        .for_each(|(round, readback)| assert!(readback.wait().unwrap() == noise(round, 3000)));
}

#[test]
fn try_write_takes_the_staging_of_finished_readbacks() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, data) = (staged(&gpu, 16 * KIB), noise(2, 16 * KIB));
    let src = uploader.create_buffer(BufferDesc::new(16 * KIB), &data, BufferAccess::COPY_READ).unwrap();
    uploader.finish().unwrap();
    let readbacks = Vec::from_iter((0..1024).map(|i| uploader.read_buffer(src.slice(i * 16..i * 16 + 16)).unwrap()));
    uploader.finish().unwrap();
    let _gate = hold(&gpu);
    assert_eq!(uploader.progress().staging_in_use, 16 * KIB);
    assert!(uploader.try_write(&mut Upload::buffer(&src, &[0u8; 16 << 10]).unwrap()).unwrap().is_ready());
    assert!(readbacks.into_iter().flat_map(|readback| readback.wait().unwrap()).eq(data));
}

#[test]
fn a_dropped_readback_gives_its_staging_back_only_after_its_copy() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, src) = (staged(&gpu, 16 * KIB), gpu.create_buffer(BufferDesc::new(16 * KIB).zeroed()).unwrap());
    let gate = hold(&gpu);
    drop(uploader.read_buffer(&src).unwrap());
    assert!(uploader.try_write(&mut Upload::buffer(&src, &[1u8]).unwrap()).unwrap().is_pending());
    drop(gate);
    uploader.finish().unwrap();
    assert_eq!(uploader.progress().staging_in_use, 0);
}

#[test]
fn a_readback_whose_recording_is_not_submitted_fails_and_does_not_hang() {
    let gpu = Gpu::new();
    let (src, mut recorder) = (buffer(&gpu, 4), gpu.record());
    let readback = recorder.read_buffer(&src).unwrap();
    assert!(matches!(readback.ticket().wait(), Err(Error::NotSubmitted)));
    drop(recorder);
    assert!(matches!(readback.wait(), Err(Error::Abandoned)));
}

#[test]
fn a_source_or_a_writer_may_use_the_uploader_itself() {
    harness::needs_execution!();
    struct Forward<'a>(&'a Uploader, &'a Buffer, u64);
    impl std::io::Write for Forward<'_> {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0.write_buffer(self.1.slice(self.2..), bytes).unwrap();
            self.2 += bytes.len() as u64;
            Ok(bytes.len())
        }
        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let gpu = Gpu::new();
    let (uploader, data, [a, b, c]) = (staged(&gpu, 4 * KIB), noise(3, 20_000), [20_000; 3].map(|n| buffer(&gpu, n)));
    uploader.write_buffer(&a, &data).unwrap();
    uploader.read_buffer_to(&a, Forward(&uploader, &b, 0)).unwrap();
    let from_b = Source::from_fn(|at, bytes| {
        uploader.read_buffer_to(b.slice(at..at + bytes.len() as u64), bytes).map_err(std::io::Error::other)
    });
    uploader.write_buffer(&c, from_b).unwrap();
    assert!(gpu.buffer_bytes(&c) == data);
}
