//! What can tell one volume of a series from another.

use super::dataset::{DataSet, Tag};
use voxbake_core::Result;

/// In the order in which they count.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd)]
pub(super) enum Trait {
    TimePoint,
    Echo,
    Acquisition,
    EnergyWindow,
    Detector,
    CardiacPhase,
    Trigger,
    FrameTime,
    Time,
    EchoTime,
    InversionTime,
    RepetitionTime,
    FlipAngle,
    Voltage,
    /// The first letters of its name, as digits.
    Kernel,
    BValue,
    Direction,
    /// A place in [`COMPONENTS`].
    Component,
    Instance,
    ContentTime,
}

use Trait::*;

pub(super) const ALL: [Trait; 20] = [
    TimePoint,
    Echo,
    Acquisition,
    EnergyWindow,
    Detector,
    CardiacPhase,
    Trigger,
    FrameTime,
    Time,
    EchoTime,
    InversionTime,
    RepetitionTime,
    FlipAngle,
    Voltage,
    Kernel,
    BValue,
    Direction,
    Component,
    Instance,
    ContentTime,
];

/// What an image shows, and the words by which its type says so. A later one wins, as a Dixon image
/// is a magnitude too.
pub(super) const COMPONENTS: [(&str, &[&str]); 17] = [
    ("magnitude", &["M", "MAGNITUDE", "M_FFE", "M_SE", "M_IR"]),
    ("phase", &["P", "PHASE", "PHASE MAP"]),
    ("real", &["R", "REAL"]),
    ("imaginary", &["I", "IMAGINARY"]),
    ("water", &["W", "WATER"]),
    ("fat", &["F", "FAT"]),
    ("in phase", &["IP", "IN_PHASE"]),
    ("out of phase", &["OP", "OUT_OF_PHASE", "OPP_PHASE"]),
    ("ADC", &["ADC"]),
    ("field map", &["B0", "FIELD_MAP"]),
    ("tissue intensity", &["TISSUE_INTENSITY"]),
    ("tissue velocity", &["TISSUE_VELOCITY"]),
    ("flow velocity", &["FLOW_VELOCITY"]),
    ("flow power", &["FLOW_POWER"]),
    ("flow variance", &["FLOW_VARIANCE"]),
    ("elasticity", &["ELASTICITY"]),
    ("perfusion", &["PERFUSION"]),
];

/// Tags that hold one as text, as a double, and for each frame as a list of shorts.
const DECIMALS: [(Tag, Trait); 11] = [
    (0x0018_0060, Voltage),
    (0x0018_0080, RepetitionTime),
    (0x0018_0081, EchoTime),
    (0x0018_0082, InversionTime),
    (0x0018_0086, Echo),
    (0x0018_1060, Trigger),
    (0x0018_1314, FlipAngle),
    (0x0020_0012, Acquisition),
    (0x0020_0013, Instance),
    (0x0020_0100, TimePoint),
    (0x0054_1300, FrameTime),
];
const DOUBLES: [(Tag, Trait); 5] = [
    (0x0018_9079, InversionTime),
    (0x0018_9082, EchoTime),
    (0x0018_9087, BValue),
    (0x0020_9153, Trigger),
    (0x0020_930d, FrameTime),
];
const VECTORS: [(Tag, Trait); 4] = [
    (0x0054_0010, EnergyWindow),
    (0x0054_0020, Detector),
    (0x0054_0060, Acquisition),
    (0x0054_0070, TimePoint),
];
/// The image's type, a frame's, the complex component, and an ultrasound frame's data type.
const TYPES: [Tag; 4] = [0x0008_0008, 0x0008_9007, 0x0008_9208, 0x0018_9808];
/// The functional groups that hold any: cardiac, echo, timing, modifier, diffusion, frame types,
/// data type, frame content and temporal position.
const GROUPS: [Tag; 10] = [
    0x0018_9118,
    0x0018_9114,
    0x0018_9112,
    0x0018_9115,
    0x0018_9117,
    0x0018_9226,
    0x0018_9329,
    0x0018_9807,
    0x0020_9111,
    0x0020_9310,
];
const ACQUISITION_DATE: Tag = 0x0008_0022;
const CONTENT_DATE: Tag = 0x0008_0023;
const CONTENT_TIME: Tag = 0x0008_0033;
const KERNEL: Tag = 0x0018_1210;
const CARDIAC_PHASE: Tag = 0x0020_9241;
const ACQUISITION_TIME: Tag = 0x0008_0032;
const DATE_TIMES: [Tag; 2] = [0x0008_002a, 0x0018_9074];
const GRADIENT_GROUP: Tag = 0x0018_9076;
const GRADIENT: Tag = 0x0018_9089;
const TEMPORAL_INDEX: Tag = 0x0020_9128;
const DIMENSION_VALUES: Tag = 0x0020_9157;
const PET_SLICES: Tag = 0x0054_0081;
const PET_INDEX: Tag = 0x0054_1330;
/// The creator of UIH's private elements.
pub(super) const UIH: &str = "Image Private Header";
/// GE adds this to some b-values.
const GE_BIAS: f64 = 1e9;

#[derive(Clone, Default, PartialEq)]
pub(super) struct Traits {
    values: [Option<f64>; ALL.len()],
    /// An enhanced file's indices, of which some count slices.
    pub dimensions: Vec<u64>,
}

impl Traits {
    /// A tag that makes no sense is passed over, as these only order images.
    pub fn of(data: &DataSet) -> Self {
        let mut own = Self::default();
        own.take_private(data);
        own.take_from(data);
        for (which, date, time) in
            [(Time, ACQUISITION_DATE, ACQUISITION_TIME), (ContentTime, CONTENT_DATE, CONTENT_TIME)]
        {
            own.set(
                which,
                data.text(time).and_then(|time| seconds(data.text(date).unwrap_or(""), time)),
            );
        }
        let digits = |name: &str| {
            name.bytes().chain([0; 7]).take(7).fold(0.0, |all, it| 128.0 * all + f64::from(it))
        };
        own.set(Kernel, data.text(KERNEL).map(digits));
        // A PET image's index runs through the slices of one time, and then of the next.
        if let (Some(index @ 1..), Some(slices @ 1..), None) =
            (data.short(PET_INDEX), data.short(PET_SLICES), own.get(TimePoint))
        {
            own.set(TimePoint, Some(((index - 1) / slices + 1) as f64));
        }
        own
    }

    pub fn get(&self, which: Trait) -> Option<f64> {
        self.values[which as usize]
    }

    pub fn take_groups(&mut self, groups: &DataSet) -> Result<()> {
        for group in GROUPS {
            groups.items(group)?.iter().for_each(|item| self.take_from(item));
        }
        Ok(())
    }

    pub fn take_vectors(&mut self, data: &DataSet, frame: usize) {
        for (tag, which) in VECTORS {
            self.set(which, data.binary::<2>(tag).nth(frame).map(|index| index as f64));
        }
    }

    fn set(&mut self, which: Trait, value: Option<f64>) {
        self.values[which as usize] = value.filter(|value| value.is_finite()).or(self.get(which));
    }

    fn take_from(&mut self, data: &DataSet) {
        DECIMALS.iter().for_each(|&(tag, which)| self.set(which, data.decimal(tag).ok().flatten()));
        DOUBLES
            .iter()
            .for_each(|&(tag, which)| self.set(which, data.doubles(tag).first().copied()));
        self.set(CardiacPhase, single(data, CARDIAC_PHASE));
        self.set(TimePoint, data.binary::<4>(TEMPORAL_INDEX).next().map(|index| index as f64));
        for both in DATE_TIMES.iter().filter_map(|&tag| data.text(tag)?.split_at_checked(8)) {
            self.set(Time, seconds(both.0, both.1));
        }
        let nested = data.items(GRADIENT_GROUP).unwrap_or_default();
        self.set(Direction, direction(&nested.first().unwrap_or(data).doubles(GRADIENT)));
        let words =
            TYPES.iter().filter_map(|&tag| data.text(tag)).flat_map(|text| text.split('\\'));
        let component =
            words.filter_map(|word| COMPONENTS.iter().position(|it| it.1.contains(&word.trim())));
        self.set(Component, component.max().map(|place| place as f64));
        if data.bytes(DIMENSION_VALUES).is_some() {
            self.dimensions = data.binary::<4>(DIMENSION_VALUES).take(16).collect();
        }
    }

    /// Where Siemens, GE, Philips and UIH keep diffusion, and GE the complex component.
    fn take_private(&mut self, data: &DataSet) {
        let decimal = |tag| data.decimal(tag).ok().flatten();
        let siemens = |element| data.private(0x19, "SIEMENS MR HEADER", element);
        let ge = |element| data.private(0x43, "GEMS_PARM_01", element);
        let uih = |element| data.private(0x65, UIH, element);
        self.set(BValue, siemens(0x0c).and_then(decimal));
        self.set(BValue, ge(0x39).and_then(decimal).map(|b| b % GE_BIAS));
        self.set(
            BValue,
            data.private(0x2001, "Philips Imaging DD 001", 0x03).and_then(|tag| single(data, tag)),
        );
        self.set(BValue, uih(0x09).and_then(|tag| data.doubles(tag).first().copied()));
        self.set(
            Direction,
            siemens(0x0e).or(uih(0x37)).and_then(|tag| direction(&data.doubles(tag))),
        );
        self.set(
            Component,
            ge(0x2f)
                .and_then(|tag| data.short(tag))
                .filter(|&kind| kind < 4)
                .map(|kind| kind as f64),
        );
    }
}

fn single(data: &DataSet, tag: Tag) -> Option<f64> {
    data.binary::<4>(tag).next().map(|bits| f32::from_bits(bits as u32).into())
}

/// One number for a unit vector, to a hundredth.
fn direction(vector: &[f64]) -> Option<f64> {
    (vector.len() == 3)
        .then(|| vector.iter().fold(0.0, |code, part| 201.0 * code + (100.0 * part).round()))
}

/// From `YYYYMMDD`, which may be empty, and `HHMMSS.FFFFFF`, which may stop after any part.
fn seconds(date: &str, time: &str) -> Option<f64> {
    let time = time.split(['+', '-']).next()?.replace(':', "");
    let part = |text: Option<&str>| {
        text.filter(|text| !text.is_empty()).map_or(Some(0.0), |text| text.parse::<f64>().ok())
    };
    let [year, month, day] =
        [0..4, 4..6, 6..8].map(|digits| part(date.get(digits)).unwrap_or(0.0) as i64);
    // Counted from March, so that a leap day comes last.
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day;
    Some(
        86_400.0 * days as f64
            + 3600.0 * part(time.get(..2))?
            + 60.0 * part(time.get(2..4))?
            + part(time.get(4..))?,
    )
}
