use crate::landmarks::joints_of;
use crate::priors::Given;
use crate::samples::Samples;
use crate::shape::Shape;
use crate::template::JOINTS;
use crate::{doubt, rivals, search};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Tool, Type, Value};
use voxbake_core::{
    Armature, Cell, Context, Error, Points, Result, Scale, Table, Vec3, Volume, bail, human,
};

/// Finds the 21 joints of a fetus, child or adult from its shape, in any pose and orientation.
///
/// It warns of a missing limb, of doubtful joints and of doubt between left and right, and fails on
/// what is no body. The confidence falls where another figure fits nearly as well, where a bone shows
/// little skin, and where skin nearby fits no part. Below 0.6 a joint is doubtful.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FindJoints {
    /// Seek each limb again from more starts, backwards too, and judge the joints by those rivals as well.
    /// It takes about twice as long.
    pub thorough: bool,
}

impl Node for FindJoints {
    const NAME: &str = "find_joints";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The body: its voxels are nonzero."),
        Port::optional(
            "joints",
            &[Type::ARMATURE, Type::POINTS],
            "Any of the joints, by name. They are kept, and guide the rest.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("armature", Type::ARMATURE, "The bones. As CSV or markups, their joints."),
        Output::new("points", Type::POINTS, "The joints, each with a `confidence` from 0 to 1."),
        Output::new(
            "confidence",
            Type::TABLE,
            "Rows of `joint`, `confidence` and `source`: found or given.",
        ),
    ];
    const EDITIONS: &[Change] = &[Change::default(Edition::TWO, "thorough", ["false", "true"])];
    const TOOL: Option<Tool> = Some(Tool::Joints);
    const METRICS: &[Scale] = &[Scale::any("confidence")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let known = known_joints(inputs)?;
        let (mut places, confidence) = match known.iter().all(Option::is_some) {
            true => ([[0.0; 3]; JOINTS], [1.0; JOINTS]),
            false => find(inputs.get("volume")?, &known, self.thorough, cx)?,
        };
        places.iter_mut().zip(known).for_each(|(place, known)| *place = known.unwrap_or(*place));
        let confidence = confidence.map(|share| (share * 100.0).round() / 100.0);
        let names = human::JOINTS.map(String::from).into();
        let points =
            Points::new(places.into(), names, vec![("confidence".into(), confidence.into())])?;
        let row = |joint: usize| -> Vec<Cell> {
            let source = if known[joint].is_some() { "given" } else { "found" };
            vec![human::JOINTS[joint].into(), confidence[joint].into(), source.into()]
        };
        let columns = ["joint", "confidence", "source"].map(String::from).into();
        let table = Table::new(columns, (0..JOINTS).map(row).collect())?;
        Ok(vec![human::from_joints(&points)?.into(), points.into(), table.into()])
    }
}

type Known = [Option<[f64; 3]>; JOINTS];

/// A given joint may be this many units outside the body.
const OUTSIDE: f64 = 0.15;

fn known_joints(inputs: &Inputs) -> Result<Known> {
    let from_points =
        inputs.optional::<Points>("joints").filter(|points| !points.positions().is_empty());
    let from_points = from_points.map(human::from_some_joints).transpose()?;
    let Some(armature) = from_points.as_ref().or(inputs.optional::<Armature>("joints")) else {
        return Ok([None; JOINTS]);
    };
    human::known_joints(armature).ok_or_else(|| {
        Error::new("`joints` is not the human armature")
            .hint(format!("give points named {}", human::JOINTS.join(", ")))
    })
}

fn find(
    volume: &Volume,
    known: &Known,
    is_thorough: bool,
    cx: &Context,
) -> Result<([[f64; 3]; JOINTS], [f64; JOINTS])> {
    let shape = Shape::of(volume, cx)?;
    let to_units = shape.to_world.inverse().expect("it is a turn and a scale");
    let given: Given = known.map(|place| Some(to_units.apply(place?.into())));
    let outside = (0..JOINTS)
        .filter(|&joint| given[joint].is_some_and(|place| shape.depth(place) < -OUTSIDE));
    let outside: Vec<&str> = outside.map(|joint| human::JOINTS[joint]).collect();
    if !outside.is_empty() {
        bail!(
            "given joints lie outside the body: {}", outside.join(", ");
            "check that they were placed on this scan; \
             if they are RAS, set `space` on the joints' input"
        );
    }
    let samples = Samples::of(shape);
    let mut found = search::search(&samples, &given, cx)?;
    if is_thorough {
        found = rivals::with_more(found, &samples, &given, cx)?;
    }
    let confidence = doubt::judge(&found, &samples, &given, is_thorough, cx)?;
    // A tenth of a cell is finer than they are known, and keeps the file readable.
    let digits = libm::exp10(libm::log10(1000.0 / samples.shape.to_world.axis(0).norm()).ceil());
    let rounded = |place: Vec3| {
        samples.shape.to_world.apply(place).map(|x| (x * digits).round() / digits).into()
    };
    Ok((joints_of(&found[0], &samples, is_thorough).map(rounded), confidence))
}
