//! What must hold for an image of any format.

use crate::generate::single_aspects;
use crate::models::{Models, blank};
use harness::{Gpu, Rng};
use oracle::model::Checked;
use vk_transfer::*;

/// Every format that the crate knows.
pub fn all() -> Vec<vk::Format> {
    let extensions =
        [54, 66, 156, 330, 340, 464, 470].into_iter().flat_map(|e| (0..40).map(move |i| 1_000_000_000 + e * 1000 + i));
    (1..185).chain(extensions).map(vk::Format::from_raw).filter(|&it| FormatInfo::of(it).is_some()).collect()
}

/// Odd-sized images of a format, as far as the device can copy to and from them.
pub fn shapes(gpu: &Gpu, format: vk::Format) -> Vec<ImageDesc> {
    let descs = match format.as_raw() / 1000 {
        // Y'CbCr images have one level, and some an even size.
        1_000_156 | 1_000_330 => vec![ImageDesc::new_2d(format, 14, 6)],
        _ => vec![
            ImageDesc::new_2d(format, 27, 13).layer_count(2).full_mips(),
            ImageDesc::new_3d(format, 7, 5, 3).full_mips(),
            ImageDesc::new_1d(format, 11).full_mips(),
        ],
    };
    let transfers = vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST;
    let exists = |desc: &ImageDesc| match gpu.check_image(&desc.clone().usage(transfers)) {
        Err(Error::Unsupported(_)) => false,
        other => other.map(|()| true).unwrap(),
    };
    descs.into_iter().filter(exists).collect()
}

/// Writes random texels to a new image, and reads them back.
pub fn round_trip(gpu: &Gpu, desc: &ImageDesc, rng: &mut Rng) -> Result<Checked, String> {
    let (mut rec, mut models) = (gpu.record(), Models::new(gpu));
    models.add_image(&mut rec, rng, &gpu.create_image(desc.clone()).unwrap());
    models.check(gpu, rec)
}

/// Reads back a new image that was asked to start as zeros.
pub fn starts_zeroed(gpu: &Gpu, desc: &ImageDesc, rng: &mut Rng) -> Result<Checked, String> {
    // The zeroed image is likely to get the memory that this one has soiled.
    gpu.run(|rec| {
        Models::new(gpu).add_image(rec, rng, &gpu.create_image(desc.clone())?);
        Ok(())
    });
    gpu.poll().unwrap();
    let image = gpu.create_image(desc.clone().zeroed()).unwrap();
    let (mut model, mut bytes) = (blank(&image), gpu.image_bytes(&image));
    let mut checked = Checked::default();
    if !gpu.executes() {
        return Ok(checked);
    }
    for level in 0..image.level_count() {
        for aspect in single_aspects(&image) {
            let region = model.level(aspect, level);
            let size = model.read(region).size() as usize;
            model.write(region, &vec![0; size]);
            let outcome = model.check(region, bytes.drain(..size).as_slice());
            checked = checked + outcome.map_err(|mismatch| format!("zeroed {image:?}: {mismatch}"))?;
        }
    }
    assert!(bytes.is_empty());
    Ok(checked)
}
