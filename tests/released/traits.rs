//! The first release's traits, implemented with what it required. `own_node` does so for `Node`.

use serde_json::Value as Json;
use std::collections::BTreeMap;
use voxbake::core::{Context, Inputs, Operation, Output, ParamError, Parts, Result, Value};
use voxbake::{Observer, Outcome, Subject};

struct Mine;

impl Observer for Mine {
    fn finished(&mut self, _: Subject, _: &str, _: &Outcome) {}
    fn note(&mut self, _: &str) {}
    fn progress(&mut self, _: usize, _: usize, _: &[(String, f64)]) {}
}

impl Parts for Mine {
    fn next_len(&self) -> Result<usize> {
        Ok(0)
    }
    fn read_next(&mut self, _: &mut [u8]) -> Result<()> {
        Ok(())
    }
}

impl Operation for Mine {
    fn canonical_params(&self) -> BTreeMap<String, Json> {
        BTreeMap::new()
    }
    fn outputs(&self) -> Vec<Output> {
        Vec::new()
    }
    fn main_output(&self, _: &[&str]) -> usize {
        0
    }
    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        Ok(())
    }
    fn run(&self, _: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(Vec::new())
    }
}
