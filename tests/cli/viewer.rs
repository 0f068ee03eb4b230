//! The viewer's server, spoken to as its page would. The page itself is in tests/peers/viewer.py.

use crate::common::Lab;
use serde_json::{Value as Json, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

pub struct Viewer {
    pub child: Child,
    host: String,
    token: String,
}

impl Viewer {
    pub fn start(lab: &Lab, arguments: &str) -> Self {
        let mut child =
            lab.command(&format!("view -q {arguments}")).stdout(Stdio::piped()).spawn().unwrap();
        let address = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let parts: Vec<&str> = address.split('/').collect();
        Self { child, host: parts[2].into(), token: parts[3].into() }
    }

    fn send(&self, line: &str, headers: &str, body: &str) -> (u16, Vec<u8>) {
        let (head, body) = self.exchange(line, headers, body);
        (head[9..12].parse().unwrap(), body)
    }

    /// A route's JSON, or for one that gives bytes, its notes.
    pub fn answer_or_notes(&self, route: &str, asked: &Json) -> Json {
        let (line, host) =
            (format!("POST /{}/api/{route}", self.token), format!("Host: {}", self.host));
        let (head, body) = self.exchange(&line, &host, &asked.to_string());
        assert_eq!(&head[9..12], "200", "{route}: {}", String::from_utf8_lossy(&body));
        let notes = head.lines().find_map(|line| line.strip_prefix("x-notes: "));
        serde_json::from_slice(notes.map_or(&body, str::as_bytes)).unwrap()
    }

    /// The reply's head and body.
    fn exchange(&self, line: &str, headers: &str, body: &str) -> (String, Vec<u8>) {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        let length = body.len();
        write!(
            stream,
            "{line} HTTP/1.1\r\n{headers}\r\nContent-Type: application/json\r\nContent-Length: \
             {length}\r\nConnection: close\r\n\r\n{body}"
        )
        .unwrap();
        let mut reply = Vec::new();
        let _ = stream.read_to_end(&mut reply);
        let start = reply.windows(4).position(|four| four == b"\r\n\r\n").unwrap() + 4;
        (String::from_utf8_lossy(&reply[..start]).into(), reply[start..].into())
    }

    pub fn post(&self, route: &str, asked: Json) -> (u16, Vec<u8>) {
        self.send(
            &format!("POST /{}/api/{route}", self.token),
            &format!("Host: {}", self.host),
            &asked.to_string(),
        )
    }

    #[track_caller]
    pub fn ask(&self, route: &str, asked: Json) -> Json {
        let (status, body) = self.post(route, asked);
        assert_eq!(status, 200, "{}", String::from_utf8_lossy(&body));
        serde_json::from_slice(&body).unwrap()
    }

    pub fn until(&self, holds: impl Fn(&Json) -> bool) -> Json {
        let mut state = json!({"version": 0});
        loop {
            let next = self.ask("state", json!({"after": state["version"]}));
            assert!(
                next["version"] != state["version"] || next["running"] == true,
                "it rests at {next}"
            );
            state = next;
            if state["running"] == false && holds(&state) {
                return state;
            }
        }
    }

    pub fn settled(&self) -> Json {
        self.until(|_| true)
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn step<'a>(state: &'a Json, name: &str) -> &'a Json {
    state["sides"][0].as_array().unwrap().iter().find(|step| step["name"] == name).unwrap()
}

fn value(state: &Json, name: &str) -> Json {
    step(state, name)["outputs"][0]["value"].clone()
}

const BALL: &str = "
params: {min: 500}
steps:
  ball: {node: phantom, size: 32, radius: 10}
  mask: {node: threshold, volume: ball, min: $min}
  skin: {node: isosurface, volume: mask}";

#[test]
fn only_its_own_page_with_the_token_is_answered() {
    let lab = Lab::with(BALL);
    let viewer = Viewer::start(&lab, "r.yaml");
    let (host, token) = (format!("Host: {}", viewer.host), &viewer.token);
    assert!(
        viewer.host.starts_with("127.0.0.1:")
            && token.len() == 32
            && *token != Viewer::start(&lab, "r.yaml").token
    );
    for (method, path) in [("GET", ""), ("GET", "main.js"), ("POST", "api/reset")] {
        let status = |token: &str, headers: &str| {
            viewer.send(&format!("{method} /{token}/{path}"), headers, "{}").0
        };
        assert_eq!(status(token, &format!("{host}\r\nOrigin: http://{}", viewer.host)), 200);
        assert_eq!(
            [status("", &host), status(&token[1..], &host), status(&"0".repeat(32), &host)],
            [403; 3]
        );
        for headers in [
            "Host: elsewhere.test".into(),
            "Host: 127.0.0.1.elsewhere.test".into(),
            format!("{host}\r\nOrigin: http://127.0.0.1:1"),
            format!("{host}\r\nOrigin: null"),
        ] {
            assert_eq!(status(token, &headers), 403, "{headers}");
        }
    }
    for path in ["r.yaml", "../r.yaml", "..%2Fr.yaml"] {
        assert_eq!(viewer.send(&format!("GET /{token}/{path}"), &host, "").0, 404);
    }
}

#[test]
fn other_recipes_values_and_other_files_are_out_of_reach() {
    let lab = Lab::with(&format!("inputs: {{scan: {{type: volume, file: a.nii}}}}{BALL}"));
    lab.row("a.nii", &[1, 2]);
    lab.recipe(
        "other.yaml",
        "steps: {box: {node: phantom, shape: box, size: 8}}\noutputs: {b.nii: box}",
    );
    lab.ok("run other.yaml");
    let viewer = Viewer::start(&lab, "r.yaml");
    viewer.settled();
    let foreign = &lab.json("out/other/run.json")["steps"][0]["outputs"]["volume"];
    assert!(foreign.is_string());
    assert_eq!(viewer.post("facts", json!({"value": foreign})).0, 404);
    for values in [
        json!({"scan": "other.yaml"}),
        json!({"scan.file": "other.yaml"}),
        json!({"mask.node": "command"}),
        json!({"mask": {"node": "command"}}),
    ] {
        assert_eq!(viewer.post("set", json!({"values": values})).0, 404);
    }
    assert_eq!(
        viewer.post("save-marks", json!({"name": "scan", "revision": "", "curves": []})).0,
        404
    );
}

#[test]
fn a_change_reruns_what_depends_on_it_and_a_mistake_is_not_taken() {
    let lab = Lab::with(BALL);
    let viewer = Viewer::start(&lab, "r.yaml");
    viewer.settled();
    viewer.ask("set", json!({"values": {"min": 900}}));
    let state = viewer.settled();
    assert_eq!(
        ["ball", "mask", "skin"].map(|name| step(&state, name)["status"].as_str().unwrap()),
        ["cached", "ran", "ran"]
    );
    assert_eq!(viewer.post("set", json!({"values": {"mask.max": 3}})).0, 400);
    assert_eq!(viewer.settled()["settings"], "--set min=900");

    lab.recipe("r.yaml", &BALL.replace("isosurface", "isosurfac"));
    assert!(
        viewer.until(|state| state["mistakes"].is_string())["mistakes"]
            .as_str()
            .unwrap()
            .contains("unknown node")
    );
    lab.recipe("r.yaml", &BALL.replace("radius: 10", "radius: 9"));
    assert_eq!(step(&viewer.until(|state| state["mistakes"].is_null()), "ball")["status"], "ran");
}

#[test]
fn saving_changes_the_value_and_no_other_byte() {
    let steps = "steps:\n  a: {node: phantom, size: 8}\n";
    let cases = [
        (
            "params:\n  n:   3   # noise\n",
            "  b: {node: noise, volume: a, sigma: $n}",
            "n",
            json!(4.5),
            "n:   3 ",
            "n:   4.5 ",
        ),
        (
            "params: {n: {default: 3, about: 'é: x'}}\n",
            "  b: {node: noise, volume: a, sigma: $n}",
            "n",
            json!(5),
            "t: 3",
            "t: 5",
        ),
        (
            "",
            "  b: {node: threshold, volume: a, min: 1 }  # {kept}",
            "b.max",
            json!(9),
            "min: 1",
            "min: 1, max: 9",
        ),
        (
            "",
            "  b:\n    node: slice\n    volume: a # it\n\n  # end",
            "b.plane",
            json!("coronal"),
            "# it",
            "# it\n    plane: coronal",
        ),
        (
            "",
            "  b:\n    plane: 'axial' # it's \"so\"\n    node: slice\n    volume: a",
            "b.plane",
            json!("coronal"),
            "'axial'",
            "coronal",
        ),
        (
            "",
            "  b:\n    window: # grey\n      - 0\n      - 9\n    # why\n    node: slice\n    volume: a",
            "b.window",
            json!([1, 2]),
            " # grey\n      - 0\n      - 9",
            " [1, 2] # grey",
        ),
        (
            "",
            "  b:\n    window: [0, 9] # [grey]\n    node: slice\n    volume: a",
            "b.window",
            json!([1, 2]),
            "[0, 9]",
            "[1, 2]",
        ),
        (
            "",
            "  b:\n    window:\n    node: slice\n    volume: a",
            "b.window",
            json!([1, 2]),
            "window:",
            "window: [1, 2]",
        ),
        (
            "",
            "  c: &c {node: slice, volume: a, size: 40}\n  b: {<<: *c}",
            "b.size",
            json!(50),
            "*c}",
            "*c, size: 50}",
        ),
        (
            "",
            "  c: {node: slice, volume: a, size: &s 40}\n  b: {size: *s, node: slice, volume: a}",
            "b.size",
            json!(50),
            "*s",
            "50",
        ),
    ];
    for (n, (params, more, name, value, old, new)) in cases.into_iter().enumerate() {
        let (lab, text) = (Lab::new(), format!("# mine\nvoxbake: 1\n{params}{steps}{more}\n"));
        let spelled = |text: &str| {
            if n % 2 == 1 { format!("\u{feff}{}", text.replace('\n', "\r\n")) } else { text.into() }
        };
        lab.write("r.yaml", spelled(&text));
        let viewer = Viewer::start(&lab, "r.yaml");
        viewer.ask("set", json!({"values": {name: value}}));
        viewer.ask("save", json!({"revision": viewer.settled()["revision"]}));
        assert_eq!(lab.text("r.yaml"), spelled(&text.replace(old, new)));
        assert_eq!(viewer.settled()["settings"], "");
    }
}

#[test]
fn nothing_is_saved_over_an_edit_made_meanwhile() {
    let lab =
        Lab::with(&format!("inputs: {{marks: {{type: points, file: p.csv, space: ras}}}}{BALL}"));
    lab.write("p.csv", "label,x,y,z,weight\na,1,2,3,7\n");
    let viewer = Viewer::start(&lab, "r.yaml");
    viewer.ask("set", json!({"values": {"min": 900}}));
    let (seen, edited) = (viewer.settled(), lab.text("r.yaml").replace("min: 500", "min: 7"));
    lab.write("r.yaml", &edited);
    assert_eq!(viewer.post("save", json!({"revision": seen["revision"]})).0, 409);
    assert_eq!(lab.text("r.yaml"), edited);

    let mut marks = viewer.ask("marks", json!({"name": "marks"}));
    assert_eq!(marks["curves"][0]["points"], json!([[-1.0, -2.0, 3.0]]));
    marks["curves"][0]["points"][0][0] = json!(-4);
    viewer.ask("save-marks", marks.clone());
    assert_eq!(lab.text("p.csv"), "label,x,y,z,weight\na,4,2,3,7\n");
    assert_eq!(viewer.post("save-marks", marks).0, 409);
}

/// Moves `a` by 0.625 mm along LPS x, removes `b`, leaves `c` and adds `d`. Gives the file's new text.
fn revised(file: &str, options: &str, text: &str) -> String {
    let lab =
        Lab::with(&format!("inputs: {{marks: {{type: points, file: {file}{options}}}}}{BALL}"));
    lab.write(file, text);
    let viewer = Viewer::start(&lab, "r.yaml");
    let mut marks = viewer.ask("marks", json!({"name": "marks"}));
    let curves = marks["curves"].as_array_mut().unwrap();
    curves[0]["points"][0][0] = json!(curves[0]["points"][0][0].as_f64().unwrap() + 0.625);
    curves.remove(1);
    curves.push(json!({"name": "d", "points": [[4.0, 5.0, 6.0]], "closed": false}));
    viewer.ask("save-marks", marks.clone());
    let places = |marks: &Json| {
        marks["curves"]
            .as_array()
            .unwrap()
            .iter()
            .map(|own| own["points"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(places(&viewer.ask("marks", json!({"name": "marks"}))), places(&marks));
    lab.text(file)
}

#[test]
fn saved_points_keep_all_else_in_their_file() {
    let head = "\u{feff}Scan 7\r\nName;R;A;S;Note\r\n";
    assert_eq!(
        revised(
            "p.csv",
            "",
            &format!("{head}a;-1,5;2;3;\"left; unsure\"\r\nb;0;0;0;\r\n c ;1,50;1;1;ok")
        ),
        format!("{head}a;-2,1250;2;3;\"left; unsure\"\r\n c ;1,50;1;1;ok\r\nd;-4;-5;6;\r\n")
    );
    assert_eq!(
        revised("p.csv", "", "x,y,z\n1,2,3\n0,0,0\n1,1,1\n"),
        "x,y,z,label\n1.625,2,3\n1,1,1\n4,5,6,d\n"
    );
    let head = "# CoordinateSystem = LPS\n# columns = id,x,y,z,label,desc\n# seen twice\n";
    assert_eq!(
        revised(
            "p.fcsv",
            ", space: ras",
            &format!("{head}1,1,2,3,a,faint\n# b\n2,0,0,0,b,\n7,1.0,1,1,c,\n")
        ),
        format!("{head}1,0.375,2,3,a,faint\n# b\n7,1.0,1,1,c,\n8,-4,-5,6,d,\n")
    );
    let file = |points: Json| {
        json!({
            "markups": [
                {"coordinateSystem": "RAS", "display": {"glyphScale": 2}, "controlPoints": points},
            ],
        })
    };
    let c = json!({"label": "c", "position": [1, 1, 1]});
    let before = file(json!([
        {"label": "a", "position": [1, 2, 3], "description": "faint"}, {"label": "b", "position": [0, 0, 0]},
        c, {"label": "d", "position": "", "positionStatus": "undefined"}
    ]));
    let after = file(json!([
        {"label": "a", "position": [0.375, 2.0, 3.0], "description": "faint"},
        c, {"label": "d", "position": [-4.0, -5.0, 6.0], "positionStatus": "defined"}
    ]));
    let found: Json =
        serde_json::from_str(&revised("p.mrk.json", "", &before.to_string())).unwrap();
    assert_eq!(found, after);
}

#[test]
fn a_saved_curve_keeps_its_display_settings() {
    let lab = Lab::with(&format!("inputs: {{marks: {{type: curves, file: c.mrk.json}}}}{BALL}"));
    let points = json!([{"position": [1, 2, 3]}, {"position": [4, 5, 6]}]);
    let curve = json!({"type": "Curve", "display": {"opacity": 0.5}, "controlPoints": points});
    lab.write("c.mrk.json", json!({"markups": [curve]}).to_string());
    let viewer = Viewer::start(&lab, "r.yaml");
    let mut marks = viewer.ask("marks", json!({"name": "marks"}));
    marks["curves"][0]["points"][1][2] = json!(9);
    viewer.ask("save-marks", marks);
    let saved: Json = serde_json::from_str(&lab.text("c.mrk.json")).unwrap();
    assert_eq!(saved["markups"][0]["display"], json!({"opacity": 0.5}));
    assert_eq!(saved["markups"][0]["controlPoints"][1]["position"], json!([4.0, 5.0, 9.0]));
}

#[test]
fn a_click_lands_in_the_middle_of_a_limb_that_lies_on_the_trunk() {
    let lab = Lab::with(
        "
steps:
  arm:   {node: phantom, shape: cylinder, size: 80, radius: 8, center: [0, -26, 0]}
  trunk: {node: phantom, size: 80, radius: 22, center: [0, 2, 0]}
  body:  {node: merge, volumes: [arm, trunk], mode: max}
  skin:  {node: isosurface, volume: trunk, level: 500}",
    );
    let viewer = Viewer::start(&lab, "r.yaml");
    let state = viewer.settled();
    let pick = |name, x| {
        viewer.ask("pick", json!({"value": value(&state, name), "point": [x, 0, 0.2], "away": [0, 1, 0], "level": 500}))
    };
    for (name, surface, middle) in [("body", -34.0, -26.0), ("skin", -20.0, 2.0)] {
        let depths = ["surface", "middle"].map(|key| pick(name, 0.1)[key][1].as_f64().unwrap());
        assert!(
            (depths[0] - surface).abs() < 1.0 && (depths[1] - middle).abs() < 1.0,
            "{depths:?}"
        );
        assert!(pick(name, 35.0).is_null());
    }
}

#[test]
fn a_slice_shows_each_voxel_in_its_place() {
    let lab = Lab::with("inputs: {scan: {type: volume, file: a.nii, kind: intensity}}");
    lab.row("a.nii", &std::array::from_fn::<_, 16, _>(|x| 17 * x as i16));
    let viewer = Viewer::start(&lab, "r.yaml");
    let mut look = json!({
        "value": value(&viewer.settled(), "scan"),
        "right": [-1, 0, 0],
        "down": [0, 1, 0],
        "center": [7.5, 0, 0],
        "pixel": 1,
        "size": [16, 17],
        "window": [0, 255],
    });
    let greys: Vec<u8> =
        viewer.post("slice", look.clone()).1.into_iter().skip(8 * 48).step_by(3).take(16).collect();
    assert_eq!(greys, (0..16).rev().map(|x| 17 * x).collect::<Vec<u8>>());
    look["size"] = json!([100_000, 100_000]);
    assert_eq!(viewer.post("slice", look).0, 400);
}
