mod common;
mod damage;
mod dicom;
mod folders;
mod geometry;
mod transforms;
mod volumes;
