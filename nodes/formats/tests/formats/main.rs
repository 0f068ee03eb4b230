mod common;
mod volumes;
