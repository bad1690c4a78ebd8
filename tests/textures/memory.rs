//! An allocator that watches and rations the test's thread, and files that outgrow the ration.

use crate::basis_files::Basis;
use crate::files::*;
use exr::image::{Encoding, FlatSamples};
use harness::Gpu;
use image::ImageFormat::{Bmp, Tga, WebP};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use vk_transfer::vk::Format;
use vk_transfer::*;

/// Smaller allocations always succeed, as no file decides their size.
const LARGE: usize = 256 << 10;

thread_local! {
    static LARGEST: Cell<usize> = const { Cell::new(0) };
    /// What is left for large allocations.
    static RATION: Cell<usize> = const { Cell::new(usize::MAX) };
}

struct Watcher;

// SAFETY: a call either fails with a null pointer, or goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Watcher {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST.set(LARGEST.get().max(layout.size()));
        if layout.size() > LARGE {
            let Some(left) = RATION.get().checked_sub(layout.size()) else { return std::ptr::null_mut() };
            RATION.set(left);
        }
        // SAFETY: `GlobalAlloc` obliges our caller to pass a layout that is not empty.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        if layout.size() > LARGE {
            RATION.set(RATION.get().saturating_add(layout.size()));
        }
        // SAFETY: `GlobalAlloc` obliges our caller to pass a block from `alloc`, which had it from the system.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Watcher = Watcher;

#[track_caller]
pub fn with_little_memory<T>(most: usize, run: impl FnOnce() -> T) -> T {
    LARGEST.set(0);
    let result = run();
    assert!(LARGEST.get() <= most, "one allocation took {} bytes", LARGEST.get());
    result
}

/// Each has 512x512 texels.
fn large_files() -> Vec<Vec<u8>> {
    let (size, rgba) = ([512; 2], vec![9; 1 << 20]);
    let ktx = |scheme| Ktx { scheme, orientation: Some("ru"), ..Ktx::new(Format::R8G8B8A8_UNORM, 512, 512) };
    let channels = || ["R", "G"].map(|name| (name, FlatSamples::F32(vec![0.5; 1 << 18]))).into();
    let one_tile = Encoding { blocks: exr::image::Blocks::Tiles((512, 512).into()), ..Encoding::SMALL_LOSSLESS };
    vec![
        ktx(0).file(std::slice::from_ref(&rgba)),
        ktx(ZSTD).file(std::slice::from_ref(&rgba)),
        ktx(ZLIB).file(std::slice::from_ref(&rgba)),
        Ktx1 { is_big_endian: true, ..Ktx1::new([0x822e, 0x1903, 0x1406], 512, 512) }
            .file(std::slice::from_ref(&rgba), 4),
        Ktx1::new([0x8c02, 0, 0], 512, 512).raw(&[(1 << 17, vec![0; 1 << 17])]),
        dds(Pixels::Masks(0x40, 8, [0xe0, 0x1c, 3, 0]), [512, 512, 0], 1, 0, &rgba[..1 << 18]),
        Basis::etc1s([512, 512, 0], 1, 1).basis(0, 0),
        png(png::ColorType::Rgba, 8, size, &rgba),
        jpeg(image::ExtendedColorType::Rgb8, size, &rgba[..3 << 18]),
        picture(Tga, size, &rgba),
        picture(Bmp, size, &rgba),
        picture(WebP, size, &rgba),
        exr((512, 512), one_tile, channels()),
    ]
}

fn desc() -> TextureDesc {
    TextureDesc::new().upright().decode().transcode_to(Format::R8G8B8A8_UNORM)
}

/// An allocation that cannot fail gracefully would abort the whole test program.
#[test]
fn a_file_that_the_host_cannot_hold_is_refused() {
    let gpu = Gpu::new();
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    for (index, file) in large_files().iter().enumerate() {
        let fits = |ration| {
            RATION.set(ration);
            let outcome = uploader.load_texture(file, desc());
            RATION.set(usize::MAX);
            assert!(matches!(outcome, Ok(_) | Err(Error::OutOfMemory { .. })), "file {index}: {outcome:?}");
            outcome.is_ok()
        };
        let least = (0..16 << 20).step_by(LARGE).find(|&ration| fits(ration));
        assert!(least.is_some_and(|ration| ration > 0), "file {index} takes {least:?}");
    }
}

#[test]
fn every_decoder_keeps_to_the_size_limit() {
    let gpu = Gpu::new();
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    for (index, file) in large_files().iter().enumerate() {
        let outcome = with_little_memory(LARGE, || uploader.load_texture(file, desc().size_limit(LARGE as u64)));
        let error = outcome.unwrap_err();
        assert!(error.to_string().contains("raise `TextureDesc::size_limit`"), "file {index}: {error}");
    }
}
