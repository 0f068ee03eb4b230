//! Picture formats, whose files are also the slices of volumes.

pub mod bmp;
pub mod gif;
pub mod jpeg;
pub mod png;
pub mod runs;
pub mod stack;
pub mod tiff;
mod tiff_calibration;
mod tiff_layout;
mod tiff_pages;
mod tiff_tags;
pub mod video;
