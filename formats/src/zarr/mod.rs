//! OME-Zarr: `ome` says what an array's axes mean, `metadata` how it is stored, and `chunks` reads it.

mod blosc;
mod chunks;
mod codecs;
mod metadata;
pub mod ome;
