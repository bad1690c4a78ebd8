//! Each generated command goes to our checks and, as plain Vulkan that is never submitted, to the
//! Khronos layer. `VK_TRANSFER_CASES` and `VK_TRANSFER_SEED` make the run longer or another one.

use crate::call::Call;
use crate::generate::Generator;
use crate::overlap::overlaps;
use crate::pool::{Door, Pool, adopt, adopt_transfer_queue, info};
use harness::{Config, RawGpu};
use std::collections::BTreeMap;
use vk_transfer::*;

#[derive(Default)]
struct Tally {
    counts: BTreeMap<String, u64>,
    /// One example of each kind of disagreement that has no explanation.
    unexplained: BTreeMap<String, String>,
}

impl Tally {
    fn add(&mut self, ours: &Result, layer: &[String], excuse: Option<&str>, case: &dyn std::fmt::Debug) {
        let verdict = match (ours, layer, excuse) {
            (Ok(()), [], _) => "both accept".into(),
            (Err(e), [_, ..], _) if layer.iter().any(|id| e.vuid() == Some(id)) => "both refuse, by one rule".into(),
            (Err(_), [_, ..], _) => "both refuse, by different rules".into(),
            (.., Some(excuse)) => format!("disagree: {excuse}"),
            (.., None) => {
                let kind = format!("{:?} {:?}", ours.as_ref().map_err(Error::vuid), layer.first());
                self.unexplained.entry(kind.clone()).or_insert_with(|| format!("{ours:?}\n{layer:?}\n{case:?}"));
                format!("disagree: unexplained {kind}")
            }
        };
        *self.counts.entry(verdict).or_default() += 1;
    }
}

const OVERLAP: [&str; 7] = ["00117", "12482", "00124", "12484", "12483", "12485", "00217"];
const GRANULARITY: [&str; 4] = ["07738", "07747", "01783", "01784"];

fn rule(error: &Error) -> &'static str {
    error.vuid().and_then(|vuid| vuid.rsplit('-').next()).unwrap_or_default()
}

/// Why we rightly refuse a command that the layer lets pass.
fn layer_misses(call: &Call, error: &Error) -> Option<&'static str> {
    let text = error.to_string();
    let is_huge =
        text.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.parse().is_ok_and(|n: u64| n >= 1 << 30));
    let is_1d = |image: &Image| image.image_type() == vk::ImageType::TYPE_1D;
    Some(match (rule(error), call) {
        (rule, _) if OVERLAP.contains(&rule) => "the layer misses this overlap, which counting cell by cell confirms",
        ("", Call::Clear(..)) if text.contains("does not suit") || text.contains("has no value for") => {
            "ruling: a clear value must be of the format's kind"
        }
        ("00022", Call::Render(pass)) if pass.attachments.iter().any(|it| it.2.is_some()) => {
            "the layer does not check the depth of a load clear"
        }
        ("06079" | "06080", Call::Render(pass)) if pass.attachments.iter().any(|it| it.1.is_some()) => {
            "a resolve target must hold the area too, or the resolve would write outside it"
        }
        ("08793" | "01791" | "01792", Call::CopyImage(src, dst, _)) if is_1d(src) != is_1d(dst) => {
            "ruling: the layers of a 1D image are matched like those of a 2D one"
        }
        ("10907" | "10908", Call::CopyImage(_, dst, _)) if is_1d(dst) && info(dst).is_compressed() => {
            "the layer lets rows and slices into a compressed 1D image that has no room for them"
        }
        ("09044" | "12471" | "12487", _) => "the layer lacks this rule for attachments",
        ("00150" | "00151", Call::CopyImage(src, dst, _))
            if info(src).block_extent() == info(dst).block_extent() && info(dst).block_extent() != [1; 3] =>
        {
            "the layer rounds the destination up to whole blocks, and the specification does not"
        }
        (rule, _) if GRANULARITY.contains(&rule) && images(call).iter().any(|it| info(it).is_compressed()) => {
            "the layer does not count the granularity of compressed images in blocks"
        }
        _ if is_huge => "the layer's arithmetic wraps",
        _ => return None,
    })
}

/// Why we rightly refuse an image that the layer lets pass.
fn layer_misses_in_an_image(error: &Error) -> Option<&'static str> {
    match error.to_string() {
        text if text.contains("bytes or more") => Some("an image that no allocation can hold is refused at once"),
        text if text.contains("cannot use") => Some("a usage that the format lacks is refused at once, not in a view"),
        _ => None,
    }
}

/// Why we rightly accept a command that the layer refuses.
fn layer_errs(call: &Call, layer: &[String], granularity: Option<u32>) -> Option<&'static str> {
    let images = images(call);
    let mixes_types = matches!(images[..], [src, dst] if src.image_type() != dst.image_type());
    match () {
        () if mixes_types && layer.iter().all(|id| id.ends_with("08794")) => {
            Some("the layer compares the remaining layers of images of different types")
        }
        () if !layer.iter().all(|id| GRANULARITY.iter().any(|rule| id.ends_with(rule))) => None,
        // It compares the depth of the region, which must be 1, with the number of layers.
        () if granularity == Some(0) && images.iter().any(|it| it.layer_count() > 1) => {
            Some("at granularity 0 the layer refuses whole levels of an array")
        }
        () => matches!(images[..], [src, dst] if info(src).block_extent() != info(dst).block_extent())
            .then_some("for granularity the layer does not scale the extent to the destination's blocks"),
    }
}

/// The images of a copy.
fn images<'a>(call: &Call<'a>) -> Vec<&'a Image> {
    match *call {
        Call::ToImage(_, image, _) | Call::ToBuffer(image, ..) => vec![image],
        Call::CopyImage(src, dst, _) => vec![src, dst],
        _ => vec![],
    }
}

/// The rules that the layer has named since the last call.
fn objections(raw: &RawGpu) -> Vec<String> {
    raw.take_messages().into_iter().map(|message| message.id).collect()
}

fn compare(raw: &RawGpu, device: &impl Door, cases: u64, seed: u64) {
    let (pool, d, mut tally) = (Pool::new(device, true), &raw.device, Tally::default());
    assert_eq!(objections(raw), [""; 0]);
    let (mut generator, mut rec) = (Generator::new(&pool, seed), device.record());
    let info = vk::CommandPoolCreateInfo::default().queue_family_index(device.queue_family());
    // SAFETY: the infos are valid.
    let (commands, cb) = unsafe {
        let commands = d.create_command_pool(&info, None).unwrap();
        let info = vk::CommandBufferAllocateInfo::default().command_pool(commands).command_buffer_count(1);
        (commands, d.allocate_command_buffers(&info).unwrap()[0])
    };
    for case in 0..cases {
        if case % 16 == 0 {
            let (desc, info) = generator.image();
            let ours = device.check_image(&desc);
            assert_eq!(objections(raw), [""; 0], "{desc:?}");
            // SAFETY: the layer keeps an invalid call from the driver, and the image is never used.
            let _ = unsafe { d.create_image(&info, None).map(|image| d.destroy_image(image, None)) };
            let excuse = ours.as_ref().err().and_then(layer_misses_in_an_image);
            tally.add(&ours, &objections(raw), excuse, &desc);
            rec = device.record();
            continue;
        }
        let mut call = generator.call();
        // Vulkan 1.0 has no function to ask the layer with.
        if matches!(call, Call::Render(_)) && raw.enabled.version == vk::API_VERSION_1_0 {
            continue;
        }
        let ours = call.record(&mut rec);
        if ours.as_ref().err().is_none_or(|error| OVERLAP.contains(&rule(error))) {
            assert_eq!(overlaps(&call), ours.is_err(), "{ours:?} {call:?}");
        }
        // An empty region does nothing, so the layer judges what would reach the driver.
        if ours.is_ok() && call.counted().drop_empty().0 {
            call = call.counted();
        }
        let (had_empty, remains) = if ours.is_ok() { call.drop_empty() } else { (false, true) };
        let mut layer = Vec::new();
        if remains {
            // SAFETY: the command buffer is never submitted, and the layer stops invalid calls.
            unsafe {
                d.reset_command_pool(commands, Default::default()).unwrap();
                d.begin_command_buffer(cb, &Default::default()).unwrap();
                call.record_raw(d, cb, || {
                    layer = objections(raw);
                    !layer.is_empty()
                });
            }
            layer.extend(objections(raw));
        }
        let excuse = match &ours {
            Ok(()) => layer_errs(&call, &layer, raw.config.discrete),
            Err(error) => layer_misses(&call, error),
        };
        match had_empty && layer.is_empty() {
            true => *tally.counts.entry("ruling: an empty region does nothing".into()).or_default() += 1,
            false => tally.add(&ours, &layer, excuse, &call),
        }
    }
    // SAFETY: nothing of it was submitted.
    unsafe { d.destroy_command_pool(commands, None) };
    println!("family {}: {:#?}", device.queue_family(), tally.counts);
    assert!(tally.unexplained.is_empty(), "{}", Vec::from_iter(tally.unexplained.into_values()).join("\n\n"));
    for verdict in ["both accept", "both refuse, by one rule"] {
        assert!(tally.counts[verdict] > cases / 20, "too few cases: {verdict}");
    }
}

fn config(discrete: Option<u32>) -> Config {
    Config { discrete, hide_sync2: false, checker: false, stop_invalid_calls: true, ..Config::default() }
}

#[test]
fn verdicts_agree_with_the_layer_on_a_graphics_queue() {
    let (raw, (cases, seed)) = (RawGpu::with(config(None)), crate::cases(10_000));
    compare(&raw, &adopt(&raw), cases - cases / 10 * 2, seed);
}

/// A device that lacks a feature runs without it, and the layer must then refuse what we refuse.
#[test]
fn verdicts_agree_with_the_layer_with_features_on_and_off() {
    let (cases, seed) = crate::cases(20_000);
    let with = |api_version, on| Config {
        api_version,
        maintenance5: on,
        host_image_copy: on,
        depth_range_unrestricted: on,
        multiview: on,
        ..config(None)
    };
    let configs = [
        with(Config::VULKAN_1_4, true),
        with(Config::VULKAN_1_4, false),
        with(vk::API_VERSION_1_3, true),
        Config { dynamic_rendering: false, ..with(vk::API_VERSION_1_3, false) },
    ];
    for (config, i) in configs.into_iter().zip(1..) {
        let raw = RawGpu::with(config);
        compare(&raw, &adopt(&raw), cases / 4, seed << 8 | i);
    }
}

#[test]
fn verdicts_agree_with_the_layer_on_a_transfer_queue() {
    for granularity in [8, 0] {
        let (raw, (cases, seed)) = (RawGpu::with(config(Some(granularity))), crate::cases(10_000));
        compare(&raw, &adopt_transfer_queue(&raw), cases / 10, seed << 8 | u64::from(granularity));
    }
}

#[test]
fn verdicts_agree_with_the_layer_in_a_guest_on_vulkan_1_0() {
    let (cases, seed) = crate::cases(4_000);
    for discrete in [None, Some(8)] {
        let raw = RawGpu::with(Config { discrete, checker: false, stop_invalid_calls: true, ..Config::plain() });
        let family = discrete.and(raw.transfer_queue()).unwrap_or(raw.main_queue()).family;
        // SAFETY: the description is true, and `raw` is dropped last.
        let guest = unsafe { Guest::new(&raw.instance, raw.api_version, raw.physical, &raw.device, family) };
        compare(&raw, &guest.unwrap(), cases / 2, seed << 8 | 10);
    }
}
