//! The transfer commands against the Khronos layer, the CPU model and the ledger of rules.

mod builders;
mod differential;
mod drivers;
mod field_geometry;
mod field_order;
mod formats;
mod ledger;
mod mapped;
mod overlap;
mod relaxed;
mod results;
mod scopes;
mod workarounds;

use random_commands::{call, generate, pool};

/// How many cases a random test runs, and from which seed.
fn cases(quick: u64) -> (u64, u64) {
    let number = |name| std::env::var(name).ok().map(|text: String| text.parse().expect("a number"));
    (number("VK_TRANSFER_CASES").unwrap_or(quick), number("VK_TRANSFER_SEED").unwrap_or(1))
}
