//! Transcodes Basis Universal to a format that devices support, with the codecs of `basisu`.
//!
//! The `Transcoder` of `basisu` is not used. It refuses zlib and 1D and 3D textures, decompresses a whole level for
//! each layer, and allocates whatever a header claims. Our own parsers find the slices instead.

use super::channels;
use crate::base::error::{Result, refusal, require};
use crate::texture::desc::TextureDesc;
use crate::texture::file::{ParsedFile, not_read};
use crate::texture::header::{AstcFormats, Conversion, Header};
use crate::texture::memory;
use ash::vk::{ComponentSwizzle as Swizzle, Format as F};
use basisu::basislz::etc1s::Etc1sTranscoder;
use basisu::xuastc::transcode as xuastc;
use basisu::{AstcBlock, SourceFormat as Codec, TargetFormat as Target, VideoState, dispatch};

/// How the slices of a file are coded.
#[derive(Clone, Copy)]
pub(in crate::texture) struct Coding<'a> {
    pub codec: Codec,
    pub has_alpha: bool,
    pub is_srgb: bool,
    /// Whether each layer is coded as a difference from the previous layer.
    pub is_video: bool,
    /// Only ETC1S has codebooks.
    pub codebooks: Option<Codebooks<'a>>,
}

#[derive(Clone, Copy)]
pub(in crate::texture) struct Codebooks<'a> {
    pub endpoint_count: u32,
    pub endpoints: &'a [u8],
    pub selector_count: u32,
    pub selectors: &'a [u8],
    pub tables: &'a [u8],
}

/// The data of one 2D image. Only ETC1S stores alpha separately.
#[derive(Clone, Copy)]
pub(in crate::texture) struct Slice<'a> {
    pub level: u32,
    pub color: &'a [u8],
    pub alpha: Option<&'a [u8]>,
}

/// The transcoding targets other than ASTC, each with the Vulkan formats that can hold it.
/// Passes the slices of a file to a transcoder.
type PushSlices<'a> = Box<dyn FnOnce(&mut Transcoder) -> Result + 'a>;

/// For a parser that has a list of all the slices.
pub(in crate::texture) fn push_all(slices: Vec<Slice<'_>>) -> PushSlices<'_> {
    Box::new(|transcoder| slices.into_iter().try_for_each(|slice| transcoder.push(slice)))
}

const TARGETS: [(Target, &[F]); 15] = [
    (Target::Bc1Rgb, &[F::BC1_RGB_UNORM_BLOCK, F::BC1_RGB_SRGB_BLOCK]),
    (Target::Bc3Rgba, &[F::BC3_UNORM_BLOCK, F::BC3_SRGB_BLOCK]),
    (Target::Bc4R, &[F::BC4_UNORM_BLOCK]),
    (Target::Bc5Rg, &[F::BC5_UNORM_BLOCK]),
    (Target::Bc6h, &[F::BC6H_UFLOAT_BLOCK]),
    (Target::Bc7Rgba, &[F::BC7_UNORM_BLOCK, F::BC7_SRGB_BLOCK]),
    (Target::Etc1Rgb, &[F::ETC2_R8G8B8_UNORM_BLOCK, F::ETC2_R8G8B8_SRGB_BLOCK]),
    (Target::Etc2Rgba, &[F::ETC2_R8G8B8A8_UNORM_BLOCK, F::ETC2_R8G8B8A8_SRGB_BLOCK]),
    (Target::EacR11, &[F::EAC_R11_UNORM_BLOCK]),
    (Target::EacRg11, &[F::EAC_R11G11_UNORM_BLOCK]),
    (Target::Rgba32, &[F::R8G8B8A8_UNORM, F::R8G8B8A8_SRGB]),
    (Target::Rgb565, &[F::R5G6B5_UNORM_PACK16]),
    (Target::Rgba4444, &[F::R4G4B4A4_UNORM_PACK16]),
    (Target::RgbaHalf, &[F::R16G16B16A16_SFLOAT]),
    (Target::Rgb9e5, &[F::E5B9G9R9_UFLOAT_PACK32]),
];

/// The name of a codec in Basis Universal's own tools.
pub(in crate::texture) fn codec_name(codec: Codec) -> &'static str {
    match codec {
        Codec::Etc1s => "ETC1S",
        Codec::UastcLdr => "UASTC",
        Codec::UastcHdr4x4 => "UASTC HDR 4x4",
        Codec::UastcHdr6x6 => "UASTC HDR 6x6",
        Codec::AstcHdr6x6 => "ASTC HDR 6x6",
        Codec::AstcLdr(_) => "ASTC",
        Codec::XuastcLdr(_) => "XUASTC",
        _ => "this codec of Basis Universal",
    }
}

/// The ASTC formats with the same block size as the codec. They also serve to compute the sizes of a file's levels,
/// because every codec that stores plain blocks uses 16 bytes for a block, as ASTC does.
pub(in crate::texture) fn astc_formats(codec: Codec) -> Result<AstcFormats> {
    let (width, height) = codec.block_dims();
    AstcFormats::with_block([width, height, 1]).ok_or_else(|| not_read(codec_name(codec)))
}

impl<'a> Coding<'a> {
    /// A file of this coding and shape. `push_slices` must give the transcoder every slice, in the image's order.
    pub fn into_file(self, shape: Header, desc: &TextureDesc, push_slices: PushSlices<'a>) -> Result<ParsedFile<'a>> {
        let size_limit = desc.size_limit;
        let read = move |header: &Header| {
            let mut transcoder = Transcoder::new(self, header, size_limit)?;
            push_slices(&mut transcoder)?;
            Ok(vec![transcoder.out.into()])
        };
        Ok(ParsedFile { headers: self.headers(shape, desc)?, read: Box::new(read) })
    }

    /// Whether a slice is an array of blocks, and not a compressed stream of variable length.
    pub fn has_plain_blocks(&self) -> bool {
        !matches!(self.codec, Codec::Etc1s | Codec::UastcHdr6x6 | Codec::XuastcLdr(_))
    }

    /// The formats that a file of this shape can be read in, best first. If the caller names a format, it is the only one.
    fn headers(&self, shape: Header, desc: &TextureDesc) -> Result<Vec<Header>> {
        let header = |format| shape.converted(Conversion::Transcoded, format);
        if let Some(format) = desc.transcode_to {
            let mut header = header(format);
            // These two targets take their second channel from the file's alpha.
            if [Target::Bc5Rg, Target::EacRg11].contains(&self.target(format)?) {
                require!(Unsupported => self.has_alpha, "{format:?} is transcoded from red and alpha, but the file has no alpha")?;
                header.swizzle = header.swizzle.map(|from| if from == Swizzle::A { Swizzle::G } else { from });
            }
            return Ok(vec![header]);
        }
        let astc = astc_formats(self.codec)?;
        let is_hdr = matches!(self.codec, Codec::UastcHdr4x4 | Codec::AstcHdr6x6 | Codec::UastcHdr6x6);
        if is_hdr {
            return Ok([astc.float, F::BC6H_UFLOAT_BLOCK, F::R16G16B16A16_SFLOAT].map(header).into());
        }
        let etc2 = if self.has_alpha { F::ETC2_R8G8B8A8_UNORM_BLOCK } else { F::ETC2_R8G8B8_UNORM_BLOCK };
        let formats = [astc.unorm, F::BC7_UNORM_BLOCK, etc2, F::R8G8B8A8_UNORM];
        Ok(formats.map(|format| Header { is_color: Some(self.is_srgb), ..header(format) }).into())
    }

    fn target(&self, format: F) -> Result<Target> {
        let codec = self.codec;
        let astc = astc_formats(codec)?;
        let (width, height) = codec.block_dims();
        let target = if format == astc.float {
            Some(if width == 6 { Target::AstcHdr6x6Rgba } else { Target::AstcHdr4x4Rgba })
        } else if format == astc.unorm || format == astc.srgb {
            AstcBlock::from_dims(width, height).map(AstcBlock::passthrough_target)
        } else {
            TARGETS.iter().find(|(_, formats)| formats.contains(&format)).map(|(target, _)| *target)
        };
        let target = target.filter(|&target| basisu::is_format_supported(target, codec));
        target.ok_or_else(|| refusal!(Unsupported, "vk-transfer cannot transcode {codec:?} to {format:?}"))
    }
}

/// Takes a file's slices in the image's order, and collects their texels.
pub(in crate::texture) struct Transcoder<'a> {
    coding: Coding<'a>,
    header: Header,
    target: Target,
    size_limit: u64,
    etc1s: Etc1sTranscoder,
    previous_frame: VideoState,
    out: Vec<u8>,
}

impl<'a> Transcoder<'a> {
    /// `header` must be one of those that `Coding::headers` returns.
    fn new(coding: Coding<'a>, header: &Header, size_limit: u64) -> Result<Self> {
        let mut etc1s = Etc1sTranscoder::new();
        if let Some(books) = coding.codebooks {
            let is_whole =
                etc1s.decode_palettes(books.endpoint_count, books.endpoints, books.selector_count, books.selectors)
                    && etc1s.decode_tables(books.tables);
            require!(BadFile => is_whole, "the ETC1S codebooks are damaged")?;
        }
        let target = coding.target(header.format)?;
        let out = memory::with_capacity(header.check()?)?;
        Ok(Self { coding, header: *header, target, size_limit, etc1s, previous_frame: VideoState::new(), out })
    }

    /// Transcodes the next slice, and appends its texels to the output.
    pub fn push(&mut self, Slice { level, color, alpha }: Slice) -> Result {
        let Coding { codec, has_alpha, is_srgb, is_video, .. } = self.coding;
        let [width, height, depth] = self.header.level_extent(level);
        let (block_width, block_height) = codec.block_dims();
        let (x, y) = (width.div_ceil(block_width), height.div_ceil(block_height));
        let blocks = u64::from(x) * u64::from(y);
        let size = self.header.bytes(level) / u64::from(depth);
        // `basisu` counts the bytes of a slice in 32 bits, and keeps the previous frame of a video for 16 levels.
        if size.max(blocks * 16) > u64::from(u32::MAX) || is_video && level >= 16 {
            return Err(not_read(format_args!("Basis Universal images as large as {width}x{height}")));
        }
        memory::check_available(self.working_memory(level, color, blocks)?)?;

        let start = self.out.len();
        self.out.resize(start + size as usize, 0);
        let out = &mut self.out[start..];
        let to = self.target.as_i32();
        let flags = 0;
        let done = match codec {
            Codec::Etc1s => {
                let video = is_video.then_some((&mut self.previous_frame, level));
                dispatch::transcode_etc1s(&self.etc1s, color, alpha, x, y, width, height, to, flags, video, out)
            }
            Codec::UastcLdr => dispatch::transcode_uastc(color, has_alpha, x, y, width, height, to, flags, out),
            Codec::UastcHdr4x4 => dispatch::transcode_uastc_hdr(color, x, y, width, height, to, out),
            Codec::AstcLdr(block) => {
                dispatch::transcode_astc_ldr(color, block, x, y, width, height, to, flags, is_srgb, has_alpha, out)
            }
            Codec::AstcHdr6x6 => dispatch::transcode_astc_hdr_6x6(color, x, y, width, height, to, flags, out),
            Codec::UastcHdr6x6 => unpack_hdr_6x6(color, [width, height])
                .and_then(|blocks| dispatch::transcode_astc_hdr_6x6(&blocks, x, y, width, height, to, flags, out)),
            Codec::XuastcLdr(block) => {
                // The fast path to BC7 overflows on valid files, which panics in a debug build.
                let flags = xuastc::FLAG_DISABLE_FAST_BC7;
                xuastc::transcode_xuastc(color, block, x, y, width, height, to, flags, out)
            }
            other => return Err(not_read(codec_name(other))),
        };
        done.ok_or_else(|| refusal!(BadFile, "the {} data of level {level} is damaged", codec_name(codec)))
    }

    /// An upper bound on the bytes that the codec allocates for a slice.
    fn working_memory(&self, level: u32, stream: &[u8], blocks: u64) -> Result<u64> {
        let (width, height) = self.coding.codec.block_dims();
        // For block sizes other than 4x4, the codec first decodes whole rows or whole images to texels.
        let texels = blocks * u64::from(width * height) * 8;
        Ok(match self.coding.codec {
            Codec::UastcLdr | Codec::UastcHdr4x4 => 0,
            Codec::Etc1s => blocks * 24,
            Codec::XuastcLdr(_) => texels.saturating_add(channels::check(level, stream, self.size_limit.max(texels))?),
            _ => texels,
        })
    }
}

/// Decompresses UASTC HDR 6x6 to ASTC blocks. The decoder allocates memory for the extent that the stream states after
/// its two-byte signature, so that extent is checked first.
fn unpack_hdr_6x6(stream: &[u8], extent: [u32; 2]) -> Option<Vec<u8>> {
    let stated = stream.get(2..6)?.as_chunks().0.iter().map(|&side| u32::from(u16::from_le_bytes(side)));
    if stated.eq(extent) { basisu::uastc_hdr_6x6::decode_6x6_hdr(stream).map(|(blocks, ..)| blocks) } else { None }
}
