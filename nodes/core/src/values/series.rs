//! Frames of one type as one value: times, channels, echoes, or what a step makes of each.

use super::facts::number;
use super::table::{Cell, Table};
use super::value::{ANY, Content, Definition, Facts, Type, Value};
use super::wire::{Encoded, Parts, Stored};
use crate::{Error, Result, bail};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// A step that takes one value runs on each frame, so only the nodes that make or part a series know of it.
#[derive(Debug, Clone, PartialEq)]
pub struct Series {
    frames: Vec<Value>,
    tags: Table,
}

#[derive(Serialize, Deserialize)]
struct Header<T> {
    tags: T,
}

impl Type {
    /// A series of volumes.
    pub const SERIES: Self = Self(&series_of(Series::NAME, Self::VOLUME));
    #[doc(hidden)]
    pub const TABLE_SERIES: Self = Self(&series_of("table series", Self::TABLE));
    #[doc(hidden)]
    pub const PICTURE_SERIES: Self = Self(&series_of("picture series", Self::PICTURE));
    /// For a port that takes every type but a series. An output of this type needs a `main_type`.
    #[doc(hidden)]
    pub const ANY: Self = Self(&Definition { item: None, ..series_of(ANY, Self::VOLUME) });
    #[doc(hidden)]
    pub const ANY_SERIES: Self = Self(&series_of("value series", Self::ANY));

    /// The type of a series whose frames have this one.
    #[doc(hidden)]
    pub fn series(self) -> Self {
        static MADE: Mutex<BTreeMap<&str, Type>> = Mutex::new(BTreeMap::new());
        if self == Self::VOLUME {
            return Self::SERIES;
        }
        let make = || Self(Box::leak(Box::new(series_of(format!("{self} series").leak(), self))));
        *MADE.lock().unwrap_or_else(PoisonError::into_inner).entry(self.name()).or_insert_with(make)
    }

    /// The type of its frames, if it is that of a series.
    #[doc(hidden)]
    pub const fn item(self) -> Option<Self> {
        self.0.item
    }
}

const fn series_of(name: &'static str, item: Type) -> Definition {
    let decode = |stored: &mut Stored, own: Type| {
        let item = own.item().ok_or_else(Error::cut_short)?.family();
        Series::decode_with(stored, &|parts| Value::decode(parts, item)).map(Value::from)
    };
    Definition { name, hint: None, family: None, item: Some(item), decode }
}

impl Series {
    /// The tag that holds each frame's time in seconds.
    pub const TIME: &str = "time";

    /// `tags` are what tells the frames apart, such as `time`, `b_value` or `name`, each with a cell for every frame.
    pub fn new(frames: Vec<Value>, tags: Vec<(String, Vec<Cell>)>) -> Result<Self> {
        if let Some((name, cells)) = tags.iter().find(|(_, cells)| cells.len() != frames.len()) {
            bail!("there are {} frames, and `{name}` has {} values", frames.len(), cells.len();
                "give one for each frame");
        }
        let row = |frame: usize| tags.iter().map(|(_, cells)| cells[frame].clone()).collect();
        let rows = (0..frames.len()).map(row).collect();
        Self::tagged(frames, Table::new(tags.into_iter().map(|(name, _)| name).collect(), rows)?)
    }

    /// `tags` has a row for each frame.
    pub fn tagged(frames: Vec<Value>, tags: Table) -> Result<Self> {
        let Some(first) = frames.first().map(|frame| frame.value_type().family()) else {
            bail!("a series needs one frame or more");
        };
        if let Some(odd) =
            frames.iter().map(Value::value_type).find(|own| !own.is(first) || own.item().is_some())
        {
            bail!("a series cannot hold a {first} and a {odd}"; "give it values of one type, which are no series");
        }
        if tags.rows().len() != frames.len() {
            bail!("there are {} frames, and tags for {}", frames.len(), tags.rows().len());
        }
        Ok(Self { frames, tags })
    }

    pub fn frames(&self) -> &[Value] {
        &self.frames
    }

    /// The frames' contents, if they are `T`s.
    pub fn items<T: Content>(&self) -> Option<Vec<&T>> {
        self.frames.iter().map(Value::get).collect()
    }

    /// It has a row for each frame, and may have no column.
    pub fn tags(&self) -> &Table {
        &self.tags
    }

    /// In seconds.
    pub fn times(&self) -> Option<Vec<f64>> {
        let column = self.tags.columns().iter().position(|name| name == Self::TIME)?;
        self.tags.rows().iter().map(|row| row[column].number()).collect()
    }

    /// A series of tables as one, whose first columns are `frame`, `time` and the other tags.
    pub fn long_table(&self) -> Option<Table> {
        let (titles, times) = (self.tags.columns(), self.times());
        let others = || (0..titles.len()).filter(|&at| titles[at] != Self::TIME);
        let keys = ["frame", Self::TIME]
            .map(String::from)
            .into_iter()
            .chain(others().map(|at| titles[at].clone()));
        let cells = |(frame, row): (usize, &Vec<Cell>)| {
            let time = times.as_ref().map_or("".into(), |times| times[frame].into());
            [(frame as f64).into(), time]
                .into_iter()
                .chain(others().map(|at| row[at].clone()))
                .collect()
        };
        let starts = self.tags.rows().iter().enumerate().map(cells);
        Some(Table::stacked(&Vec::from_iter(keys), starts.zip(self.items::<Table>()?)))
    }

    /// `frame` reads each frame from its parts.
    pub(super) fn decode_with(
        stored: &mut Stored,
        frame: &dyn Fn(&mut dyn Parts) -> Result<Value>,
    ) -> Result<Self> {
        let Header::<Table> { tags } = stored.header()?;
        let tags = Table::new(tags.columns().into(), tags.rows().into())?;
        let frames = tags.rows().iter().map(|_| frame(stored.parts())).collect::<Result<_>>()?;
        Self::tagged(frames, tags).map_err(|error| Error::new(error.message))
    }
}

impl Content for Series {
    const NAME: &str = "series";

    fn own_type(&self) -> Type {
        let first = self.frames[0].value_type();
        let are_alike = self.frames.iter().all(|frame| frame.value_type() == first);
        if are_alike { first } else { first.family() }.series()
    }

    fn encode(&self) -> Encoded<'_> {
        let start = Encoded::new(Self::NAME, &Header { tags: &self.tags });
        self.frames.iter().map(Value::encode).fold(start, Encoded::followed_by)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        Self::decode_with(stored, &|parts| Value::decode(parts, Type::VOLUME))
    }

    fn size_in_bytes(&self) -> u64 {
        self.frames.iter().map(Value::size_in_bytes).sum()
    }

    /// Then come the facts of the first frame.
    fn describe(&self) -> Facts {
        let text = |cell: &Cell| cell.number().map_or_else(|| cell.to_string(), number);
        let tag = |(at, name): (usize, &String)| {
            let cells: Vec<String> = self.tags.rows().iter().map(|row| text(&row[at])).collect();
            let cells = if cells.len() > 8 {
                [&cells[..3], &["…".into()], &cells[cells.len() - 1..]].concat()
            } else {
                cells
            };
            ("", format!("{name}: {}", cells.join(", ")))
        };
        let tags = self.tags.columns().iter().enumerate().map(tag);
        [("frames", self.frames.len().to_string())]
            .into_iter()
            .chain(tags)
            .chain(self.frames[0].describe())
            .collect()
    }
}
