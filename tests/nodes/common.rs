use serde_json::Value as Json;
use voxbake::core::geometry::rotation;
use voxbake::core::node::{Content, Edition, Inputs, Value};
use voxbake::core::random::Random;
use voxbake::core::{Affine, Context, Grid, Kind, Mat3, Result, Scalar, Vec3, Volume};

/// Runs a node, and gives its outputs and warnings.
pub fn try_node(
    name: &str,
    params: Json,
    ports: &[(&str, Value)],
) -> Result<(Vec<Value>, Vec<String>)> {
    let (registry, mut params) = (voxbake::registry(), params.as_object().unwrap().clone());
    let node = registry.node(Edition::NEWEST, name).unwrap();
    node.fill_in(&mut params, &|port| ports.iter().any(|(wired, _)| *wired == port));
    let operation = node.configure(params).unwrap();
    let inputs = ports
        .iter()
        .fold(Inputs::default(), |inputs, (port, value)| inputs.with(port, value.clone()));
    let cx = Context::default();
    Ok((operation.run(&inputs, &cx)?, cx.take_warnings()))
}

/// A node's main output.
pub fn node<T: Clone + Content>(name: &str, params: Json, ports: &[(&str, Value)]) -> T {
    try_node(name, params, ports).unwrap().0[0].get::<T>().unwrap().clone()
}

pub fn apply<T: Clone + Content>(name: &str, params: Json, volume: &Volume) -> T {
    node(name, params, &[("volume", volume.clone().into())])
}

pub fn filter(name: &str, params: Json, volume: &Volume) -> Volume {
    apply(name, params, volume)
}

pub fn unit_grid(size: [usize; 3]) -> Grid {
    Grid::new(size, Affine::identity()).unwrap()
}

/// Anisotropic, oblique and mirrored.
pub fn awkward_grid(size: [usize; 3]) -> Grid {
    let linear =
        rotation(Vec3::new(1.0, 2.0, 3.0), 25.0) * Mat3::from_diagonal(&Vec3::new(0.7, -1.1, 1.9));
    Grid::new(size, Affine { linear, offset: Vec3::new(5.0, -7.0, 11.0) }).unwrap()
}

pub fn row<T: Scalar>(values: &[T]) -> Volume {
    Volume::new(unit_grid([values.len(), 1, 1]), values.to_vec(), Kind::Intensity).unwrap()
}

pub fn indices([nx, ny, nz]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + Clone {
    (0..nx * ny * nz).map(move |n| [n % nx, n / nx % ny, n / nx / ny])
}

pub fn from_fn<T: Scalar>(grid: Grid, value: impl FnMut([usize; 3]) -> T) -> Volume {
    Volume::new(grid, indices(grid.size()).map(value).collect(), Kind::Intensity).unwrap()
}

pub fn random<T: Scalar>(grid: Grid, seed: u64, choices: &[T]) -> Volume {
    let mut random = Random::new(seed, 0);
    from_fn(grid, |_| choices[random.bits() as usize % choices.len()])
}

pub fn labels(mut volume: Volume) -> Volume {
    volume.kind = Kind::Labels;
    volume
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

pub fn fetus(params: Json) -> voxbake::phantom::GeneratedFetus {
    voxbake::phantom::fetus(&serde_json::from_value(params).unwrap(), &Context::default()).unwrap()
}

pub type Examples = Vec<(Json, Vec<(&'static str, Value)>)>;

/// All of a node's outputs.
#[track_caller]
pub fn outputs(name: &str, params: Json, ports: &[(&str, Value)]) -> Vec<Value> {
    try_node(name, params, ports).unwrap().0
}

#[track_caller]
pub fn refusal(name: &str, params: Json, ports: &[(&str, Value)]) -> String {
    try_node(name, params, ports).map(|found| found.1).unwrap_err().to_string()
}

#[track_caller]
pub fn metric(table: &Value, name: &str) -> f64 {
    table.get::<voxbake::core::Table>().unwrap().metric(name).unwrap()
}

/// From rows of cells between commas.
pub fn table(text: &str) -> Value {
    let mut lines = text.lines().map(|line| line.split(','));
    let columns = lines.next().unwrap().map(String::from).collect();
    let cell = |text: &str| text.parse::<f64>().map_or(text.into(), Into::into);
    voxbake::core::Table::new(columns, lines.map(|line| line.map(cell).collect()).collect())
        .unwrap()
        .into()
}

pub fn points(places: impl IntoIterator<Item = Vec3>) -> Value {
    voxbake::core::Points::new(places.into_iter().map(Into::into).collect(), Vec::new(), Vec::new())
        .unwrap()
        .into()
}
