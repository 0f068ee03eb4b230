//! The `.h5` of ITK, ANTs and Slicer: an HDF5 file with a group `/TransformGroup/N` for each
//! transform, counted from 0. It holds the transform's name and its two lists of parameters.

use super::itk_list::{self, Entry};
use super::matrix;
use crate::base::deflate::MAX_RATIO;
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::frame::{guarded, undecodable};
use crate::base::reader::Reader;
use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::group::Group;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::{ByteOrder, Dataset, Datatype, Hdf5File, OpenOptions};
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Error, Result, bail, buffer};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "HDF5",
    endings: &[Ending::read(".h5"), Ending::read(".hdf5")],
    // Other formats are HDF5 too, so a name that is known wins.
    resembles: |start, _| start.starts_with(b"\x89HDF\r\n\x1a\n"),
    reading: Reading::File(read),
    ..FileFormat::BLANK
};

const LIST: &str = "TransformGroup";
const NAME: &str = "TransformType";
/// Older versions of ITK wrote the second spelling.
const MOVING: [&str; 2] = ["TransformParameters", "TranformParameters"];
const FIXED: [&str; 2] = ["TransformFixedParameters", "TranformFixedParameters"];
const MAX_NAME_LEN: usize = 4096;

struct Source<'a> {
    file: Hdf5File,
    /// How many more bytes of numbers a file of this length could unpack to.
    room: u64,
    cx: &'a Context,
}

fn read(reader: &Reader, _: Option<Type>) -> Result<Value> {
    let bytes = reader.bytes()?;
    let entries = guarded(FORMAT.name, || Source::open(bytes, reader.cx)?.entries())?;
    matrix::in_lps(itk_list::combined(entries)?, reader)
}

impl<'a> Source<'a> {
    fn open(bytes: Vec<u8>, cx: &'a Context) -> Result<Self> {
        let len = bytes.len() as u64;
        let room = len.saturating_mul(MAX_RATIO);
        // Each chunk is read once, and numbers go into our own buffers, which the last limit spares.
        let options = OpenOptions::default()
            .with_chunk_cache_bytes(0)
            .with_max_chunk_bytes(room as usize)
            .with_max_read_bytes(MAX_NAME_LEN);
        let file = Hdf5File::from_vec_with_options(bytes, options).map_err(explained)?;
        if file.superblock().eof_address > len {
            return Err(Error::cut_short());
        }
        Ok(Self { file, room, cx })
    }

    fn entries(mut self) -> Result<Vec<Entry>> {
        let list = match self.file.root_group().and_then(|root| root.group(LIST)) {
            Err(Hdf5Error::GroupNotFound(_)) => return Err(foreign(LIST)),
            list => list.map_err(explained)?,
        };
        let (groups, others) = list.member_names().map_err(explained)?;
        // HDF5 lists names as text, where 10 comes before 2, so each is looked up by its number.
        let entry = |number: usize| match list.group(&number.to_string()) {
            Err(Hdf5Error::GroupNotFound(_)) => Err(foreign(&format!("{LIST}/{number}"))),
            group => self.entry(&group.map_err(explained)?),
        };
        (0..(groups.len() + others.len()).max(1)).map(entry).collect()
    }

    fn entry(&mut self, group: &Group) -> Result<Entry> {
        let mut entry = Entry::named(&dataset(group, &[NAME])?.read_string().map_err(explained)?);
        if !entry.is_composite() {
            entry.fixed = Some(self.numbers(&dataset(group, &FIXED)?)?);
            entry.moving = Some(self.numbers(&dataset(group, &MOVING)?)?);
        }
        Ok(entry)
    }

    fn numbers(&mut self, dataset: &Dataset) -> Result<Vec<f64>> {
        let name = dataset.name();
        let (&[count], &Datatype::FloatingPoint { size: size @ (4 | 8), byte_order }) =
            (dataset.shape(), dataset.dtype())
        else {
            bail!("`{name}` is not a list of floats or doubles"; "save it again with ITK or SimpleITK");
        };
        let Some(room) = self.room.checked_sub(count.saturating_mul(size.into())) else {
            bail!("`{name}` promises {count} numbers, more than the file can hold"; "copy or export it again");
        };
        self.room = room;
        let (mut numbers, mut filled) = (buffer::zeroed::<f64>(count as usize)?, 0);
        // Takes the stored bytes of the next numbers. The last chunk may reach beyond them.
        let mut append = |stored: &[u8], at: u64| {
            if at != filled as u64 {
                return Err(incomplete(name));
            }
            filled += widen(stored, size, byte_order, &mut numbers[filled..]);
            self.cx.check_cancelled()
        };
        let header = self.file.get_or_parse_header(dataset.address()).map_err(explained)?;
        let layout = header.messages.iter().find_map(|message| match message {
            HdfMessage::DataLayout(message) => Some(&message.layout),
            _ => None,
        });
        // HDF5 would give zeros for numbers that were never written, and zeros shift nothing.
        match layout.filter(|_| count > 0) {
            Some(DataLayout::Compact { data }) => append(data, 0)?,
            Some(&DataLayout::Contiguous { address, size }) => {
                let stored = self.file.storage().read_range(address, size as usize);
                append(stored.map_err(|_| incomplete(name))?.as_ref(), 0)?;
            }
            Some(DataLayout::Chunked { .. }) => {
                for chunk in dataset.iter_chunks().map_err(explained)? {
                    let chunk = chunk.map_err(explained)?;
                    append(chunk.bytes(), chunk.offsets()[0])?;
                }
            }
            None => {}
        }
        if filled < numbers.len() { Err(incomplete(name)) } else { Ok(numbers) }
    }
}

/// The first of these names that the group has.
fn dataset(group: &Group, names: &[&str]) -> Result<Dataset> {
    let mut found = names.iter().map(|name| group.dataset(name));
    found
        .find(|dataset| !matches!(dataset, Err(Hdf5Error::DatasetNotFound(_))))
        .ok_or_else(|| foreign(&format!("{LIST}/{}/{}", group.name(), names[0])))?
        .map_err(explained)
}

/// Decodes as many numbers of `size` bytes as there are and as fit, and says how many.
fn widen(stored: &[u8], size: u8, order: ByteOrder, into: &mut [f64]) -> usize {
    fn each<const N: usize>(stored: &[u8], into: &mut [f64], f: impl Fn([u8; N]) -> f64) -> usize {
        into.iter_mut().zip(stored.as_chunks().0).for_each(|(to, &bytes)| *to = f(bytes));
        into.len().min(stored.len() / N)
    }
    match (size, order) {
        (4, ByteOrder::LittleEndian) => each(stored, into, |it| f32::from_le_bytes(it).into()),
        (4, ByteOrder::BigEndian) => each(stored, into, |it| f32::from_be_bytes(it).into()),
        (_, ByteOrder::LittleEndian) => each(stored, into, f64::from_le_bytes),
        (_, ByteOrder::BigEndian) => each(stored, into, f64::from_be_bytes),
    }
}

fn foreign(missing: &str) -> Error {
    Error::new(format!("this HDF5 file is not a transform of ITK: it has no `/{missing}`")).hint(
        "save a transform with ITK, ANTs or Slicer; convert an image to NIfTI with SimpleITK, or \
         with h5py and nibabel",
    )
}

fn incomplete(name: &str) -> Error {
    Error::new(format!("some numbers of `{name}` are not in the file"))
        .hint("copy or export it again")
}

fn explained(error: Hdf5Error) -> Error {
    match error {
        Hdf5Error::InvalidMagic => Error::new("this is not an HDF5 file")
            .hint("check the name's ending, or copy or export it again"),
        Hdf5Error::UnsupportedFilter(filter) => {
            Error::new(format!("its HDF5 compression is not supported ({filter:.60})"))
                .hint("compress it with deflate instead: h5repack -f GZIP=5 in.h5 out.h5")
        }
        error => undecodable(FORMAT.name, error),
    }
}
