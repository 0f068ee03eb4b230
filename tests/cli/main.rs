//! The binary, run as users run it. One test program, so that it is linked once.

mod caching;
mod cohorts;
mod commands;
mod common;
mod composition;
mod editing;
mod evaluation;
mod faults;
mod fingerprints;
mod fuzz;
mod methods;
mod mistakes;
mod peers;
mod programs;
mod proving;
mod public_data;
mod releases;
mod report;
mod scheduling;
mod slurm;
mod slurm_faults;
mod studies;
mod tutorial;
mod unfolding;
mod viewer;
