use crate::confidence::Verdict;
use crate::images::Images;
use crate::linear::{self, Found, Model, RegisterLinear, Similarity, Start};
use voxbake_core::kernels::gaussian;
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Result, Scale, Table, words};

impl Node for RegisterLinear {
    const NAME: &str = "register";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["ImageRegistrationMethod", "MERIT"];
    const INPUTS: &[Port] = &[
        Port::one("fixed", &[Type::VOLUME], "The image that stays."),
        Port::one("moving", &[Type::VOLUME], "The image to match to it."),
        Port::optional("fixed_mask", &[Type::VOLUME], "Only its nonzero part of `fixed` counts."),
        Port::optional("moving_mask", &[Type::VOLUME], "Only its nonzero part of `moving` counts."),
        Port::optional("initial", &[Type::LINEAR], "A first guess, which the result includes."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::LINEAR, "From points of `fixed` to points of `moving`."),
        Output::new("table", Type::TABLE, "How it went."),
    ];
    const METRICS: &[Scale] = &[
        Scale::any("cost"),
        Scale::any("overlap").within(0.0, 1.0),
        Scale::amount("iterations"),
        Scale::share("converged"),
        Scale::share("confidence"),
    ];

    const EDITIONS: &[Change] = &[
        Change::default(Edition::TWO, "start", ["both", "anywhere"]),
        Change::default(Edition::TWO, "robust", ["false", "true"]),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let mut images = Images::wired(inputs)?;
        let blurred = |blur: f64| {
            let sigma = voxbake_core::Vec3::repeat(blur * images.fixed.grid().spacing().min());
            Result::<_>::Ok([
                gaussian::volume(images.fixed, sigma, cx)?,
                gaussian::volume(images.moving, sigma, cx)?,
            ])
        };
        let blurred = self.blur.map(blurred).transpose()?;
        if let Some([fixed, moving]) = &blurred {
            images = Images { fixed, moving, ..images };
        }
        let (transform, table) = self.register(images, cx)?;
        Ok(vec![transform.into(), table.into()])
    }
}

impl RegisterLinear {
    pub(crate) fn register(&self, images: Images, cx: &Context) -> Result<(Affine, Table)> {
        let (Found { outcome, iterations }, subjects) = linear::find(images, self, cx)?;
        if !outcome.converged {
            let most = words::count(self.iterations, "iteration");
            cx.warn(format!("the registration had not converged after {most}"));
        }
        let rival = || match (images.initial, self.start) {
            (Some(_), _) | (None, Start::Anywhere) => Ok(None),
            _ => linear::rival(&subjects, self.transform, cx),
        };
        let verdict = Verdict::linear(&subjects, outcome.map, rival)?;
        let stage = format!("{} registration", self.transform.name());
        let has_mask = images.fixed_mask.or(images.moving_mask).is_some();
        let advice = match images.initial {
            Some(_) => "check the `initial` transform, which takes the place of `start`",
            None if has_mask => "check that the masks are large enough, and hold the same anatomy",
            None if self.transform < Model::Similarity => {
                "check that they show the same anatomy, and try `transform: affine` if it differs in size"
            }
            None => "look at the result, and check that they show the same anatomy",
        };
        verdict.tell(&stage, advice, cx);
        let mut table = Table::measurements();
        table.add("cost", outcome.cost, "");
        table.add("overlap", outcome.overlap, "");
        table.add("iterations", iterations as f64, "");
        table.add("converged", outcome.converged.into(), "");
        if self.robust {
            table.add("confidence", verdict.confidence(), "");
        }
        Ok((outcome.map, table))
    }
}

/// The map between two images that lie near each other, by the correlation of this share of their
/// voxels. It is not judged.
#[doc(hidden)]
pub fn correlate(images: Images, transform: Model, sampling: f64) -> Result<Affine> {
    let params = RegisterLinear {
        transform,
        metric: Similarity::Correlation,
        start: Start::Identity,
        sampling: Some(sampling),
        ..RegisterLinear::default()
    };
    Ok(linear::plain(&images.plain()?, images.initial, &params, &Context::default())?.outcome.map)
}
