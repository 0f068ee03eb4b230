//! Types that `check` tells apart, types from outside, and values that stay out of the cache.

use crate::common::Lab;
use crate::releases::stored;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake::core::node::{Content, Encoded, Inputs, Node, Output, Port, Stored, Type, Value};
use voxbake::core::{Context, Result, Table};
use voxbake::{Options, Request, Status};

const TRANSFORMS: &str = "
inputs:
  field: {type: transform, file: field.nii.gz}
  saved: {type: transform, file: saved.tfm}
steps:
  ball:  {node: phantom, size: 16}
  rigid: {node: register, fixed: ball, moving: ball}
  warp:  {node: register_deformable, fixed: ball, moving: ball}
  mixed: {node: compose_transforms, transforms: [rigid, warp]}
  twice: {node: compose_transforms, transforms: [rigid, rigid]}
  maybe: {node: compose_transforms, transforms: [rigid, saved]}
  moved: {node: resample, volume: ball, transform: mixed}
  inner: {recipe: inner.yaml, scan: ball, motion: rigid}
  turn:  {node: rotate, volume: ball, transform: rigid}";

#[test]
fn check_finds_a_deformation_on_a_linear_port_wherever_it_can_be_known() {
    let lab = Lab::with(TRANSFORMS);
    let inner = "inputs: {scan: volume, motion: transform}";
    lab.recipe(
        "inner.yaml",
        &format!("{inner}\nsteps: {{a: {{node: rotate, volume: scan, transform: motion}}}}"),
    );
    for setting in ["turn.transform", "inner.motion"] {
        for known in ["warp", "mixed", "field"] {
            let ran = lab.run(&format!("check r.yaml --set {setting}={known}")).exits(2);
            ran.says("takes a linear transform").says("is a non-linear transform");
        }
        for sound in ["twice", "saved", "maybe"] {
            lab.ok(&format!("check r.yaml --set {setting}={sound}"));
        }
    }
    lab.recipe("r.yaml", &format!("{TRANSFORMS}\noutputs: {{warp.txt: warp}}"));
    lab.run("check r.yaml").exits(2).says("cannot hold a non-linear transform");
}

#[test]
fn a_deformation_that_only_its_file_shows_fails_the_step() {
    let lab = stored("0.2.0");
    let inputs = "inputs: {warp: {type: transform, file: samples/spline.tfm}}";
    let steps =
        "steps: {ball: {node: phantom, size: 4}, a: {node: rotate, volume: ball, transform: warp}}";
    lab.recipe("r.yaml", &format!("{inputs}\n{steps}\noutputs: {{a.nii: a}}"));
    lab.run("run r.yaml").exits(1).says("`rotate` needs a linear transform as `transform`");
}

#[test]
fn nothing_that_is_computed_from_a_patients_name_is_stored() {
    let lab = stored("0.2.0");
    lab.recipe(
        "r.yaml",
        "
inputs:
  labels: {type: volume, file: data/segments.nrrd, kind: labels}
  series: {type: file, file: samples/dicom, source: true}
steps:
  mask:   {node: threshold, volume: labels, min: 1}
  seg:    {node: dicom_seg, volume: mask, source: series}
  tail:   {node: command, args: [sh, -c, 'tail -c +129 a.dcm > b.bin'], inputs: {a.dcm: seg}, outputs: {b.bin: file}}
  tags:   {node: command, args: [cp, a.bin, b.bin], inputs: {a.bin: series}, outputs: {b.bin: file}}
  secret: {node: threshold, volume: labels, min: 2, store: false}
  size:   {node: measure, volume: secret}
outputs: {tail.bin: tail, tags.bin: tags, size.csv: size}",
    );
    let run = "run r.yaml --cache fresh --allow-commands -v";
    lab.ok(run);
    lab.ok(run).says("it is never stored").ran(&["secret", "seg", "size", "tags", "tail"]);
    assert_eq!(lab.files("fresh/values-v1").len(), 1);
    assert!(lab.bytes("out/r/tail.bin").windows(9).any(|word| word == b"Plugh4711"));
}

struct Counts(String, Vec<u32>);

impl Content for Counts {
    const NAME: &str = "counts";

    fn encode(&self) -> Encoded<'_> {
        Encoded::new(Self::NAME, &self.0).with(&self.1)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        Ok(Self(stored.header()?, stored.array()?))
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Count {}

impl Node for Count {
    const NAME: &str = "count";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[Output::new("counts", Type::of::<Counts>(), "")];

    fn run(&self, _: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![Counts("sum".into(), vec![1, 2, 4]).into()])
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Sum {
    times: u32,
}

impl Node for Sum {
    const NAME: &str = "sum";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("counts", &[Type::of::<Counts>()], "")];
    const OUTPUTS: &[Output] = &[Output::new("table", Type::TABLE, "")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let (Counts(name, counts), mut table) = (inputs.get("counts")?, Table::measurements());
        table.add(name, f64::from(self.times * counts.iter().sum::<u32>()), "");
        Ok(vec![table.into()])
    }
}

#[test]
fn a_type_from_outside_is_checked_cached_and_passed_to_a_recipe() {
    let lab = Lab::with(
        "
steps:
  ball: {node: phantom, size: 4}
  made: {node: count}
  added: {recipe: inner.yaml, given: made}
metrics: [added]",
    );
    lab.recipe(
        "inner.yaml",
        "inputs: {given: counts}\nsteps: {sum: {node: sum, counts: given, times: 1}}\noutputs: \
         {sum.csv: sum}",
    );
    let mut registry = voxbake::registry();
    registry.insert::<Count>().insert::<Sum>();
    let plan = |setting: &str| {
        let (set, folder) = (vec![setting.into()], lab.path(""));
        voxbake::plan(
            &Request { recipe: "r.yaml".into(), set, folder, ..Request::default() },
            &registry,
        )
    };
    let refusal = plan("added.given=ball").err().unwrap().to_string();
    assert!(refusal.contains("takes a counts, but `ball` is a volume"), "{refusal}");

    let options = Options { cache: Some(lab.path("cache")), ..Options::default() };
    for (times, status) in [(1, Status::Ran), (3, Status::Cached)] {
        let plan = plan(&format!("added.sum.times={times}")).unwrap();
        let record = voxbake::run(plan, &options, &mut ()).unwrap();
        assert_eq!(record.steps[0].status, status);
        assert_eq!(record.metrics[0].values, Some(vec![("sum".into(), (7 * times).to_string())]));
    }
}
