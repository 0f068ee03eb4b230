mod common;
mod damage;
mod folders;
mod geometry;
mod volumes;
