//! Texture files.
//!
//! | Step | Where | What happens |
//! | --- | --- | --- |
//! | Parse | `parse/` | the headers become a `ParsedFile`: the formats that it can be read as. No device is known |
//! | Choose | `choose.rs` | the first of those that the device has becomes an `ImageDesc` |
//! | Read | `parse/`, `convert/` | the texels are decompressed, transcoded, decoded and turned |
//! | Write | `upload.rs` | the image is created, and the texels go to an uploader or a recorder |
//!
//! `prepare.rs` runs the first three, and creates nothing on the device. In this order, a header that
//! the file's length, the size limit or the device refutes never sizes an allocation.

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
