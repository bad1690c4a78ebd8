//! Texture files.
//!
//! | Step | Where | What happens |
//! | --- | --- | --- |
//! | Parse | `parse/` | the headers become a `ParsedFile`, which lists the formats that the file can be read in |
//! | Choose | `choose.rs` | the first of those formats that the device supports becomes an `ImageDesc` |
//! | Read | `parse/`, `convert/` | the texels are decompressed, transcoded, decoded and turned |
//! | Write | `upload.rs` | the image is created, and the texels go to an uploader or a recorder |
//!
//! `prepare.rs` runs the first three steps, and creates nothing on the device. Memory for texels is allocated only
//! in the third step. By then the header has been checked against the file's length, the size limit and the device.

#![forbid(unsafe_code)]

mod choose;
mod convert;
mod desc;
mod file;
mod gather;
mod header;
#[cfg(feature = "ktx2")]
mod inflate;
mod loaded;
mod memory;
mod orientation;
mod parse;
mod prepare;
mod upload;

pub use desc::TextureDesc;
pub use loaded::Texture;
pub use orientation::Orientation;
