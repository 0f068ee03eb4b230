use crate::{Montage, Plane, Slice, montage, shade, slice};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Affine, Context, Interpolation, Picture, Result, Sampler, Transform, Vec3, Volume,
};

/// Shows how well two images lie on each other, in the three planes.
///
/// `fixed` is green and `moving` pink, so what matches is grey. Each has its own window.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CompareSlices {
    /// A point on the planes, in LPS mm. By default the middle of `fixed`.
    pub point: Option<[f64; 3]>,
    /// Each plane's longer side in pixels.
    #[schemars(range(min = 32, max = 4096))]
    pub size: usize,
}

impl Default for CompareSlices {
    fn default() -> Self {
        Self { point: None, size: 400 }
    }
}

impl Node for CompareSlices {
    const NAME: &str = "compare_slices";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["CheckerBoard"];
    const INPUTS: &[Port] = &[
        Port::one("fixed", &[Type::VOLUME], "The image that sets the view."),
        Port::one("moving", &[Type::VOLUME], "The other, on any grid."),
        Port::optional("transform", &[Type::TRANSFORM], "From `fixed` to `moving`, linear or not."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("picture", Type::PICTURE, "The planes, side by side.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            compare_slices(
                [inputs.get("fixed")?, inputs.get("moving")?],
                &inputs.transforms("transform"),
                self,
                cx,
            )?
            .into(),
        ])
    }
}

/// Of the fixed and the moving image.
pub fn compare_slices(
    images: [&Volume; 2],
    transform: &Transform,
    params: &CompareSlices,
    cx: &Context,
) -> Result<Picture> {
    let (grid, mut pictures) = (images[0].grid(), Vec::new());
    let views = match grid.size().iter().position(|&side| side == 1) {
        Some(axis) => vec![Slice {
            normal: Some(voxbake_core::params::Direction(grid.to_world().axis(axis).into())),
            ..Slice::default()
        }],
        None => [Plane::Axial, Plane::Coronal, Plane::Sagittal]
            .map(|plane| Slice { plane: Some(plane), ..Slice::default() })
            .into(),
    };
    for view in views {
        let (camera, _) = Slice { point: params.point, size: params.size, ..view }.framing(grid)?;
        let (to_world, mut moved) = (camera.to_world(), vec![0.0; camera.width * camera.height]);
        let place = |n: usize| {
            transform.apply(to_world.apply(Vec3::new(
                (n % camera.width) as f64,
                (n / camera.width) as f64,
                0.0,
            )))
        };
        let places: Vec<Vec3> = (0..moved.len()).map(place).collect();
        Sampler::new(images[1], Affine::identity(), Interpolation::Linear).scattered(
            &places,
            f64::NAN,
            &mut moved,
        );
        let [green, pink] = [slice::sample(images[0], camera, Interpolation::Linear), moved]
            .map(|values| shade::grey(&values, None));
        let mut picture = Picture::new(
            camera.width,
            green.iter().zip(pink).map(|(green, pink)| [pink[0], green[0], pink[0]]).collect(),
        )?;
        crate::letters::draw(&mut picture, camera.axes);
        pictures.push(picture);
        cx.check_cancelled()?;
    }
    montage(&pictures.iter().collect::<Vec<_>>(), &Montage::default())
}
