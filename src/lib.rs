//! Safe transfers.
