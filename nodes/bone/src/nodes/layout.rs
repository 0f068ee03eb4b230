use crate::nodes::locate::locate_position;
use crate::ports;
use crate::status::{self, Statuses};
use crate::strips::sheet::{LETTERS, Place, Sheet, short_name};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::sin_cos;
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Tool, Type, Value};
use voxbake_core::statistics::quantile;
use voxbake_core::{
    Context, Grid, Kind, ParamError, Picture, Points, Result, Scalar, Strip, Unwinding, Volume,
};
use voxbake_render::Pen;

/// Lays unwound bones out in anatomical order, and projects a slab of their depth.
///
/// The pictures have the volume's columns and rows, a name at each bone, and a scale. With `checks`, a
/// doubtful bone gets a red frame and name, and a partial one a blue name. Each of `marks` gets a green ring.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LayOut {
    /// The depths to project, from 0 at a ray's start to 1 at its end.
    pub slab: [f64; 2],
    /// The values shown as black and white in `mip`. The other two reach three fifths and two fifths as high.
    /// Without it, they run from -50 to 1250, or higher if the bones are denser.
    pub window: Option<[f64; 2]>,
}

impl Default for LayOut {
    fn default() -> Self {
        Layout::default().into()
    }
}

impl From<Layout> for LayOut {
    fn from(Layout { slab, window }: Layout) -> Self {
        Self { slab, window: Some(window) }
    }
}

/// How strips are projected and shown.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Layout {
    /// The depths to project, from 0 at a ray's start to 1 at its end.
    pub slab: [f64; 2],
    /// The values shown as black and white.
    pub window: [f64; 2],
}

impl Default for Layout {
    fn default() -> Self {
        Self { slab: [0.2, 1.0], window: [-50.0, 1250.0] }
    }
}

impl Node for LayOut {
    const NAME: &str = "layout";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::UNWINDING,
        status::PORT,
        Port::optional("marks", &[Type::POINTS], "Places to ring, as from `find_lesions`."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "volume",
            Type::VOLUME,
            "A slice for each depth, and -1024 where there is nothing.",
        ),
        Output::new("mip", Type::PICTURE, "The greatest value in the slab."),
        Output::new("mean", Type::PICTURE, "The mean."),
        Output::new("minip", Type::PICTURE, "The least."),
    ];
    const EDITIONS: &[Change] =
        &[Change::default(Edition::TWO, "window", ["[-50.0, 1250.0]", "null"])];
    const TOOL: Option<Tool> = Some(Tool::Unwound { picture: "mip" });

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        self.given().validate()
    }

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let (all, mut look) = (inputs.get("unwinding")?, self.given());
        let statuses = Statuses::new(inputs.optional("checks"))?;
        if self.window.is_none() {
            look.window[1] = look.window[1].max(look.brightest(all, &statuses));
        }
        let (volume, mut pictures) = marked(all, &statuses, &look)?;
        if let Some(marks) = inputs.optional("marks") {
            draw_marks(&mut pictures, all, marks)?;
        }
        Ok([volume.into()].into_iter().chain(pictures.map(Value::from)).collect())
    }
}

impl LayOut {
    fn given(&self) -> Layout {
        Layout { slab: self.slab, window: self.window.unwrap_or(Layout::default().window) }
    }
}

/// The share of a bone's pixels, and then of the bones, that stay below white. The rest may be metal.
const UNSATURATED: [f64; 2] = [0.99, 0.85];
const MARK_PEN: Pen = Pen { color: [90, 255, 120], ..PEN };
/// In pixels, which clears a lesion of 10 mm.
const MARK_RADIUS: f64 = 17.0;
/// In HU: air, as CT viewers expect it.
const NOTHING: i16 = -1024;
/// The share of the window that the greatest, mean and least value span, since marrow darkens the
/// last two.
const WINDOW_SHARES: [f64; 3] = [1.0, 0.6, 0.4];
/// Amber stands out on grey.
const PEN: Pen = Pen { color: [255, 200, 70], width: 1.4 };
const DOUBT_PEN: Pen = Pen { color: [255, 80, 80], ..PEN };
const PARTIAL_PEN: Pen = Pen { color: [110, 190, 255], ..PEN };
/// The pixels from a strip to its frame, which hides none of it.
const FRAME_GAP: f64 = 3.0;
/// Round lengths for the scale in mm, of which the first that fits is drawn.
const SCALES: [f64; 4] = [50.0, 20.0, 10.0, 5.0];
/// The length in mm if none does.
const LEAST_SCALE: f64 = 1.0;
/// In pixels, so that the scale and its text fit the narrowest sheet.
const LONGEST_SCALE: f64 = 150.0;
/// The pixels from the picture's left and bottom to the scale, which put it in the sheet's foot.
const SCALE_INSET: [f64; 2] = [12.0, 16.0];
/// The pixels that its end marks reach up and down.
const TICK: f64 = 5.0;
/// The pixels from its end to the middle of its text, which clears the longest text.
const TEXT_OFFSET: f64 = 36.0;

impl Layout {
    pub(crate) fn validate(&self) -> Result<(), ParamError> {
        let [near, far] = self.slab;
        ParamError::when(
            !(0.0 <= near && near <= far && far <= 1.0),
            "slab",
            "the slab is not within 0 to 1, in that order",
            "give one such as [0.5, 1]",
        )?;
        ParamError::when(
            self.window[0] >= self.window[1],
            "window",
            "the window must run from a lower value to a higher one",
            "swap them",
        )
    }

    /// NaN if no bone is trusted.
    fn brightest(&self, all: &Unwinding, statuses: &Statuses) -> f64 {
        let of_bone = |strip: &Strip| {
            let rays = strip.values.chunks(all.depths);
            let greatest = rays.map(|ray| f64::from(projections(&ray[self.depths(all.depths)])[0]));
            quantile(greatest.filter(|value| !value.is_nan()), UNSATURATED[0])
        };
        let trusted = all.strips.iter().filter(|strip| statuses.trusts(&strip.name));
        quantile(trusted.map(of_bone), UNSATURATED[1])
    }

    pub(crate) fn depths(&self, count: usize) -> std::ops::Range<usize> {
        let [first, end] = self.slab.map(|share| (share * count as f64).round() as usize);
        first.min(count - 1)..end.clamp(first.min(count - 1) + 1, count)
    }
}

/// The greatest, mean and least of the values that are there.
pub(crate) fn projections(ray: &[f32]) -> [f32; 3] {
    let values = ray.iter().copied().filter(|value| !value.is_nan());
    [
        values.clone().fold(f32::NAN, f32::max),
        values.clone().sum::<f32>() / values.clone().count() as f32,
        values.fold(f32::NAN, f32::min),
    ]
}

pub fn layout(all: &Unwinding, params: &Layout) -> Result<(Volume, [Picture; 3])> {
    marked(all, &Statuses::default(), params)
}

pub(crate) fn marked(
    all: &Unwinding,
    statuses: &Statuses,
    params: &Layout,
) -> Result<(Volume, [Picture; 3])> {
    params.validate()?;
    let Sheet { size: [width, height], places } = Sheet::new(all);
    let grid =
        Grid::axis_aligned([width, height, all.depths], [all.step, all.step, 1.0], [0.0; 3])?;
    let blank = Picture::new(width, vec![[0; 3]; width * height])?;
    let (mut voxels, mut pictures) =
        (vec![NOTHING; grid.voxel_count()], [blank.clone(), blank.clone(), blank]);
    let ([black, white], slab) = (params.window, params.depths(all.depths));
    for (strip, place) in all.strips.iter().zip(&places) {
        for (ray, values) in strip.values.chunks(all.depths).enumerate() {
            let [x, y, _] = place
                .pixel([(ray / strip.angles) as f64, (ray % strip.angles) as f64, 0.0])
                .map(|x| x as usize);
            for (depth, &value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                voxels[grid.offset([x, y, depth])] = i16::from_f64(value.into());
            }
            for ((picture, value), share) in
                pictures.iter_mut().zip(projections(&values[slab.clone()])).zip(WINDOW_SHARES)
            {
                picture.pixels_mut()[y * width + x] =
                    [(255.0 * (f64::from(value) - black) / (share * (white - black))) as u8; 3];
            }
        }
    }
    for picture in &mut pictures {
        for (strip, place) in all.strips.iter().zip(&places) {
            draw_name(picture, &short_name(strip), place, statuses.of(&strip.name));
        }
        draw_scale(picture, all.step);
    }
    Ok((Volume::new(grid, voxels, Kind::Intensity)?, pictures))
}

fn draw_name(picture: &mut Picture, name: &str, place: &Place, status: &str) {
    match status {
        status::OK => return PEN.text(picture, name, place.label, LETTERS),
        status::PARTIAL => return PARTIAL_PEN.text(picture, name, place.label, LETTERS),
        _ => DOUBT_PEN.text(picture, name, place.label, LETTERS),
    }
    let [left, top] = place.corner.map(|x| x as f64 - FRAME_GAP);
    let [right, bottom] = [0, 1].map(|n| (place.corner[n] + place.size[n] - 1) as f64 + FRAME_GAP);
    let corners = [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
    corners.windows(2).for_each(|side| DOUBT_PEN.line(picture, side[0], side[1]));
}

fn draw_marks(pictures: &mut [Picture], all: &Unwinding, marks: &Points) -> Result<()> {
    for (number, &position) in marks.positions().iter().enumerate() {
        let [x, y, _] = locate_position(all, position.into())?.pixel;
        let on_ring = |step: i32| {
            let (sin, cos) = sin_cos(f64::from(15 * step));
            [x + MARK_RADIUS * cos, y + MARK_RADIUS * sin]
        };
        let label = marks.labels().get(number).map_or("", String::as_str);
        let beside = x + MARK_RADIUS + FRAME_GAP + Pen::text_width(label, LETTERS) / 2.0;
        for picture in pictures.iter_mut() {
            (0..24).for_each(|step| MARK_PEN.line(picture, on_ring(step), on_ring(step + 1)));
            MARK_PEN.text(picture, label, [beside, y], LETTERS);
        }
    }
    Ok(())
}

/// `pixel` is a pixel's length along the bones, in mm.
fn draw_scale(picture: &mut Picture, pixel: f64) {
    let millimetres =
        SCALES.into_iter().find(|mm| mm / pixel <= LONGEST_SCALE).unwrap_or(LEAST_SCALE);
    let (left, y) = (SCALE_INSET[0], picture.height() as f64 - SCALE_INSET[1]);
    let right = left + millimetres / pixel;
    PEN.line(picture, [left, y], [right, y]);
    for x in [left, right] {
        PEN.line(picture, [x, y - TICK], [x, y + TICK]);
    }
    PEN.text(picture, &format!("{millimetres} mm"), [right + TEXT_OFFSET, y], LETTERS);
}
