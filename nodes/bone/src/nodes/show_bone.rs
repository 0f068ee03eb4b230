use crate::Layout;
use crate::nodes::layout::marked;
use crate::ports::{self, SPINE};
use crate::status::{self, Statuses};
use crate::strips::sheet::{LETTERS, Sheet, short_name};
use crate::strips::strip;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::Tool;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Affine, Context, Interpolation, ParamError, Picture, Rays, Result, Sampler, Strip, Unwinding,
    Volume, bail,
};
use voxbake_render::Pen;

/// Shows one bone unwound, and beside that straightened, so that a finding lines up in both.
///
/// The unwound form is the mean over the slab. The two straightened cuts run through the centerline at
/// right angles, and are to scale both ways. Marks A to D tell which line of the strip is which edge
/// of a cut.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ShowBone {
    /// Its name, such as `rib_left_7`, or its short name in the pictures. By default the longest.
    pub bone: Option<String>,
    /// The depths to project, from 0 at a ray's start to 1 at its end.
    pub slab: [f64; 2],
    /// The values shown as black and white in the cuts. The strip reaches three fifths as high.
    pub window: [f64; 2],
}

impl Default for ShowBone {
    fn default() -> Self {
        let Layout { slab, window } = Layout::default();
        Self { bone: None, slab, window }
    }
}

impl Node for ShowBone {
    const NAME: &str = "show_bone";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::CT, ports::UNWINDING, status::PORT];
    const OUTPUTS: &[Output] = &[
        Output::new("picture", Type::PICTURE, "The strip and the two cuts."),
        Output::new(
            "unwinding",
            Type::UNWINDING,
            "That bone alone. With it, `locate` and `unwound_length` take this picture's pixels.",
        ),
    ];

    const TOOL: Option<Tool> = Some(Tool::Unwound { picture: "picture" });

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        self.layout().validate()
    }

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let statuses = Statuses::new(inputs.optional("checks"))?;
        let (picture, alone) = shown(inputs.get("ct")?, inputs.get("unwinding")?, &statuses, self)?;
        Ok(vec![picture.into(), alone.into()])
    }
}

impl ShowBone {
    fn layout(&self) -> Layout {
        Layout { slab: self.slab, window: self.window }
    }
}

/// A cut reaches this many times as far as the longest ray, to show what lies round the bone.
const SURROUNDINGS: f64 = 1.4;
/// The pixels after each cut.
const GAP: usize = 12;
/// The pixels from a strip's first station back to the middle of a mark, and the mark's height.
const MARK_OFFSET: f64 = -6.0;
const MARK_HEIGHT: f64 = 0.6 * LETTERS;
/// Blue, to differ from the names.
const PEN: Pen = Pen { color: [110, 190, 255], width: 1.1 };
/// The marks at the first and last edge of each cut. They lie a quarter turn apart in the alphabet's order.
const MARKS: [[&str; 2]; 2] = [["A", "C"], ["B", "D"]];

pub fn show_bone(ct: &Volume, all: &Unwinding, params: &ShowBone) -> Result<(Picture, Unwinding)> {
    shown(ct, all, &Statuses::default(), params)
}

fn shown(
    ct: &Volume,
    all: &Unwinding,
    statuses: &Statuses,
    params: &ShowBone,
) -> Result<(Picture, Unwinding)> {
    let bone = chosen(all, params.bone.as_deref())?;
    let alone = Unwinding { strips: vec![bone.clone()], ..*all };
    let (_, [_, unwound, _]) = marked(&alone, statuses, &params.layout())?;
    let longest = bone.spans.iter().map(|span| span[1]).fold(0.0, f32::max);
    let half = (SURROUNDINGS * f64::from(longest) / all.step).ceil() as usize;
    let pitch = 2 * half + 1 + GAP;

    // The spine runs down the sheet, so its cuts go to the right.
    let (place, across) = (Sheet::new(&alone).places[0], usize::from(bone.name != SPINE));
    let mut size = [unwound.width(), unwound.height()];
    let first_line = size[across] - place.corner[across];
    size[across] += MARKS.len() * pitch;
    let mut picture = extended(&unwound, size)?;
    let pixel = |station: f64, line: f64| {
        let [x, y, _] = place.pixel([station, line, 0.0]);
        [x, y]
    };

    let sampler =
        Sampler::new(ct, Affine::identity(), Interpolation::Linear).blending(Interpolation::Linear);
    let [black, white] = params.window;
    for (cut, marks) in MARKS.into_iter().enumerate() {
        let top = first_line + cut * pitch;
        for station in 0..bone.frames.len() {
            let frame = strip::frame(bone, station);
            for line in 0..=2 * half {
                let point = frame[0] + frame[1 + cut] * (half as f64 - line as f64) * all.step;
                let value = ct.grid().nearest_voxel(point).map_or(black, |_| sampler.at(point));
                let [x, y] = pixel(station as f64, (top + line) as f64).map(|x| x as usize);
                picture.pixels_mut()[y * size[0] + x] =
                    [(255.0 * (value - black) / (white - black)) as u8; 3];
            }
        }
        for (edge, mark) in marks.into_iter().enumerate() {
            let on_strip = line_of(all.rays, cut + 2 * edge) * bone.angles as f64 - 0.5;
            for line in [on_strip, (top + 2 * half * edge) as f64] {
                PEN.text(&mut picture, mark, pixel(MARK_OFFSET, line), MARK_HEIGHT);
            }
        }
    }
    Ok((picture, alone))
}

/// The share of a strip's height at which it shows the side that lies so many quarter turns round.
fn line_of(rays: Rays, quarters: usize) -> f64 {
    match rays {
        Rays::Clapping => (quarters + 1) as f64 / 4.0,
        _ => quarters as f64 / 4.0,
    }
}

fn chosen<'a>(all: &'a Unwinding, name: Option<&str>) -> Result<&'a Strip> {
    let found = match name {
        Some(name) => all.strips.iter().find(|bone| bone.name == name || short_name(bone) == name),
        None => all.strips.iter().max_by_key(|bone| bone.frames.len()),
    };
    let Some(bone) = found else {
        let names: Vec<&str> = all.strips.iter().map(|bone| bone.name.as_str()).collect();
        bail!("no bone named `{}` was unwound", name.unwrap_or_default();
            "choose one of {}", names.join(", "));
    };
    Ok(bone)
}

/// With black added to the right and below.
fn extended(picture: &Picture, [width, height]: [usize; 2]) -> Result<Picture> {
    let mut pixels = vec![[0; 3]; width * height];
    for (row, old) in pixels.chunks_mut(width).zip(picture.pixels().chunks(picture.width())) {
        row[..old.len()].copy_from_slice(old);
    }
    Picture::new(width, pixels)
}
