//! Valid commands for which a software driver gives other bytes than the specification.
//!
//! They are kept from the comparison with the model. Instead each must give the same bytes as plain
//! Vulkan does, which shows that the fault is the driver's.

use crate::call::Call;
use crate::generate::Generator;
use crate::pool::{Pool, View};
use harness::{Config, Gpu, Rng};
use random_commands::faults::{driver_fault, excuse_compressed_levels};
use random_commands::models::{Models, run};
use std::collections::BTreeMap;
use vk_transfer::*;

/// The bytes of every image after the call, recorded by the crate or as plain Vulkan.
fn bytes_after(gpu: &Gpu, call: &Call, plain: bool) -> BTreeMap<vk::Image, Vec<u8>> {
    let mut models = Models::default();
    gpu.run(|rec| {
        models.add(rec, &mut Rng::new(0), call);
        if !plain {
            return call.record(rec);
        }
        let any = ImageAccess::ANY_READ | ImageAccess::ANY_WRITE;
        let accesses = models.images().fold(Accesses::new(), |all, image| all.image(image, any));
        // SAFETY: the call is valid, and its images are declared with accesses whose layout is `GENERAL`.
        unsafe { rec.raw_section(&accesses, |cb| call.record_raw(gpu.device.raw(), cb, || false)) }
    });
    models
        .images()
        .filter(|image| image.samples().as_raw() == 1)
        .map(|image| (image.raw(), gpu.image_bytes(image)))
        .collect()
}

/// Whether the drivers' careless resolve stays inside the target.
fn resolves_in_bounds(call: &Call) -> bool {
    let shape = |view: &View| (view.image.extent(), view.image.layer_count(), view.range.layer_count);
    let Call::Render(pass) = call else { return true };
    pass.attachments.iter().all(|&(view, target, _)| target.is_none_or(|target| shape(view) == shape(target)))
}

#[test]
fn where_a_driver_departs_from_the_model_plain_vulkan_does_the_same() {
    let gpu = Gpu::with(Config { hide_sync2: false, ..Config::default() });
    let pool = Pool::new(&gpu.device, false);
    let (mut generator, mut faults) = (Generator::new(&pool, 1), BTreeMap::new());
    for _ in 0..crate::cases(1500).0 * 2 {
        let mut call = generator.call();
        let is_valid = call.record(&mut gpu.record()).is_ok() && call.drop_empty() == (false, true);
        // Plain Vulkan gives overlapping regions no order.
        let is_single = !matches!(&call, Call::Blit(_, _, all, _) if all.len() > 1);
        let suits = is_valid && is_single && resolves_in_bounds(&call);
        let Some(fault) = suits.then(|| driver_fault(gpu.name(), &call)).flatten() else { continue };
        assert!(bytes_after(&gpu, &call, false) == bytes_after(&gpu, &call, true), "{call:?}");
        let [wrong, all] = faults.entry(fault).or_insert([0, 0]);
        (*wrong, *all) = (*wrong + u32::from(run(&gpu, &[call], false, 0).is_err()), *all + 1);
    }
    excuse_compressed_levels(&gpu);
    println!("{}: calls that differ from the model, of all: {faults:?}", gpu.name());
}
