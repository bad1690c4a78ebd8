//! Makes the layers available to the test's own process.

use std::env;
use std::sync::Once;
use test_layer::environment::{VARIABLES, test_layer_library};

/// Makes both layers available in this process. [`RawGpu`](crate::RawGpu) calls it; a test that
/// reaches Vulkan in another way calls it first, since it may have to change the environment.
pub fn prepare() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        for (name, value) in VARIABLES.iter().filter(|(name, value)| env::var_os(name).as_ref() != Some(value)) {
            // SAFETY: Rust's own uses of the environment take a lock. The only others in a test
            // process are Vulkan's, and every test waits for this block before it calls Vulkan.
            unsafe { env::set_var(name, value) };
        }
        let path = test_layer_library();
        // SAFETY: the library is the test layer, which has no initialisers and this signature for
        // the function. It is never unloaded, so the loader later finds it redirected.
        unsafe {
            let library = libloading::Library::new(&path)
                .unwrap_or_else(|error| panic!("cannot load {}: {error}", path.display()));
            let redirect = library.get::<extern "C" fn(test_layer::EntryPoints)>(b"test_layer_redirect");
            redirect.expect("the test layer exports it")(test_layer::ENTRY_POINTS);
            std::mem::forget(library);
        }
    });
}
