//! ITK's HDF5 transforms, which are recognised but not read.

use crate::base::format::{Ending, FileFormat, Reading};
use voxbake_core::bail;

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "HDF5",
    endings: &[Ending::read(".h5"), Ending::read(".hdf5")],
    // Other formats are HDF5 too, so a name that is known wins.
    resembles: |start, _| start.starts_with(b"\x89HDF\r\n\x1a\n"),
    reading: Reading::File(|_, _| {
        bail!(
            "HDF5 files are not read";
            "convert a transform of ITK, ANTs or Slicer with: python -c \"import SimpleITK as \
             s; s.WriteTransform(s.ReadTransform('in.h5'), 'out.tfm')\""
        )
    }),
    ..FileFormat::BLANK
};
