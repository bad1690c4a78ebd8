//! `.basis` files, which have a header and a table of slices that is ordered by image and then by mip level.

use crate::base::error::{Result, refusal, require};
use crate::texture::convert::transcode::{Codebooks, Coding, Slice, astc_formats, push_all};
use crate::texture::desc::TextureDesc;
use crate::texture::file::{ParsedFile, little_endian, not_read, part};
use crate::texture::header::Header;
use crate::texture::memory;
use crate::texture::orientation::Orientation;
use ash::vk::ImageViewType as Type;
use basisu::{AstcBlock, SourceFormat as Codec};

const HEADER_BYTES: u64 = 77;
const ENTRY_BYTES: usize = 23;
const VERSION: u32 = 0x13;

// The flags in the header.
const IS_FLIPPED: u32 = 2;
const HAS_ALPHA: u32 = 4;
const HAS_SHARED_CODEBOOKS: u32 = 8;
const IS_SRGB: u32 = 16;

// The texture types.
const TYPE_2D: u8 = 0;
const TYPE_ARRAY: u8 = 1;
const TYPE_CUBES: u8 = 2;
const TYPE_VIDEO: u8 = 3;
const TYPE_VOLUME: u8 = 4;

/// An entry in the table of slices.
struct SliceEntry<'a> {
    image: u32,
    level: u32,
    extent: [u32; 3],
    bytes: &'a [u8],
}

pub(super) fn parse<'a>(file: &'a [u8], desc: &TextureDesc) -> Result<ParsedFile<'a>> {
    let head = part(file, 0, HEADER_BYTES, "the .basis header")?;
    let field = |at: usize, len: usize| little_endian(&head[at..][..len]);
    let version = field(2, 2);
    let flags = field(21, 2);
    let kind = head[23];
    if version != VERSION {
        return Err(not_read(format_args!("version {version:#x} of .basis, only {VERSION:#x}")));
    }
    part(file, HEADER_BYTES, field(8, 4).into(), "the data")?;

    let codec = codec(head[20])?;
    let (has_alpha, is_srgb) = (flags & HAS_ALPHA != 0, flags & IS_SRGB != 0);
    let mut coding = Coding { codec, has_alpha, is_srgb, is_video: kind == TYPE_VIDEO, codebooks: None };
    if codec == Codec::Etc1s {
        if flags & HAS_SHARED_CODEBOOKS != 0 {
            return Err(not_read(".basis files whose codebooks are in another file"));
        }
        let codebook = |at, len| part(file, field(at, 4).into(), field(at + 4, len).into(), "the codebooks");
        coding.codebooks = Some(Codebooks {
            endpoint_count: field(39, 2),
            endpoints: codebook(41, 3)?,
            selector_count: field(48, 2),
            selectors: codebook(50, 3)?,
            tables: codebook(57, 4)?,
        });
    }
    let [slice_count, image_count, table_start] = [field(14, 3), field(17, 3), field(65, 4)];
    let table = part(file, table_start.into(), u64::from(slice_count) * ENTRY_BYTES as u64, "the list of slices")?;
    let entries = entries(file, table)?;
    let orientation = Orientation { is_mirrored: [false, flags & IS_FLIPPED != 0, false], is_transposed: false };
    let shape = Header { orientation, ..shape(&entries, codec, kind, image_count)? };
    coding.into_file(shape, desc, push_all(slices(&entries, &shape, &coding)?))
}

fn codec(number: u8) -> Result<Codec> {
    Ok(match usize::from(number) {
        0 => Codec::Etc1s,
        1 => Codec::UastcLdr,
        2 => Codec::UastcHdr4x4,
        3 => Codec::AstcHdr6x6,
        4 => Codec::UastcHdr6x6,
        number @ 5..19 => Codec::XuastcLdr(AstcBlock::ALL[number - 5]),
        number @ 19..33 => Codec::AstcLdr(AstcBlock::ALL[number - 19]),
        33 => return Err(not_read("Basis Universal's codec XUBC7")),
        _ => return Err(not_read(format_args!("the Basis Universal codec {number}"))),
    })
}

fn entries<'a>(file: &'a [u8], table: &[u8]) -> Result<Vec<SliceEntry<'a>>> {
    let mut entries = memory::with_capacity((table.len() / ENTRY_BYTES) as u64)?;
    for row in table.as_chunks::<ENTRY_BYTES>().0 {
        let field = |at: usize, len: usize| little_endian(&row[at..][..len]);
        let bytes = part(file, field(13, 4).into(), field(17, 4).into(), "a slice")?;
        let extent = [field(5, 2), field(7, 2), 1];
        entries.push(SliceEntry { image: field(0, 3), level: field(3, 1), extent, bytes });
    }
    Ok(entries)
}

/// The images of a file become array layers. The slices of a volume with mip levels also become layers, because in
/// this file format the depth does not shrink from level to level.
fn shape(entries: &[SliceEntry], codec: Codec, kind: u8, images: u32) -> Result<Header> {
    require!(BadFile => images > 0 && !entries.is_empty(), "the file has no images")?;
    let first = &entries[0];
    let levels = entries.iter().filter(|entry| entry.image == 0).fold(0, |most, entry| entry.level.max(most)) + 1;
    let format = astc_formats(codec)?.unorm;
    let mut header = Header { levels, layers: images, is_layer_major: true, ..Header::new(format, first.extent) };
    header.view_type = match (kind, images) {
        (TYPE_2D, 1) => Type::TYPE_2D,
        (TYPE_VOLUME, _) if levels == 1 => {
            header.layers = 1;
            header.extent[2] = images;
            Type::TYPE_3D
        }
        (TYPE_2D | TYPE_ARRAY | TYPE_VIDEO | TYPE_VOLUME, _) => Type::TYPE_2D_ARRAY,
        (TYPE_CUBES, 6) => Type::CUBE,
        (TYPE_CUBES, _) if images.is_multiple_of(6) => Type::CUBE_ARRAY,
        (TYPE_CUBES, _) => return Err(refusal!(BadFile, "the file has {images} faces, and each cube takes 6")),
        _ => return Err(refusal!(BadFile, "the header gives the texture type {kind}, which .basis does not have")),
    };
    let is_like_first = |entry: &SliceEntry| entry.level > 0 || entry.extent == first.extent;
    if kind == TYPE_2D && !entries.iter().all(is_like_first) {
        return Err(not_read(".basis files whose images differ in size, since one texture cannot hold them"));
    }
    header.check()?;
    Ok(header)
}

/// Checks the entries against the shape, and returns the slices.
fn slices<'a>(entries: &[SliceEntry<'a>], shape: &Header, coding: &Coding) -> Result<Vec<Slice<'a>>> {
    let per_slice = if coding.codec == Codec::Etc1s && coding.has_alpha { 2 } else { 1 };
    let images = shape.layers * shape.extent[2];
    let levels = shape.levels;
    let listed = entries.len() as u64;
    let needed = u64::from(images) * u64::from(levels) * per_slice as u64;
    require!(BadFile => listed == needed, "the file lists {listed} slices, but {images} images of {levels} levels take {needed}")?;

    let mut slices = memory::with_capacity(listed)?;
    for (index, pair) in (0..).zip(entries.chunks_exact(per_slice)) {
        let (image, level) = (index / levels, index % levels);
        let [x, y, depth] = shape.level_extent(level);
        let is_expected = |entry: &SliceEntry| (entry.image, entry.level, entry.extent) == (image, level, [x, y, 1]);
        require!(BadFile => pair.iter().all(is_expected), "the file lacks level {level} of image {image}, which would be {x}x{y}")?;
        let given = pair[0].bytes.len() as u64;
        let size = shape.bytes(level) / u64::from(depth);
        require!(BadFile => !coding.has_plain_blocks() || given == size, "level {level} of image {image} has {given} bytes, but {x}x{y} takes {size}")?;
        slices.push(Slice { level, color: pair[0].bytes, alpha: pair.get(1).map(|entry| entry.bytes) });
    }
    Ok(slices)
}
