//! OME-Zarr: `ome` says what an array's axes mean, `metadata` how it is stored, `chunks` reads it, and
//! `writer` writes one.

mod blosc;
mod chunks;
mod codecs;
mod metadata;
pub mod ome;
pub mod writer;
