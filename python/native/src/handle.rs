//! A value that Python holds, and its ways to and from arrays and files.

use crate::calls::{failed, with_context, wrong};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use std::collections::VecDeque;
use std::path::PathBuf;
use voxbake_core::{Context, Error, Parts, Type, Value, did_you_mean};

#[pyclass(frozen)]
pub struct Handle(pub Value);

struct Buffers<'py>(Python<'py>, VecDeque<PyBuffer<u8>>);

impl Parts for Buffers<'_> {
    fn next_len(&self) -> voxbake_core::Result<usize> {
        self.1.front().map(|buffer| buffer.len_bytes()).ok_or_else(Error::cut_short)
    }

    fn read_next(&mut self, into: &mut [u8]) -> voxbake_core::Result<()> {
        let buffer = self.1.pop_front().ok_or_else(Error::cut_short)?;
        buffer.copy_to_slice(self.0, into).map_err(|error| Error::new(error.to_string()))
    }
}

#[pymethods]
impl Handle {
    /// Copies the header and the arrays of a value.
    #[new]
    fn new(py: Python<'_>, parts: Vec<Bound<'_, PyAny>>) -> PyResult<Self> {
        let buffers = parts.iter().map(PyBuffer::get).collect::<PyResult<_>>()?;
        Value::decode_foreign(&mut Buffers(py, buffers)).map(Self).map_err(failed)
    }

    /// The header, and each array's address and length. Those hold while this handle lives, and never change.
    fn parts(&self) -> (Vec<u8>, Vec<(usize, usize)>) {
        let encoded = self.0.encode();
        let parts = encoded.parts();
        (
            parts[0].into(),
            parts[1..].iter().map(|part| (part.as_ptr().expose_provenance(), part.len())).collect(),
        )
    }

    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        with_context(py, |cx| voxbake_formats::save(&self.0, &path, cx))
    }

    fn png(&self) -> PyResult<Vec<u8>> {
        let files =
            voxbake_formats::encode(&self.0, "a.png", &Context::default()).map_err(failed)?;
        Ok(files.iter().flat_map(|file| file.pieces.concat()).collect())
    }
}

/// `options` are `NAME=VALUE`.
#[pyfunction]
pub fn read(
    py: Python<'_>,
    path: PathBuf,
    value_type: Option<String>,
    options: Vec<String>,
) -> PyResult<Handle> {
    let options = voxbake_engine::plan::reader_options(&options).map_err(wrong)?;
    let named = |name: String| {
        let hint = did_you_mean(&name, Type::ALL.iter().map(|known| known.name()));
        Type::from_name(&name)
            .ok_or_else(|| failed(Error::new(format!("unknown type `{name}`")).hint(hint)))
    };
    let value_type = value_type.map(named).transpose()?;
    with_context(py, |cx| Ok(Handle(voxbake_formats::load(&path, value_type, &options, cx)?.value)))
}
