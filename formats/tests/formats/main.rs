mod common;
mod damage;
mod geometry;
mod volumes;
