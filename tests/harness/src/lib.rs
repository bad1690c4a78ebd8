//! A plain-ash device for tests, under the Khronos validation layer and the test layer.
//!
//! Dropping a [`RawGpu`] fails the test if either layer objected or an object leaked.

mod adopted;
mod config;
mod example;
mod execution;
mod faults;
mod features;
mod gate;
mod gpu;
mod host;
mod layers;
mod messages;
mod rng;
mod standalone;

pub use adopted::{Gpu, adopt_desc, adopt_desc_as, pattern, point, vuid, waves};
pub use config::Config;
pub use example::{Run, example, example_path, example_with, in_another_process, in_another_process_with, run};
pub use execution::{leave_out, leaves_out};
pub use faults::Faults;
pub use features::Enabled;
pub use gate::Gate;
pub use gpu::{Queue, RawGpu, copying_families};
pub use host::{Host, guest_desc};
pub use layers::prepare;
pub use messages::Message;
pub use rng::Rng;
pub use standalone::{Standalone, list_every_driver};
pub use test_layer::environment::{
    TESTED_VALIDATION_VERSION, VALIDATION, command, has_current_layer, this_program, under_layers,
};
pub use test_layer::{Memory, Probe, QueueCalls};

/// Says that something panicked, with the message that `catch_unwind` gave.
pub fn panic_text(payload: &(dyn std::any::Any + Send)) -> String {
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    let message = formatted.or(payload.downcast_ref::<&str>().copied());
    format!("it panicked: {}", message.unwrap_or("there is no message"))
}

/// Locks even after a test has panicked, so that teardown goes on.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
