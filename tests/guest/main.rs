//! Guests, inside a plain host of Vulkan 1.0. Dropping a `Host` checks that every submit, wait and semaphore was its own.

use harness::{Host, pattern};
use vk_transfer::*;

#[test]
fn zeroed_resources_read_as_zeros() {
    let host = Host::new();
    let guest = host.guest();
    let buffer = guest.create_buffer(BufferDesc::new(1027).zeroed()).unwrap();
    let image = guest.create_image(ImageDesc::new_2d(vk::Format::R8_UNORM, 4, 4).zeroed()).unwrap();
    let (a, b) = host.run(&guest, |rec| {
        rec.write_buffer(&buffer, &pattern(3))?;
        Ok((rec.read_buffer(&buffer)?, rec.read_image(&image)?))
    });
    if host.executes() {
        assert_eq!(a.wait().unwrap(), [pattern(3), vec![0; 1024]].concat());
        assert_eq!(b.wait().unwrap(), [0; 16]);
    }
}
