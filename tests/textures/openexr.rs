use crate::Rig;
use crate::files::{exr, patched};
use crate::memory::with_little_memory;
use exr::compression::Compression;
use exr::image::{Blocks, Encoding, FlatSamples};
use exr::prelude::f16;
use vk_transfer::{TextureDesc, vk::Format};

fn halves(values: &[f32]) -> FlatSamples {
    FlatSamples::F16(values.iter().copied().map(f16::from_f32).collect())
}

#[test]
fn halves_stay_halves_in_lines_and_tiles() {
    harness::needs_execution!();
    let (rig, count) = (Rig::new(), 37 * 41);
    let channel = |index: usize| (0..count).map(|at| (at % 97 + index) as f32).collect::<Vec<_>>();
    let expected: Vec<_> =
        (0..count * 4).flat_map(|at| f16::from_f32((at / 4 % 97 + at % 4) as f32).to_le_bytes()).collect();
    for compression in [Compression::Uncompressed, Compression::RLE, Compression::ZIP16, Compression::PIZ] {
        for blocks in [Blocks::ScanLines, Blocks::Tiles((16, 8).into())] {
            let channels = (0..4).map(|index| (["R", "G", "B", "A"][index], halves(&channel(index)))).collect();
            let texture =
                rig.load(&exr((37, 41), Encoding { compression, blocks, ..Encoding::UNCOMPRESSED }, channels));
            assert_eq!((texture.image().format(), &rig.bytes(&texture)), (Format::R16G16B16A16_SFLOAT, &expected));
        }
    }
}

#[test]
fn channels_are_found_by_name() {
    harness::needs_execution!();
    let rig = Rig::new();
    let file = |channels| exr((1, 1), Encoding::UNCOMPRESSED, channels);
    let mixed = vec![("R", halves(&[4.0])), ("G", FlatSamples::F32(vec![1e6])), ("Z", halves(&[9.0]))];
    for (channels, expected) in [
        (mixed, [4.0, 1e6, 0.0, 1.0]),
        (vec![("R", FlatSamples::U32(vec![7]))], [7.0, 0.0, 0.0, 1.0]),
        (vec![("Y", halves(&[3.0])), ("A", halves(&[0.5]))], [3.0, 3.0, 3.0, 0.5]),
        (vec![("light.R", halves(&[3.0])), ("light.G", halves(&[2.0]))], [3.0, 2.0, 0.0, 1.0]),
    ] {
        rig.assert_samples(&rig.load(&file(channels)), expected);
    }
    let only_green = file(vec![("G", halves(&[1.0]))]);
    rig.assert_not_read(&only_green, "read OpenEXR files without a channel called R, Y, Z or A; this one has G");
}

#[test]
fn the_display_window_crops_and_pads_the_data() {
    harness::needs_execution!();
    let (rig, file) =
        (Rig::new(), exr((3, 1), Encoding::UNCOMPRESSED, vec![("R", FlatSamples::F32(vec![1.0, 2.0, 3.0]))]));
    let name = b"displayWindow\0box2i\0";
    let left = file.windows(name.len()).position(|it| it == name).unwrap() + name.len() + 4;
    let texture = rig.load(&patched(&patched(&file, left, 1), left + 8, 3));
    assert_eq!(rig.bytes(&texture), [2f32, 3.0, 0.0].map(f32::to_le_bytes).concat());
}

/// Where the table of offsets starts, which the first of `count` chunks follows.
fn offset_table(file: &[u8], count: usize) -> usize {
    (0..file.len()).find(|&at| file[at..].starts_with(&((at + 8 * count) as u64).to_le_bytes())).unwrap()
}

#[test]
fn dwa_loads_unless_a_counter_claims_more_than_its_chunk_holds() {
    let rig = Rig::new();
    for compression in [Compression::DWAA(None), Compression::DWAB(None)] {
        for (width, height) in [(61, 27), (1, 31), (300, 1)] {
            let channels = ["R", "G", "B", "A", "Z"].map(|name| (name, halves(&vec![0.5; width * height])));
            let file = exr((width, height), Encoding { compression, ..Encoding::UNCOMPRESSED }, channels.into());
            let texture = rig.load(&file);
            if rig.gpu.executes() {
                rig.assert_samples(&texture, [0.5; 4]);
            }
            // The counters follow the chunk's line and length.
            let counters = offset_table(&file, 1) + 16;
            for (index, high) in [1, 6, 7, 8, 9].into_iter().flat_map(|index| [(index, 1), (index, 1 << 28)]) {
                let damaged = patched(&file, counters + 8 * index + 4, high);
                with_little_memory(2 << 20, || rig.assert_bad(&damaged, "claims"));
            }
        }
    }
}

#[test]
fn an_offset_must_lead_to_its_own_part_and_to_a_chunk_only_once() {
    use exr::prelude::{AnyChannel, AnyChannels, Image, ImageAttributes, Layer, LayerAttributes, WritableImage};
    let rig = Rig::new();
    let part = |name| {
        let channels = AnyChannels::sort(vec![AnyChannel::new("R", halves(&[1.0; 2]))].into());
        Layer::new((1, 2), LayerAttributes::named(name), Encoding::UNCOMPRESSED, channels)
    };
    let mut file = Vec::new();
    let image = Image::from_layers(ImageAttributes::with_size((1, 2)), vec![part("a"), part("b")]);
    image.write().to_buffered(std::io::Cursor::new(&mut file)).unwrap();
    rig.load(&file);
    let table = offset_table(&file, 4);
    for other in [1, 2] {
        let mut damaged = file.clone();
        damaged.copy_within(table + 8 * other..table + 8 * other + 8, table);
        rig.assert_bad(&damaged, "wrong chunk");
    }
}

#[test]
fn runs_must_end_with_their_chunk() {
    let rig = Rig::new();
    let file = |compression| {
        exr((256, 1), Encoding { compression, ..Encoding::UNCOMPRESSED }, vec![("A", halves(&[0.5; 256]))])
    };
    // The first run of 512 bytes is made longer, and the runs under DWA are said to give one byte.
    let (mut runs, dwa) = (file(Compression::RLE), file(Compression::DWAA(None)));
    let [first_run, counters] = [&runs, &dwa].map(|file| offset_table(file, 1) + 16);
    [&runs, &dwa].into_iter().for_each(|file| drop(rig.load(file)));
    runs[first_run] = 126;
    rig.assert_bad(&runs, "claims");
    rig.assert_bad(&patched(&dwa, counters + 8 * 7, 1), "claims");
}

#[test]
fn a_tile_is_held_against_the_size_limit_even_where_the_picture_is_smaller() {
    let (rig, blocks) = (Rig::new(), Blocks::Tiles((32768, 32768).into()));
    let file = exr((1, 1), Encoding { blocks, ..Encoding::UNCOMPRESSED }, vec![("R", halves(&[1.0]))]);
    let file = patched(&file, offset_table(&file, 1) + 24, i32::MAX as u32);
    let error =
        with_little_memory(1 << 20, || rig.uploader.load_texture(&file, TextureDesc::new().size_limit(1 << 20)));
    assert!(error.unwrap_err().to_string().contains("one OpenEXR chunk"));
}
