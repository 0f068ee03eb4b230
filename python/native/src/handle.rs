//! A value that Python holds, and its ways to and from arrays and files.

use crate::calls::{failed, with_context, wrong};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use std::borrow::Cow;
use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::OnceLock;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Error, Parts, did_you_mean};

#[pyclass(frozen)]
pub struct Handle {
    pub value: Value,
    /// The arrays that the value does not hold in their encoded form, by position. NumPy reads them here.
    encoded: OnceLock<Vec<Option<Vec<u8>>>>,
}

impl From<Value> for Handle {
    fn from(value: Value) -> Self {
        Self { value, encoded: OnceLock::new() }
    }
}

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
        Value::decode_foreign(&mut Buffers(py, buffers)).map(Self::from).map_err(failed)
    }

    /// The header, and each array's address and length. Those hold while this handle lives, and never change.
    fn parts(&self) -> (Vec<u8>, Vec<(usize, usize)>) {
        let (header, arrays) = self.value.encode().into_parts();
        let place = |bytes: &[u8]| (bytes.as_ptr().expose_provenance(), bytes.len());
        let places: Vec<_> = arrays.iter().map(|array| place(array)).collect();
        let owned = |array| if let Cow::Owned(bytes) = array { Some(bytes) } else { None };
        let kept = self.encoded.get_or_init(|| arrays.into_iter().map(owned).collect());
        let lasting = |(own, kept): (_, &Option<Vec<u8>>)| kept.as_deref().map_or(own, place);
        (header, places.into_iter().zip(kept).map(lasting).collect())
    }

    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        with_context(py, |cx| voxbake_formats::write(&self.value, &path, cx))
    }

    fn png(&self) -> PyResult<Vec<u8>> {
        let files =
            voxbake_formats::to_files(&self.value, "a.png", &Context::default()).map_err(failed)?;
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
        let hint = did_you_mean(&name, Type::BUILT_IN.iter().map(|known| known.name()));
        Type::built_in(&name)
            .ok_or_else(|| failed(Error::new(format!("unknown type `{name}`")).hint(hint)))
    };
    let value_type = value_type.map(named).transpose()?;
    with_context(py, |cx| Ok(voxbake_formats::open(&path, value_type, &options, cx)?.value.into()))
}
